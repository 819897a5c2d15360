"""A design in words, and as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import counted
from loopfold.analysis._findings import Row, Section, _plain
from loopfold.design._comparison import Entrant
from loopfold.design._criteria import OUTLIERS
from loopfold.design._filter import rounded
from loopfold.design._trial import RECOVERED
from loopfold.lti._step_metrics import BAND

if TYPE_CHECKING:
    from loopfold.design._verdict import Design

FAR_BEYOND = 1.0
"""An input that leaves the log's range by this share of it is pointed out."""


def title(design: Design) -> str:
    log = design._outcome.trial.problem.evidence.log
    return f"Control of {', '.join(log.output_names)} by {', '.join(log.input_names)}"


def sections(design: Design) -> list[Section]:
    own = [*_tuning(design), *_responses(design), *_noise(design), *_robustness(design)]
    others = list(_comparison(design))
    return [("", own), *([("Beside other controllers", others)] if others else [])]


def as_plain(design: Design) -> dict[str, Any]:
    trial, (ours, *rivals) = design._outcome.trial, design._entrants
    evidence = trial.problem.evidence
    errors = design._replay.mean_errors if design._replay else None
    found: dict[str, Any] = _plain(
        {
            "form": design.form,
            "inputs": evidence.log.input_names,
            "outputs": evidence.log.output_names,
            "dt": evidence.dt,
            "fit": design.fit,
            "order": evidence.behavior.order,
            "delay": evidence.behavior.delay,
            "operating_point": trial.problem.point._asdict(),
            "tau": design.tau,
            "robustness": ours.controller.bound,
            **_figures(ours, design),
            "worst_peak_sensitivity": _worst_peak(design),
            "noise_gain": design.noise_gain,
            "margins": asdict(design.margins),
            "steps": [
                {"size": size, **asdict(each)} for size, each in zip(trial.steps, design.steps, strict=True)
            ],
            "load": {
                "size": trial.load,
                "outputs": [each._asdict() for each in design._outcome.rejections()],
            },
            "feedforward": design._feedforward.tuning() if design._feedforward else [],
            **dict.fromkeys(["best_pid", "running_pid"]),
            **{each.name.lower().replace(" ", "_"): _figures(each, design) for each in rivals},
            "replay": None if errors is None else {"logged_mean_error": errors[0], "mean_error": errors[1]},
            "warnings": design.warnings,
        }
    )
    return found


def _figures(entrant: Entrant, design: Design) -> dict[str, Any]:
    """The IAE is for a unit step of each input's load, in each output's units times seconds."""
    evidence, performance = design._outcome.trial.problem.evidence, entrant.performance
    units = evidence.dt * np.outer(evidence.output_spread, 1 / evidence.input_spread)
    stable = math.isfinite(entrant.peak_sensitivity)
    return {
        "tuning": entrant.controller.tuning,
        "peak_sensitivity": entrant.peak_sensitivity,
        "load_iae": (performance.load_errors * units).squeeze().tolist() if stable else None,
        "setpoint_iae": entrant.outcome and entrant.outcome.tracking_error(),
        "input_noise": (100 * performance.noise).squeeze().tolist() if stable else None,
    }


def _tuning(design: Design) -> Iterator[Row]:
    evidence, controller = design._outcome.trial.problem.evidence, design._controller
    behavior, fits = evidence.behavior, ", ".join(f"{fit:.1f}%" for fit in evidence.fits)
    yield "fit", f"{fits} (order {behavior.order}, delay {counted(behavior.delay, 'sample')})"
    yield (
        "form",
        f"{design.form}, every {evidence.dt:.4g} s" + (controller.reason and f" ({controller.reason})"),
    )
    yield from controller.rows
    yield from design._feedforward.rows() if design._feedforward else ()


def _responses(design: Design) -> Iterator[Row]:
    trial = design._outcome.trial
    evidence, log = trial.problem.evidence, trial.problem.evidence.log
    steps = list(zip(log.output_names, design.steps, trial.steps, strict=True))
    for name, step, size in steps:
        settling = f"{_figure(step.settling_time, ' s')} to within {BAND:.0%}"
        yield "settling time", f"{settling}, for a step of {size:g} in {name}"
    for name, step, _ in steps:
        wrong_way = f", after {step.undershoot:.0f}% the wrong way" if step.undershoot >= 1 else ""
        yield "overshoot", f"{step.overshoot:.1f}%{wrong_way}" + (f" in {name}" if steps[1:] else "")
    yield (
        "load",
        ", ".join(
            f"a step of {size:g} in {name}" for size, name in zip(trial.load, log.input_names, strict=True)
        ),
    )
    for name, (peak, time, iae) in zip(log.output_names, design._outcome.rejections(), strict=True):
        recovery = f"{1 - RECOVERED:.0%} gone after {_figure(time, ' s')}"
        yield "load response", f"{_figure(peak)} at most in {name}, {recovery}; IAE {_figure(iae)}"
    inputs, limits = design._outcome.u.T, np.transpose(trial.problem.settings.limits)
    for channel in zip(log.input_names, inputs, limits, evidence.measured.u.T, strict=True):
        yield "peak input", _excursion(*channel)


