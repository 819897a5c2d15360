"""Stable poles, held as a cascade of first- and second-order sections.

A pole z is kept as s = (z − 1)/(z + 1), and a section as the logarithms of the coefficients of s + κ or
s² + λ·s + κ. Every value of these is stable, and a step in them means the same whether the pole lies at
0.5 or at 0.9999. The signals between the sections are a well-conditioned basis for the numerator, so no
polynomial of high order is ever formed.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs

from loopfold._arrays import Array

FASTEST = 60.0
"""The largest |s|. It keeps poles off z = −1, where a model could ring unseen."""
LEAST_DAMPING = 1e-6
FADED = 60
"""After this many time constants, nothing is left of a response."""
INTEGRATOR_GAIN = 0.01
"""An integrator has no steady-state gain to make 1. Any number serves."""


@dataclass(frozen=True)
class Section:
    """A filter of unit gain: its denominator is s + κ, or s² + λ·s + κ if it has a `damping` λ.

    With κ = 0 it is an integrator, and stays one.
    """

    stiffness: float
    damping: float | None = None

    @property
    def order(self) -> int:
        return 1 if self.damping is None else 2

    @property
    def roots(self) -> tuple[complex, ...]:
        if self.damping is None:
            return (complex(-self.stiffness),)
        far = -self.damping / 2 - cmath.sqrt(self.damping**2 / 4 - self.stiffness)
        return far, far.conjugate() if far.imag else self.stiffness / far

    @property
    def coefficients(self) -> tuple[float, float]:
        """The g and α for which the denominator is (z − 1) + g, or (z − 1)² + α·(z − 1) + g."""
        if self.damping is None:
            return 2 * self.stiffness / (1 + self.stiffness), 0.0
        total = 1 + self.damping + self.stiffness
        return 4 * self.stiffness / total, (2 * self.damping + 4 * self.stiffness) / total

    @property
    def gain(self) -> float:
        return self.coefficients[0] or INTEGRATOR_GAIN

    def filter(self, signals: Array) -> Array:
        """The response to each row of `signals`, from rest and with no delay."""
        g, alpha = self.coefficients
        recursion = (g - 1, 1.0) if self.damping is None else (1 - alpha + g, alpha - 2, 1.0)
        # A recursion is a banded triangular system. This spares the second that scipy.signal takes to load.
        band = np.array([recursion]).repeat(signals.shape[-1], axis=0)
        rows = (self.gain * signals).reshape(-1, signals.shape[-1])
        solved, _ = dtbtrs(band.T, rows.T, uplo="U", trans="T", diag="U", overwrite_b=True)
        return np.asarray(solved.T.reshape(signals.shape))

    def sensitivities(self, response: Array) -> list[Array]:
        """The derivatives, by log κ and log λ, of a `response` that has passed through this section."""
        if not self.stiffness:
            return [np.zeros(response.shape)]
        slope = self.filter(difference(response))
        if self.damping is None:
            return [slope / (2 * self.stiffness)]
        curve = difference(slope)
        drag = self.damping * (2 * slope - curve)
        return [(drag + curve) / (4 * self.stiffness), drag / (-4 * self.stiffness)]

    def moved(self, steps: Iterator[float]) -> "Section":
        stiffness = self.stiffness * math.exp(next(steps))
        return Section(stiffness, None if self.damping is None else self.damping * math.exp(next(steps)))


@dataclass(frozen=True)
class Poles:
    """A cascade of sections, fastest first."""

    sections: tuple[Section, ...] = ()

    @classmethod
    def of(cls, roots: Iterable[complex]) -> Self:
        """The cascade with these roots in s, mirrored to the stable side."""
        sections, rates = [], []
        for root in roots:
            size = min(abs(root), FASTEST)
            if not root:
                sections.append(Section(0.0))
            elif root.imag > 0:
                ratio = max(abs(root.real) / abs(root), LEAST_DAMPING)
                sections.append(Section(size**2, 2 * ratio * size))
            elif root.imag == 0:
                rates.append(size)
        # Neighbours share a section, because only there can they meet and turn into a complex pair.
        rates.sort()
        while len(rates) > 1:
            at = min(range(len(rates) - 1), key=lambda i: rates[i + 1] / rates[i])
            slow, fast = rates.pop(at), rates.pop(at)
            sections.append(Section(slow * fast, slow + fast))
        sections += map(Section, rates)
        return cls(tuple(sorted(sections, key=lambda each: -(each.stiffness ** (1 / each.order)))))

    @cached_property
    def order(self) -> int:
        return sum(each.order for each in self.sections)

    @property
    def roots(self) -> list[complex]:
        return [root for each in self.sections for root in each.roots]

    @property
    def integrators(self) -> int:
        return sum(not each.stiffness for each in self.sections)

    @cached_property
    def numerators(self) -> Array:
        """Each signal of the basis is the first one times a polynomial in z − 1: a row, in rising powers."""
        rows, product = np.zeros((self.order + 1, self.order + 1)), np.ones(1)
        for section in self.sections[::-1]:
            (g, alpha), at = section.coefficients, len(product) - 1
            for extra in range(section.order):
                rows[at + extra, extra : extra + at + 1] = product
            product = np.convolve(product, [g, 1] if section.order == 1 else [g, alpha, 1]) / section.gain
        rows[-1] = product
        return rows

    @cached_property
    def gains(self) -> Array:
        """The steady-state gain of each signal of the basis."""
        return np.array([*(g for each in self.sections[::-1] for g in (1.0, 0.0)[: each.order]), 1.0])

    def zeros(self, numerator: Array) -> NDArray[np.complex128]:
        """The roots, in z, of the numerator with these weights on the basis."""
        size = len(numerator)
        return 1 + np.roots((numerator @ self.numerators[:size, :size])[::-1]).astype(np.complex128)

    def moved(self, steps: Iterator[float]) -> list[complex]:
        """The roots after a step in each section's parameters."""
        return [root for each in self.sections for root in each.moved(steps).roots]

    def basis(self, signals: Array, size: int) -> Array:
        """Filtered `signals`, on a new second axis, that span every numerator of `size` coefficients."""
        stages = [signals]
        for section in self.sections:
            signals = section.filter(signals)
            stages += [difference(signals), signals] if section.order == 2 else [signals]
        width = signals.shape[-1]
        basis = np.zeros((len(signals), size, width))
        for index in range(size):
            lag = min(size - 1 - index, width)
            basis[:, index, lag:] = stages[-1 - index][:, : width - lag]
        return basis

    def free_responses(self, samples: int) -> Array:
        """Signals that span every response to an initial state, shaped like a basis of one experiment."""
        decays = [-math.log(max(abs(pole), 0.1)) for pole in in_z(self.roots)]
        lasting = min(samples, math.ceil(FADED / max(min(decays), 1e-12)))
        responses = np.zeros((1, self.order, samples))
        # The fast sections' responses would sink into subnormal numbers, on which arithmetic crawls.
        impulse = np.full((1, lasting), 1e-100)
        impulse[0, :1] = 1
        responses[..., :lasting] = self.basis(impulse, self.order)
        return responses

    def realisation(self) -> tuple[Array, Array, Array]:
        """A − I, b, and the rows that read the first `order` signals of the basis from the state."""
        change, drive = np.zeros((self.order, self.order + 1)), 0
        readers: list[Array] = []
        unit, at = np.eye(self.order), 0
        for section in self.sections:
            # Column 0 is the input, so that the first section is driven like the others.
            g, alpha = section.coefficients
            if section.order == 1:
                change[at, [drive, at + 1]] = section.gain, -g
                readers.append(unit[at])
            else:
                pace = math.sqrt(g)
                change[at, at + 2] = pace
                change[at + 1, [drive, at + 1, at + 2]] = pace, -pace, -alpha
                readers += [pace * unit[at + 1], unit[at]]
            drive, at = at + 1, at + section.order
        return change[:, 1:], change[:, 0], np.reshape(readers[::-1], (self.order, self.order))


def roots_of(change: Array) -> list[complex]:
    """The poles, in s, of a system whose A − I is `change`."""
    shifted = np.linalg.eigvals(change)
    return [complex(each / (2 + each)) if each and each != -2 else complex(-FASTEST) for each in shifted]


def in_z(roots: Iterable[complex]) -> list[complex]:
    return [(1 + root) / (1 - root) for root in roots]


def difference(signals: Array) -> Array:
    changes = signals.copy()
    changes[..., 1:] -= signals[..., :-1]
    return changes
