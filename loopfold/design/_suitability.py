"""The plants and logs from which no trustworthy controller can be made."""

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.design._criteria import OUTLIERS
from loopfold.design._evidence import Evidence
from loopfold.design._problem import Problem
from loopfold.logs._log import Log
from loopfold.lti._approximate import SINGULAR

LEAST_FIT = 25.0
"""Percent. A perfect model scores 29 when the noise is as strong as the response."""

GOOD_FIT = 80.0

FAINT_GAIN = 0.1
"""A DC gain below this share of the largest gain may be none at all."""

DOUBTFUL_GAIN = 0.25
"""If a quarter of the plausible plants lose this share of the DC gain, zero is within three deviations."""

CROSSOVER = 3.0
"""A loop is decided between its bandwidth and this many times that."""

STRONG_INTERACTION = 10.0
"""A relative gain above which an inverse is known to be sensitive to errors in the actuators."""

HOPELESS_INTERACTION = 1e3
"""A relative gain at which an error of 0.1% in one path makes the DC gain singular."""


def require_square_and_moving(log: Log) -> None:
    inputs, outputs = len(log.input_names), len(log.output_names)
    if inputs != outputs:
        raise LoopfoldError(
            f"the plant is not square: it has {counted(inputs, 'input')} and {counted(outputs, 'output')}, "
            "so it has no inverse. Choose as many inputs as outputs."
        )
    moves = np.ptp(np.vstack([np.hstack([each.u, each.y]) for each in log.experiments]), axis=0)
    for name, move in zip(log.input_names + log.output_names, moves, strict=True):
        if not move:
            raise LoopfoldError(
                f'"{name}" never changes, so the log shows nothing about it. Check the columns, and '
                "move every input while recording; `loopfold excite` makes such inputs."
            )


def require_explained(evidence: Evidence, bandwidth: float | None = None) -> None:
    """Where a low fit may come from a wandering load, the log must show the plant at `bandwidth`."""
    fits, system = evidence.fits, evidence.behavior.system
    is_idle = not (system.B.any() or system.D.any())
    is_unseen = bandwidth is not None and not _is_shown(evidence, bandwidth)
    if not fits.min() >= LEAST_FIT and (evidence.fit_is_telling or is_idle or is_unseen):
        raise LoopfoldError(
            f"the log explains too little: the best linear model has a fit of {max(fits.min(), 0):.0f}% on "
            f'"{evidence.log.output_names[fits.argmin()]}", and a controller needs {LEAST_FIT:.0f}%. Check '
            "the columns, or record with a larger input; `loopfold inspect` shows the fit."
        )


def require_steerable(problem: Problem) -> None:
    """Integral action needs only the direction in which a constant input acts, and not how far."""
    signs = problem.criteria.plausible.signs()
    if np.sum(signs != signs[0]) <= OUTLIERS * len(signs) and not _may_have_no_gain(problem):
        return
    if problem.model.inputs == 1:
        raise LoopfoldError(
            "the DC gain cannot be told from zero, so no constant input is known to hold the output at a "
            "new level. Record longer steps, or choose another input."
        )
    raise LoopfoldError(
        "the DC gain is singular, as far as the log can tell, so the outputs cannot be held at "
        "independent levels. Record longer steps on one input at a time, or choose other channels."
    )


def doubts(problem: Problem, bandwidth: float) -> list[str]:
    """Those that only a design raises. `bandwidth` is the loop's, in radians per sample."""
    evidence, found = problem.evidence, []
    relative = _largest_relative_gain(problem.criteria.response[0].real) if evidence.settles else 1
    if relative > STRONG_INTERACTION:
        found.append(
            f"the inputs act almost alike: the largest relative gain is {relative:.3g}. Small errors in the "
            "actuators' gains will then upset the other outputs. Calibrate them, or choose other inputs."
        )
    if evidence.reversing.sum() > OUTLIERS * len(evidence.reversing):
        found.append(
            "the log ends before the plant settles, and the controller takes it to go on acting as it did. "
            "If it turns round later, the loop will slowly drift off. Record for longer to be sure."
        )
    low, high = evidence.behavior.band
    # An empty band has its own warning.
    if low < high and not _is_shown(evidence, bandwidth):
        found.append(
            f"the loop acts near {bandwidth / evidence.dt:.2g} rad/s, and the log shows the plant only from "
            f"{low / evidence.dt:.2g} to {high / evidence.dt:.2g} rad/s. Try the controller with care, or "
            f"record {'shorter' if bandwidth > high else 'longer'} steps."
        )
    if evidence.fits.min() < GOOD_FIT and evidence.unmodelled and not evidence.behavior.warnings:
        found.append(
            f"the fit is only {max(evidence.fits.min(), 0):.0f}%, and the rest is not sensor noise: the "
            "plant is not linear, or was disturbed. Try the controller over the whole of its range."
        )
    return found


def _is_shown(evidence: Evidence, bandwidth: float) -> bool:
    low, high = evidence.behavior.band
    return low < high and low <= CROSSOVER * bandwidth and bandwidth <= high


def _may_have_no_gain(problem: Problem) -> bool:
    """A gain that is uncertain because the log ends early is large. One that may be zero is faint."""
    if not problem.evidence.settles:
        return False
    criteria = problem.criteria
    gain, others = criteria.response[0].real, criteria.plausible.gains[2:, 0].real
    share, relative = np.abs(gain).max() / np.abs(criteria.response).max(), _largest_relative_gain(gain)
    if share < SINGULAR or relative >= HOPELESS_INTERACTION:
        return True
    if not len(others) or (share >= FAINT_GAIN and relative <= STRONG_INTERACTION):
        return False
    # The share of the gain that each plausible plant keeps, in its weakest direction.
    kept = np.linalg.eigvals(np.linalg.solve(gain, others)).real.min(axis=1)
    return bool(np.quantile(kept, 0.25) < 1 - DOUBTFUL_GAIN)


def _largest_relative_gain(gain: Array) -> float:
    """Of Bristol's array, which no choice of units changes."""
    try:
        return float(np.abs(gain * np.linalg.inv(gain).T).max())
    except np.linalg.LinAlgError:
        return np.inf
