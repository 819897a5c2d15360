"""The pipeline: prepare the record, fit candidates, choose one, quantify its uncertainty, and diagnose it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.identification._behavior import Behavior, Estimation, OperatingPoint
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy._candidates import Candidates, Limits
from loopfold.identification.noisy._diagnosis import Diagnosis
from loopfold.identification.noisy._excitation import refuse_a_noisy_constant, supported_poles
from loopfold.identification.noisy._feedback import ONLY_THE_CONTROLLER, Feedback
from loopfold.identification.noisy._free_run import FreeRun
from loopfold.identification.noisy._pem import Fit
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._selection import ranked
from loopfold.identification.noisy._settings import SETTINGS
from loopfold.identification.noisy._uncertainty import plausible
from loopfold.lti._algebra import in_units
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._system import LinearSystem


def estimate(
    experiments: Sequence[Trajectory],
    *,
    order: int | None = None,
    delay: int | None = None,
    offset: bool = True,
    disturbances: int = 0,
    closed_loop: bool = False,
) -> Behavior:
    """The behaviour that explains noisy `experiments` best. Their last inputs are the `disturbances`.

    `order` includes the dead time. `closed_loop` says that a controller is known to have been running.
    """
    with np.errstate(all="ignore"):
        record = Record.of(experiments, offset=offset)
        controls = record.inputs - disturbances
        feedback = Feedback(closed=False, exogenous=True) if delay == 0 else Feedback.of(record, controls)
        if feedback.alone:
            raise LoopfoldError(ONLY_THE_CONTROLLER)
        limits = Limits(
            delay, math.inf if order is None else order, supported_poles(record, controls, order, delay)
        )
        closed = closed_loop or feedback.closed
        direct = feedback.exogenous and not closed and delay in (None, 0)
        found, run = _chosen(record, replace(limits, feedthrough=direct), closed, feedback)
        if not closed_loop and delay is None and _is_feedthrough(feedback, run.fit):
            closed = False
            found, run = _chosen(record, replace(limits, feedthrough=True), closed)
        _require_a_plant(run, closed, order)

        rivals = [fit for fit in found.rivals(run.fit) if fit.model.order <= _limits.ORDER]
        diagnosis = Diagnosis(run, plausible(run.fit, rivals), controls)
        return _behavior(diagnosis, found, limits, closed, [len(each) for each in experiments])


def _chosen(
    record: Record, limits: Limits, closed: bool, feedback: Feedback | None = None
) -> tuple[Candidates, FreeRun]:
    """The best candidate that is evidently a plant and has a positive fit, or else the one with no plant."""
    found = ranked(record, limits, closed)
    for fit in filter(found.is_evident, found.ranking):
        run = FreeRun.of(fit, record)
        is_poor, is_large = run.percents.min() < SETTINGS.poor_fit, fit.model.order > _limits.ORDER
        if (is_poor and is_large) or (feedback and _is_the_controller(feedback, fit, is_poor)):
            continue
        if is_large:
            raise LoopfoldError(
                f"the dead time is about {max(fit.model.delays):,.0f} samples, and a model may have "
                f"{_limits.ORDER:,} states. Give a longer period."
            )
        run = run.held() if closed or (np.abs(fit.model.poles) >= 1).any() else run
        if run.percents.mean() > 0:
            return found, run
    return found, FreeRun.of(found.null, record)


def _is_the_controller(feedback: Feedback, fit: Fit, is_poor: bool) -> bool:
    """A controller opposes the plant, so its inverse has its own sign, and fits poorly or has no lag.

    Where feedthrough could explain that sign too, it takes both.
    """
    signs = is_poor, bool((np.abs(fit.model.poles) < 0.5).all())
    return feedback.action * _direction(fit) > 0 and (all(signs) if feedback.instant else any(signs))


def _is_feedthrough(feedback: Feedback, fit: Fit) -> bool:
    """Feedback opposes the plant, so it cannot explain an input that moves with the plant's own sign."""
    is_along = feedback.instant and feedback.action * _direction(fit) > 0
    return is_along and min(fit.model.delays) < 2 and not fit.model.unstable.size


