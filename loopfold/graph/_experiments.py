"""The keys of one experiment in a diagram's `data`."""

from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, StrictFloat, StrictInt

from loopfold.blocks._keys import Keys

_Column = str | StrictInt
_Path = Annotated[str, Field(min_length=1)]


class Experiment(Keys):
    dt: PositiveFloat | None = None
    offset: Literal["auto", "none"] = "auto"
    description: str = ""


class FileExperiment(Experiment):
    """Columns of a log file or of several, by name or by number from 1.

    The other keys are the flags of `inspect`. A block's inputs are the "inputs" and then the
    "disturbances".
    """

    file: _Path | Annotated[list[_Path], Field(min_length=1)]
    inputs: list[_Column] | _Column = Field([])
    outputs: list[_Column] | _Column = Field([])
    time: _Column | None = None
    setpoint: list[_Column] | _Column = Field([])
    disturbances: list[_Column] | _Column = Field([])
    # A file is read once, before the parameters are known, so these are numbers and not expressions.
    step: list[StrictFloat] | str | None = None
    between: list[StrictFloat] | str | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d"] | None = None
    decimal: Literal["point", "comma"] | None = None
    period: Annotated[StrictFloat, Field(gt=0)] | None = None

    @property
    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else self.file


class InlineExperiment(Experiment):
    """One number, or one row of numbers, for each sample."""

    u: list[Any] | None = None
    y: list[Any] | None = None
