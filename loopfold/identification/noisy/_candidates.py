"""The fits that have been tried on a record, ranked by the criterion."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from loopfold.identification.noisy._criterion import bic, complexity, price
from loopfold.identification.noisy._free_run import FreeRun
from loopfold.identification.noisy._model import Model
from loopfold.identification.noisy._noise import NoiseModel
from loopfold.identification.noisy._pem import Fit, Problem, attempt, refine, solve
from loopfold.identification.noisy._settings import SETTINGS
from loopfold.identification.noisy._transfer import TransferModel


@dataclass(frozen=True)
class Limits:
    """What the user has stated, and what the record can show."""

    delay: int | None = None
    order: float = math.inf
    poles: int = SETTINGS.most_states
    feedthrough: bool = False

    @property
    def earliest(self) -> int:
        """The least delay that a search begins with."""
        return max(self.delay or 0, 1)


class Candidates:
    """The best fit of each structure. The first is the record with no plant at all, as pure noise."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem, self.limits, self.record = problem, limits, problem.record
        outputs = self.record.outputs
        nothing = TransferModel(outputs, self.record.inputs)
        self.null = refine(solve(problem, nothing, NoiseModel.white(outputs)), SETTINGS.iterations)
        self._fits: dict[object, tuple[float, Fit]] = {}

    def score(self, fit: Fit) -> float:
        return bic(fit, self.null.noise.log_variance)

    @property
    def ranking(self) -> list[Fit]:
        return [fit for _, fit in sorted(self._fits.values(), key=lambda each: each[0])]

    @property
    def best(self) -> Fit:
        """The best fit with a plant in it, if there is any."""
        return next(iter(self.ranking), self.null)

    def is_evident(self, fit: Fit) -> bool:
        """Whether a fit shows a plant, and not a chance likeness to an output that wanders by itself.

        A rich input in open loop must prove that by the likelihood alone. A few steps, or a controller's
        gentle moves, never could: there it is enough that the gain stands clear of its uncertainty, as long
        as a noise model has made that honest.
        """
        if fit.problem.coloured and (self.record.is_step_test or self.problem.closed_loop):
            return True
        own, null = (self.problem.prior(each.noise.power)[0] for each in (fit, self.null))
        return self.score(fit) - self.score(self.null) < (own - null) / price(self.record.samples)

    def contenders(self) -> list[Fit]:
        """The best fit, and its rivals."""
        return [self.best, *self.rivals(self.best)]

    def rivals(self, leader: Fit) -> list[Fit]:
        """The few fits that the record cannot rule out beside `leader`.

        The best one with one more pole is among them, since the criterion errs on the side of too few. Two
        more could be a sharp resonance that the record does not show, and that no loop could allow for.
        """
        gaps = {fit: self.score(fit) - self.score(leader) for fit in self.ranking}
        near = [fit for fit, gap in gaps.items() if 0 < gap < SETTINGS.rival_margin]
        richer = [
            fit
            for fit, gap in gaps.items()
            if len(fit.model.poles) == len(leader.model.poles) + 1
            and 0 < gap < complexity(fit) - complexity(leader) - 0.5
        ]
        return list(dict.fromkeys([*near[:5], *richer[:1]]))

    def consider(
        self, models: Iterable[Model], problem: Problem, noise: NoiseModel, iterations: int | None = None
    ) -> None:
        """Refine the best of several starting points."""
        allowed = (model for model in models if model.delays and model.order <= self.limits.order)
        trials = (attempt(_skipping(problem, model), model, noise) for model in allowed)
        start = min(filter(None, trials), key=self.score, default=None)
        if start is None or self.score(start) == math.inf:
            return
        behind = self.score(start) - self.score(self.best) if self._fits else -math.inf
        goal = start.deviance - (behind - SETTINGS.rival_margin) * price(self.record.samples)
        fit = refine(start, SETTINGS.iterations if iterations is None else iterations, goal)
        self.keep(fit if fit.model.order <= self.limits.order else start)

    def keep(self, fit: Fit) -> None:
        """Unless a better one of its structure is known, or it fails a check that every result must pass."""
        key = (
            fit.model.name,
            fit.model.dimension,
            fit.problem.start,
            fit.problem.coloured,
            fit.problem.drifting,
        )
        score = self.score(fit)
        is_better = score < self._fits.get(key, (math.inf,))[0]
        if is_better and fit.evidence > SETTINGS.evidence and FreeRun.of(fit, self.record).bears_comparison():
            self._fits[key] = score, fit

    def rounds(self) -> Iterator[Fit]:
        """The best fit, again and again for as long as the caller finds a better one."""
        before = math.inf
        while (score := self.score(self.best)) < before - 0.5:
            before = score
            yield self.best

    def vary_conditions(self) -> None:
        """Try the best model from each other start, and with its drift and its kind of noise reversed."""
        best = self.best
        others = [
            replace(best.problem, start=each) for each in self.record.starts if each != best.problem.start
        ]
        # Only a rich input in open loop can tell a drift from a slow response.
        if self.record.offset and not (self.record.is_step_test or self.problem.closed_loop):
            others.append(replace(best.problem, drifting=not best.problem.drifting))
        for problem in [*others, replace(best.problem, coloured=not best.problem.coloured)]:
            self.consider([best.model.whole()], problem, best.noise)


def _skipping(problem: Problem, model: Model) -> Problem:
    """Before a step test the input was still. Any other may have moved during the dead time."""
    unknown = problem.start == "free" and not problem.record.is_step_test
    skip = min(max(int(max(model.delays)) - 1, 0), problem.record.width // 8) * unknown
    return problem if skip == problem.skip else replace(problem, skip=skip)
