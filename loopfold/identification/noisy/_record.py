"""Experiments in the form that the estimator works on: scaled, and stacked in one array."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._algebra import in_units
from loopfold.lti._system import LinearSystem

PADDING = 3
"""Long experiments are cut up when stacking would take this many times the room of the samples."""
SPARE_SHARE = 0.4
"""The share of the input's movement whose response may be set aside as an unknown start."""
FEW_MOVES = 12
"""An input that changes no more often than this in each experiment is a step test."""
TRENDS = 4
"""Drift is a polynomial in time of at most this many terms."""


@dataclass(frozen=True, eq=False)
class Units:
    """The map from a log's own units to the scaled ones: (value − origin) / scale."""

    u_origin: Array
    u_scale: Array
    y_origin: Array
    y_scale: Array

    @classmethod
    def of(cls, experiments: Sequence[Trajectory], *, offset: bool) -> Self:
        u = np.concatenate([each.u for each in experiments])
        y = np.concatenate([each.y for each in experiments])
        u_origin, y_origin = u[0] * offset, np.median(y, axis=0) * offset
        return cls(u_origin, spread(u), y_origin, spread(y))

    def restore(self, system: LinearSystem) -> LinearSystem:
        """The system that does in the log's units what `system` does in the scaled ones."""
        return in_units(system, self.u_scale, self.y_scale)


@dataclass(frozen=True, eq=False)
class Record:
    """Signals indexed by experiment, channel and sample. Shorter experiments hold their last value."""

    u: Array
    y: Array
    lengths: tuple[int, ...]
    offset: bool
    """Whether the outputs carry an unknown constant."""

    @classmethod
    def of(cls, experiments: Sequence[Trajectory], units: Units, *, offset: bool) -> Self:
        u = [((each.u - units.u_origin) / units.u_scale).T for each in experiments]
        y = [((each.y - units.y_origin) / units.y_scale).T for each in experiments]
        return cls.stacked(u, y, offset=offset)

    @classmethod
    def stacked(cls, u: Sequence[Array], y: Sequence[Array], *, offset: bool) -> Self:
        lengths = [each.shape[1] for each in u]
        width = min(max(lengths), PADDING * sum(lengths) // len(lengths))
        u, y = (
            [piece for each in side for piece in np.array_split(each, -(-each.shape[1] // width), axis=1)]
            for side in (u, y)
        )
        return cls(_stack(u), _stack(y), tuple(each.shape[1] for each in u), offset)

    @property
    def inputs(self) -> int:
        return int(self.u.shape[1])

    @property
    def outputs(self) -> int:
        return int(self.y.shape[1])

    @property
    def width(self) -> int:
        return int(self.u.shape[2])

    @property
    def samples(self) -> int:
        return sum(self.lengths)

    @cached_property
    def mask(self) -> Array:
        """1 where an experiment has a sample, and 0 past its end."""
        return (np.arange(self.width) < np.array(self.lengths)[:, np.newaxis]).astype(np.float64)

    @cached_property
    def spare(self) -> int:
        """How many first samples a model may leave unexplained, as the work of inputs before the record."""
        movement = np.cumsum(np.sum(np.diff(self.u) ** 2, axis=0), axis=1)
        return int(np.sum(movement < SPARE_SHARE * movement[:, -1:], axis=1).min())

    @cached_property
    def is_step_test(self) -> bool:
        energy = np.diff(self.u) ** 2
        # Counted by energy, so that noise on a measured input is not taken for moves.
        moves = np.sum(energy, axis=(0, 2)) ** 2 / (np.sum(energy**2, axis=(0, 2)) + 1e-300)
        return bool(moves.max() <= FEW_MOVES * len(self.lengths))

    @cached_property
    def trends(self) -> Array:
        """Each experiment's own level, slope and curves. The first one's level is the common offset."""
        ends = np.maximum(np.array(self.lengths) - 1, 1)[:, np.newaxis]
        time = np.minimum(2 * np.arange(self.width) / ends - 1, 1)
        trends = np.polynomial.legendre.legvander(time, TRENDS - 1).mT.copy()
        trends[0, 0] = 0
        return trends

    def excerpt(self, samples: int) -> Self:
        """About this many samples, from where the inputs move most."""
        width, pieces = min(samples, self.width), []
        total = np.sum(np.diff(self.u) ** 2, axis=(0, 2))[:, np.newaxis] + 1e-300
        for u, y, length in zip(self.u, self.y, self.lengths, strict=True):
            moved = np.cumsum(np.diff(u, prepend=u[:, :1]) ** 2, axis=1) / total
            # A move counts if the excerpt shows a little of what came before it, and much of what follows.
            starts = np.arange(max(length - width, 0) + 1)
            inside = moved[:, starts + 3 * width // 5] - moved[:, starts + width // 10]
            activity = np.sqrt(inside).sum(axis=0)
            start = np.flatnonzero(activity >= 0.999 * activity.max())[-1]
            span = slice(start, min(start + width, length))
            pieces.append((-activity[start], u[:, span], y[:, span]))
        pieces.sort(key=lambda piece: piece[0])
        count = 1 + int(np.searchsorted(np.cumsum([u.shape[1] for _, u, _ in pieces]), samples))
        kept = pieces[:count]
        return self.stacked([u for _, u, _ in kept], [y for _, _, y in kept], offset=self.offset)

    def averaged(self, factor: int) -> Self:
        """The record with every `factor` samples replaced by their mean."""
        u, y = (
            [
                each[:, : length - length % factor].reshape(len(each), -1, factor).mean(axis=2)
                for each, length in zip(side, self.lengths, strict=True)
                if length >= factor
            ]
            for side in (self.u, self.y)
        )
        return self.stacked(u, y, offset=self.offset)

    def quantum(self) -> float:
        """The step to which the outputs are rounded, or 0 if they take too few values to tell."""
        levels = np.unique(self.y)
        return float(np.diff(levels).min()) if len(levels) > 4 else 0.0

    def having(self, y: Array) -> Self:
        """The record with other outputs. All that was worked out from its inputs is kept."""
        other = copy(self)
        object.__setattr__(other, "y", y)
        return other

    def output(self, index: int) -> Self:
        return self.having(self.y[:, index : index + 1])

    def joined(self, signals: Array) -> Array:
        """`signals`, laid out like `u`, with the experiments end to end: one row for each channel."""
        return np.concatenate([each[..., :n] for each, n in zip(signals, self.lengths, strict=True)], axis=-1)


def spread(samples: Array) -> Array:
    """Each column's standard deviation, safe from overflow; for a constant, its size or else 1."""
    peak = np.abs(samples).max(axis=0)
    peak = np.where(peak > 0, peak, 1.0)
    deviation = np.std(samples / peak, axis=0)
    return np.asarray(peak * np.where((samples != samples[0]).any(axis=0), deviation, 1.0))


def delayed(signals: Array, samples: int) -> Array:
    """`signals` moved later along their last axis, with zeros in front."""
    moved = np.zeros(signals.shape)
    moved[..., samples:] = signals[..., : max(signals.shape[-1] - samples, 0)]
    return moved


def _stack(signals: Sequence[Array]) -> Array:
    width = max(each.shape[1] for each in signals)
    return np.stack([np.pad(each, ((0, 0), (0, width - each.shape[1])), mode="edge") for each in signals])
