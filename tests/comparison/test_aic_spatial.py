"""The maximised likelihoods of spatial models, against plain sums and the reference values."""

import json
from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import partialid as pid
from support.maximum_likelihood import Session, laplace, maximum

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

STATIONS = np.array([(x, y) for x in range(3) for y in range(3)], dtype=float)
BOX = (-2.0, -2.0, 4.0, 4.0)
OCCASIONS = 3
#: Two left histories are alike, and so are two right ones and two complete ones.
HISTORIES = {
    "C1": [(0, 0, "B"), (1, 1, "L"), (0, 2, "R"), (0, 0, "L")],
    "C2": [(8, 1, "B")],
    "C3": [(8, 1, "B")],
    "L1": [(4, 0, "L"), (5, 0, "L"), (4, 2, "L")],
    "L2": [(3, 0, "L")],
    "L3": [(3, 0, "L")],
    "L4": [(6, 0, "L"), (7, 0, "L")],
    "R1": [(4, 0, "R"), (2, 0, "R")],
    "R2": [(6, 0, "R")],
    "R3": [(6, 0, "R")],
    "R4": [(3, 0, "R"), (4, 0, "R"), (4, 1, "R")],
}
FEWER = {name: HISTORIES[name] for name in ("C1", "L1", "L2", "R1")}
#: Animals with many records.
BUSY = {
    "C5": [(at, t, flank) for at in (0, 1, 3, 4) for t, flank in enumerate("LRB")] + [(2, 0, "L")],
    "C6": [(5, 0, "B"), (5, 1, "L"), (8, 1, "R"), (5, 2, "R"), (8, 2, "L")],
    "L5": [(6, 0, "L"), (6, 1, "L"), (7, 2, "L")],
}
#: Of the expected N, the two rates and sigma.
START = np.log([15, 0.1, 0.1, 0.6])
#: The reference's own error is far smaller. That of the sum over matchings is at most 0.02.
TOLERANCE = 0.03


def session(histories=HISTORIES, **options):
    return Session(STATIONS, OCCASIONS, BOX, histories, **options)


def survey_of(own):
    rows = [
        (name, f"S{station}", occasion + 1, flank, name[0] == "C", own.sexes.get(name))
        for name, records in own.histories.items()
        for station, occasion, flank in records
    ]
    schema = dict.fromkeys(
        ["individual", "station", "occasion", "flank", "known", "sex"], pl.String
    )
    records = pl.DataFrame(rows, schema | {"occasion": pl.Int64, "known": pl.Boolean}, orient="row")
    records = records.drop(["flank", "known"] if own.counts else [])
    records = records.drop([] if own.sexes else ["sex"])
    stations = pl.DataFrame(STATIONS, ["x", "y"]).with_columns(
        station=pl.format("S{}", pl.row_index())
    )
    options = {"marked": list(own.marked)} if own.marked else {}
    if own.fixes:
        fixes = [(name, *fix) for name, each in own.fixes.items() for fix in each]
        options["telemetry"] = pl.DataFrame(fixes, ["individual", "x", "y"], orient="row")
        options["fix_interval"] = False
    working = np.full((len(STATIONS), OCCASIONS), 1 if own.counts else 2)
    x0, y0, x1, y1 = BOX
    space = pid.StateSpace.polygon([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
    return pid.Survey(records, stations, working, space, units="km", **options)


def sessions_of(parts):
    return pid.Survey.of_sessions({f"{k}": survey_of(own) for k, own in enumerate(parts)})


def assert_maximum(model, survey, parameters, right):
    found = pid.aic([model.fit(survey, seed=1, chains=2, draws=100)]).table.row(0, named=True)
    assert found["parameters"] == parameters
    assert found["log_likelihood"] == pytest.approx(right, abs=TOLERANCE)
    assert found["mcse"] <= 0.02


def plain_maximum(own):
    return maximum(lambda *logs: own.log_likelihood(*np.exp(logs)), START)[0]


def test_identical_histories():
    own = session()
    assert own.log_repeats == pytest.approx(np.log(8))
    assert_maximum(pid.TwoFlank(), survey_of(own), 4, plain_maximum(own))


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"sigma": "LogNormal(1, 0.001)", "lambda_both": "Uniform(2, 3)"}},
        {"priors": {"N": "NegativeBinomial(300, 20)"}},
        {"priors": {"N": "Flat()"}, "max_abundance": 7},
    ],
    ids=["detection", "abundance", "limit"],
)
def test_priors_play_no_part(options):
    own = session()
    assert_maximum(pid.TwoFlank(**options), survey_of(own), 4, plain_maximum(own))


