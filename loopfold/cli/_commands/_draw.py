"""`loopfold draw`."""

from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf
from loopfold.cli._options import DiagramFile, Settings, parameters


def draw(
    path: DiagramFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The picture: .svg, .png or .pdf.")
    ],
    depth: Annotated[
        int | None, typer.Option(metavar="N", help="Open only this many levels of subsystems.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Draw a diagram as a textbook would."""
    lf.draw(lf.load(path), output, depth=depth, parameters=parameters(settings))
    print(f"wrote {output}")
