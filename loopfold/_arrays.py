"""The array types of the package, and the way into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopfold._errors import LoopfoldError, counted

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Matrices = tuple[Array, Array, Array, Array]
"""A, B, C and D."""

EPSILON = float(np.finfo(np.float64).eps)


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


def as_samples(values: ArrayLike, name: str) -> Array:
    """`values` as finite numbers with one row per sample and one column per channel."""
    samples = frozen(values, name)
    if samples.ndim == 1:
        samples = samples[:, np.newaxis]
    if samples.ndim != 2 or not len(samples):
        raise LoopfoldError(f"{name} must hold one number, or one row of numbers, for each sample.")
    finite = np.isfinite(samples).all(axis=1)
    if not finite.all():
        raise LoopfoldError(
            f"{name} is not finite at sample {finite.argmin() + 1}. "
            "Remove that sample by splitting the record into two experiments."
        )
    return samples


def with_columns(values: ArrayLike, name: str, columns: int) -> Array:
    """`values` as samples of a signal with a known number of channels."""
    samples = as_samples(values, name)
    if samples.shape[1] != columns:
        raise LoopfoldError(
            f"{name} has {counted(samples.shape[1], 'column')}, and the system needs {columns}. "
            "Give one row for each sample and one column for each channel."
        )
    return samples
