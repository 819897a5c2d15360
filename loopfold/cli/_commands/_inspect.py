"""`loopfold inspect`."""

import json
from typing import Annotated

import typer

import loopfold as lf
from loopfold._errors import warn
from loopfold._files import protect
from loopfold.cli import _log_options as options
from loopfold.cli._options import Plot


def inspect(
    logs: options.LogFiles,
    inputs: options.Inputs = "",
    outputs: options.Outputs = "",
    time: options.Time = None,
    dt: options.Dt = None,
    setpoint: options.Setpoint = "",
    disturbances: options.Disturbances = "",
    step: options.Step = None,
    between: options.Between = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    period: options.ModelPeriod = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="The order, dead time included. Found if left out.")
    ] = None,
    delay: Annotated[
        int | None, typer.Option(metavar="L", help="The delay in samples. Found if left out.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Plot = None,
) -> None:
    """Say what a log shows of the plant, and how far that can be trusted.

    With no columns, list what the file holds.
    """
    from loopfold.views._figures import figure_format

    protect(logs, plot)
    if plot:
        figure_format(plot)
    inspection = lf.inspect(
        logs,
        inputs=inputs,
        outputs=outputs,
        time=time,
        dt=dt,
        setpoint=setpoint,
        disturbances=disturbances,
        step=step,
        between=between,
        time_unit=time_unit,
        decimal=decimal,
        period=period,
        order=order,
        delay=delay,
    )
    if plot:
        inspection.plot(plot, title=", ".join(each.name for each in logs))
    print(json.dumps(inspection.to_dict(), indent=2, allow_nan=False) if as_json else inspection, flush=True)
    for doubt in inspection.warnings:
        warn(doubt)
