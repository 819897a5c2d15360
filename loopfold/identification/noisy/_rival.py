"""A second opinion, for a record with a disturbance that passes through the plant.

Such a disturbance rings the plant's own poles and moves several outputs together. A fit of one output by its
simulation error learns nothing from that and is misled by it, while an innovations model of all is not.
"""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array, Mask
from loopfold.identification._behavior import OperatingPoint
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy._candidate import DEEPEST, DRAWS, Candidate
from loopfold.identification.noisy._criterion import is_white, parameters
from loopfold.identification.noisy._fit import Fit
from loopfold.identification.noisy._innovations import flat, log_variance, stretches
from loopfold.identification.noisy._long import LONG
from loopfold.identification.noisy._realisation import input_lines, path_delays
from loopfold.identification.noisy._record import Record, spread
from loopfold.identification.noisy._regression import evidence, price
from loopfold.identification.noisy._simulation import simulated
from loopfold.lti._algebra import qr_r
from loopfold.lti._system import LinearSystem

SAMPLES_PER_WEIGHT = 6
"""The fewest samples for each weight of an autoregression."""
NOISE_DEPTH = 12
"""The length of the autoregression that stands for the noise when two plants are compared."""
MOST_LATER = 4
"""The samples of dead time that may be added to those of the separate fits."""
MARGIN = 2
"""The parameters' worth by which the rival must win, beyond those that it adds."""
ROUGHER = 1.15
"""Its simulation error may have this many times the energy. With more, it has fitted a nonlinearity."""


class Estimate(NamedTuple):
    """In scaled units."""

    system: LinearSystem
    point: OperatingPoint
    alternatives: Sequence[LinearSystem]


def rival(
    record: Record, fits: Sequence[Fit], system: LinearSystem, point: OperatingPoint, *, timed: bool
) -> Estimate | None:
    """The innovations model, if it is clearly more likely than the stable `system` that `fits` make up.

    `timed` says that their delay was stated, and must be kept.
    """
    if record.is_step_test or all(map(is_white, fits)):
        return None
    onsets = path_delays([fit.model for fit in fits], record.inputs)
    contest = _Contest(record.excerpt(LONG) if record.samples > LONG else record, max(input_lines(onsets)))
    if contest.deepest < 2 or (best := contest.best(onsets, timed)) is None:
        return None
    ours, standard = contest.misfit(best.system, best.point), contest.misfit(system, point)
    plain = min(sum(map(parameters, fits)), system.order * (record.inputs + record.outputs))
    handicap = contest.price * (max(best.parameters - plain, 0) + MARGIN)
    is_rough = ours.simulation > standard.simulation + math.log(ROUGHER)
    if is_rough or not ours.prediction + handicap < standard.prediction:
        return None
    alternatives = list(best.redrawn())
    return Estimate(best.system, best.point, alternatives) if 2 * len(alternatives) > DRAWS else None


class _Misfit(NamedTuple):
    """Logarithms of the variance of an error."""

    prediction: float
    simulation: float


class _Contest:
    """Plants are compared on the same samples, each with a noise model of the same kind."""

    def __init__(self, record: Record, dead_time: int) -> None:
        self._offset, self._skip = record.offset, dead_time + MOST_LATER
        runs = (
            Trajectory(u.T[:n], y.T[:n]) for u, y, n in zip(record.u, record.y, record.lengths, strict=True)
        )
        self._runs = [run for run in runs if len(run) > self._skip + 4 * DEEPEST]
        samples = sum(len(run) - self._skip - DEEPEST for run in self._runs)
        self.deepest = min(samples // (SAMPLES_PER_WEIGHT * (record.inputs + record.outputs)), DEEPEST)
        self.price = price(record.samples) / evidence(record.samples)
        """Of a parameter, in the units of a misfit."""

    def best(self, onsets: Array, timed: bool) -> Candidate | None:
        """The delays of the separate fits are only a start, since the disturbance has misled them too."""
        own, direct = input_lines(onsets), onsets == 0
        starts = dict.fromkeys([own, (min(own),) * len(own)])
        masks = [direct] if timed or not direct.any() else [direct, np.zeros_like(direct)]
        trials = (self._scored(lines, mask) for lines in starts for mask in masks)
        score, best = min(trials, key=itemgetter(0))
        if best is None or timed:
            return best
        for index in np.flatnonzero(~best.states.direct.any(axis=0)).tolist():
            for _ in range(MOST_LATER):
                lines = tuple(line + (each == index) for each, line in enumerate(best.lines))
                later_score, later = self._scored(lines, best.states.direct)
                if later is None or later_score > score + self.price:
                    break
                score, best = later_score, later
        return best

    def misfit(self, system: LinearSystem, point: OperatingPoint) -> _Misfit:
        errors = [(run.y - simulated(system, run, point))[self._skip :] for run in self._runs]
        recent, outputs = stretches(errors, min(NOISE_DEPTH, self.deepest) + 1), system.outputs
        left = qr_r(np.hstack([np.ones((len(recent), 1)), flat(recent)]))[-outputs:, -outputs:]
        return _Misfit(log_variance(left, len(recent)), 2 * float(np.log(spread(np.vstack(errors))).mean()))

    def _scored(self, lines: tuple[int, ...], direct: Mask) -> tuple[float, Candidate | None]:
        found = Candidate.of(self._runs, lines, direct, self.deepest, offset=self._offset)
        if found is None:
            return math.inf, None
        return self.misfit(found.system, found.point).prediction + self.price * found.parameters, found
