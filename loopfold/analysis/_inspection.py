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
from loopfold.analysis._period import at_a_workable_period
from loopfold.analysis._process import ProcessModel
from loopfold.identification._behavior import Behavior
from loopfold.identification._hankel import unexplained_singular_values
from loopfold.identification._plant import identify_plant
from loopfold.identification._prediction import free_run, percents
from loopfold.logs._log import Log
from loopfold.lti._horizon import settling_horizon
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._step import step_response
from loopfold.lti._system import LinearSystem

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
        found, (u, y) = self.behavior, self.behavior.operating_point
        if found._estimation:
            return found._estimation.simulated
        return tuple(y + free_run(found.system, each.u - u, each.y - y) for each in self.log.experiments)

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
        return unexplained_singular_values(self.log.experiments, max(self.behavior.delay - 1, 0))

    @cached_property
    def _processes(self) -> list[list[ProcessModel | None]]:
        """For each output, from each input and then from each disturbance."""
        systems, dt = filter(None, (self.behavior.system, self.behavior.disturbances)), self.log.dt or 1.0
        columns = [(each, j) for each in systems for j in range(each.inputs)]
        return [
            [
                ProcessModel.nearest(structural_minreal(LinearSystem(s.A, s.B[:, j], s.C[i], s.D[i, j])), dt)
                for s, j in columns
            ]
            for i in range(self.behavior.system.outputs)
        ]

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
        lasting = settling_horizon(system, tolerance=1e-3)
        if not np.isfinite(system.dc_gain()).all():
            lasting = max(lasting, longest // 10)
        return step_response(
            system, min(lasting, _MOST_SAMPLES if self.behavior.exact else 4 * longest, _MOST_SAMPLES)
        )

    def _step_deviation(self, samples: int) -> Array | None:
        others = [step_response(each, samples) for each in self.behavior.alternatives]
        return _deviation(others, self._step[:samples]) if others else None


@single_threaded()
def inspected(log: Log, *, order: int | None = None, delay: int | None = None) -> Inspection:
    """Identify the plant that `log` records. The result holds the log as it was fitted."""
    if order is None and delay is None:
        log = at_a_workable_period(log)
    closed_loop = bool(log.setpoints)
    return Inspection(
        log,
        identify_plant(log.experiments, log.disturbances, closed_loop=closed_loop, order=order, delay=delay),
    )


def _deviation(others: list[Array], centre: Array) -> Array:
    errors = np.array(others) - centre
    return np.asarray(np.hypot.reduce(errors, axis=0) / math.sqrt(len(others)))
