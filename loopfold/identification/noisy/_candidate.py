"""The innovations model of a record with given dead times: its order, and others as plausible."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from loopfold._arrays import Array, Mask
from loopfold.identification._behavior import OperatingPoint
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy._alternatives import WHITE
from loopfold.identification.noisy._fit import SLOW
from loopfold.identification.noisy._innovations import Innovations, States, log_variance, useful_depth
from loopfold.identification.noisy._search import MOST_POLES
from loopfold.lti._algebra import delays, series
from loopfold.lti._system import LinearSystem

DEEPEST = 24
"""The most samples of past from which the states are made. A predictor is given as many to settle."""
PRICE = 4.0
"""What a parameter costs in the choice of the order. It is below Schwarz's, which simulates worse."""
DRAWS = 16


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Innovations
    lines: tuple[int, ...]
    """The dead time in front of each input."""
    point: OperatingPoint
    runs: Sequence[Trajectory]
    """Less the operating point, and with the inputs held back by their dead times."""
    states: States

    @classmethod
    def of(
        cls,
        runs: Sequence[Trajectory],
        lines: tuple[int, ...],
        direct: Mask,
        deepest: int,
        *,
        offset: bool,
    ) -> Self | None:
        means = (np.vstack(side).mean(axis=0) for side in ([run.u for run in runs], [run.y for run in runs]))
        point, late = OperatingPoint(*(offset * mean for mean in means)), max(lines)
        runs = [
            Trajectory(delays(lines).response(run.u - point.u)[late:], run.y[late:] - point.y) for run in runs
        ]
        states = States.of(runs, direct, useful_depth(runs, deepest))
        models = map(states.model, range(1, min(states.now.shape[1], MOST_POLES) + 1))

        def criterion(model: Innovations) -> float:
            errors = np.vstack([model.errors(run)[DEEPEST:] for run in runs])
            size = model.plant.order * (model.plant.inputs + 2 * model.plant.outputs)
            return len(errors) * log_variance(errors, len(errors)) + PRICE * size

        best = min((model for model in models if model.radius < 1), key=criterion, default=None)
        if best is None or not _settles(best.plant, runs):
            return None
        return cls(best, lines, point, runs, states)

    @property
    def system(self) -> LinearSystem:
        return series(delays(self.lines), self.model.plant)

    @property
    def parameters(self) -> int:
        plant = self.model.plant
        return plant.order * (plant.inputs + plant.outputs) + int(self.states.direct.sum())

    def redrawn(self) -> Iterator[LinearSystem]:
        """Estimates from the same inputs with the innovations shuffled, half of them with one state more."""
        random, order = np.random.default_rng(0), self.model.plant.order
        errors: Array = WHITE * np.vstack([self.model.errors(run)[DEEPEST:] for run in self.runs])
        for draw in range(DRAWS):
            runs = [self.model.run(run.u, random.choice(errors, len(run))) for run in self.runs]
            states = States.of(runs, self.states.direct, self.states.depth)
            plant = states.model(min(order + draw % 2, states.now.shape[1])).plant
            if np.abs(plant.poles()).max() < 1:
                yield series(delays(self.lines), plant)


def _settles(plant: LinearSystem, runs: Sequence[Trajectory]) -> bool:
    """A slower mode may be a drift, and would leave the means of the runs off any equilibrium."""
    return bool(np.abs(plant.poles()).max() < math.exp(-1 / (2 * SLOW * max(map(len, runs)))))
