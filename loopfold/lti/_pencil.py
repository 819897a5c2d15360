"""Zeros and steady-state gain, from the matrices of a linear system."""

import numpy as np

from loopfold._arrays import Array, Complex, Matrices
from loopfold.lti._scaling import balanced
from loopfold.lti._solve import scaled_solve
from loopfold.lti._structure import eigenvalues

NEGLIGIBLE = 1e-12
"""In a balanced system, a singular value below this is round-off."""

AT_ONE = 1e-11
"""A pole this near to 1 is an integrator."""


def transmission_zeros(A: Array, B: Array, C: Array, D: Array) -> Complex:
    """Deflate the zeros at infinity first: left in, dead time would scatter them over the plane."""
    A, B, C, D = _deflated(*balanced(A, B, C, D))
    A, C, B, D = (each.T for each in _deflated(A.T, C.T, B.T, D.T))
    return np.linalg.eigvals(A - B @ np.linalg.pinv(D) @ C).astype(np.complex128)


def _deflated(A: Array, B: Array, C: Array, D: Array) -> Matrices:
    """A smaller system with the same finite zeros, whose D has full row rank."""
    while True:
        turn, values, _ = np.linalg.svd(D)
        direct = int((values > NEGLIGIBLE).sum())
        if direct == len(D):
            return A, B, C, D
        C, D = turn.T @ C, (turn.T @ D)[:direct]
        _, values, basis = np.linalg.svd(C[direct:])
        seen = int((values > NEGLIGIBLE).sum())
        if not seen:
            return A, B, C[:direct], D
        # An output held at zero pins the states that it sees, and their updates become outputs.
        pinned, free = basis[:seen], basis[seen:]
        C, D = np.vstack([pinned @ A, C[:direct]]) @ free.T, np.vstack([pinned @ B, D])
        A, B = free @ A @ free.T, free @ B


def limit_at_one(A: Array, B: Array, C: Array, D: Array) -> Array:
    """The limit of C·(zI − A)⁻¹·B + D as z falls to 1."""
    if not (np.abs(eigenvalues(A) - 1) < AT_ONE).any():
        return np.asarray(C @ scaled_solve(np.eye(len(A)) - A, B) + D)
    from scipy.linalg import schur, solve_sylvester

    T, Q, count = schur(A, sort=lambda real, imag: bool(abs(complex(real, imag) - 1) < AT_ONE**0.5))
    mixing = solve_sylvester(T[:count, :count], -T[count:, count:], -T[:count, count:])
    B, C = Q.T @ B, C @ Q
    rest = np.eye(len(A) - count) - T[count:, count:]
    gain: Array = (C[:, count:] + C[:, :count] @ mixing) @ np.linalg.solve(rest, B[count:]) + D
    moved = B[:count] - mixing @ B[count:]
    floor = AT_ONE * np.outer(np.linalg.norm(C, axis=1), np.linalg.norm(B, axis=0))
    for _ in range(count):
        growth = C[:, :count] @ moved
        gain = np.where(np.abs(growth) > floor, np.copysign(np.inf, growth), gain)
        moved = (T[:count, :count] - np.eye(count)) @ moved
    return gain
