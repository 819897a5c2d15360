"""The base of blocks that give their matrices instead of their equations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.blocks._block import Block, Equations
from loopfold.blocks._clock import Clock
from loopfold.blocks._state import Queue
from loopfold.lti._system import LinearSystem
from loopfold.program._signal import Signal, as_signal, product


class LinearBlock(Block, abstract=True):
    """A block that is a linear system starting from rest. It defines `system` instead of `step`."""

    def system(self, period: float) -> LinearSystem:
        """The block's matrices, when it runs every `period` seconds."""
        raise LoopfoldError(f"the class {self.type} has no matrices. Give it a `system` method.")

    def _equations(self, period: float, input_width: int) -> Equations:
        return Realization(self.system(period))


@dataclass(frozen=True)
class Realization:
    """The equations of `copies` of a system side by side, behind `dead_time` samples of delay."""

    system: LinearSystem
    x0: Array | None = None
    dead_time: int = 0
    copies: int = 1

    def start(self) -> tuple[Any, ...]:
        x0 = np.zeros(self.system.order) if self.x0 is None else self.x0
        return Queue(self.dead_time, 0.0) if self.dead_time else None, *[x0] * self.copies

    def step(self, state: tuple[Any, ...], u: Signal, clock: Clock, /) -> tuple[Signal, tuple[Any, ...]]:
        system, (queue, *states) = self.system, state
        if len(u) != system.inputs * self.copies:
            raise LoopfoldError(
                f"it has {counted(system.inputs, 'input')}, and is fed a signal of width {len(u)}. "
                'Under "in", list as many signals as it has inputs, or pick an element, as in "y[0]".'
            )
        if queue:
            queue, u = Queue(self.dead_time, u), queue.value
        pairs = list(zip(states, u if self.copies > 1 else [u], strict=True))
        y = as_signal([product(system.C, x) + product(system.D, v) for x, v in pairs])
        return y, (queue, *(product(system.A, x) + product(system.B, v) for x, v in pairs))
