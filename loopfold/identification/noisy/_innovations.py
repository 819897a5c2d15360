"""All outputs at once, with their noise: x(k+1) = A·x + B·u + K·e and y = C·x + D·u + e, in which e is white.

The states are the combinations of the past that correlate best with the future. A long autoregression first
takes out of that future what later samples put into it, so feedback does not bias them (Jansson's SSARX).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array, Mask
from loopfold.identification._hankel import windows
from loopfold.identification._prediction import predictor
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._algebra import qr_r
from loopfold.lti._system import LinearSystem

FEWEST_ROWS = 10
"""The past is deep enough to show this many states, however short an autoregression would do."""
FLOOR = 1e-12
"""Added to variances of scaled signals, so that outputs which repeat each other have a finite likelihood."""


@dataclass(frozen=True, eq=False)
class Innovations:
    plant: LinearSystem
    K: Array

    @property
    def radius(self) -> float:
        """That of the slowest pole, of the plant or of its predictor."""
        A, C = self.plant.A, self.plant.C
        return float(np.abs(np.linalg.eigvals(np.stack([A, A - self.K @ C]))).max())

    def errors(self, run: Trajectory) -> Array:
        """e: what the one-step predictor misses, starting from rest."""
        return run.y - predictor(self.plant, self.K).response(np.hstack([run.u, run.y]))

    def run(self, u: Array, e: Array) -> Trajectory:
        plant = self.plant
        B, D = np.hstack([plant.B, self.K]), np.hstack([plant.D, np.eye(plant.outputs)])
        return Trajectory(u, LinearSystem(plant.A, B, plant.C, D).response(np.hstack([u, e])))


@dataclass(frozen=True, eq=False)
class States:
    """At each sample: the states, best first, then those of the next sample, the inputs and the outputs."""

    now: Array
    following: Array
    u: Array
    y: Array
    direct: Mask
    """The entries of D that may differ from zero."""
    depth: int

    @classmethod
    def of(cls, runs: Sequence[Trajectory], direct: Mask, depth: int) -> Self:
        """From `depth` samples of the past, and as many of the future. The runs have no offset."""
        inputs, signals = direct.shape[1], [np.hstack([run.u, run.y]) for run in runs]
        recent = stretches(signals, depth + 1)
        taps = _autoregression(recent, np.flatnonzero(direct.any(axis=0)), inputs)
        past, future = np.split(stretches(signals, 2 * depth), 2, axis=1)
        unexplained = [
            future[:, k, inputs:] - np.tensordot(future[:, : k + 1], taps[depth - k :]) for k in range(depth)
        ]
        basis, triangle = np.linalg.qr(flat(past))
        directions = np.linalg.svd(basis.T @ np.linalg.qr(np.hstack(unexplained)).Q, full_matrices=False).U
        weights = np.linalg.lstsq(triangle, directions)[0] * np.sqrt(len(past))
        u, y = np.hsplit(recent[:, -1], [inputs])
        return cls(flat(recent[:, :-1]) @ weights, flat(recent[:, 1:]) @ weights, u, y, direct, depth)

    def model(self, order: int) -> Innovations:
        x, (outputs, inputs) = self.now[:, :order], self.direct.shape
        known, reading = np.hstack([x, self.u]), np.zeros((outputs, order + inputs))
        for row, y, direct in zip(reading, self.y.T, self.direct, strict=True):
            used = np.append(np.ones(order, dtype=bool), direct)
            row[used] = np.linalg.lstsq(known[:, used], y)[0]
        moving = np.linalg.lstsq(np.hstack([known, self.y - known @ reading.T]), self.following[:, :order])[0]
        A, B, K = np.hsplit(moving.T, [order, order + inputs])
        return Innovations(LinearSystem(A, B, *np.hsplit(reading, [order])), K)


def useful_depth(runs: Sequence[Trajectory], deepest: int) -> int:
    """The length of the autoregression by Akaike's criterion, corrected for short records."""
    recent = stretches([np.hstack([run.u, run.y]) for run in runs], deepest + 1)[:, ::-1]
    count, outputs = len(recent), int(runs[0].y.shape[1])
    left = qr_r(np.hstack([flat(recent[:, 1:]), recent[:, 0, -outputs:]]))[:, -outputs:]

    def criterion(depth: int) -> float:
        used = int(recent[0, :depth].size)
        return log_variance(left[used:], count) + 2 * used * outputs / (count - used - outputs - 1)

    return min(max(min(range(1, deepest + 1), key=criterion), -(-FEWEST_ROWS // outputs)), deepest)


def log_variance(errors: Array, count: int) -> float:
    """The logarithm of the determinant of the covariance, over `count` samples."""
    return float(np.linalg.slogdet(errors.T @ errors / count + FLOOR * np.eye(errors.shape[1]))[1])


def stretches(signals: Sequence[Array], length: int) -> Array:
    """Every stretch of `length` samples, indexed by stretch, sample and channel."""
    return np.vstack([windows(each, length) for each in signals]).reshape(-1, length, signals[0].shape[1])


def flat(stacked: Array) -> Array:
    return stacked.reshape(len(stacked), -1)


def _autoregression(recent: Array, direct: NDArray[np.intp], inputs: int) -> Array:
    """The weights that predict the last outputs of each stretch, indexed by sample, channel and output."""
    _, length, channels = recent.shape
    used = np.append(np.arange((length - 1) * channels), (length - 1) * channels + direct)
    taps = np.zeros((length * channels, channels - inputs))
    taps[used] = np.linalg.lstsq(flat(recent)[:, used], recent[:, -1, inputs:])[0]
    return taps.reshape(length, channels, -1)
