"""The plants that a record leaves possible: draws around the best fit, and around its near rivals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._pem import Fit, Linearization, attempt
from loopfold.identification.noisy._settings import SETTINGS

_HALVINGS = 8
_VALUES, _SAMPLES = 50_000_000, 1_000_000
"""The matrix entries and samples that all draws together may take. Beyond that there are fewer."""


def plausible(best: Fit, rivals: Sequence[Fit]) -> list[Fit]:
    """Half are of the best structure, and the rivals share the rest."""
    work = max(best.model.order**2 / _VALUES, best.problem.samples / _SAMPLES)
    count = 2 * max(int(min(SETTINGS.alternatives, 1 / work) / 2), 4)
    random = np.random.default_rng(0)
    own, *others = (_draws(fit, random) for fit in (best, *rivals))
    turns = [each for other in others or [own] for each in (own, other)]
    return [next(draws) for draws in islice(cycle(turns), count)]


def _draws(fit: Fit, random: np.random.Generator) -> Iterator[Fit]:
    """From the asymptotic covariance, in opposite pairs.

    The coefficients are solved for anew at each draw, which follows the curved valleys of a short record.
    A draw that fits much worse than the covariance foretold is pulled in.
    """
    centre = attempt(replace(fit.problem, prior_is_on=False), fit.model.loosened(), fit.noise) or fit
    local = Linearization.of(centre)
    inflation = SETTINGS.loop_inflation if fit.problem.closed_loop else SETTINGS.inflation
    while True:
        # Each number moves relative to its own sign, so that reversing a channel changes no draw.
        normal, linear = (
            np.copysign(inflation, each) * random.standard_normal(len(each))
            for each in (centre.model.parameters, centre.coefficients)
        )
        for sign in 1, -1:
            step = sign * _covariance_root(local.information) @ normal
            trials = (local.moved(step / 2**halvings) for halvings in range(_HALVINGS))
            bound = centre.deviance + 2 * float(normal @ normal) + 4
            drawn = next((each for each in trials if each and _is_near(each, centre, bound)), centre)
            yield replace(
                drawn, coefficients=drawn.coefficients + sign * _covariance_root(drawn.information) @ linear
            )


def _is_near(draw: Fit, centre: Fit, bound: float) -> bool:
    """A pole that the record hardly shows could be drawn anywhere.

    It may go only so far towards the unit circle, where the response changes without bound.
    """
    own, other = (np.sort(1 - np.abs(each.model.poles)) for each in (centre, draw))
    is_clear = other * np.sign(own) >= SETTINGS.pole_clearance * np.abs(own)
    return bool(draw.deviance < bound and is_clear.all())


def _covariance_root(information: Array) -> Array:
    sizes = np.sqrt(np.abs(information.diagonal())) + 1e-150
    values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
    return np.asarray((vectors / np.sqrt(np.maximum(values, 1e-12))) @ vectors.T / sizes[:, np.newaxis])
