"""Density maps, regions and activity centres, against a plain calculation and known areas."""

import numpy as np
import polars as pl
import pytest
import shapely

import partialid as pid


def squares(side):
    """The middles of the squares of this side that fill the state space."""
    return np.mgrid[-1.75 + side / 2 : 4.25 : side, -1.75 + side / 2 : 3.25 : side].reshape(2, -1).T


def fit_and_exact(quick, pixel, points):
    """A count SCR fit on a mask, and each centre's exact posterior on `points` for each draw."""
    design = pid.station_grid(3, 2, occasions=4).with_state_space(
        pid.StateSpace.mask(squares(pixel))
    )
    model = pid.SCR(records="count")
    survey = model.simulate(design, N=14, lambda0=0.7, sigma=0.6, seed=2).data
    fit = quick(model, survey, draws=500)

    squared = ((points[:, None] - survey.stations["x", "y"].to_numpy()) ** 2).sum(axis=2)
    counts = np.zeros((len(survey.individuals), len(survey.stations)))
    np.add.at(counts, (survey.individual_index, survey.detections["station_index"].to_numpy()), 1)
    seen, unseen = [], []
    for rate, sigma in fit.draws["lambda0", "sigma"].iter_rows():
        log_mean = np.log(rate) - squared / (2 * sigma**2)
        missed = np.exp(-4 * np.exp(log_mean).sum(axis=1))
        weights = np.exp(counts @ log_mean.T) * missed
        seen.append(weights / weights.sum(axis=1, keepdims=True))
        unseen.append(missed / missed.sum())
    return fit, points, np.array(seen), np.array(unseen), fit.draws["N"].to_numpy() - len(counts)


@pytest.fixture(scope="module")
def on_mask(quick):
    """The pixels are so narrow that centres lie at their points."""
    return fit_and_exact(quick, 0.25, squares(0.25))


def test_the_map_of_a_coarse_mask_has_centres_anywhere_in_each_pixel(quick):
    fit, points, seen, unseen, others = fit_and_exact(quick, 1, squares(0.125))
    pixel = np.abs(points[:, None] - squares(1)).max(axis=2).argmin(axis=1)
    exact = np.bincount(pixel, (seen.sum(axis=1) + others[:, None] * unseen).mean(axis=0))
    errors = (fit.density_map()["abundance"].to_numpy() - exact) / np.sqrt(exact / (1000 * 20))
    assert np.abs(errors).max() < 4.5


def test_the_map_is_the_posterior_mean_number_in_each_pixel(on_mask):
    fit, points, seen, unseen, others = on_mask
    exact = (seen.sum(axis=1) + others[:, None] * unseen).mean(axis=0)
    cells = fit.density_map()
    assert np.array_equal(cells["x", "y"].to_numpy(), points)
    errors = (cells["abundance"].to_numpy() - exact) / np.sqrt(exact / (1000 * 20))
    assert np.abs(errors).max() < 4.5
    assert cells["density"].to_numpy() == pytest.approx(cells["abundance"].to_numpy() * 1600)


def test_a_region_has_the_exact_mean_and_spread(on_mask):
    fit, points, seen, unseen, others = on_mask
    corners = [
        (-0.25, -0.25),
        (2.25, -0.25),
        (2.25, 0.75),
        (0.75, 0.75),
        (0.75, 2.25),
        (-0.25, 2.25),
    ]
    inside = shapely.contains_xy(shapely.Polygon(corners), *points.T)
    p, q = seen[..., inside].sum(axis=2), unseen[:, inside].sum(axis=1)
    means = p.sum(axis=1) + others * q
    variance = means.var() + ((p * (1 - p)).sum(axis=1) + others * q * (1 - q)).mean()
    count, density = fit.abundance_in(corners, per_km2=1).rows(named=True)
    assert count["mean"] == pytest.approx(means.mean(), abs=0.04 * variance**0.5)
    assert count["sd"] == pytest.approx(variance**0.5, rel=0.03)
    assert count["lower"] < count["mean"] < count["upper"]
    assert (count["area_km2"], density["unit"]) == (4, "per km²")
    assert density["upper"] == count["upper"] / 4


