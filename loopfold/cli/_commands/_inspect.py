"""`loopfold inspect`."""

import json
from typing import Annotated

import typer

import loopfold as lf
from loopfold._errors import warn
from loopfold._files import protect
from loopfold.cli._log_options import Inputs, LogFile, Outputs, Period, Time
from loopfold.cli._options import Plot


def inspect(
    log: LogFile,
    inputs: Inputs,
    outputs: Outputs,
    dt: Period = None,
    time: Time = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="The order, dead time included. Found if left out.")
    ] = None,
    delay: Annotated[
        int | None, typer.Option(metavar="L", help="The delay in samples. Found if left out.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Plot = None,
) -> None:
    """Say what a log shows of the plant, and how far that can be trusted."""
    from loopfold.views._figures import figure_format

    protect([log], plot)
    if plot:
        figure_format(plot)
    inspection = lf.inspect(log, inputs=inputs, outputs=outputs, time=time, dt=dt, order=order, delay=delay)
    if plot:
        inspection.plot(plot, title=log.name)
    print(json.dumps(inspection.to_dict(), indent=2, allow_nan=False) if as_json else inspection, flush=True)
    for doubt in inspection.warnings:
        warn(doubt)
