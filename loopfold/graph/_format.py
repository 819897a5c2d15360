"""Format 1: the keys of a diagram, apart from those of its blocks and its data."""

from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, StrictInt

from loopfold.blocks._keys import Keys

FORMAT = 1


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
