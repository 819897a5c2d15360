"""`loopfold analyze`."""

import json
from typing import Annotated

import typer

import loopfold as lf
from loopfold._errors import warn
from loopfold._files import protect
from loopfold.cli._options import DiagramFile, Plot, Settings, parameters
from loopfold.cli._signals import signal_option, signals


def analyze(
    path: DiagramFile,
    source: Annotated[str | None, signal_option("--from", "Add a small input to this signal.")] = None,
    target: Annotated[str | None, signal_option("--to", "Show the response of this signal.")] = None,
    loop: Annotated[str | None, signal_option("--loop", "Open the loop here, for its margins.")] = None,
    time: Annotated[
        float | None, typer.Option(metavar="T", help="Linearise after running this long.")
    ] = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Plot = None,
) -> None:
    """Judge stability, the response between two signals, and margins.

    Signals that are left out are chosen from the wiring. Several are separated by commas.
    """
    from loopfold.views._figures import figure_format

    diagram = lf.load(path)
    protect(diagram._sources, plot)
    if plot:
        figure_format(plot)
    analysis = lf.analyze(
        diagram,
        signals(source),
        signals(target),
        loop=signals(loop),
        time=time,
        parameters=parameters(settings),
    )
    for doubt in analysis.warnings:
        warn(doubt)
    if plot:
        analysis.plot(plot, title=diagram.name)
    print(json.dumps(analysis.to_dict(), indent=2, allow_nan=False) if as_json else analysis)
