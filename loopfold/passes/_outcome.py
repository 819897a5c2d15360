"""What `collapse` returns, and prints."""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from loopfold._errors import counted, listing
from loopfold.blocks._data import DataBlock
from loopfold.blocks._sources import Input
from loopfold.graph._diagram import Diagram
from loopfold.graph._flat import Continuous
from loopfold.graph._parameters import spelled
from loopfold.solvers._schedule import schedule


@dataclass(frozen=True)
class Step:
    name: str
    """The pass."""
    theorem: str
    blocks: tuple[str, ...]
    """The blocks that were merged."""
    block: str
    """The DataForward block that stands for them."""
    order: int
    error: float
    """Relative to the output's peak, on inputs that its data does not hold."""

    def __str__(self) -> str:
        return (
            f'{self.name}, by {self.theorem}: {listing(self.blocks)} → "{self.block}", '
            f"order {self.order}, error {self.error:.1e}"
        )


class Size(NamedTuple):
    blocks: int
    """With subsystems expanded. Their ports do not count."""
    states: int
    samples: int
    """In the records of the data blocks."""

    @classmethod
    def _of(cls, diagram: Diagram) -> Self:
        placed = diagram._flat.blocks.values()
        records = {
            id(experiment): len(experiment)
            for each in placed
            if isinstance(each.block, DataBlock)
            for experiment in each.block.data.experiments
        }
        return cls(
            sum(
                not isinstance(each.block, Input | Continuous if each.ports else Continuous)
                for each in placed
            ),
            sum(map(len, schedule(diagram._flat).states.values())),
            sum(records.values()),
        )


@dataclass(frozen=True)
class Collapsed:
    """Printing it gives what `loopfold collapse` prints."""

    diagram: Diagram
    steps: tuple[Step, ...]
    notes: tuple[str, ...]
    """What was not merged, and why."""
    frozen: Mapping[str, Any]
    """The parameters that the merged blocks depended on, with the values that are now in the data."""
    error: float
    """Of the whole diagram's recorded signals, relative to their peaks."""
    before: Size
    after: Size

    def __str__(self) -> str:
        lines = [f"{number}. {step}" for number, step in enumerate(self.steps, start=1)]
        lines = [*(lines or ["Nothing was merged."]), *self.notes]
        if self.frozen:
            values = ", ".join(f"{name} = {spelled(value)}" for name, value in self.frozen.items())
            lines.append(f"Parameters frozen in the merged blocks: {values}.")
        sizes = (
            f"{before:,} → {counted(after, noun)}"
            for before, after, noun in zip(
                self.before, self.after, ("block", "state", "data sample"), strict=True
            )
        )
        lines.append(f"{', '.join(sizes)}. Error of the whole diagram: {self.error:.1e}.")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'
