"""From a log to a controller, and the evidence on which to trust it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loopfold._errors import located, warn
from loopfold._threads import single_threaded
from loopfold.analysis._inspection import Inspection, inspected
from loopfold.design._diagrams import controller_keys
from loopfold.design._evidence import Evidence
from loopfold.design._feedforward import Feedforward
from loopfold.design._forms._choice import MAKERS
from loopfold.design._plants import product, singular_range
from loopfold.design._problem import Controller, Problem
from loopfold.design._settings import ROBUSTNESS, Limits, Settings
from loopfold.design._suitability import (
    doubts,
    require_explained,
    require_square_and_moving,
    require_steerable,
)
from loopfold.design._trial import Trial
from loopfold.design._verdict import Design
from loopfold.graph._diagram import Diagram
from loopfold.logs._description import Description, Numbers
from loopfold.logs._names import Column, Columns
from loopfold.logs._source import Source, as_log, name_of, paths_of
from loopfold.lti._algebra import series
from loopfold.lti._margins import Margins, margins
from loopfold.lti._system import LinearSystem
from loopfold.solvers._linearize import linearize


@single_threaded()
def design(
    log: Source,
    *,
    inputs: Columns = (),
    outputs: Columns = (),
    time: Column | None = None,
    dt: float | None = None,
    tau: ArrayLike | None = None,
    limits: ArrayLike | None = None,
    form: Literal["auto", "cbc", "unified", "observer", "pid", "predictive"] = "auto",
    robustness: float = ROBUSTNESS,
    input_noise: float | None = None,
    output_limits: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    setpoint: Columns = (),
    disturbances: Columns = (),
    step: Numbers | None = None,
    between: Numbers | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    period: float | None = None,
) -> Design:
    """A controller for the square plant that `log` records, with the figures by which to judge it.

    `log` is what `read_log` reads, with its arguments; or a Log; or trajectories with their `dt`.
    `tau` is the response time to the set point in seconds, for all outputs or for each. Left out, it is the
    fastest that is robust to what the log leaves uncertain. `limits` is (lower, upper) in the log's units,
    for all inputs or for each. `robustness` bounds the peak sensitivity, and `input_noise` the input's
    movement from sensor noise, in percent of its range: 4 if left out.

    The `form` "cbc" is Internal Behavior Control in separate blocks, and "unified" the same in one.
    "observer" also suits slow, integrating and unstable plants, and "auto" takes it unless "cbc" rejects a
    load about as well. "pid" is the best PID. "predictive" alone keeps `output_limits`, given as `limits` is,
    and a `rate`, the most that each input may change in a second. With either, "auto" takes it.

    >>> design = lf.design("diagrams/data/tank_log.csv", inputs="u", outputs="y", time="t", limits=(0, 2))
    >>> design.controller.inputs
    ('r', 'y')
    >>> design.save("tank")
    """
    description = Description(
        inputs=inputs,
        outputs=outputs,
        time=time,
        dt=dt,
        setpoint=setpoint,
        disturbances=disturbances,
        step=step,
        between=between,
        time_unit=time_unit,
        decimal=decimal,
        period=period,
    )
    read = as_log(log, description)
    if read.dt is None:
        read = read._noting(
            "the sample period is not given: it is taken to be 1 s. Give dt, or the column of times."
        )
    with located(name_of(log)):
        require_square_and_moving(read)
        settings = Settings.of(read, form, tau, limits, robustness, input_noise, output_limits, rate)
        result = designed(inspected(read), settings, paths_of(log))
    for doubt in result.warnings:
        warn(doubt)
    return result


@single_threaded()
def designed(inspection: Inspection, settings: Settings, files: Sequence[Path] = ()) -> Design:
    """`files` are the log's, which the design names and never overwrites."""
    evidence = Evidence.of(inspection)
    settings.require_period(evidence.dt)
    require_explained(evidence)
    problem = Problem.of(evidence, settings, ", ".join(each.name for each in files) or "the log")
    require_steerable(problem)
    controller = MAKERS[settings.form](problem)
    bandwidth = problem.criteria.performance(controller.feedback).bandwidth
    require_explained(evidence, bandwidth)
    feedforward = Feedforward.of(problem, controller.feedback)

    keys = controller_keys(problem, controller, feedforward, settings.limits)
    outcome = Trial.of(problem, controller, keys)
    # As much time for the set point as for the load lets loop.json be tried with a longer tau.
    trial = outcome.tight()
    trial = replace(trial, tracking=max(trial.tracking, trial.rejecting))
    return Design(
        controller=Diagram.from_dict(keys),
        loop=trial.loop(keys),
        form=controller.form,
        tau=controller.tau if controller.tau[1:] else next(iter(controller.tau), None),
        fit=float(evidence.fits.mean()),
        steps=outcome.steps(),
        noise_gain=_noise_gain(problem, controller),
        margins=_margins(problem, controller, feedforward),
        warnings=(
            *evidence.warnings,
            *problem.doubts,
            *doubts(problem, bandwidth),
            *controller.doubts,
        ),
        _files=tuple(each.resolve() for each in files),
        _outcome=outcome,
        _controller=controller,
        _feedforward=feedforward,
    )


def _noise_gain(problem: Problem, controller: Controller) -> float:
    if not np.isfinite(problem.model.dc_gain()).all():
        return np.inf
    feedback = controller.feedback
    gains = singular_range(product(feedback.gain, problem.criteria.sensitivity(feedback)))[1]
    return float(gains.max() / gains[0])


def _margins(problem: Problem, controller: Controller, feedforward: Feedforward | None) -> Margins:
    """From the diagram itself, and not from what the tuning believes of it."""
    evidence, free = problem.evidence, Limits.none(problem.model.inputs)
    keys = controller_keys(problem, controller.unlimited or controller, feedforward, free)
    found = linearize(Diagram.from_dict(keys), "y", "u").system
    negated = LinearSystem(found.A, found.B, -found.C, -found.D)
    return margins(series(evidence.scaled_inverse(negated), evidence.scaled(problem.model)), evidence.dt)
