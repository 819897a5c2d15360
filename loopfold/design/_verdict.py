"""A finished design: what it promises, and the files that hold it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from loopfold._files import StrPath, protect, write_files
from loopfold._threads import single_threaded
from loopfold.analysis._findings import Section, as_text
from loopfold.design import _wording
from loopfold.design._comparison import Entrant, rivals
from loopfold.design._diagrams import CONTROLLER_FILE, beside_its_controller
from loopfold.design._feedforward import Feedforward
from loopfold.design._problem import Controller
from loopfold.design._running import Replay, replay
from loopfold.design._trial import Outcome
from loopfold.graph._diagram import Diagram
from loopfold.graph._json import to_json
from loopfold.lti._margins import Margins
from loopfold.lti._step_metrics import StepMetrics
from loopfold.views._design_plot import Curves, Sensitivity, design_plot
from loopfold.views._figures import render
from loopfold.views._report import Verdict, report_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = (CONTROLLER_FILE, "loop.json", "design.png", "report.html")

_LONGER = 3
"""The plot follows a slower rival for up to this many times as long as the design takes."""


@dataclass(frozen=True, eq=False)
class Design:
    """Printing it gives the verdict of `loopfold design`. Its figures hold on the recorded plant."""

    controller: Diagram
    """From the Inputs `r` and `y`, and `d` if there is feedforward, to the output `u`, in the log's units."""
    loop: Diagram
    """The controller around the recorded plant, with set-point steps and a load."""
    form: str
    """The one that was made, so never "auto"."""
    tau: float | tuple[float, ...] | None
    """Seconds: one for all outputs, or one for each. A PID has none."""
    fit: float
    """Percent, averaged over the outputs."""
    steps: tuple[StepMetrics, ...]
    """Each output's response to the step of its set point in `loop`."""
    noise_gain: float
    """How much more the input moves for noise at the worst frequency than for a constant error, which an
    integrating plant makes infinite."""
    margins: Margins
    """Of the loop opened at the outputs, each scaled by its spread in the log."""
    warnings: tuple[str, ...]

    _files: tuple[Path, ...] = field(repr=False)
    _outcome: Outcome = field(repr=False)
    _controller: Controller = field(repr=False)
    _feedforward: Feedforward | None = field(repr=False)

    def save(self, folder: StrPath) -> None:
        """Write controller.json, loop.json, design.png and report.html into `folder`: all, or none."""
        paths = [Path(folder, name) for name in FILES]
        protect(self._files, *paths)
        figure = self._figure()
        png = render(figure, "png")
        verdict = Verdict(_wording.title(self), self._sections(), self.warnings, png, figure.get_figwidth())
        contents: list[str | bytes] = [
            to_json(self.controller.to_dict()),
            to_json(beside_its_controller(self.loop.to_dict())),
            png,
            report_html(self.loop, verdict),
        ]
        write_files(dict(zip(paths, contents, strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. What is not finite is None."""
        return _wording.as_plain(self)

    def __str__(self) -> str:
        (_, rows), *others = self._sections()
        doubts = [("doubt", doubt) for doubt in self.warnings] or [("doubts", "none")]
        return as_text([(_wording.title(self), [*rows, *doubts]), *others])

    def _repr_png_(self) -> bytes:
        return render(self._figure(), "png")

    @cached_property
    @single_threaded()
    def _entrants(self) -> tuple[Entrant, ...]:
        """This design, and then its rivals. They are tuned only when they are to be shown."""
        trial = self._outcome.trial
        ours = Entrant.of("this design", self._controller, trial.problem, self._outcome)
        return ours, *rivals(self._controller, trial)

    @cached_property
    def _replay(self) -> Replay | None:
        return replay(self._outcome.trial.problem, self._controller, self._feedforward)

    def _sections(self) -> list[Section]:
        return _wording.sections(self)

    def _curves(self) -> Curves:
        trial, ours = self._outcome.tight(), self._controller
        evidence, criteria = trial.problem.evidence, trial.problem.criteria
        plausible = criteria.plausible[criteria.ranked(ours.feedback)[0]]
        tried = {each.name: each.outcome for each in self._entrants if each.outcome}
        tracking, rejecting = np.max([each.durations for each in tried.values()], axis=0)
        trial = replace(
            trial,
            tracking=np.clip(tracking, trial.tracking, _LONGER * trial.tracking),
            rejecting=np.clip(rejecting, trial.rejecting, _LONGER * trial.rejecting),
        )
        stable = [each for each in self._entrants if each.peak_sensitivity < np.inf]
        return Curves(
            evidence.log,
            evidence.dt,
            evidence.explained,
            {name: each.timed_as(trial) for name, each in tried.items()},
            trial.disturbed,
            np.array(trial.problem.settings.limits),
            np.array(trial.problem.settings.output_limits),
            Sensitivity(
                criteria.radians / evidence.dt,
                {each.name: 1 / criteria.model.distances(each.controller.feedback)[0] for each in stable},
                1 / np.abs(plausible.distances(ours.feedback)),
                ours.bound,
            ),
            self._replay,
        )

    def _figure(self) -> Figure:
        return design_plot(_wording.title(self), self._curves())
