"""A first fit for each number of poles. Its numerators are full and its delays slide: it assumes little."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from loopfold.identification.noisy._criterion import favourite, is_white
from loopfold.identification.noisy._fit import Fit, Solution, refine
from loopfold.identification.noisy._model import Branch, Model, Path
from loopfold.identification.noisy._poles import roots_of
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._seeds import relocated, retimed
from loopfold.identification.noisy._subspace import Subspace
from loopfold.identification.noisy._validation import Validation

SAMPLES_PER_PARAMETER = 2
TIME_SCALES = 5
"""How many lags, from the fastest to the slowest, are tried at every delay for the first rung."""
CLEAR_GAIN = 0.6
"""A rung that lowers the simulation error's energy by this factor has paid, whatever the noise."""
SMALL_GAIN = 0.97
"""In coloured noise, a rung that does not lower it by this factor has not."""


def climb(problem: Problem, start: Model, most_poles: int, validation: Validation | None = None) -> list[Fit]:
    """Add poles until they stop paying. `start` has no branch yet, and says how the experiments begin."""
    record, rungs, stalled = problem.record, [_first(problem, start)], 0
    per_pole = record.inputs + 1 + (0 if start.at_rest else len(record.lengths))
    subspace = None
    for order in range(2, min(most_poles, record.samples // (SAMPLES_PER_PARAMETER * per_pole)) + 1):
        previous = rungs[-1].model
        if subspace is None or not stalled:
            subspace = Subspace.of(record, [int(path.delay) for path in previous.paths])
        fit = _best(
            refine(problem, seed, slide=True, steps=3) for seed in _seeds(problem, previous, subspace)
        )
        fit = _retimed(refine(problem, fit.model, slide=True, steps=10))
        rungs.append(fit)
        stalled = 0 if _pays(rungs, validation) else stalled + 1
        # A white residual leaves nothing to find. Otherwise a complex pair takes two rungs to pay.
        if stalled >= (1 if order > 2 and is_white(fit) else 2):
            break
    return rungs


def _pays(rungs: list[Fit], validation: Validation | None) -> bool:
    """Whether the last rung is a gain. The score can be trusted for that only in white noise."""
    *lower, fit = rungs
    gains = fit.loss < CLEAR_GAIN * _best(lower).loss or favourite(rungs) is fit
    if not validation or is_white(fit) or fit.loss > SMALL_GAIN * _best(lower).loss:
        return gains and (not validation or is_white(fit))
    best = validation.best(lower)
    return not validation.beats(best, fit) if gains else validation.beats(fit, best)


def _first(problem: Problem, start: Model) -> Fit:
    record = problem.record
    paths = tuple(Path(index, problem.earliest, 1) for index in range(record.inputs))
    rates = np.geomspace(1, 4 / max(record.width, 8), TIME_SCALES)
    models = [replace(start, branches=(Branch(problem.poles([complex(-rate)]), paths),)) for rate in rates]
    fits = sorted(
        (Solution(problem, retimed(problem, model)).fit for model in models), key=lambda fit: fit.loss
    )
    return _best(refine(problem, fit.model, slide=True, steps=8) for fit in fits[:2])


def _seeds(problem: Problem, previous: Model, subspace: Subspace) -> Iterator[Model]:
    """Three guesses with one pole more: a fast one added, all moved by linear fits, and the subspace's."""
    order = previous.poles + 1
    paths = tuple(Path(path.input, math.floor(path.delay), order) for path in previous.paths)

    def having(roots: list[complex]) -> Model:
        return replace(previous, branches=(Branch(problem.poles(roots), paths),))

    grown = having([*previous.roots, complex(-min(3 * max(map(abs, previous.roots)), 0.9))])
    yield retimed(problem, grown)
    yield relocated(problem, retimed(problem, grown, loose=True), 4)
    if order <= subspace.highest_order:
        yield relocated(problem, retimed(problem, having(roots_of(subspace.dynamics(order)[0]))), 2)


def _retimed(fit: Fit) -> Fit:
    """The better of `fit` and the fit from the delays that suit its poles best."""
    other = retimed(fit.problem, fit.model)
    if all(abs(a.delay - b.delay) <= 1 for a, b in zip(other.paths, fit.model.paths, strict=True)):
        return fit
    return _best([fit, refine(fit.problem, other, slide=True, steps=10)])


def _best(fits: Iterable[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.loss)
