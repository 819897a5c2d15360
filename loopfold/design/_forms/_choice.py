"""The form that was asked for, or the one that suits the plant."""

from collections.abc import Callable
from dataclasses import replace

from loopfold._errors import LoopfoldError
from loopfold.design._forms._cbc import cbc, unified
from loopfold.design._forms._observer import observer
from loopfold.design._forms._pid import pid
from loopfold.design._forms._predictive import predictive
from loopfold.design._problem import Controller, Problem

ABOUT_AS_WELL = 1.2
"""The paper's form is the simpler, so it may leave this many times the observer's error after a load."""

PROMPT_LAG = 3.0
"""Under the paper's form a load fades with the plant's slowest lag. Whoever gives tau has said how fast a
loop is wanted, and that lag may be this many times as long as tau and the delay together."""


def auto(problem: Problem) -> Controller:
    evidence, settings = problem.evidence, problem.settings
    asked = min(settings.tau) / evidence.dt + evidence.behavior.delay if settings.tau else 0
    is_prompt = evidence.slowest_lag <= PROMPT_LAG * asked
    try:
        simple = cbc(problem, as_observer=not is_prompt)
    except LoopfoldError:
        return observer(problem)
    if is_prompt:
        return simple
    try:
        corrected = observer(problem)
    except LoopfoldError:
        return simple
    errors = [problem.criteria.performance(each.feedback).load_error for each in (simple, corrected)]
    if (ratio := errors[0] / errors[1]) <= ABOUT_AS_WELL and not simple.doubts:
        return simple
    reason = f"cbc would leave {ratio:.3g} times the error after a load"
    return replace(corrected, reason="cbc is not robust at this tau" if simple.doubts else reason)


MAKERS: dict[str, Callable[[Problem], Controller]] = {
    "auto": auto,
    "cbc": cbc,
    "unified": unified,
    "observer": observer,
    "pid": pid,
    "predictive": predictive,
}
