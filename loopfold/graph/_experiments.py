"""The keys of one experiment in a diagram's `data`."""

from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, StrictInt

from loopfold.blocks._keys import Keys

_Column = str | StrictInt


class Experiment(Keys):
    dt: PositiveFloat | None = None
    offset: Literal["auto", "none"] = "auto"
    description: str = ""


class FileExperiment(Experiment):
    """Columns of a log file, by name or by number from 1."""

    file: Annotated[str, Field(min_length=1)]
    inputs: list[_Column] | _Column = Field([])
    outputs: list[_Column] | _Column = Field([])
    time: _Column | None = None


class InlineExperiment(Experiment):
    """One number, or one row of numbers, for each sample."""

    u: list[Any] | None = None
    y: list[Any] | None = None
