"""The descent through neighbouring structures, to the simplest one that the data supports."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from loopfold.identification.noisy._criterion import score
from loopfold.identification.noisy._fit import Fit, Solution, effort, refine
from loopfold.identification.noisy._model import Branch, Model, Path
from loopfold.identification.noisy._neighbours import neighbours
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._regression import evidence, price

MOST_POLES = 20
WORK = 12_000_000
"""The effort that one search may spend. It is counted and not timed, so that the result is repeatable."""
SAVING = 8.0
"""The most parameters' worth that one change of structure can save."""


@dataclass(eq=False)
class Search:
    """Fits of many structures to one problem."""

    problem: Problem
    orders: range | None = None
    """The orders that are allowed, dead time included."""
    fits: dict[object, Fit] = field(default_factory=dict)
    """The best fit so far of each structure with whole delays."""
    _spent: float = 0
    _goal: float = math.inf
    """The loss above which a structure cannot beat the best so far."""

    def prune(self, start: Model) -> Fit:
        """Descend with sliding delays, and then with whole ones."""
        return self.settle(self.slide(start).model)

    def slide(self, start: Model) -> Fit:
        seen: set[object] = set()

        def attempt(model: Model) -> Fit | None:
            shape = model.with_paths(lambda _, path: replace(path, delay=0)).shape
            if shape in seen or not self._allows(model):
                return None
            seen.add(shape)
            return refine(self.problem, model, slide=True, steps=12, goal=self._goal)

        first = refine(self.problem, start.with_paths(self._shortened), slide=True, steps=12)
        return self._descend(first, attempt, whole=False)

    def settle(self, model: Model) -> Fit:
        return self.polish(self.rounded(model))

    def rounded(self, model: Model) -> Fit:
        """The fit with the delays made whole, by rounding them or by a longer numerator."""
        rounded = model.with_paths(lambda _, path: replace(path, delay=round(path.delay)))
        spread = model.with_paths(
            lambda branch, path: Path(
                path.input,
                math.floor(path.delay),
                min(path.size + len(path.taps) - 1, branch.poles.order + 1),
            )
        )
        return min((self.fit(each.with_paths(self._shortened)) for each in (rounded, spread)), key=score)

    def polish(self, start: Fit) -> Fit:
        return self._descend(start, self.attempt, whole=True)

    def attempt(self, model: Model) -> Fit | None:
        return self.fit(model) if self._allows(model) else None

    def fit(self, model: Model) -> Fit:
        known = self.fits.get(model.shape)
        if known is None or Solution(self.problem, model).loss < known.loss:
            self.fits[model.shape] = refine(self.problem, model, goal=self._goal)
        return self.fits[model.shape]

    def _descend(self, best: Fit, attempt: Callable[[Model], Fit | None], *, whole: bool) -> Fit:
        record = self.problem.record
        # Each descent may spend half of what is left, so that the last one is not starved.
        limit = (self._spent + WORK) / 2
        while self._spent < limit:
            standing = score(best)
            if not record.is_step_test:
                self._goal = best.loss * math.exp(SAVING * price(record.samples) / evidence(record.samples))
            for model in neighbours(self.problem, best.model, whole=whole):
                self._spent += effort(self.problem, model)
                if (fit := attempt(model)) and score(fit) < standing:
                    best = fit
                    break
                if self._spent >= limit:
                    break
            else:
                break
        self._goal = math.inf
        return best

    def _shortened(self, _: Branch, path: Path) -> Path:
        """`path` with no more coefficients than the order leaves room for."""
        if self.orders is None:
            return path
        return replace(path, size=min(path.size, max(self.orders.stop - math.ceil(path.delay), 1)))

    def _allows(self, model: Model) -> bool:
        return (
            bool(model.branches)
            and (self.orders is None or model.order in self.orders)
            and all(branch.poles.order <= MOST_POLES for branch in model.branches)
            and all(path.delay == self.problem.allowed(path.delay) for path in model.paths)
        )
