"""The exact inverse of a square system, delayed just enough to be causal."""

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.lti._algebra import delays, early_gains, in_units, series
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._scaling import equilibration, power_of_two
from loopfold.lti._system import LinearSystem

SINGULAR = 1e-8
"""A mix of outputs that the inputs move by less than this share of their usual effect is not moved."""

MARGIN = 1e-9
"""A pole this near to the unit circle is on it."""


def delayed_inverse(system: LinearSystem, delay: int) -> tuple[LinearSystem, int]:
    """z⁻ᴸ·G⁻¹ and L, for a system that no input passes in less than `delay` samples.

    This is Silverman's algorithm: look ahead on the outputs that the present input does not reach.
    """
    if system.inputs != system.outputs:
        raise LoopfoldError(
            f"a system with {counted(system.inputs, 'input')} and {counted(system.outputs, 'output')} has no "
            "inverse. Choose as many inputs as outputs."
        )
    system, waited = _without_input_delay(system)
    outputs, inputs = map(power_of_two, equilibration(early_gains(system)))
    ahead, held = in_units(system, inputs, 1 / outputs), LinearSystem.static(np.diag(1 / outputs))
    for steps in range(system.order + 1):
        turn, reached = _reached(ahead.D * (waited + steps >= delay))
        if reached.all():
            gain = np.linalg.inv(ahead.D)
            inverse = LinearSystem(ahead.A - ahead.B @ gain @ ahead.C, ahead.B @ gain, -gain @ ahead.C, gain)
            whole = series(held, structural_minreal(inverse, reached=False))
            return in_units(whole, np.ones(len(inputs)), 1 / inputs), waited + steps
        C, D, now = turn @ ahead.C, turn @ ahead.D, reached[:, np.newaxis]
        ahead = LinearSystem(ahead.A, ahead.B, np.where(now, C, C @ ahead.A), np.where(now, D, C @ ahead.B))
        held = series(series(held, LinearSystem.static(turn)), delays(reached))
    raise LoopfoldError(
        "the system has no inverse, because some input, or mix of inputs, never reaches the outputs. "
        "Check the choice of inputs and outputs."
    )


def require_stable(inverse: LinearSystem) -> LinearSystem:
    """The poles of an inverse are the zeros of its system."""
    zeros = [zero for zero in inverse.poles() if abs(zero) > 1 - MARGIN and zero.imag >= 0]
    if zeros:
        names = [f"{z.real:.4g}" + (f" ± {z.imag:.4g}j" if z.imag > MARGIN**0.5 else "") for z in zeros[:4]]
        raise LoopfoldError(
            f"the inverse is unstable, because the system has {'zeros' if len(zeros) > 1 else 'a zero'} at "
            f"{', '.join(names)}, {'outside' if abs(zeros[0]) > 1 + MARGIN else 'on'} the unit circle. "
            'The approximate inverse is stable: "inverse": "approximate" in a block, '
            "approximate=True in Python."
        )
    return inverse


def _reached(D: Array) -> tuple[Array, np.ndarray[tuple[int], np.dtype[np.bool_]]]:
    """A rotation of the outputs, and which of the rotated outputs the present input reaches."""
    turn = np.eye(len(D))
    reached = np.abs(D).max(axis=1) > (SINGULAR if len(D) > 1 else 0)
    left, values, _ = np.linalg.svd(D[reached])
    if len(D) > 1 and (values <= SINGULAR).any():
        turn[np.ix_(reached, reached)] = left.T
        reached[reached] = values > SINGULAR
    return turn, reached


def _without_input_delay(system: LinearSystem) -> tuple[LinearSystem, int]:
    """Drop the shift states that all inputs pass first: the inverse has no use for them."""
    A, B, C, D, count = system.A, system.B, system.C, system.D, 0
    while not D.any() and (entered := B.any(axis=1)).sum() == system.inputs and not A[entered].any():
        rest = ~entered
        A, B, C, D = (
            A[rest][:, rest],
            A[rest][:, entered] @ B[entered],
            C[:, rest],
            C[:, entered] @ B[entered],
        )
        count += 1
    return LinearSystem(A, B, C, D), count
