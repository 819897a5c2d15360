"""A diagram, its run, its analysis and its data on one page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from loopfold._errors import LoopfoldError, RunError, counted, listing, warn
from loopfold._files import StrPath, protect, write_files
from loopfold.analysis._analyze import Analysis, analyze
from loopfold.behavior._behavior import Behavior
from loopfold.blocks._data import DataBlock
from loopfold.graph._diagram import Diagram, flatten
from loopfold.solvers._check import check
from loopfold.solvers._roles import Names
from loopfold.solvers._simulate import stream
from loopfold.views import _page
from loopfold.views._analysis_plot import analysis_plot
from loopfold.views._draw import draw
from loopfold.views._outline import Outline
from loopfold.views._page import Html
from loopfold.views._time_plot import time_plot

_MOST_ROWS, _MOST_FITS = 200, 20


def report(
    diagram: Diagram,
    path: StrPath,
    *,
    duration: float | None = None,
    parameters: Mapping[str, float] | None = None,
    inputs: Names | None = None,
    outputs: Names | None = None,
    loop: Names | None = None,
    time: float | None = None,
) -> None:
    """Write one HTML file that works offline: the drawing, a run, the analysis, and each data block's fit.

    `inputs`, `outputs`, `loop` and `time` are those of `analyze`. If the run diverges, or the diagram is too
    large for one of the parts, the page and a warning say so, and the other parts are still there.
    """
    flatten(diagram, parameters)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise LoopfoldError(f"{path}: a report cannot be saved under this name. End it in .html.")
    protect(diagram._sources, path)
    page = Report(diagram, duration, parameters, inputs, outputs, loop, time)
    write_files({Path(path): page.html()})


@dataclass(frozen=True)
class Report:
    diagram: Diagram
    duration: float | None = None
    parameters: Mapping[str, float] | None = None
    inputs: Names | None = None
    outputs: Names | None = None
    loop: Names | None = None
    time: float | None = None

    def html(self, title: str = "", preface: Sequence[Html] = (), *, fits: bool = True) -> str:
        """`preface` comes before the drawing. Without `fits`, the data blocks are left to it."""
        found = check(self.diagram, parameters=self.parameters)
        doubts = list(found.warnings)
        analysis = self._analysis(doubts)
        body = [
            *self._drawing(doubts),
            *self._response(doubts),
            *(_judgement(analysis) if analysis else ()),
            *(self._data(found.behaviors) if fits else ()),
            *self._blocks(found.loops),
        ]
        doubts = list(dict.fromkeys(doubts))
        for doubt in doubts:
            warn(doubt)
        opening = [
            *([_page.paragraph(self.diagram.description)] if self.diagram.description else []),
            *([_page.headlines(_headlines(analysis))] if analysis else []),
            *(_page.doubt(f"Warning: {doubt}") for doubt in doubts),
        ]
        credit = _page.paragraph(f"Made by Loopfold {version('loopfold')}.", quiet=True)
        return _page.page(title or self.diagram.name or "Diagram", [*opening, *preface, *body, credit])

    def _analysis(self, doubts: list[str]) -> Analysis | None:
        choices = {"inputs": self.inputs, "outputs": self.outputs, "loop": self.loop, "time": self.time}
        try:
            analysis = analyze(self.diagram, parameters=self.parameters, **choices)  # type: ignore[arg-type]
        except LoopfoldError as error:
            if any(choice is not None for choice in choices.values()):
                raise
            doubts.append(f"the report has no analysis: {error}")
            return None
        doubts += analysis.warnings
        return analysis

    def _drawing(self, doubts: list[str]) -> Iterator[Html]:
        flat = flatten(self.diagram, self.parameters)
        yield _page.heading("Diagram")
        try:
            yield _page.drawing(draw(self.diagram, parameters=self.parameters))
        except LoopfoldError as error:
            doubts.append(f"the report has no drawing: {error}")
        settings = [
            f"dt = {flat.dt:g} s",
            *(f"{name} = {value:g}" for name, value in flat.parameters.items()),
        ]
        yield _page.paragraph(f"{counted(len(flat.blocks), 'block')}; {', '.join(settings)}.", quiet=True)

    def _response(self, doubts: list[str]) -> Iterator[Html]:
        yield _page.heading("Response")
        if self.diagram.inputs:
            reason = f"nothing feeds its ports, {listing(self.diagram.inputs)}"
            yield _page.paragraph(f"The diagram was not run, because {reason}.", quiet=True)
            return
        if self.duration is None and self.diagram.duration is None:
            yield _page.paragraph('The diagram was not run, because it has no "duration".', quiet=True)
            return
        pieces = stream(self.diagram, self.duration, self.parameters)
        outline = Outline(pieces.samples)
        try:
            for piece in pieces:
                outline.add(piece)
        except RunError as error:
            doubts.append(f"the run failed: {error}")
            yield _page.doubt(f"The run failed: {error}")
            return
        try:
            yield _page.plot(time_plot(outline), "The recorded signals against time")
        except LoopfoldError as error:
            doubts.append(str(error))
        rows = [[name, *(f"{value:.6g}" for value in values)] for name, *values in outline.extremes()]
        yield _page.table(_cut(rows), header=("signal", "final", "least", "greatest"))

    def _data(self, behaviors: Mapping[str, Behavior]) -> Iterator[Html]:
        flat = flatten(self.diagram, self.parameters)
        readers: dict[int, list[str]] = {}
        for path, behavior in behaviors.items():
            readers.setdefault(id(behavior), []).append(path)
        for paths in list(readers.values())[:_MOST_FITS]:
            placed = flat.blocks[paths[0]]
            assert isinstance(placed.block, DataBlock)
            yield _page.heading(f"Fit of {placed.block.data}, in {listing(paths)}")
        if len(readers) > _MOST_FITS:
            rest = counted(len(readers) - _MOST_FITS, "more fit")
            yield _page.paragraph(f"Not shown: {rest}. loopfold check lists them all.", quiet=True)

    def _blocks(self, loops: Sequence[str]) -> Iterator[Html]:
        rows = []
        for path, placed in flatten(self.diagram, self.parameters).blocks.items():
            keys = placed.block._as_plain() if len(rows) <= _MOST_ROWS else {}
            shown = (f"{key} {_brief(keys[key])}" for key in keys if key not in ("type", "description"))
            rows.append([path, placed.block.type, "; ".join(shown), placed.block.description])
        yield _page.heading("Blocks")
        yield _page.table(_cut(rows), header=("block", "type", "keys", ""))
        yield from (_page.paragraph(f"Algebraic loop: {loop}.") for loop in loops)


def _headlines(analysis: Analysis) -> Iterator[tuple[str, str]]:
    yield (
        "Linearised diagram" if analysis.nonlinear else "Diagram",
        "stable" if analysis.stable else "NOT STABLE",
    )
    # The margins of an unstable loop are no measure of safety, so they make no headline.
    if analysis.stable and (margins := analysis.margins):
        for name, value, unit in (
            ("Gain margin", margins.gain_margin, ""),
            ("Phase margin", margins.phase_margin, "°"),
            ("Delay margin", margins.delay_margin, " s"),
            ("Peak sensitivity", margins.peak_sensitivity, ""),
        ):
            yield name, f"{value:.3g}{unit}" if math.isfinite(value) else "∞"


def _judgement(analysis: Analysis) -> Iterator[Html]:
    yield _page.heading("Analysis")
    yield from (_page.table(rows, caption=caption) for caption, rows in analysis._sections())
    if analysis.transfer or analysis.margins:
        yield _page.plot(analysis_plot(analysis), "Step response, Bode, pole-zero and Nyquist plots")


def _brief(value: object) -> str:
    match value:
        case float():
            return f"{value:.6g}"
        case list() if len(value) > 8:
            return f"[{len(value):,} entries]"
        case list():
            return f"[{', '.join(map(_brief, value))}]"
        case dict():
            return ", ".join(f"{key} = {_brief(each)}" for key, each in value.items())
    return str(value)


def _cut(rows: list[list[str]]) -> list[list[str]]:
    return rows if len(rows) <= _MOST_ROWS else [*rows[:_MOST_ROWS], [f"and {len(rows) - _MOST_ROWS:,} more"]]
