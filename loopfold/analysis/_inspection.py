"""Judging a log: what it says about the plant, and how far that can be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold._files import StrPath
from loopfold._threads import single_threaded
from loopfold.analysis import _verdict
from loopfold.analysis._findings import Section, as_text
from loopfold.identification._behavior import Behavior
from loopfold.identification._identify import identify
from loopfold.identification.noisy._record import Record, Units
from loopfold.identification.noisy._simulation import percents, simulated
from loopfold.identification.noisy._subspace import Subspace
from loopfold.logs._log import Log
from loopfold.lti._system import LinearSystem

_LAGS_SHOWN = 8
"""A step response runs for this many of its slowest time constant, unless the log is far shorter."""
_MOST_SAMPLES = 200_000


@dataclass(frozen=True, eq=False)
class Inspection:
    """Printing it gives what `loopfold inspect` prints."""

    log: Log = field(repr=False)
    behavior: Behavior = field(repr=False)
    """The model, with its order, delay, fit, operating point and alternatives."""

    def __post_init__(self) -> None:
        if self.behavior._mended:
            object.__setattr__(self, "log", replace(self.log, experiments=self.behavior._mended))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was done to the file's values, and the reasons to doubt the model."""
        return (*self.log.warnings, *self.behavior.warnings)

    @cached_property
    def simulated(self) -> tuple[Array, ...]:
        """For each experiment, the model's free run from the initial state that fits best."""
        found = self.behavior
        return tuple(simulated(found.system, each, found.operating_point) for each in self.log.experiments)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. What is not finite is None, and a complex number is [real, imaginary]."""
        return _verdict.as_plain(self)

    def plot(self, path: StrPath, *, title: str = "") -> None:
        """Save the log beside its simulation, singular values and step responses as .png, .svg or .pdf."""
        from loopfold.views._inspection import save_inspection_plot

        save_inspection_plot(self, path, title)

    def __str__(self) -> str:
        return as_text(self._sections())

    def _repr_png_(self) -> bytes:
        from loopfold.views._inspection import inspection_png

        return inspection_png(self)

    def _sections(self) -> list[Section]:
        return _verdict.sections(self)

    @cached_property
    def _fits(self) -> Array:
        return percents(np.vstack([each.y for each in self.log.experiments]), np.vstack(self.simulated))

    @cached_property
    def _singular_values(self) -> Array:
        """Those of the outputs' Hankel matrix less what the inputs explain, as shares of the largest."""
        experiments = self.log.experiments
        record = Record.of(experiments, Units.of(experiments, offset=True), offset=True)
        values = Subspace.of(record, [max(self.behavior.delay - 1, 0)] * record.inputs).singular_values
        return np.asarray(values / (values[0] or 1))

    @cached_property
    def _gain_deviation(self) -> Array:
        """The standard deviation of the DC gain; NaN where the log gives none."""
        found = self.behavior
        if not found.alternatives:
            return np.full(found.system.D.shape, 0.0 if found.exact else np.nan)
        with np.errstate(invalid="ignore"):
            return _deviation([each.dc_gain() for each in found.alternatives], found.system.dc_gain())

    @cached_property
    def _step(self) -> Array:
        """The response to a unit step, indexed by sample, output and input."""
        system, longest = self.behavior.system, max(map(len, self.log.experiments))
        radius = max(float(np.abs(system.poles()).max(initial=0)), 0.1)
        lags = _LAGS_SHOWN if radius < 1 else 2
        lasting = lags / abs(math.log(radius)) if abs(radius - 1) > 1e-9 else longest / 4
        cap = _MOST_SAMPLES if self.behavior.exact else min(4 * longest, _MOST_SAMPLES)
        return _step_response(system, 2 * system.order + 10 + math.ceil(min(lasting, cap)))

    def _step_deviation(self, samples: int) -> Array | None:
        others = [_step_response(each, samples) for each in self.behavior.alternatives]
        return _deviation(others, self._step[:samples]) if others else None


@single_threaded()
def inspected(log: Log, *, order: int | None = None, delay: int | None = None) -> Inspection:
    """Identify the plant that `log` records. The result holds the log as it was fitted."""
    behavior = identify(log.experiments, order=order, delay=delay)
    return Inspection(log, behavior)


def _step_response(system: LinearSystem, samples: int) -> Array:
    return np.stack([system.response(np.tile(row, (samples, 1))) for row in np.eye(system.inputs)], axis=-1)


def _deviation(others: list[Array], centre: Array) -> Array:
    errors = np.array(others) - centre
    return np.asarray(np.hypot.reduce(errors, axis=0) / math.sqrt(len(others)))
