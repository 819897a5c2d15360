"""Linear equations, solved as accurately in any units."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array

_GRADED = 1e6
_RESIDUAL = 1e-13
_ATTEMPTS = 3


def is_graded(matrix: Array) -> bool:
    """Whether its entries lie so many decades apart that pivoting can be misled."""
    sizes = np.abs(matrix[matrix != 0])
    return bool(len(sizes) > 2 and sizes.max() > _GRADED * sizes.min())


def scaled_solve(matrix: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """matrix⁻¹·right, for one matrix or a stack. `right` has as many axes as `matrix`.

    Pivoting heeds the units of the equations. While the residual shows that, each is divided by the size of
    its terms, and they are solved again (Skeel's scaling).
    """
    x = np.linalg.solve(matrix, right)
    with np.errstate(all="ignore"):
        sizes = np.abs(matrix)
        for _ in range(_ATTEMPTS):
            terms = sizes @ np.abs(x) + np.abs(right)
            residual = right - matrix @ x
            if not np.isfinite(residual).all() or (np.abs(residual) <= _RESIDUAL * terms).all():
                break
            rows = (terms / terms.max(axis=-2, keepdims=True).clip(min=1e-300)).max(axis=-1, keepdims=True)
            rows = rows.clip(min=1e-150)
            x = x + np.linalg.solve(matrix / rows, residual / rows)
    return x
