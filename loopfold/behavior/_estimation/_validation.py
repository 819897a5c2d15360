"""The choice among finished fits, by how they simulate samples that they were not fitted on."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold.behavior._estimation._fit import Fit, refine

FOLDS = 4
BLOCKS = 13
"""Each experiment is cut into blocks. The first fixes the initial state, and the others are held back in turn."""
CLEARLY = 2.0
"""How many standard errors a rival must be ahead by."""
WORTHWHILE = 0.05
"""The share of the simulation error's energy that a rival must save."""


def validated(favourite: Fit, rivals: Iterable[Fit]) -> Fit:
    """`favourite`, unless a rival simulates clearly better."""
    standard = _held_back_errors(favourite)
    best, least = favourite, (1 - WORTHWHILE) * standard.sum()
    for rival in rivals:
        errors = _held_back_errors(rival)
        lead = standard - errors
        if errors.sum() < least and lead.mean() > CLEARLY * lead.std(ddof=1) / np.sqrt(len(lead)):
            best, least = rival, errors.sum()
    return best


def _held_back_errors(fit: Fit) -> Array:
    """The energy of the simulation error on each block but the first, from a fit without that block."""
    record = fit.problem.record
    blocks = BLOCKS * np.arange(record.width) // np.array(record.lengths)[:, np.newaxis]
    errors = np.zeros(BLOCKS)
    for fold in range(FOLDS):
        held = (blocks > 0) & (blocks < BLOCKS) & (blocks % FOLDS == fold)
        trained = refine(replace(fit.problem, used=record.mask * ~held), fit.model, steps=5)
        kept = held[:, trained.skip :]
        errors += np.bincount(blocks[:, trained.skip :][kept], trained.residual[kept] ** 2, BLOCKS)
    return errors[1:]
