"""`loopfold run`."""

import sys
from contextlib import ExitStack
from enum import StrEnum
from typing import Annotated, BinaryIO

import typer

import loopfold as lf
from loopfold._files import protect, replacing_csv
from loopfold.cli._options import DiagramFile, Duration, Plot, Settings, parameters
from loopfold.cli._progress import progress
from loopfold.cli._signals import signals


class _Backend(StrEnum):
    auto = "auto"
    native = "native"
    python = "python"


def run(
    path: DiagramFile,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="OUT.csv", help="Write a CSV file; - is standard output."),
    ] = None,
    plot: Plot = None,
    settings: Settings = None,
    duration: Duration = None,
    backend: Annotated[_Backend, typer.Option(help="What runs the step program.")] = _Backend.auto,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Redraw every random block.")] = None,
    outputs: Annotated[
        str | None, typer.Option(metavar="A,B", help="Record these signals, instead of the diagram's.")
    ] = None,
) -> None:
    """Simulate a diagram, and print a summary of its outputs."""
    from loopfold.views._figures import figure_format, save_figure
    from loopfold.views._outline import Outline

    diagram = lf.load(path)
    protect(diagram._sources, output, plot)
    if plot:
        figure_format(plot)
    pieces = lf.stream(
        diagram, duration, parameters(settings), backend=backend.value, seed=seed, outputs=signals(outputs)
    )
    outline = Outline(pieces.samples, keep_shape=bool(plot))
    with ExitStack() as stack, progress(path.name) as report:
        table: BinaryIO | None = sys.stdout.buffer if output == "-" else None
        if output and output != "-":
            table = stack.enter_context(stack.enter_context(replacing_csv(output)).open("wb"))
        for piece in pieces:
            outline.add(piece)
            if table:
                table.writelines(piece._csv())
            report(outline.seen, pieces.samples)
        if plot:
            from loopfold.views._time_plot import time_plot

            save_figure(time_plot(outline, diagram.name), plot)
    print(outline.summary(path.name), file=sys.stderr if output == "-" else sys.stdout)
