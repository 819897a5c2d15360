"""The array types of the package, and the way into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopfold._errors import LoopfoldError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def frozen(values: ArrayLike, what: str) -> Array:
    """A read-only float64 copy of `values`, which error messages call `what`."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise LoopfoldError(f"{what} must hold real numbers, in rows of equal length.") from None
    array.flags.writeable = False
    return array
