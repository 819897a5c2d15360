"""The best of a family for a problem, with what had to give; or a refusal with the cause."""

from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.design._problem import Problem
from loopfold.design._search import WORST_ROBUSTNESS, Bounds, Family, optimum


def tuned(family: Family, problem: Problem, kind: str) -> tuple[Array, float, tuple[str, ...]]:
    """The parameters, the bound that they keep on the peak sensitivity, and the doubts."""
    evidence, criteria, settings = problem.evidence, problem.criteria, problem.settings
    asked = Bounds(settings.robustness, settings.noise_bound)
    found = optimum(family, criteria, asked)
    if found is None:
        raise LoopfoldError(_obstacle(family, problem, asked, kind))
    performance, bound = (
        criteria.performance(family.feedback(found.parameters)),
        found.bounds.peak_sensitivity,
    )
    if performance.bandwidth * evidence.patience < 0.5:
        raise LoopfoldError(
            f"the log explains too little: a {kind} that is robust to what it leaves uncertain would take "
            f"{evidence.dt / performance.bandwidth:.3g} s to act, which is longer than the log. Check the "
            "columns, and record longer and larger steps."
        )
    doubts = []
    if bound > asked.peak_sensitivity:
        doubts.append(
            f"no {kind} found has a peak sensitivity of {asked.peak_sensitivity:g} on the plants that fit "
            f"this log, so the bound is {bound:g}, near the least that one can have. Less dead time, a "
            "quieter sensor or a better log would lower it."
        )
    if (noise := np.max(performance.noise)) > asked.noise:
        doubts.append(
            f"sensor noise will move the input by {noise:.1%} of its range, and not by "
            f"{asked.noise:.1%} or less, because no quieter {kind} holds this plant. "
            "Use a quieter sensor."
        )
    return found.parameters, bound, tuple(doubts)


def _obstacle(family: Family, problem: Problem, asked: Bounds, kind: str) -> str:
    criteria, limit = problem.criteria, f"a peak sensitivity of {WORST_ROBUSTNESS:g} or less"
    if not problem.evidence.behavior.exact and optimum(
        family, replace(criteria, plausible=criteria.model), asked
    ):
        return (
            f"the log explains too little: the plants that fit it differ so much that no {kind} has {limit} "
            "on them all. Check the columns, and record longer and larger steps."
        )
    advice = (
        'Try the form "observer".'
        if kind == "PID"
        else "It is too unstable for its delay or its inverse response: move the sensor or the actuator."
    )
    return f"the plant cannot be controlled robustly: no {kind} found has {limit}. {advice}"
