"""Other plants that the record makes plausible: refits to the same output with fresh noise added."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from loopfold._arrays import Array
from loopfold.identification.noisy._criterion import SETTLED, parameters
from loopfold.identification.noisy._fit import Fit, refine
from loopfold.identification.noisy._long import LONG
from loopfold.identification.noisy._model import Model, Path
from loopfold.identification.noisy._neighbours import richer
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._realisation import Row
from loopfold.identification.noisy._regression import evidence, price

COUNT = 24
FEWEST = 8
WORK = 5_000_000
"""The samples that all refits together may take, if that leaves the fewest."""
WHITE, COLOURED = 1.2, 1.6
"""The added noise is this many times the residual, which a fit has thinned just where it matters.

A coloured residual also holds the model's own error, which does not average out as noise does.
"""
STRETCH = 1.5
"""The factor by which a draw's poles may always be slower, or faster, than any of the fit."""
SMOOTHING = 9
"""The residual's spectrum is averaged over this many lines, to fill the holes that the fit has left."""


def redrawn(fit: Fit, seed: int) -> list[Row]:
    """Half of the draws are of richer structures, since the choice of structure is uncertain too."""
    record, random = fit.problem.record, np.random.default_rng(seed)
    problem, models, noises, rows = _confined(fit), [fit.model], _noises(fit, random), []
    if record.samples <= LONG:
        variants = [refine(problem, each, slide=True, steps=8) for each in _richer(problem, fit.model)]
        # A pole that is added without its zero can stay far from any fit to the record.
        tolerated = fit.loss * math.exp(price(record.samples) / evidence(record.samples))
        models = [m for each in variants if each.loss < tolerated for m in (fit.model, each.model)] or models
    for model in islice(cycle(models), min(max(WORK // record.samples, FEWEST), COUNT)):
        noisy = replace(problem, record=record.having(record.y + next(noises)))
        drawn = refine(noisy, model, slide=True, steps=2 if record.samples <= LONG else 1)
        rows.append((drawn.model, drawn.coefficients))
    return rows


def _confined(fit: Fit) -> Problem:
    """No draw may feed through, outlast the record or ring from sample to sample, unless the fit does.

    The choice of structure shuns all three. Left free, a draw would grow them where no input shows them.
    """
    problem, roots = fit.problem, [root for root in fit.model.roots if root]
    lag = max((-0.5 / root.real for root in roots), default=0.0) / problem.record.width
    return replace(
        problem,
        earliest=max(problem.earliest, int(min(1, *(path.delay for path in fit.model.paths)))),
        longest_lag=max(STRETCH * lag, SETTLED),
        fastest=max(STRETCH * max(map(abs, roots), default=0.0), 1.0),
    )


def _richer(problem: Problem, model: Model) -> Iterator[Model]:
    """An input whose effect was too faint to keep may still have one, so these all have every input."""
    first, kept = model.branches[0], {path.input for path in model.paths}
    faint = [
        Path(index, first.paths[0].delay, 1) for index in range(problem.record.inputs) if index not in kept
    ]
    model = model.with_branch(0, replace(first, paths=(*first.paths, *faint)))
    for index, branch in enumerate(model.branches):
        for each in richer(problem, branch, whole=False):
            yield model.with_branch(index, each)


def _noises(fit: Fit, random: np.random.Generator) -> Iterator[Array]:
    """Endless draws, shaped like the output, with the spectrum of the residual."""
    record = fit.problem.record
    length = next_fast_len(record.width, real=True)
    power = np.sum(np.abs(rfft(fit.residual, length)) ** 2, axis=0) / fit.count
    smooth = np.convolve(
        np.pad(power, SMOOTHING // 2, mode="reflect"), np.ones(SMOOTHING) / SMOOTHING, "valid"
    )
    used = parameters(fit) + (0 if fit.model.at_rest else fit.model.poles * len(record.lengths))
    widening = (COLOURED if fit.noise.order else WHITE) * math.sqrt(fit.count / max(fit.count - 2 * used, 1))
    while True:
        white = rfft(random.standard_normal((len(record.lengths), 1, length)))
        yield widening * irfft(white * np.sqrt(smooth), length)[..., : record.width]
