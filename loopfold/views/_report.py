"""A diagram, its run, its analysis and its data on one page."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from loopfold._errors import LoopfoldError, LoopfoldWarning, RunError, counted, listing, warn
from loopfold._files import StrPath, protect, write_files
from loopfold.analysis._analyze import Analysis, analyze
from loopfold.analysis._findings import Section, delay_margin
from loopfold.analysis._inspection import Inspection
from loopfold.blocks._data import DataBlock
from loopfold.blocks._recording import Recording
from loopfold.export.c._captions import captions
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._flat import Flat
from loopfold.graph._parameters import spelled
from loopfold.identification._behavior import Behavior
from loopfold.logs._description import Description
from loopfold.logs._source import as_log
from loopfold.solvers._roles import Names
from loopfold.solvers._schedule import Schedule, schedule
from loopfold.solvers._simulate import Run, steps_in
from loopfold.views import _page
from loopfold.views._analysis_plot import analysis_plot
from loopfold.views._draw import draw
from loopfold.views._inspection import inspection_plot
from loopfold.views._outline import Outline
from loopfold.views._page import Html
from loopfold.views._time_plot import time_plot

_MOST_FITS = 20


class Verdict(NamedTuple):
    """What a design puts at the head of its loop's report. It stands for the report's own plots."""

    title: str
    sections: Sequence[Section]
    warnings: Sequence[str]
    png: bytes
    inches: float
    """The picture's width."""


def report(
    diagram: Diagram,
    path: StrPath,
    *,
    duration: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    inputs: Names | None = None,
    outputs: Names | None = None,
    loop: Names | None = None,
    time: float | None = None,
) -> None:
    """Write one HTML file that works offline: the drawing, a run, the analysis, and each data block's fit.

    `inputs`, `outputs`, `loop` and `time` are those of `analyze`. If the run diverges, or the diagram is too
    large for one of the parts, the page and a warning say so, and the other parts are still there.

    >>> lf.report(lf.load("diagrams/ibc_cbc.json"), "loop.html")
    """
    flat = flatten(diagram, parameters)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise LoopfoldError(f"{path}: a report cannot be saved under this name. End it in .html.")
    protect(diagram._sources, path)
    if duration is not None:
        steps_in(duration, flat.dt, "duration")
    analysis = None
    if any(choice is not None for choice in (inputs, outputs, loop, time)):
        analysis = analyze(diagram, inputs, outputs, loop=loop, time=time, parameters=parameters)
    write_files({Path(path): report_html(diagram, None, duration, parameters, analysis)})


def report_html(
    diagram: Diagram,
    verdict: Verdict | None = None,
    duration: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    analysis: Analysis | None = None,
) -> str:
    """Without an `analysis`, the wiring chooses the signals for one."""
    flat = flatten(diagram, parameters)
    planned = schedule(flat)
    with _overheard() as doubts:
        with _optional("analysis"):
            analysis = analysis or analyze(diagram, parameters=parameters)
        for doubt in (*planned.warnings(), *(analysis.warnings if analysis else ())):
            warn(doubt)
        body = [
            *(_verdict(verdict) if verdict else ()),
            *_drawing(diagram, parameters, flat),
            *(() if verdict else _response(flat, duration)),
            *(_judgement(analysis, plotted=not verdict) if analysis else ()),
            *(() if verdict else _fits(flat)),
            *_blocks(planned),
        ]
    return _page.page(
        verdict.title if verdict else diagram.name or "Diagram",
        [
            _page.paragraph(diagram.description),
            _page.headlines(_headlines(analysis) if analysis else ()),
            *(_page.warning(doubt) for doubt in (*(verdict.warnings if verdict else ()), *doubts)),
            *body,
            _page.remark(f"Made by Loopfold {version('loopfold')}."),
        ],
    )


@contextmanager
def _overheard() -> Iterator[list[str]]:
    """A list that gets Loopfold's warnings when the block ends. The caller still hears each, once."""
    doubts: list[str] = []
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", LoopfoldWarning)
        yield doubts
    doubts += dict.fromkeys(str(each.message) for each in heard if each.category is LoopfoldWarning)
    for doubt in doubts:
        warn(doubt)


@contextmanager
def _optional(part: str) -> Iterator[None]:
    try:
        yield
    except LoopfoldError as error:
        warn(f"the report has no {part}: {error}")


