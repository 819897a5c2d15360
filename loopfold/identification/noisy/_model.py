"""What the prediction-error method needs to know of a kind of model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.lti._system import LinearSystem

STEP = 1e-6
"""A finite difference, relative to the natural size of its parameter."""


class Model(ABC):
    """The poles and dead times of a plant G. Given those, G is linear in its other `coefficients`.

    An unstable G cannot be simulated. Its error y − G·u is therefore taken through the all-pass filter
    that mirrors the unstable poles, which leaves the error's size alone and makes every filter stable
    (Forssell and Ljung, 2000). For a stable G that filter is 1.
    """

    @property
    @abstractmethod
    def parameters(self) -> Array:
        """What is searched for."""

    @abstractmethod
    def scales(self, samples: int) -> Array:
        """The natural size of each parameter, in a record of this length."""

    @abstractmethod
    def with_parameters(self, parameters: Array) -> Self: ...

    @property
    @abstractmethod
    def poles(self) -> Complex:
        """Without those of dead time."""

    @property
    def unstable(self) -> Complex:
        return self.poles[np.abs(self.poles) > 1]

    @property
    def may_be_unstable(self) -> bool:
        return True

    @property
    @abstractmethod
    def name(self) -> str:
        """The structure, in words."""

    @property
    @abstractmethod
    def zeros(self) -> int:
        """Those that the coefficients are free to place."""

    @property
    @abstractmethod
    def delays(self) -> list[float]:
        """In samples, for each input that acts."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of independent parameters and coefficients."""

    @abstractmethod
    def regressors(self, u: Array, skip: int) -> Array:
        """The response for each coefficient, indexed by experiment, coefficient, output and sample.

        The first `skip` samples only fill the dead time, and are left out.
        """

    def response(self, u: Array, skip: int, coefficients: Array) -> Array:
        return np.tensordot(coefficients, self.regressors(u, skip), (0, 1))

    @abstractmethod
    def free_responses(self, samples: int) -> Array:
        """One for each pole, indexed by pole, output and sample."""

    @abstractmethod
    def all_pass(self, y: Array) -> Array: ...

    @abstractmethod
    def terms(self) -> Iterator["Term"]:
        """Parts whose responses add up, and whose parameters in turn are this model's."""

    def loosened(self) -> Self:
        """The whole model, with any dead time that was rounded set free too."""
        return self

    def whole(self) -> Self:
        """The model with all of its parameters open to the search."""
        return self

    @abstractmethod
    def undelayed(self) -> Self: ...

    @abstractmethod
    def finer(self, factor: int) -> Self:
        """The model of a record, from this one of `record.averaged(factor)`."""

    @abstractmethod
    def frequency_response(self, coefficients: Array, z: Complex) -> Complex:
        """Indexed by point, output and input."""

    @abstractmethod
    def system(self, coefficients: Array) -> LinearSystem: ...

    @property
    @abstractmethod
    def order(self) -> int:
        """That of `system`."""


class Term(NamedTuple):
    model: Model
    coefficients: slice = slice(None)
    poles: slice = slice(None)
    """Its places among those of the whole."""


def finer_poles(poles: Complex, factor: int) -> Complex:
    """The same modes, sampled `factor` times as often. One that only rings becomes a short lag."""
    return np.where((poles.imag == 0) & (poles.real <= 0), 0.01, poles).astype(np.complex128) ** (1 / factor)


def finer_delay(delay: float, poles: int, factor: int) -> float:
    """A lag in q⁻¹ answers half a sample earlier than its time constant says, at either rate."""
    return max(delay * factor - poles * (factor - 1) / 2, min(delay, 1.5))