def _direction(fit: Fit) -> float:
    """The sign of the first path's response, over about its slowest lag."""
    model = fit.model
    rate = max(np.abs(model.poles - 1).min(initial=1), 3 / fit.problem.record.width)
    beyond = np.abs(model.unstable).max(initial=1) + rate
    return float(np.sign(model.frequency_response(fit.coefficients, np.array([beyond + 0j]))[0, 0, 0].real))


def _require_a_plant(run: FreeRun, closed: bool, order: int | None) -> None:
    if not run.fit.model.delays:
        y = np.abs(run.problem.record.y - run.problem.record.y[..., :1])
        early, late = np.split(y, [2 * y.shape[-1] // 3], axis=-1)
        if (late[..., -1] > 10 * early.max(axis=-1)).any():
            raise LoopfoldError(
                "the output runs away, and that hides what the input does: the plant looks unstable. Hold it "
                "with any controller, and record a few steps of the set point."
            )
        if closed:
            raise LoopfoldError(ONLY_THE_CONTROLLER)
        refuse_a_noisy_constant(run.problem.record, order)


def _behavior(
    diagnosis: Diagnosis, found: Candidates, limits: Limits, closed: bool, lengths: list[int]
) -> Behavior:
    run, controls = diagnosis.run, diagnosis.controls
    record, model = run.problem.record, run.fit.model

    def part(fit: Fit, inputs: slice) -> LinearSystem:
        whole = in_units(fit.model.system(fit.coefficients), record.u_units.scale, record.y_units.scale)
        system = LinearSystem(whole.A, whole.B[:, inputs], whole.C, whole.D[:, inputs])
        return structural_minreal(system) if controls < record.inputs else system

    system = part(run.fit, slice(controls))
    if limits.order < math.inf:
        system = _padded(system, int(limits.order))
    u, y = run.operating_point(controls)
    contenders = [*found.ranking, found.null]
    beaten = {fit.model.name: found.score(fit) - found.score(run.fit) for fit in contenders[::-1]}
    return Behavior(
        system=system,
        order=system.order,
        delay=_delay(system) if limits.delay is None else limits.delay,
        past=system.order,
        method="subspace",
        exact=False,
        fit=float(run.percents.mean()),
        operating_point=OperatingPoint(
            record.u_units.restored(np.resize(u, record.inputs))[:controls], record.y_units.restored(y)
        ),
        warnings=tuple(diagnosis.warnings(limits.poles)),
        alternatives=tuple(part(each, slice(controls)) for each in diagnosis.alternatives),
        closed_loop=closed,
        band=diagnosis.band,
        disturbances=part(run.fit, slice(controls, None)) if controls < record.inputs else None,
        _sensor_noise=record.y_units.scale * diagnosis.sensor_noise(),
        _estimation=Estimation(
            winner=model.name + _conditions(run.fit),
            beaten={
                name: gap
                for name, gap in sorted(beaten.items(), key=lambda each: each[1])
                if name != model.name
            },
            simulated=tuple(np.split(record.y_units.restored(run.simulated), np.cumsum(lengths)[:-1])),
            horizon=run.horizon,
        ),
    )


def _conditions(fit: Fit) -> str:
    starts = {
        "rest": ", from rest",
        "stepped": ", from rest at another input",
        "cold": ", from rest with no input",
        "free": "",
    }
    return starts[fit.problem.start] + (", with a noise model" if fit.problem.coloured else "")


def _delay(system: LinearSystem) -> int:
    """The samples before any input reaches any output, by the exact zeros of the matrices."""
    reached, delay = system.B != 0, 0
    seen, steps = system.D.any(), system.A != 0
    while not seen and delay < system.order:
        seen, reached, delay = ((system.C != 0) @ reached).any(), steps @ reached, delay + 1
    return delay


def _padded(system: LinearSystem, order: int) -> LinearSystem:
    """The same system with states added that stay at zero, up to `order`."""
    extra, none = (0, order - system.order), (0, 0)
    return LinearSystem(
        np.pad(system.A, extra), np.pad(system.B, (extra, none)), np.pad(system.C, (none, extra)), system.D
    )
