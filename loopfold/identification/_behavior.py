"""What a record says about the system that made it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, frozen, with_columns
from loopfold._errors import LoopfoldError, counted
from loopfold.identification._prediction import final_state
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._inverse import delayed_inverse, require_stable
from loopfold.lti._system import LinearSystem


class OperatingPoint(NamedTuple):
    """An equilibrium of the recorded system. The behaviour acts on deviations from it."""

    u: Array
    y: Array


class Estimation(NamedTuple):
    """How the behaviour of a noisy record was chosen, and how it runs over that record."""

    winner: str
    beaten: dict[str, float]
    """The other structures, each with how far it is behind, in the criterion's cost of one parameter."""
    simulated: tuple[Array, ...]
    horizon: int | None
    """If a load carries the free run off, `simulated` is a prediction from this many samples ahead."""


@dataclass(frozen=True, eq=False)
class Behavior:
    """The linear behaviour that explains a record. Forward and inverse predictors share it."""

    system: LinearSystem
    """The forward predictor, dead time included, with exact zeros where nothing feeds through."""
    order: int
    """The paper's n, dead time included."""
    delay: int
    """The paper's L: the samples that pass before any input reaches any output."""
    past: int
    """The paper's T_p."""
    method: Literal["hankel", "subspace"]
    """Whether the predictor came from a Hankel matrix of the paper's depth, or from a deeper one."""
    exact: bool
    """Whether the record is reproduced to its last digits."""
    fit: float
    """100·(1 − ‖y − ŷ‖ / ‖y − mean y‖) in free run, averaged over the outputs."""
    operating_point: OperatingPoint
    """Its `u` and `y` are zero unless the record needs an offset."""
    warnings: tuple[str, ...] = ()
    """Each reason to doubt this behaviour, with what to do about it."""
    alternatives: tuple[LinearSystem, ...] = ()
    """Other plants that the record makes plausible. Exact data allows none."""
    closed_loop: bool = False
    """Whether the input was found to depend on the output, as it does under a controller."""
    band: tuple[float, float] = (0.0, np.pi)
    """The frequencies, in radians per sample, at which the record fixes the response. 0 is the DC gain."""
    disturbances: LinearSystem | None = None
    """From the measured disturbances, as deviations from their means, to the outputs."""

    _estimation: Estimation | None = field(default=None, repr=False)
    _sensor_noise: Array | None = field(default=None, repr=False)
    """The standard deviation of each output's noise from one sample to the next. Exact data has none."""
    _fitted_inverse: LinearSystem | None = field(default=None, repr=False)
    """The paper fits its inverse predictor apart from the forward one, and so does the method "hankel"."""
    _mended: tuple[Trajectory, ...] = field(default=(), repr=False)
    """The record that was fitted, if spikes in it were replaced."""

    def __post_init__(self) -> None:
        # Every block that reads one record is handed the same behaviour.
        point = OperatingPoint(*(frozen(each, "the operating point") for each in self.operating_point))
        object.__setattr__(self, "operating_point", point)

    def inverse(self, *, approximate: bool = False) -> LinearSystem:
        """The inverse predictor: from y up to sample k, it gives u(k − L).

        With several outputs, L is the least delay that makes the inverse causal, and may exceed `delay`.
        The exact inverse is refused when a zero makes it unstable. The approximate one is always stable.
        """
        return self._approximate_inverse if approximate else require_stable(self._exact_inverse[0])

    def predict(self, history: Trajectory, u: ArrayLike) -> Array:
        """The outputs for inputs `u` that follow `history`, one row per sample, in the record's own units.

        `history` holds the last `past` samples or more. One row of `u` gives the paper's one-step prediction.
        """
        future = with_columns(u, "u", self.system.inputs) - self.operating_point.u
        return self.system.response(future, self._state_after(history)) + self.operating_point.y

    def predict_input(self, history: Trajectory, y: ArrayLike) -> Array:
        """The inputs that, after `history`, give the outputs `y`. The last L of them are not yet known."""
        future = with_columns(y, "y", self.system.outputs) - self.operating_point.y
        inverse, delay = self._exact_inverse
        if len(future) <= delay:
            raise LoopfoldError(f"y is too short to show any input. Give {delay + 1} samples or more.")
        free = self.system.response(np.zeros(future.shape), self._state_after(history))
        return require_stable(inverse).response(future - free)[delay:] + self.operating_point.u

    def _state_after(self, history: Trajectory) -> Array:
        if not isinstance(history, Trajectory) or len(history) < self.past:
            raise LoopfoldError(
                f"the history must be a Trajectory of {counted(self.past, 'sample')} or more."
            )
        u = with_columns(history.u, "the history's u", self.system.inputs) - self.operating_point.u
        y = with_columns(history.y, "the history's y", self.system.outputs) - self.operating_point.y
        return final_state(self.system, u, y)

    @cached_property
    def _exact_inverse(self) -> tuple[LinearSystem, int]:
        if self._fitted_inverse is not None:
            return self._fitted_inverse, self.delay
        return delayed_inverse(self.system, self.delay)

    @cached_property
    def _approximate_inverse(self) -> LinearSystem:
        from loopfold.lti._approximate import approximate_inverse

        return approximate_inverse(self.system)
