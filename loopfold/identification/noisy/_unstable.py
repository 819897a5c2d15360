"""The test for an unstable plant. The search itself knows only stable models."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopfold.identification.noisy._criterion import is_white, score
from loopfold.identification.noisy._fit import Fit, Solution
from loopfold.identification.noisy._long import LONG, VIEW
from loopfold.identification.noisy._model import Branch, Model, Path
from loopfold.identification.noisy._noise import Noise
from loopfold.identification.noisy._poles import Poles, Section, in_z
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._realisation import Row
from loopfold.identification.noisy._regression import evidence, price
from loopfold.identification.noisy._seeds import relocated, relocation, retimed

WHITE_ERROR, SMALL_ERROR = 0.1, 0.02
"""A stable model is not doubted if it leaves less of the variance: in white noise, and in any other."""
MOST_POLES = 5
SAMPLES_PER_POLE = 60
"""Run backwards in time, a few unstable poles follow any short and smooth experiment."""
DECISIVE = 4.0
"""How many parameters' worth of evidence it takes to call a plant unstable."""
DECISIVE_SHARE = 0.1
"""Unless it leaves white noise, it must also cut the prediction error's variance by about this share."""


def unstable(stable: Fit, order: int | None) -> tuple[Fit, Row] | None:
    """An unstable model that predicts decisively better than `stable`, if there is one, and its fit.

    Such a model cannot be simulated. But the all-pass filter that swaps its unstable poles for their mirror
    images makes of the output that of a stable plant, and keeps the spectrum of the noise.
    """
    # Slow modes and a drift can follow any slow growth, so that a small error proves nothing.
    mimics = stable.has_slow_mode or stable.model.drift > 1
    if not mimics and stable.variance < (WHITE_ERROR if is_white(stable) else SMALL_ERROR):
        return None
    problem = replace(stable.problem, noise=Noise())
    if problem.record.samples > LONG:
        problem = replace(problem, record=problem.record.excerpt(VIEW))
        stable = Solution(
            replace(problem, noise=stable.problem.noise), replace(stable.model, at_rest=False)
        ).fit
    samples = problem.record.samples
    candidates = [
        each for each in _candidates(problem, stable) if order is None or each[1].model.order <= order
    ]
    cost, fit, roots = min(candidates, key=lambda each: each[0], default=(math.inf, stable, []))
    lead = max(DECISIVE * price(samples), 0 if is_white(fit) else DECISIVE_SHARE * evidence(samples))
    if cost > score(stable) - lead:
        return None
    return fit, _unmirrored(fit, _cascade(roots))


def _candidates(problem: Problem, stable: Fit) -> Iterator[tuple[float, Fit, list[complex]]]:
    record = problem.record
    most = min(stable.model.poles + 2, MOST_POLES, record.samples // (4 * record.inputs + 4))
    for count in range(1, most + 1):
        paths = tuple(Path(index, problem.earliest, count) for index in range(record.inputs))
        model = Model((Branch(problem.poles(-np.geomspace(0.3, 0.03, count) + 0j), paths),))
        model = retimed(problem, relocated(problem, retimed(problem, model, loose=True), 4), loose=True)
        if full := _candidate(problem, model):
            yield full
            for size, later in [(n, later) for n in range(1, count) for later in range(count - n + 1)]:
                shorter = tuple(Path(p.input, problem.allowed(p.delay + later), size) for p in model.paths)
                if found := _candidate(problem, Model((replace(full[1].model.branches[0], paths=shorter),))):
                    yield found


def _candidate(problem: Problem, model: Model) -> tuple[float, Fit, list[complex]] | None:
    """The cost, the mirrored fit and the poles that linear iteration leads to, if some are unstable."""
    record = problem.record
    roots = relocation(problem, relocated(problem, model, 4))
    growing = [root for root in roots if root.real > 0]
    if not 0 < len(growing) <= max(record.width // SAMPLES_PER_POLE, 1) or max(map(abs, growing)) > 0.9:
        return None
    growth = sum(math.log(abs(pole)) for pole in in_z(growing))
    if growth * record.width < 1:
        return None
    mirror = problem.poles(growing)
    weights = np.linalg.solve(mirror.numerators.T, _cascade(growing).numerators[-1])
    y = weights[np.newaxis] @ mirror.basis(record.y[:, 0], mirror.order + 1)
    model = model.with_branch(0, replace(model.branches[0], poles=problem.poles(roots)))
    fit = Solution(replace(problem, record=record.having(y)), model).fit
    return score(fit) + 2 * evidence(record.samples) * growth, fit, roots


def _cascade(roots: list[complex]) -> Poles:
    """The sections with just these roots, on whichever side they lie."""
    kept = (root for root in roots if root.imag >= 0)
    return Poles(tuple(Section(abs(r) ** 2, -2 * r.real) if r.imag else Section(-r.real) for r in kept))


def _unmirrored(fit: Fit, poles: Poles) -> Row:
    (branch,) = fit.model.branches
    (numerators,) = fit.model.numerators(fit.coefficients)
    coefficients = [
        np.linalg.solve(poles.numerators[:n, :n].T, branch.poles.numerators[:n, :n].T @ numerator)
        for numerator in numerators
        if (n := len(numerator))
    ]
    return fit.model.with_branch(0, replace(branch, poles=poles)), np.concatenate(coefficients)
