"""Judging a diagram by its linearisation: stability, the response between two signals, and margins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from loopfold import _limits
from loopfold._errors import LoopfoldError, listing, located
from loopfold._files import StrPath
from loopfold.analysis import _findings
from loopfold.analysis._loop import Loops
from loopfold.analysis._stability import Mode, Spectrum, spectrum
from loopfold.analysis._transfer import Transfer, transfer
from loopfold.blocks._arithmetic import Gain
from loopfold.blocks._nonlinear import Quantizer
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._flat import Flat
from loopfold.lti._frequency import Response
from loopfold.lti._margins import NIL, Margins, are_confirmed, margins
from loopfold.solvers._block_model import nonlinear_blocks
from loopfold.solvers._linearize import Linearization, corner_warning, differentiate, zero_gain_advice
from loopfold.solvers._roles import Names, elements, excitation, measurement, named, set_point
from loopfold.solvers._schedule import schedule


@dataclass(frozen=True, eq=False)
class Analysis:
    """Printing it gives what `loopfold analyze` prints."""

    stable: bool | None
    """Whether every state of the diagram decays. A pole on the unit circle is not stable.

    None where a linear verdict does not apply, or round-off would decide it.
    """
    spectral_radius: float
    """The size of the largest pole."""
    modes: tuple[Mode, ...]
    """Those that do not decay, worst first."""
    dt: float
    """The period of the poles: in a multirate diagram, that in which its rates repeat."""
    time: float
    nonlinear: tuple[str, ...]
    """The blocks whose slopes at `time` stand in for them."""
    held_open: tuple[str, ...]
    """The signals whose loop is open at `time`, because it switches or stands at a limit."""
    transfer: Transfer | None
    loop: tuple[str, ...]
    """The elements at which the loop was opened. Empty if the diagram has no feedback."""
    loop_gain: Linearization | None = field(repr=False)
    """L, for negative feedback."""
    margins: Margins | None
    warnings: tuple[str, ...]
    _spectrum: Spectrum = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. What is not finite is None, and a complex number is [real, imaginary]."""
        return _findings.as_plain(self)

    def plot(self, path: StrPath, *, title: str = "") -> None:
        """Save the step, Bode, Nyquist and pole-zero plots as .png, .svg or .pdf."""
        from loopfold.views._analysis_plot import save_analysis_plot

        save_analysis_plot(self, path, title)

    def _sections(self) -> list[_findings.Section]:
        return _findings.sections(self)

    @property
    def _is_open(self) -> bool:
        """Whether nothing goes round where the loop was opened, so that its margins mean nothing."""
        return set(self.loop) <= set(self.held_open)

    @property
    def _verdict(self) -> str:
        return {True: "stable", False: "NOT STABLE", None: "no linear verdict"}[self.stable]

    def __str__(self) -> str:
        return _findings.as_text(self._sections())

    def _repr_png_(self) -> bytes:
        from loopfold.views._analysis_plot import analysis_png

        return analysis_png(self)


