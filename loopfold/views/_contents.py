"""The picture of what a log holds: a panel for each column that moves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from loopfold._errors import LoopfoldError, counted
from loopfold._files import StrPath
from loopfold.logs._contents import Contents
from loopfold.logs._survey import Survey
from loopfold.views._figures import LARGEST_DRAWN, new_figure, save_figure, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 60
_PANELS_IN_A_COLUMN = 8
_MOST_POINTS = 2_000


def save_contents_plot(contents: Contents, path: StrPath, title: str) -> None:
    several = len(contents._tables) > 1
    columns = [
        (f"{where.rpartition('/')[2]}: " * several + _name(each), each)
        for where, table in contents._tables.items()
        for each in table
        if len(each.values) and not each.is_time
    ]
    if not columns:
        raise LoopfoldError(f"{path}: there is no column of numbers to plot. Leave --plot out.")
    # Constants are worth a panel only while there is room for them.
    shown = columns if len(columns) <= _PANELS_IN_A_COLUMN else [each for each in columns if each[1].changes]
    shown = (shown or columns)[:_MOST_PANELS]
    across = min(4, -(-len(shown) // _PANELS_IN_A_COLUMN))
    down = -(-len(shown) // across)
    if left := len(columns) - len(shown):
        title += f" ({counted(left, 'more column')} in the list)"
    figure = new_figure(6 + 4 * across, 0.9 + 1.35 * down, title)
    panels = figure.subplots(down, across, squeeze=False).T.ravel()
    for at, (axes, (name, column)) in enumerate(zip(panels, shown, strict=False)):
        _draw(style(axes), column)
        axes.set_title(name, fontsize="medium", loc="left", parse_math=False)
        if at and not several and (column.times is None) == (shown[0][1].times is None):
            axes.sharex(panels[0])
        if at % down == down - 1 or at == len(shown) - 1:
            axes.set_xlabel("sample" if column.times is None else "time from the first sample (s)")
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    save_figure(figure, path)


def _name(column: Survey) -> str:
    name = column.name or f"column {column.number}"
    return name if column.unit in name else f"{name} ({column.unit})"


def _draw(axes: Axes, column: Survey) -> None:
    values = np.clip(column.values, -LARGEST_DRAWN, LARGEST_DRAWN)
    times = np.arange(len(values)) if column.times is None else column.times
    # Of a long signal, the least and the greatest of each short stretch.
    stride = -(-len(values) // _MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % stride), mode="edge").reshape(-1, stride)
    kept = np.unique(
        np.stack([stretches.argmin(axis=1), stretches.argmax(axis=1)]) + stride * np.arange(len(stretches))
    )
    axes.step(times[kept], values[kept], where="post", linewidth=1.0, marker="." if len(kept) < 30 else "")
    axes.autoscale(axis="x", tight=True)
