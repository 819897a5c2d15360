"""The recorded signals against time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import warn
from loopfold._files import StrPath
from loopfold.solvers._result import Result
from loopfold.views._figures import (
    COLOURS,
    LARGEST_DRAWN,
    MUTED,
    figure_format,
    legend_label,
    new_figure,
    render,
    save_figure,
    style,
)
from loopfold.views._outline import Outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_LABELS = 9
_DASHES = ("-", ":", "-.")
"""Where colours tell runs apart, these tell the elements of a vector."""


def time_plot(outline: Outline, title: str = "") -> Figure:
    return _figure({"": outline}, title)


def results_plot(results: Mapping[str, Result], path: StrPath | None, title: str) -> Figure:
    """The runs by their labels, over one another."""
    if path is not None:
        figure_format(path)
    figure = _figure({label: Outline.of(result) for label, result in results.items()}, title)
    if path is not None:
        save_figure(figure, path)
    vars(figure)["_repr_png_"] = lambda: render(figure, "png")  # Jupyter shows only pyplot's own figures
    return figure


def result_png(result: Result) -> bytes:
    return render(time_plot(Outline.of(result)), "png")


def _figure(outlines: Mapping[str, Outline], title: str) -> Figure:
    runs = {label: outline.curves() for label, outline in outlines.items()}
    set_points = {
        name: r for each in reversed(list(outlines.values())) for name, r in each.last._set_points.items()
    }
    recorded = dict.fromkeys(name for _, signals in runs.values() for name in signals)
    names = [name for name in recorded if name in set_points]
    names += (name for name in recorded if name not in {*set_points, *set_points.values()})
    if len(names) > _MOST_PANELS:
        warn(f'the plot shows the first {_MOST_PANELS} of {len(names)} signals. Choose them under "outputs".')
    count = max(1, min(len(names), _MOST_PANELS))
    figure = new_figure(8, 0.9 + count * (2.1 if count < 5 else 1.3), title)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(map(style, panels), names, strict=False):
        if name in set_points:
            _set_point(axes, runs, set_points[name])
        for number, (label, (t, signals)) in enumerate(runs.items()):
            if name in signals:
                _curves(
                    axes,
                    t,
                    label or name,
                    signals[name],
                    COLOURS[number % len(COLOURS)] if runs.keys() != {""} else None,
                )
        _frame(axes, name, always_named=len(runs) > 1)
    panels[-1].set_xlabel("time (s)")
    figure.align_ylabels()
    return figure


def _set_point(axes: Axes, runs: Mapping[str, tuple[Array, Result]], name: str) -> None:
    """Once, if all runs have the same."""
    curves = {
        (label, number): (t, signals[name])
        for number, (label, (t, signals)) in enumerate(runs.items())
        if name in signals
    }
    t, first = next(iter(curves.values()))
    if all(np.array_equal(t, other) and np.array_equal(first, values) for other, values in curves.values()):
        _curves(axes, t, name, first, MUTED if first.ndim == 1 or len(runs) > 1 else None, dashed=True)
        return
    for (label, number), (t, values) in curves.items():
        _curves(axes, t, f"{name}, {label}", values, COLOURS[number % len(COLOURS)], dashed=True)


def _curves(
    axes: Axes, t: Array, name: str, signal: Array, colour: str | None, *, dashed: bool = False
) -> None:
    """Without a `colour`, each element has its own."""
    columns = np.reshape(signal, (len(t), -1)).T.clip(-2 * LARGEST_DRAWN, 2 * LARGEST_DRAWN)
    for i, values in enumerate(columns):
        axes.step(
            t,
            values,
            "--" if dashed else _DASHES[i % len(_DASHES) if colour else 0],
            where="post",
            color=colour or COLOURS[i % len(COLOURS)],
            linewidth=1.0 if dashed else 1.5,
            label=legend_label(name if len(columns) == 1 else f"{name}[{i}]"),
        )


def _frame(axes: Axes, name: str, *, always_named: bool) -> None:
    axes.set_ylabel(name)
    axes.margins(x=0)
    if np.abs(axes.dataLim.intervaly).max() > LARGEST_DRAWN:
        axes.set(yscale="symlog", ylim=(-LARGEST_DRAWN, LARGEST_DRAWN))
        axes.set_yticks([sign * LARGEST_DRAWN**power for sign in (-1, 1) for power in (0.5, 1)] + [0])
    if (always_named or len(axes.lines) > 1) and len(axes.lines) <= _MOST_LABELS:
        axes.legend(handles=list(axes.lines), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
