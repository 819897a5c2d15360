"""A constant matrix times traced scalars: written out when small or sparse, as loops when large."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold.program._budget import spend
from loopfold.program._scalar import Scalar, total
from loopfold.program._varying import Varying

_WRITTEN_OUT_ENTRIES = 400
_WRITTEN_OUT_ROW = 8


def as_matrix(values: Any) -> Array:
    """In two dimensions. Varying numbers stay so, if the matrix is small enough to be written out."""
    matrix = np.atleast_2d(values)
    keeps = (
        matrix.dtype == object and matrix.size <= _WRITTEN_OUT_ENTRIES and Varying in map(type, matrix.flat)
    )
    return matrix if keeps else matrix.astype(float, copy=False)


def multiply(matrix: Array, vector: Sequence[Scalar]) -> list[Scalar]:
    """`matrix @ vector`, in which a zero entry creates no feedthrough."""
    # Reading a state is never feedthrough, so rows over states may keep their zeros and share one operand.
    only_states = all(scalar.op == "state" for scalar in vector)
    # The output row of a large system is then one more row of its product, and no long chain of additions.
    longest = math.isqrt(_WRITTEN_OUT_ENTRIES) if only_states else _WRITTEN_OUT_ENTRIES
    if matrix.size <= _WRITTEN_OUT_ENTRIES and len(vector) <= longest:
        return [_written_out(row, vector) for row in matrix.tolist()]
    if np.count_nonzero(matrix) > _WRITTEN_OUT_ENTRIES:
        longest = _WRITTEN_OUT_ROW
    operands: dict[bytes, tuple[Scalar, ...]] = {}
    products = []
    for row in matrix:
        columns = np.flatnonzero(row)
        if len(columns) <= longest:
            products.append(_written_out(row[columns].tolist(), [vector[at] for at in columns.tolist()]))
            continue
        if only_states:
            columns = np.arange(len(row))
        pattern = columns.tobytes()
        if pattern not in operands:
            spend(len(columns))
            operands[pattern] = tuple(vector[column] for column in columns.tolist())
        products.append(Scalar("dot", operands[pattern], row[columns].astype(float)))
    return products


def _written_out(weights: Sequence[float], vector: Sequence[Scalar]) -> Scalar:
    terms = [weight * scalar for weight, scalar in zip(weights, vector, strict=True) if weight]
    spend(len(terms))
    return total(terms)
