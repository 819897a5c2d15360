"""The arguments that the commands on diagrams share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loopfold._errors import LoopfoldError, located

if TYPE_CHECKING:
    from loopfold.program._expression import Expression

DiagramFile = Annotated[Path, typer.Argument(metavar="DIAGRAM", help="A diagram file.", show_default=False)]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Give a parameter another value.")
]
Duration = Annotated[
    float | None, typer.Option(metavar="T", help="Seconds to run, instead of the diagram's.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot, as .png, .svg or .pdf.")]


def assignments(settings: list[str] | None) -> dict[str, str]:
    """The text after each NAME=."""
    texts: dict[str, str] = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals and text):
            raise LoopfoldError(f'--set "{setting}" is incomplete. Write it as NAME=VALUE.')
        if name in texts:
            raise LoopfoldError(f'--set gives "{name}" twice. Remove one.')
        texts[name] = text
    return texts


def parameters(settings: list[str] | None) -> dict[str, Any]:
    values = {}
    for name, text in assignments(settings).items():
        with located(f"--set {name}"):
            values[name] = _constant(text).value({})
    return values


def number(name: str, text: str) -> float:
    with located(f"--set {name}"):
        return _constant(text).number({})


def _constant(text: str) -> "Expression":
    from loopfold.program._expression import parse

    if re.fullmatch(r"[-+.\d\s]+(,[-+.\d\s]+)+", text):
        raise LoopfoldError(
            f'"{text}" is not one number. Write decimals with a point, and a vector as [1,2]; '
            "`loopfold sweep` takes several."
        )
    expression = parse(text)
    if expression.names - {"pi"}:
        raise LoopfoldError(f'"{text}" is not a number. Give one, such as 0.5 or 1/3.')
    return expression
