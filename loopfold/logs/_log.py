"""A log file as experiments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopfold import _limits
from loopfold._errors import LoopfoldError, located, suggestion
from loopfold._files import StrPath, read_bytes
from loopfold.behavior._trajectory import Trajectory

Columns = str | int | Sequence[str | int]


@dataclass(frozen=True, eq=False)
class Log:
    """The evenly sampled stretches of a recording, and what was done to obtain them."""

    experiments: tuple[Trajectory, ...]
    dt: float | None
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def read_log(
    path: StrPath,
    *,
    inputs: Columns,
    outputs: Columns,
    time: str | int | None = None,
    dt: float | None = None,
) -> Log:
    """Read the columns `inputs` and `outputs`, given by name or by number from 1."""
    lines = read_bytes(path, _limits.LOG_BYTES).decode("utf-8-sig", "replace").splitlines()
    rows = [re.split(r"\s*[,;\t]\s*|\s+", line.strip().strip(",")) for line in lines if line.strip()]
    headed = bool(rows) and not re.match(r"[-+.\d]", rows[0][0])
    names = [name.strip('"') for name in rows[0]] if headed else []

    def place(column: str | int) -> int:
        if column in names:
            return names.index(str(column))
        if not str(column).isdigit():
            raise LoopfoldError(f'there is no column "{column}". {suggestion(str(column), names)}')
        return int(column) - 1

    def listed(columns: Columns) -> list[str | int]:
        if isinstance(columns, str):
            return list(columns.split(","))
        return [columns] if isinstance(columns, int) else list(columns)

    def read(columns: Columns) -> np.ndarray:
        places = [place(column) for column in listed(columns)]
        return np.array([[float(row[each]) for each in places] for row in rows[headed:]])

    with located(path):
        if time is not None:
            dt = float(np.median(np.diff(read(time)[:, 0])))
        experiment = Trajectory(read(inputs), read(outputs))
    return Log((experiment,), dt, tuple(map(str, listed(inputs))), tuple(map(str, listed(outputs))))
