"""Pairwise summation of a signal that is never recorded, in the very order in which NumPy sums an array.

NumPy halves an array down to leaves of at most 128 terms, and deals each leaf out to eight partial sums. So
a run adds each sample to the partial sum that `places` names, and `gathered` does the rest.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from loopfold._arrays import Array

Total = TypeVar("Total", Array, list[int])

_LEAF, _WAYS = 128, 8
_ROWS = np.array([0.0, 4, 2, 6, 1, 5, 3, 7])
"""Where each of the eight lies, so that adding neighbours is adding one half of them to the other."""


def by_halves(first: int, count: int, longest: int, part: Callable[[int, int], Total]) -> Total:
    """The sum of `part(first, count)` over consecutive parts of at most `longest` terms."""
    if count <= longest:
        return part(first, count)
    half = count // 2 // _WAYS * _WAYS
    return by_halves(first, half, longest, part) + by_halves(first + half, count - half, longest, part)


def room(count: int, longest: int) -> int:
    """Enough partial sums for each part of this many terms."""
    return _WAYS * (1 + max(len(_parts(part, _LEAF)) for part in set(_parts(count, longest))))


@lru_cache(maxsize=64)
def places(count: int) -> Array:
    """The partial sum of each term. Those that are left over at the end have one each, after the others."""
    leaves, left = _parts(count, _LEAF), count % _WAYS
    found: Array = _ROWS[np.arange(count) % _WAYS] * len(leaves) + np.repeat(np.arange(len(leaves)), leaves)
    found[count - left :] = _WAYS * len(leaves) + np.arange(left)
    return found


def gathered(partial_sums: Array, count: int) -> Array:
    """The sum of `count` terms, from the partial sums along the first axis, which it uses up."""
    leaves = len(_parts(count, _LEAF))
    for half in 4 * leaves, 2 * leaves, leaves:
        partial_sums[:half] += partial_sums[half : 2 * half]
    for left_over in partial_sums[_WAYS * leaves :][: count % _WAYS]:
        partial_sums[leaves - 1] += left_over
    totals = iter(partial_sums)
    return by_halves(0, count, _LEAF, lambda *_: np.array(next(totals)))


def _parts(count: int, longest: int) -> list[int]:
    return by_halves(0, count, longest, lambda _, length: [length])
