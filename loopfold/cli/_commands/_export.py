"""`loopfold export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import loopfold as lf
from loopfold._errors import LoopfoldError, warn
from loopfold.cli._options import DiagramFile, Settings, parameters


class _Target(StrEnum):
    c = "c"
    fmu = "fmu"


class _Precision(StrEnum):
    double = "double"
    single = "single"


def export(
    path: DiagramFile,
    to: Annotated[_Target, typer.Option(help="C99, or an FMI 2.0 co-simulation FMU.", show_default=False)],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="PATH", help="A folder for C, or FILE.fmu.")
    ],
    name: Annotated[
        str | None, typer.Option(help="The prefix of the C names, instead of the file's name.")
    ] = None,
    settings: Settings = None,
    precision: Annotated[
        _Precision, typer.Option(help="For C. In single, the error against double is measured.")
    ] = _Precision.double,
    inputs: Annotated[
        Path | None,
        typer.Option(metavar="LOG", help="Measure that error on a log with a column for each Input."),
    ] = None,
) -> None:
    """Write a diagram as C code or as an FMU."""
    from loopfold.graph._diagram import flatten

    if to is _Target.fmu and (precision is _Precision.single or inputs):
        raise LoopfoldError("an FMU is always in double precision. Leave out --precision and --inputs.")
    if inputs and precision is _Precision.double:
        raise LoopfoldError("--inputs serves to measure single precision. Add --precision single.")
    diagram, values = lf.load(path), parameters(settings)
    if to is _Target.fmu:
        done = lf.export_fmu(diagram, output, name=name, parameters=values)
        print(f"Wrote {output}, with sources and {f'a {done.platform}' if done.platform else 'no'} binary.")
        return
    widths = flatten(diagram, values).inputs
    logged = _logged(inputs, widths) if inputs else None
    done = lf.export_c(
        diagram, output, name=name, parameters=values, precision=precision.value, inputs=logged
    )
    print(f"Wrote {' and '.join(map(str, done.files))}.")
    if done.error is not None:
        print(f"Largest error of single precision against double: {done.error:.2g} of an output's range.")
        if widths and not inputs:
            print("That is on random steps of size 1. To measure on your own signals, add --inputs LOG.")


def _logged(path: Path, widths: dict[str, int]) -> dict[str, Any]:
    import numpy as np

    from loopfold.graph._flat import columns

    if not widths:
        raise LoopfoldError("the diagram has no Input for the log to feed. Leave out --inputs.")
    log = lf.read_log(path, inputs=columns(widths))
    for doubt in log.warnings:
        warn(f"{path}: {doubt}")
    rows = np.vstack([experiment.u for experiment in log.experiments])
    return dict(zip(widths, np.hsplit(rows, np.cumsum(list(widths.values()))[:-1]), strict=True))
