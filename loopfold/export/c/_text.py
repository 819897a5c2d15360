"""The look of the C code: numbers, comments, loops and line breaks."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loopfold.export.c._single import single_value

_WIDTH = 100
_INDENT = "    "
_DEEPEST_MARGIN = 6
SHORTEST_LOOP = 4

_BREAKS = ("?", ":", ",", "||", "&&", "+", "-", "=", "<", ">", "*", "/")
"""Where a long line is best broken, best first."""
_TOKEN = re.compile(r"[(\[]|[)\]]|(?<=,) | (?=(\|\||&&|[-+*/?:<>])=? )")
_SUBSCRIPT = re.compile(r"\[(\d+)\]")


class Precision(NamedTuple):
    type: str
    suffix: str
    """Of its literals and its functions."""

    def literal(self, number: float) -> str:
        """The shortest text that reads back as `number` in this precision."""
        if self.suffix:
            number = single_value(number)
        if math.isfinite(number):
            return f"{np.float32(number)!s}f" if self.suffix else repr(float(number))
        cast = "" if self.suffix else "(double)"
        return f"{'-' * (number < 0)}{cast}{'NAN' if math.isnan(number) else 'INFINITY'}"


DOUBLE = Precision("double", "")
SINGLE = Precision("float", "f")


def printable(text: str) -> str:
    """`text` on one line, with nothing in it that cannot be seen."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def comment(*paragraphs: str) -> list[str]:
    """Any text, with what would end the comment, open another or make a trigraph pulled apart."""
    lines: list[str] = []
    for paragraph in filter(None, map(printable, paragraphs)):
        harmless = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", paragraph)
        lines += ["", *textwrap.wrap(harmless, _WIDTH - 10, break_on_hyphens=False)]
    if len(lines) <= 2:
        return [f"/* {line} */" for line in lines[1:]]
    return [f"/* {lines[1]}", *(f" * {line}".rstrip() for line in lines[2:]), " */"]


def indented(lines: Iterable[str]) -> list[str]:
    return [_INDENT + line if line else "" for line in lines]


def braced(opening: str, body: Iterable[str], closing: str = "") -> list[str]:
    return [f"{opening} {{".lstrip(), *indented(body), f"}}{closing}"]


def function(signature: str, body: Iterable[str]) -> list[str]:
    return [signature, *braced("", body)]


def paragraphs(parts: Iterable[Sequence[str]]) -> list[str]:
    """The parts that are not empty, with a blank line between them."""
    return [line for part in parts if part for line in ("", *part)][1:]


def filled(items: Iterable[str]) -> list[str]:
    """The items of an initialiser, as many to a line as fit."""
    return textwrap.wrap(", ".join(items), _WIDTH - 12, break_long_words=False, break_on_hyphens=False)


def counting(index: str, count: int) -> str:
    return f"for (uint32_t {index} = 0u; {index} < {count}u; ++{index})"


def rolled(statements: Sequence[str], index: str) -> list[str]:
    """The statements, with each run in which only the subscripts count up turned into a loop."""
    parts = [_SUBSCRIPT.split(statement) for statement in statements]
    lines: list[str] = []
    first = 0
    while first < len(parts):
        strides = _strides(parts, first) if statements[first].endswith(";") else []
        count = 1
        while strides and _strides(parts, first + count - 1) == strides:
            count += 1
        if count < SHORTEST_LOOP:
            lines.append(statements[first])
            first += 1
            continue
        body = list(parts[first])
        body[1::2] = [
            f"[{start}]" if not stride else f"[{index}]" if start == "0" else f"[{index} + {start}u]"
            for start, stride in zip(body[1::2], strides, strict=True)
        ]
        lines += braced(counting(index, count), ["".join(body)])
        first += count
    return lines


def _strides(parts: Sequence[Sequence[str]], position: int) -> list[int]:
    """How each subscript grows from this statement to the next; empty if they cannot share a loop."""
    if position + 1 >= len(parts) or parts[position][::2] != parts[position + 1][::2]:
        return []
    pairs = zip(parts[position][1::2], parts[position + 1][1::2], strict=True)
    strides = [int(second) - int(first) for first, second in pairs]
    return strides if 1 in strides and set(strides) <= {0, 1} else []


def text(lines: Iterable[str]) -> str:
    return "".join(f"{part}\n" for line in lines for part in _broken(line))


def _broken(line: str) -> Iterator[str]:
    """A long line of code in parts, cut at its outermost and weakest operators."""
    code = line.lstrip()
    if len(line) <= _WIDTH or code.startswith(("/*", "*", "#")):
        yield line
        return
    depth, places = 0, []
    for token in _TOKEN.finditer(line):
        if token[0] == " ":
            operator = token[1] or ","
            places.append((depth, _BREAKS.index({"-": "+", "/": "*"}.get(operator, operator)), token.start()))
        else:
            depth += 1 if token[0] in "([" else -1
    start, margin = 0, ""
    while len(margin) + len(line) - start > _WIDTH and places:
        fitting = [place for place in places if len(margin) + place[2] - start <= _WIDTH]
        depth, _, cut = min(fitting or places[:1], key=lambda place: (*place[:2], -place[2]))
        yield margin + line[start:cut]
        start, margin = cut + 1, line[: len(line) - len(code)] + _INDENT * min(1 + depth, _DEEPEST_MARGIN)
        places = [place for place in places if place[2] > cut]
    yield margin + line[start:]
