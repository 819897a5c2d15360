"""`inspect`: from what a caller gives for a log to its inspection."""

import os

from loopfold._errors import located
from loopfold._files import StrPath
from loopfold.analysis._inspection import Inspection, inspected
from loopfold.identification._trajectory import Data
from loopfold.logs._log import Log
from loopfold.logs._names import Column, Columns
from loopfold.logs._source import as_log


def inspect(
    log: StrPath | Log | Data,
    *,
    inputs: Columns = (),
    outputs: Columns = (),
    time: Column | None = None,
    dt: float | None = None,
    order: int | None = None,
    delay: int | None = None,
) -> Inspection:
    """Find the linear behaviour of a log, as a data block would, and judge it.

    `log` is a file with its columns, as for `read_log`; or a Log; or one Trajectory or several. `order`,
    which includes the dead time, and `delay` are in samples, and are found from the data when left out.
    """
    read = as_log(log, inputs, outputs, time, dt)
    with located(log if isinstance(log, str | os.PathLike) else None):
        return inspected(read, order=order, delay=delay)
