"""The outer factor of a stable system: the same gain at every frequency, with no delay or unstable zero.

A finely sampled plant has a gain of 1e-9 or less at the highest frequency, and a Riccati solver would
square that into round-off. So everything here works on square roots of Gramians.
"""

import numpy as np

from loopfold.lti._algebra import solved
from loopfold.lti._gramians import balanced_truncation, controllability_factor, observability_factor, qr_r
from loopfold.lti._system import LinearSystem

ROUND_OFF = 1e-14
"""A Hankel singular value below this, relative to the largest, is no state at all."""

GAIN_FLOOR = 1e-9
"""The least gain of the outer factor of a system of size 1. It moves zeros off the unit circle."""

CANCELLED = 1e-8
"""A state that changes the outer factor by less than this, relatively, is a pole upon a zero."""

SETTLED = 1e-13
"""The relative improvement at which Newton's method stops."""

NEWTON_STEPS = 100
"""At worst a step halves the distance to the answer, so this many reach round-off."""


def outer_inverse(system: LinearSystem) -> LinearSystem:
    """The inverse of G_o in G = G_i·G_o, where G_i is all-pass. G is square, stable and of size about 1."""
    S, R = controllability_factor(system.A, system.B), observability_factor(system.A, system.C)
    plant = _staircase(balanced_truncation(system, S, R, ROUND_OFF * float(np.linalg.norm(R @ S.T))))
    inverse = _newton(plant)
    # Pairing the plant's Gramian with the inverse's measures each state by its relative effect.
    S, R = controllability_factor(plant.A, plant.B), observability_factor(inverse.A, inverse.C)
    return balanced_truncation(inverse, S, R, CANCELLED)


def _staircase(system: LinearSystem) -> LinearSystem:
    """The same system with [B A] upper triangular, so that a huge feedback gain spoils no other row."""
    whole, C, inputs = np.hstack([system.B, system.A]), system.C.copy(), system.inputs
    for row in range(system.order - 1):
        normal = whole[row:, row].copy()
        normal[0] += np.copysign(np.linalg.norm(normal), normal[0])
        if not normal.any():
            continue
        normal *= np.sqrt(2) / np.linalg.norm(normal)
        whole[row:] -= np.outer(normal, normal @ whole[row:])
        whole[row + 1 :, row] = 0
        for columns in (whole[:, inputs + row :], C[:, row:]):
            columns -= np.outer(columns @ normal, normal)
    return LinearSystem(whole[:, inputs:], whole[:, :inputs], C, system.D)


def _newton(plant: LinearSystem) -> LinearSystem:
    """Improve the state feedback that minimises the output's energy (Hewer's iteration), starting from none.

    The best feedback, closed around the plant, is the inverse of the outer factor.
    """
    A, B, inputs = plant.A, plant.B, plant.inputs
    C = np.vstack([plant.C, np.zeros((inputs, plant.order))])
    D = np.vstack([plant.D, GAIN_FLOOR * np.eye(inputs)])
    root, gain, direct, cost = observability_factor(A, C), np.zeros_like(B.T), np.eye(inputs), np.inf
    for _ in range(NEWTON_STEPS):
        factor = qr_r(np.block([[D, C], [root @ B, root @ A]]))[:inputs]
        better = solved(factor[:, :inputs], factor[:, inputs:])
        try:
            root = observability_factor(A - B @ better, C - D @ better)
        except np.linalg.LinAlgError:
            # A zero on the unit circle has been approached as nearly as round-off allows.
            break
        gain, direct = better, factor[:, :inputs]
        previous, cost = cost, np.linalg.slogdet(direct)[1]
        if previous - cost < SETTLED:
            break
    through = np.linalg.inv(direct)
    return LinearSystem(A - B @ gain, B @ through, -gain, through)
