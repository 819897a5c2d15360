"""A controller and its rivals, each on the same trial and by the same figures."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from loopfold._errors import LoopfoldError
from loopfold.design._criteria import Performance
from loopfold.design._diagrams import controller_keys
from loopfold.design._feedforward import Feedforward
from loopfold.design._forms._pid import pid, with_gains
from loopfold.design._plants import peaks
from loopfold.design._problem import Controller, Problem
from loopfold.design._running import running_pids
from loopfold.design._trial import Outcome, Trial

PATIENCE = 16
"""A rival may take about this many times as long as the design was given."""


@dataclass(frozen=True, eq=False)
class Entrant:
    name: str
    controller: Controller
    peak_sensitivity: float
    """On the model. If it is infinite, the other figures mean nothing."""
    performance: Performance
    outcome: Outcome | None
    """None if the trial never ends."""

    @classmethod
    def of(cls, name: str, controller: Controller, problem: Problem, outcome: Outcome | None) -> Self:
        criteria, feedback = problem.criteria, controller.feedback
        peak = float(peaks(criteria.model.distances(feedback))[0])
        return cls(name, controller, peak, criteria.performance(feedback), outcome)


def rivals(controller: Controller, trial: Trial) -> list[Entrant]:
    """The best PID that is as robust and as quiet, and the PID that was running; each if there is one.

    Beside the best PID itself comes the best PI, since much equipment has no usable derivative.
    """
    problem, found, is_pid = trial.problem, [], controller.form == "pid"
    noise = 100 * float(problem.criteria.performance(controller.feedback).noise.max())
    alike = replace(
        problem, settings=replace(problem.settings, robustness=controller.bound, input_noise=noise)
    )
    if not is_pid or any(loop["kd"] for loop in controller.tuning["loops"]):
        with suppress(LoopfoldError):
            best, name = pid(alike, derivative=not is_pid), "best PI" if is_pid else "best PID"
            found.append(_tried(name, best, Feedforward.of(problem, best.feedback), trial))
    if problem.evidence.log.setpoints and (loops := running_pids(problem)):
        feedforward = Feedforward.of(problem, controller.feedback)
        running = with_gains(problem, loops, np.inf)
        found.append(_tried("running PID", running, feedforward and feedforward.idle(), trial))
    return found


def _tried(name: str, controller: Controller, feedforward: Feedforward | None, trial: Trial) -> Entrant:
    problem = trial.problem
    entrant = Entrant.of(name, controller, problem, None)
    if np.isinf(entrant.peak_sensitivity):
        return entrant
    keys = controller_keys(problem, controller, feedforward, problem.settings.limits)
    return replace(entrant, outcome=trial.outcome(keys, PATIENCE * trial.tracking // 4))
