"""The set-point steps and the disturbances with which loop.json tries the controller."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import RunError
from loopfold.design._diagrams import around
from loopfold.design._filter import rounded
from loopfold.design._problem import Controller, Keys, Problem, data_entry, number_or_list, recording_of
from loopfold.design._settings import Limits
from loopfold.graph._diagram import Diagram
from loopfold.lti._algebra import solved
from loopfold.lti._minimal import gains_at
from loopfold.lti._step_metrics import StepMetrics, step_metrics
from loopfold.solvers._simulate import simulate

AT_REST = 0.004
"""A response has ended when it stays this near its final value, relative to its peak."""

RECOVERED = 0.05
"""A load has been rejected when the error stays below this share of its peak."""

LONGEST = 2**20
"""Samples for one response."""

HEADROOM = 0.5
"""The share of the way to a limit that the steady input may go."""

NEAR_LIMIT = 0.95
"""The share of the way to an output's limit that its set point may go."""

WORTHWHILE = 0.1
"""Steps that the limits shrink below this share give way to steps in another direction."""

GENTLER = (1, 0.3, 0.1, 0.01)
"""The shares of the steps that are tried in turn, since limits let an unstable plant be thrown too far."""


class Rejection(NamedTuple):
    """Of a load, in one output's units and seconds."""

    peak: float
    recovery_time: float
    iae: float


