"""The structure of one output's model, and its realisation as a linear system."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.behavior._estimation._poles import Poles
from loopfold.behavior._system import LinearSystem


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

    @property
    def paths(self) -> list[Path]:
        return [path for branch in self.branches for path in branch.paths]

    @property
    def poles(self) -> int:
        return sum(branch.poles.order for branch in self.branches)

    @property
    def dead_time(self) -> int:
        return max((branch.dead_time(path) for branch in self.branches for path in branch.paths), default=0)

    @property
    def shape(self) -> tuple[object, ...]:
        """All that tells one structure from another."""
        return self.at_rest, *((branch.poles.order, branch.paths) for branch in self.branches)

    def with_branch(self, index: int, branch: Branch) -> Self:
        middle = (branch,) if branch.paths else ()
        return replace(self, branches=self.branches[:index] + middle + self.branches[index + 1 :])

    def numerators(self, coefficients: Array) -> Iterator[list[Array]]:
        """For each branch, the part of `coefficients` that belongs to each of its paths."""
        at = 0
        for branch in self.branches:
            ends = np.cumsum([at, *(path.size for path in branch.paths)])
            yield [coefficients[start:end] for start, end in zip(ends, ends[1:], strict=False)]
            at = ends[-1]


def realise(rows: Sequence[tuple[Model, Array]], inputs: int) -> LinearSystem:
    """The system with one output for each model and its coefficients. Outputs share the inputs' delay lines."""
    lines = [0] * inputs
    for branch in (branch for model, _ in rows for branch in model.branches):
        for path in branch.paths:
            lines[path.input] = max(lines[path.input], branch.dead_time(path))
    poles = sum(model.poles for model, _ in rows)
    whole, column = delay_lines(lines, poles, len(rows))
    order, at = poles + sum(lines), 0
    for output, (model, coefficients) in enumerate(rows, start=order):
        for branch, numerators in zip(model.branches, model.numerators(coefficients), strict=True):
            # The cascade is transposed, so that any number of inputs can enter one set of states.
            change, drive, _ = branch.poles.realisation()
            states = slice(at, at + branch.poles.order)
            whole[states, states] = np.eye(len(change)) + change.T
            whole[output, states] = drive
            for path, numerator in zip(branch.paths, numerators, strict=True):
                for delay, weight in path.taps:
                    wait, entry, direct = _entry(branch.poles, weight * numerator, delay)
                    whole[states, column[path.input][wait]] += entry
                    whole[output, column[path.input][wait]] += direct
            at = states.stop
    return partitioned(whole, order)


def delay_lines(lines: Sequence[int], first: int, outputs: int) -> tuple[Array, list[list[int]]]:
    """A matrix [A B; C D] with only a delay line for each input, placed after `first` other states.

    Also, for each input, the column that holds it as it was 0, 1, 2 … samples ago.
    """
    order = first + sum(lines)
    whole, columns = np.zeros((order + outputs, order + len(lines))), []
    for index, length in enumerate(lines):
        line = [order + index, *range(first, first + length)]
        whole[line[1:], line[:-1]] = 1.0
        columns.append(line)
        first += length
    return whole, columns


def partitioned(whole: Array, order: int) -> LinearSystem:
    top, bottom = whole[:order], whole[order:]
    return LinearSystem(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:])


def _entry(poles: Poles, numerator: Array, delay: int) -> tuple[int, Array, float]:
    """How long the input waits, and then its weights on the states and on the output."""
    change, drive, readers = poles.realisation()
    entry = numerator[: poles.order] @ readers[: len(numerator)]
    direct = float(numerator[-1]) if len(numerator) > poles.order else 0.0
    wait = delay + len(numerator) - 1 - poles.order
    for _ in range(-wait):
        entry, direct = entry + entry @ change, float(entry @ drive)
    return max(wait, 0), entry, direct
