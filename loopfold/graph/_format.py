"""Format 1: the keys of a diagram, apart from those of its blocks and its data."""

from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, StrictInt

from loopfold.blocks._block import Parameter
from loopfold.blocks._keys import Keys

FORMAT = 1
FARTHEST = 20_000
"""How many pixels from the origin a block may be pinned."""

_Coordinate = Annotated[float, Field(ge=-FARTHEST, le=FARTHEST)]


class Header(Keys):
    """A Loopfold diagram."""

    schema_: str = Field("", alias="$schema")
    format: StrictInt = FORMAT
    name: str = ""
    description: str = ""
    dt: PositiveFloat | None = None
    duration: NonNegativeFloat | None = None
    parameters: dict[str, Parameter] = Field({})
    data: dict[str, Any] = Field({})
    blocks: dict[str, Any]
    outputs: list[str] | None = None
    layout: dict[str, Annotated[list[_Coordinate], Field(min_length=2, max_length=2)]] = Field({})
