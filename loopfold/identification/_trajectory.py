"""One recorded experiment."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from loopfold._arrays import Array, as_samples
from loopfold._errors import LoopfoldError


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
