"""Signs that some stations' records are missing, for a part of the survey or for all of it."""

import math

import numpy as np
import shapely

from partialid.checks.evidence import WARN, Sign, log_rising, none_of, normal_tail
from partialid.checks.idle import blocks_without, hits, named, span
from partialid.data.arrays import Floats, rows_with
from partialid.data.parts import Design, Records

_LOST = np.array([0.03, 0.15, 0.3, 0.5])  # The shares of stations that may have lost a card.
_PERIODS = 6  # The survey is cut into so many, and a card covers any run of them.
# A station's two halves of the survey may differ by an sd of 0.37 in logs. Real stations that
# stand alone can differ by 0.5, which averages out in a block.
_STEADY, _FITFUL = 30.0, 16.0
_BUSIER = np.array([1, 1.4, 2])  # A spell's true rate, as a multiple of what the records show.
_TRIED = 12  # What the search among overlapping spells counts for.
_AMID = 0.25  # A spell amid the survey is this much less likely than one at its start or end.
_USUAL_ODDS = 0.04  # Sound surveys reach odds of x about this often, over x.
_NEAR = 1.6  # In spacings, which takes in the eight neighbours on a grid.
# Of the stations' rates, from exponential to even. Wilder ones could explain any number of zeros.
_SHAPES = 2.0 ** np.arange(0, 5, 0.5)
_LEVELS = 1.15 ** np.arange(-2, 7)  # The mean rate, as a multiple of what the records show.
_REMEDY = "Add any missing records, or mark those stations as not working for that time."


def _gains(inside: Floats, totals: Floats, shares: Floats) -> Floats:
    """For each spell, how much better lost cards explain the stations' counts in it, in logs."""
    raised = _BUSIER[:, None, None] * shares
    raised /= raised + 1 - shares
    logs = log_rising(_FITFUL * raised, inside) - log_rising(_FITFUL, totals)
    logs += log_rising(_FITFUL * (1 - raised), totals - inside)
    lost = _LOST[:, None, None, None]
    mixed = np.where(inside == 0, np.log(lost + (1 - lost) * np.exp(logs)), logs + np.log1p(-lost))
    return np.asarray(mixed.sum(axis=2).max(axis=(0, 1)) - logs.sum(axis=1).max(axis=0))


def silent_spells(design: Design, records: Records) -> Sign | None:
    """Stations fell silent together while the others went on, given each station's own total.

    They may be neighbours, as on one round of visits. If they are scattered, the shares of each
    station's records in the spell are tested as beta-binomial, against the same with extra zeros.
    """
    found = hits(design, records)
    busy, n_occasions = rows_with(found), found.shape[1]
    if n_occasions < 3 or busy.sum() < 2:
        return None
    edges = np.unique(np.linspace(0, n_occasions, _PERIODS + 1).round().astype(int))
    seen, effort = (
        np.add.reduceat(cells[busy], edges[:-1], axis=1, dtype=np.float64)
        for cells in (found, design.effort)
    )
    rates = seen.sum(axis=1) / effort.sum(axis=1)
    weight = effort * seen.sum(axis=0) / np.maximum(rates @ effort, 1e-12)
    starts, stops = np.triu_indices(len(edges), 1)
    periods = np.arange(len(edges) - 1)[:, None]
    spells = (starts <= periods) & (periods < stops)
    shares = weight @ spells / weight.sum(axis=1, keepdims=True)
    inside, totals = seen @ spells, seen.sum(axis=1, keepdims=True)
    blocks = blocks_without(design.xy[busy], inside > 0)
    logs = np.log(none_of(totals, shares, _STEADY))
    by_block = (blocks * logs[:, :, None]).sum(axis=0)
    gains = _gains(inside, totals, shares)
    # The odds against chance are averaged over the blocks, which tells more than the best alone.
    likely = np.where((starts == 0) | (stops == len(edges) - 1), 1, _AMID)[:, None]
    together = _USUAL_ODDS / float(np.mean(likely * np.exp(np.minimum(-by_block, 700))))
    scattered = 2 * _TRIED * normal_tail(math.sqrt(2 * max(gains.max(), 0)))
    if (chance := min(together, scattered)) > WARN:
        return None
    silent = busy.copy()
    if together < scattered:
        best, side = divmod(int(by_block.argmin()), by_block.shape[1])
        silent[busy] = blocks[:, best, side]
    else:
        best = int(gains.argmax())
        silent[busy] = (inside[:, best] == 0) & (shares[:, best] > 0)
    return Sign(
        chance,
        "silent-stations",
        design.at(silent),
        f"Station {named(design, silent)} recorded nothing on about "
        f"{span(design, edges[starts[best]], edges[stops[best]])}, unlike at other times, while "
        "the others went on. A card may have been lost, or a failure not entered.",
        _REMEDY,
    )


def silent_throughout(design: Design, records: Records) -> Sign | None:
    """More stations have no records than their neighbours and the others' unevenness imply.

    Negative binomial counts are tested against the same with extra zeros. A badly placed station
    looks no different, so this warns of more sound surveys than other tests do, and stops none.
    """
    worked = rows_with(design.effort > 0)
    seen, effort = hits(design, records).sum(axis=1)[worked], design.effort.sum(axis=1)[worked]
    if seen.all() or seen.mean() < 1:
        return None
    points = shapely.points(design.xy[worked])
    pairs = shapely.STRtree(points).query(points, "dwithin", _NEAR * design.spacing)
    own, other = pairs[:, pairs[0] != pairs[1]]
    # The neighbours' rate, with two average stations among them.
    near = np.bincount(own, seen[other], len(seen)) + 2 * seen.mean()
    expected = effort * near / (np.bincount(own, effort[other], len(seen)) + 2 * effort.mean())
    shape, mean = _SHAPES[:, None, None], _LEVELS[:, None] * expected
    rising = np.cumsum(np.log(_SHAPES[:, None] + np.arange(seen.max())), axis=1)
    logs = seen * np.log(mean / (mean + shape)) - shape * np.log1p(mean / shape)
    zeros = np.exp(logs[..., seen == 0])
    others = logs[..., seen > 0].sum(axis=2) + rising[:, seen[seen > 0] - 1].sum(axis=1)[:, None]
    lost = np.append(1e-12, _LOST)[:, None, None]
    fits = np.log(lost[..., None] + (1 - lost[..., None]) * zeros).sum(axis=3)
    fits += others + np.count_nonzero(seen) * np.log1p(-lost)
    silent = worked.copy()
    silent[worked] = seen == 0
    return Sign(
        normal_tail(math.sqrt(2 * (fits.max() - fits[0].max()))),
        "silent-stations",
        design.at(silent),
        f"{silent.sum():,} stations ({named(design, silent)}) recorded nothing, which is more than "
        "the counts at the others explain. Some cards may have been lost, or some stations never "
        "set.",
        _REMEDY,
        can_stop=False,
    )
