"""The one criterion by which fits are compared: Schwarz's, with a prior for plants that are plain."""

import math

import numpy as np

from loopfold._arrays import Mask
from loopfold.identification.noisy._pem import Fit
from loopfold.identification.noisy._settings import SETTINGS


def bic(fit: Fit, unexplained: float) -> float:
    """−2·log likelihood plus the cost of the fit's parameters, in units of one parameter. Less is better.

    Samples that a fit skips count with the log variance `unexplained`, that of the record with no plant.
    """
    problem, record = fit.problem, fit.problem.record
    spare = problem.samples * record.outputs - fit.model.dimension - fit.starts.size - fit.noise.weights.size
    if spare < 2:
        return math.inf
    deviance = fit.deviance + (record.samples - problem.samples) * unexplained
    return deviance / price(record.samples) + complexity(fit) * problem.samples * record.outputs / spare


def price(samples: int) -> float:
    """The deviance that one parameter must save."""
    evidence = 1 / (1 / samples + 1 / SETTINGS.evidence_limit)
    return math.log(evidence) * samples / evidence


def complexity(fit: Fit) -> float:
    """The count of parameters, with a surcharge for whatever is rare in real plants."""
    model, record = fit.model, fit.problem.record
    spread = max(model.dimension - 2 * len(model.poles) - len(model.delays), 0) if record.outputs > 1 else 0
    nuisances = fit.starts.size + fit.noise.weights.size + (fit.problem.start != "rest")
    lateness = sum(
        SETTINGS.delay_cost * math.log(max(delay, 1)) + SETTINGS.late_cost * delay / record.width
        for delay in model.delays
    )
    # An integrator saves no parameter in open loop, or every short step test would show one.
    integrators = 0 if fit.problem.closed_loop else _count(model.poles == 1)
    plant = model.dimension + integrators - SETTINGS.sharing * spread
    return plant + SETTINGS.nuisance_cost * nuisances + lateness + SETTINGS.oddity_cost * _oddities(fit)


def _oddities(fit: Fit) -> float:
    model, poles, problem = fit.model, fit.model.poles, fit.problem
    lives, paths = np.abs(poles - 1) * problem.record.width, len(model.delays)
    is_slow, is_unstable = lives < SETTINGS.slow, np.abs(poles) > 1
    # An unstable mode needs feedback to hold it. A slow one is more likely an integrator under a load.
    held = _count(is_unstable & ~is_slow) * problem.closed_loop
    unstable = held + SETTINGS.runaway_factor * (_count(is_unstable) - held)
    # A mode about as slow as the record can mimic any drift, if it has a zero or another such beside it.
    mimics = _count(is_slow) if model.zeros else min(max(_count(is_slow) - paths, 0), paths)
    # So can a resonance that neither dies away nor swings three times.
    decays = np.abs(1 - np.abs(poles)) * problem.record.width
    unswung = _count((lives < 6 * np.pi) & (decays < np.minimum(SETTINGS.slow, lives) / 2))
    ringing = _count(poles.real < -np.abs(poles.imag))
    near_integrators = _count((lives > 0) & (lives < SETTINGS.endless))
    further_integrators = max(_count(poles == 1) - problem.record.outputs, 0)
    feedthrough = sum(delay < 1 for delay in model.delays)
    return unstable + mimics + ringing + unswung + near_integrators + further_integrators + feedthrough


def _count(mask: Mask) -> int:
    return int(mask.sum())
