"""The errors, warnings and notes of spatial fits."""

import warnings

import polars as pl
import pytest

import partialid as pid
from partialid import priors
from support.surveys import simulated, typed

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

NO_RECAPTURES = "a:S1:1:L b:S5:2:R c:S9:3:B"
SOME_RECAPTURES = "a:S1:1:B a:S2:2:L a:S2:4:R b:S5:2:R b:S5:3:R c:S9:3:B c:S8:1:B"


def said(model, survey, **options):
    return " ".join(model.fit(survey, seed=1, **{"draws": 500} | options).warnings)


def test_a_sound_fit_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pid.TwoFlank().fit(simulated(), seed=1).warnings == ()


def test_warnings_are_issued_as_well_as_kept():
    with pytest.warns(pid.PartialIdWarning, match=r"effective sample size \(ESS\) is low"):
        fit = pid.TwoFlank().fit(simulated(), seed=1, draws=12)
    assert any("R-hat" in warning for warning in fit.warnings)


def test_a_buffer_too_small_for_sigma():
    tight = pid.StateSpace.rectangle(-0.6, -0.6, 3.6, 3.6)
    assert "buffer is too small" in said(pid.TwoFlank(), simulated().with_state_space(tight))


def test_abundance_pressing_on_its_maximum():
    assert "presses on max_abundance (20)" in said(pid.TwoFlank(max_abundance=20), simulated())
    assert "max_abundance" not in said(pid.TwoFlank(max_abundance=200), simulated())


def test_no_spatial_recaptures():
    survey = typed("a:S1:1:B a:S1:2:L b:S5:2:R b:S5:3:R c:S9:3:B c:S9:4:B")
    assert "no spatial recaptures" in said(pid.TwoFlank(max_abundance=100), survey)
    assert "no spatial recaptures" not in said(pid.TwoFlank(), typed(SOME_RECAPTURES))


def test_no_recaptures_need_a_prior_or_a_maximum():
    with pytest.raises(pid.ModelError, match=r"improper\. Give max_abundance"):
        pid.TwoFlank().fit(typed(NO_RECAPTURES))
    for remedy in (
        {"max_abundance": 50},
        {"priors": {"N": priors.NegativeBinomial(20, 8)}},
        {"priors": {"lambda_single": priors.LogNormal(-3, 0.3), "sigma": priors.Gamma(25, 50)}},
    ):
        fit = pid.TwoFlank(**remedy).fit(typed(NO_RECAPTURES), seed=1, draws=300)
        assert 3 <= fit.draws["N"].median() < 100


def test_entry_and_camera_success_cannot_be_separated_with_single_cameras():
    values = {"N": 25, "p0": 0.5, "phi": 0.6, "sigma": 0.5}
    for cameras in (1, 2):
        design = pid.station_grid(4, 4, occasions=6, cameras=cameras)
        survey = pid.TrapEntry().simulate(design, values, seed=1).data
        assert ("cannot separate" in said(pid.TrapEntry(), survey)) == (cameras == 1)


def test_notes_say_what_was_chosen_merged_and_left_unused():
    survey = simulated(model=pid.TwoFlank(traits=["sex"]), share={"M": 0.5})
    notes = " ".join(pid.TwoFlank(traits=[]).fit(survey.with_state_space(), seed=1, draws=5).notes)
    assert "The trait 'sex' was not used" in notes
    assert "buffer" in notes
    survey = typed(SOME_RECAPTURES + " a:S2:2:L a:S2:4:L")
    notes = " ".join(pid.TrapEntry().fit(survey, seed=1, draws=5).notes)
    assert "1 repeat records" in notes
    assert "counted as one both-side record" in notes


def test_unmatched_is_what_the_matches_leave():
    survey = simulated()
    fit = pid.TwoFlank().fit(survey, seed=1, draws=300)
    partial = survey.individuals.filter(pl.col("side") != "complete")
    assert fit.unmatched()["individual"].equals(partial["individual"])
    for name, side, alone in fit.unmatched().rows():
        matched = fit.matches().filter(pl.col(side) == name)["probability"].sum()
        assert alone + matched == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pid.TwoFlank(lambda_single="~camras"), "Did you mean 'cameras'"),
        (pid.TwoFlank(sigma="~cameras"), "'cameras' is not a trait"),
        (pid.TwoFlank(traits=["sex"]), "no trait column 'sex'"),
        (pid.TwoFlank(density="~forest"), "habitat mask"),
        (pid.TwoFlank(lambda_single="~cameras + paired"), "cannot be estimated"),
        (pid.TwoFlank(priors={"sgima": priors.Gamma(1, 1)}), "Did you mean 'sigma'"),
        (pid.TwoFlank(priors={"N": priors.Gamma(1, 1)}), "Choose from: Flat"),
        (pid.TrapEntry(priors={"phi": priors.Gamma(1, 1)}), "reaches outside"),
        (pid.TwoFlank(max_abundance=3), "need at least"),
        (pid.SCR(), "SCR needs complete identities"),
        (pid.TwoMethod(), "needs a method column"),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_models_that_do_not_fit_the_survey(model, message):
    with pytest.raises(pid.ModelError, match=message):
        model.fit(simulated())


def test_records_that_a_model_cannot_score_are_located():
    design = pid.station_grid(3, 3, occasions=5)
    blank = pl.DataFrame({"individual": ["a", None, "a"], "station": "S1", "occasion": [1, 2, 3]})
    with pytest.raises(pid.ModelError, match=r"row \d+: the individual is blank"):
        pid.SCR().fit(design.with_detections(blank))
    with pytest.raises(pid.ModelError, match=r"rows \d+.*by a single camera"):
        pid.TrapEntry().fit(typed("a:S1:1:L a:S1:1:R a:S2:2:L", design, marked=["a"]))
    with pytest.raises(pid.ModelError, match="needs a Survey, not str"):
        pid.TwoFlank().fit("ocelot")


def test_a_missing_covariate_is_located():
    survey = simulated()
    stations = survey.stations.with_columns(trail=pl.Series([1.0, 0.0, None, 1.0] * 4))
    survey = pid.Survey(survey.detections.drop("station_index"), stations, units="km")
    with pytest.raises(pid.ModelError, match="'trail' has no value for station S03"):
        pid.TwoFlank(lambda_single="~trail").fit(survey)
