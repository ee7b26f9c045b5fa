"""Tiny mark-resight surveys, against the sum over who left each sample."""

import itertools
import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from partialid import MarkResight, StateSpace, Survey
from thinning import resight_enumeration as exact
from thinning import tiny
from thinning.enumeration import rectangles
from thinning.tiny import STATIONS, TRAIL

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

EFFORT = np.array([[1.0, 0.4, 1.0], [1.5, 1.5, 0.5], [0.0, 1.3, 1.0]])
MASK = np.random.default_rng(4).uniform(0, 2.6, (16, 2))
FOREST = MASK[:, 0] - MASK[:, 1]
NAMED = [("A", 0, 0, "marked", {}), ("A", 1, 1, "marked", {})]
BLANK = [
    (None, 2, 1, "marked", {}),
    (None, 1, 0, "unmarked", {}),
    (None, 1, 2, "unmarked", {}),
    (None, 0, 0, "unknown", {}),
    (None, 2, 2, "unknown", {}),
]
ALWAYS, DATES = {"A": (0, 1, 2), "B": (0, 1, 2)}, {"A": (0, 1), "B": (1, 2)}
TRAPS = [((1.0, 1.0), 3), ((0.3, 1.6), 2)]
CAPTURES = {"A": [2, 0], "B": [1, 1]}
READ = [{"sex": "F"}, {"coat": "dark"}, {"sex": "M", "coat": "pale"}, {"sex": "F"}, {}]
WITH_TRAITS = [
    *[(*record[:4], {"coat": "dark"}) for record in NAMED],
    *[(*record[:4], read) for record, read in zip(BLANK, READ, strict=True)],
]
CLASSES = [{"sex": s, "coat": c} for s, c in itertools.product("FM", ("dark", "pale"))]
SHARES = tuple(f"share[{':'.join(traits.values())}]" for traits in CLASSES)

CASES = {
    "known": {"marks": "known"},
    "known, with a collar in a polygon": {"marks": "known", "collar": True},
    "known and dated": {"marks": "known", "roster": DATES},
    "known, none identified": {"marks": "known", "records": BLANK},
    "known, theta by trail": {"marks": "known", "trail": True},
    "natural": {"marks": "natural"},
    "natural, with a density covariate": {"marks": "natural", "forest": True},
    "natural, with two traits": {"marks": "natural", "records": WITH_TRAITS},
    "captured": {"marks": "captured"},
    "captured and dated, every status read": {
        "marks": "captured",
        "roster": DATES,
        "records": NAMED + BLANK[:3],
    },
    "captured, with exponential decay": {"marks": "captured", "exponential": True},
    "captured and dated, with two traits": {
        "marks": "captured",
        "roster": DATES,
        "records": WITH_TRAITS,
    },
}


def as_fitted(session, fit):
    """The session with nodes throughout the mask's pixels, if the fit found them too coarse."""
    if not fit.posterior.sampler["divides_pixels"]:
        return session
    nodes, _ = rectangles(np.hstack([MASK - 0.25, MASK + 0.25]), per_unit=3.9)
    return replace(session, nodes=nodes, weight=np.repeat(session.weight, 4, axis=-1))


def survey_of(session, space):
    traits = list(session.classes[0][0])
    table = tiny.detections([record[:3] for record in session.records]).with_columns(
        *(pl.Series(t, [record[4].get(t) for record in session.records]) for t in traits),
        status=pl.Series([record[3] for record in session.records]),
    )
    options = {"traits": traits or None}
    if session.roster:
        rows = [(name, worn[0] + 1, worn[-1] + 1) for name, worn in session.roster.items()]
        options["marked"] = pl.DataFrame(rows, ["individual", "from", "to"], orient="row")
    if session.traps:
        x, y = np.array([place for place, _ in TRAPS]).T
        rows = [
            (name, f"T{trap}", day + 1)
            for name, counts in session.captures.items()
            for trap, count in enumerate(counts)
            for day in range(count)
        ]
        options |= {
            "marking_stations": {"station": ["T0", "T1"], "x": x, "y": y},
            "marking_operation": np.array([[1, 1, 1], [1, 1, 0]]),
            "marking_detections": pl.DataFrame(
                rows, ["individual", "station", "occasion"], orient="row"
            ),
        }
    if session.fixes:
        rows = [(name, *fix) for name, fixes in session.fixes.items() for fix in fixes]
        options["telemetry"] = pl.DataFrame(rows, ["individual", "x", "y"], orient="row")
    return tiny.survey(table, space, EFFORT, **options)


