"""What a cell of text holds."""

import re
from enum import Enum, auto

from loopfold.logs._stamps import is_stamp
from loopfold.logs._units import is_unit


class Kind(Enum):
    BLANK = auto()
    """Empty, or a word that stands for a value: one that was lost, or a switch's."""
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
    r"|calc failed|scan off|intf shut|pt created|not connect|out of serv(?:ice)?"
    r"|unavailable|unknown|undefined",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\s*(?:#+|%+|//+|;+|!+)\s*")
_UNIT = re.compile(r"(?:[^\W\d]|°)[\w°/%²³]{0,9}")
_LONGEST_VALUE = 400
SWITCHES = dict.fromkeys(("true", "on", "high", "yes", "open", "heat", "heating", "running", "active"), 1.0)
SWITCHES |= dict.fromkeys(("false", "off", "low", "no", "closed", "idle", "stopped", "inactive"), 0.0)


def kind(cell: str) -> Kind:
    cell = cell.strip()
    if len(cell) > _LONGEST_VALUE:
        return Kind.TEXT
    if _NUMBER.fullmatch(cell) and not (cell.count(".") == 2 and is_stamp(cell)):
        return Kind.NUMBER
    if _LOST.fullmatch(cell) or cell.casefold() in ("on", "off", "true", "false"):
        return Kind.BLANK
    if is_stamp(cell):
        return Kind.STAMP
    return Kind.NUMBER if with_unit(cell)[1] else Kind.TEXT


def with_unit(cell: str) -> tuple[str, str]:
    """ "21.5 °C" as its number and its unit; any other cell as itself and nothing."""
    number = _NUMBER.match(cell)
    unit = cell[number.end() :].strip() if number else ""
    return (number[0], unit) if number and _UNIT.fullmatch(unit) and is_unit(unit) else (cell, "")


def is_switch(cell: str) -> bool:
    return cell.strip().casefold() in SWITCHES


def is_comment(cells: list[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0]) and not _LOST.fullmatch(cells[0].strip()))


def uncommented(text: str) -> str:
    marker = _COMMENT.match(text)
    return text[marker.end() :] if marker else text
