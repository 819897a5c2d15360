"""`loopfold report`."""

from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf
from loopfold.cli._options import DiagramFile, Duration, Settings, parameters
from loopfold.cli._signals import signal_option, signals


def report(
    path: DiagramFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.html", help="The page to write.")],
    settings: Settings = None,
    duration: Duration = None,
    source: Annotated[str | None, signal_option("--from", "Analyse the response from this signal.")] = None,
    target: Annotated[str | None, signal_option("--to", "Analyse the response of this signal.")] = None,
    loop: Annotated[str | None, signal_option("--loop", "Open the loop here, for its margins.")] = None,
    time: Annotated[
        float | None, typer.Option(metavar="T", help="Linearise after running this long.")
    ] = None,
) -> None:
    """Write one page with the drawing, a run, the analysis and each data block's fit."""
    lf.report(
        lf.load(path),
        output,
        duration=duration,
        parameters=parameters(settings),
        inputs=signals(source),
        outputs=signals(target),
        loop=signals(loop),
        time=time,
    )
    print(f"wrote {output}")
