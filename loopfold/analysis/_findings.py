"""An analysis in words, and as plain data."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from loopfold._arrays import Complex
from loopfold._errors import listing
from loopfold.analysis._stability import Mode
from loopfold.analysis._transfer import Transfer
from loopfold.lti._horizon import SPLIT
from loopfold.lti._margins import Margins
from loopfold.lti._step_metrics import BAND, StepMetrics

if TYPE_CHECKING:
    from loopfold.analysis._analyze import Analysis

Row = tuple[str, str]
Section = tuple[str, list[Row]]

_MOST_LISTED = 8
_SAME_POLE = 1e-5
_HIDDEN = "left out, because of round-off"


def sections(analysis: Analysis) -> list[Section]:
    found = [("Stability", list(_stability(analysis)))]
    if between := analysis.transfer:
        heading = f"From {', '.join(between.inputs)} to {', '.join(between.outputs)}"
        found.append((heading, list(_response(between))))
    if analysis.loop:
        when = f", at t = {analysis.time:g} s" if analysis.nonlinear else ""
        found.append((f"Loop opened at {', '.join(analysis.loop)}{when}", list(_margins(analysis))))
    return found


def as_text(found: Sequence[Section]) -> str:
    width = max(len(label) for _, rows in found for label, _ in rows)
    return "\n\n".join(
        "\n".join([heading, *(f"  {label:{width}}  {text}" for label, text in rows)])
        for heading, rows in found
    )


def as_plain(analysis: Analysis) -> dict[str, Any]:
    between, margins = analysis.transfer, analysis.margins
    response: dict[str, Any] = dict.fromkeys(["from", "to", "poles", "zeros", "dc_gain", "step"])
    if between:
        scalar = between.dc_gain.size == 1
        steps = [[asdict(step) for step in row] for row in between.steps]
        response = {
            "from": between.inputs,
            "to": between.outputs,
            "poles": between.poles,
            "zeros": between.zeros,
            "dc_gain": between.dc_gain[0, 0] if scalar else between.dc_gain,
            "step": steps[0][0] if scalar else steps,
        }
    keys = {
        "stable": analysis.stable,
        "spectral_radius": analysis.spectral_radius if analysis._spectrum.radius_known else None,
        "modes": [{**asdict(mode), "marginal": mode.marginal} for mode in analysis.modes],
        "dt": analysis.dt,
        "time": analysis.time,
        "nonlinear": analysis.nonlinear,
        "held_open": analysis.held_open,
        **response,
        "loop": analysis.loop or None,
        **(asdict(margins) if margins else dict.fromkeys(each.name for each in fields(Margins))),
        "left_out": [
            *(() if analysis._spectrum.radius_known else ["spectral_radius"]),
            *(between._hidden if between else ()),
            *(["margins"] if analysis.loop and not margins else ()),
        ],
        "warnings": analysis.warnings,
    }
    return {key: _plain(value) for key, value in keys.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _verdict(analysis: Analysis) -> str:
    spectrum = analysis._spectrum
    if analysis.stable and spectrum.radius_known:
        return f"stable: the largest pole has size {_near_one(spectrum.radius)}"
    if analysis.stable:
        return f"stable; the size of the largest pole is {_HIDDEN}"
    if analysis.stable is False:
        marginal = all(mode.marginal for mode in analysis.modes)
        return "NOT STABLE: a pole lies on the unit circle" if marginal else "UNSTABLE"
    if analysis.held_open:
        return (
            f"a linear verdict does not apply: at t = {analysis.time:g} s the loop through "
            f"{listing(analysis.held_open, 4)} switches or is held open"
        )
    blocks = listing(spectrum.undecided, 4)
    return f"none: round-off could put a pole of {blocks} on either side of the unit circle"


def _stability(analysis: Analysis) -> Iterator[Row]:
    yield "verdict", _verdict(analysis)
    if analysis.stable is None and not analysis._spectrum.undecided:
        yield "apart from that", "every mode decays"
    modes = _counted(_mode(mode, analysis) for mode in analysis.modes)
    for text in modes[:_MOST_LISTED]:
        yield "mode", text
    if len(modes) > _MOST_LISTED:
        yield "mode", f"and {len(modes) - _MOST_LISTED:,} more"
    yield "sample period", f"{analysis.dt:g} s"
    if analysis.nonlinear:
        yield "linearised", f"{listing(analysis.nonlinear)} at t = {analysis.time:g} s"


def _mode(mode: Mode, analysis: Analysis) -> str:
    text = f"z = {_root(mode.pole)} in {listing(mode.blocks, 4)}"
    if not mode.marginal:
        text += f", doubling every {math.log(2) / math.log(abs(mode.pole)) * analysis.dt:.3g} s"
    between = analysis.transfer
    if between and between.poles is not None and not (np.abs(between.poles - mode.pole) < _SAME_POLE).any():
        text += "; hidden from the response below"
    return text


def _response(between: Transfer) -> Iterator[Row]:
    for name, roots in ("poles", between.poles), ("zeros", between.zeros):
        yield name, _HIDDEN if name in between._hidden else _roots(roots)
    for (i, j), gain in np.ndenumerate(between.dc_gain):
        step = _HIDDEN if (i, j) in between._hidden_steps else _step(between.steps[i][j], gain)
        if between.dc_gain.size == 1:
            yield "DC gain", _number(gain)
            yield "step", step
        else:
            rest = f"; {step}" if gain and not math.isnan(gain) else ""
            yield f"{between.inputs[j]} to {between.outputs[i]}", f"DC gain {_number(gain)}{rest}"


def _step(step: StepMetrics, gain: float) -> str:
    if math.isnan(step.overshoot):
        return "does not come to rest" if gain else "ends at zero"
    undershoot = f", undershoot {step.undershoot:.3g}%" if step.undershoot else ""
    return (
        f"rise time {step.rise_time:.4g} s, overshoot {step.overshoot:.3g}%{undershoot}, "
        f"within {BAND:.0%} after {step.settling_time:.4g} s"
    )


def _margins(analysis: Analysis) -> Iterator[Row]:
    def at(frequency: float | None) -> str:
        return "" if frequency is None else f" at {frequency:.4g} rad/s"

    margins = analysis.margins
    if not margins or analysis._is_open:
        yield "margins", "none, because the loop is open there" if margins else _HIDDEN
        return
    gain, (lower, upper) = margins.gain_margin, margins.gain_range
    decibels = f" ({20 * math.log10(gain):.1f} dB)" if math.isfinite(gain) else ""
    yield "gain margin", f"{_number(gain)}{decibels}{at(margins.phase_crossover)}"
    if lower > 0 and analysis.stable:
        yield "stable gains", f"from {_number(lower)} to {_number(upper)} times the present one"
    yield "phase margin", _number(margins.phase_margin, "°") + at(margins.gain_crossover)
    yield "delay margin", delay_margin(margins)
    yield "peak sensitivity", _number(margins.peak_sensitivity) + at(margins.peak_frequency)
    if len(analysis.loop) > 1:
        yield "note", "each margin is the worst for one element, with the others closed"
    if analysis.stable is False:
        yield "note", "the diagram is not stable, so these figures are no measure of safety"


def delay_margin(margins: Margins) -> str:
    return _number(margins.delay_margin, " s") if margins.delay_margin else "less than one sample"


def _roots(roots: Complex | None) -> str:
    if roots is None:
        return "not found: the system has too many states"
    counted = _counted(_root(complex(root)) for root in roots if root.imag >= 0)
    rest = f" and {len(counted) - _MOST_LISTED:,} more" if len(counted) > _MOST_LISTED else ""
    return ", ".join(counted[:_MOST_LISTED]) + rest or "none"


def _counted(texts: Iterable[str]) -> list[str]:
    return [text if count == 1 else f"{text} (×{count})" for text, count in Counter(texts).items()]


def _root(root: complex) -> str:
    if abs(cmath.phase(root)) < SPLIT or not root.imag:
        return _near_one(root.real)
    return f"{_near_one(root.real)} ± {abs(root.imag):.4g}j"


def _near_one(value: float) -> str:
    """With digits enough to show its distance from 1, which is what matters when sampling is fast."""
    distance = abs(abs(value) - 1)
    digits = 3 - math.floor(math.log10(distance)) if 1e-10 < distance < 0.1 else 4
    return f"{value:.{min(digits, 11)}g}"


def _number(value: float, unit: str = "") -> str:
    if math.isnan(value):
        return _HIDDEN
    return f"{value:.4g}{unit}" if math.isfinite(value) else "infinite" if value > 0 else "minus infinite"
