"""A transfer function and a dead time for each path. Process models are the simplest of these."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial

from loopfold._arrays import Array, Complex
from loopfold._errors import counted
from loopfold.identification.noisy._filters import all_pole, delayed, difference
from loopfold.identification.noisy._model import Model, Term, finer_delay, finer_poles
from loopfold.identification.noisy._realization import Entry, delay_lines, realized
from loopfold.lti._system import LinearSystem


class Place(NamedTuple):
    output: int
    input: int


@dataclass(frozen=True)
class Path:
    """q^−delay · Σ bₖ·Δᵏ / Π(1 − p·q⁻¹), for k up to `zeros`.

    The poles are 1 plus the roots of a polynomial in δ = z − 1. That keeps its digits however fast the
    sampling, and lets poles meet, turn complex or cross the unit circle as the search goes.
    """

    place: Place
    denominator: tuple[float, ...]
    """The monic polynomial's other coefficients, lowest power first. The integrators are not in it."""
    delay: float
    zeros: int = 0
    integrators: int = 0
    window: tuple[float, float] = (1, math.inf)
    """The delay's bounds. If they are equal it is fixed."""

    def with_poles(self, poles: Iterable[complex]) -> Self:
        roots = np.array(list(poles), dtype=np.complex128) - 1
        moving = polynomial.polyfromroots(roots[roots != 0]).real[:-1]
        return replace(self, denominator=tuple(moving), integrators=int(np.sum(roots == 0)))

    def with_delay(self, delay: float) -> Self:
        return replace(self, delay=min(max(delay, self.window[0]), self.window[1]))

    def pinned(self, delay: float) -> Self:
        return replace(self, delay=delay, window=(delay, delay))

    @cached_property
    def poles(self) -> Complex:
        """Slowest first."""
        roots = np.append(np.zeros(self.integrators), polynomial.polyroots([*self.denominator, 1]))
        return (1 + roots[np.argsort(np.abs(roots), kind="stable")]).astype(np.complex128)

    @property
    def is_pinned(self) -> bool:
        return self.window[0] == self.window[1]

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.denominator if self.is_pinned else (*self.denominator, self.delay)

    def with_parameters(self, values: Iterator[float]) -> Self:
        path = replace(self, denominator=tuple(next(values) for _ in self.denominator))
        if self.is_pinned:
            return path
        delay = next(values)
        return path.pinned(self.window[0]) if delay < self.window[0] else path.with_delay(delay)

    @property
    def states(self) -> int:
        """One for each pole, or more if the numerator is the longer."""
        return max(len(self.poles), self.zeros + bool(self.delay % 1))

    @property
    def wait(self) -> int:
        """The further states that dead time takes."""
        return max(math.ceil(self.delay) + self.zeros - self.states, 0)

    @property
    def name(self) -> str:
        lags = len(self.denominator)
        parts = [counted(self.integrators, "integrator")] * (self.integrators > 0)
        parts += [counted(lags, "lag" if lags < 3 and not self.zeros else "pole")] * (lags > 0)
        parts += [counted(self.zeros, "zero")] * (self.zeros > 0)
        return ", ".join([*(parts or ["a gain"]), "dead time" if self.delay else "feedthrough"])

    def filtered(self, signal: Array, count: int) -> Array:
        """Δᵏ·signal through the mirrored poles, for k below `count`, along a new axis before the last."""
        rows = np.empty((*signal.shape[:-1], count, signal.shape[-1]))
        for k in range(count):
            rows[..., k, :] = signal = difference(signal) if k else signal
        return all_pole(rows, [1 / pole.conjugate() if abs(pole) > 1 else pole for pole in self.poles])

    def entry(self, coefficients: Array) -> Entry:
        fraction, power = self.delay % 1, self.states + self.wait - math.ceil(self.delay)
        numerator = np.zeros(1)
        for k, coefficient in enumerate(coefficients):
            term = np.append(np.zeros(k), coefficient * polynomial.polypow([1, 1], power - k))
            numerator = np.asarray(polynomial.polyadd(numerator, term))
        taps = [1, 1 - fraction] if fraction else [1]
        at_origin = polynomial.polypow([1, 1], self.states - len(self.poles))
        denominator = polynomial.polymul([*[0] * self.integrators, *self.denominator, 1], at_origin)
        return Entry(
            *self.place, self.wait, np.asarray(polynomial.polymul(numerator, taps)), np.asarray(denominator)
        )


