"""A first look at a record, for decisions that must be taken before it is identified."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loopfold._threads import single_threaded
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy._candidates import Limits
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._search import plain_fit, transfer_model


class Glance(NamedTuple):
    """A plain fit of one output. Times are in samples."""

    error: float
    """The root mean square, in the output's units."""
    fit: float
    dead_time: float
    """That of the earliest path. A faint path may take any dead time, to mimic a drift."""
    lag: float
    """The slowest of the quickest path."""


@single_threaded()
def glance(experiments: Sequence[Trajectory]) -> list[Glance]:
    record = Record.of(experiments, offset=True)
    coarse, factor = record.coarse()
    glances = []
    for index, scale in enumerate(record.y_units.scale):
        with np.errstate(all="ignore"):
            fit = plain_fit(coarse.output(index), Limits())
        paths, error = transfer_model(fit).paths, float(np.sqrt(np.mean(fit.joined_error**2)))
        lag = min((1 / max(abs(path.poles[0] - 1), 1 / coarse.width) for path in paths), default=0)
        dead_time = min((path.delay - 1 for path in paths), default=0)
        glances.append(Glance(scale * error, 100 * (1 - error), factor * dead_time, factor * lag))
    return glances
