"""Blocks that combine signals, with no memory."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Block, Numbers, Signals, as_list, widest
from loopfold.blocks._clock import Clock
from loopfold.program._signal import Signal, as_signal, product, where

Matrix = Annotated[list[Annotated[list[float], Field(min_length=1)]], Field(min_length=1)]


class Terms(Block, abstract=True):
    """A block with a port for each entry of "in", which may start with one of two marks."""

    marks: ClassVar[tuple[str, str]]

    in_: Signals = Field(alias="in")

    def output_width(self, input_width: int) -> int:
        return input_width

    def _terms(self) -> list[tuple[bool, str]]:
        """For each entry, whether it has the second mark, and its signal."""
        entries = [entry.strip() for entry in as_list(self.in_)]
        marked = (entry.startswith(self.marks) for entry in entries)
        return [
            (entry.startswith(self.marks[1]), entry[skip:].lstrip())
            for entry, skip in zip(entries, marked, strict=True)
        ]

    def _wiring(self) -> Mapping[str, list[str]]:
        return {str(position): [signal] for position, (_, signal) in enumerate(self._terms())}


class Sum(Terms):
    """Adds the signals in "in". A leading minus subtracts: `["r", "-y"]`.

    Sum(["r", "-y"])
    """

    marks = ("+", "-")

    def step(self, state: None, u: dict[str, Signal], clock: Clock, /) -> tuple[Signal, None]:
        y = as_signal(0.0)
        for (subtracted, _), term in zip(self._terms(), u.values(), strict=True):
            y = y - term if subtracted else y + term
        return y, None


class Product(Terms):
    """Multiplies the signals in "in". A leading slash divides: `["a", "/b"]`.

    Product(["a", "/b"])
    """

    marks = ("*", "/")

    def step(self, state: None, u: dict[str, Signal], clock: Clock, /) -> tuple[Signal, None]:
        y = as_signal(1.0)
        for (divides, _), factor in zip(self._terms(), u.values(), strict=True):
            y = y / factor if divides else y * factor
        return y, None


class Gain(Block):
    """y = gain·u, where `gain` is a number, a list (one for each element) or a matrix.

    Gain("e", gain=2)
    """

    gain: Numbers | Matrix

    def output_width(self, input_width: int) -> int:
        if isinstance(self.gain, list) and isinstance(self.gain[0], list):
            return len(self.gain)
        return widest(input_width, self.gain)

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        gain: Any = self.gain
        if not (isinstance(gain, list) and isinstance(gain[0], list)):
            return as_signal(gain) * u, None
        if len(set(map(len, gain))) > 1:
            raise LoopfoldError('"gain" must hold real numbers, in rows of equal length.')
        return product(gain, u), None


class Mux(Block):
    """Stacks the signals in "in" into one vector. With one entry, such as `"y[1]"`, it gives that a name.

    Mux(["u1", "u2"])
    """

    def output_width(self, input_width: int) -> int:
        return input_width

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        return u, None


class Switch(Block):
    """Passes the port "above" while the port "control" is above `threshold`, and otherwise "below".

    Switch({"control": "auto", "above": "v", "below": "manual"}, threshold=0.5)
    """

    ports = ("control", "above", "below")

    threshold: Numbers = 0.0

    def step(self, state: None, u: dict[str, Signal], clock: Clock, /) -> tuple[Signal, None]:
        return where(u["control"] > self.threshold, u["above"], u["below"]), None
