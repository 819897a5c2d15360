"""What a caller may give in the place of a log."""

import math
import os
from dataclasses import replace
from numbers import Real

from loopfold._errors import LoopfoldError
from loopfold._files import StrPath
from loopfold.identification._trajectory import Data, as_experiments
from loopfold.logs._log import Log, read_log
from loopfold.logs._names import Column, Columns


def as_log(
    source: StrPath | Log | Data, inputs: Columns, outputs: Columns, time: Column | None, dt: float | None
) -> Log:
    if isinstance(source, str | os.PathLike):
        return read_log(source, inputs=inputs, outputs=outputs, time=time, dt=dt)
    if inputs or outputs or time is not None:
        raise LoopfoldError("inputs, outputs and time name the columns of a file. Leave them out.")
    return _with_period(source if isinstance(source, Log) else _named(source), dt)


def _named(data: Data) -> Log:
    def names(letter: str, count: int) -> tuple[str, ...]:
        return (letter,) if count == 1 else tuple(f"{letter}[{index}]" for index in range(count))

    experiments = as_experiments(data)
    return Log(
        experiments, None, names("u", experiments[0].u.shape[1]), names("y", experiments[0].y.shape[1])
    )


def _with_period(log: Log, dt: float | None) -> Log:
    if dt is None:
        return log
    if isinstance(dt, bool) or not isinstance(dt, Real) or not 0 < dt < math.inf:
        raise LoopfoldError(f"dt is {dt!r}. Give the sample period as a positive number of seconds.")
    if log.dt not in (None, dt):
        raise LoopfoldError(f"dt is {dt:g} s, but the log has a period of {log.dt:g} s. Leave dt out.")
    return replace(log, dt=float(dt))
