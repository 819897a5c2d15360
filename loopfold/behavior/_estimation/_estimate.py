"""The nearest linear behaviour to a noisy record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopfold.behavior._behavior import Behavior, OperatingPoint
from loopfold.behavior._estimation._fit import Fit, Problem, refine
from loopfold.behavior._estimation._model import realise
from loopfold.behavior._estimation._record import Record, Units
from loopfold.behavior._estimation._search import Search, innovation
from loopfold.behavior._trajectory import Trajectory


def estimate(
    experiments: Sequence[Trajectory],
    *,
    order: int | None = None,
    delay: int | None = None,
    offset: str = "auto",
) -> Behavior:
    units = Units.of(experiments, offset=offset == "auto")
    record = Record.of(experiments, units, offset=offset == "auto")
    fits = [_output(record.output(index), order, delay) for index in range(record.outputs)]
    system = realise([(fit.model, fit.coefficients) for fit in fits], record.inputs)
    level = record.joined(record.u).mean(axis=1) * record.offset
    steady = system.dc_gain() @ level + [fit.coefficients[-1] * record.offset for fit in fits]
    random = np.random.default_rng(0)
    drawn = [[_redrawn(fit, random) for fit in fits] for _ in range(16)]
    return Behavior(
        system=units.restore(system),
        order=system.order,
        delay=int(min(path.delay for fit in fits for path in fit.model.paths)),
        past=system.order,
        method="subspace",
        exact=False,
        fit=float(np.mean([100 * (1 - np.sqrt(np.sum(fit.residual**2) / fit.count)) for fit in fits])),
        operating_point=OperatingPoint(
            units.u_origin + units.u_scale * level, units.y_origin + units.y_scale * steady
        ),
        alternatives=tuple(
            units.restore(realise([(fit.model, fit.coefficients) for fit in each], record.inputs))
            for each in drawn
        ),
    )


def _output(record: Record, order: int | None, delay: int | None) -> Fit:
    problem = Problem(record, earliest=delay or 0, latest=delay if record.inputs == 1 else None)
    search = Search(problem, min(order or 16, 16), order or np.inf)
    rungs = search.climb()
    best = min(rungs, key=innovation)
    if best.noise.order:
        for _ in range(2):
            search.problem = replace(problem, noise=best.noise)
            best = refine(search.problem, best.model, slide=True)
    return search.prune(best)


def _redrawn(fit: Fit, random: np.random.Generator) -> Fit:
    spectrum = np.fft.rfft(fit.residual)
    noise = np.fft.irfft(spectrum * np.exp(2j * np.pi * random.random(spectrum.shape)), fit.residual.shape[1])
    y = fit.problem.record.y.copy()
    y[:, 0, fit.skip :] += 1.5 * noise - fit.residual
    return refine(
        replace(fit.problem, record=replace(fit.problem.record, y=y)), fit.model, slide=True, steps=3
    )
