"""What a column holds, judged by a sample of its values and by the words of its header."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

from partialid.data.arrays import n_distinct
from partialid.data.vocabulary import (
    BOOLEANS,
    FLANKS,
    HINTS,
    ROLES,
    SEX_UNKNOWN,
    SEXES,
    flank_in,
    fold,
    fold_id,
    plain,
    words,
)
from partialid.io.numbers import is_number
from partialid.io.table import Table
from partialid.io.times import looks_like_date
from partialid.io.values import labels, sample

_CLOCK = re.compile(
    r"(?:1899-\S+ )?[0-2]?[0-9][:h][0-5][0-9](?::[0-5][0-9])?\s*(?:[ap]\.?m\.?)?", re.I
)
_SERIAL = re.compile(r"[34][0-9]{4}(?:[.,][0-9]+)?")
_OF_DATES = (*ROLES["date"], *HINTS["setup"], *HINTS["retrieval"])
_WHOLE = re.compile(r"[0-9]+(?:[.,]0+)?")
_DECIMAL_ZEROS = re.compile(r"(?<=[0-9])[.,]0+$")


def station_key(name: str) -> str:
    """A station's name as other tables may spell it: in any case, and 7 as 7.00."""
    return fold_id(_DECIMAL_ZEROS.sub("", name) if _WHOLE.fullmatch(name) else name)


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    name: str

    @cached_property
    def values(self) -> list[str]:
        return sample(self.table, self.name)

    @cached_property
    def levels(self) -> Counter[str]:
        return Counter(self.values)

    def says(self, vocabulary: Collection[str]) -> bool:
        """Whether the header has one of these words."""
        return any(word in vocabulary for word in (fold(self.name), *words(self.name)))

    def hints(self, role: str) -> bool:
        return self.says(HINTS[role])

    def share(self, test: Callable[[str], object]) -> float:
        """The share of the values that pass a test; 0 if there are none."""
        return sum(n for level, n in self.levels.items() if test(level)) / max(len(self.values), 1)

    def share_among(self, names: Collection[str]) -> float:
        """The same for being one of some `station_key`s."""
        return self.share(lambda level: station_key(level) in names)

    @property
    def is_numeric(self) -> bool:
        return self.share(is_number) > 0.9

    @property
    def is_whole(self) -> bool:
        return self.share(_WHOLE.fullmatch) == 1

    @property
    def is_dates(self) -> bool:
        """A spreadsheet's serial numbers count only under a header that speaks of dates."""
        serials = self.share(_SERIAL.fullmatch) if self.says(_OF_DATES) else 0
        return self.share(looks_like_date) + serials > 0.8

    @property
    def is_times(self) -> bool:
        return self.share(_CLOCK.fullmatch) > 0.8

    @property
    def is_yes_or_no(self) -> bool:
        return self.share(lambda level: plain(level) in BOOLEANS) == 1

    @property
    def is_sexes(self) -> bool:
        """All M could be sizes, so single letters must show both sexes."""
        meanings = SEXES.suiting(self.levels)
        spelt = {plain(level) for level in self.levels if level.casefold() not in SEX_UNKNOWN}
        clear = len({meanings.get(word) for word in spelt}) == 2 or any(len(w) > 1 for w in spelt)
        return clear and spelt <= meanings.keys()

    @cached_property
    def sides(self) -> set[str]:
        """Which of L and R occur, if most values are flanks and other letters do not belie it."""
        meanings = FLANKS.suiting(self.levels)
        spelt = set(map(plain, self.levels))
        sides = {meanings[word] for word in spelt & meanings.keys()} - {"B"}
        letters = {word for word in spelt - meanings.keys() if len(word) == 1} - {"u", "x"}
        belied = letters and not (len(sides) == 2 and self.hints("flank"))
        return (
            set() if belied or self.share(lambda level: plain(level) in meanings) < 0.5 else sides
        )

    @property
    def has_both_sides(self) -> bool:
        """Whether left and right are among the values, however few."""
        spelt_out = {FLANKS.get(word) for word in map(plain, self.levels) if len(word) > 1}
        return len(self.sides) == 2 or {"L", "R"} <= spelt_out

    @property
    def mentions_sides(self) -> bool:
        """Whether most values have a flank among their words, as in "7_left.jpg" or "R07"."""
        sides = Counter(map(flank_in, self.levels))
        return min(sides["L"], sides["R"]) > 0 and self.share(flank_in) >= 0.7

    def determines(self, other: str) -> bool:
        """Whether rows that agree in this column, and are not blank, agree in the other."""
        own, theirs = labels(self.table, self.name).codes, labels(self.table, other).codes
        own, theirs = (codes[(own >= 0) & (theirs >= 0)] for codes in (own, theirs))
        return n_distinct(own) == n_distinct(own * (theirs.max(initial=0) + 1) + theirs)
