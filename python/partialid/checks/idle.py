"""Signs that a block of effort, in space or in time, was never really made."""

import numpy as np

from partialid.checks.evidence import WARN, Sign, none_of
from partialid.data.arrays import Bools, Floats, Ints, rows_with
from partialid.data.notes import Place
from partialid.data.parts import Design, Records
from partialid.data.session import Session
from partialid.data.times import show_time
from partialid.wording import counted, option, quoted

_ANGLES = np.arange(8) * np.pi / 8  # Of the straight lines that may cut off a block.
_GAP = 2.0  # Grids are separate if a strip this many spacings wide runs between them.
_SMALLEST_GRID = 0.15  # As a share of the stations, so that a stray station is no grid.
_EVEN_DENSITY = 12.0  # Two halves of an array may differ in density by an sd of 0.6 in logs.
_MOST_ANIMALS = 100  # More are no further evidence, since some real ground holds none.
_EDGES_TRIED = 4  # What the search among overlapping blocks counts for.
_SEASONS = 0.11  # A period's rate may differ by an sd of a third more than the others' do.
_FEW = 0.2  # The share of the stations that one wrong date may concern.
_LONG_ALONE = 20  # Occasions. A few may be an ordinary delay in fetching a camera.


def named(design: Design, which: Bools) -> str:
    return quoted(design.stations["station"].filter(which))


def span(design: Design, start: int, stop: int) -> str:
    """The occasions from index `start` up to `stop`, with their dates if they have any."""
    said = f"occasions {start + 1} to {stop}" if stop > start + 1 else f"occasion {stop}"
    if design.edges is None:
        return said
    first, last = show_time(design.edges[start]), show_time(design.edges[stop] - 1)
    return f"{said} ({first[:10]} to {last[:10]})"


def hits(design: Design, records: Records) -> Bools:
    """Stations by occasions: whether it worked and recorded anything. Bursts then count once."""
    found = np.zeros(design.effort.shape, dtype=np.bool_)
    found[records.station_index, records.occasion_index] = True
    return found & (design.effort > 0)