@dataclass(frozen=True, eq=False)
class Trial:
    """Times are in samples, and sizes are deviations from the operating point."""

    problem: Problem
    steps: Array
    load: Array
    in_turn: bool
    """Whether the set points step one at a time."""
    tracking: int
    """How long each step is given."""
    rejecting: int
    effects: Keys | None
    """The record of the measured disturbances' effects, if they step too."""

    @classmethod
    def of(cls, problem: Problem, controller: Controller, keys: Keys) -> "Outcome":
        """The outcome of a trial that suits `controller`, whose diagram has these `keys`."""
        evidence, bandwidth = problem.evidence, problem.criteria.performance(controller.feedback).bandwidth
        room = problem.settings.limits.around(problem.point.u)
        gain = _holding_gain(problem, bandwidth)
        free = problem.settings.output_limits.around(problem.point.y)
        steps, in_turn = _steps(gain, evidence.output_spread, evidence.input_spread, room, free)
        steady = solved(gain, steps)
        load, effects = _load(steady, evidence.input_spread, room.around(steady)), _effects(problem)
        guess = int(20 * (1 / bandwidth + max(controller.tau, default=0) / evidence.dt + problem.model.order))
        for share in GENTLER:
            sizes = _rounded(share * steps), _rounded(share * load)
            if outcome := cls(problem, *sizes, in_turn, guess, guess, effects).outcome(keys):
                return outcome
        raise RunError(
            "the loop does not settle within these limits, even after a small step. Check the limits: "
            "the plant needs room to both sides of the input that holds it."
        )

    def outcome(self, controller: Keys, longest: int = LONGEST) -> "Outcome | None":
        """With as much more time as the responses take; None if they diverge or outlast `longest`."""
        try:
            run = simulate(self.loop(controller))
        except RunError:
            return None
        r, u, y = (run[name].reshape(len(run.t), -1) for name in "ruy")
        found = Outcome(self, r, u, y)
        if 1.25 * max(found.durations) < self.tracking:
            return found
        if self.tracking > longest or not np.abs((r - y)[-1] / self.steps).max() < 1 / AT_REST:
            return None
        return replace(self, tracking=4 * self.tracking, rejecting=4 * self.rejecting).outcome(
            controller, longest
        )

    @property
    def starts(self) -> list[int]:
        """When each output's set point steps."""
        lead = max(1, self.tracking // 10)
        return [lead + self.tracking * index * self.in_turn for index in range(len(self.steps))]

    @property
    def disturbed(self) -> int:
        return self.starts[-1] + self.tracking

    @property
    def recovered(self) -> int:
        return self.disturbed + self.rejecting

    def loop(self, controller: Keys) -> Diagram:
        problem, point = self.problem, self.problem.point
        times = [self._seconds(start) for start in self.starts]
        blocks: Keys = {
            "r": {
                "type": "Step",
                "time": times if len(set(times)) > 1 else times[0],
                "initial": number_or_list(point.y),
                "value": number_or_list(point.y + self.steps),
            },
            "d": {"type": "Step", "time": self._seconds(self.disturbed), "value": number_or_list(self.load)},
            "u0": {"type": "Constant", "value": number_or_list(point.u)},
            "v": {"type": "Sum", "in": ["u", "d", "-u0"]},
            "plant": {"type": "Plant", "in": "v", "data": "plant"},
            "y0": {"type": "Constant", "value": number_or_list(point.y)},
            "y": {"type": "Sum", "in": ["y0", "plant", *["effect"] * bool(self.effects)]},
        }
        story = (
            "The controller around the recorded plant, from its operating point u0, y0. "
            "The set point r steps, and then the load d is added to the plant's input."
        )
        if problem.feeds_forward:
            size = _rounded(np.vstack(problem.evidence.log.disturbances).std(axis=0) * bool(self.effects))
            blocks["measured"] = {
                "type": "Step",
                "time": self._seconds(self.recovered),
                "value": number_or_list(size),
            }
        if self.effects:
            blocks["effect"] = {"type": "Plant", "in": "measured", "data": "effects"}
            story += " Last, the measured disturbances step."
        keys = around(problem, controller, blocks)
        return Diagram.from_dict(
            keys
            | {
                "name": "loop",
                "description": story,
                "duration": self._seconds(self.recovered + self.rejecting * bool(self.effects)),
                "data": keys["data"] | ({"effects": self.effects} if self.effects else {}),
            }
        )

    def _seconds(self, samples: int) -> float:
        return rounded(samples * self.problem.evidence.dt, 12)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run of a trial in which every response had time to end. Signals have a row for each sample."""

    trial: Trial
    r: Array
    u: Array
    y: Array

    @cached_property
    def durations(self) -> tuple[int, int]:
        """The samples that the slowest set-point step took, and those that the load took."""
        trial = self.trial
        errors = np.abs((self.r - self.y) / trial.steps).max(axis=1)
        loaded = errors[trial.disturbed : trial.recovered]
        tracking = max(_ending(errors[start : start + trial.tracking], AT_REST) for start in trial.starts)
        return tracking, _ending(loaded, AT_REST * loaded.max())

    def tight(self) -> Trial:
        """The trial with no more time than this controller needs."""
        tracking, rejecting = map(_round_count, self.durations)
        return replace(self.trial, tracking=tracking, rejecting=rejecting)

    def timed_as(self, other: Trial) -> Array:
        """r, u and y as they would be with the times of `other`, had each response ended by the next step."""
        mine = self.trial
        spans = [(0, mine.starts[0], other.starts[0])]
        spans += [(start, mine.tracking, other.tracking) for start in dict.fromkeys(mine.starts)]
        upsets = (mine.disturbed, mine.recovered)[: 1 + bool(mine.effects)]
        spans += [(start, mine.rejecting, other.rejecting) for start in upsets]
        rows = np.concatenate([start + np.arange(wanted).clip(max=had - 1) for start, had, wanted in spans])
        return np.array([self.r[rows], self.u[rows], self.y[rows]])

    def steps(self) -> tuple[StepMetrics, ...]:
        trial = self.trial
        t = trial.problem.evidence.dt * np.arange(trial.tracking, dtype=float)
        outputs = (self.y - trial.problem.point.y).T
        return tuple(
            step_metrics(t, y[start : start + trial.tracking], initial=0, final=step)
            for y, start, step in zip(outputs, trial.starts, trial.steps, strict=True)
        )

    def tracking_error(self) -> float:
        """The IAE in seconds for a set-point step of 1, averaged over the outputs."""
        errors = np.abs((self.r - self.y) / self.trial.steps)[: self.trial.disturbed]
        return float(errors.sum(axis=0).mean()) * self.trial.problem.evidence.dt

    def rejections(self) -> list[Rejection]:
        trial, dt = self.trial, self.trial.problem.evidence.dt
        errors = np.abs(self.r - self.y)[trial.disturbed : trial.recovered].T
        return [Rejection(e.max(), dt * _ending(e, RECOVERED * e.max()), dt * e.sum()) for e in errors]


def _holding_gain(problem: Problem, bandwidth: float) -> Array:
    """The DC gain. An integrator's is taken over twenty times as long as the loop needs to act."""
    model, gain = problem.model, problem.model.dc_gain()
    if np.isfinite(gain).all():
        return gain
    return np.asarray(gains_at(model, np.array([1 + bandwidth / 20], complex))[0].real)


def _steps(gain: Array, spread: Array, reach: Array, room: Limits, free: Limits) -> tuple[Array, bool]:
    """Steps of the size that the log has shown, and whether the limits let them come one at a time.

    `room` is the inputs', and `free` the outputs'.
    """
    spread = np.where(free.upper < np.minimum(-free.lower, spread), -spread, spread)
    inwards = np.where(room.upper < np.minimum(-room.lower, reach / HEADROOM), -reach, reach)

    def options() -> Iterator[tuple[Array, Array]]:
        for steps in (spread, -spread):
            # Each column holds the set points after one more of them has stepped.
            stages = np.triu(np.outer(steps, np.ones(len(steps))))
            yield steps, solved(gain, stages)
        yield gain @ inwards, inwards[:, np.newaxis]

    for steps, inputs in options():
        allowed = HEADROOM * np.where(inputs > 0, room.upper[:, np.newaxis], -room.lower[:, np.newaxis])
        moved = inputs != 0
        share = min(1, *(allowed[moved] / np.abs(inputs[moved])))
        ahead = NEAR_LIMIT * np.where(steps > 0, free.upper, -free.lower)
        share = min(share, *(ahead[steps != 0] / np.abs(steps[steps != 0])))
        if share >= WORTHWHILE:
            break
    return share * steps, inputs.shape[1] > 1


def _load(steady: Array, reach: Array, room: Limits) -> Array:
    """Half as large as the log's inputs. It takes over from the `steady` input, unless the limits forbid."""
    along, against = np.where(steady > 0, [-room.lower, room.upper], [room.upper, -room.lower])
    sizes = np.minimum(reach / 2, HEADROOM * np.array([along, against]))
    return np.asarray(np.where(steady > 0, 1, -1) * np.where(sizes[0] >= sizes[1], sizes[0], -sizes[1]))


def _effects(problem: Problem) -> Keys | None:
    """An unstable one would run away from the plant that should cancel it."""
    effects = problem.evidence.behavior.disturbances
    if effects is None or np.abs(effects.poles()).max(initial=0) > 1 + 1 / LONGEST:
        return None
    return data_entry(recording_of(effects), problem.evidence.dt, "the measured disturbances' effects")


def _ending(errors: Array, allowed: float) -> int:
    return int(np.flatnonzero(errors > allowed).max(initial=0)) + 1


def _round_count(samples: int) -> int:
    """A round number of samples, with a quarter to spare."""
    unit = 10 ** max(1, len(str(samples)) - 2)
    return int(-(-1.25 * samples // unit) * unit)


def _rounded(values: Array) -> Array:
    return np.array([rounded(value, 2) for value in values])
