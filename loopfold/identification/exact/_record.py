"""A record made ready for rank decisions: free of units, of bounded length, and with a known round-off."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from loopfold._arrays import EPSILON, Array
from loopfold.identification._hankel import windows
from loopfold.identification._trajectory import Trajectory

LONGEST = 16_000
"""The samples that the search uses. The result is then checked against all of them."""

ROUND_OFF = 1e-15
"""The relative error that arithmetic alone leaves in a fit, for each square root of its samples."""

GROWTH = 10.0
"""A record whose peak rises by this factor from each third to the next comes from an unstable system."""

PRINTED_DIGITS = range(5, 14)
"""Numbers with fewer digits were chosen or quantised, and numbers with more were not rounded."""


class Run(NamedTuple):
    u: Array
    y: Array
    weight: Array
    """One for each sample: round-off grows with the signal, so a growing record is weighted down."""


@dataclass(frozen=True, eq=False)
class Record:
    experiments: tuple[Run, ...]
    """Divided by `u_scale` and `y_scale`."""
    u_scale: Array
    y_scale: Array
    resolution: float
    """The size of the rounding in the numbers as given, relative to how much they vary."""
    input_delays: tuple[int, ...]
    output_delays: tuple[int, ...]
    affine: bool = False
    """Whether a constant offset is allowed for."""

    @classmethod
    def of(cls, experiments: tuple[Trajectory, ...]) -> Self:
        runs = _excerpt(experiments)
        u, y, weight = (np.concatenate(each) for each in zip(*runs, strict=True))
        u_scale, y_scale = _spread(u, np.ones(len(u))), _spread(y, weight)
        peaks = np.abs(np.hstack([u / u_scale, y * weight[:, np.newaxis] / y_scale])).max(axis=0)
        steps = np.array([_rounding(column) for column in np.hstack([u, y]).T])
        if steps[u.shape[1] :].max() == EPSILON:
            steps[:] = EPSILON
        scaled = tuple(Run(run.u / u_scale, run.y / y_scale, run.weight) for run in runs)
        return cls(scaled, u_scale, y_scale, float((steps * peaks).max()), (0,) * len(u.T), (0,) * len(y.T))

    @property
    def inputs(self) -> int:
        return len(self.u_scale)

    @property
    def outputs(self) -> int:
        return len(self.y_scale)

    @property
    def round_off(self) -> float:
        return ROUND_OFF * math.sqrt(max(len(run.u) for run in self.experiments))

    @property
    def floor(self) -> float:
        """No fit can be told from another below this error."""
        return max(self.round_off, 3 * self.resolution)

    @cached_property
    def means(self) -> tuple[Array, Array]:
        u, y, weight = (np.concatenate(each) for each in zip(*self.experiments, strict=True))
        return np.average(u, axis=0, weights=weight), np.average(y, axis=0, weights=weight)

    @cached_property
    def runs(self) -> tuple[Run, ...]:
        """The experiments with the dead times taken out, and centred if there may be an offset."""
        before, after = max(self.input_delays), max(self.output_delays)
        u_mean, y_mean = self.means if self.affine else (0.0, 0.0)
        runs = []
        for u, y, weight in self.experiments:
            k = np.arange(before, len(u) - after)[:, np.newaxis]
            if len(k):
                u = np.take_along_axis(u, k - self.input_delays, axis=0)
                y = np.take_along_axis(y, k + self.output_delays, axis=0)
                runs.append(Run(u - u_mean, y - y_mean, weight[before + after :]))
        return tuple(runs)

    @property
    def shifts(self) -> int:
        return sum(self.input_delays + self.output_delays)

    @property
    def samples(self) -> int:
        return sum(len(run.u) for run in self.runs)

    @property
    def longest(self) -> int:
        return max((len(run.u) for run in self.runs), default=0)

    def delayed(self, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> Self:
        return replace(self, input_delays=inputs, output_delays=outputs)

    def deepest(self, rows_per_sample: int, extra: int) -> int:
        """The greatest depth whose Hankel matrix has rows_per_sample·depth + extra columns."""
        depths = np.arange(1, self.longest + 1)
        lengths, counts = np.unique([len(run.u) for run in self.runs], return_counts=True)
        columns = np.maximum(lengths - depths[:, np.newaxis] + 1, 0) @ counts
        return int((columns >= rows_per_sample * depths + extra + self.affine).sum())

    def windows(self, depth: int, most: int) -> tuple[Array, Array, Array]:
        """The weighted, transposed Hankel matrices of a constant, of u and of y, with at most `most` rows."""
        total = sum(max(len(run.u) - depth + 1, 0) for run in self.runs)
        parts = []
        for u, y, weight in self.runs:
            rows = _chosen_rows(u, depth, min(most / total, 1))
            weights = weight[depth - 1 :][rows, np.newaxis]
            ones = weights[:, : int(self.affine)]
            parts.append((ones, windows(u, depth)[rows] * weights, windows(y, depth)[rows] * weights))
        ones, u, y = (np.vstack(each) for each in zip(*parts, strict=True))
        return ones, u, y


def _chosen_rows(u: Array, depth: int, share: float) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """Half of the rows from where the input starts to move, and half spread over the rest.

    Those of its greatest leaps are added. Between the steps of its set point, a controller looks exact.
    """
    count = max(len(u) - depth + 1, 0)
    half = int(np.ceil(count * share / 2))
    if 2 * half >= count:
        return np.arange(count)
    start = min(max(first_move(u) - depth, 0), count - half)
    others = np.delete(np.arange(count), slice(start, start + half))
    leaps = np.argsort(np.abs(np.diff(u[depth - 1 :], axis=0)).max(axis=1))[-2:] + 1
    spread = np.random.default_rng(0).permutation(others)[:half]
    return np.unique(np.concatenate([np.arange(start, start + half), spread, leaps]))


def first_move(samples: Array) -> int:
    """The first sample that differs from the one before it, or 0."""
    return int((samples != samples[0]).any(axis=1).argmax())


def _excerpt(experiments: tuple[Trajectory, ...]) -> list[Run]:
    share = max(LONGEST // len(experiments), LONGEST // 8)
    runs, left = [], LONGEST
    for each in experiments:
        start = max(min(first_move(each.u) - share // 8, len(each) - share), 0)
        u, y = each.u[start : start + share], each.y[start : start + share]
        runs.append(Run(u, y, _weights(y)))
        left -= len(u)
        if left <= 0:
            break
    return runs


def _weights(y: Array) -> Array:
    third = len(y) // 3
    if third < 4:
        return np.ones(len(y))
    peaks = np.abs(y[len(y) - 3 * third :] - y[0]).reshape(3, third, -1).max(axis=1)
    with np.errstate(all="ignore"):
        growth = np.nan_to_num((peaks[1:] / peaks[:-1]).min(axis=0), nan=1, posinf=1).max()
    return np.ones(len(y)) if growth < GROWTH else growth ** (-np.arange(len(y)) / third)


def _spread(values: Array, weight: Array) -> Array:
    """How much each channel varies, as a power of two so that scaling by it loses nothing."""
    varied = np.abs((values - values[0]) * weight[:, np.newaxis]).max(axis=0) / 2
    level = np.abs(values[0])
    spread = np.where(varied > 0, varied, np.where(level > 0, level, 1))
    return np.ldexp(0.5, np.frexp(spread)[1])


def _rounding(values: Array) -> float:
    """The relative error of numbers that were printed with few digits or stored in single precision."""
    values = np.abs(values[(np.abs(values) > 1e-30) & (np.abs(values) < 1e30)])
    mantissas = values / 10 ** np.floor(np.log10(values))
    for digits in range(1, PRINTED_DIGITS.stop):
        shifted = mantissas * 10 ** (digits - 1)
        if (np.abs(shifted - np.round(shifted)) <= 4 * EPSILON * shifted).all():
            return 10.0 ** (1 - digits) / 8 if digits in PRINTED_DIGITS else EPSILON
    return 2.0**-25 if (values.astype(np.float32) == values).all() else EPSILON
