"""The pictures of an inspection: the log beside the model's run, singular values, and step responses."""

from __future__ import annotations

from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from loopfold._arrays import Array
from loopfold._files import StrPath
from loopfold.analysis._inspection import Inspection
from loopfold.analysis._verdict import fit_remark, moving_poles
from loopfold.views._figures import COLOURS, MUTED, new_figure, render, save_figure, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MOST_CHANNELS = 6
_MOST_POINTS = 4_000
_MOST_VALUES = 24
_LETTERS = 80
"""How many fit across the step responses."""
_MEASURED = "#9CA3AF"


def inspection_plot(inspection: Inspection, title: str = "") -> Figure:
    system = inspection.behavior.system
    inputs, outputs = min(system.inputs, _MOST_CHANNELS), min(system.outputs, _MOST_CHANNELS)
    driving = min(system.inputs + len(inspection.log.disturbance_names), _MOST_CHANNELS)
    heights = 0.5 + 2.2 * outputs + 1.1 * driving, 0.8 + 2.4 * outputs**0.8
    figure = new_figure(11, sum(heights), title)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    _signals(top, inspection, driving, outputs)
    left, right = bottom.subfigures(1, 2, width_ratios=(1, 2))
    _singular_values(style(left.subplots()), inspection)
    _steps(right, inspection, inputs, outputs)
    return figure


def save_inspection_plot(inspection: Inspection, path: StrPath, title: str) -> None:
    save_figure(inspection_plot(inspection, title), path)


def inspection_png(inspection: Inspection) -> bytes:
    return render(inspection_plot(inspection), "png")


def _signals(part: SubFigure, inspection: Inspection, inputs: int, outputs: int) -> None:
    """Several experiments stand end to end, with a line between them."""
    log, dt = inspection.log, inspection.log.dt or 1.0
    ratios = [2.2] * outputs + [0.9] * inputs
    panels = list(map(style, part.subplots(outputs + inputs, sharex=True, height_ratios=ratios)))
    u, y = np.vstack([each.u for each in log.experiments]), np.vstack([each.y for each in log.experiments])
    u = np.hstack([u, np.vstack(log.disturbances)]) if log.disturbances else u
    simulated = np.vstack(inspection.simulated)
    for i, axes in enumerate(panels[:outputs]):
        axes.plot(*_thinned(y[:, i], dt), color=_MEASURED, linewidth=1.0, label="measured")
        axes.plot(*_thinned(simulated[:, i], dt), color=COLOURS[0], linewidth=1.2, label="simulated")
        _name(axes, f"{log.output_names[i]}: fit {inspection._fits[i]:.1f}%{fit_remark(inspection)}")
        if log.setpoints and log.setpoints[0].shape[1] == y.shape[1]:
            wanted = _thinned(np.vstack(log.setpoints)[:, i], dt)
            axes.step(
                *wanted, where="post", color=COLOURS[2], linewidth=1.0, linestyle="--", label="set point"
            )
    panels[0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)
    for j, axes in enumerate(panels[outputs:]):
        axes.step(*_thinned(u[:, j], dt), where="post", color=MUTED, linewidth=1.0)
        _name(axes, (log.input_names + log.disturbance_names)[j])
    joints = dt * np.cumsum([len(each) for each in log.experiments[:-1]])
    for axes in panels:
        axes.vlines(joints, 0, 1, transform=axes.get_xaxis_transform(), color=COLOURS[1], linewidth=0.8)
        axes.margins(x=0)
    panels[-1].set_xlabel(_time_label(inspection))


def _singular_values(axes: Axes, inspection: Inspection) -> None:
    from matplotlib.ticker import MaxNLocator

    poles = len(moving_poles(inspection.behavior))
    values = np.maximum(inspection._singular_values[: max(_MOST_VALUES, 2 * poles)], 1e-17)
    colours = [COLOURS[0] if index < poles else _MEASURED for index in range(len(values))]
    axes.scatter(1 + np.arange(len(values)), values, s=18, c=colours)
    axes.set(yscale="log", xlabel="number", xlim=(0, len(values) + 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _name(
        axes,
        f"Singular values; {'blue: one for each pole' if len(values) > poles else 'the log is too short'}",
    )


def _steps(part: SubFigure, inspection: Inspection, inputs: int, outputs: int) -> None:
    log, step = inspection.log, inspection._step
    moving = np.flatnonzero((np.abs(step - step[-1]) > 0.005 * np.abs(step).max(axis=0)).any(axis=(1, 2)))
    end = min(len(step), max(10, int(1.3 * moving[-1]) if len(moving) else 0))
    shown, deviation = slice(0, end, -(-end // _MOST_POINTS)), inspection._step_deviation(end)
    t = np.arange(end)[shown] * (log.dt or 1.0)
    panels = part.subplots(outputs, inputs, sharex=True, squeeze=False)
    for (i, j), axes in np.ndenumerate(panels):
        y = step[shown, i, j]
        style(axes).step(t, y, where="post")
        if deviation is not None:
            band = 2 * deviation[shown, i, j]
            axes.fill_between(t, y - band, y + band, step="post", color=COLOURS[0], alpha=0.2, linewidth=0)
        axes.margins(x=0)
    for j, name in enumerate(log.input_names[:inputs]):
        title = f"Unit step in {name}" + ("" if deviation is None else ", ± 2σ")
        _name(panels[0, j], fill(title, _LETTERS // inputs))
        panels[-1, j].set_xlabel(_time_label(inspection))
    for axes, name in zip(panels[:, 0], log.output_names, strict=False):
        axes.set_ylabel(fill(name, _LETTERS // 4), parse_math=False)


def _name(axes: Axes, name: str) -> None:
    axes.set_title(name, fontsize="medium", loc="left", parse_math=False)


def _time_label(inspection: Inspection) -> str:
    return "sample" if inspection.log.dt is None else "time (s)"


def _thinned(values: Array, dt: float) -> tuple[Array, Array]:
    """Times and values: of a long signal, only the least and the greatest of each short stretch."""
    stride = -(-len(values) // _MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % stride), mode="edge").reshape(-1, stride)
    extremes = np.stack([stretches.argmin(axis=1), stretches.argmax(axis=1)]) + stride * np.arange(
        len(stretches)
    )
    kept = np.unique(extremes)
    return kept * dt, values[kept]
