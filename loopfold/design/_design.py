"""From a log to a controller, and the evidence on which to trust it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from loopfold._errors import RunError, located, warn
from loopfold._files import StrPath
from loopfold._threads import single_threaded
from loopfold.analysis._analyze import analyze
from loopfold.design import _settings as settings
from loopfold.design._diagrams import UNFOLDABLE, cbc_keys, data_entry, loop_keys, unified_keys
from loopfold.design._evidence import Evidence
from loopfold.design._robustness import Responses, nominal_margins
from loopfold.design._start import starting_point
from loopfold.design._suitability import interaction_doubts, require_square_and_moving, require_suitable
from loopfold.design._trial import Trial
from loopfold.design._tuning import tuned
from loopfold.design._verdict import Design
from loopfold.graph._diagram import Diagram
from loopfold.identification._recording import Recording, record
from loopfold.identification._trajectory import Data
from loopfold.logs._log import Log
from loopfold.logs._names import Column, Columns
from loopfold.logs._source import as_log
from loopfold.lti._algebra import series
from loopfold.solvers._simulate import simulate

FAITHFUL = 1e-8
"""The relative error within which the controller's own record should give the behaviour back."""

USABLE = 1e-3
"""The error beyond which that record is of another plant."""


@single_threaded()
def design(
    log: StrPath | Log | Data,
    *,
    inputs: Columns = (),
    outputs: Columns = (),
    time: Column | None = None,
    dt: float | None = None,
    tau: ArrayLike | None = None,
    limits: ArrayLike | None = None,
    form: Literal["cbc", "unified"] = "cbc",
) -> Design:
    """An Internal Behavior Controller for the stable, square plant that `log` records.

    `log` is a file, read with the arguments of `read_log`; or a `Log`; or trajectories with their `dt`.
    `tau` is the loop's response time in seconds, for all outputs or for each. Left out, it is the fastest
    that is robust to what the log leaves uncertain. `limits` is (lower, upper) in the log's units, for all
    inputs or for each. The "cbc" form keeps `tau` as a parameter, and the "unified" one is a single block.
    """
    settings.require_form(form, limited=limits is not None)
    file = Path(log) if isinstance(log, str | os.PathLike) else None
    log, dt = _timed(as_log(log, inputs, outputs, time, dt))
    with located(file):
        require_square_and_moving(log)
        taus = None if tau is None else settings.checked_tau(tau, len(log.output_names), dt)
        bounds = settings.checked_limits(limits, len(log.input_names))
        evidence = Evidence.of(log, dt)
        require_suitable(evidence)
        result = _designed(evidence, taus, bounds, form, file)
    for doubt in result.warnings:
        warn(doubt)
    return result


def _timed(log: Log) -> tuple[Log, float]:
    if log.dt is not None:
        return log, log.dt
    doubt = "the sample period is not given: it is taken to be 1 s. Give dt, or the column of times."
    return replace(log, warnings=(*log.warnings, doubt)), 1.0


def _designed(
    evidence: Evidence, tau: tuple[float, ...] | None, limits: settings.Limits, form: str, file: Path | None
) -> Design:
    point, notes = starting_point(evidence, limits)
    # From here on the model is the one that the controller's blocks will find in their data.
    recording = _recording(evidence)
    model, inverse = recording.behavior.system, recording.behavior.inverse(approximate=True)

    responses = Responses.of(evidence, model, inverse)
    lags, objections = tuned(responses, evidence, tau, waits=bool(model.D.any()))
    action = series(lags.system(model.outputs), inverse)

    data = data_entry(recording.trajectory, evidence, file)
    if form == "unified":
        controller = unified_keys(evidence.log, data, point, lags)
    else:
        controller = cbc_keys(evidence.log, data, point, lags, limits)
    trial = Trial.of(model, action, evidence, limits.around(point.u))
    loop = Diagram.from_dict(loop_keys(controller, data, point, trial))
    if form == "unified" and not analyze(loop).stable:
        raise RunError(UNFOLDABLE)
    run = simulate(loop)
    return Design(
        controller=Diagram.from_dict(controller),
        loop=loop,
        tau=lags.tau if lags.tau[1:] else lags.tau[0],
        fit=float(evidence.fits.mean()),
        steps=trial.metrics(run, point.y),
        noise_gain=responses.noise_gain(lags),
        margins=nominal_margins(series(evidence.scaled_inverse(action), evidence.scaled(model)), evidence.dt),
        warnings=(
            *evidence.log.warnings,
            *evidence.behavior.warnings,
            *notes,
            *interaction_doubts(model),
            *objections,
        ),
        _file=file and file.resolve(),
        _evidence=evidence,
        _responses=responses,
        _lags=lags,
        _chosen=tau is None,
        _limits=limits,
        _trial=trial,
        _run=run,
    )


def _recording(evidence: Evidence) -> Recording:
    """A short exact record of the behaviour, so that the controller loads at once and never changes."""
    system = evidence.behavior.system
    recording = record(system, aim=FAITHFUL)
    if recording is None or recording.error > USABLE:
        raise RunError(
            f"the model, of order {system.order}, is lost in round-off when it is written as data. "
            "Sample the plant more slowly."
        )
    return recording
