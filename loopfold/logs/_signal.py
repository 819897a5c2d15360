"""One channel of a log, at the times at which it was written."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold.logs._table import Origins


@dataclass(frozen=True)
class Signal:
    name: str
    """As messages call it."""
    role: str
    """One of "inputs", "disturbances", "setpoint" and "outputs"."""
    times: Array
    values: Array
    """NaN where the file says that the value was lost."""
    origins: Origins
    sparse: bool = False
    """Whether it has times of its own, and not a cell in every row."""

    @property
    def held(self) -> bool:
        """Whether it keeps each value until the next. An output runs from one to the next."""
        return self.role != "outputs"

    @property
    def known(self) -> Self:
        """Without the lost values."""
        lost = np.isnan(self.values)
        return self[~lost] if lost.any() else self

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, samples: slice | NDArray[Any]) -> Self:
        return replace(
            self, times=self.times[samples], values=self.values[samples], origins=self.origins[samples]
        )

    def inserting(self, before: NDArray[np.intp] | int, times: Any, values: Any) -> Self:
        """With samples that the file implies, each placed in it as the sample that it precedes."""
        numbers = self.origins.numbers
        return replace(
            self,
            times=np.insert(self.times, before, times),
            values=np.insert(self.values, before, values),
            origins=replace(self.origins, numbers=np.insert(numbers, before, numbers[before])),
        )


Run = list[Signal]
"""The channels over one run of the clock."""


def pacemaker(run: Run) -> Signal:
    """The channel whose times set the sample period: the output that is written most often."""
    return max(run, key=lambda each: (not each.held, len(each)))
