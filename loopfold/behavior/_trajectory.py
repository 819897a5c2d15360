"""One recorded experiment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError, counted


@dataclass(frozen=True, eq=False, init=False)
class Trajectory:
    """Inputs `u` and outputs `y` of one experiment (the paper's w): one row per sample, read-only."""

    u: Array
    y: Array

    def __init__(self, u: ArrayLike, y: ArrayLike) -> None:
        object.__setattr__(self, "u", as_samples(u, "u"))
        object.__setattr__(self, "y", as_samples(y, "y"))
        if len(self.u) != len(self.y):
            raise LoopfoldError(
                f"u has {len(self.u)} samples and y has {len(self.y)}. Give one of each per sample."
            )

    def __len__(self) -> int:
        return len(self.u)


Data = Trajectory | Sequence[Trajectory]
"""One experiment, or several on the same system."""


def as_experiments(data: Data) -> tuple[Trajectory, ...]:
    experiments = tuple(data) if isinstance(data, Sequence) else (data,)
    if not experiments or not all(isinstance(each, Trajectory) for each in experiments):
        raise LoopfoldError("the data must be a Trajectory(u, y), or a list of them.")
    if len({(each.u.shape[1], each.y.shape[1]) for each in experiments}) > 1:
        raise LoopfoldError(
            "the experiments differ in their numbers of inputs or outputs. Give each the same channels."
        )
    return experiments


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
