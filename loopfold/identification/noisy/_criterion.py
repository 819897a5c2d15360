"""How fits are ranked: by Schwarz's criterion, with a surcharge on whatever would spoil the inverse.

The likelihood gives each octave of the residual a variance of its own. An error that is smooth, as that of a
nonlinear plant is, then counts for the few samples that it is worth, and cannot pay for many poles.
"""

import math
from collections.abc import Sequence

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._fit import Fit
from loopfold.identification.noisy._noise import DITHER
from loopfold.identification.noisy._poles import in_z
from loopfold.identification.noisy._regression import evidence, price

NONLINEAR = 0.03
"""In a step test, an error below this share of the output's own size in an octave hardly counts.

Real plants are no more linear than that, and with few steps extra poles can suit each step by itself.
"""
LEVELS = 30
"""The samples that the plain error counts for besides. The levels are what a step test is made to show."""
FAINT = 1e-6
"""An octave that is this far below the output's variance says no more, however smooth the residual is."""
OCTAVE = 0.5
"""What the variance of one more octave costs, in parameters."""
START = 0.3
"""What an initial state costs. It belongs to the experiment, and says little of the order."""
RESTLESS = 8.0
"""What a step test pays for not starting at rest. A free start can pass for much of the step's response."""
STEP_POLE = 0.5
"""What a pole costs extra in a step test, which cannot tell several lags from dead time."""
SETTLED, UNSEEN = 0.35, 3.0
"""A time constant above this share of the record costs so much for each factor e. Its gain is never seen."""
TREND = 0.8
"""What a term of drift costs. It is cheap, so that no slow pole and zero stand in for it."""
DIRECT = 1.5
"""What feedthrough costs. Few sampled plants have it, and it would close an algebraic loop."""
CHOICE = 0.25
"""What the logarithm of a dead time costs. Among many delays, one will fit by chance."""
LATE = 30.0
"""What a dead time as long as the record would cost."""
FLAW = 2.0
"""What a zero costs beyond its coefficient, if it lies outside the unit circle or nearly cancels a pole."""
NEAR = 0.2
"""A zero nearly cancels a pole that is this close, in units of the pole's distance from the unit circle."""
RESOLUTION = 3.0
"""A record of N samples cannot tell apart roots that are closer than this over N."""
PHANTOM = 10.0
"""What a resonant pole costs whose zero is that close."""


def score(fit: Fit, negligible: float = 0.0) -> float:
    """Ranks the fits to one record, however they were weighted. Less is better."""
    return misfit(fit, negligible) + _cost(fit)


def misfit(fit: Fit, negligible: float = 0.0) -> float:
    """Minus twice the logarithm of the likelihood, up to a constant."""
    if fit.problem.record.is_step_test:
        shape = _misfits(fit, NONLINEAR**2 * fit.problem.output_octaves(fit.skip) + negligible)[1]
        return shape + LEVELS * math.log(fit.variance + NONLINEAR**2)
    return min(_misfits(fit, 0)[0], _misfits(fit, max(negligible, FAINT))[1])


def favourite(fits: Sequence[Fit]) -> Fit:
    """The fit of least score, with no regard for errors that are far below the least of theirs."""
    negligible = DITHER * min(fit.variance for fit in fits)
    return min(fits, key=lambda fit: score(fit, negligible))


def is_white(fit: Fit) -> bool:
    """Whether one variance describes the residual as well as one for each octave."""
    white, coloured = _misfits(fit)
    return white <= coloured and not fit.noise.order


def has_phantom(fit: Fit) -> bool:
    """Whether a resonance is there only for its free response, which can pass for any sine wave."""
    return bool(_flaws(fit)[1])


def unseen(fit: Fit) -> float:
    """By how many factors e the time constants are too long for the record to show them settle."""
    lags = [0.5 / (abs(root.real) * SETTLED * fit.problem.record.width) for root in fit.model.roots if root]
    return sum(math.log(min(max(lag, 1), 5)) for lag in lags)


def parameters(fit: Fit) -> int:
    """The numbers fitted to the plant itself. A whole delay is a choice of structure, and is not counted."""
    model = fit.model
    return sum(path.size + len(path.taps) - 1 for path in model.paths) + model.poles - model.integrators


def _misfits(fit: Fit, negligible: Array | float = 0.0) -> tuple[float, float]:
    (counts, powers), samples = fit.octaves, fit.problem.record.samples
    shares, powers = counts / counts.sum(), powers + np.maximum(fit.problem.floor, negligible)
    levels = OCTAVE * (len(counts) - 1) * price(samples)
    white, coloured = math.log(shares @ powers), float(shares @ np.log(powers))
    return evidence(samples) * white, evidence(samples) * coloured + levels


def _cost(fit: Fit) -> float:
    model, record = fit.model, fit.problem.record
    starts = 0 if model.at_rest else model.poles * len(record.lengths)
    trends = max(model.drift * len(record.lengths) - 1, 0)
    spare = fit.count - parameters(fit) - starts - trends - record.offset
    if spare < 2:
        return math.inf
    flaws, phantoms = _flaws(fit)
    count = parameters(fit) + START * starts + TREND * trends + FLAW * flaws + PHANTOM * phantoms
    count += UNSEEN * unseen(fit) + record.is_step_test * STEP_POLE * model.poles
    count += 0 if model.at_rest else RESTLESS if record.is_step_test else 1
    count += sum(_delay_cost(path.delay, record.width) for path in model.paths)
    return count * price(record.samples) * fit.count / spare


def _delay_cost(delay: float, width: int) -> float:
    return DIRECT * max(1 - delay, 0) + CHOICE * math.log(max(delay, 1)) + LATE * delay / width


def _flaws(fit: Fit) -> tuple[int, int]:
    """How many zeros lie outside the unit circle or nearly cancel a pole, and how many poles are phantoms.

    Paths that share their poles may rightly cancel some, so only what all of them cancel is counted.
    """
    flaws, phantoms, blur = 0, 0, RESOLUTION / fit.problem.record.width
    for branch, numerators in zip(fit.model.branches, fit.model.numerators(fit.coefficients), strict=True):
        if min(map(len, numerators)) > 1:
            poles = np.array(in_z(branch.poles.roots))
            zeros = [branch.poles.zeros(each)[:, np.newaxis] for each in numerators]
            gaps = np.max([np.abs(each - poles).min(axis=0, initial=1) for each in zeros], axis=0)
            margins = 1 - np.abs(poles)
            flaws += int(np.sum(gaps < NEAR * margins) + (len(zeros) == 1) * np.sum(np.abs(zeros[0]) >= 1))
            phantoms += int(np.sum((gaps < blur) & (np.abs(poles.imag) > margins)))
    return flaws, phantoms
