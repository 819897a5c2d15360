"""Free text, as firmware and serial monitors write it: each label that a value carries is a column.

The values are cut out of the text in one pass. What is left of a line is its shape, of which a log has
few, so the words are studied once for each shape and never for each line.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.logs._breakage import with_damage
from loopfold.logs._cells import Kind, kind
from loopfold.logs._delimited import blocks, lines, sample_of
from loopfold.logs._free_text import notation, tidied
from loopfold.logs._labels import STAMP, TIME, Slot, slots, value_pattern
from loopfold.logs._table import TEXT, Cells, Extract, Heading, Origins, Table, quoted
from loopfold.logs._times import evident_time

Lines = NDArray[np.intp]

_PREFIX = re.compile(rf"^\W*{STAMP}\]?\s*(?:->|[>:])?")
_MOST_SHAPES = 200_000
_HEADER_LINES = 1000
# What takes a pass over all the lines is done for no more shapes or columns than this.
_MOST_STUDIED = 200
# A state that is part of a label, as in "HEATING temp=", lasts at least this many lines on average.
_SHORTEST_PHASE = 5


@dataclass
class _Shape:
    slots: list[Slot]
    first: int
    """The first line that has it, from 0."""
    count: int
    stamps: list[bool]
    damaged: Sequence[bool] = ()


class Labelled(Table):
    def __init__(self, text: str, mark: str | None) -> None:
        text = tidied(text)
        sample = sample_of(text)
        self._mark, grouped = notation(sample, mark)
        self._values, self._shape_of, shapes = _cut(text, value_pattern(sample, self._mark, grouped=grouped))
        widths = np.array([len(each.slots) for each in shapes], dtype=np.intp)[self._shape_of]
        self._starts = np.cumsum(widths) - widths
        if not widths.any() or widths.max() > _limits.LOG_COLUMNS:
            raise LoopfoldError("the file holds no rows of numbers. Check how it was exported.")
        self._shapes = shapes
        most = max(each.count for each in shapes if each.slots)
        # Places follow the usual lines from left to right, and then the rarer ones.
        ranked = sorted(
            range(len(shapes)), key=lambda at: (-min(2 * shapes[at].count, most), shapes[at].first)
        )
        usual = next(shapes[at] for at in ranked if shapes[at].slots)
        self._time_events(usual)
        for shape, (found, damaged) in zip(
            shapes, with_damage([(each.slots, each.count) for each in shapes]), strict=True
        ):
            shape.slots, shape.damaged = found, damaged
        columns: dict[str, dict[int, int]] = defaultdict(dict)
        for at in ranked:
            for position, slot in enumerate(shapes[at].slots):
                columns[slot.name].setdefault(at, position)
        self._columns = list(islice(columns.values(), _limits.LOG_COLUMNS))
        names = _header(text, usual)
        self.headings = [self._heading(each, names) for each in self._columns]
        self._join_phases()
        stamps = (at for at, each in enumerate(self.headings) if each.stamped and not each.rare)
        self.clock = next(stamps, None)

    def extract(self, places: Sequence[int], clock: int | None, notes: list[str]) -> Extract:
        """There is a row for each line that has the time, or else the last of the signals."""
        entries = {place: self._entries(self._columns[place]) for place in places}
        signals = [place for place in places if place != evident_time(self.headings)] or places
        anchors = entries[signals[-1] if clock is None else clock][0]
        columns = {}
        for place, (where, cells) in entries.items():
            if np.array_equal(where, anchors):
                columns[place] = cells
                continue
            rows = _rows_of(where, anchors)
            own = anchors[np.minimum(rows, len(anchors) - 1)] == where
            column = np.zeros(len(anchors) + 1, dtype=TEXT)
            column[rows[~own]] = cells[~own]
            column[rows[own]] = cells[own]
            columns[place] = column[:-1]
            if len(where) > 1.5 * len(anchors) and place in signals:
                notes.append(
                    f"{quoted(self.headings[place].name)} is written {len(where):,} times in "
                    f"{len(anchors):,} samples; the last before each was kept."
                )
        return Extract(columns, Origins("line", anchors + 1), decimal_mark=self._mark, sparse=True)

    def _entries(self, column: dict[int, int]) -> tuple[Lines, Cells]:
        """The lines that have a column, and its cells."""
        positions = np.full(len(self._shapes), -1)
        positions[list(column)] = list(column.values())
        where = np.flatnonzero(positions[self._shape_of] >= 0)
        cells = self._values[self._starts[where] + positions[self._shape_of[where]]]
        if damaged := [
            at for at, position in column.items() if any(self._shapes[at].damaged[position : position + 1])
        ]:
            cells[np.isin(self._shape_of[where], damaged)] = "?"
        return where, cells

    def _heading(self, column: dict[int, int], names: dict[str, str]) -> Heading:
        shape, position = next((self._shapes[at], position) for at, position in column.items())
        slot, stamped = shape.slots[position], shape.stamps[position]
        words = slot.label.split()
        aliases = [" ".join(words[at:]) for at in range(len(words))]
        if len(words) > 1 and words[-1] != "target":
            aliases.append(words[0])
        if slot.heading and (not position or shape.slots[position - 1].heading != slot.heading):
            aliases.append(slot.heading)
        if position and (unit := shape.slots[position - 1].unit):
            aliases.append(f"{unit} {slot.label}")  # it may have been the label's first word
        if slot.name == TIME:
            aliases += ["time", "t"]
        name = names.get(slot.name, "" if slot.name.startswith("#") else slot.name)
        count = sum(
            self._shapes[at].count for at, position in column.items() if not any(self._shapes[at].damaged)
        )
        spelled = (f"{name} ({slot.unit})", slot.name) if name else (slot.unit,)
        return Heading(
            name, (*aliases, *spelled), slot.unit, numeric=not stamped, stamped=stamped, rare=count < 2
        )

    def _time_events(self, usual: _Shape) -> None:
        """Among rows of a time and values, a line such as "pwm: 89.3 1.0" is a time and a value too."""
        if any(slot.label for slot in usual.slots) or len(usual.slots) < 2:
            return
        times = self._numbers(usual)
        if len(times) < 2 or np.mean(np.diff(times) > 0) < 0.9:
            return
        margin = np.ptp(times) / 10
        pairs = (each for each in self._shapes if len(each.slots) == 2)
        for shape in islice((each for each in pairs if each.slots[1].name.endswith("(2)")), _MOST_STUDIED):
            first = self._numbers(shape)
            if len(first) and times.min() - margin <= first.min() <= first.max() <= times.max() + margin:
                shape.slots = [usual.slots[0], shape.slots[0]._replace(follower="")]

    def _numbers(self, shape: _Shape) -> NDArray[np.float64]:
        """The first value of each line of `shape`, if all are numbers."""
        starts = self._starts[self._shape_of == self._shape_of[shape.first]]
        try:
            return np.array(self._values[starts], dtype=np.float64)
        except ValueError:
            return np.empty(0)

    def _join_phases(self) -> None:
        """Add the column "temp" where "HEATING temp" and "COOLING temp" follow each other in long spells."""
        groups: dict[str, list[int]] = defaultdict(list)
        for place, heading in enumerate(self.headings[:_MOST_STUDIED]):
            if heading.name and not heading.rare:
                groups[heading.name.split()[-1]].append(place)
        headings = list(self.headings)
        for word, places in groups.items():
            members = [self._columns[place] for place in places]
            joined = {at: position for each in members for at, position in each.items()}
            if len(places) < 2 or len(joined) < sum(map(len, members)):
                continue
            owners = np.full(len(self._shapes), -1)
            for number, each in enumerate(members):
                owners[list(each)] = number
            owners = owners[self._shape_of]
            owners = owners[owners >= 0]
            spells = np.bincount(owners[np.diff(owners, prepend=-1) != 0])
            if (np.bincount(owners) >= _SHORTEST_PHASE * spells).all():
                bare = next((place for place in places if headings[place].name == word), len(headings))
                self._columns[bare : bare + 1] = [joined]
                headings[bare : bare + 1] = [Heading(word, unit=headings[places[0]].unit)]
        self.headings = headings


def _cut(text: str, pattern: re.Pattern[str]) -> tuple[Cells, Lines, list[_Shape]]:
    """Every value in `text`, the number of each line's shape, and those shapes."""
    numbers: dict[str, int] = {}
    shape_of = array("q")
    batches = []
    for block in blocks(text):
        pieces = pattern.split(block + "\n")
        batches.append(np.array(pieces[1::2], dtype=TEXT))
        outlines = "\0".join(pieces[::2]).split("\n")[:-1]
        shape_of.extend([numbers.setdefault(each, len(numbers)) for each in outlines])
        if len(numbers) > _MOST_SHAPES:
            raise LoopfoldError(
                f"the lines are worded in more than {_MOST_SHAPES:,} ways. Keep only those that hold samples."
            )
    values, indices = np.concatenate(batches or [np.empty(0, TEXT)]), np.array(shape_of, dtype=np.intp)
    widths = np.array([each.count("\0") for each in numbers], dtype=np.intp)[indices]
    starts = np.cumsum(widths) - widths
    _, firsts, counts = np.unique(indices, return_index=True, return_counts=True)
    shapes = []
    for outline, first, count in zip(numbers, firsts.tolist(), counts.tolist(), strict=True):
        stamps = [":" in each for each in values[starts[first] : starts[first] + widths[first]].tolist()]
        shapes.append(_Shape(slots(outline.split("\0"), stamps) if stamps else [], first, count, stamps))
    return values, indices, shapes


