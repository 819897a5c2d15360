"""The controller that was running when the log was taken, and what another would have done in its place."""

from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import RunError
from loopfold.design._diagrams import around, controller_keys
from loopfold.design._feedforward import Feedforward
from loopfold.design._filter import by_channel
from loopfold.design._forms._pid import Gains
from loopfold.design._problem import Controller, Keys, Problem
from loopfold.design._settings import Limits
from loopfold.graph._diagram import Diagram
from loopfold.solvers._simulate import simulate

UNEXPLAINED = 0.15
"""A controller is taken for a PID if one gives its input within this share of that input's spread."""

NEAR = 0.1
"""An output within this share of its spread is at its set point."""

FEWEST = 30
"""Samples off the limits, to fit a PID to."""

FILTERS = (0, *np.geomspace(0.25, 256, 21))
"""The derivative's filters that are tried, in samples."""

NEEDED = 1.1
"""A term stays if the error is this many times as large without it."""


class Replay(NamedTuple):
    """The log's longest experiment, with a row for each sample."""

    r: Array
    logged: Array
    replayed: Array

    @property
    def mean_errors(self) -> Array:
        """A row as logged and a row as replayed, with a column for each output.

        They count from when the log first came near its set point: no controller shortens a warm-up.
        """
        errors = np.abs(self.r - np.array([self.logged, self.replayed]))
        arrival = (errors[0] <= NEAR * self.logged.std(axis=0)).all(axis=1).argmax()
        return np.asarray(errors[:, arrival:].mean(axis=1))


def replay(problem: Problem, controller: Controller, feedforward: Feedforward | None) -> Replay | None:
    """The log's set points, loads and noise under `controller`; None if that loses the plant.

    A linear plant then gives the logged output, plus its response to the difference of the two inputs.
    """
    log, given, u = problem.evidence.log, problem.settings.limits, problem.evidence.measured.u
    if not log.setpoints:
        return None
    # The running controller's limits were at least as far apart as its input went.
    limits = Limits(*np.where(np.isfinite(given), given, [u.min(axis=0), u.max(axis=0)]))
    keys = controller_keys(problem, controller, feedforward, limits)
    index = int(np.argmax([len(each) for each in log.experiments]))
    run, r = log.experiments[index], log.setpoints[index]
    inputs = {"r": r, "u_logged": run.u, "y_logged": run.y}
    if problem.feeds_forward:
        inputs["measured"] = log.disturbances[index]
    blocks: Keys = {name: {"type": "Input", "size": values.shape[1]} for name, values in inputs.items()}
    blocks["more"] = {"type": "Sum", "in": ["u", "-u_logged"]}
    blocks["plant"] = {"type": "Plant", "in": "more", "data": "plant"}
    blocks["y"] = {"type": "Sum", "in": ["y_logged", "plant"]}
    # A controller that began far from its set point was at a limit, and not at rest there.
    holding = (
        run.u[0]
        if np.all(np.abs(r[0] - run.y[0]) < NEAR * problem.evidence.output_spread)
        else problem.point.u
    )
    started = keys | {"parameters": keys["parameters"] | by_channel("u0", holding)}
    try:
        result = simulate(Diagram.from_dict(around(problem, started, blocks)), inputs=inputs)
    except RunError:
        return None
    return Replay(r, run.y, result["y"].reshape(run.y.shape))


def running_pids(problem: Problem) -> list[Gains] | None:
    """One for each pair of an input and an output, if PIDs explain the inputs."""
    loops = [_running_pid(problem, i) for i in range(problem.model.inputs)]
    return None if None in loops else [each for each in loops if each]


def _running_pid(problem: Problem, loop: int) -> Gains | None:
    """Least squares over the stretches off the limits, each with its own start of the integral."""
    from scipy.signal import lfilter

    log, dt = problem.evidence.log, problem.evidence.dt
    u, y = problem.evidence.measured.u[:, loop], problem.evidence.measured.y[:, loop]
    r = np.vstack(log.setpoints)[:, loop]
    # An input that stands still is at a limit or in manual.
    free = (u > u.min()) & (u < u.max()) & ~_standing(u)
    free[np.cumsum([0, *map(len, log.experiments[:-1])])] = False
    if free.sum() < FEWEST:
        return None
    stretches = np.unique(np.cumsum(~free)[free], return_inverse=True)[1]

    def centred(values: Array) -> Array:
        return np.asarray(
            values[free] - (np.bincount(stretches, values[free]) / np.bincount(stretches))[stretches]
        )

    def fitted(tf: float, terms: tuple[int, ...]) -> tuple[float, Array, float]:
        slopes = [lfilter([1, -1], [tf + 1, -tf], each - each[0]) / dt for each in (-y, r)]
        columns = np.column_stack(
            [centred(each) for each in (r - y, r, dt * (np.cumsum(r - y) - (r - y)), *slopes)]
        )
        sizes, gains = np.linalg.norm(columns, axis=0).clip(min=1e-300), np.zeros(5)
        gains[list(terms)] = np.linalg.lstsq((columns / sizes)[:, terms], centred(u), rcond=1e-9)[0]
        return float(np.linalg.norm(centred(u) - columns / sizes @ gains)), gains / sizes, tf * dt

    if not (spread := np.linalg.norm(centred(u))):
        return None
    moves = np.ptp(centred(r)) > 1e-9 * np.abs(r).max()
    structures = [(0,), (0, 2), (0, 3), (0, 2, 3), *[(0, 1, 2), (0, 2, 3, 4), (0, 1, 2, 3, 4)] * int(moves)]
    fits = [(terms, fitted(tf, terms)) for terms in structures for tf in (FILTERS if 3 in terms else (0,))]
    _, (error, (kp, extra, ki, kd, on_r), tf) = min(
        fits, key=lambda each: max(each[1][0], 1e-6 * spread) * NEEDED ** len(each[0])
    )
    if error > UNEXPLAINED * spread or not kp:
        return None
    return Gains(kp, ki, kd, tf, 1 + extra / kp, on_r / kd if kd else 0)


def _standing(u: Array, samples: int = 20) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    runs = np.cumsum(np.diff(u, prepend=u[0]) != 0)
    return np.asarray(np.bincount(runs)[runs] >= samples)