def build(marks, records=NAMED + BLANK, roster=ALWAYS, **has):
    """The model, its state space, the enumeration's session and the values that it is at. The
    chances of the statuses, of a mark and of the classes have their default priors."""
    has_traits, kinds = records is WITH_TRAITS, {"identified" if r[0] else r[3] for r in records}
    bounds = (
        {"sigma[F]": (0.5, 0.9), "sigma[M]": (0.8, 1.3)} if has_traits else {"sigma": (0.5, 1.3)}
    )
    bounds |= {"lambda0": (0.3, 1.6)}
    bounds |= {"density[forest]": (-1.0, 2.0)} if has.get("forest") else {}
    bounds |= {"theta[Intercept]": (-1, 1), "theta[trail]": (-1, 2)} if has.get("trail") else {}
    chances = ["p_marking[F]", "p_marking[M]"] if has_traits else ["p_marking"]
    bounds |= dict.fromkeys(chances, (0.2, 0.95)) if marks == "captured" else {}
    model = MarkResight(
        marks=marks,
        traits=["sex", "coat"] * has_traits,
        sigma="~sex" if has_traits else "~1",
        p_marking="~sex" if has_traits and marks == "captured" else "~1",
        theta="~trail" if has.get("trail") else "~1",
        density="~forest" if has.get("forest") else "~1",
        decay="exponential" if has.get("exponential") else "gaussian",
        max_abundance=tiny.MOST_ANIMALS,
        priors=tiny.uniform(bounds),
    )

    rows = [
        {"identified": "theta", "marked": "theta_marked", "unknown": "rest"},
        {"unmarked": "theta_unmarked", "unknown": "other rest"},
    ]
    if has.get("trail"):
        rows[0] = {"marked": "mark_seen", "unknown": "rest"}
    rows = [{kind: name for kind, name in row.items() if kind in kinds} for row in rows]
    shares = [tuple(row.values()) for row in rows if len(row) > 1] + [SHARES] * has_traits
    shares += [("share_marked", "share unmarked")] * (marks == "natural")
    values = exact.prior_points(bounds, shares, 15 if has_traits else 13)

    def reading(station):
        with_mark, without = ({k: values.get(name, 1.0) for k, name in r.items()} for r in rows)
        if has.get("trail"):
            theta = expit(values["theta[Intercept]"] + values["theta[trail]"] * TRAIL[station])
            with_mark = {k: (1 - theta) * x for k, x in with_mark.items()} | {"identified": theta}
        return with_mark, without

    def by_sex(name):
        return lambda traits: values[f"{name}[{traits['sex']}]" if traits else name]

    session = exact.Session(
        marks,
        STATIONS,
        EFFORT,
        records,
        MASK,
        np.exp(values.get("density[forest]", 0) * FOREST),
        tiny.MOST_ANIMALS,
        rate=lambda traits: values["lambda0"],
        sigma=by_sex("sigma"),
        p_marking=by_sex("p_marking"),
        reading=reading,
        share_marked=values.get("share_marked"),
        roster={} if marks == "natural" else roster,
        exponential=has.get("exponential", False),
    )
    space = StateSpace.mask(MASK, pixel_area=0.25, covariates={"forest": FOREST})
    if has_traits:
        session.classes = [(c, values[name]) for c, name in zip(CLASSES, SHARES, strict=True)]
    if marks == "captured":
        session.traps, session.captures = TRAPS, CAPTURES
    if has.get("collar"):
        session.nodes, session.weight = tiny.ELL_NODES, tiny.ELL_WEIGHTS
        session.fixes, space = {"B": [(0.4, 2.2), (0.9, 1.1)]}, None
    unreported = {"rest", "other rest", "share unmarked"}
    unreported |= {"theta_marked"} if "unknown" not in kinds else set()
    return model, space, session, {k: v for k, v in values.items() if k not in unreported}


def assert_columns(fit, chances, columns):
    for name, column in columns.items():
        mean = chances @ column[:, 0]
        sd = math.sqrt(chances @ (column[:, 0] - mean) ** 2)
        tiny.assert_moments(fit.draws[name], (mean, sd), name)


def assert_sizes(draws, chances, weights):
    for size, weight in weights.by_size.items():
        right = chances @ (weight / weights.whole)
        assert (draws == size).mean() == pytest.approx(right, abs=0.02), size


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_enumeration(case):
    model, space, session, columns = build(**CASES[case])
    fit = model.fit(survey_of(session, space), seed=1, draws=10_000)
    weights = exact.weigh(as_fitted(session, fit))
    chances = weights.whole / weights.whole.sum()
    assert_columns(fit, chances, columns)
    assert_sizes(fit.draws["N"], chances, weights)

    means = {key: total.sum() / weights.whole.sum() for key, total in weights.totals.items()}
    for name in (key for key in means if isinstance(key, str)):
        assert fit.draws[name].mean() == pytest.approx(means[name], abs=0.04), name
    for row in fit.sources().iter_rows(named=True):
        here = [k for k, record in enumerate(session.blank) if f"S{record[1]}" == row["station"]]
        marked = [k for k in here if session.blank[k][3] == "marked"]
        assert (row["samples"], row["marked_samples"]) == (len(here), len(marked))
        for column, numbers in {"probability": here, "marked_probability": marked}.items():
            right = np.mean([means[row["individual"], k] for k in numbers]) if numbers else None
            assert row[column] == pytest.approx(right, abs=0.02), row


def test_two_sessions_of_captures_agree_with_enumeration():
    model, space, first, columns = build("captured")
    second = replace(first, records=BLANK[:2], roster={"C": (1, 2)}, captures={"C": [0, 1]})
    survey = Survey.of_sessions({"a": survey_of(first, space), "b": survey_of(second, space)})
    fit = replace(model, density=MarkResight().density).fit(survey, seed=1, draws=10_000)
    weights = {"a": exact.weigh(as_fitted(first, fit)), "b": exact.weigh(as_fitted(second, fit))}
    chances = math.prod(each.whole for each in weights.values())
    chances /= chances.sum()
    assert_columns(fit, chances, columns)
    for name, each in weights.items():
        assert_sizes(fit.draws[f"N[{name}]"], chances, each)
    assert (fit.draws["N_marked[b]"] == 1).all()