def test_activity_centres_have_the_exact_mean_and_spread(on_mask):
    fit, points, seen, _, _ = on_mask
    weights, centres = seen.mean(axis=0), fit.activity_centres()
    assert centres["individual"].equals(fit.data.individuals["individual"])
    mean = weights @ points
    assert centres["x", "y"].to_numpy() == pytest.approx(mean, abs=0.025)
    sd = np.sqrt(weights @ points**2 - mean**2)
    assert centres["sd_x", "sd_y"].to_numpy() == pytest.approx(sd, abs=0.02)
    distances = np.linalg.norm(points - centres["x", "y"].to_numpy()[:, None], axis=2)
    within = (weights * (distances <= centres["radius"].to_numpy()[:, None] + 1e-9)).sum(axis=1)
    assert (within > 0.94).all()


def test_a_mask_can_be_pooled_into_larger_cells(on_mask):
    fit = on_mask[0]
    pixels = fit.density_map().filter(pl.col("x").is_between(0, 1), pl.col("y").is_between(1, 2))
    cell = fit.density_map(cell="1000 m").filter(x=0.5, y=1.5)
    assert cell["abundance"][0] == pytest.approx(pixels["abundance"].sum())
    assert cell["area_km2"][0] == 1


def test_right_histories_keep_their_centres_when_matched(fit):
    records = fit.data.detections.join(fit.data.stations, "station")
    middles = records.group_by("individual").agg(pl.col("x", "y").mean())
    both = fit.activity_centres().join(middles, "individual")
    assert len(both) == len(fit.data.individuals)
    assert np.hypot(both["x"] - both["x_right"], both["y"] - both["y_right"]).max() < 1


def test_cells_on_a_ragged_boundary_have_their_true_area(fit, quick):
    space = pid.StateSpace.polygon(
        [(-2.1, -1.9), (5.2, -2.3), (4.9, 5.1), (1.5, 3.9), (-2, 5)],
        holes=[[(0.2, 0.2), (0.9, 0.3), (0.6, 0.8)]],
    )
    cells = quick(fit.model, fit.data.with_state_space(space)).density_map(cell=0.25)
    x, y = cells["x", "y"].to_numpy().T
    boxes = shapely.box(x - 0.125, y - 0.125, x + 0.125, y + 0.125)
    areas = shapely.area(shapely.intersection(boxes, space.geometry))
    assert cells["area_km2"].to_numpy() == pytest.approx(areas)
    assert areas.sum() == pytest.approx(space.area)
    slivers = cells.filter(pl.col("area_km2") < 0.005, pl.col("y") < -1)["density"]
    assert len(slivers) > 3 and 0 < slivers.min() < slivers.max() < 2 * cells["density"].median()


def test_a_region_round_everything_repeats_the_summary(fit_of):
    fit = fit_of("trap-entry")
    with pytest.warns(pid.PartialIdWarning, match="88% of the polygon lies outside"):
        whole = fit.abundance_in(shapely.box(-10, -10, 10, 10)).drop("area_km2")
    assert whole["parameter"].to_list() == ["N", "density", "N[F]", "N[M]"]
    summary = fit.summary().filter(pl.col("parameter").is_in(whole["parameter"].to_list()))
    assert whole[:, 2:].to_numpy() == pytest.approx(summary[:, 2:8].to_numpy())


def test_classes_add_up_in_a_region_and_empty_draws_count(fit_of):
    fit = fit_of("trap-entry")
    total, _, females, males = fit.abundance_in(shapely.box(0, 0, 3, 2))["mean"]
    assert females + males == pytest.approx(total) and min(females, males) > 0
    corner = fit.abundance_in(shapely.box(-2, -2, -1.6, -1.6)).row(0, named=True)
    assert corner["median"] == 0 < corner["mean"] < 0.3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.abundance_in(shapely.box(900, 900, 1900, 1900)), "Check its units"),
        (lambda fit: fit.abundance_in([(0, 0), (1, 0), (0, 1)], level=95), "such as 0.95"),
        (lambda fit: fit.abundance_in("no-such-park.geojson"), "no-such-park.geojson"),
        (lambda fit: fit.density_map(cell=0), "above 0"),
        (lambda fit: fit.density_map(cell="wide"), "'wide'"),
        (lambda fit: fit.density_map(cell=1e-4), "larger cell"),
        (lambda fit: fit.density_map(per_km2="100"), "per_km2"),
        (lambda fit: fit.probabilities(), "Closed and Survival"),
        (lambda fit: fit.sources(), "no table of sources"),
    ],
)
def test_bad_requests_say_what_is_wrong(fit, call, message):
    with pytest.raises(pid.PartialIdError, match=message):
        call(fit)
