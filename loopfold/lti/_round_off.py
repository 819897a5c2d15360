"""How much of a figure is round-off: it is found again for a twin whose last digits differ (CESTAC)."""

import numpy as np

from loopfold._arrays import EPSILON, Array, Complex
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._pencil import AT_ONE
from loopfold.lti._solve import scaled_solve
from loopfold.lti._system import LinearSystem

TRUSTED = 1e-3
"""A figure that round-off moves by more than this share is not given."""


def jittered(matrix: Array, seed: int = 0) -> Array:
    """Each entry moved by about its last digit. Zeros and ones are structure, and stay."""
    inexact = (matrix != 0) & (abs(matrix) != 1)
    moves = np.random.default_rng(seed).uniform(-2, 2, np.count_nonzero(inexact))
    moved = matrix.copy()
    moved[inexact] += matrix[inexact] * moves * EPSILON
    return moved


def twin(system: LinearSystem) -> LinearSystem:
    """A system that rounding could as well have given."""
    matrices = system.A, system.B, system.C, system.D
    return LinearSystem(*(jittered(matrix, seed) for seed, matrix in enumerate(matrices)))


def confirmed(roots: Complex, again: Complex) -> bool:
    """Whether a twin has each root again. A repeated one scatters, but is known through its mean."""
    values, counts = np.unique(roots, return_counts=True)
    simple = values[(counts == 1) & (values != 0)]
    scales = np.minimum(np.abs(simple - 1) + 1e-9, np.abs(simple) + 0.01)
    return bool((np.abs(simple[:, np.newaxis] - again).min(axis=1, initial=np.inf) <= TRUSTED * scales).all())


def checked_dc_gain(path: LinearSystem, *, stable: bool) -> tuple[float, float]:
    """The DC gain of one path, and a bound on its round-off.

    A path that is known to be `stable` needs no limit taken, which saves much time behind a long dead time.
    """
    path = structural_minreal(path)
    if not stable and (np.abs(path.poles() - 1) < AT_ONE).any():
        return path.dc_gain().item(), 0.0
    move = np.eye(path.order) - path.A
    try:
        x, weights = scaled_solve(move, path.B), scaled_solve(move.T, path.C.T).T
    except np.linalg.LinAlgError:
        return np.nan, np.inf
    error = abs(weights) @ (abs(path.A) @ abs(x) + abs(path.B)) + abs(path.C) @ abs(x)
    return (path.C @ x + path.D).item(), EPSILON * error.item()
