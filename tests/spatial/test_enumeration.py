"""Every spatial model and every kind of formula term against brute force on a tiny survey."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import shapely
from scipy.special import expit, gammaln

import partialid as pid
from partialid import priors
from support import outcomes
from support.agreement import assert_agrees
from support.enumeration import Case, Enumeration, rectangles

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

# An L, with the first station just inside its inner corner.
BOXES = [(-1.0, -1.0, 2.5, 0.2), (-1.0, 0.2, 0.15, 2.0)]
STATIONS = [(0.0, 0.0), (1.1, -0.2), (-0.3, 1.0)]
HISTORIES = {
    "C1": [(0, 0, "B"), (1, 1, "L"), (0, 2, "R")],
    "L1": [(0, 0, "L"), (2, 2, "L")],
    "L2": [(1, 0, "L")],
    "R1": [(0, 0, "R")],
    "R2": [(1, 1, "R"), (1, 2, "R")],
    "R3": [(2, 0, "R")],
}
RATE, SIGMA, SLOPE, INTERCEPT = (0.1, 0.9), (0.45, 1.1), (-1.5, 1.5), (-2.2, -0.3)
BASE = Case(
    stations=STATIONS,
    operation=[[2, 1, 2], [1, 1, 1], [1, 0, 1]],
    histories=HISTORIES,
    nodes=rectangles(BOXES, 12),
    ranges={"lambda_single": RATE, "lambda_both": RATE, "sigma": SIGMA},
    outcome=lambda t, at, y: outcomes.two_flank(t["lambda_single"], t["lambda_both"], at, y),
)
SINGLE = replace(
    BASE,
    operation=[[1, 1, 1], [1, 1, 1], [1, 0, 1]],
    histories=HISTORIES | {"C1": [(0, 0, "L"), (1, 1, "L"), (0, 2, "R")]},
    ranges={"lambda_single": RATE, "sigma": SIGMA},
    outcome=lambda t, at, y: outcomes.two_flank(t["lambda_single"], 0, at, y),
)
IDENTIFIED = replace(
    BASE,
    operation=[[1, 0.5, 2], [1, 1, 3], [1, 0, 1]],
    histories={f"C{i}": [(*r[:2], "x") for r in h] for i, h in enumerate(HISTORIES.values())},
    ranges={"lambda0": RATE, "sigma": SIGMA},
    outcome=lambda t, at, y: outcomes.binary(t["lambda0"], at, y),
)
SEXES = {"C1": "M", "L1": "M", "L2": "F", "R2": "F"}
TRAIL, RAIN, BAIT = [0.0, 1.0, 2.5], [1.0, -1.0, 0.5], [[0, 1, 1], [1, 0, 0], [0, 0, 1]]


def survey_of(case, *, station_columns=None, space=None, **options):
    rows = [(name, *record) for name, records in case.histories.items() for record in records]
    detections = pl.DataFrame(
        {
            "individual": [row[0] for row in rows],
            "station": [f"S{row[1]}" for row in rows],
            "occasion": [row[2] + 1 for row in rows],
            "flank": [row[3] for row in rows],
            "known": [row[0][0] == "C" for row in rows],
        }
    )
    if rows[0][3] == "x":
        detections = detections.drop("flank")
    if case.kinds:
        detections = detections.with_columns(sex=pl.Series([case.kinds.get(r[0]) for r in rows]))
    x, y = np.transpose(case.stations)
    columns = {"station": [f"S{j}" for j in range(len(x))], "x": x, "y": y}
    if station_columns and "method" in station_columns:
        methods = [station_columns["method"][row[1]] for row in rows]
        detections = detections.with_columns(method=pl.Series(methods))
    space = space or pid.StateSpace.polygon(shapely.union_all([shapely.box(*b) for b in BOXES]))
    stations = pl.DataFrame(columns | (station_columns or {}))
    return pid.Survey(detections, stations, np.array(case.operation), space, units="km", **options)


def fit_of(model, case, survey=None, draws=6000):
    uniform = {n: priors.Uniform(*r) for n, r in case.ranges.items() if not n.startswith("share[")}
    model = replace(model, priors=uniform | {"N": priors.Flat()} | dict(model.priors))
    return model.fit(survey or survey_of(case), seed=1, draws=draws)


def assert_close(fit, right):
    assert_agrees(fit, right, mean=0.035, sd=0.04, match=0.015)


def check(model, case, survey=None):
    assert_close(fit_of(model, case, survey), Enumeration(case).posterior())


def test_two_flank_on_a_hybrid_array_with_failures():
    check(pid.TwoFlank(), BASE)


def test_two_flank_half_normal():
    def outcome(t, at, y):
        return outcomes.two_flank(t["lambda_single"], t["lambda_both"], at, y, outcomes.half_normal)

    check(pid.TwoFlank(detection="half-normal"), replace(BASE, outcome=outcome))


@pytest.mark.parametrize("sides", ["LR", "C", "CL", "R"])
def test_two_flank_with_kinds_of_history_missing(sides):
    kept = {name: records for name, records in SINGLE.histories.items() if name[0] in sides}
    case = replace(SINGLE, histories=kept, order=12)
    # With so few animals N has a long tail, and its sd takes many draws to settle.
    draws = 30_000 if sides == "C" else 6000
    assert_close(fit_of(pid.TwoFlank(), case, draws=draws), Enumeration(case).posterior())


def test_an_animal_with_40_records_beside_a_concave_boundary():
    left = [(0, k, "L") for k in range(26)] + [(1, k, "L") for k in range(5)]
    left += [(2, k, "L") for k in range(9)]
    right = [(0, k, "R") for k in range(3, 23)] + [(2, k, "R") for k in range(4)]
    rival = [(0, k, "R") for k in range(10, 29)] + [(2, k, "R") for k in range(5, 9)]
    others = {"L2": [(1, 3, "L"), (1, 9, "L")], "R3": [(1, 4, "R")]}
    case = replace(
        SINGLE,
        operation=np.ones((3, 40), int).tolist(),
        histories={"L1": left, "R1": right, "R2": rival, **others},
        nodes=rectangles(BOXES, 48),
        ranges={"lambda_single": (0.4, 2.4), "sigma": (0.3, 0.75)},
        order=24,
    )
    right_answer = Enumeration(case).posterior()
    assert len(left) == 40
    assert 0.05 < right_answer["matches"]["L1 R1"] < 0.95
    assert_close(fit_of(pid.TwoFlank(), case, draws=25_000), right_answer)


def test_state_space_with_a_hole_and_an_island():
    boxes = [(-1, -1, 0.3, 1.5), (0.3, -1, 0.8, -0.4), (0.3, 0.4, 0.8, 1.5), (0.8, -1, 1.5, 1.5)]
    boxes.append((1.9, -0.5, 2.6, 0.5))
    space = pid.StateSpace.polygon(shapely.union_all([shapely.box(*box) for box in boxes]))
    case = replace(SINGLE, nodes=rectangles(boxes, 12), order=10)
    check(pid.TwoFlank(), case, survey_of(case, space=space))


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ({"max_abundance": 5}, {"largest_n": 5}),
        ({"max_abundance": 9}, {"largest_n": 9}),
        ({"priors": {"N": priors.Reciprocal()}}, {"log_prior_n": lambda n: -np.log(n)}),
        (
            {"priors": {"N": priors.NegativeBinomial(12, 6)}},
            {"log_prior_n": lambda n: gammaln(n + 6) - gammaln(n + 1) + n * np.log(2 / 3)},
        ),
    ],
)
def test_priors_on_abundance(options, changes):
    check(pid.TwoFlank(**options), replace(SINGLE, order=10, **changes))


def test_informative_priors():
    def log_prior(t):
        rate, sigma = t["lambda_single"], t["sigma"]
        return 5 * np.log(rate) - 15 * rate - np.log(sigma) - np.log(sigma / 0.7) ** 2 / 0.08

    ranges = {"lambda_single": (0.005, 1.8), "sigma": (0.25, 1.9)}
    given = {"lambda_single": priors.Gamma(6, 15), "sigma": priors.LogNormal(np.log(0.7), 0.2)}
    case = replace(
        SINGLE, ranges=ranges, log_prior=log_prior, order=24, nodes=rectangles(BOXES, 20)
    )
    check(pid.TwoFlank(priors=given), case)


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ({}, outcomes.binary),
        ({"detection": "half-normal"}, lambda *a: outcomes.binary(*a, outcomes.half_normal)),
    ],
)
def test_binary_scr(options, outcome):
    case = replace(IDENTIFIED, outcome=lambda t, at, y: outcome(t["lambda0"], at, y), order=10)
    check(pid.SCR(**options), case)


def test_count_scr():
    case = replace(
        IDENTIFIED,
        histories=IDENTIFIED.histories | {"C9": [(1, 2, "x")] * 3},
        outcome=lambda t, at, y: outcomes.poisson(t["lambda0"], at, y),
        order=10,
    )
    check(pid.SCR(records="count"), case)


def test_saturated_detectors():
    case = replace(IDENTIFIED, ranges={"lambda0": (1.0, 8.0), "sigma": (0.2, 0.6)}, order=16)
    check(pid.SCR(), replace(case, nodes=rectangles(BOXES, 36)))


@pytest.mark.parametrize(
    ("detection", "entry"),
    [("half-normal", lambda p0, g: p0 * g), ("hazard", lambda p0, g: 1 - (1 - p0) ** g)],
)
def test_trap_entry(detection, entry):
    case = replace(
        BASE,
        ranges={"p0": (0.15, 0.95), "phi": (0.2, 0.9), "sigma": SIGMA},
        outcome=lambda t, at, y: outcomes.trap_entry(entry(t["p0"], at.g), t["phi"], at, y),
    )
    fit = fit_of(pid.TrapEntry(detection=detection), case)
    assert_close(fit, Enumeration(case).posterior())
    assert ("L1", "R1") not in fit.matches().select("left", "right").rows()


def test_formulas_for_entry_and_camera_success():
    def outcome(t, at, y):
        p0 = expit(t["p0[Intercept]"] + t["p0[rain]"] * RAIN[at.occasion])
        phi = t["phi[new]" if at.station == 0 else "phi[old]"]
        return outcomes.trap_entry(p0 * at.g, phi, at, y)

    ranges = {"p0[Intercept]": (-1, 1), "p0[rain]": (-1, 1), "phi[new]": (0.3, 0.8)}
    ranges |= {"phi[old]": (0.3, 0.8), "sigma": (0.6, 1.0)}
    case = replace(BASE, ranges=ranges, outcome=outcome, timed=True, order=4)
    columns, rain = {"camera_age": ["new", "old", "old"]}, pl.DataFrame({"rain": RAIN})
    survey = survey_of(case, station_columns=columns, occasion_covariates=rain)
    check(pid.TrapEntry(p0="~rain", phi="~camera_age"), case, survey)


@pytest.mark.parametrize("symmetric", [True, False])
def test_multi_state(symmetric):
    def outcome(t, at, y):
        caught = outcomes.hazard(t["lambda0"], at.g)
        return outcomes.multi_state(caught, t["share_both"], t.get("left_of_single", 0.5), at, y)

    ranges = {"lambda0": (0.2, 1.2), "share_both": (0, 1), "sigma": SIGMA}
    ranges |= {} if symmetric else {"left_of_single": (0.1, 0.9)}
    check(pid.MultiState(symmetric=symmetric), replace(BASE, ranges=ranges, outcome=outcome))


@pytest.mark.parametrize(
    ("records", "one"), [("binary", outcomes.binary), ("count", outcomes.poisson)]
)
def test_two_methods(records, one):
    methods = ["camera", "scat", "scat"]
    case = replace(
        IDENTIFIED,
        histories={
            "C1": [(0, 0, "x"), (1, 1, "x")],
            "L1": [(0, 0, "x"), (0, 2, "x")],
            "L2": [(0, 1, "x")],
            "R1": [(1, 0, "x"), (2, 2, "x")],
            "R2": [(2, 0, "x")],
        },
        ranges={"lambda0[camera]": RATE, "lambda0[scat]": RATE, "sigma": SIGMA},
        outcome=lambda t, at, y: one(t[f"lambda0[{methods[at.station]}]"], at, y),
    )
    check(
        pid.TwoMethod(records=records), case, survey_of(case, station_columns={"method": methods})
    )


def by_sex(case, **changes):
    ranges = changes.pop("ranges", case.ranges) | {"share[M]": (0, 1)}
    return replace(
        case,
        kinds=SEXES,
        shares=lambda t: {"F": 1 - t["share[M]"], "M": t["share[M]"]},
        ranges=ranges,
        **changes,
    )


def test_a_trait_with_shared_detection():
    check(pid.TwoFlank(sigma="~1"), by_sex(SINGLE, order=8))


def test_by_default_each_sex_has_a_sigma_about_their_geometric_mean():
    case = by_sex(
        SINGLE,
        ranges=SINGLE.ranges | {"log_ratio": (-2, 2)},
        sigma=lambda t, sex: t["sigma"] * np.exp(t["log_ratio"] * (0.5 if sex == "M" else -0.5)),
        log_prior=lambda t: -0.5 * (t["log_ratio"] / 0.5) ** 2,
        order=9,
    )
    right = Enumeration(case).posterior()
    ratio = right.pop("log_ratio")
    fit = fit_of(pid.TwoFlank(), by_sex(SINGLE))
    assert_close(fit, right)
    found = (fit.draws["sigma[M]"] / fit.draws["sigma[F]"]).log()
    assert [found.mean(), found.std()] == pytest.approx([ratio["mean"], ratio["sd"]], abs=0.02)


def test_sigma_by_sex():
    ranges = {"lambda_single": RATE, "sigma[F]": SIGMA, "sigma[M]": SIGMA}
    case = by_sex(SINGLE, ranges=ranges, sigma=lambda t, kind: t[f"sigma[{kind}]"])
    check(pid.TwoFlank(sigma="~sex"), case)


def test_rate_by_sex():
    def outcome(t, at, y):
        return outcomes.two_flank(t[f"lambda_single[{at.kind}]"], 0, at, y)

    ranges = {"lambda_single[F]": RATE, "lambda_single[M]": RATE, "sigma": SIGMA}
    check(
        pid.TwoFlank(lambda_single="~sex", sigma="~1"),
        by_sex(SINGLE, ranges=ranges, outcome=outcome),
    )


TERMS = {
    "trail": lambda at: TRAIL[at.station],
    "rain": lambda at: RAIN[at.occasion],
    "bait": lambda at: BAIT[at.station][at.occasion],
    "Time": lambda at: at.occasion,
    "I(Time^2)": lambda at: at.occasion**2,
    "trail:rain": lambda at: TRAIL[at.station] * RAIN[at.occasion],
    "c": lambda at: at.caught,
    "c_station": lambda at: at.caught_here,
}


def with_covariates(case):
    return survey_of(
        case,
        station_columns={"trail": TRAIL},
        occasion_covariates=pl.DataFrame({"rain": RAIN}),
        station_occasion_covariates={"bait": np.array(BAIT)},
    )


@pytest.mark.parametrize("terms", [*([term] for term in TERMS), ["c", "c_station"]], ids="+".join)
def test_formula_terms(terms):
    def outcome(t, at, y):
        slopes = sum(t[f"lambda_single[{term}]"] * TERMS[term](at) for term in terms)
        return outcomes.two_flank(np.exp(t["lambda_single[Intercept]"] + slopes), 0, at, y)

    slope = (-0.4, 0.4) if terms == ["I(Time^2)"] else (-0.9, 0.9)
    ranges = {"lambda_single[Intercept]": INTERCEPT, "sigma": SIGMA}
    ranges |= {f"lambda_single[{term}]": slope for term in terms}
    order = 9 if len(terms) == 1 else 5
    case = replace(SINGLE, ranges=ranges, outcome=outcome, timed=True, learns=True, order=order)
    check(pid.TwoFlank(lambda_single="~" + "+".join(terms)), case, with_covariates(case))


def test_a_behavioural_response_in_trap_entry():
    def outcome(t, at, y):
        p0 = expit(t["p0[Intercept]"] + t["p0[c]"] * at.caught)
        return outcomes.trap_entry(p0 * at.g, t["phi"], at, y)

    ranges = {"p0[Intercept]": (-1, 1), "p0[c]": SLOPE, "phi": (0.3, 0.8), "sigma": SIGMA}
    check(
        pid.TrapEntry(p0="~c"), replace(BASE, ranges=ranges, outcome=outcome, learns=True, order=5)
    )


def test_a_rate_for_each_occasion():
    case = replace(
        SINGLE,
        ranges={f"lambda_single[{k}]": RATE for k in (1, 2, 3)} | {"sigma": SIGMA},
        outcome=lambda t, at, y: outcomes.two_flank(
            t[f"lambda_single[{at.occasion + 1}]"], 0, at, y
        ),
        timed=True,
        order=5,
    )
    check(pid.TwoFlank(lambda_single="~time"), case)


def test_a_formula_for_both_side_records():
    def outcome(t, at, y):
        both = np.exp(t["lambda_both[Intercept]"] + t["lambda_both[rain]"] * RAIN[at.occasion])
        return outcomes.two_flank(t["lambda_single"], both, at, y)

    ranges = {"lambda_single": RATE, "lambda_both[Intercept]": INTERCEPT}
    ranges |= {"lambda_both[rain]": SLOPE, "sigma": SIGMA}
    case = replace(BASE, ranges=ranges, outcome=outcome, timed=True, order=5)
    check(pid.TwoFlank(lambda_both="~rain"), case, with_covariates(case))


def test_the_prior_of_a_rate_with_a_formula_holds_at_the_covariate_means():
    def outcome(t, at, y):
        shift = t["lambda_single[trail]"] * (TRAIL[at.station] - np.mean(TRAIL))
        return outcomes.two_flank(t["lambda_single"] * np.exp(shift), 0, at, y)

    ranges = {"lambda_single": RATE, "lambda_single[trail]": SLOPE, "sigma": SIGMA}
    case = replace(SINGLE, ranges=ranges, outcome=outcome, order=9)
    fit = fit_of(pid.TwoFlank(lambda_single="~trail"), case, with_covariates(case))
    at_mean = pl.col("lambda_single[Intercept]") + pl.col("lambda_single[trail]") * np.mean(TRAIL)
    posterior = replace(fit.posterior, draws=fit.draws.with_columns(lambda_single=at_mean.exp()))
    assert_close(replace(fit, posterior=posterior), Enumeration(case).posterior())


def test_the_pixels_of_a_coarse_mask_are_areas():
    corners = np.mgrid[-1:2.5:1.2, -1:2.5:1.2].reshape(2, -1).T
    forest = corners[:, 0] - corners[:, 1] / 2
    case = replace(
        SINGLE,
        nodes=rectangles([(x, y, x + 1.2, y + 1.2) for x, y in corners], 6),
        ranges=SINGLE.ranges | {"density[forest]": SLOPE},
        density=lambda t: np.exp(t["density[forest]"] * forest.repeat(36)),
        order=10,
    )
    mask = pid.StateSpace.mask(corners + 0.6, pixel_area=1.44, covariates={"forest": forest})
    fit = fit_of(pid.TwoFlank(density="~forest"), case, survey_of(case, space=mask))
    assert fit.posterior.sampler["divides_pixels"]
    assert_close(fit, Enumeration(case).posterior())
    assert fit.activity_centres()["sd_x"].min() > 0.1


def test_density_over_a_mask_that_is_on_no_lattice():
    points = np.random.default_rng(1).uniform((-1, -1), (2.5, 2), (150, 2))
    forest = np.sin(2 * points[:, 0]) + points[:, 1]
    case = replace(
        SINGLE,
        nodes=(points, np.ones(len(points))),
        ranges=SINGLE.ranges | {"density[forest]": SLOPE},
        density=lambda t: np.exp(t["density[forest]"] * forest),
        order=10,
    )
    mask = pid.StateSpace.mask(points, pixel_area=0.07, covariates=pl.DataFrame({"forest": forest}))
    check(pid.TwoFlank(density="~forest"), case, survey_of(case, space=mask))


def test_marked_animals_including_those_never_recorded():
    case = replace(SINGLE, histories=SINGLE.histories | {"C2": [], "C3": []}, marked=3, order=10)
    check(pid.TwoFlank(), case, survey_of(case, marked=["C1", "C2", "C3"]))


def as_plain_scr(histories, rate="lambda0", working=lambda cameras: cameras > 0):
    return replace(
        BASE,
        operation=[[int(working(cameras)) for cameras in row] for row in BASE.operation],
        histories={f"C{i}": records for i, records in enumerate(histories) if records},
        outcome=lambda t, at, y: outcomes.binary(t[rate], at, y),
    )


def showing(flanks):
    return [[r for r in records if r[2] in flanks] for records in HISTORIES.values()]


@pytest.mark.parametrize(("side", "letter"), [("left", "L"), ("right", "R"), ("best", "R")])
def test_one_side(side, letter):
    kept = [records for name, records in HISTORIES.items() if name[0] in ("C", letter)]
    case = replace(as_plain_scr(kept), ranges=IDENTIFIED.ranges, order=10)
    check(pid.OneSide(side=side), case, survey_of(BASE))


def test_heuristic():
    """Two populations with one Poisson mean: their sum is flat, and N is half of it."""
    case = replace(as_plain_scr(showing("LB") + showing("RB")), ranges=IDENTIFIED.ranges, order=10)
    right = Enumeration(case).posterior()
    for name in ("N", "n_detected"):
        right[name] = {moment: value / 2 for moment, value in right[name].items()}
    assert_close(fit_of(pid.Heuristic(), case, survey_of(BASE)), right)


def test_naive_independence():
    parts = {
        "N_left": as_plain_scr(showing("L"), "lambda_single", lambda cameras: cameras),
        "N_right": as_plain_scr(showing("R"), "lambda_single", lambda cameras: cameras),
        "N_both": as_plain_scr(showing("B"), "lambda_both", lambda cameras: cameras == 2),
    }
    parts = {
        name: Enumeration(replace(case, largest_n=25, order=8)) for name, case in parts.items()
    }
    evidence = {name: next(part.terms())[1] for name, part in parts.items()}
    fit = fit_of(pid.NaiveIndependence(max_abundance=25), BASE)
    means = []
    for name, part in parts.items():
        right = part.posterior(
            np.prod([e for other, e in evidence.items() if other != name], axis=0)
        )
        right[name] = right.pop("N")
        del right["n_detected"]
        assert_close(fit, right)
        means.append(right[name]["mean"])
    assert fit.draws["N"].mean() == pytest.approx(np.mean(means), abs=0.1)
