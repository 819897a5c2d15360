"""The search among state-space models, in which all channels share their poles."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from loopfold.identification.noisy._candidates import Candidates
from loopfold.identification.noisy._pem import Fit, attempt
from loopfold.identification.noisy._scan import time_constants
from loopfold.identification.noisy._settings import SETTINGS
from loopfold.identification.noisy._state_space import Mode, StateSpaceModel
from loopfold.identification.noisy._subspace import Subspace
from loopfold.identification.noisy._transfer import TransferModel

_ORDERS = 1, 3, 4, 5, 6, 7, 9, 11, 14, 17, SETTINGS.most_states + 1
"""From each of these up to the next, only the most promising order is refined."""


def search_jointly(found: Candidates, paths: TransferModel) -> None:
    """Add state-space models to `found`. The dead times of the separate `paths` are a first guess."""
    least, rival = found.limits.earliest - 1, found.best
    own = tuple(
        max(min((int(path.delay) - 1 for path in paths.paths if path.place.input == index), default=0), least)
        for index in range(found.record.inputs)
    )
    joint = Candidates(replace(rival.problem, coloured=True, skip=0), found.limits)
    for waits in dict.fromkeys([(min(own),) * len(own), own, (least,) * len(own)]):
        _order_sweep(joint, waits, rival)
    for best in joint.rounds():
        # A model that is far behind the separate paths will not catch up, and is the costlier to refine.
        if (
            not isinstance(best.model, StateSpaceModel)
            or joint.score(best) > joint.score(rival) + best.model.dimension
        ):
            break
        for models in [*_moves(best.model, joint), _with_another_lag(best)]:
            joint.consider(models, best.problem, best.noise)
        joint.vary_conditions()
    for fit in joint.ranking:
        found.keep(fit)


def _order_sweep(joint: Candidates, waits: tuple[int, ...], rival: Fit) -> None:
    """Ever higher orders, until several in a row bring nothing."""
    subspace, failures = Subspace.of(joint.record, waits), 0
    if subspace is None:
        return
    end = min(subspace.highest_order, joint.limits.poles * joint.record.outputs) + 1
    for lowest, following in pairwise(_ORDERS):
        before, orders = joint.best, range(lowest, min(following, end))
        models = [StateSpaceModel.of(*subspace.dynamics(order), waits) for order in orders]
        if joint.limits.feedthrough and min(rival.model.delays, default=1) < 1:
            models += [replace(each, feedthrough=True) for each in models]
        joint.consider(models, joint.problem, before.noise if joint.ranking else rival.noise)
        if (failures := failures + 1 if joint.best is before else 0) == 3:
            return


def _moves(model: StateSpaceModel, joint: Candidates) -> Iterator[list[StateSpaceModel]]:
    """Each neighbouring structure, as a list of starting points."""
    modes, waits = model.modes, model.waits
    yield [replace(model, modes=modes[:k] + modes[k + 1 :]) for k in range(len(modes))]
    yield [
        replace(model, modes=(*modes[:k], each._replace(pole=1), *modes[k + 1 :]))
        for k, each in enumerate(modes)
        if each.states == 1 and 0 < abs(each.pole - 1) * joint.record.width < 10
    ]
    if joint.limits.delay is None:
        yield [
            replace(model, waits=(*waits[:j], wait + shift, *waits[j + 1 :]))
            for j, wait in enumerate(waits)
            for shift in (-1, 1)
            if wait + shift >= 0
        ]
        # Quick modes may be standing in for one more sample of dead time.
        if lasting := tuple(each for each in modes if each.pole.real > 0.5):
            yield [replace(model, modes=lasting, waits=tuple(wait + 1 for wait in waits))]
    if joint.limits.feedthrough:
        yield [replace(model, feedthrough=not model.feedthrough)]


def _with_another_lag(fit: Fit) -> Iterator[StateSpaceModel]:
    """A subspace estimate misses a slow mode that a disturbance hides, or spends a state on the disturbance.

    The lag is first given to each output by itself. Its shape is the main direction of those gains.
    """
    model, record = fit.model, fit.problem.record
    assert isinstance(model, StateSpaceModel)
    states = len(model.poles)
    for pole in np.exp(-1 / time_constants(record.width)[1:-2]) if states < SETTINGS.most_states else ():
        apart = (Mode(pole, tuple(row)) for row in np.eye(record.outputs).tolist())
        if trial := attempt(fit.problem, replace(model, modes=(*model.modes, *apart)), fit.noise):
            gains = trial.coefficients.reshape(-1, record.inputs)[states : states + record.outputs]
            yield replace(model, modes=(*model.modes, Mode.of(pole, np.linalg.svd(gains).U[:, 0])))