def analyze(
    diagram: Diagram,
    inputs: Names | None = None,
    outputs: Names | None = None,
    *,
    loop: Names | None = None,
    time: float | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Analysis:
    """Judge the stability of `diagram`, the response of `outputs` to `inputs`, and the margins at `loop`.

    Each of the three is a signal or a list of them, and is chosen from the wiring if left out. A nonlinear
    diagram is run to `time`, with its Inputs at zero, and linearised there. Left out, that is 0; or the end
    of the run, if at 0 a limit holds the loop open or a signal stands on a corner.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> analysis = lf.analyze(loop)
    >>> analysis.stable, round(analysis.margins.gain_margin)
    (True, 100)
    """
    flat = flatten(diagram, parameters)
    nonlinear = nonlinear_blocks(flat)
    flat = _without_quantizers(flat)
    loops = Loops(flat)
    with located(flat.label):
        best = loops.default_cut(measurement(flat))
        cut = _chosen(flat, loop, "the loop", best)
        targets = _chosen(flat, outputs, "the output", measurement(flat))
        sources = _chosen(flat, inputs, "the input", excitation(flat, targets))
        several = inputs is None and outputs is None and targets != ["y"] and len(best) > 1
        if several and (wanted := set_point(flat, best)):
            sources, targets = list(dict.fromkeys(wanted)), best
    if (inputs is not None and not targets) or (outputs is not None and not sources):
        raise LoopfoldError("nothing in the diagram suggests the other end of the response. Name both.")

    if time is None:
        time = _default_time(flat, loops, cut) if nonlinear and cut else 0.0
    model = differentiate(flat, sources, targets, time=time, every_sample=True)
    poles = spectrum(model)
    ends = elements(flat, sources), elements(flat, targets)
    between = transfer(model, *ends, stable=not poles.modes) if sources and targets else None
    gain = loops.gain(cut, time) if cut else None
    found = margins(gain.system, gain.dt) if gain and not poles.undecided else None
    if gain and found and not are_confirmed(found, gain.system, gain.dt):
        found = None

    unstable = not all(loops.is_idle(mode, time, nonlinear) for mode in poles.modes)
    held = [] if unstable else [path for mode in poles.modes for path in mode.blocks]
    if gain and not poles.modes:
        held += compress(elements(flat, cut), loops.held_open(cut, gain.system, nonlinear))

    doubts = schedule(flat).warnings()
    if model._on_corner:
        doubts.append(corner_warning(time))
    doubts += _about_the_cut(flat, loops, cut, best, gain, time, nonlinear)
    if (gain and not found) or (between and between._hidden_steps) or poles.undecided:
        doubts.append(
            "round-off has destroyed some figures, which are left out, and a run may be as wrong. Give a "
            'model of high order by its "zeros" and "poles", or use a longer "dt".'
        )
    return Analysis(
        stable=False if unstable else None if held or poles.undecided else True,
        spectral_radius=poles.radius,
        modes=poles.modes,
        dt=model.dt,
        time=float(time),
        nonlinear=nonlinear,
        held_open=tuple(dict.fromkeys(held)),
        transfer=between,
        loop=tuple(elements(flat, cut)),
        loop_gain=gain,
        margins=found,
        warnings=tuple(doubts),
        _spectrum=poles,
    )


def _about_the_cut(
    flat: Flat,
    loops: Loops,
    cut: list[str],
    best: list[str],
    gain: Linearization | None,
    time: float,
    nonlinear: Sequence[str],
) -> Iterator[str]:
    better = f'"{",".join(best)}"' if best and sorted(cut) != best else None
    if gain and _is_nil(gain):
        advice = [f"If a model cancels the plant there, as in IMC, open the loop at {better}."] * bool(better)
        advice += [zero_gain_advice(nonlinear)] * bool(nonlinear)
        yield " ".join([f"the loop gain at {listing(cut)} is zero, so its margins say nothing.", *advice])
    elif gain and better and _peak(gain) < 1 and _exceeds_one(flat, loops, best, time):
        yield (
            f"the loop gain at {listing(cut)} stays below 1, and that at {better} does not. If a model "
            f"nearly cancels the plant there, as in IMC, these margins are not the plant's: use {better}."
        )
    if loops.exist and not cut:
        yield (
            "no margins are given, because no signal on a loop is passed on exactly once in the period in "
            "which the loop's rates repeat, or the best one is too wide."
        )


def _without_quantizers(flat: Flat) -> Flat:
    """A staircase is flat wherever it stands, but passes on any signal that is larger than its steps."""
    lines = {
        path: replace(
            placed, block=Gain._validated({"in": placed.block.in_, "gain": [1.0] * flat.widths[path]}, None)
        )
        for path, placed in flat.blocks.items()
        if isinstance(placed.block, Quantizer)
    }
    return replace(flat, blocks={**flat.blocks, **lines})


def _default_time(flat: Flat, loops: Loops, cut: Sequence[str]) -> float:
    """At time 0 a step often saturates the loop, or all rests on a corner. Neither shows how it works."""

    def is_typical(time: float) -> bool:
        gain = loops.gain(cut, time)
        return not (_is_nil(gain) or gain._on_corner)

    if flat.duration and not is_typical(0.0):
        with suppress(LoopfoldError):
            if is_typical(flat.duration):
                return flat.duration
    return 0.0


def _chosen(flat: Flat, given: Names | None, what: str, default: list[str]) -> list[str]:
    """The signals given, which are refused if too wide; or the default, which is dropped if so."""
    names = default if given is None else named(flat, given, what)
    width = len(elements(flat, names))
    if width > _limits.ANALYSED_WIDTH and given is not None:
        raise LoopfoldError(
            f"{what} has {width:,} elements, and at most {_limits.ANALYSED_WIDTH} can be analysed at once. "
            'Pick some, as in "y[0]".'
        )
    return names if width <= _limits.ANALYSED_WIDTH else []


def _peak(gain: Linearization) -> float:
    return float(np.abs(Response(gain.system)(np.geomspace(1e-6, 3, 20))).max())


def _is_nil(gain: Linearization) -> bool:
    return _peak(gain) < 1e3 * NIL


def _exceeds_one(flat: Flat, loops: Loops, signals: Sequence[str], time: float) -> bool:
    with suppress(LoopfoldError):
        return _peak(loops.gain(_chosen(flat, signals, "the loop", []), time)) > 1
    return False
