"""A diagram with its parameters set and its subsystems expanded: what the solvers work on."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from loopfold._errors import LoopfoldError, located, suggestion
from loopfold.blocks._block import BaseBlock
from loopfold.blocks._formulas import ODE
from loopfold.blocks._plant import Plant
from loopfold.blocks._sources import Input
from loopfold.program._shapes import Value

_INDEXED = re.compile(r"(.*)\[([0-9]{1,9})\]")


class Tap(NamedTuple):
    """A block's whole output, or one element of it."""

    path: str
    element: int | None = None


Taps = tuple[Tap, ...]
"""Taps stacked into one vector."""


class Gate(NamedTuple):
    """The condition of an enabled subsystem, which is looked at every `every` steps."""

    subsystem: str
    signal: Taps
    every: int
    resets: bool


@dataclass(frozen=True, eq=False)
class Placed:
    """A block in its place. The `Input` of a subsystem is one too, with a port "in" wired to the parent."""

    path: str
    block: BaseBlock
    every: int
    """It runs when k is a multiple of this, counting every subsystem around it."""
    period: float
    ports: Mapping[str, Taps]
    gates: tuple[Gate, ...] = ()
    """It runs only while all these are open."""

    @property
    def holds(self) -> bool:
        """Whether there are steps in which it does not run, and keeps its last output."""
        return self.every > 1 or bool(self.gates)

    @property
    def taps(self) -> Taps:
        """Every signal that it depends on."""
        signals = [*self.ports.values(), *(gate.signal for gate in self.gates)]
        return tuple(tap for taps in signals for tap in taps)

    def __str__(self) -> str:
        return f'block "{self.path}"'


class Continuous(Plant, abstract=True):
    """A continuous subsystem as one block, which reads its Inputs and gives the signals of all `members`.

    In the flat diagram, a Mux stands at each member's path and picks its signal out.
    """

    members: Any
    """Each as it was placed, with the width of its signal."""
    offered: Any
    """The subsystem's own outputs, as taps."""
    substeps: int

    @property
    def has_plant(self) -> bool:
        """Without one, it may as well be an observer or an analogue controller."""
        return any(isinstance(placed.block, Plant | ODE) for placed, _ in self.members)


@dataclass(frozen=True, eq=False)
class Flat:
    label: str
    """What messages call the diagram: its file's path, or nothing."""
    dt: float
    duration: float | None
    parameters: Mapping[str, Value]
    blocks: Mapping[str, Placed]
    """Sorted by path, so that the order in the file never matters."""
    widths: Mapping[str, int]
    outputs: Mapping[str, Taps]

    @property
    def inputs(self) -> dict[str, int]:
        """The width of each port that is fed from outside."""
        return {
            path: self.widths[path]
            for path, placed in self.blocks.items()
            if isinstance(placed.block, Input) and not placed.ports
        }

    @property
    def output_widths(self) -> dict[str, int]:
        return {name: self.width(taps) for name, taps in self.outputs.items()}

    @property
    def declared_plants(self) -> set[str]:
        """The Plants and ODEs, and the continuous subsystems that hold one."""
        return {
            path
            for path, placed in self.blocks.items()
            if (
                placed.block.has_plant
                if isinstance(placed.block, Continuous)
                else isinstance(placed.block, Plant | ODE)
            )
        }

    def width(self, taps: Iterable[Tap]) -> int:
        return stacked_width(taps, self.widths)

    def recording(self, signals: str | Iterable[str] | None) -> "Flat":
        """The same diagram with these signals as its outputs, or with its own for None."""
        if signals is None:
            return self
        names = list(signals) if isinstance(signals, Iterable) and not isinstance(signals, str) else [signals]
        if not (names and all(isinstance(name, str) for name in names)) or len(set(names)) < len(names):
            raise LoopfoldError('outputs must name one signal or more, each once, as in ["r", "y"].')
        with located(self.label):
            return replace(self, outputs={name: self.find(name) for name in names})

    def find(self, signal: str) -> Taps:
        """Any signal by its path, inside a subsystem or not, recorded or not."""
        if signal in self.outputs:
            return self.outputs[signal]
        path, element = split_element(signal)
        if path not in self.blocks:
            raise LoopfoldError(f'there is no signal "{signal}". {suggestion(path, self.blocks)}')
        if isinstance(block := self.blocks[path].block, Continuous):
            offered = [
                Tap(tap.path, i)
                for tap in block.offered
                for i in range(self.widths[tap.path])
                if tap.element in (None, i)
            ]
            require_element(Tap(path, element), {path: len(offered)})
            return tuple(block.offered if element is None else [offered[element]])
        require_element(Tap(path, element), self.widths)
        return (Tap(path, element),)


def split_element(signal: str) -> tuple[str, int | None]:
    match = _INDEXED.fullmatch(signal)
    return (match[1], int(match[2])) if match else (signal, None)


def stacked_width(taps: Iterable[Tap], widths: Mapping[str, int]) -> int:
    return sum(widths[tap.path] if tap.element is None else 1 for tap in taps)


def require_element(tap: Tap, widths: Mapping[str, int]) -> None:
    if tap.element is not None and tap.element >= widths[tap.path]:
        raise LoopfoldError(
            f'there is no "{tap.path}[{tap.element}]", because "{tap.path}" has width {widths[tap.path]}. '
            "Elements count from 0."
        )


def columns(widths: Mapping[str, int]) -> list[str]:
    """A name for each element of these signals: `u`, `y[0]`, `y[1]`."""
    return [name if width == 1 else f"{name}[{i}]" for name, width in widths.items() for i in range(width)]
