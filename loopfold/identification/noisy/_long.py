"""Long records: the structure is found on short views of them, and only then fitted to every sample."""

import cmath
from dataclasses import replace

from loopfold.identification.noisy._criterion import score
from loopfold.identification.noisy._fit import Fit, refine
from loopfold.identification.noisy._model import Branch, Model, Path
from loopfold.identification.noisy._noise import Noise
from loopfold.identification.noisy._poles import in_z
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._search import Search
from loopfold.identification.noisy._selection import select

LONG = 12_000
"""A record with more samples is searched through views."""
VIEW = 6_000
SHORTEST_AVERAGE = 100
"""Averaging must leave this many samples in the longest experiment."""
MISLED = 0.8
"""A plain fit replaces the weighted one if it lowers the simulation error's energy by this factor."""
MOST_NEW = 2
"""The most poles that the averaged record may have beyond those of the excerpt."""
SLOWER = 3.0
"""A pole is new if it is slower, by this factor, than any that the excerpt shows."""


def select_long(problem: Problem, most_poles: int, order: int | None) -> Fit:
    """An excerpt shows the fast dynamics, and the record averaged down shows the slow ones."""
    record = problem.record
    excerpt = select(replace(problem, record=record.excerpt(VIEW)), most_poles, order)
    problem = replace(problem, noise=excerpt.problem.noise, negligible=excerpt.problem.negligible)
    fine = replace(excerpt.model, at_rest=excerpt.model.at_rest and record.is_step_test)
    best = refine(problem, fine, steps=4)
    search = Search(problem, None if order is None else range(order + 1))
    seeds = [seed for seed in _slow_seeds(problem, fine, most_poles) if order is None or seed.poles <= order]
    rivals = [fit for seed in seeds if score(fit := refine(problem, seed, slide=True, steps=2)) < score(best)]
    if rivals or record.samples <= 10 * LONG:
        best = min([best, *rivals], key=score)
        best = search.prune(best.model) if rivals else search.polish(search.fit(best.model))
    else:
        best = refine(problem, best.model)
    if not problem.noise.order:
        return best
    # Weighting by the noise can mislead if the plant is not linear.
    plain = refine(replace(problem, noise=Noise()), best.model, steps=6)
    return plain if plain.variance < MISLED * best.variance else best


def _slow_seeds(problem: Problem, fine: Model, most_poles: int) -> list[Model]:
    record = problem.record
    factor = min(-(-record.samples // VIEW), record.width // SHORTEST_AVERAGE)
    if factor < 2:
        return []
    view = record.averaged(factor)
    view = view.excerpt(VIEW) if view.samples > LONG else view
    averaged = Problem(view, earliest=problem.earliest // factor, latest=-(-problem.latest // factor))
    coarse = select(averaged, min(most_poles, fine.poles + MOST_NEW), None).model
    coarse = replace(coarse, branches=tuple(_quickened(problem, each, factor) for each in coarse.branches))
    slowest = min(map(abs, fine.roots), default=1.0)
    new = [root for root in coarse.roots if abs(root) * SLOWER < slowest]
    if not new or len(fine.branches) > 1:
        return [coarse]
    (branch,) = fine.branches
    return [coarse, fine.with_branch(0, branch.with_poles(problem.poles([*fine.roots, *new]), len(new)))]


def _quickened(problem: Problem, branch: Branch, factor: int) -> Branch:
    """The branch that does at `factor` times the sample rate roughly what `branch` does."""
    rates = [cmath.log(pole) if pole.imag or pole.real > 0.01 else -4.6 for pole in in_z(branch.poles.roots)]
    poles = problem.poles(cmath.tanh(rate / (2 * factor)) for rate in rates)
    # Each pole brings half a sample of lag less than its continuous twin, and each zero half a sample more.
    paths = (
        Path(p.input, problem.allowed(factor * (p.delay + (p.size - 1 - poles.order) / 2)), p.size)
        for p in branch.paths
    )
    return Branch(poles, tuple(paths))
