"""The text in which Octave saves variables by default, whatever the file is called."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loopfold._errors import LoopfoldError
from loopfold.logs._variables import Arrays

_VARIABLE = re.compile(
    r"^# name: (.+)\n# type: (.+)\n((?:# (?!name:).*\n| \d+(?: \d+)+\n(?=# length))*)", re.MULTILINE
)
_DEEPEST = 16

_Entry = tuple[str, str, dict[str, str], str]
"""A name, a type, the keys below those, and the text of the values."""


def is_octave(text: str) -> bool:
    return bool(_VARIABLE.search(text, 0, 1000))


def octave_arrays(text: str) -> Arrays:
    _, *pieces = _VARIABLE.split(text)
    entries = (
        (name.strip(), kind.removeprefix("global "), dict(re.findall(r"# (\w+): (.*)", keys)), body)
        for name, kind, keys, body in zip(*[iter(pieces)] * 4, strict=True)
    )
    try:
        return dict(leaf for entry in entries for leaf in _leaves(entry[0], entry, entries, _DEEPEST))
    except (ValueError, KeyError, OverflowError, MemoryError):
        raise LoopfoldError('this Octave file is damaged. Save it again, with "save -v7".') from None


def _leaves(
    path: str, entry: _Entry, following: Iterator[_Entry], depth: int
) -> Iterator[tuple[str, NDArray[Any] | None]]:
    """The members of a struct or a cell are the entries that follow it."""
    _, kind, keys, body = entry
    if kind in ("scalar struct", "struct", "cell") and depth:
        count = int(keys["length"]) if "length" in keys else int(keys["rows"]) * int(keys["columns"])
        for number, member in zip(range(1, count + 1), following, strict=False):
            name = f"{path}{{{number}}}" if kind == "cell" else f"{path}.{member[0]}"
            yield from _leaves(name, member, following, depth - 1)
    elif kind.endswith("range"):
        start, end, step = map(float, body.split()[:3])
        count = int((end - start) / step + 1e-9) + 1 if step else 0
        yield path, start + step * np.arange(count) if count < 10**8 else None
    elif kind.endswith("matrix") and not re.search("complex|sparse|diagonal", kind):
        values = np.array(body.replace("NA", "NaN").split(), dtype=np.float64)
        if "rows" in keys:
            yield path, values.reshape(int(keys["rows"]), int(keys["columns"]))
        else:
            dimensions = int(keys["ndims"])
            yield path, values[dimensions:].reshape(values[:dimensions].astype(int), order="F")
    elif not re.search("scalar|string|bool", kind):
        yield path, None