def test_a_rate_whose_best_value_is_zero():
    own = session({name: records for name, records in HISTORIES.items() if name[0] != "C"})
    right = maximum(
        lambda n, rate, sigma: own.log_likelihood(np.exp(n), np.exp(rate), 0.0, np.exp(sigma)),
        START[[0, 1, 3]],
    )[0]
    assert_maximum(pid.TwoFlank(), survey_of(own), 4, right)


def test_counts_have_their_factorials():
    records = [[(at, time, "x") for at, time, _ in own] for own in HISTORIES.values()]
    own = session(
        {f"C{k}": each for k, each in enumerate([*records, [(2, 1, "x")] * 3])}, counts=True
    )
    right = maximum(
        lambda n, rate, sigma: own.log_likelihood(np.exp(n), np.exp(rate), 0.0, np.exp(sigma)),
        START[[0, 1, 3]],
    )[0]
    assert_maximum(pid.SCR(records="count"), survey_of(own), 3, right)


def test_traits_that_are_partly_known():
    own = session(sexes={"C1": "F", "L1": "M", "L2": "F", "L4": "F", "R1": "M", "R4": "F"})
    assert own.log_repeats == pytest.approx(np.log(4))

    def log_likelihood(n, single, both, female, male, share):
        sigmas = {"F": np.exp(female), "M": np.exp(male)}
        shares = {"F": expit(-share), "M": expit(share)}
        return own.log_likelihood(*np.exp([n, single, both]), sigmas, shares)

    right = maximum(log_likelihood, [*START, START[3], 0])[0]
    assert_maximum(pid.TwoFlank(), survey_of(own), 6, right)


def test_a_roster_and_collars():
    rng = np.random.default_rng(1)
    fixes = {"C1": rng.normal((0.2, 0.4), 0.6, (4, 2)), "stray": rng.normal(1, 0.6, (6, 2))}
    own = session(HISTORIES | {"C4": []}, marked=("C1", "C2", "C4"), fixes=fixes, order=48)
    assert_maximum(pid.TwoFlank(), survey_of(own), 4, plain_maximum(own))


def test_sessions_with_their_own_densities_or_one():
    parts = [session(), session(FEWER), session({})]

    def log_likelihood(sizes, detection):
        each = zip(parts, sizes, strict=True)
        return sum(own.log_likelihood(size, *np.exp(detection)) for own, size in each)

    shared = maximum(lambda n, *rest: log_likelihood([np.exp(n)] * 3, rest), START)[0]
    apart = maximum(
        lambda a, b, *rest: log_likelihood([np.exp(a), np.exp(b), 1e-12], rest), [2, *START]
    )[0]
    models = {text: pid.TwoFlank(density=text) for text in ("~session", "~1")}
    survey = sessions_of(parts)
    fits = {text: model.fit(survey, seed=1, chains=2, draws=100) for text, model in models.items()}
    table = pid.aic(fits).table
    assert table["model", "parameters"].rows() == [("~session", 6), ("~1", 4)]
    assert table["log_likelihood"].to_list() == pytest.approx([apart, shared], abs=TOLERANCE)


def test_density_that_varies_in_space():
    own = session({name: HISTORIES[name] for name in ("C1", "L1", "L2", "L3", "R1", "R4")})
    even, plain = own.weights, plain_maximum(own)

    def log_likelihood(slope, *logs):
        weights = even * np.exp(slope * own.points[:, 0])
        own.weights = weights / weights.sum()
        return own.log_likelihood(*np.exp(logs))

    right = maximum(log_likelihood, [0, *START])[0]
    assert right > plain + 0.2
    assert_maximum(pid.TwoFlank(density="~x"), survey_of(own), 5, right)


