"""What a cell of text holds."""

import re
from enum import Enum, auto

from loopfold.logs._stamps import is_stamp


class Kind(Enum):
    BLANK = auto()
    """Empty, or a word that stands for a lost value."""
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


MEASURED = (Kind.NUMBER, Kind.STAMP)

# Looser than what is read as a value, so that an odd number is refused and not skipped as a title.
_NUMBER = re.compile(
    r"[-+−(]?(?:\d+(?:[.,'’\xa0\u202f\u2009]\d+)*\.?|[.,]\d+|\d{1,3}(?: \d{3})+,\d+)"
    r"(?:[eEdD][-+−]?\d+)?(?:[-)]|\s?%)?"
)
_LOST = re.compile(
    r"|[-–—?*.]+|[-+]?(?:nan(?:\(\w*\))?|inf(?:inity)?|∞|1[.,]#\w+)|n/?a|n\.a\.|<na>|nat|null|none|\\n|missing"
    r"|#(?:[\w/]+[!?]|n/a|nv|#+)|err(?:or)?(?::\d+)?|invalid|ovf|overflow|overload|(?:over|under) ?range"
    # The states that plant historians write in place of a value.
    r"|bad(?: input| data| quality| value)?|no (?:data|sample|result)|i/o timeout|shutdown|comm fail"
    r"|calc failed|scan off|intf shut|pt created|not connect|out of serv(?:ice)?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\s*(?:#+|%+|//+|;+|!+)\s*")
_LONGEST_VALUE = 400


def kind(cell: str) -> Kind:
    cell = cell.strip()
    if len(cell) > _LONGEST_VALUE:
        return Kind.TEXT
    if _NUMBER.fullmatch(cell) and not (cell.count(".") == 2 and is_stamp(cell)):
        return Kind.NUMBER
    if _LOST.fullmatch(cell):
        return Kind.BLANK
    return Kind.STAMP if is_stamp(cell) else Kind.TEXT


def is_comment(cells: list[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0]) and not _LOST.fullmatch(cells[0].strip()))


def uncommented(text: str) -> str:
    marker = _COMMENT.match(text)
    return text[marker.end() :] if marker else text
