"""A log as experiments."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from loopfold._arrays import Array, as_samples
from loopfold.identification._trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Log:
    """The evenly sampled stretches of a recording.

    `dt` is their period in seconds, or None if it was not given. `warnings` says what was done to the
    file's values to obtain them, and where. The `u` of an experiment holds the inputs that a controller
    can move. `setpoints` and `disturbances` hold an array for each experiment, with one row per sample,
    or are empty. A unit that the file does not state is "".
    """

    experiments: tuple[Trajectory, ...]
    dt: float | None
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    setpoints: tuple[Array, ...] = ()
    disturbances: tuple[Array, ...] = ()
    disturbance_names: tuple[str, ...] = ()
    input_units: tuple[str, ...] = ()
    output_units: tuple[str, ...] = ()
    _period_stated: bool = field(default=False, repr=False)
    """Whether the user chose `dt` with `period`, so that nothing else may."""
    _from_rest: bool = field(default=False, repr=False)
    """Whether a sample at rest was put before each experiment that is not `_resumed`."""
    _resumed: frozenset[int] = field(default=frozenset(), repr=False)
    """The experiments that carry on, after a gap, from the one before."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "input_units", self.input_units or ("",) * len(self.input_names))
        object.__setattr__(self, "output_units", self.output_units or ("",) * len(self.output_names))

    def _noting(self, warning: str) -> Self:
        return replace(self, warnings=(*self.warnings, warning))

    @property
    def _widths(self) -> tuple[int, ...]:
        """How many inputs, disturbances, set points and outputs there are."""
        return tuple(each[0].shape[1] if each else 0 for each in self._signals)

    @property
    def _signals(self) -> tuple[Sequence[Array], ...]:
        u, y = [each.u for each in self.experiments], [each.y for each in self.experiments]
        return u, self.disturbances, self.setpoints, y

    @property
    def _blocks(self) -> list[Array]:
        """Each experiment as one array, with its channels in the order of `_widths`."""
        return [np.hstack(parts) for parts in zip(*filter(None, self._signals), strict=True)]

    def _holding(self, blocks: Sequence[Array], widths: Sequence[int] = (), **changes: Any) -> Self:
        """A copy with other samples, given as `_blocks` gives them."""
        u, d, r, y = zip(
            *(np.hsplit(each, np.cumsum(widths or self._widths)[:-1]) for each in blocks), strict=True
        )
        return replace(
            self,
            experiments=tuple(map(Trajectory, u, y)),
            disturbances=tuple(as_samples(each, "a disturbance") for each in d if each.size),
            setpoints=tuple(as_samples(each, "the set point") for each in r if each.size),
            **changes,
        )
