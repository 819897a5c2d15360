"""Time responses on plain arrays: quick by lifting, and as accurate as a run sample by sample.

Lifting takes a stretch of L samples as one step, with Aᴸ for A. Where poles cluster in a companion matrix,
Aᴸ has huge entries that cancel, and its round-off would swamp the state. Such a system is not lifted.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from loopfold._arrays import Array

_MOST_CANCELLATION = 50.0
"""How many times the round-off of a single step a lifted one may have."""

_LONGEST_STRETCH = 256
_LONGEST_STRETCH_OF_MODES = 48
"""Longer stretches save steps of Python and cost arithmetic."""

_MOST_BANDED = 64
"""Up to this order, a banded solve is quicker than a loop in Python."""

_WORTH_SPARSE = 100_000
"""The multiplications in a product above which it pays to skip the zeros."""

_VALUES_AT_ONCE = 2**21
_BAND_VALUES = 2**16


def respond(A: Array, B: Array, C: Array, D: Array, u: Array, x: Array) -> tuple[Array, Array]:
    """The outputs for the inputs `u` from the state `x`, and the state after them."""
    order, samples = len(A), len(u)
    length = min(math.isqrt(samples // (1 + order // 16)), _LONGEST_STRETCH // (math.isqrt(D.size) or 1))
    with np.errstate(all="ignore"):
        while length > 2:
            lifted = _lifted(A, B, C, D, length)
            if is_tame(lifted[0]) and np.isfinite(lifted[3]).all():
                stretches = samples // length
                whole = stretches * length
                y, x = _stepped(*lifted, u[:whole].reshape(stretches, length * u.shape[1]), x)
                rest, x = _stepped(A, B, C, D, u[whole:], x)
                return np.concatenate([y.reshape(whole, len(C)), rest]), x
            # A shorter stretch may end before the powers have grown.
            length = length // 4 if order > _MOST_BANDED // 4 else 0
        return _stepped(A, B, C, D, u, x)


def is_tame(A: Array) -> bool:
    """Whether the spectral radius of |A| is small: then little cancels in A·x, in any units."""
    sizes, limit = np.abs(A), _MOST_CANCELLATION
    if sizes.sum(axis=1).max(initial=0) < limit:
        return True
    try:
        # Just then is limit·I − |A| an M-matrix, whose inverse is positive.
        return bool((np.linalg.solve(limit * np.eye(len(A)) - sizes, np.ones(len(A))) > 0).all())
    except np.linalg.LinAlgError:
        return False


class Modes:
    """The free responses C·Aᵏ and their convolutions with a signal, for records of about `samples`."""

    def __init__(self, A: Array, C: Array, samples: int) -> None:
        self.outputs, self.order = C.shape
        length = min(math.isqrt(samples), _LONGEST_STRETCH_OF_MODES, 2 * samples // max(C.size, 1)) + 1
        powers = [np.eye(self.order)]
        # Squaring would be quicker, and loses digits when poles cluster.
        with np.errstate(all="ignore"):
            for _ in range(length):
                powers.append(powers[-1] @ A)
            self.length = length if is_tame(powers[-1]) else 1
        self.C, self.leap, self.powers = C, powers[self.length], np.hstack(powers[: self.length])

    def free(self, count: int) -> Array:
        """C·Aᵏ for k below `count`: shaped (count, outputs, order)."""
        starts = np.zeros((-(-count // self.length), self.outputs, self.order))
        starts[:1] = self.C
        return self._carried(starts).reshape(len(starts) * self.length, *self.C.shape)[:count]

    def forced(self, signal: Array) -> Array:
        """The sum of C·Aᵏ⁻¹⁻ʲ·signal(j) over j < k: shaped (samples, outputs, order, channels)."""
        (count, channels), length = signal.shape, self.length
        stretches = -(-count // length)
        padded = np.zeros((stretches * length, channels))
        padded[:count] = signal
        head = np.concatenate([np.zeros((1, *self.C.shape)), self.free(length)])
        ages = np.maximum(np.arange(length + 1) - np.arange(length)[:, np.newaxis], 0)
        pieces = padded.reshape(stretches, length, channels).swapaxes(1, 2).reshape(-1, length)
        within = pieces @ head[ages].reshape(length, (length + 1) * self.C.size)
        within = within.reshape(stretches, channels, length + 1, *self.C.shape)
        starts = np.zeros((stretches, channels, *self.C.shape))
        starts[1:] = within[:-1, :, -1]
        carried = self._carried(starts.reshape(stretches, channels * self.outputs, self.order))
        whole: Array = carried.reshape(stretches, length, channels, *self.C.shape)
        whole += within[:, :, :-1].swapaxes(1, 2)
        return whole.reshape(len(padded), channels, *self.C.shape).transpose(0, 2, 3, 1)[:count]

    def _carried(self, starts: Array) -> Array:
        """Rows that enter as each stretch starts, run on to the end: (stretches, length, rows, order)."""
        stretches, rows, order = starts.shape
        with np.errstate(all="ignore"):
            _recur(self.leap.T, starts)
            spread: Array = starts.reshape(stretches * rows, order) @ self.powers
        return spread.reshape(stretches, rows, self.length, order).swapaxes(1, 2)


def _lifted(A: Array, B: Array, C: Array, D: Array, length: int) -> tuple[Array, Array, Array, Array]:
    """The system of which one step is `length` samples, with their inputs and their outputs stacked."""
    n, (p, m) = len(A), D.shape
    step, walk = _compressed(np.concatenate([A, C]), n + m), np.concatenate([np.eye(n), B], axis=1)
    reached, seen = np.empty((length, n, m)), np.empty((length, p, n + m))
    for k in range(length):
        reached[k] = walk[:, n:]
        both = step @ walk
        walk, seen[k] = both[:n], both[n:]
    impulse = np.concatenate([np.zeros((length - 1, p, m)), D[np.newaxis], seen[:-1, :, n:]])
    toeplitz = impulse[np.subtract.outer(np.arange(length - 1, 2 * length - 1), np.arange(length))]
    return (
        walk[:, :n],
        reached[::-1].swapaxes(0, 1).reshape(n, length * m),
        seen[:, :, :n].reshape(length * p, n),
        toeplitz.swapaxes(1, 2).reshape(length * p, length * m),
    )


def _stepped(A: Array, B: Array, C: Array, D: Array, u: Array, x: Array) -> tuple[Array, Array]:
    y, piece = u @ D.T, _VALUES_AT_ONCE // (len(A) + 1)
    for start in range(0, len(u), piece):
        states = np.concatenate([x[np.newaxis], u[start : start + piece] @ B.T])
        _recur(A, states[:, np.newaxis])
        y[start : start + piece] += states[:-1] @ C.T
        x = states[-1]
    return y, x


def _recur(A: Array, x: Array) -> None:
    """Add A·x[k − 1] to x[k] for each k in turn. `x` is shaped (steps, copies, order)."""
    if 0 < len(A) <= _MOST_BANDED and len(x) > _LONGEST_STRETCH:
        _forward_substitute(A, x)
        return
    step = _compressed(A, x.shape[1]) if len(x) > _LONGEST_STRETCH else A
    for before, now in pairwise(x.swapaxes(1, 2)):
        now += step.dot(before)


def _forward_substitute(A: Array, x: Array) -> None:
    """The recursion is a banded triangular system, which LAPACK solves with the same arithmetic."""
    from scipy.linalg.lapack import dtbtrs

    n = len(A)
    rows, columns = np.indices(A.shape)
    block = np.zeros((n, 2 * n))
    block[columns, n + rows - columns] = -A
    steps = min(len(x), _BAND_VALUES // block.size + 2)
    band = np.tile(block, (steps, 1)).T
    for start in range(0, len(x) - 1, steps - 1):
        piece = x[start : start + steps].swapaxes(0, 1)
        right = piece.reshape(len(piece), -1).T
        piece[:] = dtbtrs(band[:, : len(right)], right, uplo="L", diag="U")[0].T.reshape(piece.shape)


def _compressed(matrix: Array, columns: int) -> Any:
    """Made ready to multiply so many columns: sparse if it is mostly zeros, as dead time makes it."""
    if matrix.size * columns <= _WORTH_SPARSE or 10 * np.count_nonzero(matrix) > matrix.size:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)
