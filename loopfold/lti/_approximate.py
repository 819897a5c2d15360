"""The approximate inverse of IMC practice (Morari and Zafiriou), which every stable plant has."""

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold._threads import single_threaded
from loopfold.lti._algebra import in_units, series
from loopfold.lti._gramians import controllability_factor
from loopfold.lti._outer import outer_inverse
from loopfold.lti._ringing import without_ringing
from loopfold.lti._scaling import sinkhorn_factors
from loopfold.lti._system import LinearSystem

INTEGRATING = 1e-10
"""A pole this near to the unit circle never settles."""

SINGULAR = 1e-4
"""In a system of size 1, a DC gain below this is none, or only what a log's rounding has left."""

SILENT = 1e-13
"""In a system of size 1, a sample of the impulse response below this is still dead time."""

FAINT = 1e-4
"""For scaling, a path counts as at least this share of the terms that cancel along it."""


@single_threaded()
def approximate_inverse(system: LinearSystem) -> LinearSystem:
    """A stable, causal inverse that does not ring, with exactly the inverse DC gain.

    Dead time is left out, zeros outside the unit circle are mirrored, and ringing zeros become delays
    or are damped. A single-input system that needs none of this gets its exact inverse, delayed by L.
    """
    _require_stable_and_square(system)
    # The mirroring trades one output's error against another's, so it must not see the units.
    rows, columns = sinkhorn_factors(np.column_stack([_path_sizes(system, j) for j in range(system.inputs)]))
    plant = in_units(system, 1 / columns, rows)
    gain = plant.dc_gain()
    if np.linalg.svd(gain, compute_uv=False)[-1] < SINGULAR:
        raise LoopfoldError(
            f"the DC gain is {'zero' if system.inputs == 1 else 'singular'}, so no constant input can hold "
            "every output at a new level. Choose other inputs or outputs."
        )
    inverse = without_ringing(outer_inverse(_without_dead_time(plant)))
    if inverse.order and abs(inverse.poles()[0]) >= 1:
        raise LoopfoldError(
            "round-off leaves no stable inverse of this system. Sample it more slowly, or lower its order."
        )
    trim = np.linalg.inv(gain @ inverse.dc_gain())
    return in_units(series(LinearSystem.static(trim), inverse), 1 / rows, columns)


def _require_stable_and_square(system: LinearSystem) -> None:
    if system.inputs != system.outputs or not system.inputs:
        raise LoopfoldError(
            f"the system has {counted(system.inputs, 'input')} and {counted(system.outputs, 'output')}, "
            "and only a square one has an inverse. Choose as many inputs as outputs."
        )
    if system.order and abs(pole := system.poles()[0]) > 1 - INTEGRATING:
        raise LoopfoldError(
            f"the system does not settle, because of its pole at {pole if pole.imag else pole.real:.4g}, "
            "so it has no approximate inverse. Stabilise it with an inner loop, and record that loop."
        )


def _path_sizes(system: LinearSystem, index: int) -> Array:
    """The root of the energy of each output's response to an impulse on one input."""
    root = controllability_factor(system.A, system.B[:, [index]]).T
    sizes = np.hypot(np.linalg.norm(system.C @ root, axis=1), system.D[:, index])
    terms = np.abs(system.C) @ np.linalg.norm(root, axis=1)
    return np.asarray(np.maximum(sizes, FAINT * terms))


def _without_dead_time(system: LinearSystem) -> LinearSystem:
    """Advance each output until an input reaches it at once. The states left over cost nothing later."""
    C, D = system.C.copy(), system.D.copy()
    for _ in range(system.order):
        late = np.abs(D).max(axis=1) < SILENT
        C[late], D[late] = C[late] @ system.A, C[late] @ system.B
    return LinearSystem(system.A, system.B, C, D)
