"""Cancelling poles against zeros when round-off has moved them apart.

An error of ε scatters a root of multiplicity n over a ring of radius ε^(1/n), which for a dead time is most
of the unit disc. Distance is therefore no test. The product of the factors stays accurate on the unit
circle, so a set of roots gives way to a simpler one whenever that product is the same.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Complex

_CANCELLED = 1e-5
"""The relative change of the frequency response that a cancellation may cause."""

_REPEATED = 1e-10
"""The same for taking poles alone, or zeros alone, as one repeated root."""

_CLEARANCE = 1e-5
"""Products are compared this far outside the unit circle, on which roots may lie."""

_LARGEST_CLUSTER = 16
_MOST_INSIDE_A_RING = 10
_MOST_OUTSIDE_A_RING = 40


class Factors(NamedTuple):
    """The product of (z − root)^power: a zero has a positive power, and a pole a negative one."""

    roots: Complex
    powers: NDArray[np.int_]

    @classmethod
    def joined(cls, *parts: "Factors") -> Self:
        return cls(np.concatenate([p.roots for p in parts]), np.concatenate([p.powers for p in parts]))

    @classmethod
    def single(cls, root: complex, power: int) -> Self:
        count = int(power != 0)
        return cls(np.full(count, root, np.complex128), np.full(count, power))

    def part(self, chosen: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Factors":
        return Factors(self.roots[chosen], self.powers[chosen])

    @property
    def tolerance(self) -> float:
        return _CANCELLED if self.powers.min(initial=0) < 0 < self.powers.max(initial=0) else _REPEATED

    def differs_from(self, other: "Factors") -> float:
        roots, powers = Factors.joined(self, Factors(other.roots, -other.powers))
        nearest = roots[np.argsort(np.abs(np.abs(roots) - 1))[:_LARGEST_CLUSTER]]
        z = (1 + _CLEARANCE) * np.exp(1j * np.concatenate([np.angle(nearest), np.arange(32)]))
        with np.errstate(all="ignore"):
            return float(np.abs(np.expm1(np.log(z[:, np.newaxis] - roots) @ powers)).max())


def cancelled(poles: Complex, zeros: Complex) -> tuple[Complex, Complex]:
    """The poles and zeros that are left of a transfer function, largest first."""
    given = Factors(np.concatenate([poles, zeros]), np.repeat([-1, 1], [len(poles), len(zeros)]))
    origin = Factors.single(0, given.powers[given.roots == 0].sum())
    roots, powers = _without_ring(Factors.joined(origin, _without_clusters(given.part(given.roots != 0))))
    roots = np.where(np.abs(roots.imag) < _REPEATED, roots.real, roots)
    order = np.lexsort((-roots.imag, -np.abs(roots).round(12)))
    return np.repeat(roots[order], (-powers[order]).clip(0)), np.repeat(roots[order], powers[order].clip(0))


def _without_clusters(given: Factors) -> Factors:
    """Join neighbours, nearest first, and make each cluster one root or none if that changes nothing."""
    from scipy.cluster.hierarchy import linkage

    count = len(given.roots)
    if count < 2:
        return given
    first, second = np.triu_indices(count, 1)
    room = np.abs(np.abs(given.roots) - 1) + _CLEARANCE
    distances = np.abs(given.roots[first] - given.roots[second]) / np.minimum(room[first], room[second])
    members = {i: given.part(slice(i, i + 1)) for i in range(count)}
    simplest = dict(members)
    for node, (left, right) in enumerate(linkage(distances)[:, :2].astype(int), count):
        members[node] = cluster = Factors.joined(members.pop(left), members.pop(right))
        simplest[node] = current = Factors.joined(simplest.pop(left), simplest.pop(right))
        if len(cluster.roots) <= _LARGEST_CLUSTER and len(current.roots) > 1:
            power = int(cluster.powers.sum())
            centre = complex(cluster.roots @ cluster.powers) / (power or 1)
            merged = Factors.single(centre if abs(centre) > current.tolerance else 0, power)
            if cluster.differs_from(merged) < current.tolerance:
                simplest[node] = merged
    return simplest.popitem()[1]


def _without_ring(given: Factors) -> Factors:
    """Return to the origin the roots that are scattered around it, keeping any true ones among them."""
    given = given.part(np.argsort(np.abs(given.roots)))
    inside = int((np.abs(given.roots) < 1).sum())
    best = given
    for end in range(max(2, inside - _MOST_OUTSIDE_A_RING), inside + 1):
        inner = given.part(slice(end))
        simpler = _fewest_roots(inner)
        candidate = Factors.joined(simpler, given.part(slice(end, None)))
        # Moving one or two fast roots to the origin would only blur them.
        gains = len(candidate.roots) + 1 < len(best.roots) or _degree(candidate) < _degree(best)
        if gains and inner.differs_from(simpler) < inner.tolerance:
            best = candidate
    return best


def _fewest_roots(factors: Factors) -> Factors:
    """By Prony's method on the sums of the roots' powers, to which a ring adds nothing."""
    size = _MOST_INSIDE_A_RING
    exponents = np.arange(1, 2 * size + 1)[:, np.newaxis]
    sums = (factors.roots**exponents @ factors.powers).real
    hankel = sums[np.add.outer(np.arange(size + 1), np.arange(size))]
    left, values, _ = np.linalg.svd(hankel, full_matrices=False)
    basis = left[:, values > factors.tolerance]
    roots = np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:]).astype(np.complex128)
    if (np.abs(roots) > 1).any():
        return factors
    powers = np.linalg.lstsq(roots**exponents, sums)[0].real.round().clip(-size, size).astype(int)
    origin = Factors.single(0, int(factors.powers.sum() - powers.sum()))
    return Factors.joined(origin, Factors(roots, powers).part(powers != 0))


def _degree(factors: Factors) -> int:
    return int(np.abs(factors.powers).sum())
