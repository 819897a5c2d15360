"""What a model is fitted to, and the signals that its linear parameters multiply."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold.identification.noisy._model import Branch, Model, Path
from loopfold.identification.noisy._noise import ROUND_OFF, Noise, octaves
from loopfold.identification.noisy._poles import FASTEST, Poles
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._regression import Span

LAG_BESIDE_DRIFT = 0.08
"""The longest time constant that can be told from a drift, as a share of the record."""
SWING = 3.0
"""Poles within this factor of the slowest that is allowed are real: no record shows them swing."""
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
    negligible: float = 0.0
    """The power of an error that is too small to matter beside those that no model explains."""
    longest_lag: float = 100.0
    """The longest time constant, in lengths of the record."""
    fastest: float = FASTEST
    """The largest size of a pole in s. Above 1, its response changes sign with nearly every sample."""
    used: Array | None = None
    """Laid out like the record's mask, and 0 on the samples that are held back from the fit."""

    @cached_property
    def delays(self) -> range:
        longest = min(int(LONGEST_DELAY * self.record.width), self.latest)
        return range(self.earliest, max(self.earliest, longest) + 1)

    @property
    def floor(self) -> float:
        """The power below which a residual does not count.

        A sensor's rounding follows the signal, so more poles could fit some of it.
        """
        return self.quantum**2 / 6 + self.negligible + ROUND_OFF

    def bounded(self, model: Model) -> Model:
        """`model` with no pole slower than is allowed."""
        branches = (replace(each, poles=self.poles(each.poles.roots, model)) for each in model.branches)
        allowed = all(self._bounded(root, model) == root for root in model.roots)
        return model if allowed else replace(model, branches=tuple(branches))

    def allowed(self, delay: float) -> float:
        return min(max(delay, self.delays[0]), self.delays[-1])

    def poles(self, roots: Iterable[complex], model: Model | None = None) -> Poles:
        """The allowed poles nearest to `roots`, in s, for a model that drifts as `model` does."""
        return Poles.of(self._bounded(root, model) for root in roots)

    def _bounded(self, root: complex, model: Model | None) -> complex:
        if not root:
            return root
        root *= min(self.fastest / abs(root), 1)
        # A time constant of n samples is a root with the real part −1/2n.
        least = 0.5 / self.record.width
        if abs(root.real) < least / self.longest_lag:
            root = complex(-least / self.longest_lag, root.imag)
        if abs(root) < SWING * least / self.longest_lag:
            root = complex(-abs(root))
        drifts = model is not None and model.drift > 1 and not model.integrators
        return root * max(least / (LAG_BESIDE_DRIFT * abs(root)), 1) if drifts else root

    def output_octaves(self, skip: int) -> Array:
        """The output's mean square in each octave, from sample `skip` on."""
        rows = [y[0, skip:n] for y, n in zip(self.record.y, self.record.lengths, strict=True)]
        return octaves([row - row.mean() for row in rows if len(row)])[1]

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

    @cached_property
    def columns(self) -> Array:
        """One signal for each coefficient of the numerators, and last the constant of the offset."""
        record = self.problem.record
        size = sum(path.size for path in self.model.paths) + record.offset
        columns, at = np.empty((len(record.lengths), size, record.width)), 0
        columns[:, -1:] = 1
        for branch, bases in zip(self.model.branches, self.bases, strict=True):
            for path, basis in zip(branch.paths, bases, strict=True):
                part = columns[:, at : at + path.size]
                part[:] = self.before[:, path.input, np.newaxis] * branch.poles.gains[: path.size, np.newaxis]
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
        responses = branch.poles.free_responses(shape[2])
        return responses if shape[0] == 1 else np.broadcast_to(responses, shape)

    def _trends(self) -> Array:
        record = self.problem.record
        return (record.trends if self.model.drift else record.y)[:, : self.model.drift, self.skip :]
