"""From a record with one output to its best stable model."""

from dataclasses import replace

import numpy as np

from loopfold.behavior._estimation._criterion import SETTLED, favourite, has_phantom, is_white, score, unseen
from loopfold.behavior._estimation._fit import Fit, refine
from loopfold.behavior._estimation._ladder import climb
from loopfold.behavior._estimation._model import Branch, Model, Path
from loopfold.behavior._estimation._neighbours import most_drift, richer
from loopfold.behavior._estimation._noise import Noise
from loopfold.behavior._estimation._poles import Poles
from loopfold.behavior._estimation._problem import Problem, Regressors
from loopfold.behavior._estimation._search import MOST_POLES, Search
from loopfold.behavior._estimation._validation import Validation

SLOW = 0.04
"""A time constant above this share of the record could be confused with a drift."""
MOST_ADDED = 4
"""The most poles that are added to a model only because a higher order was asked for."""


def select(problem: Problem, most_poles: int, order: int | None) -> Fit:
    """The fit that the data supports best. `order`, for one input only, includes the dead time."""
    if not problem.record.is_step_test:
        return _select(problem, most_poles, order, Validation())
    # A step test has no samples to hold back: each stretch of it shows something that no other does.
    best = _select(problem, most_poles, order, None)
    if is_white(best) or not unseen(best):
        return best
    # A small nonlinearity draws the poles far beyond what the record shows, and the gain with them.
    settled = _select(replace(problem, longest_lag=SETTLED), most_poles, order, None)
    return min(best, replace(settled, problem=problem), key=score)


def _select(problem: Problem, most_poles: int, order: int | None, validation: Validation | None) -> Fit:
    ladders = _ladders(problem, min(most_poles, MOST_POLES if order is None else max(order, 1)), validation)
    ladders = [[rung for rung in ladder if not has_phantom(rung)] for ladder in ladders]
    if validation:
        ladders = [each if is_white(favourite(each)) else validation.unbeaten(each) for each in ladders]
    rungs = [rung for ladder in ladders for rung in ladder]
    search = Search(_weighted(favourite(rungs)), None if order is None else range(order + 1))
    loose = sorted((_reweighted(search.problem, ladder) for ladder in ladders), key=score)
    models = [each.model for each in loose]
    if order == 0:
        models = [each.with_branch(0, each.branches[0].with_poles(Poles())) for each in models]
    if problem.record.inputs > 1:
        models.insert(0, _separated(loose[0]))
        models += [_lags(search.problem, rungs[0].model)] if problem.record.is_step_test else []
    best = search.settle(min(map(search.slide, models), key=score).model)
    if order is not None:
        return _raised(search, best, order)
    plain = refine(replace(best.problem, noise=Noise()), best.model) if best.problem.noise.order else best
    if not validation or is_white(plain):
        return min(plain, best, key=score)
    # Weighting by the noise is best if the residual is noise. It can mislead if the plant is not linear.
    best = plain if validation.beats(plain, best) else best
    # A drift bridges the stretch that is held back, so it must help both or neither.
    rung = validation.best(
        [each for each in rungs if (each.model.drift > 1) == (best.model.drift > 1)] or [best]
    )
    if validation.beats(rung, best) and validation.beats(whole := Search(problem).rounded(rung.model), best):
        return whole
    return best


def _ladders(problem: Problem, most_poles: int, validation: Validation | None) -> list[list[Fit]]:
    """One ladder that assumes no drift and any start, and a second one where that may mislead.

    A free start can pass for the response to an early step, and a slow pole for a drift.
    """
    record = problem.record
    start = Model((), drift=min(most_drift(record), int(len(record.lengths) > 1)))
    if record.is_step_test:
        rested = climb(problem, replace(start, at_rest=True), most_poles)
        enough = is_white(favourite(rested)) or problem.longest_lag == SETTLED
        return [rested] if enough else [rested, climb(problem, start, most_poles)]
    ladder = climb(problem, start, most_poles, validation)
    if most_drift(record) > 1 and 2 * min(map(abs, favourite(ladder).model.roots)) * SLOW * record.width < 1:
        return [ladder, climb(problem, Model((), drift=most_drift(record)), most_poles, validation)]
    return [ladder]


def _weighted(best: Fit) -> Problem:
    """The problem with errors weighted by the noise's colour, which would hide a step test's levels."""
    if best.problem.record.is_step_test or is_white(best):
        return best.problem
    noise = refine(replace(best.problem, noise=best.noise), best.model, steps=4).noise
    return replace(best.problem, noise=noise, negligible=noise.dither)


def _reweighted(problem: Problem, ladder: list[Fit]) -> Fit:
    """The best rung, from among the favourite and its neighbours, under the weights of `problem`."""
    at = ladder.index(favourite(ladder))
    near = ladder[max(at - 1, 0) : at + 2]
    return min((refine(problem, rung.model, slide=True, steps=6) for rung in near), key=score)


def _lags(problem: Problem, first: Model) -> Model:
    """The textbook model of a step test: from rest, with two lags of its own on each input."""
    rate = max(abs(first.roots[0]), 2 / problem.record.width)
    poles = problem.poles([complex(-rate), complex(-min(6 * rate, 0.9))])
    branches = (Branch(poles, (Path(index, problem.earliest, 1),)) for index in range(problem.record.inputs))
    return replace(first, branches=tuple(branches), at_rest=True)


def _separated(shared: Fit) -> Model:
    """A model in which each input has poles of its own, found from its share of a `shared` fit."""
    problem, record, branches = shared.problem, shared.problem.record, []
    columns, at = Regressors(problem, shared.model).columns, 0
    for path in shared.model.paths:
        part = slice(at, at := at + path.size)
        y = shared.coefficients[np.newaxis, part] @ columns[:, part]
        y[:, 0, shared.skip :] += shared.residual
        alone = replace(problem, record=replace(record, u=record.u[:, [path.input]], y=y))
        rungs = climb(alone, Model((), at_rest=True), shared.model.poles)
        (branch,) = Search(alone).slide(min(rungs, key=score).model).model.branches
        branches.append(Branch(branch.poles, (replace(branch.paths[0], input=path.input),)))
    return replace(shared.model, branches=tuple(branches))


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
