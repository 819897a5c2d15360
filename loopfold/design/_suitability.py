"""The plants and logs from which no trustworthy controller can be made."""

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.design._evidence import Evidence
from loopfold.identification._behavior import Behavior
from loopfold.logs._log import Log
from loopfold.lti._approximate import INTEGRATING
from loopfold.lti._system import LinearSystem

LEAST_FIT = 25.0
"""Percent. A perfect model scores 29 when the noise is as strong as the response."""

UNSEEN = 0.5
"""The share of a step response that may still be to come after as long as the whole log lasted."""

DOUBTFUL_GAIN = 0.25
"""If a quarter of the plausible plants lose this share of the DC gain, zero is within three deviations."""

STRONG_INTERACTION = 10.0
"""A relative gain above which an inverse is known to be sensitive to errors in the actuators."""

HOPELESS_INTERACTION = 1e3
"""A relative gain at which an error of 0.1% in one path makes the DC gain singular."""

_STABILISE = (
    "IBC needs a plant that settles by itself. Stabilise it with an inner loop, and record that loop."
)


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


def require_suitable(evidence: Evidence) -> None:
    behavior, log, fits = evidence.behavior, evidence.log, evidence.fits
    if not fits.min() >= LEAST_FIT:
        raise LoopfoldError(
            f"the log explains too little: the best linear model has a fit of {max(fits.min(), 0):.0f}% on "
            f'"{log.output_names[fits.argmin()]}", and a controller needs {LEAST_FIT:.0f}%. Check the '
            "columns, or record with a larger input; `loopfold inspect` shows the fit."
        )
    _require_stable(behavior.system, evidence.dt)
    if not behavior.exact:
        _require_settling(behavior.system, max(map(len, log.experiments)), evidence.dt)
    _require_certain_gain(behavior)


def interaction_doubts(model: LinearSystem) -> list[str]:
    relative = _largest_relative_gain(model.dc_gain())
    if relative <= STRONG_INTERACTION:
        return []
    return [
        f"the inputs act almost alike: the largest relative gain is {relative:.3g}. Small errors in the "
        "actuators' gains will then upset the other outputs. Calibrate them, or choose other inputs."
    ]


def _require_stable(model: LinearSystem, dt: float) -> None:
    pole = model.poles()[0] if model.order else 0
    if abs(pole - 1) < INTEGRATING**0.5 and abs(pole) > 1 - INTEGRATING:
        raise LoopfoldError(f"the plant is integrating: it has a pole at 1. {_STABILISE}")
    if abs(pole) > 1 + INTEGRATING:
        raise LoopfoldError(
            f"the plant is unstable: its pole at {pole if pole.imag else pole.real:.5g} doubles its response "
            f"every {dt * np.log(2) / np.log(abs(pole)):.3g} s. {_STABILISE}"
        )
    if abs(pole) > 1 - INTEGRATING:
        raise LoopfoldError(f"the plant is not stable: its pole at {pole:.5g} never dies away. {_STABILISE}")


def _require_settling(model: LinearSystem, samples: int, dt: float) -> None:
    """Noise lets an integrator pass for a lag far longer than the log."""
    settled = np.linalg.solve(np.eye(model.order) - model.A, model.B)
    to_come = model.C @ np.linalg.matrix_power(model.A, samples) @ settled
    lag = -1 / np.log(np.abs(model.poles()).max(initial=0.5))
    if lag > samples and _relative(to_come, model.dc_gain()) > UNSEEN:
        raise LoopfoldError(
            f"the plant is integrating, unstable, or too slow for this log: its time constant seems to be "
            f"{lag * dt:.3g} s, and the log lasts {samples * dt:.4g} s. Record for longer if the plant does "
            "settle. If not, stabilise it with an inner loop, and record that loop."
        )


def _require_certain_gain(behavior: Behavior) -> None:
    gain = behavior.system.dc_gain()
    if _largest_relative_gain(gain) < HOPELESS_INTERACTION:
        # The share of the gain that each plausible plant keeps, in its weakest direction.
        kept = [
            np.linalg.eigvals(np.linalg.solve(gain, each.dc_gain())).real.min()
            for each in behavior.alternatives
        ]
        if not kept or np.quantile(kept, 0.25) >= 1 - DOUBTFUL_GAIN:
            return
    if len(gain) == 1:
        raise LoopfoldError(
            f"the DC gain ({gain.item():.3g}) cannot be told from zero, so no constant input is known "
            "to hold the output at a new level. Record longer steps, or choose another input."
        )
    raise LoopfoldError(
        "the DC gain is singular, as far as the log can tell, so the outputs cannot be held at "
        "independent levels. Record longer steps on one input at a time, or choose other channels."
    )


def _largest_relative_gain(gain: Array) -> float:
    """Of Bristol's array, which no choice of units changes."""
    try:
        return float(np.abs(gain * np.linalg.inv(gain).T).max())
    except np.linalg.LinAlgError:
        return np.inf


def _relative(change: Array, gain: Array) -> float:
    """The size of `change` beside `gain` in the worst direction, whatever the units."""
    try:
        return float(np.abs(np.linalg.eigvals(np.linalg.solve(gain, change))).max())
    except np.linalg.LinAlgError:
        return np.inf
