"""Blocks that are recordings."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from loopfold import _limits
from loopfold._errors import LoopfoldError, counted, located
from loopfold.blocks._block import Block, Equations
from loopfold.blocks._clock import Clock
from loopfold.blocks._linear import LinearBlock, Realization
from loopfold.blocks._nonlinear import PositiveNumbers
from loopfold.blocks._recording import Recording
from loopfold.identification._behavior import Behavior
from loopfold.lti._system import LinearSystem
from loopfold.program._signal import Signal, as_signal

_Samples = Annotated[int, Field(ge=0, le=_limits.ORDER)] | None
_WEIGHTS = ("input_weight", "output_weight", "load_noise", "input_noise", "sensor_noise")


class DataBlock(Block, abstract=True):
    data: Recording
    past: _Samples = None
    order: _Samples = None
    delay: _Samples = None
    method: Literal["auto", "hankel", "subspace"] = "auto"

    def _behavior(self) -> Behavior:
        keys = self.order, self.delay, self.past, self.method
        if keys not in self.data.behaviors:
            self.data.behaviors[keys] = self._identified()
        return self.data.behaviors[keys]

    def _identified(self) -> Behavior:
        from loopfold.identification._identify import identify

        with located(self.data):
            return identify(
                self.data.experiments,
                order=self.order,
                delay=self.delay,
                past=self.past,
                method=self.method,
                offset=self.data.offset,
            )

    def _channels(self) -> tuple[int, int]:
        first = self.data.experiments[0]
        if not (first.u.size and first.y.size):
            raise LoopfoldError(f"{self.data} must have both inputs and outputs. Add the missing ones.")
        return first.u.shape[1], first.y.shape[1]


class DataForward(DataBlock, LinearBlock):
    """Predicts the output of the system recorded in `data`: the paper's forward predictor.

    It is linear: it acts on deviations from the operating point, and starts from rest. `past` (T_p),
    `order` (n, dead time included) and `delay` (L) are in samples, and are found from the data when left
    out. `method` "hankel" is the paper's pseudo-inverse; "subspace" also stands high orders and noise.

        DataForward("u", data="log")
    """

    def output_width(self, input_width: int) -> int:
        return self._channels()[1]

    def system(self, period: float) -> LinearSystem:
        self.data.require_period(period)
        return self._behavior().system


class DataInverse(DataBlock, LinearBlock):
    """From the recorded system's output up to sample k, gives its input at k − L: the inverse predictor.

    Its other keys are those of `DataForward`. The "exact" `inverse` is refused if it is unstable. The
    "approximate" one mirrors zeros outside the unit circle, drops ringing ones and keeps the DC gain.

        DataInverse("filtered", data="log", inverse="approximate")
    """

    inverse: Literal["exact", "approximate"] = "exact"

    def output_width(self, input_width: int) -> int:
        return self._channels()[0]

    def system(self, period: float) -> LinearSystem:
        self.data.require_period(period)
        behavior = self._behavior()
        with located(self.data):
            return behavior.inverse(approximate=self.inverse == "approximate")


class DataObserver(DataBlock, LinearBlock):
    """Controls the system recorded in `data`, by a forward predictor that the measurement corrects.

    Unlike `DataForward` and `DataInverse`, it stands integrating and unstable plants, and rejects a load
    faster than the plant's slowest lag. It gives the input that is wanted. The port "y" is the measurement,
    and "u" the input that the plant got: with the limits in it, nothing winds up. The output follows "r" as
    under the approximate `DataInverse`, so put a `Filter` before that port. All three are deviations.

    The predictor has a constant load on each input as one more state, and a Kalman gain for three standard
    deviations: `load_noise`, the load's change in a sample; `input_noise`, a white noise beside the load; and
    `sensor_noise`. The feedback minimises Σ `output_weight`·y² + `input_weight`·u², and takes off the load.
    More `load_noise` and less `input_weight` make it faster. It acts on the newest update of the estimate
    times `correction`, which above 1 is like a derivative. Its other keys are those of `DataForward`.

        DataObserver({"r": "filtered", "y": "y", "u": "u"}, data="log", input_weight=0.1, load_noise=0.05)
    """

    ports = ("r", "y", "u")

    input_weight: PositiveNumbers
    output_weight: PositiveNumbers = 1.0
    load_noise: PositiveNumbers
    input_noise: NonNegativeFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)] = 0.0
    sensor_noise: PositiveNumbers = 1.0
    correction: NonNegativeFloat = 1.0

    def output_width(self, input_width: int) -> int:
        return self._channels()[0]

    def system(self, period: float) -> LinearSystem:
        self.data.require_period(period)
        self._require_square()
        plant = self._behavior().system
        with located(self.data):
            return _compensated(
                plant, self.correction, *(tuple(np.ravel(getattr(self, key))) for key in _WEIGHTS)
            )

    def _equations(self, period: float, input_width: int) -> Equations:
        return _Stacked(Realization(self.system(period)), self.ports)

    def _require_square(self) -> None:
        inputs, outputs = self._channels()
        if inputs != outputs:
            raise LoopfoldError(
                f"{self.data} has {counted(inputs, 'input')} and {counted(outputs, 'output')}, and only a "
                "square plant can hold every output at its set point. Choose as many inputs as outputs."
            )
        for key in _WEIGHTS:
            if isinstance(values := getattr(self, key), list) and len(values) not in (1, inputs):
                raise LoopfoldError(
                    f'"{key}" has {len(values)} numbers, and {self.data} has {counted(inputs, "input")}. '
                    "Give one number, or one for each."
                )


@lru_cache(maxsize=8)
def _compensated(plant: LinearSystem, correction: float, *weights: tuple[float, ...]) -> LinearSystem:
    """Kept, because every run and analysis of a diagram asks for it again."""
    from loopfold.lti._compensator import Compensator
    from loopfold.lti._observer import kalman_gain

    compensator, costs = Compensator(plant), weights[:2]
    M = kalman_gain(compensator.loaded, *weights[2:])
    K, recovery = compensator.state_feedback(*costs), compensator.recovery_feedback(*costs)
    return compensator.system(K, M, recovery, correction)


@dataclass(frozen=True)
class _Stacked:
    """A system whose inputs are several ports, each as wide as its output."""

    realization: Realization
    ports: tuple[str, ...]

    def start(self) -> Any:
        return self.realization.start()

    def step(self, state: Any, u: dict[str, Signal], clock: Clock, /) -> tuple[Signal, Any]:
        for port, signal in u.items():
            if len(signal) != (width := self.realization.system.outputs):
                raise LoopfoldError(
                    f'its port "{port}" is fed a signal of width {len(signal)}, and its data has '
                    f"{counted(width, 'output')}. Give each port a signal of that width."
                )
        return self.realization.step(state, as_signal([u[port] for port in self.ports]), clock)