def _headlines(analysis: Analysis) -> Iterator[tuple[str, str]]:
    subject = f"Linearised at {analysis.time:g} s" if analysis.nonlinear else "Stability"
    yield subject, analysis._verdict
    # The margins of an unstable loop are no measure of safety, so they make no headline.
    if analysis.stable and (margins := analysis.margins):
        yield "Loop opened at", ", ".join(analysis.loop)
        for name, value, text in (
            ("Gain margin", margins.gain_margin, f"{margins.gain_margin:.4g}"),
            ("Phase margin", margins.phase_margin, f"{margins.phase_margin:.4g}°"),
            ("Delay margin", margins.delay_margin, delay_margin(margins)),
            ("Peak sensitivity", margins.peak_sensitivity, f"{margins.peak_sensitivity:.4g}"),
        ):
            yield name, text if math.isfinite(value) else "∞"


def _verdict(verdict: Verdict) -> Iterator[Html]:
    yield _page.heading("Verdict")
    yield _page.findings(verdict.sections)
    yield _page.picture(
        verdict.png, verdict.inches, "The loop in time, the fit of the model, and the sensitivity"
    )


def _drawing(diagram: Diagram, parameters: Mapping[str, Any] | None, flat: Flat) -> Iterator[Html]:
    yield _page.heading("Diagram")
    with _optional("drawing"):
        yield _page.drawing(draw(diagram, parameters=parameters))
    settings = [
        f"dt = {flat.dt:g} s",
        *(f"{name} = {spelled(value)}" for name, value in flat.parameters.items()),
    ]
    yield _page.remark(f"{counted(len(flat.blocks), 'block')}; {', '.join(settings)}.")


def _response(flat: Flat, duration: float | None) -> Iterator[Html]:
    yield _page.heading("Response")
    if flat.inputs:
        yield _page.remark(f"The diagram was not run, because nothing feeds {listing(flat.inputs)}.")
    elif duration is None and flat.duration is None:
        yield _page.remark('The diagram was not run, because it has no "duration".')
    else:
        run = Run(flat, duration)
        try:
            outline = Outline.of_run(run)
        except RunError as error:
            warn(f"the run failed: {error}")
            yield _page.warning(f"the run failed: {error}")
            if not (done := run._machine.k):
                return
            # The piece in which it failed is lost, and that is the one that shows why.
            outline = Outline.of_run(Run(flat, (done - 1) * flat.dt))
        with _optional("time plot"):
            yield _page.plot(time_plot(outline), "The recorded signals against time")
        rows = [[name, *(f"{value:.6g}" for value in values)] for name, *values in outline.extremes()]
        yield _page.table(("signal", "final", "min", "max"), rows)


def _judgement(analysis: Analysis, *, plotted: bool) -> Iterator[Html]:
    yield _page.heading("Analysis")
    yield _page.findings(analysis._sections())
    if plotted and (analysis.transfer or analysis.margins):
        with _optional("plot of the analysis"):
            yield _page.plot(analysis_plot(analysis), "Step response, Bode, pole-zero and Nyquist plots")


def _fits(flat: Flat) -> Iterator[Html]:
    """Blocks that share a behaviour share a section."""
    readers: dict[tuple[Recording, Behavior], list[str]] = {}
    for path, placed in flat.blocks.items():
        if isinstance(placed.block, DataBlock):
            readers.setdefault((placed.block.data, placed.block._behavior()), []).append(path)
    for (data, behavior), paths in list(readers.items())[:_MOST_FITS]:
        yield _page.heading(f"Fit of {data}")
        yield _page.remark(f"Used by {listing(paths)}.")
        with _optional(f"fit of {data}"):
            log = as_log(data.experiments, Description(dt=flat.blocks[paths[0]].period))
            if data.input_names:
                log = replace(log, input_names=data.input_names, output_names=data.output_names)
            inspection = Inspection(log, behavior)
            yield _page.findings(inspection._sections())
            yield _page.plot(inspection_plot(inspection), "The data beside the model's run")
    if len(readers) > _MOST_FITS:
        rest = counted(len(readers) - _MOST_FITS, "more fit")
        yield _page.remark(f"Not shown: {rest}. loopfold check lists them all.")


def _blocks(planned: Schedule) -> Iterator[Html]:
    rows = [(path, text.removeprefix(f"{path}: ")) for path, text in captions(planned).items()]
    yield _page.heading("Blocks")
    yield _page.table(("signal", "made by"), rows)
