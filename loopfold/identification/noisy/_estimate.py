"""The nearest linear behaviour to a noisy record."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.identification._behavior import Behavior, OperatingPoint
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy import _doubts as doubts
from loopfold.identification.noisy._alternatives import redrawn
from loopfold.identification.noisy._criterion import is_white
from loopfold.identification.noisy._excitation import supported_poles, too_poor
from loopfold.identification.noisy._fit import Fit, refine
from loopfold.identification.noisy._integrators import with_integrators
from loopfold.identification.noisy._long import LONG, select_long
from loopfold.identification.noisy._merge import merged
from loopfold.identification.noisy._model import Path
from loopfold.identification.noisy._operating_point import operating_point
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._realisation import Row, padded, realise
from loopfold.identification.noisy._record import Record, Units
from loopfold.identification.noisy._rival import rival
from loopfold.identification.noisy._search import Search
from loopfold.identification.noisy._selection import select
from loopfold.identification.noisy._simulation import percents, simulated
from loopfold.identification.noisy._unstable import unstable
from loopfold.lti._algebra import markov
from loopfold.lti._system import LinearSystem

STILL = 0.05
"""An input that varies by less than this share of its level, to no effect, is a constant with noise on it."""
DIRECT, DIRECT_IN_LOOP = 1.1, 1.5
"""Suspect feedthrough is believed only if the error's energy is this many times larger without it."""


class _Output(NamedTuple):
    fit: Fit
    row: Row
    """The fit's own model and coefficients, unless the plant is unstable."""

    @classmethod
    def of(cls, fit: Fit) -> "_Output":
        return cls(fit, (fit.model, fit.coefficients))

    @property
    def is_unstable(self) -> bool:
        return self.row[0] is not self.fit.model


def estimate(
    experiments: Sequence[Trajectory],
    *,
    order: int | None = None,
    delay: int | None = None,
    offset: str = "auto",
) -> Behavior:
    """The behaviour that explains noisy `experiments` best. `order` includes the dead time."""
    if order is not None and delay is not None and delay > order:
        raise LoopfoldError(
            f"the delay is {delay} and the order, which includes it, only {order}. Raise the order."
        )
    units = Units.of(experiments, offset=offset == "auto")
    record = Record.of(experiments, units, offset=offset == "auto")
    most_poles = supported_poles(record, order, delay)
    outputs = _outputs(record, most_poles, order, delay)
    fed_back = doubts.is_fed_back([each.fit for each in outputs])
    if delay is None and order is None:
        outputs = [_without_false_feedthrough(each, fed_back) for each in outputs]
    fits = [each.fit for each in outputs]
    _refuse_a_noisy_constant(fits, units, order)
    system = _system(outputs, order, delay)
    level = OperatingPoint(*operating_point(record, [(each.fit, each.row) for each in outputs]))
    is_open = order is None and _settles(outputs)
    joint = rival(record, fits, system, level, timed=delay is not None) if is_open else None
    system, (u, y), alternatives = joint or (system, level, _alternatives(outputs))
    point = OperatingPoint(units.u_origin + units.u_scale * u, units.y_origin + units.y_scale * y)
    fitted = _percents(units.restore(system), experiments, point)
    warnings = _warnings(outputs, fitted, system, alternatives, most_poles, fed_back, is_joint=bool(joint))
    return Behavior(
        system=units.restore(system),
        order=system.order,
        delay=_delay(system, () if joint else outputs) if delay is None else delay,
        past=system.order,
        method="subspace",
        exact=False,
        fit=float(np.mean(fitted)),
        operating_point=point,
        warnings=tuple(warnings),
        alternatives=tuple(map(units.restore, alternatives)),
    )


def _outputs(record: Record, most_poles: int, order: int | None, delay: int | None) -> list[_Output]:
    """With several channels, `order` and `delay` bind only all paths together."""
    problem = Problem(record, earliest=delay or 0)
    if record.inputs == record.outputs == 1:
        latest = next(each for each in (delay, order, problem.latest) if each is not None)
        return [_output(replace(problem, latest=latest), most_poles, order)]
    outputs = [
        _output(replace(problem, record=record.output(i)), most_poles, None) for i in range(record.outputs)
    ]
    return outputs if delay is None else _hastened(outputs, delay)


def _output(problem: Problem, most_poles: int, order: int | None) -> _Output:
    problem = replace(problem, quantum=problem.record.quantum())
    fit = (select_long if problem.record.samples > LONG else select)(problem, most_poles, order)
    fit = with_integrators(fit, order)
    growing = unstable(fit, order)
    return _Output(*growing) if growing else _Output.of(fit)


