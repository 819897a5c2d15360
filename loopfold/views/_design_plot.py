"""A design on one page: its loop in time, the fit of its model, and its sensitivity."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.logs._log import Log
from loopfold.solvers._result import Result
from loopfold.views._figures import COLOURS, MUTED, new_figure, style
from loopfold.views._outline import Outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 5_000
_LEAST_SENSITIVITY = 0.03
"""The frequency axis starts where the loop rejects all but this much of a disturbance."""


class Sensitivity(NamedTuple):
    frequencies: Array
    gains: Array
    """A row for the model, and one for each other plausible plant."""
    bound: float


def design_plot(
    title: str, log: Log, explained: Array, run: Result, limits: Array, sensitivity: Sensitivity
) -> Figure:
    """`explained` is the model's output over the log. `limits` has a row of lower and one of upper ones."""
    count = len(log.output_names)
    figure = new_figure(12, 2.6 + 3.6 * count**0.9, title)
    grid = figure.add_gridspec(2 * count, 2, width_ratios=(5, 4))
    t, signals = Outline.of(run).curves()
    r, u, y = (signals[name].reshape(len(t), count).T for name in "ruy")
    measured = np.vstack([each.y for each in log.experiments])
    for i in range(count):
        output, action, fit = (
            style(figure.add_subplot(cell)) for cell in (grid[i, 0], grid[count + i, 0], grid[i, 1])
        )
        output.step(t, r[i], "--", where="post", color=MUTED, linewidth=1, label="set point")
        output.plot(t, y[i], color=COLOURS[0], label="output")
        _input(action, t, u[i], limits[:, i])
        _fit(fit, measured[:, i], explained[:, i], run.dt)
        names = (log.output_names[i], log.input_names[i], log.output_names[i])
        for axes, name in zip((output, action, fit), names, strict=True):
            axes.set_ylabel(name, parse_math=False)
            axes.margins(x=0)
        if i == 0:
            _heading(output, "A set-point step, then a disturbance")
            _heading(action, "The controller's action")
            _heading(fit, "The log and its model")
        if i == count - 1:
            action.set_xlabel("time (s)")
            fit.set_xlabel("time (s)")
    _sensitivity(style(figure.add_subplot(grid[count:, 1])), sensitivity)
    figure.align_ylabels()
    return figure


def _input(axes: Axes, t: Array, u: Array, limits: Array) -> None:
    axes.step(t, u, where="post", color=COLOURS[2])
    # A distant limit would squeeze the curve flat.
    for limit in limits[np.abs(limits - u.mean()) < 2 * np.ptp(u)]:
        axes.axhline(limit, color=COLOURS[1], linestyle=":", linewidth=1, label="limit")


def _fit(axes: Axes, measured: Array, explained: Array, dt: float) -> None:
    shown = np.arange(0, len(measured), -(-len(measured) // _MOST_POINTS))
    axes.plot(shown * dt, measured[shown], color="#B6BCC6", linewidth=2, label="measured")
    axes.plot(shown * dt, explained[shown], color=COLOURS[0], linewidth=1, label="model")


def _sensitivity(axes: Axes, sensitivity: Sensitivity) -> None:
    first = np.argmax(sensitivity.gains[0] > _LEAST_SENSITIVITY)
    w, gains = sensitivity.frequencies[first:], sensitivity.gains[:, first:]
    axes.semilogx(w, gains[0], color=COLOURS[0], label="model")
    if len(gains) > 1:
        least, most = gains.min(axis=0), gains.max(axis=0)
        axes.fill_between(w, least, most, color=COLOURS[5], alpha=0.4, linewidth=0, label="plausible plants")
    axes.axhline(sensitivity.bound, color=COLOURS[1], linestyle=":", linewidth=1, label="bound")
    axes.set(xlabel="frequency (rad/s)", ylabel="gain", xlim=(w[0], w[-1]))
    axes.set_ylim(0, 1.1 * np.clip(gains.max(), sensitivity.bound, 5 * sensitivity.bound))
    _heading(axes, "Sensitivity")


def _heading(axes: Axes, text: str) -> None:
    """A title, with the legend beside it, where it hides no curve."""
    axes.set_title(text, loc="left", fontsize="medium")
    handles = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    if handles:
        axes.legend(
            handles.values(), handles.keys(), loc="lower right", bbox_to_anchor=(1, 1), ncols=len(handles),
            frameon=False, fontsize="small", borderaxespad=0,
        )  # fmt: skip
