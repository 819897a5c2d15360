"""The pictures of an analysis: a row for the response between two signals, and a row for the loop."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold._files import StrPath
from loopfold.analysis._analyze import Analysis
from loopfold.analysis._transfer import Transfer
from loopfold.lti._frequency import Response
from loopfold.lti._margins import NIL, Margins, one_open, sensitivity
from loopfold.lti._structure import Indices
from loopfold.solvers._linearize import Linearization
from loopfold.views._bode import curve, draw_bode, frame_bode, lowest_frequency
from loopfold.views._figures import (
    COLOURS,
    LARGEST_DRAWN,
    MUTED,
    legend_label,
    new_figure,
    render,
    save_figure,
    style,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MOST_POINTS = 1_000
_SCALES_APART = 300
_MOST_LABELS = 9
_GUIDE: dict[str, Any] = {"color": MUTED, "linewidth": 0.8, "linestyle": "--"}
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 721))


def analysis_plot(analysis: Analysis, title: str = "") -> Figure:
    between, gain = analysis.transfer, analysis.loop_gain
    margins = None if analysis._is_open else analysis.margins
    count = max(1, (between is not None) + (margins is not None))
    verdict = analysis._verdict + (f", linearised at {analysis.time:g} s" if analysis.nonlinear else "")
    figure = new_figure(12.5, 0.4 + 3.9 * count, f"{title}: {verdict}" if title else verdict)
    rows = iter(figure.subfigures(count, squeeze=False)[:, 0])
    if between:
        step, magnitude, phase, plane = _panels(next(rows))
        _step(step, between)
        _transfer_bode(magnitude, phase, between)
        _poles_and_zeros(plane, between, analysis)
    if gain and margins:
        peak, magnitude, phase, plane = _panels(next(rows))
        _loop(peak, magnitude, phase, plane, gain, margins, analysis.loop)
    for axes in figure.axes:
        if not axes.get_legend() and 1 < len(axes.get_legend_handles_labels()[0]) <= _MOST_LABELS:
            axes.legend(fontsize="small", framealpha=0.8, edgecolor="none")
    return figure


def save_analysis_plot(analysis: Analysis, path: StrPath, title: str) -> None:
    save_figure(analysis_plot(analysis, title), path)


def analysis_png(analysis: Analysis) -> bytes:
    return render(analysis_plot(analysis), "png")


def _panels(row: SubFigure) -> list[Axes]:
    panels = row.subplot_mosaic("abd;acd")
    panels["b"].sharex(panels["c"])
    panels["b"].tick_params(labelbottom=False)
    return [style(panels[name]) for name in "abcd"]


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize="medium", parse_math=False)


def _ends(between: Transfer) -> str:
    return f"{_short(between.inputs)} to {_short(between.outputs)}"


def _short(names: tuple[str, ...]) -> str:
    return ", ".join(names) if len(names) < 3 else f"{names[0]} … {names[-1]}"


def _labels(between: Transfer) -> list[str]:
    return [f"{source} to {target}" for target in between.outputs for source in between.inputs]


def _step(axes: Axes, between: Transfer) -> None:
    t, y = between.t, between.step_response.reshape(len(between.t), -1)
    y = np.where(np.abs(y) < LARGEST_DRAWN, y, np.nan)
    moving = np.flatnonzero((np.abs(y - y[-1]) > 0.003 * np.abs(y).max()).any(axis=1))
    end = min(len(t), max(20, int(1.25 * moving[-1]))) if len(moving) else len(t)
    t, y = t[:end], y[:end]
    # Where the response makes half its move at once and the rest slowly, time is drawn on a log scale.
    begun, half = (
        np.argmax(np.abs(y - y[0]) > share * np.abs(y - y[0]).max(), axis=0) for share in (0.05, 0.5)
    )
    quick = t[half[half > begun]].min(initial=np.inf)
    logarithmic = t[-1] > _SCALES_APART * quick
    edges = np.geomspace(t[1], t[-1], _MOST_POINTS) if logarithmic else np.linspace(0, t[-1], _MOST_POINTS)
    for values, label in zip(y.T, _labels(between), strict=True):
        shown = _extremes(values, np.searchsorted(t, edges))
        axes.step(t[shown], values[shown], where="post", label=legend_label(label))
    for gain in between.dc_gain[np.isfinite(between.dc_gain)]:
        axes.axhline(gain, **_GUIDE)
    axes.set_xlabel("time (s)")
    axes.margins(x=0)
    if logarithmic:
        axes.set(xscale="log", xlim=(max(t[1], quick / 30), t[-1]))
    else:
        axes.locator_params(axis="x", nbins=6)
    _title(axes, f"Step response, {_ends(between)}")


def _extremes(values: Array, edges: Indices) -> Indices:
    """The ends, and the least and the greatest sample between each two edges, so that no peak is lost."""
    pieces = pairwise(np.unique([0, *edges, len(values)]))
    picks = (a + pick(values[a:b]) for a, b in pieces for pick in (np.argmin, np.argmax))
    return np.unique([0, *picks, len(values) - 1])


def _transfer_bode(magnitude: Axes, phase: Axes, between: Transfer) -> None:
    response = Response(between.model.system)
    known = [roots for roots in (between.poles, between.zeros) if roots is not None]
    w, gains = curve(response, lowest_frequency(np.concatenate(known) if known else response.poles))
    for column in gains.T:
        draw_bode(magnitude, phase, w / between.model.dt, column, "")
    frame_bode(magnitude, phase, w / between.model.dt)
    _title(magnitude, f"Bode, {_ends(between)}")


def _poles_and_zeros(axes: Axes, between: Transfer, analysis: Analysis) -> None:
    axes.plot(_CIRCLE.real, _CIRCLE.imag, **_GUIDE)
    lasting = np.array([pole for mode in analysis.modes for pole in (mode.pole, mode.pole.conjugate())])
    kinds: list[tuple[Complex | None, str, dict[str, Any]]] = [
        (between.poles, "poles", {"marker": "x", "color": COLOURS[0]}),
        (between.zeros, "zeros", {"marker": "o", "color": COLOURS[2], "fillstyle": "none"}),
        (
            lasting,
            "does not decay",
            {"marker": "s", "color": COLOURS[1], "fillstyle": "none", "markersize": 11},
        ),
    ]
    for roots, label, look in kinds:
        if roots is not None and len(roots):
            axes.plot(roots.real, roots.imag, linestyle="", label=label, **look)
    reach = 1.1 * min(max(1, *np.abs(axes.dataLim.extents)), 4)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="real", ylabel="imaginary")
    if axes.get_legend_handles_labels()[0]:  # outside, where its markers cannot be taken for roots
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, fontsize="small", frameon=False)
    _title(axes, "Poles and zeros in z")


def _loop(
    peak: Axes,
    magnitude: Axes,
    phase: Axes,
    plane: Axes,
    gain: Linearization,
    margins: Margins,
    names: tuple[str, ...],
) -> None:
    whole = Response(gain.system)
    crossovers = [each for each in (margins.gain_crossover, margins.phase_crossover) if each]
    lowest = lowest_frequency(
        np.empty(0, complex) if margins.gain_crossover else whole.poles, *np.multiply(crossovers, gain.dt / 3)
    )
    for channel, name in enumerate(names):
        w, gains = curve(Response(one_open(gain.system, channel)), lowest, floor=NIL)
        draw_bode(magnitude, phase, w / gain.dt, gains[:, 0], legend_label(name))
        (line,) = plane.plot(gains.real, gains.imag, label=legend_label(name))
        plane.plot(gains.real, -gains.imag, color=line.get_color(), linewidth=0.8, alpha=0.4)
    magnitude.axhline(0, **_GUIDE)
    phase.axhline(-180, **_GUIDE)
    frame_bode(magnitude, phase, w / gain.dt)
    for frequency in crossovers:
        for axes in (magnitude, phase):
            axes.axvline(frequency, color=MUTED, linewidth=0.8, linestyle=":")
    figures = f"gain margin {margins.gain_margin:.4g}, phase margin {margins.phase_margin:.3g}°"
    _title(magnitude, f"Loop gain at {_short(names)}\n{figures.replace('inf°', 'inf').replace('inf', '∞')}")
    _frame_nyquist(plane, margins)

    w = np.union1d(curve(whole, lowest, floor=NIL)[0], [max(lowest, margins.peak_frequency * gain.dt)])
    peak.semilogx(w / gain.dt, sensitivity(whole(w)).clip(max=1 / NIL))
    peak.axhline(1, **_GUIDE)
    peak.margins(y=0.08)
    peak.set(xlabel="frequency (rad/s)", ylabel="gain", xlim=w[[0, -1]] / gain.dt, ylim=(0, None))
    _title(peak, f"Sensitivity, peak {margins.peak_sensitivity:.3g}")


def _frame_nyquist(axes: Axes, margins: Margins) -> None:
    """Near the critical point, with the circle around it that the peak sensitivity keeps clear."""
    clear = -1 + _CIRCLE / max(margins.peak_sensitivity, NIL)
    axes.plot(_CIRCLE.real, _CIRCLE.imag, **_GUIDE)
    axes.fill(clear.real, clear.imag, color=COLOURS[1], alpha=0.12, linewidth=0)
    axes.plot(-1, 0, "+", color=COLOURS[1], markersize=10)
    lower = margins.gain_range[0]
    left = min(max(2.5, 1.2 / lower if lower else 0), 12)
    axes.set(xlim=(-left, 1.5), ylim=np.array([-1, 1]) * (left + 1.5) / 2, aspect="equal")
    axes.set(xlabel="real", ylabel="imaginary")
    _title(axes, "Nyquist")
