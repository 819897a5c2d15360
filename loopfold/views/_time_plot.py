"""The recorded signals against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import warn
from loopfold.solvers._result import Result
from loopfold.views._figures import COLOURS, LARGEST_DRAWN, MUTED, legend_label, new_figure, render, style
from loopfold.views._outline import Outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_LABELS = 7
_SET_POINT, _MEASUREMENT = "r", "y"
"""By the field's custom these two belong together, so they share a panel."""


def time_plot(outline: Outline, title: str = "") -> Figure:
    t, signals = outline.curves()
    shapes = [signals[name].shape for name in (_SET_POINT, _MEASUREMENT) if name in signals]
    paired = len(shapes) == 2 and shapes[0] == shapes[1]
    names = [name for name in signals if not (paired and name in (_SET_POINT, _MEASUREMENT))]
    names = [_MEASUREMENT, *names] if paired else names
    if len(names) > _MOST_PANELS:
        warn(f'the plot shows the first {_MOST_PANELS} of {len(names)} signals. Choose them under "outputs".')
    count = max(1, min(len(names), _MOST_PANELS))
    figure = new_figure(8, 0.9 + count * (2.1 if count < 5 else 1.3), title)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(map(style, panels), names, strict=False):
        if paired and name == _MEASUREMENT:
            _curves(axes, t, _SET_POINT, signals[_SET_POINT], reference=True)
        _curves(axes, t, name, signals[name])
        _frame(axes, name)
    panels[-1].set_xlabel("time (s)")
    figure.align_ylabels()
    return figure


def result_png(result: Result) -> bytes:
    return render(time_plot(Outline.of(result)), "png")


def _curves(axes: Axes, t: Array, name: str, signal: Array, *, reference: bool = False) -> None:
    columns = np.reshape(signal, (len(t), -1)).T.clip(-2 * LARGEST_DRAWN, 2 * LARGEST_DRAWN)
    alone = len(columns) == 1
    for i, values in enumerate(columns):
        axes.step(
            t,
            values,
            "--" if reference else "-",
            where="post",
            color=MUTED if reference and alone else COLOURS[i % len(COLOURS)],
            linewidth=1.0 if reference else 1.5,
            label=legend_label(name if alone else f"{name}[{i}]"),
        )


def _frame(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    axes.margins(x=0)
    if np.abs(axes.dataLim.intervaly).max() > LARGEST_DRAWN:
        axes.set(yscale="symlog", ylim=(-LARGEST_DRAWN, LARGEST_DRAWN))
        axes.set_yticks([sign * LARGEST_DRAWN**power for sign in (-1, 1) for power in (0.5, 1)] + [0])
    if 1 < len(axes.lines) <= _MOST_LABELS:
        axes.legend(handles=list(axes.lines), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
