"""What all plots share: their look, and how they are saved. Matplotlib is imported only when one is made."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from loopfold._errors import LoopfoldError
from loopfold._files import StrPath, write_files
from loopfold.views._text import fallbacks, printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

MUTED = "#6B7280"

LARGEST_DRAWN = 1e100
"""A diverging curve is followed this far, since Matplotlib overflows on the largest floats."""

_MOST_LINES, _MOST_CHARACTERS = 3, 90

_UNDATED = {"png": {}, "svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
"""The formats, each with the metadata that makes two savings identical."""


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """An empty figure of this size in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def style(axes: Axes) -> Axes:
    axes.set_prop_cycle(color=COLOURS)
    axes.grid(color="#E5E7EB", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def legend_label(text: str) -> str:
    """Matplotlib hides a label that starts with an underscore, and takes $…$ for a formula."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def figure_format(path: StrPath) -> str:
    """The format that the name asks for. Call it before long work, to refuse a wrong name early."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _UNDATED:
        raise LoopfoldError(
            f"{path}: a picture cannot be saved under this name. End it in .png, .svg or .pdf."
        )
    return suffix


def render(figure: Figure, format: str, dpi: float = 130) -> bytes:
    import matplotlib

    _make_legible(figure)
    buffer = io.BytesIO()
    try:
        with matplotlib.rc_context({"svg.hashsalt": "loopfold"}), warnings.catch_warnings(action="ignore"):
            figure.savefig(buffer, format=format, dpi=dpi, metadata=_UNDATED[format])
    except (OverflowError, ValueError) as error:
        raise LoopfoldError(f"the plot cannot be drawn ({error}). Look for values near overflow.") from error
    return buffer.getvalue()


def save_figure(figure: Figure, path: StrPath) -> None:
    write_files({Path(path): render(figure, figure_format(path))})


def _make_legible(figure: Figure) -> None:
    """Titles and labels come from users' files, in any script and of any length."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    texts = [text for text in figure.findobj(Text) if text.get_text()]
    for text in texts:
        lines = text.get_text().split("\n")[:_MOST_LINES]
        text.set_text("\n".join(printable(shortened(line, _MOST_CHARACTERS)) for line in lines))
    usual = font_manager.findfont(font_manager.FontProperties())
    if others := fallbacks(usual, (text.get_text() for text in texts)):
        for text in texts:
            text.set_fontfamily([*rcParams["font.family"], *others])