def _rows_of(where: Lines, anchors: Lines) -> Lines:
    """The row to which each of the lines `where` belongs, when a sample may take several lines."""
    following = np.searchsorted(anchors, where)
    if 2 * len(where) < len(anchors):
        return following  # an event takes effect from the next sample on
    leads = where[0] <= anchors[0]
    inner = (following > 0) & (following < len(anchors))
    # In a log that was caught in the middle of a sample, a blank line or a rule shows what belongs together.
    if len(where) != len(anchors) and inner.any():
        ahead = np.median(anchors[following[inner]] - where[inner])
        behind = np.median(where[inner] - anchors[following[inner] - 1])
        leads = leads if ahead == behind else ahead < behind
    own = anchors[np.minimum(following, len(anchors) - 1)] == where
    return np.where(own | leads, following, following - 1)


def _header(text: str, usual: _Shape) -> dict[str, str]:
    """Names for the values of the usual line, that have no labels, if a line above has as many words."""
    labels = {slot.label.partition("(")[0] for slot in usual.slots if slot.label}
    kept = {slot.name for slot in usual.slots if slot.label and len(labels) > 1}
    above = list(islice(lines(text), usual.first))[-_HEADER_LINES:]
    between = "".join(slot.follower for slot in usual.slots[:-1] if slot.name != TIME)
    cut = r"\s*[,;|\t]\s*" if re.search("[,;|]", between) else r"\s*[,;|\t]\s*|\s+(?![(\[])"
    for line in reversed(above):
        line, stamped = _PREFIX.subn("", line)
        values = [slot.name for slot in usual.slots if not (stamped and slot.name == TIME)]
        names = [each.strip("\"'") for each in re.split(cut, line.strip(" #\t")) if each]
        if len(names) == len(values) > 1 and all(
            kind(each) is Kind.TEXT and ":" not in each for each in names
        ):
            return {value: name for value, name in zip(values, names, strict=True) if value not in kept}
    return {}
