"""A `data` entry of a diagram, read and ready for the blocks that name it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import ValidationInfo
from pydantic_core import CoreSchema, core_schema

from loopfold._errors import LoopfoldError, suggestion
from loopfold.identification._behavior import Behavior
from loopfold.identification._trajectory import Trajectory

_PERIOD_TOLERANCE = 1e-6
_MEASURED_PERIOD_TOLERANCE = 0.01
"""A period taken from time stamps carries their jitter: a logger set to 1 s gives 1.003 s."""


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    experiments: tuple[Trajectory, ...]
    dt: float | None = None
    dt_is_measured: bool = False
    offset: Literal["auto", "none"] = "auto"
    warnings: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    output_names: tuple[str, ...] = ()
    """Those of the first file's columns. Inline data has none."""
    behaviors: dict[tuple[Any, ...], Behavior] = field(default_factory=dict, repr=False)
    """What blocks have identified, by their keys. It is kept here so that a pickled diagram carries it."""

    def __str__(self) -> str:
        return f'data "{self.name}"'

    def __deepcopy__(self, memo: Any) -> "Recording":
        return self  # it is read-only, and may be large

    def require_period(self, period: float) -> None:
        tolerance = _MEASURED_PERIOD_TOLERANCE if self.dt_is_measured else _PERIOD_TOLERANCE
        if self.dt is not None and abs(self.dt - period) > tolerance * period:
            raise LoopfoldError(
                f"{self} has a sample period of {self.dt:g} s, but the block runs every {period:g} s. "
                'Make "dt" or "every" agree with the data.'
            )

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        return core_schema.with_info_after_validator_function(_look_up, core_schema.str_schema())


def _look_up(name: str, info: ValidationInfo) -> Recording | str:
    if info.context is None:
        return name
    recordings: dict[str, Recording] = info.context.data
    if name not in recordings:
        advice = suggestion(name, recordings) if recordings else 'Add it under the diagram\'s "data".'
        raise ValueError(f'there is no data entry "{name}". {advice}')
    return recordings[name]
