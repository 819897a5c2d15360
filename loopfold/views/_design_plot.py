"""A design on one page: its loop in time beside its rivals, the fit of its model, and its sensitivity."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.logs._log import Log
from loopfold.views._figures import COLOURS, MUTED, new_figure, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRETCHES = 1_000
_LEAST_SENSITIVITY = 0.03
"""The frequency axis starts where the loop rejects all but this much of a disturbance."""

_LOGGED = "#B6BCC6"
_RIVALS = {"best PID": COLOURS[4], "best PI": COLOURS[4], "running PID": COLOURS[3]}


class Sensitivity(NamedTuple):
    frequencies: Array
    gains: Mapping[str, Array]
    """On the model, by the name of the controller."""
    plausible: Array
    """The design's, with a row for each plant that fits the log."""
    bound: float


class Curves(NamedTuple):
    log: Log
    dt: float
    explained: Array
    """The model's output over the log."""
    runs: Mapping[str, Array]
    """r, u and y in the same trial, by the name of the controller. The design comes first."""
    disturbed: int
    """The sample at which the load comes."""
    limits: Array
    """The inputs': a row of lower and a row of upper ones."""
    output_limits: Array
    sensitivity: Sensitivity
    replay: tuple[Array, Array, Array] | None
    """The log's set point and output, and the output that the design would have given."""

    @property
    def phases(self) -> tuple[slice, slice]:
        """The samples of a run that answer the set-point steps, and those that answer the load."""
        return slice(self.disturbed), slice(self.disturbed, None)


def design_plot(title: str, curves: Curves) -> Figure:
    log, dt, count = curves.log, curves.dt, len(curves.log.output_names)
    rows = count * (3 if curves.replay else 2)
    height = 1.2 + 2.6 * rows**0.9
    figure = new_figure(14, height, title)
    # Fixed margins: solving for them takes as long as drawing.
    figure.set_layout_engine("none")
    edges = {"left": 0.06, "right": 0.985, "top": 1 - 0.75 / height, "bottom": 0.55 / height}
    grid = figure.add_gridspec(rows, 3, wspace=0.24, hspace=0.45, **edges)
    measured = np.vstack([each.y for each in log.experiments])

    def panel(cell: Any, name: str) -> Axes:
        axes = style(figure.add_subplot(cell))
        axes.set_ylabel(name, parse_math=False)
        axes.margins(x=0)
        axes.locator_params(nbins=6)
        return axes

    for i, (u, y) in enumerate(zip(log.input_names, log.output_names, strict=True)):
        outputs = panel(grid[i, 0], y), panel(grid[i, 1], f"{y} − set point")
        inputs = panel(grid[count + i, 0], u), panel(grid[count + i, 1], u)
        _trial(outputs, inputs, curves, i)
        fit = panel(grid[i, 2], y)
        _curve(fit, dt, measured[:, i], color=_LOGGED, linewidth=2, label="measured")
        _curve(fit, dt, curves.explained[:, i], color=COLOURS[0], linewidth=1, label="model")
        headed = {outputs[0]: "Set-point step", outputs[1]: "Load step", fit: "The log and its model"}
        headed |= dict.fromkeys(inputs, "The controller's action")
        timed = [*inputs, fit]
        if curves.replay:
            timed.append(again := panel(grid[2 * count + i, :], y))
            _replay(again, dt, *(each[:, i] for each in curves.replay))
            headed[again] = "The log's set point, loads and noise again, under this design"
        for axes, heading in headed.items() if i == 0 else ():
            _heading(axes, heading)
        for axes in timed if i == count - 1 else ():
            axes.set_xlabel("time (s)")
    _sensitivity(panel(grid[count : 2 * count, 2], "gain"), curves.sensitivity)
    return figure


def _trial(outputs: tuple[Axes, Axes], inputs: tuple[Axes, Axes], curves: Curves, channel: int) -> None:
    before, after = curves.phases
    for name, run in curves.runs.items():
        r, u, y = run[:, :, channel]
        look = _look(name)
        if name not in _RIVALS:
            _curve(outputs[0], curves.dt, r[before], color=MUTED, ls="--", lw=1, drawstyle="steps-post")
        _curve(outputs[0], curves.dt, y[before], **look)
        _curve(outputs[1], curves.dt, (y - r)[after], **look, label=name)
        for axes, part in zip(inputs, (u[before], u[after]), strict=True):
            _curve(axes, curves.dt, part, drawstyle="steps-post", **look)
            _limits(axes, curves.limits[:, channel], part)
        _limits(outputs[0], curves.output_limits[:, channel], y[before])


def _limits(axes: Axes, limits: Array, curve: Array) -> None:
    """A distant limit would squeeze the curve flat."""
    for limit in limits[np.abs(limits - curve.mean()) < 2 * np.ptp(curve)]:
        axes.axhline(limit, color=COLOURS[1], linestyle=":", linewidth=1, label="limit")


def _look(name: str) -> dict[str, Any]:
    if name in _RIVALS:
        return {"color": _RIVALS[name], "linewidth": 1.1}
    return {"color": COLOURS[0], "linewidth": 1.7, "zorder": 3}


def _curve(axes: Axes, dt: float, values: Array, **look: Any) -> None:
    """A long one is drawn through the extremes of each stretch, so that no spike is lost."""
    stride = -(-len(values) // _STRETCHES)
    stretches = np.pad(values, (0, -len(values) % stride), mode="edge").reshape(-1, stride)
    extremes = np.array([stretches.argmin(axis=1), stretches.argmax(axis=1)]) + stride * np.arange(
        len(stretches)
    )
    shown = np.unique(extremes)
    axes.plot(shown * dt, values[shown], **look)


def _replay(axes: Axes, dt: float, r: Array, logged: Array, replayed: Array) -> None:
    _curve(axes, dt, logged, color=_LOGGED, linewidth=2, label="as logged")
    _curve(axes, dt, replayed, color=COLOURS[0], linewidth=1, label="this design")
    _curve(axes, dt, r, color="black", linestyle="--", linewidth=0.8, label="set point")


def _sensitivity(axes: Axes, sensitivity: Sensitivity) -> None:
    shown = slice(int(np.argmax(sensitivity.plausible.max(axis=0) > _LEAST_SENSITIVITY)), None)
    w, gains = sensitivity.frequencies[shown], sensitivity.plausible[:, shown]
    for name, each in sensitivity.gains.items():
        axes.semilogx(w, each[shown], **_look(name))
    least, most = gains.min(axis=0), gains.max(axis=0)
    if (most > 1.001 * least).any():
        axes.fill_between(w, least, most, color=COLOURS[5], alpha=0.4, linewidth=0, label="plausible plants")
    axes.axhline(sensitivity.bound, color=COLOURS[1], linestyle=":", linewidth=1, label="bound")
    highest = max(gains.max(), *(each.max() for each in sensitivity.gains.values()))
    axes.minorticks_off()
    axes.set(xlabel="frequency (rad/s)", xlim=(w[0], w[-1]))
    axes.set_ylim(0, 1.1 * np.clip(highest, sensitivity.bound, 3 * sensitivity.bound))
    _heading(axes, "Sensitivity")


def _heading(axes: Axes, text: str) -> None:
    """A title, with the legend beside it, where it hides no curve."""
    axes.set_title(text, loc="left", fontsize="medium")
    handles = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    if handles:
        axes.legend(
            handles.values(), handles.keys(), loc="lower right", bbox_to_anchor=(1, 1), ncols=len(handles),
            frameon=False, fontsize="small", borderaxespad=0, handlelength=1.2, columnspacing=1,
        )  # fmt: skip
