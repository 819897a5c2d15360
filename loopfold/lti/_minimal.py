"""Minimal realisation: a system without the states that no input moves or no output shows."""

from collections.abc import Iterator
from contextlib import suppress
from functools import reduce

import numpy as np

from loopfold._arrays import Complex, Mask
from loopfold.lti._algebra import parallel
from loopfold.lti._scaling import equilibration
from loopfold.lti._solve import scaled_solve
from loopfold.lti._structure import connected_states, groups, transitive_closure
from loopfold.lti._system import LinearSystem

_RANK = 1e-10
"""A mode whose share of the gain around it is below this is not there."""

_SAME_GAIN = 1e-7
_ROUND_OFF = 1e-10
"""No path may change by more than the first share of its gain, plus the second of its peak."""

_CLUSTERS = (1e-3, 0.1)
"""Round-off scatters a repeated pole, so poles within these relative distances are tried as one."""

_ROOM = 1.5
"""The radius of a contour is this many times that of its poles, and the others are as much further again."""

_CONTOUR_POINTS = 128
_LONGEST_CHAIN = 24
_MOST_STATES = 150


def structural_minreal(system: LinearSystem, *, reached: bool = True, seen: bool = True) -> LinearSystem:
    """Only the states that an input reaches and an output sees, judged by the exact zeros alone."""
    kept = connected_states(system.A, system.B if reached else None, system.C if seen else None)
    if kept.all():
        return system
    return LinearSystem(system.A[np.ix_(kept, kept)], system.B[kept], system.C[:, kept], system.D)


def reached_outputs(system: LinearSystem) -> Mask:
    """Which outputs some input reaches, judged by the exact zeros alone."""
    return np.asarray(system.D.any(axis=1) | structural_minreal(system).C.any(axis=1))


def element(system: LinearSystem, output: int, input: int) -> LinearSystem:
    """The path from one input to one output."""
    path = LinearSystem(system.A, system.B[:, input], system.C[output], system.D[output, input])
    return structural_minreal(path)


def minreal(system: LinearSystem, origin: float = 1.0) -> LinearSystem:
    """The system with no hidden mode, stable or not. If it has none, it keeps its states.

    Each cluster of poles is realised by itself, so time scales far apart do not matter. `origin` is where an
    integrator's pole lies: 1 in z, and 0 for continuous matrices. A system of more than 150 states is
    reduced only by its exact zeros.
    """
    system = structural_minreal(system)
    if 0 < system.order <= _MOST_STATES:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):  # coefficients that overflow
            return _by_clusters(system, origin)
    return system


def _by_clusters(system: LinearSystem, origin: float) -> LinearSystem:
    moved = LinearSystem(system.A - origin * np.eye(system.order), system.B, system.C, 0 * system.D)
    poles = moved.poles()
    sizes = np.abs(poles)
    slowest = sizes[sizes > 1e-12 * sizes.max()].min(initial=sizes.max() or 1)
    points = beside(poles, slowest)
    gains = gains_at(moved, points)
    peak = np.abs(gains).max(axis=0)
    allowed = _SAME_GAIN * np.abs(gains) + _ROUND_OFF * np.where(peak, peak, np.outer(*equilibration(peak)))
    for contours in dict.fromkeys(tuple(_contours(poles, slowest, reach)) for reach in _CLUSTERS):
        parts = reduce(parallel, (_enclosed(moved, *contour) for contour in contours))
        if parts.order < system.order and (np.abs(gains_at(parts, points) - gains) <= allowed).all():
            system = LinearSystem(parts.A + origin * np.eye(parts.order), parts.B, parts.C, system.D)
    return system


def gains_at(system: LinearSystem, points: Complex) -> Complex:
    """C·(xI − A)⁻¹·B + D anywhere in the plane of s or z: shaped (points, outputs, inputs)."""
    gains = np.tile(system.D.astype(np.complex128), (len(points), 1, 1))
    for part in groups(np.abs(system.A) + np.abs(system.A.T)):
        pencils = points[:, np.newaxis, np.newaxis] * np.eye(len(part)) - system.A[np.ix_(part, part)]
        gains += system.C[:, part] @ scaled_solve(pencils, system.B[np.newaxis, part])
    return gains


def beside(roots: Complex, least: float) -> Complex:
    """Points on the scale of each root, and no nearer the origin than `least`, that are clear of them all."""
    sizes = np.unique(np.round(np.log2(np.abs(roots).clip(min=least))))
    points = 2.0 ** sizes[:, np.newaxis] * np.exp(1j * np.array([0.4, 0.9, 1.3, 1.9]))
    clearance = np.abs(points[..., np.newaxis] - roots).min(axis=2)
    return np.asarray(points[np.arange(len(sizes)), clearance.argmax(axis=1)])


def _contours(poles: Complex, slowest: float, reach: float) -> Iterator[tuple[complex, float, int]]:
    """Circles that part the poles, each with the count within it. Of two mirror images, the upper one."""
    distances = np.abs(poles[:, np.newaxis] - poles)
    sizes = np.abs(poles).clip(min=slowest)
    joined = distances <= reach * np.maximum.outer(sizes, sizes)
    while True:
        circles, crowded = [], np.zeros_like(joined)
        for members in groups(joined.astype(float)):
            centre = complex(poles[members].mean())
            away = np.abs(poles - centre)
            inner, outer = away[members].max(), np.delete(away, members).min(initial=np.inf)
            crowded[members[0]] = away < _ROOM**2 * inner
            radius = max(_ROOM * inner, min(outer, max(abs(centre), slowest)) / 2)
            circles.append((centre if abs(centre.imag) > radius / 2 else centre.real, radius, len(members)))
        wider = transitive_closure((joined | crowded | crowded.T).astype(float))
        if (wider == joined).all():
            return (circle for circle in circles if circle[0].imag >= 0)
        joined = wider


def _enclosed(system: LinearSystem, centre: complex, radius: float, count: int) -> LinearSystem:
    """The modes within a circle and its mirror image: Ho and Kalman's method on the Laurent series there."""
    (p, m), depth = system.D.shape, min(count, _LONGEST_CHAIN)
    contour = centre + radius * np.exp(2j * np.pi * np.arange(_CONTOUR_POINTS) / _CONTOUR_POINTS)
    gains = gains_at(system, contour.astype(np.complex128))
    rows, columns = equilibration(np.abs(gains).max(axis=0))
    series = np.fft.ifft(gains / np.outer(rows, columns), axis=0)[1:]
    terms, lags = series if centre.imag else series.real, np.add.outer(np.arange(depth), np.arange(depth))
    hankel, shifted = (terms[lags + k].swapaxes(1, 2).reshape(depth * p, depth * m) for k in (0, 1))
    left, values, right = np.linalg.svd(hankel, full_matrices=False)
    kept = values > _RANK
    left, values, right = left[:, kept], values[kept], right[kept]
    A, B, C = (
        left.conj().T @ shifted @ right.conj().T / values,
        values[:, np.newaxis] * right[:, :m],
        left[:p],
    )
    A, B, C = (np.where(np.abs(matrix) > 1e-14, matrix, 0) for matrix in (A, B, C))
    A, B, C = centre * np.eye(len(A)) + radius * A, radius * B * columns, rows[:, np.newaxis] * C
    if centre.imag:
        A = np.block([[A.real, -A.imag], [A.imag, A.real]])
        B, C = np.vstack([B.real, B.imag]), 2 * np.hstack([C.real, -C.imag])
    return LinearSystem(A, B, C, system.D)
