"""A diagram inside a diagram."""

from typing import Annotated, Any, Literal

from pydantic import Field

from loopfold.blocks._block import Block, Parameter, Signals


class Subsystem(Block):
    """The diagram in `file`, or the inline `diagram`, with some of its `parameters` set.

    "in" gives a signal for each of its `Input` blocks, and `c.u` reads its output `u`. It runs at its own
    `dt`, if it states one. An inline diagram also sees the parameters and data of the one around it.

    If it is `continuous`, its blocks are [one continuous system](continuous.md), and only its Inputs are
    held. If that is not linear, a sample takes at least `substeps` Runge–Kutta steps.

    With `enable`, it runs only while that signal is above 0. While it is `disabled`, it will "hold" its
    states and outputs, or "reset" its states to their initial values and give 0.

        Subsystem({"r": "r", "y": "y"}, file="pi.json", parameters={"kp": 3})
    """

    in_: Signals | dict[str, Signals] = Field({}, alias="in")
    file: str | None = None
    diagram: dict[str, Any] | None = None
    parameters: dict[str, Parameter] = Field({})
    continuous: bool = False
    substeps: Annotated[int, Field(ge=1, le=10_000)] = 8
    enable: str | None = None
    disabled: Literal["hold", "reset"] = "hold"
