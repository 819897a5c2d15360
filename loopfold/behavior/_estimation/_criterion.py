"""How fits are ranked: by Schwarz's criterion, with a surcharge on whatever would spoil the inverse."""

import math

import numpy as np

from loopfold.behavior._estimation._fit import Fit
from loopfold.behavior._estimation._poles import in_z
from loopfold.behavior._estimation._regression import evidence, price

START = 0.3
"""What an initial state costs, in parameters. It belongs to the experiment, and says little of the order."""
RESTLESS = 4.0
"""What a step test pays for not starting at rest. A free start can pass for much of the step's response."""
TREND = 0.8
"""What a term of drift costs. It is cheap, so that no slow pole and zero stand in for it."""
LATE = 10.0
"""What a dead time as long as the record would cost."""
FLAW = 2.0
"""What a zero costs beyond its coefficient, if it lies outside the unit circle or nearly cancels a pole."""
NEAR = 0.2
"""A zero nearly cancels a pole that is this close, in units of the pole's distance from the unit circle."""
COLOURED = 1.4
"""All prices rise by this factor in coloured noise, whose spectrum is itself only an estimate."""


def score(fit: Fit) -> float:
    """Ranks the fits to one problem. Less is better."""
    return _misfit(fit, fit.loss) + (COLOURED if fit.problem.noise.order else 1.0) * _cost(fit)


def innovation(fit: Fit) -> float:
    """Ranks fits that were weighted differently, by the error of predicting one sample ahead."""
    return _misfit(fit, fit.noise.variance) + fit.noise.order * price(fit.problem.record.samples) + _cost(fit)


def parameters(fit: Fit) -> int:
    """The numbers fitted to the plant itself. A whole delay is a choice of structure, and is not counted."""
    model = fit.model
    return sum(path.size + len(path.taps) - 1 for path in model.paths) + model.poles - model.integrators


def _misfit(fit: Fit, variance: float) -> float:
    """A sensor's rounding follows the signal, so more poles can fit some of it. That must not count for much."""
    return evidence(fit.problem.record.samples) * math.log(variance + fit.problem.quantum**2 / 6)


def _cost(fit: Fit) -> float:
    model, record = fit.model, fit.problem.record
    starts = 0 if model.at_rest else model.poles * len(record.lengths)
    trends = max(model.drift * len(record.lengths) - 1, 0)
    spare = fit.count - parameters(fit) - starts - trends - record.offset
    if spare < 2:
        return math.inf
    count = parameters(fit) + START * starts + TREND * trends + FLAW * _flaws(fit)
    count += 0 if model.at_rest else RESTLESS if record.is_step_test else 1
    count += LATE * max(path.delay for path in model.paths) / record.width
    return count * price(record.samples) * fit.count / spare


def _flaws(fit: Fit) -> int:
    """Paths that share their poles may rightly cancel some, and are not counted."""
    flaws = 0
    for branch, (numerator, *others) in zip(
        fit.model.branches, fit.model.numerators(fit.coefficients), strict=True
    ):
        size = len(numerator)
        if size > 1 and not others:
            zeros = 1 + np.roots((numerator @ branch.poles.numerators[:size, :size])[::-1])[:, np.newaxis]
            poles = np.array(in_z(branch.poles.roots))
            cancelling = (np.abs(zeros - poles) < NEAR * (1 - np.abs(poles))).any(axis=1)
            flaws += int(np.sum(cancelling | (np.abs(zeros[:, 0]) >= 1)))
    return flaws
