"""What a predictive controller does in each sample: correct its predictor, plan, and make the first move."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.blocks._clock import Clock
from loopfold.blocks._first_value import latched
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


class Situation(NamedTuple):
    """What a plan starts from. The first three are deviations from the operating point `u0`, `y0`."""

    x: Signal
    last: Signal
    r: Signal
    u0: Signal
    y0: Signal


@dataclass(frozen=True)
class Unlimited:
    law: Array

    def start(self) -> None:
        return None

    def choose(self, state: None, now: Situation, clock: Clock) -> tuple[Signal, None]:
        return now.u0 + product(self.law, now[:3]), None


class Limited:
    """The solver's rows are the first inputs, and then each value in the plan that has a limit.

    Its parameters are the plan's, and then what is added to the rows: u0 to the inputs, y0 to the outputs,
    and to the first move, how far the input would jump if its deviation stayed as it was.
    """

    def __init__(
        self, plan: Plan, limits: Limits, penalty: Array, iterations: int | None, ports: Collection[str]
    ) -> None:
        horizon, m, _ = plan.inputs.shape
        kept = [np.tile(present, (horizon, 1)) for present in limits.present()]
        kept[0][0] = True
        terms = [
            (limits.lower, limits.upper, np.zeros(m)),
            (-limits.move, limits.move, np.zeros(m)),
            (limits.output_lower, limits.output_upper, 1 / penalty),
        ]
        lower, upper, softness = np.hstack(
            [np.array(term)[:, mask.nonzero()[1]] for term, mask in zip(terms, kept, strict=True)]
        )
        rows = np.vstack([values[mask] for values, mask in zip(plan, kept, strict=True)])
        gains, normals = np.hsplit(rows, [-horizon * m])

        to_input, to_move, to_output = np.vsplit(np.eye(2 * m + len(penalty)), [m, 2 * m])
        added = np.zeros((3, horizon, 1, 1))
        added[0], added[1, 0], added[2] = "u0" in ports, True, "y0" in ports
        picks = zip(added, (to_input, to_move, to_output), kept, strict=True)
        offsets = np.vstack([(stages * pick)[mask] for stages, pick, mask in picks])

        self._limits, self._has_u0, self._offsets = limits, "u0" in ports, np.flatnonzero(offsets.any(axis=0))
        self._solver = ActiveSet(
            normals,
            np.hstack([gains, offsets[:, self._offsets]]),
            (lower, upper),
            softness,
            reported=m,
            iterations=iterations or max(_FEWEST_ITERATIONS, _ITERATIONS_FOR_EACH_ROW * len(rows)),
        )

    def start(self) -> tuple[Any, ...]:
        warning = (
            f"reached its bound of {counted(self._solver.iterations, 'iteration')}. Its input then kept to "
            'its limits, but was not the best. Raise "iterations" or "move_weight".'
        )
        given = np.zeros(self._solver.reported) if self._has_u0 else None
        return given, np.zeros(self._solver.rows), Tally(warning)

    def choose(self, state: Any, now: Situation, clock: Clock) -> tuple[Signal, tuple[Any, ...]]:
        (lower, upper, move), (given, guess, _) = self._limits[:3], state
        before = latched(given, now.u0, clock) if self._has_u0 else now.last
        # An input that is more than one move outside its limits cannot obey both, and goes to them at once.
        origin = _clipped(before, lower - move, upper + move)
        offsets = scalars([now.u0, now.u0 + now.last - origin, now.y0])
        due = constant(1) if clock._every == 1 else Scalar("due", (), clock._every)
        parameters = [*scalars(now[:3]), *(offsets[i] for i in self._offsets)]
        values, sides, unfinished = self._solver(parameters, scalars(guess), due)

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
        u = _clipped(as_signal(inputs), lower, upper) + nan_if_lost
        return u, (u if self._has_u0 else None, Signal(sides), Signal([unfinished]))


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
        r, y, y0 = (_port(ports, name, model.outputs, "output") for name in ("r", "y", "y0"))
        u0 = _port(ports, "u0", model.inputs, "input")
        y, waiting = (waiting, y - y0) if self.late else (y - y0, None)
        x = x + product(gain, y - product(model.C, x))
        u, search = self.planner.choose(search, Situation(x, last, r - y0, u0, y0), clock)
        deviation = u - u0
        return u, (product(model.A, x) + product(model.B, deviation), deviation, waiting, search)


def _port(ports: dict[str, Signal], name: str, width: int, side: str) -> Signal:
    signal = ports.get(name, as_signal(0.0))
    if len(signal) != width and (name == "y" or len(signal) != 1):
        raise LoopfoldError(
            f'its data has {counted(width, side)}, and "{name}" has width {len(signal)}. '
            f"List one signal for each {side}."
        )
    return widened(signal, width)


def _clipped(values: Signal, lower: Array, upper: Array) -> Signal:
    ends = ([float(end) if np.isfinite(end) else None for end in side] for side in (lower, upper))
    return as_signal([clip(*each) for each in zip(values, *ends, strict=True)])
