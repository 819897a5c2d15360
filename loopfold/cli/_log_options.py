"""The arguments shared by the commands that read a log. `read_log` takes their values as they are."""

from pathlib import Path
from typing import Annotated

import typer

LogFile = Annotated[
    Path,
    typer.Argument(metavar="LOG", help="A text table, or an .xlsx, .mat or .npz file.", show_default=False),
]
Inputs = Annotated[
    str, typer.Option("--inputs", metavar="C,C", help="The plant's input columns, by name or number from 1.")
]
Outputs = Annotated[
    str,
    typer.Option("--outputs", metavar="C,C", help="The plant's output columns, by name or number from 1."),
]
Period = Annotated[
    float | None,
    typer.Option("--dt", metavar="T", help="The sample period in seconds, for a log with no time column."),
]
Time = Annotated[
    str | None, typer.Option("--time", metavar="C", help="The column of times or date-time stamps.")
]
