"""The set-point steps and the disturbance with which loop.json tries the controller."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.design._evidence import Evidence
from loopfold.design._settings import Limits
from loopfold.lti._step_metrics import StepMetrics, step_metrics
from loopfold.lti._system import LinearSystem
from loopfold.solvers._result import Result

AT_REST = 0.004
"""A response has ended when it stays this near its final value, relative to its peak."""

LONGEST = 2**22
"""Samples for one response."""

HEADROOM = 0.5
"""The share of the way to a limit that the steady input may go."""

WORTHWHILE = 0.1
"""Steps that the limits shrink below this share give way to steps in another direction."""


@dataclass(frozen=True, eq=False)
class Trial:
    """Times are in samples, and sizes are deviations from the operating point."""

    steps: Array
    starts: tuple[int, ...]
    """When each output's set point steps."""
    patience: int
    """How long each step is given."""
    disturbance: Array
    disturbed: int
    end: int

    @classmethod
    def of(cls, model: LinearSystem, action: LinearSystem, evidence: Evidence, room: Limits) -> Self:
        """`action` takes r to u, and `room` is how far the inputs may move."""
        gain = model.dc_gain()
        steps, in_turn = _steps(gain, evidence.output_spread, evidence.input_spread, room)
        # Taking over half of the steady input, the disturbance can be rejected within the limits.
        disturbance = _rounded(np.linalg.solve(gain, steps) / 2)
        tracking, rejecting = _response_times(model, action, steps, disturbance)
        # While an input is at its limit, the plant moves at its own pace.
        patience = _round_count(max(tracking, rejecting) if room.any else tracking)
        lead = max(1, patience // 10)
        starts = tuple(lead + patience * index * in_turn for index in range(len(steps)))
        disturbed = starts[-1] + patience
        return cls(steps, starts, patience, disturbance, disturbed, disturbed + _round_count(rejecting))

    def metrics(self, run: Result, rest: Array) -> tuple[StepMetrics, ...]:
        """Of each output's step in a `run` of loop.json, whose outputs start from `rest`."""
        outputs = run["y"].reshape(len(run.t), -1).T - rest[:, np.newaxis]
        windows = [slice(start, start + self.patience) for start in self.starts]
        return tuple(
            step_metrics(run.t[window], y[window], initial=0, final=step)
            for y, window, step in zip(outputs, windows, self.steps, strict=True)
        )


def _steps(gain: Array, spread: Array, reach: Array, room: Limits) -> tuple[Array, bool]:
    """Steps of the size that the log has shown, and whether the limits let them come one at a time."""
    inwards = np.where(room.upper < np.minimum(-room.lower, reach / HEADROOM), -reach, reach)

    def options() -> Iterator[tuple[Array, Array]]:
        for steps in (spread, -spread):
            # Each column holds the set points after one more of them has stepped.
            stages = np.triu(np.outer(steps, np.ones(len(steps))))
            yield steps, np.asarray(np.linalg.solve(gain, stages), dtype=float)
        yield gain @ inwards, inwards[:, np.newaxis]

    for steps, inputs in options():  # noqa: B007
        allowed = HEADROOM * np.where(inputs > 0, room.upper[:, np.newaxis], -room.lower[:, np.newaxis])
        moved = inputs != 0
        share = min(1, *(allowed[moved] / np.abs(inputs[moved])))
        if share >= WORTHWHILE:
            break
    return _rounded(share * steps), inputs.shape[1] > 1


def _response_times(model: LinearSystem, action: LinearSystem, steps: Array, upset: Array) -> tuple[int, int]:
    """The samples that the linear loop needs for the slowest set-point step, and for the disturbance."""
    samples = 16 * (model.order + 8)
    while True:
        inputs = [action.response(np.tile(step, (samples, 1))) for step in np.diag(steps)]
        outputs = [model.response(u) / steps for u in inputs]
        drift = model.response(np.tile(upset, (samples, 1)))
        error = (drift - model.response(action.response(drift))) / steps
        tracking = max(_ending(y - wanted, 1) for y, wanted in zip(outputs, np.eye(len(steps)), strict=True))
        rejecting = _ending(error, np.abs(error).max())
        if 2 * max(tracking, rejecting) < samples or samples > LONGEST:
            return tracking, rejecting
        samples *= 4


def _ending(errors: Array, size: float) -> int:
    return int(np.flatnonzero(np.abs(errors).max(axis=1) > AT_REST * size).max(initial=0)) + 1


def _round_count(samples: int) -> int:
    """A round number of samples, with a quarter to spare."""
    unit = 10 ** max(1, len(str(samples)) - 2)
    return int(-(-1.25 * samples // unit) * unit)


def _rounded(values: Array) -> Array:
    return np.array([float(f"{value:.2g}") for value in values])
