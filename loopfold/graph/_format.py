"""Format 1: the keys of a diagram, apart from those of its blocks."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, StrictInt

from loopfold.blocks._keys import Keys

FORMAT = 1

_Column = str | StrictInt


class Header(Keys):
    """A Loopfold diagram."""

    schema_: str = Field("", alias="$schema")
    format: StrictInt = FORMAT
    name: str = ""
    description: str = ""
    dt: PositiveFloat | None = None
    duration: NonNegativeFloat | None = None
    parameters: dict[str, float] = Field({})
    data: dict[str, Any] = Field({})
    blocks: dict[str, Any]
    outputs: list[str] | None = None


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