def _without_false_feedthrough(output: _Output, fed_back: bool) -> _Output:
    """Noise that a controller passes to the input looks like feedthrough, as can a misfit to a few steps."""
    fit = output.fit
    suspect = fed_back or (fit.problem.record.is_step_test and not is_white(fit))
    if not suspect or output.is_unstable or all(path.delay for path in fit.model.paths):
        return output
    search = Search(replace(fit.problem, earliest=1))
    model = fit.model.with_paths(lambda _, p: p if p.delay else Path(p.input, 1, max(p.size - 1, 1)))
    later = search.polish(search.fit(model))
    direct = DIRECT_IN_LOOP if fed_back and is_white(later) else DIRECT
    return _Output.of(later) if later.variance < direct * fit.variance else output


def _hastened(outputs: list[_Output], delay: int) -> list[_Output]:
    """The outputs, with the earliest of all paths made to begin at just this delay."""
    paths = [(path, index) for index, each in enumerate(outputs) for path in each.fit.model.paths]
    first, index = min(paths, key=lambda each: each[0].delay)
    if first.delay == delay or outputs[index].is_unstable:
        return outputs
    size, fit = first.size + int(first.delay) - delay, outputs[index].fit
    model = fit.model.with_paths(
        lambda b, p: Path(p.input, delay, min(size, b.poles.order + 1)) if p is first else p
    )
    return [*outputs[:index], _Output.of(refine(fit.problem, model)), *outputs[index + 1 :]]


def _refuse_a_noisy_constant(fits: Sequence[Fit], units: Units, order: int | None) -> None:
    record = fits[0].problem.record
    level = np.abs(units.u_origin + units.u_scale * record.joined(record.u).mean(axis=1))
    if (units.u_scale < STILL * level).all() and all(np.var(fit.forced()) < 30 / fit.count for fit in fits):
        raise too_poor("the input is a constant with noise on it, and", 1, order or 1, 2 * (order or 1) + 1)


def _system(outputs: Sequence[_Output], order: int | None, delay: int | None) -> LinearSystem:
    fits = [each.fit for each in outputs]
    system = realise([each.row for each in outputs], fits[0].problem.record.inputs)
    if system.inputs * system.outputs > 1 and _settles(outputs) and (order is None or system.order > order):
        system = merged(system, fits, order, delay)
    if order is not None and system.order > order:
        raise LoopfoldError(
            f"order {order} cannot hold this record, which shows order {system.order}. Leave it out."
        )
    return system if order is None else padded(system, order)


def _settles(outputs: Sequence[_Output]) -> bool:
    return not any(each.is_unstable or each.fit.model.integrators for each in outputs)


def _delay(system: LinearSystem, outputs: Sequence[_Output]) -> int:
    """That of the earliest path of any `outputs`, unless merging has put lag in its place."""
    latest = int(min((path.delay for each in outputs for path in each.fit.model.paths), default=system.order))
    return int(np.argmax(np.append(markov(system, latest).any(axis=(1, 2)), True)))


def _percents(system: LinearSystem, experiments: Sequence[Trajectory], point: OperatingPoint) -> Array:
    measured = np.vstack([each.y for each in experiments])
    return percents(measured, np.vstack([simulated(system, each, point) for each in experiments]))


def _alternatives(outputs: Sequence[_Output]) -> list[LinearSystem]:
    if any(each.is_unstable for each in outputs):
        return []
    draws = [redrawn(each.fit.core or each.fit, seed) for seed, each in enumerate(outputs)]
    return [realise(rows, outputs[0].fit.problem.record.inputs) for rows in zip(*draws, strict=True)]


def _warnings(
    outputs: Sequence[_Output],
    fitted: Array,
    system: LinearSystem,
    alternatives: Sequence[LinearSystem],
    most_poles: int,
    fed_back: bool,
    *,
    is_joint: bool,
) -> Iterator[str]:
    names = [f"output {index + 1}" for index in range(len(outputs))] if len(outputs) > 1 else ["the output"]
    for each, name, percent in zip(outputs, names, fitted, strict=True):
        yield from () if is_joint else doubts.about_the_plant(each.row[0], each.fit, name)
        yield from doubts.about_the_log(each.fit, name, percent)
    if fed_back:
        yield doubts.ABOUT_FEEDBACK
    if _settles(outputs):
        yield from doubts.about_the_gain(system, alternatives, outputs[0].fit.problem.record)
    if any(branch.poles.order >= most_poles for each in outputs for branch in each.fit.model.branches):
        yield doubts.about_the_rank(most_poles)
