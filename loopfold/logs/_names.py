"""From the columns that a user asks for to their places in a table."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence

from loopfold._errors import LoopfoldError, counted, suggestion
from loopfold.logs._table import Heading, Table, quoted
from loopfold.logs._units import split_unit

Column = str | int
Columns = Column | Sequence[Column]

_NUMBER = re.compile(r"\s*[-+]?\d{1,18}\s*", re.ASCII)
_MOST_COMMAS_IN_A_NAME = 4


def as_columns(columns: Columns, what: str) -> list[Column]:
    listed = list(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]
    if any(isinstance(each, bool) or not isinstance(each, str | numbers.Integral) for each in listed):
        raise LoopfoldError(f"{what} must be column names, or column numbers from 1.")
    return [each if isinstance(each, str) else int(each) for each in listed if each != ""]


def is_number(column: Column) -> bool:
    return isinstance(column, int) or bool(_NUMBER.fullmatch(column))


def title(headings: Sequence[Heading], place: int) -> str:
    """A column as messages call it."""
    return f"column {quoted(headings[place].name) if headings[place].name else place + 1}"


def find(table: Table, columns: Iterable[Column], notes: list[str]) -> list[int]:
    """The places, from 0, of `columns`. A string may list several, between commas."""
    return [
        place
        for listed in columns
        for column in _separated(table.headings, listed)
        for place in _places(table, column, notes)
    ]


def _separated(headings: Sequence[Heading], listed: Column) -> Iterator[Column]:
    """Split at commas, except those that belong to a name such as "Flow, inlet"."""
    if isinstance(listed, int):
        yield listed
        return
    parts = listed.split(",")
    while parts:
        lengths = range(min(len(parts), _MOST_COMMAS_IN_A_NAME + 1), 1, -1)
        length = next((n for n in lengths if _named(headings, ",".join(parts[:n]), loosely=False)), 1)
        if column := ",".join(parts[:length]).strip():
            yield column
        del parts[:length]


def _places(table: Table, column: Column, notes: list[str]) -> list[int]:
    headings = table.headings
    if isinstance(column, int) or is_number(column):
        return [_numbered(headings, column, notes)]
    if re.fullmatch(r"#\d{1,9}", column) and not _named(headings, column):
        return [_numbered(headings, column[1:], notes)]
    if group := [place for place, each in enumerate(headings) if _folded(each.group) == _folded(column)]:
        exact = [place for place in group if headings[place].group == column]
        if exact or len({headings[place].group for place in group}) == 1:
            return exact or group
    places = _named(headings, column)
    places = [place for place in places if not headings[place].rare] or places
    if len(places) > 1:
        choices = " or ".join(f"{place + 1} ({quoted(headings[place].name)})" for place in places[:6])
        raise LoopfoldError(f"{quoted(column)} may be column {choices}. Give its number.")
    if places:
        return places
    names = [each.name for each in headings if each.name and not each.rare]
    if not names:
        reason = table.remark or "The file has no header."
        raise LoopfoldError(
            f"there is no column {quoted(column)}. {reason} Give a number from 1 to {len(headings)}."
        )
    raise LoopfoldError(
        f"there is no column {quoted(column)}. {_nearest(column, names)} {table.remark}".strip()
    )


def _numbered(headings: Sequence[Heading], column: Column, notes: list[str]) -> int:
    number = int(column)
    namesakes = [place for place, each in enumerate(headings) if each.name == str(column).strip()]
    if 1 <= number <= len(headings):
        if namesakes and number - 1 not in namesakes:
            notes.append(
                f'{number} was taken as a position. The column named "{number}" is {namesakes[0] + 1}.'
            )
        return number - 1
    if len(namesakes) == 1 and number > 0:
        return namesakes[0]
    raise LoopfoldError(
        f"there is no column {number}: the file has {counted(len(headings), 'column')}, counted from 1."
    )


def _named(headings: Sequence[Heading], wanted: str, *, loosely: bool = True) -> list[int]:
    """The columns that answer to `wanted` under the strictest comparison that finds any."""
    comparisons: list[tuple[str, Callable[[Heading], Iterable[str]]]] = [
        (wanted, lambda each: [each.name]),
        (wanted, lambda each: [split_unit(each.name)[0]]),
        (_folded(wanted), lambda each: [_folded(each.name)]),
        (_folded(wanted), lambda each: [_folded(split_unit(each.name)[0])]),
        (wanted, lambda each: each.aliases),
        (_folded(wanted), lambda each: map(_folded, each.aliases)),
    ]
    if loosely:
        comparisons.append((_bare(wanted), lambda each: map(_bare, (each.name, split_unit(each.name)[0]))))
    for key, spellings in comparisons:
        if key and (places := [place for place, each in enumerate(headings) if key in spellings(each)]):
            return places
    return []


def _nearest(wanted: str, names: list[str]) -> str:
    """Compare without units where that helps, or a long unit would hide a near miss."""
    short = suggestion(wanted, [split_unit(name)[0] or name for name in names])
    full = suggestion(wanted, names)
    return short if short.startswith("Did") and not full.startswith("Did") else full


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _bare(name: str) -> str:
    return re.sub(r"[\s_]", "", _folded(name))
