"""`inspect`: from what a caller gives for a log to its inspection."""

from loopfold._errors import located
from loopfold.analysis._inspection import Inspection, inspected
from loopfold.logs._description import Description, Numbers
from loopfold.logs._names import Column, Columns
from loopfold.logs._source import Source, as_log, name_of


def inspect(
    log: Source,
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
    order: int | None = None,
    delay: int | None = None,
) -> Inspection:
    """Find the linear behaviour of a log, as a data block would, and judge it.

    `log` is what `read_log` reads, with its arguments; or a Log; or one Trajectory or several. `order`,
    which includes the dead time, and `delay` are in samples, and are found from the data when left out.
    """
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
    read = as_log(log, description)
    with located(name_of(log)):
        return inspected(read, order=order, delay=delay)
