"""Data-driven predictive control."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.blocks._block import Equations, Numbers, wired
from loopfold.blocks._data import DataBlock
from loopfold.blocks._nonlinear import PositiveNumbers
from loopfold.blocks._planning import Limited, Limits, RecedingHorizon, Unlimited
from loopfold.lti._offset_free import (
    Predictor,
    load_noise_for,
    one_sample_later,
    with_input_loads,
    with_output_offsets,
)
from loopfold.lti._receding import Tracking
from loopfold.lti._system import LinearSystem

_Weights = NonNegativeFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)]
_Ends = float | Annotated[list[float | None], Field(min_length=1)] | None
_Rates = PositiveFloat | Annotated[list[PositiveFloat | None], Field(min_length=1)] | None

_STABLE = 1 - 1e-9
_LOAD_RADIANS = 3.0
"""Over the horizon: by default a load is found in about a third of it."""


class DataPredictive(DataBlock):
    """Predictive control of the system recorded in `data`. Its ports are `r` and `y`, and it gives u.

    With N the `horizon` and L the delay, it chooses u(k) … u(k+N−1) to minimise Σ output_weight·(path(i) −
    ŷ(k+L−1+i))² + Σ move_weight·(u(k+i−1) − u(k+i−2))² over i = 1 … N, and gives u(k). The path is r, or with
    `tau` r + (ŷ(k+L−1) − r)·(1 − dt/tau)^i. `lower`, `upper` and `rate` (per second) always hold.
    `output_lower` and `output_upper` are soft. In a list of limits, null is no limit. It starts from rest,
    at 0 or at the operating point that the further ports `u0` and `y0` give.
    [Predictive control](predictive.md) explains the other keys.
    """

    ports = ("r", "y")

    horizon: Annotated[int, Field(ge=1, le=_limits.HORIZON)]
    move_weight: _Weights = 0.0
    output_weight: _Weights = 1.0
    tau: Numbers | None = None
    lower: _Ends = None
    upper: _Ends = None
    rate: _Rates = None
    output_lower: _Ends = None
    output_upper: _Ends = None
    limit_weight: PositiveNumbers = 1e5
    disturbance: Literal["auto", "output", "input"] = "auto"
    load_noise: PositiveNumbers | None = None
    input_noise: _Weights = 0.0
    sensor_noise: PositiveNumbers | None = None
    iterations: Annotated[int, Field(ge=1, le=1_000_000)] | None = None

    def output_width(self, input_width: int) -> int:
        return self._channels()[0]

    def _wiring(self) -> Mapping[str, list[str]]:
        if not isinstance(self.in_, dict):
            return super()._wiring()
        return wired(self.in_, (*self.ports, *(port for port in ("u0", "y0") if port in self.in_)))

    def _equations(self, period: float, input_width: int) -> Equations:
        self.data.require_period(period)
        limits = Limits(
            *self._between("lower", "upper", "input"),
            self._each("rate", "input", np.inf) * period,
            *self._between("output_lower", "output_upper", "output"),
        )
        self._require_small_enough(limits)
        behavior = self._behavior()
        # With feedthrough y(k) follows from u(k), so the newest measurement that u(k) can use is y(k − 1).
        late = behavior.delay == 0 or bool(behavior.system.D.any())
        plant = one_sample_later(behavior.system) if late else behavior.system
        if not (plant.B.any() and plant.C.any()):
            raise LoopfoldError(f"in {self.data} no input moves any output. Record one that does.")
        predictor = self._predictor(plant)
        tracking = Tracking(
            predictor.model,
            1 if late else behavior.delay,
            self._output_weight(),
            self._each("move_weight", "input"),
            self._decay(period),
        )
        first = tracking.first_stage(self.horizon)
        if not tracking.is_stabilised(first, plant.order):
            raise LoopfoldError(self._why_unstable(tracking, plant))
        if not np.isfinite(np.concatenate(limits)).any():
            return RecedingHorizon(predictor, late, Unlimited(tracking.law(first)))
        weight = tracking.output_weight
        penalty = self._each("limit_weight", "output") * np.where(weight > 0, weight, weight.max())
        planner = Limited(tracking.plan(self.horizon), limits, penalty, self.iterations, self._wiring())
        return RecedingHorizon(predictor, late, planner)

    def _each(self, key: str, side: Literal["input", "output"], missing: float = np.nan) -> Array:
        """The value of `key` for each input, or for each output."""
        given, width = getattr(self, key), self._channels()[side == "output"]
        values = given if isinstance(given, list) else [given]
        if len(values) not in (1, width):
            raise LoopfoldError(
                f'"{key}" has {len(values)} entries, and {self.data} has {counted(width, side)}. '
                f"Give one number, or one for each {side}."
            )
        return np.full(width, [missing if value is None else value for value in values], float)

    def _between(self, lower: str, upper: str, side: Literal["input", "output"]) -> tuple[Array, Array]:
        low, high = self._each(lower, side, -np.inf), self._each(upper, side, np.inf)
        for i in np.flatnonzero(low > high):
            which = f" for {side} {i}" * (len(low) > 1)
            raise LoopfoldError(f'"{lower}" ({low[i]:g}) is above "{upper}" ({high[i]:g}){which}. Swap them.')
        return low, high

    def _output_weight(self) -> Array:
        weight = self._each("output_weight", "output")
        if not weight.any():
            raise LoopfoldError('every "output_weight" is 0, so there is nothing to control. Raise one.')
        return weight

    def _decay(self, period: float) -> Array:
        tau = self._each("tau", "output", period)
        if tau.min() <= period / 2:
            raise LoopfoldError(
                f"the path diverges, because tau ({tau.min():g} s) is not above half its period. "
                f"Use a tau of at least {period:g} s."
            )
        return 1 - period / tau

    def _predictor(self, plant: LinearSystem) -> Predictor:
        is_stable = abs(plant.poles()).max() < _STABLE
        if self.disturbance == "output" and not is_stable:
            raise LoopfoldError(
                f"the plant in {self.data} is unstable or integrates, so its forward predictor would run "
                'away from it. Use "disturbance": "input".'
            )
        if self.disturbance != "input" and is_stable:
            for key in sorted(self.model_fields_set & {"load_noise", "input_noise", "sensor_noise"}):
                raise LoopfoldError(f'"{key}" tunes the corrected predictor. Add "disturbance": "input".')
            return with_output_offsets(plant)
        sensor_noise = self._each("sensor_noise", "output", 1.0)
        if self.load_noise is not None:
            load_noise = self._each("load_noise", "input")
        else:
            if self.sensor_noise is None:
                spread = np.vstack([each.y for each in self.data.experiments]).std(axis=0)
                sensor_noise = np.where(spread > 0, spread, 1.0)
            load_noise = load_noise_for(plant, sensor_noise, min(1.0, _LOAD_RADIANS / self.horizon))
        return with_input_loads(plant, load_noise, self._each("input_noise", "input"), sensor_noise)

    def _require_small_enough(self, limits: Limits) -> None:
        limited = sum(map(np.count_nonzero, limits.present()))
        each = max(limited, self._channels()[0])
        if limited and self.horizon * each > _limits.PLANNED_VALUES:
            raise LoopfoldError(
                f"the problem is too large: a horizon of {self.horizon:,} has {self.horizon * each:,} inputs "
                f"or limited values to plan, and the limit is {_limits.PLANNED_VALUES:,}. Use a horizon of "
                f"at most {_limits.PLANNED_VALUES // each:,}, fewer limits, or a longer period."
            )

    def _why_unstable(self, tracking: Tracking, plant: LinearSystem) -> str:
        problem = f"a horizon of {self.horizon:,} does not stabilise the plant in {self.data}"
        if tracking.inverts:
            return (
                f"{problem}: with no weight on moves it inverts the plant, which has a zero on or outside "
                'the unit circle. Give it a "move_weight".'
            )
        tried = self.horizon
        longest = min(_limits.HORIZON, 200 + 10 * self.horizon)
        for horizon, stage in zip(range(1, longest + 1), tracking.stages(), strict=False):
            if horizon >= 1.2 * tried:
                if tracking.is_stabilised(stage, plant.order):
                    return f'{problem}: it does not look far enough ahead. A "horizon" of {horizon:,} does.'
                tried = horizon
        return (
            f'{problem}, nor does one of {tried:,}. Lower the "move_weight" or use a longer period, and '
            "check that the inputs can hold each weighed output at a set point."
        )
