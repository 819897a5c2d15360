"""What the numbers on a line of free text are called, from the words between them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from loopfold.logs._units import is_unit

TIME = "timestamp"
"""The name of a time that begins a line and has no label."""

STAMP = (
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T _,] ?)?\d\d?:[0-5]?\d:[0-5]?\d(?!\d)(?:[.:]\d+|,\d{3}(?![\d.,]))?"
    r"(?:Z| ?[AP]M\b|[-+]\d\d:\d\d)?"
)
_STOPWATCH = r"(?<![^\n\[])\d\d:[0-5]\d(?:\.\d+)?(?=[\] ])"
# The 1 of "T1:", "gyro[1] =" and "TIC101.PV=" is no value.
_IN_A_LABEL = (
    r"(?:(?<=[^\W\d])|(?<=@)|(?<=\w\[))\d{1,4}(?:\.?[^\W\d][\w.]*)?\]?[\"']? ?"
    r"(?:[(\[][^()\[\]\n]{1,12}[)\]] ?)?[:=]"
)
_WORD = r"(?i:on|off|true|false|high|low|nan|inf|ovf)\b"
_WORD_VALUE = rf"(?:(?<=[:=])|(?<=[:=][ \t])){_WORD}(?! ?[:=])|(?<=[ ,\t]){_WORD}(?=[ .!]*[,;|\t\n])"
_NUMBERED = re.compile(r"([^\W\d]+ ?)(\d+(?:\.\d+)?)(?=( ?[:=])|([\w ]{0,30}[\"'\])]? ?[:=]| +[-+]?\d)|)")
_MOST_NUMBERED, _FEWEST_SIGHTINGS = 16, 5

_UNIT = re.compile(r"( ?)([^\s,;|:=()\[\]{}<>\"'/-][^\s,;|:=()\[\]{}<>\"']*)(.*)", re.DOTALL)
_NOT_UNITS = frozenset({"min", "count", "day", "std", "unit"})
_END = re.compile(r"[\s\"'(\[{<$,;|]*(?:>=|>-|[:=]+)?[\s\"']*")
_BREAK = re.compile(r".*(?:[,;|\t}>]| - |[)\]](?= *:? *[^\s:]))", re.DOTALL)
_TEXT_VALUE = re.compile(r"[\w.]+(?: ?= ?|:)[^\s:=]+ +(?=\S)")
# What a host program or a message puts around a label.
_FILLER = re.compile(
    r"(?i)^(?:(?:ok|recv|received|echo|info|debug)\b\W*)+|(?<=\w)(?: +(?:is|was|now|set|changed|to|at))+$"
)
_LONGEST_LITERAL = 200


class Slot(NamedTuple):
    """One value on a line."""

    name: str
    """Or, for one with no label, its position after a "#"."""
    label: str = ""
    heading: str = ""
    unit: str = ""
    follower: str = ""
    """The text from it to the next value."""


def value_pattern(sample: str, mark: str, *, grouped: bool = False) -> re.Pattern[str]:
    """What is a value in text like `sample`, whose decimal mark is `mark`, and thousands `grouped`."""
    named = "".join(f"(?<!{re.escape(word)})" for word in _numbered_words(sample))
    whole = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)" if grouped else r"\d+"
    number = rf"[-+]?(?:{whole}(?:[{mark}.]\d+)?|\.\d+)(?:[eE](?:[-+]\d{{1,3}}(?![\d.])|\d{{1,3}}(?![\w.])))?"
    return re.compile(
        rf"((?=[-+.\d])(?<!\d)(?:{STAMP}|{_STOPWATCH}|(?!{_IN_A_LABEL}){named}(?:0x[\da-fA-F]+|{number}))"
        rf"|(?=[oOtTfFhHlLnNiI])(?:{_WORD_VALUE}))"
    )


def _numbered_words(sample: str) -> list[str]:
    """The words whose number is part of a name, as in "Motor 2 speed:", where it is fixed or takes turns."""
    sightings: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
    for word, *seen in _NUMBERED.findall(sample):
        sightings[word].append(tuple(seen))
    words = []
    for word, seen in sightings.items():
        numbers = [number for number, _, _ in seen]
        labels = all(number.isdigit() and (marked or more) for number, marked, more in seen)
        if (
            labels
            and len(seen) >= _FEWEST_SIGHTINGS * len(set(numbers))
            and len(set(numbers)) <= _MOST_NUMBERED
        ):
            turns = sum(a != b for a, b in pairwise(numbers))
            named = not word.endswith(" ") or all(
                marked or more.strip()[-1] in ":=" for _, marked, more in seen
            )
            if named and (not turns or 4 * turns > len(seen)):
                words.append(word)
    return words[:_MOST_NUMBERED]


def slots(literals: Sequence[str], stamps: Sequence[bool]) -> list[Slot]:
    """The values of a line, from the text before, between and after them, and which are time stamps."""
    literals = [re.sub(" +", " ", each[-_LONGEST_LITERAL:]) for each in literals]
    opening = literals[stamps[0]]
    # As in "48.2 C 30 %".
    trailing = not re.search(r"[^\W\d]", opening) and not re.search("[:=]", "".join(literals[1:]))
    trailing = trailing and bool(literals[-1].strip(" \t,;|)]"))
    found: list[Slot] = []
    heading, before, position, repeats = "", literals[0], 0, 1
    for at, (after, is_stamp) in enumerate(zip(literals[1:], stamps, strict=True)):
        unit, rest = ("", after) if is_stamp else _unit(after, closes=trailing or at == len(stamps) - 1)
        heading, label = _label(before, "" if "}" in before else heading)
        position += max(1, len(re.findall("[,;]", before))) if at else 1
        if not at and (clock := _leading_time(literals[0], after, is_stamp)) is not None:
            name, label, heading, unit = TIME, "", "", clock
        elif label:
            name, repeats = f"{heading} {label}".strip(), 1
        elif found and found[-1].label:
            repeats += 1
            first = found[-repeats + 1]
            # Marlin writes "T:48.2 /60.0".
            suffix = " target" if before.strip() == "/" else f"({repeats})"
            name, label = first.name + suffix, first.label + suffix
        else:
            name = f"#{position}"
        found.append(Slot(name, label, heading if label else "", unit, after.rstrip()))
        before = rest
    return found


def _leading_time(before: str, after: str, is_stamp: bool) -> str | None:
    """The unit of a first value that its place shows to be a time."""
    if re.fullmatch(r"[IWEDV] \(", before):
        return "ms"  # as ESP-IDF logs
    if is_stamp:
        return None if re.search(r"\w ?[:=] ?$", before) else ""
    return "" if re.fullmatch(r"\W*", before) and re.match(r"\] ?[^\W\d]|\]:| ?->", after) else None


def _unit(literal: str, *, closes: bool) -> tuple[str, str]:
    """The unit with which `literal` begins, and the rest. With `closes`, no label can follow at once."""
    if not (parts := _UNIT.fullmatch(literal)):
        return "", literal
    spaced, word, rest = parts.groups()
    symbol = not re.match(r"[^\W\d]|@", word)
    labels = not closes and not symbol and re.match(r" ?(?:[(\[][^()\[\]]*[)\]] ?)?[\"']?(?:[:=]| *$)", rest)
    if labels or (spaced and not closes and (word.casefold() in _NOT_UNITS or not is_unit(word))):
        return "", literal
    return (word if is_unit(word) or not spaced else ""), rest


def _label(literal: str, heading: str) -> tuple[str, str]:
    """The heading that holds after `literal`, and the label with which it ends."""
    # The end is matched backwards, which takes no search.
    ending = _END.match(literal[::-1])
    text = literal[: len(literal) - (ending.end() if ending else 0)]
    text = _TEXT_VALUE.sub("", _BREAK.sub("", text, count=1))
    *above, label = (_cleaned(each) for each in re.split("[:=]", text))
    return next(filter(None, reversed(above)), heading), label


def _cleaned(text: str) -> str:
    text = re.sub(r"^[^\w@]+", "", re.sub(r"[\"'{]", "", text)).strip(" .-")
    return _FILLER.sub("", text)
