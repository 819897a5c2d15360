"""Pairwise summation of a signal that is never recorded, in the very order in which NumPy sums an array.

NumPy halves an array down to leaves of at most 128 terms, and deals each leaf out to eight partial sums. So
a run adds each sample to the partial sum that `places` names, and the `additions` then gather them.
"""

import itertools
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from loopfold._arrays import Array

Total = TypeVar("Total", Array, list[int])

_LEAF, _WAYS = 128, 8


def by_halves(first: int, count: int, longest: int, part: Callable[[int, int], Total]) -> Total:
    """The sum of `part(first, count)` over consecutive parts of at most `longest` terms."""
    if count <= longest:
        return part(first, count)
    half = _half(count)
    return by_halves(first, half, longest, part) + by_halves(first + half, count - half, longest, part)


def room(count: int, longest: int) -> int:
    """Enough partial sums for each part of this many terms."""
    return _WAYS * (1 + max(len(_parts(part, _LEAF)) for part in set(_parts(count, longest))))


@lru_cache(maxsize=64)
def places(count: int) -> Array:
    """The partial sum of each term. Those that are left over at the end have one each, after the others."""
    leaves, left = _parts(count, _LEAF), count % _WAYS
    found = _WAYS * np.repeat(np.arange(len(leaves)), leaves) + np.arange(count) % _WAYS
    found[count - left :] += _WAYS
    return np.asarray(found, float)


@lru_cache(maxsize=64)
def additions(count: int) -> Array:
    """Rows of a partial sum and another that is to be moved into it. The first ends up with them all."""
    pairs: list[tuple[int, int]] = []

    def gathered(length: int) -> int:
        if length > _LEAF:
            half = _half(length)
            pairs.append((gathered(half), gathered(length - half)))
            return pairs[-1][0]
        leaf = next(leaves)
        pairs.extend((leaf + i, leaf + i + gap) for gap in (1, 2, 4) for i in range(0, _WAYS, 2 * gap))
        pairs.extend((leaf, leaf + _WAYS + i) for i in range(length % _WAYS))
        return leaf

    leaves = itertools.count(0, _WAYS)
    gathered(count)
    return np.array(pairs, float)


def _half(count: int) -> int:
    return count // 2 // _WAYS * _WAYS


def _parts(count: int, longest: int) -> list[int]:
    return by_halves(0, count, longest, lambda _, length: [length])
