"""A table held as lines of text: a delimited file, or a sheet of a workbook."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, islice

import numpy as np
from numpy.typing import NDArray

from loopfold._errors import LoopfoldError
from loopfold.logs._cells import MEASURED, Kind, is_comment, kind
from loopfold.logs._delimited import SPACES, rows
from loopfold.logs._header import find_header
from loopfold.logs._layout import find_layout
from loopfold.logs._names import title
from loopfold.logs._numbers import decimal_mark
from loopfold.logs._table import MOST_DAMAGE, TEXT, Cells, Extract, Origins, Row, Table, quoted

_VALUE_STARTS = frozenset("0123456789+-.")
_SUMMARY = re.compile(
    r"(?i)\s*(?:(?:grand )?totals?|summ?e?|gesamt|mean|average|avg|mittelwert|moyenne|median|count"
    r"|min(?:imum)?|max(?:imum)?|std\.? ?(?:dev)?)\s*:?\s*"
)
# Cells are packed into arrays this many rows at a time, at a quarter of the size of Python strings.
_BATCH = 20_000
_LONGEST_ASIDE = 200
# In a shorter table, a bad line is a mistake to correct and not the noise of a serial port.
_FEWEST_TO_DAMAGE = 100


@dataclass
class _Flaws:
    """Lines that are not as the rest."""

    resumptions: list[int] = field(default_factory=list)
    """Those that follow other text."""
    short: list[int] = field(default_factory=list)
    overfull: list[tuple[int, int]] = field(default_factory=list)
    """Each with its number of cells."""


class Grid(Table):
    def __init__(self, text: str, separator: str, noun: str = "line") -> None:
        self._text, self._separator, self._noun = text, separator, noun
        self._layout = find_layout(rows(text, separator), noun)
        self._header = find_header(self._layout, separator, noun)
        self.headings, self.remark = self._header.headings, self._header.remark
        self._width = max(self._layout.width, len(self.headings))
        # LabVIEW indents samples that have no time, and puts the labels of settings in that margin.
        indented = [not cells[0] for _, cells in self._layout.body]
        self._has_margin = self._layout.measured[0] == 1 and 2 * sum(indented) > len(indented)

    def extract(self, places: Sequence[int], clock: int | None, notes: list[str]) -> Extract:
        notes.extend(self._header.doubts)
        flaws = _Flaws()
        samples = self._samples(flaws, notes)
        numbers = array("q")
        batches: dict[int, list[Cells]] = {place: [] for place in places}
        while batch := list(islice(samples, _BATCH)):
            numbers.extend([number for number, _ in batch])
            for place, packed in batches.items():
                packed.append(np.array([cells[place] for _, cells in batch], dtype=TEXT))
        origins = Origins(self._noun, np.array(numbers, dtype=np.int64))
        columns = {place: np.concatenate(batches.pop(place)) for place in list(batches)}
        broken = self._broken(flaws, origins, notes)
        if clock is None:
            for cells in columns.values():
                cells[broken] = "?"
        elif len(broken):
            kept = np.delete(np.arange(len(numbers)), broken)
            origins, columns = origins[kept], {place: cells[kept] for place, cells in columns.items()}
        if self._noun == "row":
            notes += [
                f"{title(self.headings, place)} is in per cent, so a cell that shows 45% was read as 45."
                for place, cells in columns.items()
                if np.strings.endswith(cells, "%").any()
            ]
        resumed = tuple(np.searchsorted(origins.numbers, flaws.resumptions).tolist())
        captured = bool(len(broken) or resumed) or not any(each.name for each in self.headings)
        garbled = captured and len(numbers) >= _FEWEST_TO_DAMAGE
        return Extract(columns, origins, resumed, self._decimal_mark(), garbled=garbled)

    def _broken(self, flaws: _Flaws, origins: Origins, notes: list[str]) -> NDArray[np.intp]:
        """The samples that are cut short or run together, if they are few enough to be mere damage."""
        count = len(origins.numbers)
        most = MOST_DAMAGE * count if count >= _FEWEST_TO_DAMAGE else 0
        if len(flaws.overfull) > most:
            number, length = flaws.overfull[0]
            raise LoopfoldError(
                f"{self._noun} {number} has {length} values where the others have {self._width}. "
                "Look there for a stray separator, or for two lines that have run together."
            )
        lines = [number for number, _ in flaws.overfull] + (flaws.short if len(flaws.short) <= most else [])
        broken = np.searchsorted(origins.numbers, sorted(lines))
        if lines:
            notes.append(f"left out, for having too few or too many values: {origins.listing(broken)}.")
        return broken

    def _decimal_mark(self) -> str | None:
        shown = decimal_mark(cell for _, cells in self._layout.body for cell in cells)
        # Semicolons part the cells only because the numbers have commas.
        if shown is None and self._separator == ";":
            return "," if any("," in cell for _, cells in self._layout.body for cell in cells) else None
        return shown

    def _samples(self, flaws: _Flaws, notes: list[str]) -> Iterator[Row]:
        """The rows that are samples, at full width."""
        key, usual, start = self._layout.key, self._layout.width, self._layout.body[0][0]
        padding = [""] * (self._width - usual)
        aside: list[Row] = []
        tags: set[str] = set()  # first cells that are known to begin samples
        for number, cells in dropwhile(lambda row: row[0] < start, rows(self._text, self._separator)):
            # Nearly every row is settled by this first test, which is all that a long log can afford.
            plain = len(cells) == usual and cells[key].lstrip()[:1] in _VALUE_STARTS
            if not plain or (
                key and cells[0] not in tags and (is_comment(cells) or self._is_labelled(cells))
            ):
                if is_comment(cells) or not "".join(cells).strip():
                    continue
                if number > start and self._is_aside(cells):
                    aside[_LONGEST_ASIDE:] = [(number, cells)]
                    continue
                cells = self._fitted(number, cells, flaws)
            else:
                cells += padding
                if key and cells[0] and len(tags) < _BATCH:
                    tags.add(cells[0])
            if aside:
                if len(aside) == 1 and self._holds_values(aside[0][1]):
                    yield aside[0][0], self._fitted(*aside[0], flaws)
                else:
                    self._check_same_columns(aside)
                    flaws.resumptions.append(number)
                aside = []
            yield number, cells
        if footer := [row for row in aside if self._holds_values(row[1])]:
            number, cells = footer[0]
            notes.append(
                f"{self._noun} {number} was left out as a footer: {quoted(next(filter(None, cells)))}."
            )

    def _is_aside(self, cells: list[str]) -> bool:
        """Whether a row is a remark, a repeated header or a footer."""
        key = self._layout.key
        if self._is_labelled(cells) or (key < len(cells) and kind(cells[key]) is Kind.TEXT):
            return True
        kinds = set(map(kind, cells))
        return Kind.TEXT in kinds and kinds.isdisjoint(MEASURED)

    def _is_labelled(self, cells: list[str]) -> bool:
        first = next(filter(None, cells), "")
        return bool(_SUMMARY.fullmatch(first) or (self._has_margin and cells[0]))

    def _holds_values(self, cells: list[str]) -> bool:
        others = self._layout.measured[1:]
        held = sum(place < len(cells) and kind(cells[place]) in MEASURED for place in others)
        return 2 * held > len(others)

    def _fitted(self, number: int, cells: list[str], flaws: _Flaws) -> list[str]:
        after = cells[self._layout.measured[-1] + 1 :]
        # A remark after the values may hold separators and numbers of its own.
        if (
            any(kind(cell) is Kind.NUMBER for cell in cells[self._width :])
            and kind(after[0]) is not Kind.TEXT
        ):
            flaws.overfull.append((number, len(cells)))
        elif len(cells) <= self._layout.measured[-1]:
            flaws.short.append(number)
            if self._separator == SPACES:
                # Spaces do not show which of the values is the absent one.
                return [""] * self._width
        return cells + [""] * (self._width - len(cells))

    def _check_same_columns(self, aside: list[Row]) -> None:
        places = {each.name: place for place, each in enumerate(self.headings) if each.name}
        for number, cells in aside:
            names = [cell.strip() for cell in cells]
            moved = [name for at, name in enumerate(names) if name in places and self._name(at) != name]
            if moved and len(names) >= len(self._layout.measured):
                raise LoopfoldError(
                    f"{self._noun} {number} starts a second table, with {quoted(moved[0])} in another "
                    "column. Put each table in a file of its own."
                )

    def _name(self, place: int) -> str:
        return self.headings[place].name if place < len(self.headings) else ""
