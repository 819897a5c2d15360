"""The arguments shared by the commands that read a log. `read_log` takes their values as they are."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


LogFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="LOG...",
        help="Text, JSON, a workbook, or a .mat, .npz, HDF5 or Parquet file. Several are experiments, or "
        "are joined by time if the columns are spread over them.",
        show_default=False,
    ),
]
Inputs = Annotated[str, _option("--inputs", "C,C", "The plant's input columns, by name or number from 1.")]
Outputs = Annotated[str, _option("--outputs", "C,C", "The plant's output columns, by name or number from 1.")]
Time = Annotated[str | None, _option("--time", "C", "The column of times or date-time stamps.")]
Dt = Annotated[
    float | None, _option("--dt", "T", "The sample period in seconds, for a log with no time column.")
]
Setpoint = Annotated[str, _option("--setpoint", "C", "The set point of the loop that was running.")]
Disturbances = Annotated[
    str, _option("--disturbances", "C,C", "Measured inputs that the controller cannot move.")
]
Step = Annotated[
    str | None,
    _option(
        "--step", "FROM,TO", "The plant was at rest at the input FROM, and the log begins as it steps to TO."
    ),
]
Between = Annotated[
    str | None, _option("--between", "T0,T1", "Only this stretch, in seconds from the first sample.")
]
TimeUnit = Annotated[
    str | None, _option("--time-unit", "s|ms|us|ns|min|h|d", "For a time column that does not say.")
]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "For a file that does not show which.")]
ModelPeriod = Annotated[
    float | None,
    _option(
        "--period",
        "T",
        "The sample period of the model. The log's if left out, unless the plant is too slow.",
    ),
]
