"""What a model is fitted to, and the signals that its linear parameters multiply."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold.behavior._estimation._model import Branch, Model, Path
from loopfold.behavior._estimation._noise import Noise
from loopfold.behavior._estimation._poles import Poles
from loopfold.behavior._estimation._record import Record
from loopfold.behavior._estimation._regression import Span

LONGEST_DELAY = 0.6
"""The longest dead time that is looked for, as a share of the longest experiment."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A record with one output, how its errors are weighted, and the models that are allowed."""

    record: Record
    noise: Noise = field(default_factory=Noise)
    earliest: int = 0
    latest: int = _limits.ORDER // 2
    """Dead time takes a state for each sample."""
    quantum: float = 0.0
    """The step to which the output is rounded."""
    longest_lag: float = 100.0
    """The longest time constant, in lengths of the record."""
    used: Array | None = None
    """Laid out like the record's mask, and 0 on the samples that are held back from the fit."""

    @cached_property
    def delays(self) -> range:
        longest = min(int(LONGEST_DELAY * self.record.width), self.latest)
        return range(self.earliest, max(self.earliest, longest) + 1)

    @property
    def slowest(self) -> float:
        """The least size of a pole in s."""
        return 0.5 / (self.longest_lag * self.record.width)

    def allowed(self, delay: float) -> float:
        return min(max(delay, self.delays[0]), self.delays[-1])

    def poles(self, roots: Iterable[complex]) -> Poles:
        return Poles.of(roots, self.slowest)

    def count(self, skip: int) -> int:
        return sum(max(length - skip, 0) for length in self.record.lengths)


class Regressors:
    """The signals that a model's linear parameters multiply."""

    def __init__(self, problem: Problem, model: Model, skip: int | None = None) -> None:
        record = problem.record
        self.problem, self.model = problem, model
        self.skip = (0 if model.at_rest else min(model.dead_time, record.spare)) if skip is None else skip
        """The first samples, which answer to inputs from before the record and are left out."""
        self.before = record.u[:, :, :1] * record.offset
        """The inputs before the record began."""
        self.bases = [[self.basis(branch, path) for path in branch.paths] for branch in model.branches]
        """For each path, its signals before their delay."""
        self.own = [*map(self._free_responses, model.branches), self._trends()]
        """The signals that each experiment weights for itself, from the first sample kept."""
        self.starts = Span(self.weighted(np.concatenate(self.own, axis=1)), shared=False)

    def basis(self, branch: Branch, path: Path) -> Array:
        moves = self.problem.record.u[:, path.input] - self.before[:, path.input]
        return branch.poles.basis(moves, path.size)

    def columns(self) -> Array:
        """One signal for each coefficient of the numerators, and last the constant of the offset."""
        record = self.problem.record
        size = sum(path.size for path in self.model.paths) + record.offset
        columns, at = np.ones((len(record.lengths), size, record.width)), 0
        for branch, bases in zip(self.model.branches, self.bases, strict=True):
            for path, basis in zip(branch.paths, bases, strict=True):
                part = columns[:, at : at + path.size]
                part[:] = self.before[:, [path.input]] * branch.poles.gains[: path.size, np.newaxis]
                for delay, share in path.taps:
                    part[..., delay:] += share * basis[..., : max(record.width - delay, 0)]
                at += path.size
        return columns

    def weighted(self, kept: Array) -> Array:
        """Signals that begin at the first sample kept, whitened, and zero where no sample is used."""
        problem, white = self.problem, self.problem.noise.whiten(kept)
        if problem.used is None and len(problem.record.lengths) == 1:
            return white
        return (
            white
            * (problem.record.mask if problem.used is None else problem.used)[:, np.newaxis, self.skip :]
        )

    def prepared(self, signals: Array) -> Array:
        """`signals` weighted, and less all that an initial state or a drift could explain."""
        return self.starts.solve(self.weighted(signals[..., self.skip :]))[1]

    def _free_responses(self, branch: Branch) -> Array:
        record = self.problem.record
        shape = len(record.lengths), 0 if self.model.at_rest else branch.poles.order, record.width - self.skip
        if not shape[1]:
            return np.zeros(shape)
        return np.broadcast_to(branch.poles.free_responses(shape[2]), shape)

    def _trends(self) -> Array:
        record = self.problem.record
        return (record.trends if self.model.drift else record.y)[:, : self.model.drift, self.skip :]
