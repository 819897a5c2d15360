"""A long table, with a row for each tag and time, as one with a column for each tag."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import is_switch
from loopfold.logs._table import TEXT, Cells, Extract, Heading, Table
from loopfold.logs._times import evident_time
from loopfold.logs._units import split_unit

# What historians, databases and home-automation systems call the columns of such a table.
_TAG = re.compile(
    r"(?:tag|var(?:iable)?|signal|point|sensor|entity|item|field|metric|measurement|param(?:eter)?|channel"
    r"|device|statistic|topic|series|key|name|id)(?:name|id|index|path|key)?"
)
_VALUE = re.compile(r"(?:var|tag|float|double|num(?:eric)?)?(?:value|val|v|state|reading|wert|valor|valeur)")
_UNIT = re.compile(r"(?:eng(?:ineering)?)?units?(?:ofmeasure(?:ment)?)?|uom|einheit")
_QUALITY = re.compile(r"(?:opc)?quality|status")
_WIDEST = 40


class Long(Table):
    """The table's own columns keep their places, and the tags follow them."""

    needs_clock = True

    def __init__(self, table: Table, whole: Extract, tags: list[int], clock: int, doubts: list[str]) -> None:
        self._whole, self._doubts, self.clock = whole, doubts, clock
        headings, columns = table.headings, whole.columns
        others = [at for at, each in enumerate(headings) if at not in (*tags, clock) and not each.stamped]
        named = [at for at in others if _VALUE.fullmatch(_key(headings[at]))]
        measured = [at for at in others if headings[at].numeric or is_switch(str(columns[at][-1]))]
        plain = (named or measured)[:1] if named or len(measured) == 1 else []
        self._codes, labels = _codes([columns[at] for at in tags])
        self._bad = np.zeros(len(self._codes), dtype=bool)
        for at in others:
            if _QUALITY.fullmatch(_key(headings[at])) and columns[at].dtype == TEXT:
                self._bad |= np.strings.startswith(np.strings.lower(np.strings.strip(columns[at])), "bad")
        units = next((columns[at] for at in others if _UNIT.fullmatch(_key(headings[at]))), None)
        firsts = np.unique(self._codes, return_index=True)[1]

        self.headings = [replace(each, numeric=False, rare=at != clock) for at, each in enumerate(headings)]
        self._sources: dict[int, tuple[int, int]] = {}
        extras = [at for at in others if at not in plain and (at in measured or _has_switches(columns[at]))]
        for at in plain + extras:
            for code in np.unique(self._codes[_filled(columns[at])]).tolist():
                tag = " ".join(labels[code])
                name = tag if at in plain else f"{tag} {headings[at].name or at + 1}"
                parts = (*labels[code], tag.rpartition(".")[2], tag.rpartition("/")[2])
                unit = "" if units is None or at not in plain else str(units[firsts[code]]).strip()
                self._sources[len(self.headings)] = code, at
                aliases = parts if at in plain else tuple(f"{each} {headings[at].name}" for each in parts)
                self.headings.append(Heading(name, aliases, unit, rare=bool(plain) and at not in plain))
        column = headings[tags[0]]
        self.is_evident = bool(
            (_is_tag(column) and (plain or len(labels) > 1))
            or (plain and not extras and (named or not column.name))
        )
        """Whether the table can hardly be meant otherwise."""

    def extract(self, places: Sequence[int], clock: int | None, notes: list[str]) -> Extract:
        notes.extend(self._doubts)
        codes = [self._sources[place][0] for place in places if place in self._sources]
        rows = np.flatnonzero(np.isin(self._codes, codes)) if codes else np.arange(len(self._codes))
        columns = {place: self._column(place, rows) for place in places}
        return replace(
            self._whole, columns=columns, origins=self._whole.origins[rows], resumptions=(), sparse=True
        )

    def _column(self, place: int, rows: NDArray[np.intp]) -> Cells:
        if place not in self._sources:
            return self._whole.columns[place][rows]
        code, at = self._sources[place]
        cells = self._whole.columns[at][rows]
        lost, absent = ("?", "") if cells.dtype == TEXT else (np.inf, np.nan)
        cells = np.where(_filled(cells) & ~self._bad[rows], cells, lost)
        return np.where(self._codes[rows] == code, cells, absent)


def pivoted(table: Table) -> Long | None:
    """`table` as a long one, if it has a column of tags that recur and one of times."""
    headings = table.headings
    texts = [
        at for at, each in enumerate(headings) if not each.stamped and (_is_tag(each) or not each.numeric)
    ]
    if not texts or not 3 <= len(headings) <= _WIDEST:
        return None
    with suppress(LoopfoldError):
        doubts: list[str] = []
        whole = table.extract(range(len(headings)), None, doubts)
        counts = {at: len(np.unique(cells)) for at, cells in whole.columns.items() if cells.dtype.kind != "c"}
        most = min(_limits.LOG_COLUMNS, len(whole.origins.numbers) / 2)
        texts = [at for at in texts if 0 < counts.get(at, 0) <= most and not _is_about_values(headings[at])]
        named = [at for at in texts if _is_tag(headings[at])]
        tags = (
            [at for at in named if counts[at] > 1] or named[:1] or sorted(texts, key=counts.__getitem__)[-1:]
        )
        # A number that only stands for a name adds nothing to it.
        tags = [at for at in tags if not headings[at].numeric] or tags
        stamped = [at for at, each in enumerate(headings) if each.stamped and at in counts]
        clock = max(stamped, key=counts.__getitem__) if stamped else evident_time(headings)
        if clock is None:
            numeric = (at for at, each in enumerate(headings) if each.numeric and at not in tags)
            clock = next((at for at in numeric if not _is_about_values(headings[at])), None)
        if tags and clock is not None and len(counts) == len(headings):
            return Long(table, whole, tags, clock, doubts)
    return None


def _key(heading: Heading) -> str:
    return re.sub(r"[\W_]", "", split_unit(heading.name)[0].rpartition(".")[2].casefold())


def _is_tag(heading: Heading) -> bool:
    return bool(heading.name and _TAG.fullmatch(_key(heading)))


def _is_about_values(heading: Heading) -> bool:
    return any(each.fullmatch(_key(heading)) for each in (_VALUE, _UNIT, _QUALITY))


def _codes(tags: list[Cells]) -> tuple[NDArray[np.intp], list[tuple[str, ...]]]:
    """A number for each row's tag, in the order in which they first come, and the words of each tag."""
    numbers: dict[tuple[object, ...], int] = {}
    rows = zip(*(each.tolist() for each in tags), strict=True)
    codes = np.array([numbers.setdefault(row, len(numbers)) for row in rows], dtype=np.intp)
    return codes, [tuple(str(each).strip().removesuffix(".0") for each in row) for row in numbers]


def _filled(cells: Cells) -> NDArray[np.bool_]:
    return np.asarray(np.strings.strip(cells) != "" if cells.dtype == TEXT else ~np.isnan(cells))


def _has_switches(cells: Cells) -> bool:
    return cells.dtype == TEXT and any(map(is_switch, np.unique(cells)[:20].tolist()))