def test_effects_of_occasions_by_laplace():
    own = session({name: HISTORIES[name] for name in ("C1", "L1", "L2", "L4", "R1", "R2", "R4")})

    def log_likelihood(n, single, both, sigma, sd):
        def given(effects):
            rates = np.exp(single + effects), np.exp(both + effects)
            return own.log_likelihood(np.exp(n), *rates, np.exp(sigma))

        return laplace(given, sd, OCCASIONS)

    right, best = maximum(log_likelihood, [2.2, -2, -3, -0.5, 0.7], step=1e-4)
    assert right > plain_maximum(own) + 1 and best[4] > 0.4
    formula = "~(1 | time)"
    assert_maximum(
        pid.TwoFlank(lambda_single=formula, lambda_both=formula), survey_of(own), 5, right
    )


def test_effects_that_the_data_do_not_want_cost_a_parameter_and_gain_nothing():
    parts = [session(FEWER)] * 3
    model = pid.TwoFlank(density="~(1 | session)")
    assert_maximum(model, sessions_of(parts), 5, 3 * plain_maximum(parts[0]))


def test_ghosts():
    places = [(2, 1, "L"), (8, 2, "R"), (1, 2, "B"), (7, 1, "B"), (3, 1, "B")]
    singles = {f"{flank.replace('B', 'C')}{9 + at}": [(at, t, flank)] for at, t, flank in places}
    own = session(BUSY | singles | {"R1": HISTORIES["R1"]})

    def log_likelihood(*logs):
        return own.log_likelihood(*np.exp(logs[:4]), ghost_odds=np.exp(logs[4]))

    right = maximum(log_likelihood, [*START, -2])[0]
    assert right > plain_maximum(own) + 1
    assert_maximum(pid.TwoFlank(ghosts=True), survey_of(own), 5, right)


@pytest.mark.parametrize("on_rates", [True, False], ids=["rates", "sigma"])
def test_animals_that_differ(on_rates):
    everywhere = [(at, t, "LRB"[(at + t) % 3]) for at in range(9) for t in range(OCCASIONS)]
    at_home = [(4, t, flank) for t in range(OCCASIONS) for flank in "LR"]
    histories = {
        "C5": everywhere,
        "C6": [*at_home, (1, 0, "B"), (7, 1, "L"), (3, 2, "R"), (5, 0, "L")],
        "C7": [(0, 0, "B"), (0, 1, "L"), (1, 2, "R"), (3, 1, "L")],
        "L4": HISTORIES["L4"],
        "R1": HISTORIES["R1"],
    }
    own = session(histories, order=28)

    def log_likelihood(own, *logs):
        sds = (logs[4], 0) if on_rates else (0, logs[4])
        return own.log_likelihood(*np.exp(logs[:4]), sds=sds)

    best = maximum(partial(log_likelihood, own), [2, -1.3, -1.3, -0.2, 0.5])[1]
    # The smallest ranges need more nodes than the search can afford.
    right = log_likelihood(session(histories, order=110), *best)
    assert right > plain_maximum(own) + 1
    fields = ["lambda_single", "lambda_both"] if on_rates else ["sigma"]
    model = pid.TwoFlank(**dict.fromkeys(fields, "~(1 | individual)"))
    assert_maximum(model, survey_of(own), 5, right)


def test_the_reference_values(shared):
    read = {"ocelot": {"units": "km"}, "stoat": {"units": "m"}}
    cases = json.loads((shared / "aic.json").read_text())
    assert sum(map(len, cases.values())) == 9
    for name, models in cases.items():
        survey = pid.read_survey(shared / name, **read[name])
        for call, right in models.items():
            fit = eval(call, {"TwoFlank": pid.TwoFlank, "SCR": pid.SCR}).fit(
                survey, seed=1, chains=2, draws=100
            )
            found = pid.aic([fit]).table.row(0, named=True)
            assert found["parameters"] == right["parameters"], call
            assert found["log_likelihood"] == pytest.approx(right["log_likelihood"], abs=0.05), call
            assert found["aic"] == pytest.approx(right["aic"], abs=0.1), call
            assert found["mcse"] <= 0.02, call
