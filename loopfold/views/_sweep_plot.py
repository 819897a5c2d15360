"""The picture of a sweep: a panel for each figure, in the form that suits what was varied."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import warn
from loopfold._files import StrPath
from loopfold.sweeps._job import OK
from loopfold.sweeps._table import Sweep
from loopfold.views._figures import COLOURS, MUTED, legend_label, new_figure, render, save_figure, style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELS = {
    "iae": "IAE{}",
    "ise": "ISE{}",
    "overshoot": "overshoot{} (%)",
    "settling_time": "settling time{} (s)",
    "peak_input": "peak input{}",
}
_MOST_PANELS = 20
_MOST_MARKERS = 30
_SPREAD = (0.05, 0.5, 0.95)
_WIDE_RANGE = 100
_FAILED: dict[str, Any] = {"color": "#B91C1C", "marker": "x", "linestyle": "", "label": "run failed"}
_UNSETTLED: dict[str, Any] = {
    "color": MUTED,
    "marker": "^",
    "linestyle": "",
    "label": "does not settle",
    "fillstyle": "none",
}


def sweep_plot(table: Sweep, title: str = "") -> Figure:
    names = [name for name in table._figures if not np.isnan(table[name]).all()] or table._figures[:1]
    if len(names) > _MOST_PANELS:
        warn(f"the plot shows the first {_MOST_PANELS} of {len(names)} figures. Judge fewer signals.")
    names = names[:_MOST_PANELS]
    across = min(len(names), 3 if len(names) < 7 else 4)
    down = math.ceil(len(names) / across)
    figure = new_figure(max(4 * across, 7), 1 + 2.9 * down, f"{title}\n{table._headline()}".strip())
    draw = _painter(table)
    keys: dict[str, Artist] = {}
    for place, name in enumerate(names, 1):
        axes = style(figure.add_subplot(down, across, place))
        kind, bracket, element = name.partition("[")
        axes.set_title(_LABELS[kind].format(bracket + element), fontsize="medium")
        draw(axes, table[name])
        handles, labels = axes.get_legend_handles_labels()
        keys.update(zip(labels, handles, strict=True))
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=min(len(keys), 5), frameon=False)
    return figure


def save_sweep_plot(table: Sweep, path: StrPath, title: str) -> None:
    save_figure(sweep_plot(table, title), path)


def sweep_png(table: Sweep) -> bytes:
    return render(sweep_plot(table), "png")


def _painter(table: Sweep) -> Callable[[Axes, Array], None]:
    counts = {name: len(np.unique(table[name])) for name in table._parameters}
    varied = sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])
    if not varied:
        return _histogram
    points = _Points(table, varied)
    is_grid = len(points.places) == math.prod(counts.values())
    if is_grid and math.prod(counts[name] for name in varied[1:]) <= len(COLOURS):
        return points.lines
    return points.map if is_grid and len(varied) == 2 else points.dots


def _histogram(axes: Axes, values: Array) -> None:
    finite = values[np.isfinite(values)]
    # A spread that is only round-off cannot be cut into bins.
    flat = len(finite) and np.ptp(finite) <= 1e-9 * np.abs(finite).max()
    axes.hist(finite[:1].repeat(len(finite)) if flat else finite, min(40, 5 + math.isqrt(len(finite))))
    axes.set_ylabel("runs")
    axes.locator_params(axis="x", nbins=5)
    if unsettled := int(np.isinf(values).sum()):
        axes.set_xlabel(f"{unsettled:,} more do not settle")


class _Points:
    """The distinct values of the varied parameters. Several runs share one if seeds are varied too."""

    def __init__(self, table: Sweep, varied: list[str]) -> None:
        self._names = varied
        self._values = np.column_stack([table[name] for name in varied])
        self.places, place, counts = np.unique(self._values, axis=0, return_inverse=True, return_counts=True)
        self._runs = np.split(np.argsort(place.ravel(), kind="stable"), np.cumsum(counts)[:-1])
        self._repeated = counts.max() > 1
        self._failed = table["status"] != OK

    def lines(self, axes: Axes, values: Array) -> None:
        spread, series = self._spread(values), np.unique(self.places[:, 1:], axis=0)
        for colour, others in zip(COLOURS, series, strict=False):
            chosen = (self.places[:, 1:] == others).all(axis=1)
            x, (low, middle, high) = self.places[chosen, 0], spread[:, chosen]
            label = legend_label(", ".join(map("{} = {:.6g}".format, self._names[1:], others)))
            axes.plot(x, middle, ".-" if len(x) <= _MOST_MARKERS else "-", color=colour, label=label)
            if self._repeated:
                band = "5% to 95% of the seeds" if colour == COLOURS[0] else ""
                axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0, label=band)
        self._frame(axes, values)

    def dots(self, axes: Axes, values: Array) -> None:
        axes.plot(self._values[:, 0], values, ".", alpha=0.6, rasterized=True)
        self._frame(axes, values)

    def map(self, axes: Axes, values: Array) -> None:
        x, y = (np.unique(column) for column in self.places.T)
        medians = self._spread(values)[1].reshape(len(x), len(y)).T
        norm = "log" if _is_wide(medians) else "linear"
        edges = _edges(x), _edges(y)
        axes.figure.colorbar(axes.pcolormesh(*edges, medians, norm=norm, rasterized=True), ax=axes)
        size = min(6, 100 / len(x))
        for runs, look in ((np.isinf(values), _UNSETTLED), (self._failed, _FAILED)):
            if runs.any():
                axes.plot(*np.unique(self._values[runs], axis=0).T, markersize=size, **look)
        axes.set(xlabel=self._names[0], ylabel=self._names[1], xscale=_scale(x), yscale=_scale(y))
        axes.grid(False)

    def _spread(self, values: Array) -> Array:
        """Quantiles by places. An infinite one is left blank."""
        spread = np.full((len(_SPREAD), len(self.places)), np.nan)
        if not self._repeated:
            spread[:] = values[np.concatenate(self._runs)]
        for place, runs in enumerate(self._runs if self._repeated else ()):
            if not np.isnan(values[runs]).all():
                spread[:, place] = np.nanquantile(values[runs], _SPREAD, method="nearest")
        return np.where(np.isinf(spread), np.nan, spread)

    def _frame(self, axes: Axes, values: Array) -> None:
        """Runs with no value to draw are marked above the panel's curves."""
        x = self._values[:, 0]
        axes.set(xlabel=self._names[0], xscale=_scale(np.unique(x)))
        axes.set_yscale("log" if _is_wide(values) else "linear")
        for runs, look in ((np.isinf(values), _UNSETTLED), (self._failed, _FAILED)):
            if runs.any():
                at = np.unique(x[runs])
                axes.plot(at, np.full(len(at), 0.97), transform=axes.get_xaxis_transform(), **look)
                axes.margins(y=0.1)


def _is_wide(values: Array) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and 0 < _WIDE_RANGE * finite.min() < finite.max())


def _scale(values: Array) -> str:
    """Logarithmic if that spaces these rising values more evenly."""
    if not 0 < 20 * values[0] <= values[-1]:
        return "linear"
    linear, logarithmic = (np.diff(each).max() / np.ptp(each) for each in (values, np.log(values)))
    return "log" if logarithmic < linear else "linear"


def _edges(centres: Array) -> Array:
    logarithmic = _scale(centres) == "log"
    padded = np.pad(np.log(centres) if logarithmic else centres, 1, "reflect", reflect_type="odd")
    edges: Array = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if logarithmic else edges
