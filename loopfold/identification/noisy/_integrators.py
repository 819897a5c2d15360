"""The test for a plant that integrates. The search itself knows only models that settle."""

from dataclasses import replace

from loopfold.identification.noisy._criterion import misfit, score
from loopfold.identification.noisy._fit import Fit, refine
from loopfold.identification.noisy._model import Model
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._record import TRENDS
from loopfold.identification.noisy._regression import price
from loopfold.identification.noisy._search import Search

SUSPECT = 0.2
"""A time constant above this share of the record is tested for being an integrator."""
RULED_OUT = 2.0
"""A plant integrates only if the data rules out every time constant below this many lengths of the record."""
HOPE = 8.0
"""How many parameters' worth a first fit with an integrator may be behind, and still be searched from."""


def with_integrators(fit: Fit, order: int | None) -> Fit:
    """`fit`, with its slowest poles put at exactly 1 for as long as the data asks for that."""
    problem, model, record = fit.problem, fit.model, fit.problem.record
    slowest = min((abs(root) for root in model.roots if root), default=1.0)
    if fit.core or 2 * slowest * SUSPECT * record.width > 1:
        return fit
    search, unit = Search(problem, None if order is None else range(order + 1)), price(record.samples)
    integrating = search.fit(_pinned(problem, model, slowest))
    if score(integrating) > score(fit) + HOPE * unit:
        return fit
    integrating = search.polish(integrating)
    if integrating.model.integrators <= model.integrators or score(integrating) > score(fit) + unit:
        return fit
    # The fit itself is a witness too, if it settles soon enough.
    rivals = [
        _released(integrating, model),
        refine(replace(problem, longest_lag=RULED_OUT), model, slide=True),
    ]
    if min(map(misfit, rivals)) < misfit(integrating) + 2 * unit:
        return fit
    return with_integrators(integrating, order)


def _pinned(problem: Problem, model: Model, rate: float) -> Model:
    """`model` with an integrator in the place of its pole of this size."""
    index, branch = next(each for each in enumerate(model.branches) if rate in map(abs, each[1].poles.roots))
    roots = [each for each in branch.poles.roots if each.imag >= 0]
    root = roots.pop([abs(each) for each in roots].index(rate))
    poles = problem.poles([*roots, 0j, *[complex(-rate)] * bool(root.imag)])
    # Away from rest, the input that would hold the output still is unknown, and acts as a drift.
    drift = 0 if model.at_rest or not problem.record.offset else min(2 + model.integrators, TRENDS)
    return replace(model.with_branch(index, replace(branch, poles=poles)), drift=max(model.drift, drift))


def _released(fit: Fit, before: Model) -> Fit:
    """The best fit of the same structure in which the newest integrator settles soon enough."""
    problem, model = replace(fit.problem, longest_lag=RULED_OUT), fit.model
    index, branch = next(each for each in enumerate(model.branches) if each[1].poles.integrators)
    roots = branch.poles.roots
    roots[roots.index(0)] = complex(-0.5 / (RULED_OUT * problem.record.width))
    model = model.with_branch(index, replace(branch, poles=problem.poles(roots)))
    return refine(problem, replace(model, drift=before.drift if before.integrators else min(model.drift, 1)))
