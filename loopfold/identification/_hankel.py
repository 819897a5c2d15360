"""Hankel matrices, and the rank condition under which they hold every trajectory of a system."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from loopfold import _limits
from loopfold._arrays import EPSILON, Array, as_samples
from loopfold._errors import LoopfoldError, counted
from loopfold.identification._trajectory import Data, Trajectory, as_experiments
from loopfold.lti._gramians import qr_r

COMPUTED = 1e-12
"""The round-off that computing a signal may leave in it, as in a sine late in its run. It adds no rank."""


def hankel(values: ArrayLike, depth: int) -> Array:
    """The Hankel matrix whose column j stacks samples j to j + depth − 1.

    >>> lf.behavior.hankel([1, 2, 3, 4], 2)
    array([[1., 2., 3.],
           [2., 3., 4.]])
    """
    samples = as_samples(values, "the signal")
    _check_depth(depth, len(samples), samples.size)
    return windows(samples, depth).T.copy()


def data_matrix(data: Data, depth: int) -> Array:
    """The paper's 𝓗: the inputs' Hankel matrix above the outputs', and experiments side by side."""
    experiments = as_experiments(data)
    _check_depth(depth, max(map(len, experiments)), sum(each.u.size + each.y.size for each in experiments))
    return np.vstack([np.hstack([windows(each.u, depth), windows(each.y, depth)]) for each in experiments]).T


def windows(samples: Array, depth: int) -> Array:
    """The transposed Hankel matrix. It has no rows when there are fewer than `depth` samples."""
    count, width = max(len(samples) - depth + 1, 0), depth * samples.shape[1]
    if not count:
        return np.zeros((0, width))
    return sliding_window_view(samples, depth, axis=0).swapaxes(1, 2).reshape(count, width)


@dataclass(frozen=True)
class RankCondition:
    """How the rank of a data matrix compares with inputs·(T_p + 1) + n. It is true when they are equal."""

    found: int
    """The rank that the matrix has."""
    needed: int
    """The rank that `order` calls for."""
    order: int
    missing: int
    """The samples that the record lacks to reach the rank, whatever its input."""

    def __bool__(self) -> bool:
        return self.found == self.needed

    def __str__(self) -> str:
        ranks = f"its Hankel matrix has rank {self.found}, and order {self.order} needs {self.needed}"
        if self.missing:
            return (
                f"the record is too short: {ranks}. Record at least {counted(self.missing, 'sample')} more."
            )
        if self.found < self.needed:
            return (
                f"the input excites too little: {ranks}. Record a richer input; `loopfold excite` makes one."
            )
        if self.found > self.needed:
            return f"the record has noise, an offset or a higher order: {ranks}."
        return f"the record is rich enough: {ranks}."


def rank_condition(data: Data, *, order: int, past: int | None = None) -> RankCondition:
    """Test the paper's low-rank condition for a system of `order`, with T_p = `past` (or `order`)."""
    order = whole_number(order, "order")
    past = order if past is None else whole_number(past, "past")
    return ranks(as_experiments(data), order, past, COMPUTED)


def ranks(
    experiments: tuple[Trajectory, ...], order: int, past: int, noise: float = 0, affine: bool = False
) -> RankCondition:
    """The rank condition, counting no direction that relative errors of size `noise` could make."""
    depth = past + 1
    signals = [np.hstack([each.u, each.y]) for each in experiments]
    needed = experiments[0].u.shape[1] * depth + order
    columns = sum(max(len(each) - past, 0) for each in signals)
    missing = max(needed - columns, 0) + max(past - max(map(len, signals)), 0)
    return RankCondition(window_rank(signals, depth, noise, affine), needed, order, missing)


def window_rank(signals: list[Array], depth: int, noise: float, affine: bool = False) -> int:
    """The rank of the signals' mosaic Hankel matrix, whatever their units, in bounded memory.

    With `affine`, what a constant added to each signal could give is not counted.
    """
    peaks = np.max([np.abs(each).max(axis=0) for each in signals], axis=0)
    width = depth * len(peaks) + affine
    stretch = max(8 * width, 4096)
    triangle: Array = np.zeros((0, width))
    for signal in signals:
        for start in range(0, len(signal) - depth + 1, stretch):
            rows = windows(signal[start : start + stretch + depth - 1] / np.where(peaks > 0, peaks, 1), depth)
            rows = np.hstack([np.ones((len(rows), int(affine))), rows])
            triangle = qr_r(np.vstack([triangle, rows]))
    values = np.linalg.svd(triangle, compute_uv=False)
    return max(int((values > values.max(initial=0) * max(noise, 4 * width * EPSILON)).sum()) - affine, 0)


def unexplained_singular_values(experiments: tuple[Trajectory, ...], late: int) -> Array:
    """Those of the outputs' Hankel matrix less what the inputs, `late` samples before, explain (MOESP).

    Each state of the system gives one that stands above the noise. They are shares of the largest.
    """
    signals = [
        np.hstack([each.u[: len(each) - late], each.y[late:]]) for each in experiments if len(each) > late
    ]
    whole, outputs = np.vstack(signals), experiments[0].y.shape[1]
    channels, sizes = whole.shape[1], np.ptp(whole, axis=0)
    depth = max(min(max(96 // channels, 8), len(whole) // (3 * channels), max(map(len, signals)) // 2), 1)
    rows = []
    for each in signals:
        scaled = (each - whole[0]) / np.where(sizes > 0, sizes, 1)
        starts = np.arange(0, len(each) - depth + 1, 1 + len(whole) // 6_000)
        u, y = np.split(scaled[starts[:, np.newaxis] + np.arange(depth)], [channels - outputs], axis=2)
        rows += (
            [np.hstack([np.ones((len(u), 1)), u.reshape(len(u), -1), y.reshape(len(u), -1)])]
            if len(u)
            else []
        )
    triangle = qr_r(np.vstack([*rows, np.zeros((1 + depth * channels,) * 2)]))
    values = np.linalg.svd(triangle[-depth * outputs :, -depth * outputs :], compute_uv=False)
    return np.asarray(values / (values[0] or 1))


def whole_number(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) <= _limits.ORDER:
        raise LoopfoldError(f'"{name}" is {value!r}. Give a whole number from 0 to {_limits.ORDER:,}.')
    return int(value)


def _check_depth(depth: int, longest: int, values: int) -> None:
    if not isinstance(depth, Integral) or not 1 <= depth <= longest:
        raise LoopfoldError(
            f"the depth is {depth!r}. Give a whole number from 1 to {longest:,}, the samples."
        )
    if depth * values > _limits.VALUES_IN_MEMORY:
        raise LoopfoldError("this Hankel matrix would not fit in memory. Give a smaller depth or less data.")
