"""`inspect`: from what a caller gives for a log to its inspection."""

from typing import overload

from loopfold._errors import located
from loopfold.analysis._inspection import Inspection, inspected
from loopfold.logs._contents import Contents
from loopfold.logs._description import Description, Numbers
from loopfold.logs._names import Column, Columns
from loopfold.logs._source import Files, Source, as_log, contents_of, name_of


@overload
def inspect(  # type: ignore[overload-overlap]
    log: Files,
    *,
    time: Column | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Contents: ...


@overload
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
) -> Inspection: ...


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
) -> Inspection | Contents:
    """Find the linear behaviour of a log, as a data block would, and judge it.

    `log` is what `read_log` reads, with its arguments; or a Log; or one Trajectory or several. `order`,
    which includes the dead time, and `delay` are in samples, and are found from the data when left out.

    Given a file and no columns, it lists what the file holds, with a guess at the columns to choose.

    >>> found = lf.inspect("diagrams/data/tank_log.csv", inputs="u", outputs="y", time="t")
    >>> found.behavior.fit > 90
    True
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
    if (contents := contents_of(log, description)) is not None:
        return contents
    read = as_log(log, description)
    with located(name_of(log)):
        return inspected(read, order=order, delay=delay)
