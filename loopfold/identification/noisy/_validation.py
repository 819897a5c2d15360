"""The choice among fits, by how they simulate samples that they were not fitted on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._fit import Fit, refine

FOLDS = 4
"""The stretches of each experiment that are held back in turn. They are long, so that no fit bridges them."""
BLOCKS = 3
"""The errors on a stretch are summed over this many blocks, whose scatter says what a lead is worth."""
CLEARLY = 1.5
"""How many standard errors a lead must be."""
WORTHWHILE, PLAIN = 0.05, 0.18
"""The share of the error's energy that a lead must save, and the share that counts whatever its scatter."""


class Validation:
    """Remembers the held-back errors of the fits that it has compared."""

    def __init__(self) -> None:
        self._errors: dict[Fit, Array] = {}

    def beats(self, rival: Fit, fit: Fit) -> bool:
        """Whether `rival` simulates clearly better."""
        standard = self._held_back(fit)
        lead = standard - self._held_back(rival)
        chance = CLEARLY * lead.std(ddof=1) / np.sqrt(len(lead))
        return bool(lead.mean() > np.clip(chance, WORTHWHILE * standard.mean(), PLAIN * standard.mean()))

    def best(self, fits: Sequence[Fit]) -> Fit:
        return min(fits, key=lambda fit: self._held_back(fit).sum())

    def unbeaten(self, fits: Sequence[Fit]) -> list[Fit]:
        best = self.best(fits)
        return [fit for fit in fits if not self.beats(best, fit)]

    def _held_back(self, fit: Fit) -> Array:
        if fit not in self._errors:
            self._errors[fit] = _held_back_errors(fit)
        return self._errors[fit]


def _held_back_errors(fit: Fit) -> Array:
    """The energy of the simulation error on each block, from a fit without that block.

    One more block, at the start, is never held back, because it fixes the initial state.
    """
    record, count = fit.problem.record, FOLDS * BLOCKS + 1
    ends = np.maximum(np.array(record.lengths) - fit.skip, 1)[:, np.newaxis]
    blocks, errors = count * (np.arange(record.width) - fit.skip) // ends, np.zeros(count)
    for fold in range(FOLDS):
        held = (blocks - 1) // BLOCKS == fold
        trained = refine(replace(fit.problem, used=record.mask * ~held), fit.model, steps=3)
        kept = held[:, trained.skip :]
        errors += np.bincount(blocks[:, trained.skip :][kept], trained.residual[kept] ** 2, count)
    return errors[1:]
