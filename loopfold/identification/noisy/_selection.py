"""From a record with one output to its best stable model."""

from dataclasses import replace

import numpy as np

from loopfold.identification.noisy._criterion import SETTLED, favourite, has_phantom, is_white, score, unseen
from loopfold.identification.noisy._fit import Fit, refine
from loopfold.identification.noisy._ladder import climb
from loopfold.identification.noisy._model import Branch, Model, Path
from loopfold.identification.noisy._neighbours import most_drift, richer
from loopfold.identification.noisy._noise import Noise
from loopfold.identification.noisy._poles import Poles
from loopfold.identification.noisy._problem import Problem, Regressors
from loopfold.identification.noisy._search import MOST_POLES, Search
from loopfold.identification.noisy._validation import Validation

UPSET = 0.25
"""The share by which a slow mode may change the DC gain on the word of validation alone."""
MOST_ADDED = 4
"""The most poles that are added to a model only because a higher order was asked for."""


def select(problem: Problem, most_poles: int, order: int | None) -> Fit:
    """The fit that the data supports best. `order`, for one input only, includes the dead time."""
    if not problem.record.is_step_test:
        best = _select(problem, most_poles, order, Validation())
        return best if order is not None else min(best, *_unrelated(best.problem), key=score)
    # A step test has no samples to hold back: each stretch of it shows something that no other does.
    best = _select(problem, most_poles, order, None)
    if is_white(best) or not unseen(best):
        return best
    # A small nonlinearity draws the poles far beyond what the record shows, and the gain with them.
    return min(best, _select(replace(problem, longest_lag=SETTLED), most_poles, order, None), key=score)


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
    plain = best
    if best.problem.noise.order:
        # Weights hide how much a free start explains, so they cannot show that there is none.
        best = refine(best.problem, replace(best.model, at_rest=False))
        plain = refine(replace(best.problem, noise=Noise()), best.model)
    if not validation or is_white(plain):
        return min(plain, best, key=score)
    # Weighting by the noise is best if the residual is noise. It can mislead if the plant is not linear.
    return _validated(problem, plain if validation.beats(plain, best) else best, rungs, validation)


def _validated(problem: Problem, best: Fit, rungs: list[Fit], validation: Validation) -> Fit:
    """`best`, unless a rung simulates clearly better."""
    # A drift bridges the stretch that is held back, so it must help both or neither.
    rivals = [each for each in rungs if (each.model.drift > 1) == (best.model.drift > 1)]
    rung = validation.best([each for each in rivals if not _upsets(each, best)] or [best])
    slower = rung.has_slow_mode and not best.has_slow_mode
    # A new slow mode bridges it too, and must do more than a drift would.
    standards = [best, *(each for each in rungs if slower and each.model.drift > 1)]
    if not all(validation.beats(rung, each) for each in standards):
        return best
    whole = Search(problem).rounded(rung.model)
    return replace(whole, core=best if slower else None) if validation.beats(whole, best) else best


def _unrelated(problem: Problem) -> list[Fit]:
    """The least that a model can be. Among many delays and lags, one follows any output by chance."""
    paths = tuple(Path(index, problem.allowed(1), 1) for index in range(problem.record.inputs))
    drifts = sorted({0, most_drift(problem.record)})
    return [refine(problem, Model((Branch(Poles(), paths),), at_rest=True, drift=each)) for each in drifts]


def _upsets(rung: Fit, best: Fit) -> bool:
    """Whether `rung` has a slow mode, and a DC gain far from that of `best`.

    The free response of such a mode follows a disturbance across any stretch that is held back, so
    validation favours it whether or not the plant has it.
    """
    gains = [each.model.gains(each.coefficients, each.problem.record.inputs) for each in (rung, best)]
    return rung.has_slow_mode and bool(np.abs(gains[0] - gains[1]).max() > UPSET * np.abs(gains[1]).max())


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
    if most_drift(record) > 1 and favourite(ladder).has_slow_mode:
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
