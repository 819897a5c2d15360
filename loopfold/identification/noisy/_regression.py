"""Least squares over stacked experiments: its solution, the descent built on it, and a parameter's price."""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from loopfold._arrays import Array

RIDGE = 1e-14
"""Added to a Gram matrix of unit diagonal, so that columns which repeat each other do no harm."""
WELL_POSED = 1e5
"""The condition number below which one pass with its inverse is accurate enough."""
LONGEST_STEP = 1.5
"""The most that a parameter moves at once. Most are logarithms."""
MOST_EVIDENCE = 10_000
"""No record counts for more samples. In a longer one, effects far too small to matter would pass any test."""


def evidence(samples: float) -> float:
    """The weight of the logarithm of the loss in Schwarz's criterion."""
    return min(samples, MOST_EVIDENCE)


def price(samples: float) -> float:
    """What a parameter costs in Schwarz's criterion. The floor is for short records, where it overfits."""
    return max(math.log(evidence(samples)), 6.0)


class Span:
    """The space of some columns, indexed by experiment, column and sample."""

    def __init__(self, columns: Array, *, shared: bool) -> None:
        """With `shared`, one set of weights serves all experiments; without, each has its own."""
        self.columns, self.shared = columns, shared
        gram = self._products(columns)
        size = np.sqrt(gram.diagonal(axis1=1, axis2=2))[:, np.newaxis] + 1e-150
        self._gram, self._size = gram / size / size.mT + RIDGE * np.eye(columns.shape[1]), size.mT
        inverse = np.linalg.inv(self._gram)
        self._inverse = inverse / size if np.abs(inverse).max(initial=0) < WELL_POSED else None

    def solve(self, signals: Array) -> tuple[Array, Array]:
        """The weights that come nearest to each of `signals`, and what they leave."""
        if not self.columns.shape[1]:
            return np.zeros((1, signals.shape[1], 0)), signals
        weights, left = self._split(signals)
        if self._inverse is not None:
            return weights, left
        # A second pass wins back the digits that the Gram matrix loses.
        correction, left = self._split(left)
        return weights + correction, left

    def _split(self, signals: Array) -> tuple[Array, Array]:
        products, inverse = self._products(signals), self._inverse
        scaled = np.linalg.solve(self._gram, products / self._size) if inverse is None else inverse @ products
        weights = (scaled / self._size).mT
        left = weights @ self.columns
        return weights, np.subtract(signals, left, out=left)

    def _products(self, signals: Array) -> Array:
        products = self.columns @ signals.mT
        return products.sum(axis=0, keepdims=True) if self.shared and len(products) > 1 else products


class Trial(Protocol):
    @property
    def loss(self) -> float:
        """The mean square of the residual."""

    @property
    def count(self) -> int:
        """The number of samples in the residual."""


T = TypeVar("T", bound=Trial)


def descend(
    trial: T,
    linearise: Callable[[T], tuple[Array, Array]],
    move: Callable[[T, Array], T],
    steps: int,
    goal: float = math.inf,
) -> T:
    """Levenberg's method. `linearise` gives JᵀJ and Jᵀ·residual, and `move` tries a step.

    It gives up once the loss falls too slowly to reach `goal`.
    """
    damping = 1e-4
    for left in reversed(range(steps)):
        curvature, slope = linearise(trial)
        if not len(slope):
            break
        energy = trial.loss * trial.count
        values, vectors = np.linalg.eigh(curvature / energy)
        values, along = np.maximum(values, 0.0), vectors.T @ slope / energy
        # A gain far below what one parameter wins from pure noise is not worth another step.
        enough = max(0.2 / trial.count, 1e-6)
        while True:
            step = along / (values + damping)
            if not step @ (2 * along - values * step) > enough:
                return trial
            if np.abs(vectors @ step).max() > LONGEST_STEP:
                damping *= 3
            elif (moved := move(trial, vectors @ step)).loss < trial.loss:
                break
            else:
                damping = max(damping * 8, float(step**2 @ values / (step @ step)) / 4)
        gain, trial, damping = 1 - moved.loss / trial.loss, moved, max(damping / 6, 1e-7)
        if gain < enough or (left < steps - 1 and trial.loss * (1 - gain) ** left > goal):
            break
    return trial


def gram(left: Array, right: Array) -> Array:
    """Inner products of columns, summed over the experiments."""
    return np.asarray((left @ right.mT).sum(axis=0))
