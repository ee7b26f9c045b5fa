"""The spatial models' defaults that follow from the data, and the options that undo them."""

import numpy as np
import polars as pl
import pytest

import partialid as pid
from defaults.field import QUICK, centres_around, grid, median, records_of, survey_of, tables
from partialid.results import fitting

RECORDS, STATIONS = tables()


@pytest.fixture(scope="module")
def sexed():
    design = pid.station_grid(6, 6, occasions=10, cameras="hybrid", buffer=3)
    values = {"N": 60, "lambda_single": 0.1, "lambda_both": 0.08, "share": {"M": 0.4}}
    return pid.TwoFlank().simulate(design, values, sigma={"F": 0.45, "M": 0.9}, seed=1).data


def test_a_recorded_sex_has_its_own_sigma_and_rules_out_matches(sexed):
    fit = pid.TwoFlank().fit(sexed, **QUICK)
    sex = dict(sexed.individuals["individual", "sex"].rows())
    assert all(sex[left] == sex[right] for left, right, _ in fit.matches().rows())
    draws = fit.draws
    assert (draws["sigma[M]"] > draws["sigma[F]"]).all()
    assert np.allclose(draws["sigma"] ** 2, draws["sigma[F]"] * draws["sigma[M]"])


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (pid.TwoFlank(sigma="~1"), {"sigma", "N[F]"}),
        (pid.TwoFlank(sigma="~sex"), {"sigma[F]", "N[F]"}),
        (pid.TwoFlank(traits=[]), {"sigma"}),
        (pid.OneSide(), {"sigma"}),
    ],
)
def test_what_is_reported_of_the_sexes(sexed, model, names):
    assert {*model.fit(sexed, **QUICK).draws.columns} & {"sigma", "sigma[F]", "N[F]"} == names


def test_one_sex_alone_is_no_trait(sexed):
    assert pid.TwoFlank().fit(sexed.filter(sex="F"), **QUICK).model == pid.TwoFlank()


def test_counts_are_used_where_they_are_all_that_there_is():
    def records(model, table, **options):
        return model.fit(survey_of(table, STATIONS, **options), **QUICK).model.observation.is_count

    assert records(pid.SCR(), RECORDS, detector="count")
    assert records(pid.SCR(), RECORDS.with_columns(occasion=1))
    assert not records(pid.SCR(), RECORDS)
    assert not records(pid.SCR(records="binary"), RECORDS, detector="count")


def sessions_of(sizes, rate=0.3, **covariates):
    each = (
        tables(size, seed, rate=rate)[0].with_columns(session=seed)
        for seed, size in enumerate(sizes)
    )
    table = pl.DataFrame({"session": range(len(sizes)), **covariates})
    square = pid.StateSpace.rectangle(-3, -3, 7, 7)
    return survey_of(
        pl.concat(each), STATIONS, sessions=table, state_space=square, buffer=None, occasions=8
    )


def test_many_small_sessions_add_up_to_their_total():
    survey = sessions_of([12] * 40)
    recorded = len(survey.individuals)

    def total(**options):
        draws = pid.SCR(**options).fit(survey, **QUICK).draws
        return draws.select(pl.sum_horizontal(pl.col(r"^N\[.*$"))).to_series().mean()

    assert total() == pytest.approx(total(density="~1"), rel=0.05)
    # A flat prior adds 1 / p* - 1 animals to every session.
    assert total(priors={"N": "Flat()"}) - total() > 0.8 * 40 * (total() / recorded - 1)


def test_a_slope_among_sessions_allows_for_their_differences():
    survey = sessions_of([25, 140, 30, 150, 200, 40, 220, 170], noise=np.arange(8.0))

    def slope(**options):
        fit = pid.SCR(density="~noise", **options).fit(survey, **QUICK)
        return fit.draws["density[noise]"].std(), "sd[density|session]" in fit.draws.columns

    (wide, has_sd), (narrow, still_has_sd) = slope(), slope(session_effects=False)
    assert has_sd and not still_has_sd and wide > 2.5 * narrow


def small_array(**options):
    """The recaptures of nine stations cannot show how far these animals range."""
    stations = grid(3)
    records = records_of(centres_around(stations, 250, reach=9), stations, sigma=1.6, rate=0.15)
    return pid.Survey(records, stations, units="km", occasions=8, **options)


def test_the_automatic_buffer_grows_until_it_holds_the_animals():
    survey, longer = small_array(), QUICK | {"draws": 3000}
    fit, wide = pid.SCR().fit(survey, **longer), pid.SCR().fit(small_array(buffer=12), **longer)
    assert (
        fit.data.automatic_buffer
        >= 4 * fit.draws["sigma"].quantile(0.88)
        > 1.3 * survey.automatic_buffer
    )
    assert median(fit, "density") == pytest.approx(median(wide, "density"), rel=0.04)
    assert any("widened" in note for note in fit.notes)


def test_a_buffer_of_one_sigma_stops_but_the_same_edge_as_a_polygon_or_mask_is_a_warning():
    with pytest.raises(pid.ModelError, match=r"buffer is too small.*small-buffer"):
        pid.SCR().fit(small_array(buffer=1.5), **QUICK)
    accepted = pid.SCR().fit(small_array(buffer=1.5, accept=["small-buffer"]), **QUICK)
    assert not any("buffer is too small" in text for text in accepted.warnings)
    points = np.reshape(np.meshgrid(*[np.arange(-1.25, 3.5, 0.5)] * 2), (2, -1)).T
    for space in (pid.StateSpace.rectangle(-1.5, -1.5, 3.5, 3.5), pid.StateSpace.mask(points)):
        fit = pid.SCR().fit(small_array(state_space=space), **QUICK)
        assert any("buffer is too small" in text for text in fit.warnings)


@pytest.mark.parametrize("model", [pid.SCR(records="count"), pid.RandomThinning()], ids=repr)
def test_a_mask_of_pixels_three_sigmas_wide_gives_what_its_outline_does(model):
    points = np.reshape(np.meshgrid(*[np.arange(-1.75, 6, 1.5)] * 2), (2, -1)).T
    spaces = pid.StateSpace.mask(points), pid.StateSpace.rectangle(-2.5, -2.5, 6.5, 6.5)
    coarse, smooth = (
        model.fit(
            survey_of(RECORDS, STATIONS, state_space=space, buffer=None), seed=1, draws=1000
        ).draws
        for space in spaces
    )
    for name in ("sigma", "N"):
        assert coarse[name].mean() == pytest.approx(
            smooth[name].mean(), abs=0.15 * smooth[name].std()
        )


def test_a_run_goes_on_until_it_has_converged_unless_its_length_was_given(monkeypatch):
    survey = survey_of(RECORDS, STATIONS)
    monkeypatch.setattr(fitting, "LOW_ESS", 4000)
    fit = pid.SCR().fit(survey, seed=1, chains=1)
    assert len(fit.draws) > 4000 and any("had not converged" in note for note in fit.notes)
    assert len(pid.SCR().fit(survey, seed=1, chains=1, draws=2500).draws) == 2500
    monkeypatch.setattr(fitting, "LOW_ESS", 10**6)
    assert len(pid.SCR().fit(survey, seed=1, chains=1).draws) == 8 * 2500
