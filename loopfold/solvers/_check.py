"""What can be known about a diagram without running it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from loopfold._arrays import Array
from loopfold._errors import counted
from loopfold.blocks._data import DataBlock
from loopfold.graph._diagram import Diagram, flatten
from loopfold.identification._behavior import Behavior
from loopfold.solvers._schedule import schedule


@dataclass(frozen=True, eq=False)
class Check:
    """Printing it gives what `loopfold check` prints."""

    order: tuple[str, ...]
    """The blocks, in the order in which their outputs are complete in each step."""
    states: int
    loops: tuple[str, ...]
    """Each algebraic loop, and how it is solved."""
    behaviors: Mapping[str, Behavior]
    """What each data block found in its data."""
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        lines = [
            f"{counted(len(self.order), 'block')}, {counted(self.states, 'state')}",
            f"execution order: {', '.join(self.order)}",
            *([f"algebraic loop: {loop}" for loop in self.loops] or ["algebraic loops: none"]),
        ]
        for path, found in self.behaviors.items():
            quality = "exact" if found.exact else f"fit {found.fit:.1f}%"
            u, y = map(_numbers, found.operating_point)
            lines.append(
                f'data block "{path}": order {found.order}, delay {found.delay}, past {found.past}, '
                f"method {found.method}, {quality}, operating point u = {u}, y = {y}"
            )
        return "\n".join(lines)


def check(diagram: Diagram, *, parameters: Mapping[str, Any] | None = None) -> Check:
    """Do all that a run does before its first step, and say what was found.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> lf.check(loop).behaviors["yhat"].order
    2
    """
    flat = flatten(diagram, parameters)
    planned = schedule(flat)
    computed = [scalar.data.block for scalar in planned.program.scalars if scalar.op == "wire"]
    loops = (
        f"{loop.name}, " + ("nonlinear, solved in each step" if loop.search else "linear, solved exactly")
        for loop in planned.loops
    )
    return Check(
        order=tuple(reversed(dict.fromkeys(reversed(computed)))),
        states=sum(map(len, planned.states.values())),
        loops=tuple(dict.fromkeys(loops)),
        behaviors={
            path: placed.block._behavior()
            for path, placed in flat.blocks.items()
            if isinstance(placed.block, DataBlock)
        },
        warnings=(*planned.warnings(), *planned.slowdowns()),
    )


def _numbers(values: Array) -> str:
    text = ", ".join(f"{value:.4g}" for value in values)
    return text if len(values) == 1 else f"[{text}]"
