"""Scaling of channels and states, so that no decision about rank or size depends on units."""

import numpy as np

from loopfold._arrays import Array, Matrices

_SINKHORN_SWEEPS = 30
"""Turns of scaling rows and then columns. Weights need not be exact, only free of units."""


def peaks(values: Array, axis: int) -> Array:
    """The largest magnitude along an axis, to divide by: 1 where all is zero."""
    largest = np.abs(values).max(axis=axis, initial=0)
    return np.where(largest > 0, largest, 1)


def power_of_two(sizes: Array) -> Array:
    """The nearest, which scales without round-off."""
    return np.asarray(2 ** np.round(np.log2(sizes)))


def equilibration(gains: Array) -> tuple[Array, Array]:
    """The sizes of the outputs and of the inputs: divided by both, every row and column peaks at 1."""
    rows = peaks(gains, axis=1)
    return rows, peaks(gains / rows[:, np.newaxis], axis=0)


def sinkhorn_factors(gains: Array) -> tuple[Array, Array]:
    """Factors for the rows and columns of a square matrix of sizes that make each sum to 1.

    Unlike an equilibration, the result is the same in any units. The price is that it heeds the faintest
    entry, so `gains` must be free of round-off.
    """
    outputs, inputs = np.nonzero(gains)
    pick = np.eye(len(gains))
    logarithms = np.linalg.lstsq(np.hstack([pick[outputs], pick[inputs]]), np.log(gains[outputs, inputs]))[0]
    rows, columns = np.split(np.exp(-logarithms), 2)
    if gains.any(axis=0).all() and gains.any(axis=1).all():
        for _ in range(_SINKHORN_SWEEPS):
            rows = 1 / (gains @ columns)
            columns = 1 / (rows @ gains)
    return rows, columns


def balanced(A: Array, B: Array, C: Array, D: Array) -> Matrices:
    """The same poles and zeros, with each state and output measured by the first path that reaches it."""
    order = len(A)
    whole = np.block([[A, B], [C, D]])
    size = np.abs(whole)
    columns = np.concatenate([np.zeros(order), 1 / peaks(size[:, order:], axis=0)])
    for _ in range(order):
        reached = (size[:order] * columns).max(axis=1, initial=0)
        new = (columns[:order] == 0) & (reached > 0)
        if not new.any():
            break
        columns[:order][new] = reached[new]
    columns[columns == 0] = 1
    rows = np.concatenate([columns[:order], peaks(size[order:] * columns, axis=1)])
    whole = whole * power_of_two(columns) / power_of_two(rows)[:, np.newaxis]
    return whole[:order, :order], whole[:order, order:], whole[order:, :order], whole[order:, order:]
