"""`loopfold design`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf
from loopfold._errors import LoopfoldError
from loopfold.cli import _log_options as options


class _Form(StrEnum):
    auto = "auto"
    cbc = "cbc"
    unified = "unified"
    observer = "observer"
    pid = "pid"
    predictive = "predictive"


def design(
    logs: options.LogFiles,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write into.")],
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
    form: Annotated[
        _Form,
        typer.Option(
            help="cbc and unified are internal behaviour control, in parts or as one block. observer also "
            "suits slow, integrating and unstable plants, and auto chooses. pid gives gains to type in. "
            "predictive also keeps --output-limits and --rate."
        ),
    ] = _Form.auto,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LO,HI", help="The input's range in the log's units: once, or once for each input."
        ),
    ] = None,
    output_limits: Annotated[
        list[str] | None,
        typer.Option(metavar="LO,HI", help="Soft limits on the output, given as --limits is."),
    ] = None,
    rate: Annotated[
        str | None,
        typer.Option(metavar="R", help="The most that the input may change in a second, or R,R for each."),
    ] = None,
    tau: Annotated[
        str | None,
        typer.Option(
            "--tau",
            metavar="T",
            help="The response time to the set point in seconds, or T,T for each output. Chosen if left out.",
        ),
    ] = None,
    robustness: Annotated[
        float,
        typer.Option(metavar="MS", help="The bound on peak sensitivity: 1.4 is gentle, and 2 is tight."),
    ] = 1.6,
    input_noise: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            help="How far sensor noise may move the input: rms, in % of its range. 4 if left out.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdict as JSON.")] = False,
) -> None:
    """Make a controller from a log, try it on the recorded plant, and print a verdict."""
    from loopfold.design._verdict import FILES

    if output.exists() and not output.is_dir():
        raise LoopfoldError(f"{output}: this is a file. Give a folder to write into.")
    result = lf.design(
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
        form=form.value,
        limits=_pairs("--limits", limits) if limits else None,
        output_limits=_pairs("--output-limits", output_limits) if output_limits else None,
        rate=None if rate is None else _numbers("--rate", rate),
        tau=None if tau is None else _numbers("--tau", tau),
        robustness=robustness,
        input_noise=input_noise,
    )
    result.save(output)
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        print(f"{result}\n\nWrote {', '.join(FILES)} in {output}")


def _pairs(option: str, texts: list[str]) -> list[list[float]]:
    text = ",".join(texts)
    values = _numbers(option, text)
    if len(values) % 2:
        raise LoopfoldError(
            f'{option} "{text}" is incomplete. Write LO,HI, with inf for a side that is free.'
        )
    return [values[start : start + 2] for start in range(0, len(values), 2)]


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise LoopfoldError(f'{option} cannot be "{text}". Give numbers, with commas between them.') from None
