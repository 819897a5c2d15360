"""A discrete-time linear system: the form in which every linear block and behaviour is run."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, frozen


@dataclass(frozen=True, eq=False, init=False)
class LinearSystem:
    """x(k+1) = A·x(k) + B·u(k), y(k) = C·x(k) + D·u(k). An exact zero means no dependency."""

    A: Array
    B: Array
    C: Array
    D: Array

    def __init__(self, A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike) -> None:
        direct = np.atleast_2d(frozen(D, "D"))
        outputs, inputs = direct.shape
        order = len(np.atleast_1d(A)) if np.size(A) else 0
        object.__setattr__(self, "A", frozen(A, "A").reshape(order, order))
        object.__setattr__(self, "B", frozen(B, "B").reshape(order, inputs))
        object.__setattr__(self, "C", frozen(C, "C").reshape(outputs, order))
        object.__setattr__(self, "D", direct)

    @classmethod
    def static(cls, gain: ArrayLike) -> Self:
        return cls([], [], [], gain)

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def inputs(self) -> int:
        return int(self.D.shape[1])

    @property
    def outputs(self) -> int:
        return int(self.D.shape[0])
