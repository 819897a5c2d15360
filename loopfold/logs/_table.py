"""What every file format is reduced to: headed columns of cells."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Row = tuple[int, list[str]]
"""A line number from 1, and the cells on that line."""

Cells = NDArray[Any]
"""One column as the file holds it: text or numbers."""

TEXT = np.dtypes.StringDType()

MOST_DAMAGE = 0.05
"""The share of a log's lines that may be broken. More are not damage, but a sign that it is misread."""


@dataclass(frozen=True)
class Heading:
    """What a column is called. The columns of one matrix share a `group`, which selects them all."""

    name: str = ""
    aliases: tuple[str, ...] = ()
    unit: str = ""
    group: str = ""
    numeric: bool = True
    stamped: bool = False
    rare: bool = False
    """Whether it is a number from a passing message, which is not worth offering."""


@dataclass(frozen=True)
class Origins:
    """Where each sample stands in the file, for messages."""

    noun: str
    numbers: NDArray[np.int64]

    def __call__(self, sample: int | np.integer[Any]) -> str:
        return f"{self.noun} {self.numbers[sample]}"

    def __getitem__(self, samples: slice | NDArray[Any]) -> "Origins":
        return Origins(self.noun, self.numbers[samples])

    def listing(self, samples: NDArray[np.intp], most: int = 4) -> str:
        numbers = ", ".join(map(str, self.numbers[samples[:most]]))
        rest = f" and {len(samples) - most:,} more" if len(samples) > most else ""
        return f"{self.noun}{'s' * (len(samples) > 1)} {numbers}{rest}"


@dataclass(frozen=True)
class Extract:
    """The wanted columns by place."""

    columns: Mapping[int, Cells]
    origins: Origins
    resumptions: tuple[int, ...] = ()
    """The samples that follow a stretch of text."""
    decimal_mark: str | None = None
    mark_is_stated: bool = False
    sparse: bool = False
    """Whether an empty cell means that nothing was written then, and not that a value was lost."""
    garbled: bool = False
    """Whether the file has broken lines, so that a cell that cannot be read is more damage and no typo."""


class Table(ABC):
    """To read a new format, subclass this or fill a `Frame`, and let `_formats` recognise the file."""

    headings: Sequence[Heading]
    remark: str = ""
    """Why a name that the user expects may be absent."""
    clock: int | None = None
    """The place of a time that the format itself provides, and that is used unasked."""
    needs_clock: bool = False
    """Whether the rows mean nothing without their times."""

    @abstractmethod
    def extract(self, places: Sequence[int], clock: int | None, notes: list[str]) -> Extract:
        """The columns at `places`, counted from 0. `clock` is the one among them that is the time.

        Anything doubtful is added to `notes`.
        """


def quoted(cell: object, most: int = 40) -> str:
    """A cell as a message shows it: short, and on one line."""
    text = "".join(each if each.isprintable() else " " for each in str(cell).strip()[: most + 1])
    return f'"{text[:most]}…"' if len(text) > most else f'"{text}"'
