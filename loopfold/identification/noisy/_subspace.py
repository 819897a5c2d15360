"""Subspace estimates of the poles: a start that needs no search, and that feedback does not bias.

The states are the combinations of the past that correlate best with the future. A long autoregression first
takes out of that future what later samples put into it (Jansson's SSARX).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._hankel import windows
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._settings import SETTINGS


@dataclass(frozen=True, eq=False)
class Subspace:
    """At each sample: the states, best first, those of the next sample, and the inputs and outputs."""

    now: Array
    following: Array
    u: Array
    y: Array

    @classmethod
    def of(cls, record: Record, waits: Sequence[int]) -> Self | None:
        """With each input first held back by its dead time. None if the record is too short."""
        signals = [_aligned(u, y, waits) for u, y in record.runs() if u.shape[1] > max(waits)]
        channels, samples = record.inputs + record.outputs, sum(map(len, signals))
        depth = min(SETTINGS.most_states, samples // (SETTINGS.samples_per_weight * channels))
        while depth > 1 and len(_stretches(signals, 2 * depth)) < samples / 2:
            depth -= 1
        if depth < 2:
            return None
        recent = _stretches(signals, depth + 1)
        taps = np.zeros((depth + 1, channels, record.outputs))
        taps[:-1] = _regression(_flat(recent[:, :-1]), recent[:, -1, record.inputs :]).reshape(taps[1:].shape)
        past, future = np.split(_stretches(signals, 2 * depth), 2, axis=1)
        unexplained = [
            future[:, k, record.inputs :] - np.tensordot(future[:, : k + 1], taps[depth - k :])
            for k in range(depth)
        ]
        projection = _regression(_flat(past), np.linalg.qr(np.hstack(unexplained)).Q)
        weights = projection @ np.linalg.svd(_flat(past) @ projection, full_matrices=False).Vh.T
        weights /= (_flat(past) @ weights).std(axis=0) + 1e-300
        u, y = np.hsplit(recent[:, -1], [record.inputs])
        return cls(_flat(recent[:, :-1]) @ weights, _flat(recent[:, 1:]) @ weights, u, y)

    @property
    def highest_order(self) -> int:
        return int(self.now.shape[1])

    def dynamics(self, order: int) -> tuple[Array, Array]:
        """A and C."""
        x = self.now[:, :order]
        C = _regression(x, self.y).T
        moving = _regression(np.hstack([x, self.u, self.y - x @ C.T]), self.following[:, :order])
        return moving[:order].T, C


def _aligned(u: Array, y: Array, waits: Sequence[int]) -> Array:
    late, length = max(waits), u.shape[1]
    held = [row[late - wait : length - wait] for row, wait in zip(u, waits, strict=True)]
    signals = np.vstack([*held, y[:, late:]]).T
    return np.asarray(signals - signals.mean(axis=0))


def _stretches(signals: Sequence[Array], length: int) -> Array:
    """Every stretch of `length` samples, indexed by stretch, sample and channel."""
    return np.vstack([windows(each, length) for each in signals]).reshape(-1, length, signals[0].shape[1])


def _flat(stretches: Array) -> Array:
    return stretches.reshape(len(stretches), -1)


def _regression(columns: Array, targets: Array) -> Array:
    gram = columns.T @ columns
    return np.asarray(
        np.linalg.solve(gram + 1e-11 * np.trace(gram) * np.eye(len(gram)) / len(gram), columns.T @ targets)
    )
