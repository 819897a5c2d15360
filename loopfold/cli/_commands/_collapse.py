"""`loopfold collapse`."""

from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf
from loopfold._files import protect
from loopfold.cli._options import DiagramFile, Settings, parameters


def collapse(
    path: DiagramFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT.json", help="The diagram to write.")],
    blocks: Annotated[
        str | None, typer.Option(metavar="A,B", help="Merge only these blocks or subsystems.")
    ] = None,
    passes: Annotated[
        str | None, typer.Option(metavar="P,Q", help="Instead of unify,series,parallel,feedback,general.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="The largest error, as a share of a signal's peak.")
    ] = 1e-6,
    settings: Settings = None,
) -> None:
    """Fold the linear parts of a diagram into data blocks, and verify each step."""
    diagram = lf.load(path)
    protect(diagram._sources, output)
    folded = lf.collapse(
        diagram,
        blocks=_names(blocks),
        passes=_names(passes),
        tolerance=tolerance,
        parameters=parameters(settings),
    )
    folded.diagram.save(output)
    print(folded)


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]
