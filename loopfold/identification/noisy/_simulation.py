"""A behaviour's free run over a record, and how much of the record that explains."""

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._behavior import OperatingPoint
from loopfold.identification._prediction import initial_state, observer
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy._record import spread
from loopfold.lti._system import LinearSystem


def simulated(system: LinearSystem, experiment: Trajectory, point: OperatingPoint) -> Array:
    """The outputs in the log's units, from the initial state that fits best.

    A mode that grows cannot run free, and is held to the measured output.
    """
    scale, y = spread(experiment.y), experiment.y - point.y
    runner, fed = observer(system, len(experiment)), np.hstack([experiment.u - point.u, y])
    rows = scale[:, np.newaxis]
    runner = LinearSystem(runner.A, runner.B, runner.C / rows, runner.D / rows)
    return np.asarray(point.y + scale * runner.response(fed, initial_state(runner, fed, y / scale)))


def percents(measured: Array, simulation: Array) -> Array:
    """100·(1 − ‖y − ŷ‖ / ‖y − mean y‖) for each output."""
    return np.asarray(100 * (1 - np.sqrt(np.mean(((measured - simulation) / spread(measured)) ** 2, axis=0))))
