"""`loopfold design`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf
from loopfold._errors import LoopfoldError
from loopfold.cli._log_options import Inputs, LogFile, Outputs, Period, Time


class _Form(StrEnum):
    cbc = "cbc"
    unified = "unified"


def design(
    log: LogFile,
    inputs: Inputs,
    outputs: Outputs,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write into.")],
    dt: Period = None,
    time: Time = None,
    tau: Annotated[
        str | None,
        typer.Option(
            "--tau",
            metavar="T",
            help="The loop's response time in seconds, or T,T for each output. Chosen if left out.",
        ),
    ] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LO,HI", help="The input's range in the log's units: once, or once for each input."
        ),
    ] = None,
    form: Annotated[_Form, typer.Option(help="Separate blocks with tau as a parameter, or one.")] = _Form.cbc,
) -> None:
    """Make a controller from a log, try it on the recorded plant, and print a verdict."""
    from loopfold.design._verdict import FILES

    if output.exists() and not output.is_dir():
        raise LoopfoldError(f"{output}: this is a file. Give a folder to write into.")
    result = lf.design(
        log,
        inputs=inputs,
        outputs=outputs,
        time=time,
        dt=dt,
        tau=None if tau is None else _numbers("--tau", tau),
        limits=_pairs(limits) if limits else None,
        form=form.value,
    )
    result.save(output)
    print(f"{result}\n\nWrote {', '.join(FILES)} in {output}")


def _pairs(texts: list[str]) -> list[list[float]]:
    text = ",".join(texts)
    values = _numbers("--limits", text)
    if len(values) % 2:
        raise LoopfoldError(
            f'--limits "{text}" is incomplete. Write LO,HI, with inf for a side that is free.'
        )
    return [values[start : start + 2] for start in range(0, len(values), 2)]


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise LoopfoldError(f'{option} cannot be "{text}". Give numbers, with commas between them.') from None
