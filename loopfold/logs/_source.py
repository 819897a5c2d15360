"""What a caller may give in the place of a log."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from loopfold._errors import LoopfoldError, located
from loopfold._files import StrPath
from loopfold.identification._trajectory import Data, as_experiments
from loopfold.logs._contents import Contents, contents
from loopfold.logs._description import ROLES, Description, Numbers
from loopfold.logs._log import Log
from loopfold.logs._names import Column, Columns
from loopfold.logs._read import read
from loopfold.logs._resampling import resampled
from loopfold.logs._rest import stepped, stepped_if_constant

if TYPE_CHECKING:
    from pandas import DataFrame

Files: TypeAlias = "StrPath | DataFrame | Sequence[StrPath | DataFrame]"
Source: TypeAlias = "Files | Log | Data"


def read_log(
    path: Files,
    *,
    inputs: Columns = (),
    outputs: Columns = (),
    time: Column | None = None,
    dt: float | None = None,
    setpoint: Columns = (),
    disturbances: Columns = (),
    step: Numbers | None = None,
    between: Numbers | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    period: float | None = None,
) -> Log:
    """Read a log as it was saved: a file, a pandas DataFrame, or a list of them.

    Columns are given by name or by number from 1, in a list or in one string between commas. Beside the
    plant's `inputs` and `outputs` there may be the `setpoint` of a loop that was running, and measured
    `disturbances`. Give `time`, a column of times or date-time stamps, or else `dt`, the sample period in
    seconds. Files that each have all the columns are experiments, and others are joined by time.

    `step=(FROM, TO)` says that the plant was at rest with its input at FROM, and that the log begins as it
    steps to TO. `between=(T0, T1)` keeps that stretch, in seconds from the first sample. `time_unit` ("s",
    "ms", "us", "ns", "min" or "h") and `decimal` ("point" or "comma") say what the file does not. `period`
    resamples the log.

    >>> log = lf.read_log("diagrams/data/tank_log.csv", inputs="u", outputs="y", time="t")
    >>> log.dt, log.experiments[0].y.shape
    (1.0, (600, 1))
    """
    if not _files(path):
        raise LoopfoldError("a log is given by the path of its file, or as a DataFrame.")
    description = Description(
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
    )
    return described(path, description)


def as_log(source: Source, description: Description) -> Log:
    """The log from which a plant is to be identified."""
    log = described(source, description)
    inputs, *_, outputs = log._widths
    if not (inputs and outputs):
        remedy = "--outputs" if inputs else "--inputs, or --step FROM,TO if the log begins at a step"
        with located(name_of(source)):
            raise LoopfoldError(f"a plant needs at least one input and one output. Give {remedy}.")
    return stepped_if_constant(log)


def contents_of(source: Source, description: Description) -> Contents | None:
    """What files hold, if no column is chosen yet."""
    files = _files(source)
    chosen = any(description.columns[role] for role in ROLES) or description.step is not None
    return contents(files, description) if files and not chosen else None


def paths_of(source: Source) -> list[Path]:
    """The files among `source`."""
    return [Path(each) for each in _files(source) if isinstance(each, str | os.PathLike)]


def name_of(source: Source) -> str:
    """What to put before a message about `source`. It is empty unless there are files."""
    return ", ".join(map(str, paths_of(source)))


def described(source: Source, description: Description) -> Log:
    """The samples of `source`, with nothing assumed beyond `description`."""
    with located(name_of(source)):
        description.check()
        levels = description.levels
    log = read(files, description) if (files := _files(source)) else _given(source, description)
    with located(name_of(source)):
        if levels is not None:
            log = stepped(log, levels)
        if description.period is None:
            return log
        if log.dt is None:
            raise LoopfoldError("--period needs the log's own sample period. Give --time or --dt as well.")
        return replace(resampled(log, description.period), _period_stated=True)


def _files(source: Any) -> list[Any]:
    listed = list(source) if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    taken = (isinstance(each, str | os.PathLike) or hasattr(each, "iloc") for each in listed)
    return listed if all(taken) else []


def _given(source: Any, description: Description) -> Log:
    if any(description.columns.values()) or description.time_unit or description.decimal:
        raise LoopfoldError(
            "inputs, outputs, time and the like describe the columns of a file. Leave them out."
        )
    log = source if isinstance(source, Log) else _named(source)
    if (dt := description.dt) is not None:
        if log.dt not in (None, dt):
            raise LoopfoldError(f"dt is {dt:g} s, but the log has a period of {log.dt:g} s. Leave dt out.")
        log = replace(log, dt=float(dt))
    return log if (stretch := description.stretch) is None else _within(log, *stretch)


def _named(data: Data) -> Log:
    def names(letter: str, count: int) -> tuple[str, ...]:
        return (letter,) if count == 1 else tuple(f"{letter}[{index}]" for index in range(count))

    experiments = as_experiments(data)
    return Log(
        experiments, None, names("u", experiments[0].u.shape[1]), names("y", experiments[0].y.shape[1])
    )


def _within(log: Log, start: float, end: float) -> Log:
    """That stretch of each experiment."""
    if log.dt is None:
        raise LoopfoldError("--between needs the log's sample period. Give --dt as well.")
    blocks = []
    for block in log._blocks:
        times = log.dt * np.arange(len(block))
        blocks.append(block[(times >= start - 1e-6 * log.dt) & (times <= end + 1e-6 * log.dt)])
    if not (blocks := [each for each in blocks if len(each) > 1]):
        raise LoopfoldError(f"the log has no samples between {start:g} and {end:g} s. Check --between.")
    return log._holding(blocks, _resumed=frozenset(), _from_rest=log._from_rest and start <= 0)
