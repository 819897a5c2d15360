"""A log beside the behaviour that explains it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.analysis._inspection import inspected
from loopfold.identification._behavior import Behavior
from loopfold.identification._prediction import percents
from loopfold.identification._trajectory import Trajectory
from loopfold.logs._log import Log
from loopfold.lti._algebra import in_units
from loopfold.lti._system import LinearSystem


@dataclass(frozen=True, eq=False)
class Evidence:
    log: Log
    dt: float
    behavior: Behavior
    measured: Trajectory
    """The experiments, end to end."""
    explained: Array
    """The behaviour's outputs, in free run."""

    @classmethod
    def of(cls, log: Log, dt: float) -> Self:
        inspection = inspected(log)
        log, behavior = inspection.log, inspection.behavior
        runs = log.experiments
        measured = Trajectory(np.vstack([run.u for run in runs]), np.vstack([run.y for run in runs]))
        if behavior.exact:
            return cls(log, dt, behavior, measured, measured.y)
        return cls(log, dt, behavior, measured, np.vstack(inspection.simulated))

    @property
    def fits(self) -> Array:
        """Percent, for each output."""
        return percents(self.measured.y, self.explained)

    @property
    def input_spread(self) -> Array:
        return np.asarray(self.measured.u.std(axis=0))

    @property
    def output_spread(self) -> Array:
        return np.asarray(self.measured.y.std(axis=0))

    def scaled(self, plant: LinearSystem) -> LinearSystem:
        """`plant` with each channel in units of its spread in the log, so that no choice of units matters."""
        return in_units(plant, 1 / self.input_spread, 1 / self.output_spread)

    def scaled_inverse(self, inverse: LinearSystem) -> LinearSystem:
        return in_units(inverse, 1 / self.output_spread, 1 / self.input_spread)
