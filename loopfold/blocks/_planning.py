"""What a predictive controller does in each sample: correct its predictor, plan, and make the first move."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.blocks._clock import Clock
from loopfold.blocks._state import Tally
from loopfold.lti._offset_free import Predictor
from loopfold.lti._receding import Plan
from loopfold.program._active_set import ActiveSet
from loopfold.program._scalar import Scalar, constant
from loopfold.program._signal import Signal, as_signal, clip, product, scalars, where, widened

_ITERATIONS_FOR_EACH_ROW = 10
_FEWEST_ITERATIONS = 100


class Limits(NamedTuple):
    """For each channel, and infinite where there is none."""

    lower: Array
    upper: Array
    move: Array
    output_lower: Array
    output_upper: Array

    def present(self) -> list[NDArray[np.bool_]]:
        """Which inputs, which moves and which outputs have a limit."""
        lower, upper, move, output_lower, output_upper = map(np.isfinite, self)
        return [lower | upper, move, output_lower | output_upper]


@dataclass(frozen=True)
class Unlimited:
    law: Array

    def start(self) -> None:
        return None

    def choose(self, state: None, x: Signal, last: Signal, r: Signal, clock: Clock) -> tuple[Signal, None]:
        return product(self.law, [x, last, r]), None


class Limited:
    """The solver's rows are the first inputs, and then each value in the plan that has a limit.

    Its parameters are the plan's, and then for each input with a rate, its `jump`: an input that starts more
    than one move outside its limits cannot obey both, and so its first move counts from nearer to them.
    """

    def __init__(self, plan: Plan, limits: Limits, penalty: Array, iterations: int | None) -> None:
        horizon, m, _ = plan.inputs.shape
        kept = [np.tile(present, (horizon, 1)) for present in limits.present()]
        kept[0][0] = True
        terms = [
            (limits.lower, limits.upper, np.zeros(m)),
            (-limits.move, limits.move, np.zeros(m)),
            (limits.output_lower, limits.output_upper, 1 / penalty),
        ]
        rows = np.vstack([values[mask] for values, mask in zip(plan, kept, strict=True)])
        lower, upper, softness = np.hstack(
            [np.array(term)[:, mask.nonzero()[1]] for term, mask in zip(terms, kept, strict=True)]
        )
        gains, normals = np.hsplit(rows, [-horizon * m])
        jumps = np.eye(len(rows), int(kept[1][0].sum()), -int(kept[0].sum()))
        self._limits = limits
        self._solver = ActiveSet(
            normals,
            np.hstack([gains, jumps]),
            (lower, upper),
            softness,
            reported=m,
            iterations=iterations or max(_FEWEST_ITERATIONS, _ITERATIONS_FOR_EACH_ROW * len(rows)),
        )

    def start(self) -> tuple[Array, Tally]:
        warning = (
            f"reached its bound of {counted(self._solver.iterations, 'iteration')}. Its input then kept to "
            'its limits, but was not the best. Raise "iterations" or "move_weight".'
        )
        return np.zeros(self._solver.rows), Tally(warning)

    def choose(
        self, state: tuple[Signal, Signal], x: Signal, last: Signal, r: Signal, clock: Clock
    ) -> tuple[Signal, tuple[Signal, Signal]]:
        lower, upper, move = self._limits[:3]
        origin = _clipped(last, lower - move, upper + move)
        jumps = [jump for jump, most in zip(last - origin, move, strict=True) if most < np.inf]
        due = constant(1) if clock._every == 1 else Scalar("due", (), clock._every)
        values, sides, unfinished = self._solver(scalars([x, last, r, *jumps]), scalars(state[0]), due)
        # The solver meets a limit only to round-off, and not at all if it is unfinished.
        inputs = []
        for i, (u, side) in enumerate(zip(Signal(values), Signal(sides), strict=False)):
            if lower[i] > -np.inf:
                u = where(side < 0.0, lower[i], u)
            if upper[i] < np.inf:
                u = where(side > 0.0, upper[i], u)
            inputs.append(clip(u, origin[i] - move[i], origin[i] + move[i]) if move[i] < np.inf else u)
        # A predictor that has overflowed must stop the run, and not leave the input at a limit.
        nan_if_lost = Signal(values) - Signal(values)
        return _clipped(as_signal(inputs), lower, upper) + nan_if_lost, (Signal(sides), Signal([unfinished]))


@dataclass(frozen=True)
class RecedingHorizon:
    predictor: Predictor
    late: bool
    """Whether the predictor is corrected by the measurement of the sample before."""
    planner: Unlimited | Limited

    def start(self) -> tuple[Any, ...]:
        model = self.predictor.model
        waiting = np.zeros(model.outputs) if self.late else None
        return np.zeros(model.order), np.zeros(model.inputs), waiting, self.planner.start()

    def step(self, state: Any, ports: dict[str, Signal], clock: Clock, /) -> tuple[Signal, tuple[Any, ...]]:
        (model, gain), (x, last, waiting, search) = self.predictor, state
        for port, signal in ports.items():
            if len(signal) != model.outputs and (port, len(signal)) != ("r", 1):
                raise LoopfoldError(
                    f'its data has {counted(model.outputs, "output")}, and "{port}" has width {len(signal)}. '
                    "List one signal for each output."
                )
        y, waiting = (waiting, ports["y"]) if self.late else (ports["y"], None)
        x = x + product(gain, y - product(model.C, x))
        u, search = self.planner.choose(search, x, last, widened(ports["r"], model.outputs), clock)
        return u, (product(model.A, x) + product(model.B, u), u, waiting, search)


def _clipped(values: Signal, lower: Array, upper: Array) -> Signal:
    ends = ([float(end) if np.isfinite(end) else None for end in side] for side in (lower, upper))
    return as_signal([clip(*each) for each in zip(values, *ends, strict=True)])
