"""An inspection in words, and as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold._errors import counted
from loopfold.analysis._findings import Row, Section
from loopfold.analysis._findings import _plain as plain
from loopfold.analysis._findings import _roots as roots_text
from loopfold.analysis._process import ProcessModel
from loopfold.identification._behavior import Behavior
from loopfold.logs._log import Log
from loopfold.lti._inverse import MARGIN
from loopfold.lti._step_metrics import step_metrics

if TYPE_CHECKING:
    from loopfold.analysis._inspection import Inspection

_GRADES = ((90, "very well"), (80, "well"), (70, "fairly"), (-math.inf, "poorly"))
"""How a model follows the log, by the least fit of an output."""
_AT_ORIGIN = 1e-3
"""A root this small is dead time."""
_LONGEST_LABEL = 24
_MOST_BEATEN = 2
_MOST_STATES = 300
"""The zeros of a larger system are not looked for."""


def sections(inspection: Inspection) -> list[Section]:
    return [
        ("Log", list(_log(inspection))),
        ("Model", list(_model(inspection))),
        ("Nearest process model", list(_processes(inspection))),
        ("Response to a unit step", list(_paths(inspection))),
        ("Verdict", list(_verdict(inspection))),
    ]


def as_plain(inspection: Inspection) -> dict[str, Any]:
    log, found = inspection.log, inspection.behavior
    system, estimation = found.system, found._estimation
    processes = [[each and asdict(each) for each in row] for row in inspection._processes]
    gain, deviation = (
        each[0, 0] if each.size == 1 else each for each in (system.dc_gain(), inspection._gain_deviation)
    )
    keys = {
        "samples": sum(map(len, log.experiments)),
        "experiments": len(log.experiments),
        "dt": log.dt,
        "inputs": log.input_names,
        "outputs": log.output_names,
        "order": found.order,
        "delay": found.delay,
        "exact": found.exact,
        "stable": _radius(found) < 1 - MARGIN,
        "dc_gain": gain,
        "dc_gain_std": deviation,
        "fit": found.fit,
        "fits": inspection._fits,
        "horizon": estimation and estimation.horizon,
        "closed_loop": found.closed_loop,
        "method": _method(found),
        "beaten": list(estimation.beaten) if estimation else [],
        "band": [each / (log.dt or 1) for each in found.band],
        "process_model": processes[0][0] if sum(map(len, processes)) == 1 else processes,
        "disturbances": log.disturbance_names,
        "poles": system.poles(),
        "zeros": _zeros(found),
        "singular_values": inspection._singular_values,
        "operating_point": found.operating_point._asdict(),
        "state_space": {"A": system.A, "B": system.B, "C": system.C, "D": system.D},
        "warnings": inspection.warnings,
    }
    return {key: plain(value) for key, value in keys.items()}


def moving_poles(found: Behavior) -> Complex:
    """The poles that are not dead time."""
    poles = found.system.poles()
    return poles[np.abs(poles) > _AT_ORIGIN]


def _log(inspection: Inspection) -> Iterator[Row]:
    log = inspection.log
    samples, count = sum(map(len, log.experiments)), len(log.experiments)
    yield "samples", f"{samples:,}" + (f" in {count:,} experiments" if count > 1 else "")
    yield "sample period", "not given" if log.dt is None else f"{log.dt:g} s"
    yield (
        "loop",
        "closed: the input depends on the output"
        if inspection.behavior.closed_loop
        else "open, as far as the log shows",
    )
    yield "operating point", _point(inspection)


def _point(inspection: Inspection) -> str:
    def listed(names: Sequence[str], values: Array, signals: list[Array]) -> str:
        # Four digits of what varies, however large the level is.
        spans = np.maximum(np.ptp(np.vstack(signals), axis=0), 1e-300)
        places = 3 - np.floor(np.log10(spans)).astype(int)
        rounded = (round(float(value), int(digits)) + 0 for value, digits in zip(values, places, strict=True))
        return ", ".join(f"{name} = {value or 0:.12g}" for name, value in zip(names, rounded, strict=True))

    log, point = inspection.log, inspection.behavior.operating_point
    u = listed(log.input_names, point.u, [each.u for each in log.experiments])
    return f"{u} gives {listed(log.output_names, point.y, [each.y for each in log.experiments])}"


def _model(inspection: Inspection) -> Iterator[Row]:
    found, dt = inspection.behavior, inspection.log.dt
    poles, zeros = moving_poles(found), _zeros(found)
    waiting = found.order - len(poles)
    yield "method", _method(found)
    if found._estimation and (beaten := list(found._estimation.beaten)):
        rest = f"; and {len(beaten) - _MOST_BEATEN} more" * (len(beaten) > _MOST_BEATEN)
        yield "it beat", "; ".join(beaten[:_MOST_BEATEN]) + rest
    yield "order", f"{found.order}" + (f", of which {waiting} for dead time" if waiting > 0 else "")
    late = counted(found.delay, "sample") + ("" if dt is None else f" ({found.delay * dt:g} s)")
    yield "delay", late if found.delay else "none: the input feeds through"
    yield "poles", roots_text(poles)
    yield "zeros", roots_text(None if zeros is None else zeros[np.abs(zeros) > _AT_ORIGIN])
    fits = zip(inspection.log.output_names, inspection._fits, strict=True)
    yield "fit", ", ".join(f"{fit:.1f}% of {name}" for name, fit in fits) + fit_remark(inspection)
    if not found.exact and found.band[1]:
        low, high = (each / (dt or 1) for each in found.band)
        yield (
            "informative",
            f"from {f'{low:.2g}' if low else 'DC'} to {high:.2g} rad/{'s' if dt else 'sample'}",
        )


def fit_remark(inspection: Inspection) -> str:
    """What sets the fit apart from that of a free run, if anything does."""
    estimation = inspection.behavior._estimation
    if estimation is None or estimation.horizon is None:
        return ""
    return f", predicted {_time(estimation.horizon * (inspection.log.dt or 1), inspection.log.dt)} ahead"


def _method(found: Behavior) -> str:
    if found._estimation:
        return found._estimation.winner
    return "Hankel matrices of an exact record" if found.exact else "Hankel matrices"


def _time(value: float, dt: float | None) -> str:
    return f"{float(f'{value:.3g}'):,.12g} {'samples' if dt is None else 's'}"


def _label(source: str, output: str, log: Log) -> str:
    """Long names would push every row of the table aside, and a single loop can do without them."""
    label = f"{source} to {output}"
    is_single = len(log.input_names + log.disturbance_names + log.output_names) == 2
    return "input to output" if is_single and len(label) > _LONGEST_LABEL else label


def _processes(inspection: Inspection) -> Iterator[Row]:
    log = inspection.log
    for output, row in zip(log.output_names, inspection._processes, strict=True):
        for source, model in zip(log.input_names + log.disturbance_names, row, strict=True):
            yield _label(source, output, log), _process(model, log.dt) if model else "none is near"


def _process(model: ProcessModel, dt: float | None) -> str:
    if not model.gain:
        return "no effect was found"
    unit, lags = "sample" if dt is None else "s", model.time_constants
    parts = [f"gain {model.gain:.4g}" + f" per {unit}" * model.integrators]
    parts += [counted(model.integrators, "integrator")] * (model.integrators > 0)
    if model.damping is not None:
        parts += [f"time constant {_time(lags[0], dt)} twice, with damping {model.damping:.2f}"]
    elif lags:
        times = (_time(abs(lag), dt) + " (unstable)" * (lag < 0) for lag in lags)
        parts += [f"time constant{'s' * (len(lags) > 1)} {' and '.join(times)}"]
    if model.lead:
        parts += [f"{'lead' if model.lead > 0 else 'inverse response'} {_time(abs(model.lead), dt)}"]
    parts += [f"dead time {_time(round(model.dead_time / (dt or 1), 1) * (dt or 1), dt)}"]
    return ", ".join(parts) + f"; only within {model.error:.0%}" * (model.error > 0.1)


def _paths(inspection: Inspection) -> Iterator[Row]:
    log, found = inspection.log, inspection.behavior
    for (i, j), gain in np.ndenumerate(found.system.dc_gain()):
        label, step = _label(log.input_names[j], log.output_names[i], log), inspection._step[:, i, j]
        if not step.any():
            yield label, "no effect was found"
        elif not math.isfinite(gain) or _radius(found) > 1 + MARGIN:
            yield label, "does not come to rest"
        else:
            deviation = inspection._gain_deviation[i, j]
            text = f"DC gain {gain:.4g}" + (f" ± {2 * deviation:.2g}" if deviation > 0 else "")
            yield label, text + _shape(step, gain, log.dt)


def _shape(step: Array, gain: float, dt: float | None) -> str:
    if abs(gain) < 0.01 * np.abs(step).max():
        return ""
    metrics = step_metrics(
        np.arange(len(step), dtype=np.float64) * (dt or 1.0), step, initial=0.0, final=gain
    )
    parts = [f"settles in {_time(metrics.settling_time, dt)}"]
    parts = parts if math.isfinite(metrics.settling_time) else ["settles long after the log ends"]
    parts += [f"overshoots by {metrics.overshoot:.0f}%"] * (metrics.overshoot >= 1)
    parts += [f"goes {metrics.undershoot:.0f}% the wrong way"] * (metrics.undershoot >= 1)
    return "".join(f", {part}" for part in parts)


def _verdict(inspection: Inspection) -> Iterator[Row]:
    found, radius, zeros = inspection.behavior, _radius(inspection.behavior), _zeros(inspection.behavior)
    grade = (
        "exactly" if found.exact else next(word for at, word in _GRADES if not inspection._fits.min() < at)
    )
    doubts = len(inspection.warnings)
    yield "model", f"follows the log {grade}" + (f", with {counted(doubts, 'warning')}" if doubts else "")
    if radius > 1 + MARGIN:
        yield "plant", "UNSTABLE"
    elif radius > 1 - MARGIN:
        yield (
            "plant",
            "NOT STABLE: it "
            + ("integrates" if abs(found.system.poles()[0] - 1) < 1e-3 else "rings for ever"),
        )
    elif zeros is not None and (np.abs(zeros) > 1).any():
        yield "plant", "stable, with a zero outside the unit circle: only its approximate inverse is stable"
    else:
        yield "plant", "stable"


def _radius(found: Behavior) -> float:
    return float(np.abs(found.system.poles()).max(initial=0))


def _zeros(found: Behavior) -> Complex | None:
    return found.system.zeros() if found.order <= _MOST_STATES else None
