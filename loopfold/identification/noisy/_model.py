"""The structure of one output's model."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._poles import Poles


@dataclass(frozen=True)
class Path:
    """The way from one input: z^−delay times a numerator in z⁻¹ of `size` coefficients."""

    input: int
    delay: float
    """In samples. A fraction, which only the search uses, blends the two neighbouring delays."""
    size: int

    @property
    def taps(self) -> list[tuple[int, float]]:
        """Whole delays, with their weights."""
        whole = math.floor(self.delay)
        part = self.delay - whole
        return [(whole, 1 - part), (whole + 1, part)] if part else [(whole, 1.0)]


@dataclass(frozen=True)
class Branch:
    """Paths that share their poles."""

    poles: Poles
    paths: tuple[Path, ...]

    def dead_time(self, path: Path) -> int:
        """The states that `path` needs besides the poles."""
        return max(math.ceil(path.delay) + path.size - 1 - self.poles.order, 0)

    def with_path(self, index: int, path: Path | None) -> Self:
        middle = () if path is None else (path,)
        return replace(self, paths=self.paths[:index] + middle + self.paths[index + 1 :])

    def with_poles(self, poles: Poles, grow: int = 0) -> "Branch":
        """The branch with other poles, and `grow` more coefficients on each path, as far as they allow."""
        sizes = [min(max(path.size + grow, 1), poles.order + 1) for path in self.paths]
        return Branch(poles, tuple(replace(p, size=n) for p, n in zip(self.paths, sizes, strict=True)))


@dataclass(frozen=True)
class Model:
    """One output as a sum of branches. The numerators enter linearly, so a fit solves for them."""

    branches: tuple[Branch, ...]
    at_rest: bool = False
    """Whether each experiment starts in equilibrium, and not from a state that has to be fitted."""
    drift: int = 0
    """How many of the record's trends each experiment has, beside the response to its inputs."""

    @property
    def paths(self) -> list[Path]:
        return [path for branch in self.branches for path in branch.paths]

    @property
    def poles(self) -> int:
        return sum(branch.poles.order for branch in self.branches)

    @property
    def roots(self) -> list[complex]:
        return [root for branch in self.branches for root in branch.poles.roots]

    @property
    def integrators(self) -> int:
        return sum(branch.poles.integrators for branch in self.branches)

    @property
    def order(self) -> int:
        return self.poles + self.dead_time

    @property
    def dead_time(self) -> int:
        return max((branch.dead_time(path) for branch in self.branches for path in branch.paths), default=0)

    @property
    def shape(self) -> tuple[object, ...]:
        """All that tells one structure from another."""
        return (
            self.at_rest,
            self.drift,
            self.integrators,
            *((branch.poles.order, branch.paths) for branch in self.branches),
        )

    def with_branch(self, index: int, branch: Branch) -> Self:
        middle = (branch,) if branch.paths else ()
        return replace(self, branches=self.branches[:index] + middle + self.branches[index + 1 :])

    def with_paths(self, change: Callable[[Branch, Path], Path]) -> Self:
        branches = (replace(b, paths=tuple(change(b, path) for path in b.paths)) for b in self.branches)
        return replace(self, branches=tuple(branches))

    def gains(self, coefficients: Array, inputs: int) -> Array:
        """The DC gain from each input, if nothing integrates."""
        gains = np.zeros(inputs)
        for branch, numerators in zip(self.branches, self.numerators(coefficients), strict=True):
            for path, numerator in zip(branch.paths, numerators, strict=True):
                gains[path.input] += numerator @ branch.poles.gains[: path.size]
        return gains

    def numerators(self, coefficients: Array) -> Iterator[list[Array]]:
        """For each branch, the part of `coefficients` that belongs to each of its paths."""
        at = 0
        for branch in self.branches:
            ends = np.cumsum([at, *(path.size for path in branch.paths)])
            yield [coefficients[start:end] for start, end in pairwise(ends)]
            at = ends[-1]
