"""`loopfold excite`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf
from loopfold._errors import counted
from loopfold.cli._numbers import pairs


class _Kind(StrEnum):
    prbs = "prbs"
    multisine = "multisine"


def excite(
    settling_time: Annotated[
        float, typer.Option(metavar="T", help="The seconds that a step response takes, dead time included.")
    ],
    dt: Annotated[float, typer.Option(metavar="T", help="The sample period in seconds.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The CSV file to write, or - to print it.")
    ],
    order: Annotated[int, typer.Option(metavar="N", help="The most poles that the plant may have.")] = 4,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LO,HI", help="The input's range: once, or once for each input. [default: -1,1]"
        ),
    ] = None,
    kind: Annotated[_Kind, typer.Option(help="Two levels, or a smooth sum of sines.")] = _Kind.prbs,
    inputs: Annotated[int, typer.Option(metavar="N", help="The number of the plant's inputs.")] = 1,
    duration: Annotated[
        float | None, typer.Option(metavar="T", help="The seconds to last. Chosen if left out.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives another signal.")] = 0,
) -> None:
    """Make a test signal that is long and rich enough to identify a plant."""
    u = lf.excite(
        settling_time=settling_time,
        dt=dt,
        order=order,
        limits=pairs("--limits", limits) if limits else (-1, 1),
        kind=kind.value,
        inputs=inputs,
        duration=duration,
        seed=seed,
    )
    table = lf.Result(u, {"u": inputs}, dt, "python")
    if str(output) == "-":
        sys.stdout.writelines(lines.decode() for lines in table._csv())
    else:
        table.to_csv(output)
        print(f"Wrote {counted(len(u), 'sample')}, which last {len(u) * dt:g} s, to {output}")