def _noise(design: Design) -> Iterator[Row]:
    problem = design._outcome.trial.problem
    evidence, shares = problem.evidence, design._entrants[0].performance.noise
    if not evidence.behavior.exact:
        spans = evidence.input_range(problem.settings.limits)
        for name, share, span in zip(evidence.log.input_names, shares, spans, strict=True):
            yield (
                "input noise",
                f"{_figure(share * span)} rms in {name}, {_percent(share)} of its range of {_figure(span)}",
            )
    if math.isfinite(design.noise_gain):
        yield "noise gain", _figure(design.noise_gain)


def _robustness(design: Design) -> Iterator[Row]:
    margins, exact = design.margins, design._outcome.trial.problem.evidence.behavior.exact
    others = (
        f", and up to {_figure(_worst_peak(design))} on {1 - OUTLIERS:.0%} of the plants that fit the log"
    )
    yield "peak sensitivity", f"{margins.peak_sensitivity:.3g}{'' if exact else others}"
    lower, upper = margins.gain_range
    yield "gain margin", _figure(upper) + (f" upwards, and down to {_figure(lower)}" if lower else "")
    yield "phase margin", _figure(margins.phase_margin, "°")
    yield "delay margin", _figure(margins.delay_margin, " s")


def _worst_peak(design: Design) -> float:
    worst = design._outcome.trial.problem.criteria.worst_peak(design._controller.feedback)
    return max(worst, design.margins.peak_sensitivity)


def _comparison(design: Design) -> Iterator[Row]:
    evidence, (ours, *rivals) = design._outcome.trial.problem.evidence, design._entrants
    if design.form != "pid" and not any(each.name == "best PID" for each in rivals):
        yield "best PID", "none was found that is robust on this plant"
    for rival in rivals:
        yield rival.name, rival.controller.brief
        if math.isinf(rival.peak_sensitivity):
            yield "", "on the model, its loop is not stable"
            continue
        load = rival.performance.load_error / ours.performance.load_error
        tracking = (
            rival.outcome.tracking_error() if rival.outcome else math.inf
        ) / design._outcome.tracking_error()
        offset = any(not loop["ki"] for loop in rival.controller.tuning["loops"])
        errors = (
            f"{_figure(load)} times the IAE after a load, {_figure(tracking)} times after a set-point step"
        )
        yield "", "a load leaves a lasting error, as it has no integral" if offset else errors
        noise = "" if evidence.behavior.exact else f", input noise {_percent(rival.performance.noise.max())}"
        yield "", f"peak sensitivity {_figure(rival.peak_sensitivity)}{noise}"
    if design._replay:
        for name, logged, replayed in zip(
            evidence.log.output_names, *design._replay.mean_errors, strict=True
        ):
            yield (
                "the log replayed",
                (
                    f"the mean error in {name} was {_figure(logged)} under the running controller, and would "
                    f"have been {_figure(replayed)}"
                ),
            )
    elif evidence.log.setpoints:
        yield "the log replayed", "this design would have lost the plant, within the log's range of inputs"


def _figure(value: float, unit: str = "") -> str:
    return f"{rounded(value):.10g}{unit}" if math.isfinite(value) else "infinite"


def _percent(share: float) -> str:
    return f"{rounded(100 * share, 2):.10g}%"


def _excursion(name: str, u: Array, limits: Array, logged: Array) -> str:
    """A move to the other side of the start is named too: a heater that starts at 0 cannot make it."""
    peak, other = sorted((u.max(), u.min()), key=lambda value: -abs(value - u[0]))
    limited = " (its limit)" if peak in limits else ""
    also = f" and also goes to {_level(other, u)}" if abs(other - u[0]) > BAND * np.ptp(u) else ""
    beyond = max(peak - logged.max(), logged.min() - peak) > FAR_BEYOND * np.ptp(logged)
    advice = ". That is far beyond the log: give --limits" if beyond and np.isinf(limits).all() else ""
    return f"{_level(peak, u)}{limited} in {name}, which starts at {_level(u[0], u)}{also}{advice}"


def _level(value: float, signal: Array) -> str:
    """To three digits of the signal's range, however large its offset."""
    decimals = 2 - math.floor(math.log10(np.ptp(signal) or 1))
    return f"{round(value, decimals) + 0:.12g}"