@dataclass(frozen=True)
class TransferModel(Model):
    outputs: int
    inputs: int
    paths: tuple[Path, ...] = ()
    searched: Place | None = None
    """If given, the other paths' poles and dead times stay as they are."""

    def path(self, place: Place) -> Path | None:
        return next((each for each in self.paths if each.place == place), None)

    def with_path(self, place: Place, path: Path | None) -> Self:
        others = [each for each in self.paths if each.place != place]
        paths = sorted([*others, path] if path else others, key=lambda each: each.place)
        return replace(self, paths=tuple(paths), searched=place)

    @property
    def may_be_unstable(self) -> bool:
        """Paths do not share their poles, and no feedback could hold two copies of an unstable one."""
        return self.inputs == self.outputs == 1

    @property
    def name(self) -> str:
        if not self.paths:
            return "no effect of the input"
        plain = all(len(path.poles) <= 2 and not path.zeros for path in self.paths)
        kind = "process model" if plain else "transfer function"
        if self.inputs == self.outputs == 1:
            return f"{kind} ({self.paths[0].name})"
        return f"{kind}s ({counted(len(self.paths), 'path')}, {counted(len(self.poles), 'pole')})"

    @property
    def zeros(self) -> int:
        return sum(path.zeros for path in self.paths)

    @property
    def parameters(self) -> Array:
        return np.array([value for path in self._searched for value in path.parameters])

    def scales(self, samples: int) -> Array:
        sizes: list[float] = []
        for path in self._searched:
            rates = np.abs(path.poles[path.integrators :] - 1) + 1 / samples
            sizes += [*polynomial.polyfromroots(-rates)[:-1], 1.0][: len(path.parameters)]
        return np.array(sizes)

    def with_parameters(self, parameters: Array) -> Self:
        values = iter(parameters.tolist())
        paths = [each.with_parameters(values) if each in self._searched else each for each in self.paths]
        return replace(self, paths=tuple(paths))

    @cached_property
    def poles(self) -> Complex:
        return np.array([pole for path in self.paths for pole in path.poles], dtype=np.complex128)

    @property
    def delays(self) -> list[float]:
        return [path.delay for path in self.paths]

    @property
    def dimension(self) -> int:
        return sum(len(path.parameters) + path.zeros + 1 for path in self.paths)

    @property
    def order(self) -> int:
        integrating = [path.place.output for path in self.paths if path.integrators]
        waits = delay_lines([(*path.place, path.wait) for path in self.paths], self.outputs, self.inputs)
        return (
            sum(path.states for path in self.paths)
            - len(integrating)
            + len(set(integrating))
            + sum(map(sum, waits))
        )

    def regressors(self, u: Array, skip: int) -> Array:
        columns = np.zeros((len(u), len(self.paths) + self.zeros, self.outputs, u.shape[-1] - skip))
        for path, own in self._spans(lambda path: path.zeros + 1):
            late = delayed(u[:, path.place.input], path.delay)[:, skip:]
            columns[:, own, path.place.output] = path.filtered(late, path.zeros + 1)
        return columns

    def free_responses(self, samples: int) -> Array:
        responses = np.zeros((len(self.poles), self.outputs, samples))
        for path, own in self._spans(lambda path: len(path.poles)):
            responses[own, path.place.output] = path.filtered(np.eye(1, samples)[0], len(path.poles))
        return responses

    def all_pass(self, y: Array) -> Array:
        if not self.unstable.size:
            return y
        mirrored = all_pole(y, 1 / self.unstable)
        return np.asarray(
            np.sum([c * delayed(mirrored, k) for k, c in enumerate(np.poly(self.unstable).real)], axis=0)
        )

    def terms(self) -> Iterator[Term]:
        spans = zip(
            self._spans(lambda path: path.zeros + 1), self._spans(lambda path: len(path.poles)), strict=True
        )
        for (path, coefficients), (_, poles) in spans:
            if path in self._searched:
                yield Term(replace(self, paths=(path,)), coefficients, poles)

    def loosened(self) -> Self:
        paths = (
            replace(path, window=(1, math.inf)) if path.is_pinned and path.delay > 1 else path
            for path in self.paths
        )
        return replace(self, paths=tuple(paths), searched=None)

    def whole(self) -> Self:
        return replace(self, searched=None)

    def undelayed(self) -> Self:
        return replace(self, paths=tuple(path.pinned(0) for path in self.paths))

    def finer(self, factor: int) -> Self:
        def finer(path: Path) -> Path:
            delay = finer_delay(path.delay, len(path.poles), factor)
            path = path.with_poles(finer_poles(path.poles, factor))
            return replace(path, delay=delay, window=(1, math.inf)) if delay else path

        return replace(self, paths=tuple(map(finer, self.paths)), searched=None)

    def frequency_response(self, coefficients: Array, z: Complex) -> Complex:
        gains = np.zeros((len(z), self.outputs, self.inputs), dtype=np.complex128)
        change = (z - 1) / z
        for path, own in self._spans(lambda path: path.zeros + 1):
            lateness = z ** -float(int(path.delay)) * (1 - path.delay % 1 * change)
            lags = np.prod((z - path.poles[:, np.newaxis]) / z, axis=0)
            gains[:, *path.place] = lateness * polynomial.polyval(change, coefficients[own]) / lags
        return gains

    def system(self, coefficients: Array) -> LinearSystem:
        entries = [path.entry(coefficients[own]) for path, own in self._spans(lambda path: path.zeros + 1)]
        return realized(entries, self.outputs, self.inputs)

    def _spans(self, size: Callable[[Path], int]) -> Iterator[tuple[Path, slice]]:
        """Each path with its part of a vector in which each has `size` places."""
        end = 0
        for path in self.paths:
            yield path, slice(end, end := end + size(path))

    @property
    def _searched(self) -> list[Path]:
        return [path for path in self.paths if self.searched in (None, path.place)]
