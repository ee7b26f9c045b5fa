"""Fits against the reference posteriors."""

import polars as pl
import pytest

from partialid import MarkResight, RandomThinning, Survey, read_survey
from partialid.models.run import Run
from support.agreement import assert_agrees, convergence_warnings, smallest_ess

FLAT = {"N": "Flat()"}


def test_sim_thinning(shared, expected):
    fit = RandomThinning(priors=FLAT).fit(read_survey(shared / "sim-thinning", units="km"), seed=1)
    assert_agrees(fit, expected["sim-thinning"])
    assert smallest_ess(fit) >= 3000
    assert not fit.warnings


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_jaguar(shared, expected):
    def records(name):
        table = pl.read_csv(shared / "jaguar" / name, separator="\t")
        return table.select(individual="animalID", station="TrapID", occasion="occasion")

    traps = pl.read_csv(shared / "jaguar" / "traps.csv")
    blank = records("NID.txt").with_columns(individual=pl.lit(None, pl.String))
    survey = Survey(
        pl.concat([records("capt.txt"), blank]),
        traps.select(station="TrapID", x="X", y="Y"),
        traps[:, 3:94].to_numpy(),
        units="m",
        buffer=9150,
        off_days="keep",
    )
    fit = RandomThinning(traits=[], priors=FLAT).fit(survey, seed=1)
    assert_agrees(fit, expected["jaguar"], scale={"sigma": 1e-3})
    assert smallest_ess(fit) >= 3000
    assert fit.draws["density"].mean() == pytest.approx(1.29, abs=0.02)


def test_sim_traits(shared, expected):
    survey = read_survey(shared / "sim-traits", units="km")
    fit = RandomThinning(traits=["sex"], sigma="~sex", priors=FLAT).fit(survey, seed=1)
    assert_agrees(fit, expected["sim-traits"])
    assert not fit.warnings


@pytest.mark.parametrize(
    ("case", "marks"),
    [("sim-resight", "known"), ("sim-captured", "captured"), ("sim-natural", "natural")],
)
def test_simulated_mark_resight(case, marks, shared, expected):
    survey = read_survey(shared / case, units="km")
    assert MarkResight().marks_of(survey) == marks
    fit = MarkResight(priors=FLAT).fit(survey, seed=1, draws=1500)
    assert_agrees(fit, expected[case])
    assert not fit.warnings


def test_red_fox(shared, expected):
    """The sampler alone: a fit would go on to estimate sigma without the collars."""
    survey = read_survey(shared / "red-fox", units="km")
    posterior = MarkResight(priors=FLAT)._sample(survey, Run.parse(seed=1, draws=700))
    assert_agrees(posterior, expected["red-fox"])
    assert not [name for name in posterior.units if "theta" in name]
    assert not posterior.warnings


def test_the_tamaulipas_ocelots_converge_with_station_effects(shared):
    options = {"units": "m", "buffer": 6267, "off_days": "keep"}
    survey = read_survey(shared / "tamaulipas-ocelot", **options)
    fit = RandomThinning(lambda0="~(1 | station)").fit(survey, seed=1, draws=1000)
    assert len(fit.effects()) > 10 and not convergence_warnings(fit)


def test_the_city_cats_converge_with_sex_and_coat(shared):
    stations = pl.read_csv(shared / "city-cats" / "stations.csv")
    records = pl.read_csv(shared / "city-cats" / "detections.csv", null_values=["NA", ""])
    survey = Survey(
        records.with_columns(occasion=1),
        stations.drop("effort"),
        stations["effort"].to_numpy()[:, None],
        units="m",
        buffer=330,
        buffer_shape="rectangle",
        traits=["sex", "coat"],
    )
    fit = RandomThinning(traits=["sex", "coat"]).fit(survey, seed=1)
    assert not convergence_warnings(fit)
    assert fit.draws["N"].min() > len(survey.individuals) == 270
