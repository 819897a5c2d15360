"""A log beside the behaviour that explains it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from loopfold._arrays import Array, Mask
from loopfold.analysis._inspection import Inspection
from loopfold.design._plants import FINE_RANGE, Plants, determinants
from loopfold.design._settings import SLOWEST, Limits
from loopfold.identification._behavior import Behavior
from loopfold.identification._prediction import percents
from loopfold.identification._trajectory import Trajectory
from loopfold.logs._log import Log
from loopfold.lti._algebra import in_units
from loopfold.lti._approximate import INTEGRATING
from loopfold.lti._system import LinearSystem

QUIETEST = 1e-4
"""No sensor is taken to have less noise than this share of its signal's spread, whatever the log shows."""

LIKENESS = (0.15, 0.4)
"""The correlations of neighbouring errors up to which they are noise, and from which they are not."""

FAR, STRAY, MOST_STRAYS = 0.5, 5.0, 0.15
"""A stray is off by this share of the model's gain, and by this many times the median; at most so many."""

SETTLING = 5.0
"""A log shows the steady state if it lasts this many of the slowest time constant."""

WANDERING_MISFIT = 0.1
"""In closed loop, or on a plant that does not settle, a greater misfit is put down to a wandering load."""


@dataclass(frozen=True, eq=False)
class Evidence:
    log: Log
    dt: float
    behavior: Behavior
    measured: Trajectory
    """The experiments, end to end."""
    explained: Array
    """The behaviour's outputs over them."""
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, inspection: Inspection) -> Self:
        log, behavior = inspection.log, inspection.behavior
        runs = log.experiments
        measured = Trajectory(np.vstack([run.u for run in runs]), np.vstack([run.y for run in runs]))
        explained = measured.y if behavior.exact else np.vstack(inspection.simulated)
        return cls(log, log.dt or 1, behavior, measured, explained, inspection.warnings)

    @cached_property
    def fits(self) -> Array:
        """Percent, for each output."""
        return percents(self.measured.y, self.explained)

    @cached_property
    def slowest_pole(self) -> complex:
        return complex(next(iter(self.behavior.system.poles()), 0))

    @property
    def settles(self) -> bool:
        return abs(self.slowest_pole) <= 1 - INTEGRATING

    @property
    def slowest_lag(self) -> float:
        """In samples."""
        return float(-1 / np.log(max(abs(self.slowest_pole), 1e-3))) if self.settles else np.inf

    @property
    def fit_is_telling(self) -> bool:
        """Whether a good model must have a good fit."""
        return self.settles and not self.behavior.closed_loop

    @property
    def misfit(self) -> float:
        """The share of the outputs' spread that the model leaves unexplained, and that may be its fault."""
        return min(1 - float(self.fits.min()) / 100, 1 if self.fit_is_telling else WANDERING_MISFIT)

    @property
    def unmodelled(self) -> float:
        """0 if what the model leaves is white noise, and up to 1 as each error resembles the one before."""
        if self.behavior.exact:
            return 0
        errors = self.measured.y - self.explained
        likeness = np.sum(errors[1:] * errors[:-1], axis=0) / np.sum(errors**2, axis=0).clip(min=1e-300)
        return float(np.interp(likeness.max(), LIKENESS, (0, 1)))

    @property
    def patience(self) -> int:
        """The most samples that a loop may take. A slower one would rest on what no one has seen."""
        return SLOWEST if self.behavior.exact else min(len(self.measured) // 2, SLOWEST)

    @cached_property
    def input_spread(self) -> Array:
        return _spread(self.measured.u)

    @cached_property
    def output_spread(self) -> Array:
        return _spread(self.measured.y)

    @cached_property
    def sensor_noise(self) -> Array:
        noise = self.behavior._sensor_noise
        return np.maximum(0 if noise is None else noise, QUIETEST * self.output_spread)

    @cached_property
    def alternatives(self) -> list[LinearSystem]:
        """Scaled. Those that are `reversing` are left out, as are a few strays."""
        model, *others = self._responses.gains[:, 1]
        errors = np.array([np.linalg.norm(each - model) for each in others])
        if not len(errors):
            return []
        far = max(
            FAR * np.linalg.norm(model), STRAY * np.median(errors), np.quantile(errors, 1 - MOST_STRAYS)
        )
        return list(compress(self._plants[1:], (errors <= far) & ~self.reversing))

    @cached_property
    def reversing(self) -> Mask:
        """The alternatives that act as the model does where the log shows most, and turn round after its end.

        No log can rule those out, and no integral action can suit them. The simplest explanation decides.
        """
        settled = 1 - SETTLING / max(map(len, self.log.experiments))
        is_slow = np.array([np.abs(each.poles()).max(initial=0) > settled for each in self._plants])
        signs, volumes = self._responses.signs(), determinants(self._responses.gains[:, 1])
        is_alike = np.abs(volumes - volumes[0]) < np.abs(volumes[0])
        return np.asarray((signs != signs[0]) & is_alike & (is_slow | is_slow[0]))[1:]

    @cached_property
    def _responses(self) -> Plants:
        """At DC, and in the middle of the band that the log shows."""
        middle = np.sqrt(np.maximum(self.behavior.band, 1 / self.patience).prod())
        return Plants.of(self._plants, np.array([FINE_RANGE[0], middle]))

    @cached_property
    def _plants(self) -> list[LinearSystem]:
        return [self.scaled(each) for each in (self.behavior.system, *self.behavior.alternatives)]

    def input_range(self, limits: Limits) -> Array:
        """Between the limits, or else as far as the log went."""
        span = limits.upper - limits.lower
        return np.where(np.isfinite(span), span, np.ptp(self.measured.u, axis=0))

    def scaled(self, plant: LinearSystem) -> LinearSystem:
        """`plant` with each channel in units of its spread in the log, so that no choice of units matters."""
        return in_units(plant, 1 / self.input_spread, 1 / self.output_spread)

    def scaled_inverse(self, inverse: LinearSystem) -> LinearSystem:
        return in_units(inverse, 1 / self.output_spread, 1 / self.input_spread)


def _spread(signals: Array) -> Array:
    """The standard deviation, unless a signal spent nearly all the log at one level, as after a step."""
    return np.asarray(np.maximum(signals.std(axis=0), np.ptp(signals, axis=0) / 8))
