"""A diagram inside a diagram."""

from typing import Any

from pydantic import Field

from loopfold.blocks._block import Block, Signals


class Subsystem(Block):
    """The diagram in `file`, or the inline `diagram`, with some of its `parameters` set.

    "in" gives a signal for each of its `Input` blocks, and `c.u` reads its output `u`. It runs at its own
    `dt`, if it states one. An inline diagram also sees the parameters and data of the one around it.
    """

    in_: Signals | dict[str, Signals] = Field({}, alias="in")
    file: str | None = None
    diagram: dict[str, Any] | None = None
    parameters: dict[str, float] = Field({})
