"""Minimal realisation: a system without the states that no input moves or no output shows."""

from collections.abc import Iterator

import numpy as np

from loopfold._arrays import Array, Complex, Mask
from loopfold.lti._algebra import transposed
from loopfold.lti._scaling import equilibration, peaks
from loopfold.lti._solve import scaled_solve
from loopfold.lti._structure import connected_states
from loopfold.lti._system import LinearSystem

_SINGULAR = 1e-9
"""A mode may be hidden if the Hautus matrix, equilibrated, has a singular value below this."""

_SAME_GAIN = 1e-7
_ROUND_OFF = 1e-11
"""It is dropped if no path changes by more than the first share of its gain, or the second of its peak."""

_CLUSTERS = (0.3, 0.03, 1e-3, 1e-6, 1e-12)
"""Round-off scatters a repeated pole over one of these relative distances. Its mean stays accurate."""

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
    """Without each mode that fails the Hautus test, stable or not. The other states keep their meaning.

    `origin` is where an integrator's pole lies: 1 in z, and 0 for continuous matrices. A system of more than
    150 states is reduced only by its exact zeros.
    """
    system = structural_minreal(system)
    if not 0 < system.order <= _MOST_STATES or not all(
        np.isfinite(m).all() for m in (system.A, system.B, system.C)
    ):
        return system
    shift = origin * np.eye(system.order)
    system = LinearSystem(system.A - shift, system.B, system.C, system.D)
    poles = system.poles()
    sizes = np.abs(poles)
    slowest = sizes[sizes > 1e-12 * sizes.max()].min(initial=sizes.max() or 1)
    centres = list(dict.fromkeys(_centres(poles, slowest)))
    for _ in range(2):
        system = transposed(_observable(system, centres, slowest))
    return LinearSystem(system.A + origin * np.eye(system.order), system.B, system.C, system.D)


def gains_at(system: LinearSystem, points: Complex) -> Complex:
    """C·(xI − A)⁻¹·B + D anywhere in the plane of s or z: shaped (points, outputs, inputs)."""
    return np.asarray(system.C @ _states_at(system, points) + system.D)


def beside(roots: Complex, least: float) -> Complex:
    """Points on the scale of each root, and no nearer the origin than `least`, that are clear of them all."""
    sizes = np.unique(np.round(np.log2(np.abs(roots).clip(min=least))))
    points = 2.0 ** sizes[:, np.newaxis] * np.exp(1j * np.array([0.4, 0.9, 1.3, 1.9]))
    clearance = np.abs(points[..., np.newaxis] - roots).min(axis=2)
    return np.asarray(points[np.arange(len(sizes)), clearance.argmax(axis=1)])


def _states_at(system: LinearSystem, points: Complex) -> Complex:
    pencils = points[:, np.newaxis, np.newaxis] * np.eye(system.order) - system.A
    return np.asarray(scaled_solve(pencils, system.B[np.newaxis]))


def _centres(poles: Complex, slowest: float) -> Iterator[complex]:
    """Where a pole may truly lie. Of a complex pair, only the upper one."""
    for reach in _CLUSTERS:
        for pole in poles[poles.imag >= 0]:
            size = max(abs(pole), slowest)
            centre = complex(poles[np.abs(poles - pole) <= reach * size].mean())
            yield centre if centre.imag > 1e-12 * size else centre.real


def _observable(system: LinearSystem, centres: list[complex], slowest: float) -> LinearSystem:
    points = beside(np.append(centres, 0j), slowest)
    gains = gains_at(system, points)
    peak = np.abs(gains).max(axis=0)
    allowed = _SAME_GAIN * np.abs(gains) + _ROUND_OFF * np.where(peak, peak, np.outer(*equilibration(peak)))
    for centre in centres:
        near = points[[np.abs(np.log(np.abs(points) / max(abs(centre), slowest))).argmin()]]
        while (smaller := _deflated(system, centre, near)) is not None:
            if not (np.abs(gains_at(smaller, points) - gains) <= allowed).all():
                break
            system = smaller
    return system


def _deflated(system: LinearSystem, pole: complex, near: Complex) -> LinearSystem | None:
    """The system modulo a mode at `pole` that the outputs do not show, if it has one."""
    from scipy.linalg import qr

    A, C, n = system.A, system.C, system.order
    if n < (2 if pole.imag else 1):
        return None
    # Each state is measured by how far the inputs move it at that time scale.
    moved = np.abs(_states_at(system, near)[0])
    units = peaks(moved / equilibration(np.abs(C) @ moved)[1], axis=1)
    terms = np.vstack([np.abs(A) + np.abs(near) * np.eye(n), C]) * units
    hautus = np.vstack([A - pole * np.eye(n), C]) * units / peaks(terms, axis=1)[:, np.newaxis]
    _, values, right = np.linalg.svd(hautus)
    if values[-1] > _SINGULAR:
        return None
    mode = right[-1]
    basis: Array = np.array([mode.real, mode.imag] if pole.imag else [mode.real])
    gone, kept = np.split(qr(basis, mode="r", pivoting=True)[1], [len(basis)])
    kept = np.sort(kept)
    shares = np.linalg.lstsq(basis[:, gone], basis[:, kept])[0].T
    shares = np.where(np.abs(shares) > 1e-14, shares, 0) * units[kept, np.newaxis] / units[gone]
    A, B = A[kept] - shares @ A[gone], system.B[kept] - shares @ system.B[gone]
    return LinearSystem(A[:, kept], B, C[:, kept], system.D)