def _fewest_animals(records: Records) -> int:
    """Left and right histories may be of the same animals. Any three stations imply one."""
    seen = np.unique(records.individual_index[records.individual_index >= 0])
    sides = records.individuals["side"].to_numpy()[seen]
    identified = len(seen) - min((sides == "left").sum(), (sides == "right").sum())
    return int(max(identified, len(np.unique(records.station_index)) // 3))


def _along(xy: Floats) -> Floats:
    return np.asarray(xy @ [np.cos(_ANGLES), np.sin(_ANGLES)])


def _second_grid(design: Design) -> Bools | None:
    """The stations on one side of the widest empty strip, if that parts two grids."""
    along = _along(design.xy)
    worked = np.sort(along[design.effort.any(axis=1)], axis=0)
    fewest = max(3, int(_SMALLEST_GRID * len(worked)))
    inner = worked[fewest - 1 : len(worked) - fewest + 1]
    gaps = np.diff(inner, axis=0)
    if gaps.max(initial=0) <= _GAP * design.spacing:
        return None
    row, angle = np.unravel_index(gaps.argmax(), gaps.shape)
    return np.asarray(along[:, angle] > inner[row, angle])


def blocks_without(xy: Floats, busy: Bools) -> Bools:
    """Stations by the columns of `busy` by directions: whether it lies beyond all the busy ones."""
    along = np.hstack([_along(xy), -_along(xy)])[:, None]
    return np.asarray(along > np.where(busy[:, :, None], along, -np.inf).max(axis=0))


def idle_stations(design: Design, records: Records) -> Sign | None:
    """A separate grid, or all the stations beyond some straight line, recorded nothing."""
    effort, busy = design.effort.sum(axis=1), rows_with(hits(design, records))
    if not busy.any():
        return None
    blocks = blocks_without(design.xy, busy[:, None])[:, 0]
    tries = np.full(blocks.shape[1], _EDGES_TRIED)
    grid = _second_grid(design)
    if grid is not None and len(set(grid[busy])) == 1:
        blocks, tries = np.column_stack([blocks, grid != grid[busy][0]]), np.append(tries, 1)
    shares, animals = effort @ blocks / effort.sum(), _fewest_animals(records)
    chances = tries * none_of(min(animals, _MOST_ANIMALS), shares, _EVEN_DENSITY)
    best = chances.argmin()
    if chances[best] > WARN:
        return None
    block = blocks[:, best] & (effort > 0)
    return Sign(
        chances[best],
        "idle-block",
        design.at(block),
        f"Nothing was recorded in a block of {counted(int(block.sum()), 'station')} "
        f"({named(design, block)}) with {shares[best]:.0%} of the effort, which lowers density. "
        "They may belong to another session or study, or their records may be missing.",
        "Add their records, or take them out of the stations table.",
    )


def alternating_grids(sessions: list[Session]) -> Sign | None:
    """Sessions have the same two grids at work, yet each has its records on only one."""
    design = sessions[0].design
    if len(sessions) < 2 or (grid := _second_grid(design)) is None:
        return None
    sides = {s: set(grid[s.records.station_index]) for s in sessions if len(s.records.working)}
    if any(len(used) > 1 for used in sides.values()):
        return None
    on_grid = np.array([True in used for used in sides.values()])
    if len(set(on_grid)) < 2:
        return None
    animals = np.array([_fewest_animals(session.records) for session in sides])
    share = animals[on_grid].sum() / max(animals.sum(), 1)
    all_on_one = share ** animals.sum() + (1 - share) ** animals.sum()
    return Sign(
        np.prod(share**animals + (1 - share) ** animals) - all_on_one if animals.all() else 1.0,
        "idle-block",
        Place(design.file),
        f"Two separate grids count as working in every session, which lowers density. But session "
        f"{quoted(s.name for s in sides if True in sides[s])} has records only at the one with "
        f"{named(design, grid)}, and session {quoted(s.name for s in sides if False in sides[s])} "
        "only at the other.",
        "Give the stations table a session column, or give each session its own trap file.",
    )


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """Where each run of true values starts and stops."""
    steps = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return steps[::2], steps[1::2]


def _excess(seen: Floats | Ints, expected: Floats | Ints) -> float:
    """The relative variance of the rates behind some counts."""
    return max(float(((seen - expected) ** 2 - seen).sum() / (expected**2).sum()), 0.0)


def idle_period(design: Design, records: Records) -> Sign | None:
    """No station recorded anything for longer than the weather and the season can explain."""
    found = hits(design, records)
    seen, total = found.sum(axis=0), design.effort.sum(axis=1)
    starts, stops = runs(seen == 0)
    if not seen.any() or not len(starts):
        return None
    # Stations may take turns, so each has its own rate, drawn towards the mean by one record.
    rates = (found.sum(axis=1) + 1) / (total + total.sum() / seen.sum())
    weight = rates @ design.effort
    passed = np.append(0, np.cumsum(weight))
    longest = np.argmax(passed[stops] - passed[starts])
    start, stop = int(starts[longest]), int(stops[longest])
    inside = np.isin(np.arange(len(seen)), np.arange(start, stop))
    rest, length = (weight > 0) & ~inside, np.count_nonzero(weight[inside])
    if not length:
        return None
    expected = weight * seen.sum() / weight[rest].sum()
    daily = _excess(seen[rest], expected[rest]) + 1 / rest.sum()
    thirds = np.arange(rest.sum()) * 3 // rest.sum()
    seasonal = _excess(np.bincount(thirds, seen[rest]), np.bincount(thirds, expected[rest]))
    variance = _SEASONS + seasonal + daily / length + 1 / seen.sum()
    ratio = 1 + variance * expected[inside].sum()  # The count is negative binomial.
    chance = ratio ** (-1 / variance) * (1 + min(seen.sum() / ratio, rest.sum()))
    working = rows_with(design.effort[:, inside] > 0)
    # A wrong date shows in the design alone: a few stations outlast the survey by its own length.
    crews = np.count_nonzero(design.effort[:, start:stop], axis=0)
    alone = (crews > 0) & (crews <= _FEW * len(total))
    is_rest_usual = np.median(np.count_nonzero(design.effort[:, rest], axis=0)) > len(total) / 2
    if is_rest_usual and alone.sum() > max(_LONG_ALONE, rest.sum()):
        chance, working = 0.0, rows_with(design.effort[:, start:stop][:, alone] > 0)
    few = working.sum() < len(total) / 2
    return Sign(
        chance,
        "idle-period",
        design.at(working) if few else Place(design.file),
        f"Nothing was recorded on {span(design, start, stop)}, where the rest of the survey "
        f"implies about {expected[inside].sum():,.0f} records from the stations that count as "
        f"working ({named(design, working)}). A date of setup or retrieval may be wrong, an outage "
        "unread, or records missing.",
        "Correct the dates, add the records, or mark those occasions as not working. To cut the "
        f"survey short, give {option('start')}, {option('end')} or {option('occasions')}.",
    )
