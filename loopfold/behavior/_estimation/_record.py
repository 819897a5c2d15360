"""Experiments in the form that the estimator works on: scaled, and stacked in one array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.behavior._system import LinearSystem
from loopfold.behavior._trajectory import Trajectory

PADDING = 3
"""Long experiments are cut up when stacking would take this many times the room of the samples."""
SPARE_SHARE = 0.4
"""The share of the input's movement whose response may be set aside as an unknown start."""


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
        rows = self.y_scale[:, np.newaxis]
        return LinearSystem(
            system.A, system.B / self.u_scale, rows * system.C, rows * system.D / self.u_scale
        )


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

    def output(self, index: int) -> Self:
        return replace(self, y=self.y[:, index : index + 1])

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
