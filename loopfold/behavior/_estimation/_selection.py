"""From a record with one output to its best stable model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopfold.behavior._estimation._criterion import innovation, score
from loopfold.behavior._estimation._fit import Fit, refine
from loopfold.behavior._estimation._ladder import climb
from loopfold.behavior._estimation._model import Branch, Model
from loopfold.behavior._estimation._neighbours import most_drift, richer
from loopfold.behavior._estimation._noise import Noise
from loopfold.behavior._estimation._poles import Poles
from loopfold.behavior._estimation._problem import Problem, Regressors
from loopfold.behavior._estimation._search import MOST_POLES, Search
from loopfold.behavior._estimation._validation import validated

SLOW = 0.04
"""A time constant above this share of the record could be confused with a drift."""
RIVALS = 2
"""How many lower orders are set against the favourite on samples held back."""
MOST_ADDED = 4
"""The most poles that are added to a model only because a higher order was asked for."""


def select(problem: Problem, most_poles: int, order: int | None) -> Fit:
    """The fit that the data supports best. `order`, for one input only, includes the dead time."""
    ladders = _ladders(problem, min(most_poles, MOST_POLES if order is None else max(order, 1)))
    loose = _reweighted(ladders)
    search = Search(loose[0].problem, None if order is None else range(order + 1))
    models = [each.model for each in loose]
    if order == 0:
        models = [each.with_branch(0, each.branches[0].with_poles(Poles())) for each in models]
    if problem.record.inputs > 1:
        models.append(_separated(min(loose, key=score), most_poles))
    best = search.settle(min(map(search.slide, models), key=score).model)
    if best.noise.order != best.problem.noise.order:
        search = Search(replace(problem, noise=best.noise), search.orders)
        best = search.polish(search.fit(best.model))
    if order is not None:
        return _raised(search, best, order)
    return validated(best, _rivals(search, best)) if best.problem.noise.order else best


def _ladders(problem: Problem, most_poles: int) -> list[list[Fit]]:
    """One ladder that assumes little, and where that may mislead, a second one that assumes more.

    A free start can pass for the response to an early step, and a drift for that of a slow pole.
    """
    record = problem.record
    start = Model((), drift=most_drift(record))
    ladder = climb(problem, start, most_poles)
    if record.is_step_test:
        return [ladder, climb(problem, replace(start, at_rest=True), most_poles)]
    slowest = min(-root.real for root in min(ladder, key=innovation).model.roots)
    if start.drift > 1 and 2 * slowest * SLOW * record.width < 1:
        return [ladder, climb(problem, Model(()), most_poles)]
    return [ladder]


def _reweighted(ladders: list[list[Fit]]) -> list[Fit]:
    """The best rung of each ladder, once errors are weighted by the colour of the noise."""
    best = min((rung for ladder in ladders for rung in ladder), key=innovation)
    if best.noise.order:
        noise = refine(replace(best.problem, noise=best.noise), best.model, steps=4).noise
        problem = replace(best.problem, noise=noise)
        ladders = [[refine(problem, rung.model, slide=True, steps=6) for rung in each] for each in ladders]
    return [min(ladder, key=score) for ladder in ladders]


def _separated(shared: Fit, most_poles: int) -> Model:
    """A model in which each input has poles of its own, found from its share of a `shared` fit."""
    problem, record, branches = shared.problem, shared.problem.record, []
    columns, at = Regressors(problem, shared.model).columns(), 0
    for path in shared.model.paths:
        part = slice(at, at := at + path.size)
        y = shared.coefficients[np.newaxis, part] @ columns[:, part]
        y[:, 0, shared.skip :] += shared.residual
        alone = replace(problem, record=replace(record, u=record.u[:, [path.input]], y=y))
        rungs = climb(alone, Model((), at_rest=True), min(most_poles, shared.model.poles))
        (branch,) = Search(alone).slide(min(rungs, key=score).model).model.branches
        branches.append(Branch(branch.poles, (replace(branch.paths[0], input=path.input),)))
    return replace(shared.model, branches=tuple(branches))


def _rivals(search: Search, best: Fit) -> Iterator[Fit]:
    """The favourite and some lower orders, fitted to the plain simulation error.

    Weighting by the noise is best if the residual is noise. It can mislead if the plant is not linear.
    """
    plain = replace(search.problem, noise=Noise())
    yield refine(plain, best.model)
    for poles in range(max(best.model.poles - RIVALS, 1), best.model.poles):
        if fits := [fit for fit in search.fits.values() if fit.model.poles == poles]:
            yield refine(plain, min(fits, key=score).model)


def _raised(search: Search, best: Fit, order: int) -> Fit:
    """The best fit of just this order, or `best` if the order is too far above it."""
    model, problem = best.model, search.problem
    if model.order == order:
        return best
    (branch,) = model.branches
    branches = list(richer(problem, branch, whole=True))
    if order - model.poles <= MOST_ADDED:
        added = -np.linspace(0.9, 0.5, order - model.poles) + 0j
        branches.append(branch.with_poles(problem.poles([*model.roots, *added])))
    exactly = Search(problem, range(order, order + 1), search.fits)
    for each in branches:
        exactly.attempt(model.with_branch(0, each))
    fits = [fit for fit in exactly.fits.values() if fit.model.order == order and fit.loss <= best.loss]
    return exactly.polish(min(fits, key=score)) if fits else best
