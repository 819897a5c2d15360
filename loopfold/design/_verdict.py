"""A finished design: what it promises, and the files that hold it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import counted
from loopfold._files import StrPath, protect, write_files
from loopfold.analysis._findings import Row, as_text
from loopfold.design._diagrams import CONTROLLER_FILE, beside_its_controller
from loopfold.design._evidence import Evidence
from loopfold.design._filter import Lags
from loopfold.design._robustness import OUTLIERS, Responses
from loopfold.design._settings import Limits
from loopfold.design._trial import Trial
from loopfold.design._tuning import PEAK_SENSITIVITY
from loopfold.graph._diagram import Diagram
from loopfold.graph._json import to_json
from loopfold.lti._margins import Margins
from loopfold.lti._step_metrics import BAND, StepMetrics
from loopfold.solvers._result import Result
from loopfold.views._design_plot import Sensitivity, design_plot
from loopfold.views._figures import render
from loopfold.views._report import Verdict, report_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = (CONTROLLER_FILE, "loop.json", "design.png", "report.html")


@dataclass(frozen=True, eq=False)
class Design:
    """Printing it gives the verdict of `loopfold design`. Its figures hold on the recorded plant."""

    controller: Diagram
    """From the Inputs `r` and `y` to the output `u`, in the log's units."""
    loop: Diagram
    """The controller around the recorded plant, with set-point steps and a disturbance."""
    tau: float | tuple[float, ...]
    """Seconds: one for all outputs, or one for each."""
    fit: float
    """Percent, averaged over the outputs."""
    steps: tuple[StepMetrics, ...]
    """Each output's response to the step of its set point in `loop`."""
    noise_gain: float
    """How much more the input moves for noise at the worst frequency than for a constant error."""
    margins: Margins
    """Of the loop opened at the outputs, each scaled by its spread in the log."""
    warnings: tuple[str, ...]

    _file: Path | None = field(repr=False)
    _evidence: Evidence = field(repr=False)
    _responses: Responses = field(repr=False)
    _lags: Lags = field(repr=False)
    _chosen: bool = field(repr=False)
    _limits: Limits = field(repr=False)
    _trial: Trial = field(repr=False)
    _run: Result = field(repr=False)

    def save(self, folder: StrPath) -> None:
        """Write controller.json, loop.json, design.png and report.html into `folder`: all, or none."""
        paths = [Path(folder, name) for name in FILES]
        protect(filter(None, [self._file]), *paths)
        figure = self._figure()
        contents: list[str | bytes] = [
            to_json(self.controller.to_dict()),
            to_json(beside_its_controller(self.loop.to_dict())),
            render(figure, "png"),
            self._report(figure),
        ]
        write_files(dict(zip(paths, contents, strict=True)))

    def __str__(self) -> str:
        headlines = [("doubt", re.split(r"[:;.] ", doubt)[0].rstrip(".")) for doubt in self.warnings]
        return as_text([(self._title(), [*self._rows(), *(headlines or [("doubts", "none")])])])

    def _repr_png_(self) -> bytes:
        return render(self._figure(), "png")

    def _report(self, figure: Figure) -> str:
        return report_html(self.loop, Verdict(self._title(), [("", [*self._rows()])], self.warnings, figure))

    def _title(self) -> str:
        log = self._evidence.log
        return f"Control of {', '.join(log.output_names)} by {', '.join(log.input_names)}"

    def _rows(self) -> Iterator[Row]:
        evidence, lags, margins = self._evidence, self._lags, self.margins
        behavior, log = evidence.behavior, evidence.log
        fits = ", ".join(f"{fit:.1f}%" for fit in evidence.fits)
        yield "fit", f"{fits} (order {behavior.order}, delay {counted(behavior.delay, 'sample')})"
        taus = ", ".join(f"{tau:g} s" for tau in lags.tau)
        yield "tau", f"{taus} ({'chosen' if self._chosen else 'given'}; a filter of order {lags.order})"
        steps = list(zip(log.output_names, self.steps, self._trial.steps, strict=True))
        for name, step, size in steps:
            settling = f"{_figure(step.settling_time, ' s')} to within {BAND:.0%}"
            yield "settling time", f"{settling}, for a step of {size:g} in {name}"
        for name, step, _ in steps:
            wrong_way = f", after {step.undershoot:.0f}% the wrong way" if step.undershoot >= 1 else ""
            yield "overshoot", f"{step.overshoot:.1f}%{wrong_way}" + (f" in {name}" if steps[1:] else "")
        inputs = self._run["u"].reshape(len(self._run.t), -1).T
        for name, u, *limits in zip(log.input_names, inputs, *self._limits, strict=True):
            yield "peak input", _excursion(name, u, limits)
        yield "noise gain", f"{self.noise_gain:.3g}"
        worst = _figure(max(self._responses.worst_peak(lags), margins.peak_sensitivity))
        others = (
            ""
            if behavior.exact
            else f", and up to {worst} on {1 - OUTLIERS:.0%} of the plants that fit the log"
        )
        yield "peak sensitivity", f"{margins.peak_sensitivity:.3g}{others}"
        yield "gain margin", _figure(margins.gain_margin)
        yield "phase margin", _figure(margins.phase_margin, "°")
        yield "delay margin", _figure(margins.delay_margin, " s")

    def _figure(self) -> Figure:
        evidence, responses = self._evidence, self._responses
        gains = responses.sensitivities(self._lags)
        sensitivity = Sensitivity(responses.radians / evidence.dt, gains, PEAK_SENSITIVITY)
        return design_plot(
            self._title(), evidence.log, evidence.explained, self._run, np.array(self._limits), sensitivity
        )


def _figure(value: float, unit: str = "") -> str:
    return f"{float(f'{value:.3g}'):.10g}{unit}" if math.isfinite(value) else "infinite"


def _excursion(name: str, u: Array, limits: list[float]) -> str:
    """A move to the other side of the start is named too: a heater that starts at 0 cannot make it."""
    peak, other = sorted((u.max(), u.min()), key=lambda value: -abs(value - u[0]))
    limited = " (its limit)" if peak in limits else ""
    also = f" and also goes to {_level(other, u)}" if abs(other - u[0]) > BAND * np.ptp(u) else ""
    return f"{_level(peak, u)}{limited} in {name}, which starts at {_level(u[0], u)}{also}"


def _level(value: float, signal: Array) -> str:
    """To three digits of the signal's range, however large its offset."""
    decimals = 2 - math.floor(math.log10(np.ptp(signal) or 1))
    return f"{round(value, decimals) + 0:.12g}"
