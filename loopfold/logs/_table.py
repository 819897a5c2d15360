"""What every file format is reduced to: headed columns of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Row = tuple[int, list[str]]
"""A line number from 1, and the cells on that line."""

Cells = NDArray[Any]
"""One column as the file holds it: text or numbers."""

TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Heading:
    """What a column is called. The columns of one matrix share a `group`, which selects them all."""

    name: str = ""
    aliases: tuple[str, ...] = ()
    unit: str = ""
    group: str = ""
    numeric: bool = True
    stamped: bool = False


@dataclass(frozen=True)
class Origins:
    """Where each sample stands in the file, for messages."""

    noun: str
    numbers: NDArray[np.int64]

    def __call__(self, sample: int | np.integer[Any]) -> str:
        return f"{self.noun} {self.numbers[sample]}"

    def listing(self, samples: NDArray[np.intp], most: int = 4) -> str:
        numbers = ", ".join(map(str, self.numbers[samples[:most]]))
        rest = f" and {len(samples) - most:,} more" if len(samples) > most else ""
        return f"{self.noun}{'s' * (len(samples) > 1)} {numbers}{rest}"


@dataclass(frozen=True)
class Extract:
    """The wanted columns by place. `resumptions` are the samples that follow a stretch of text."""

    columns: Mapping[int, Cells]
    origins: Origins
    resumptions: tuple[int, ...] = ()
    decimal_mark: str | None = None


class Table(Protocol):
    @property
    def headings(self) -> Sequence[Heading]: ...

    @property
    def remark(self) -> str:
        """Why a name that the user expects may be absent."""

    def extract(self, places: Sequence[int], notes: list[str]) -> Extract:
        """The columns at `places`, counted from 0. Anything doubtful is added to `notes`."""


def quoted(cell: object, most: int = 40) -> str:
    """A cell as a message shows it: short, and on one line."""
    text = "".join(each if each.isprintable() else " " for each in str(cell).strip()[: most + 1])
    return f'"{text[:most]}…"' if len(text) > most else f'"{text}"'
