"""The names and units of the columns, from the rows above the samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from loopfold._errors import LoopfoldError, counted
from loopfold.logs._cells import MEASURED, Kind, is_comment, kind, uncommented
from loopfold.logs._delimited import SPACES
from loopfold.logs._layout import Layout
from loopfold.logs._table import Heading, Row, quoted
from loopfold.logs._units import is_unit

_HEADER_ROWS = 8
_WRAPPED_LINES = 3
_LONGEST_NAME = 200
# Ways to cut a header that was typed by hand and does not follow the separator of the samples.
_CUTS = (r"\t+", r"\|+", ";", ",", r"\s{2,}|\t", r"(?<![/\s])\s+(?![(\[/\s]|[^(\[]{0,40}[)\]])", r"\s+")


@dataclass(frozen=True)
class Header:
    headings: tuple[Heading, ...]
    remark: str = ""
    doubts: tuple[str, ...] = ()


def find_header(layout: Layout, separator: str, noun: str) -> Header:
    above = layout.preamble[-_HEADER_ROWS:]
    labelled = [
        (number, labels)
        for end, (number, _) in enumerate(above, 1)
        if (labels := _labels(above[:end], layout, separator))
    ]
    if not labelled:
        return _without_names(layout, separator, noun)
    rows = [labels for _, labels in labelled]
    comments = {number for number, cells in above if is_comment(cells)}
    merits = [_merit(labels, layout, number in comments) for number, labels in labelled]
    best = max(range(len(rows)), key=lambda at: (merits[at], at))
    width = max(layout.width, len(rows[best]))
    rows = [[*labels, *[""] * width][:width] for labels in rows]
    headings = tuple(_heading([row[place] for row in rows], best, layout, place) for place in range(width))
    doubts = [
        f"{noun} {number} holds numbers, but was taken as part of the header: {quoted(' '.join(cells))}."
        for number, cells in above
        if number >= labelled[best][0]
        and _is_mostly_measured(cells, layout, named=number == labelled[best][0])
    ]
    return Header(_trimmed(headings, layout), doubts=tuple(doubts))


def _labels(above: Sequence[Row], layout: Layout, separator: str) -> list[str] | None:
    """The last row of `above` as one label for each column, if it can be cut to fit."""
    for cells in _cuttings(above, layout, separator):
        labels = [" ".join(cell.split())[:_LONGEST_NAME].strip("'\"") for cell in cells]
        filled = sum(bool(labels[place]) for place in layout.measured if place < len(labels))
        if len(labels) > layout.measured[-1] and filled:
            return labels
    return None


def _cuttings(above: Sequence[Row], layout: Layout, separator: str) -> Iterator[list[str]]:
    cells = list(above[-1][1])
    if is_comment(cells):
        cells[0] = uncommented(cells[0]) or ("" if separator == SPACES else cells[0])
    if separator != SPACES:
        yield cells
    for count in range(1, min(_WRAPPED_LINES, len(above)) + 1):
        lines = [uncommented(separator.join(each)) for _, each in above[-count:]]
        # Only a separator at the end of a line shows that the header goes on below.
        if count > 1 and not re.search(r"[|,;]\s*$", lines[0]):
            return
        if separator == SPACES and count == 1:
            words = [cell.rstrip(",;") for cell in cells if cell]
            if not any(word.startswith(("(", "[", "|")) for word in words):
                yield _spread(words, layout, separator)
        for cut in _CUTS if separator == SPACES or len(cells) == 1 else _CUTS[:1]:
            yield _spread(
                [part for part in re.split(cut, " ".join(lines)) if part.strip()], layout, separator
            )


def _spread(names: list[str], layout: Layout, separator: str) -> list[str]:
    """`names` above the columns that are in use, or nothing if they do not match in number."""
    used = list(layout.used)
    if separator == SPACES and len(names) < len(used):
        # Spaces cut a stamp into a date and a time, and a closing remark into words, under one name.
        stamps = [place for place in used if Kind.STAMP in layout.kinds(place)]
        used = [place for place in used if place not in stamps[1:2]]
        if 1 < len(names) < len(used) and layout.kinds(used[len(names) - 1]) == {Kind.TEXT}:
            used = used[: len(names)]
    if len(names) != len(used):
        return []
    named = dict(zip(used, names, strict=True))
    return [named.get(place, "") for place in range(layout.width)]


def _merit(labels: list[str], layout: Layout, commented: bool) -> tuple[bool, ...]:
    """Names fill every column, differ from each other, and are neither units nor numbers."""
    names = [labels[place] for place in layout.measured]
    return (
        2 * sum(map(bool, names)) > len(names),
        2 * sum(is_unit(name) or kind(name) is Kind.BLANK for name in names) <= len(names),
        not any(kind(name) in MEASURED for name in names),
        not commented,
        len(set(names)) == len(names),
    )


def _heading(labels: list[str], named: int, layout: Layout, place: int) -> Heading:
    name = labels[named]
    others = [label for at, label in enumerate(labels) if label and at != named]
    pairs = [
        form.format(name, other) for other in others for form in ("{} {}", "{1} {0}", "{} ({})", "{} [{}]")
    ]
    unit = next((label for label in labels[named + 1 :] if is_unit(label) and label != "-"), "")
    kinds = layout.kinds(place)
    return Heading(
        name,
        (*others, *pairs),
        unit,
        numeric=Kind.NUMBER in kinds or kinds == {Kind.BLANK},
        stamped=Kind.STAMP in kinds,
    )


def _is_mostly_measured(cells: list[str], layout: Layout, *, named: bool) -> bool:
    values = [
        cells[place] for place in layout.measured if place < len(cells) and kind(cells[place]) in MEASURED
    ]
    # Channels may be named 1 and 2, but not 0.5.
    if is_comment(cells) or (named and len(values) < len(layout.measured) and all(map(str.isdigit, values))):
        return False
    return 2 * len(values) >= len(layout.measured)


def _without_names(layout: Layout, separator: str, noun: str) -> Header:
    headings = _trimmed([_heading([""], 0, layout, place) for place in range(layout.width)], layout)
    if not layout.preamble:
        return Header(headings)
    number, cells = layout.preamble[-1]
    remark = (
        f"{noun.capitalize()} {number} has {counted(len(cells), 'name')}, "
        f"but {noun} {layout.body[0][0]} has {counted(len(headings), 'value')}."
    )
    whole = all(
        re.fullmatch(r"\s*[-+]?\d*(?:[eE][-+]?\d+)?\s*", cell) for _, row in layout.body for cell in row
    )
    if separator == "," and whole and len(headings) <= 2 * len(cells) and not is_comment(cells):
        raise LoopfoldError(
            f"{remark[0].lower()}{remark[1:]} The commas may be decimal marks as well as separators. "
            "Save the file with decimal points, or with semicolons between the columns."
        )
    return Header(headings, remark)


def _trimmed(headings: Sequence[Heading], layout: Layout) -> tuple[Heading, ...]:
    """Without the empty columns that trailing separators make."""
    named = [place for place, each in enumerate(headings) if each.name]
    return tuple(headings[: max(*named, *layout.used, 0) + 1])
