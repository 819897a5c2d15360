"""Experiments in the form that the estimator works on: scaled, and stacked in one array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy._settings import SETTINGS

Start = Literal["rest", "stepped", "cold", "free"]
"""Before each experiment the plant was at rest at its first input, at another, or at 0; or it was moving."""

_PADDING = 3
"""Long experiments are cut up when stacking would take this many times the room of the samples."""


@dataclass(frozen=True, eq=False)
class Units:
    """The map from a signal's own units to the scaled ones: (value − origin) / scale."""

    origin: Array
    scale: Array

    @classmethod
    def of(cls, samples: Array, *, offset: bool) -> Self:
        return cls(np.median(samples, axis=0) * offset, spread(samples))

    def scaled(self, samples: Array) -> Array:
        return (samples - self.origin) / self.scale

    def restored(self, samples: Array) -> Array:
        return self.origin + self.scale * samples


@dataclass(frozen=True, eq=False)
class Record:
    """Signals indexed by experiment, channel and sample. Shorter experiments hold their last value."""

    u: Array
    y: Array
    lengths: tuple[int, ...]
    u_units: Units
    y_units: Units
    offset: bool
    """Whether the outputs carry an unknown constant."""

    @classmethod
    def of(cls, experiments: Sequence[Trajectory], *, offset: bool) -> Self:
        u_units = Units.of(np.vstack([each.u for each in experiments]), offset=offset)
        y_units = Units.of(np.vstack([each.y for each in experiments]), offset=offset)
        runs = [(u_units.scaled(each.u).T, y_units.scaled(each.y).T) for each in experiments]
        return cls(*_stacked(runs), u_units, y_units, offset)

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
        """1 where an experiment has a sample and 0 past its end, laid out like one channel."""
        return (np.arange(self.width) < np.reshape(self.lengths, (-1, 1, 1))).astype(np.float64)

    @cached_property
    def moves(self) -> float:
        """How often the busiest input moves in an experiment: by energy, so that its noise does not count."""
        energy = np.diff(self.u) ** 2
        moves = energy.sum(axis=(0, 2)) ** 2 / (np.sum(energy**2, axis=(0, 2)) + 1e-300)
        return float(moves.max()) / len(self.lengths)

    @property
    def is_step_test(self) -> bool:
        return self.moves <= SETTINGS.step_test_moves

    @cached_property
    def starts(self) -> tuple[Start, ...]:
        """Those worth trying. The plainest is first, and the freest last."""
        if not self.offset:
            return "rest", "free"
        # In a step test, a free initial state could stand in for the first response itself. So after a lone
        # step or pulse it needs evidence, and after a few more it yields to evidence.
        is_rest = _may_be_still if self.moves <= 2.5 else _is_plainly_still
        is_free = not (self.is_step_test and all(is_rest(y, _first_move(u)) for u, y in self.runs()))
        is_late = all(10 * _first_move(u) > u.shape[1] for u, _ in self.runs())
        level = self.u[..., : self.width // 2] + (self.u_units.origin / self.u_units.scale)[:, np.newaxis]
        is_steady = bool((np.ptp(level, axis=-1) < 0.1 * np.abs(level[..., 0])).all())
        worth: dict[Start, bool] = {
            "rest": True,
            "stepped": self.inputs == 1 and (is_free or (is_late and self.moves * len(self.lengths) > 1.5)),
            "cold": is_free and is_steady,
            "free": is_free,
        }
        return tuple(start for start in worth if worth[start])

    def runs(self) -> list[tuple[Array, Array]]:
        """The inputs and outputs of each experiment, with a row for each channel."""
        return [(u[:, :n], y[:, :n]) for u, y, n in zip(self.u, self.y, self.lengths, strict=True)]

    def joined(self, signals: Array) -> Array:
        """`signals`, laid out like `u`, with the experiments end to end and a row for each sample."""
        return np.hstack([each[:, :n] for each, n in zip(signals, self.lengths, strict=True)]).T

    def output(self, index: int) -> Self:
        chosen = slice(index, index + 1)
        units = Units(self.y_units.origin[chosen], self.y_units.scale[chosen])
        return replace(self, y=self.y[:, chosen], y_units=units)

    def coarse(self) -> tuple[Self, int]:
        """The record averaged down to a length that can be searched, and by what factor."""
        factor = min(-(-self.samples // SETTINGS.search_samples), max(self.width // 100, 1))
        return self._averaged(factor).excerpt(2 * SETTINGS.search_samples), factor

    def _averaged(self, factor: int) -> Self:
        """The mean of every `factor` samples. The first is kept whole, as it may be the only one at rest."""

        def means(signals: Array) -> Array:
            padded = np.pad(signals, ((0, 0), (factor - 1, 0)), mode="edge")
            count = padded.shape[1] // factor
            return np.asarray(padded[:, : count * factor].reshape(len(signals), count, factor).mean(axis=2))

        return self._having([(means(u), means(y)) for u, y in self.runs()])

    def excerpt(self, samples: int) -> Self:
        """About this many samples, from where the inputs move most."""
        if self.samples <= samples:
            return self
        pieces = []
        for u, y in self.runs():
            width = min(samples, u.shape[1])
            moved = np.cumsum(np.diff(u, prepend=u[:, :1]) ** 2, axis=1)
            # A move counts if the excerpt shows a little of what came before it, and much of what follows.
            starts = np.arange(u.shape[1] - width + 1)
            activity = np.sqrt(moved[:, starts + 3 * width // 5] - moved[:, starts + width // 10]).sum(axis=0)
            start = int(activity.argmax())
            pieces.append((activity[start], u[:, start : start + width], y[:, start : start + width]))
        pieces.sort(key=lambda piece: -piece[0])
        count = 1 + int(np.searchsorted(np.cumsum([u.shape[1] for _, u, _ in pieces]), samples))
        return self._having([(u, y) for _, u, y in pieces[:count]])

    def _having(self, runs: Sequence[tuple[Array, Array]]) -> Self:
        u, y, lengths = _stacked(runs)
        return replace(self, u=u, y=y, lengths=lengths)


def spread(samples: Array) -> Array:
    """Each column's standard deviation, safe from overflow; for a constant, its size or else 1."""
    peak = np.abs(samples).max(axis=0)
    peak = np.where(peak > 0, peak, 1.0)
    deviation = np.std(samples / peak, axis=0)
    return np.asarray(peak * np.where((samples != samples[0]).any(axis=0), deviation, 1.0))


def _first_move(u: Array) -> int:
    changes = np.abs(np.diff(u)).max(axis=0, initial=0)
    return int(np.argmax(np.append(changes > 0.5 * changes.max(initial=0), True))) + 1


def _may_be_still(y: Array, end: int) -> bool:
    """Whether the outputs are as high in the second half of their first samples as in the first."""
    if end < 4:
        return True
    change, noise = _early_change(y, end)
    return bool((change <= 3 * noise + SETTINGS.unrest).all())


def _is_plainly_still(y: Array, end: int) -> bool:
    """Whether those samples also rule out any slope that counts beside the later ones."""
    if end < 4 or end > y.shape[1] - 2:
        return False
    (change, noise), half = _early_change(y, end), end // 2
    steepest = np.abs(y[:, half:] - y[:, :-half]).max(axis=1)
    return _may_be_still(y, end) and bool((change + 3 * noise / half**0.5 <= SETTINGS.creep * steepest).all())


def _early_change(y: Array, end: int) -> tuple[Array, Array]:
    """From one half of the first samples to the other; and the deviation of their noise."""
    early, half = y[:, :end], end // 2
    change = early[:, -half:].mean(axis=1) - early[:, :half].mean(axis=1)
    return np.abs(change), np.diff(early).std(axis=1) / np.sqrt(2)


def _stacked(runs: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, tuple[int, ...]]:
    lengths = [u.shape[1] for u, _ in runs]
    width = min(max(lengths), _PADDING * sum(lengths) // len(lengths))
    pieces = [
        piece
        for run in runs
        for piece in np.array_split(np.vstack(run), -(-run[0].shape[1] // width), axis=1)
    ]
    whole = np.stack([np.pad(each, ((0, 0), (0, width - each.shape[1])), mode="edge") for each in pieces])
    u, y = np.split(whole, [len(runs[0][0])], axis=1)
    return u, y, tuple(each.shape[1] for each in pieces)
