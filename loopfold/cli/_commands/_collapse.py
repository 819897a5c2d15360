"""`loopfold collapse`."""

from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf
from loopfold._files import protect, write_files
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
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw before and after, as .svg, .png or .pdf.")
    ] = None,
) -> None:
    """Fold the linear parts of a diagram into data blocks, and verify each step."""
    from loopfold.views._figures import figure_format

    diagram = lf.load(path)
    protect(diagram._sources, output, draw)
    if draw:
        figure_format(draw)
    folded = lf.collapse(
        diagram,
        blocks=_names(blocks),
        passes=_names(passes),
        tolerance=tolerance,
        parameters=parameters(settings),
    )
    files: dict[Path, str | bytes] = {output: folded.diagram._text(output.parent)}
    if draw:
        from loopfold.views._draw import comparison

        files[draw] = comparison(diagram, folded.diagram, draw)
    write_files(files)
    print(folded)


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]
