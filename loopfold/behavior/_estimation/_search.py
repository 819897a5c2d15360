"""The search for the structure of one output's model: its poles, numerators, delays and start."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from loopfold.behavior._estimation._fit import Fit, Problem, Solution, refine
from loopfold.behavior._estimation._model import Branch, Model, Path, realise
from loopfold.behavior._estimation._poles import roots_of
from loopfold.behavior._estimation._seeds import relocated, retimed
from loopfold.behavior._estimation._subspace import Subspace

MOST_POLES = 16
SAMPLES_PER_PARAMETER = 2
ROUNDS = 40
"""The most changes of structure in one descent."""


@dataclass(eq=False)
class Search:
    """Fits of many structures to one problem, ranked by Schwarz's criterion."""

    problem: Problem
    most_poles: int = MOST_POLES
    most_order: float = math.inf
    """Dead time included."""
    redundancy: float = 1.0
    """How many samples are worth one, where the errors are correlated and the weighting ignores it."""
    fits: dict[object, Fit] = field(default_factory=dict)
    """The best fit so far of each structure with whole delays."""

    def score(self, fit: Fit) -> float:
        samples = self.problem.record.samples
        spare = fit.count - fit.parameters
        if spare < 2:
            return math.inf
        price = max(math.log(samples), 5.0) * fit.count / spare
        return samples / self.redundancy * math.log(fit.loss) + price * fit.parameters

    def ranked(self) -> list[Fit]:
        return sorted(self.fits.values(), key=self.score)

    def climb(self) -> list[Fit]:
        """One fit for each number of poles, with full numerators, until more poles stop paying."""
        problem, rungs = self.problem, [self._first()]
        stalled, record = 0, self.problem.record
        for order in range(2, self.most_poles + 1):
            if (record.inputs + 1 + len(record.lengths)) * order * SAMPLES_PER_PARAMETER > record.samples:
                break
            best = min(rungs, key=self.score)
            if order == 2 or not stalled:
                subspace = Subspace.of(record, [int(path.delay) for path in best.model.paths])
            seeds = list(self._seeds(rungs[-1].model, order, subspace))
            fit = min((refine(problem, seed, slide=True, steps=4) for seed in seeds), key=_loss)
            fit = refine(problem, fit.model, slide=True, steps=10)
            other = retimed(problem, fit.model)
            if any(abs(a.delay - b.delay) > 1 for a, b in zip(other.paths, fit.model.paths, strict=True)):
                fit = min(fit, refine(problem, other, slide=True, steps=10), key=_loss)
            paid = fit.loss < 0.8 * min(map(_loss, rungs)) or innovation(fit) < min(map(innovation, rungs))
            stalled = 0 if paid else stalled + 1
            rungs.append(fit)
            if stalled >= (2 if fit.noise.order else 1 + (order < 3)):
                break
        return rungs

    def prune(self, start: Fit) -> Fit:
        """Descend through neighbouring structures, first with sliding delays and then with whole ones."""
        seen: set[object] = set()

        def slid(model: Model) -> Fit | None:
            shape = model.at_rest, *((b.poles.order, *(p.size for p in b.paths)) for b in model.branches)
            if shape in seen or not self._allows(model, whole=False):
                return None
            seen.add(shape)
            return refine(self.problem, model, slide=True, steps=12)

        loose = self._descend(start, slid, whole=False)
        fits = [fit for model in self._rounded(loose.model) if (fit := self.attempt(model))]
        return self.polish(min(fits, key=self.score)) if fits else start

    def polish(self, start: Fit) -> Fit:
        """Descend through neighbouring structures with whole delays."""
        return self._descend(start, self.attempt, whole=True)

    def attempt(self, model: Model) -> Fit | None:
        """The fit of a structure with whole delays, unless it is ruled out."""
        if not self._allows(model, whole=True):
            return None
        known = self.fits.get(model.shape)
        if known is None or Solution(self.problem, model).loss < known.loss:
            self.fits[model.shape] = refine(self.problem, model)
        return self.fits[model.shape]

    def _descend(self, best: Fit, attempt: Callable[[Model], Fit | None], *, whole: bool) -> Fit:
        for _ in range(ROUNDS):
            fits = (attempt(model) for model in self._neighbours(best, whole=whole))
            better = next((fit for fit in fits if fit and self.score(fit) < self.score(best)), None)
            if better is None:
                break
            best = better
        return best

    def _allows(self, model: Model, *, whole: bool) -> bool:
        return (
            bool(model.branches)
            and (not whole or model.poles + model.dead_time <= self.most_order)
            and all(
                branch.poles.order <= self.most_poles
                and 1 <= path.size <= branch.poles.order + 1
                and path.delay == self.problem.allowed(path.delay)
                for branch in model.branches
                for path in branch.paths
            )
        )

    def _first(self) -> Fit:
        """The best single lag with dead time, over all time scales."""
        problem, record = self.problem, self.problem.record
        paths = tuple(Path(index, problem.earliest, 1) for index in range(record.inputs))
        rates = np.geomspace(1, 4 / max(record.width, 8), 5)
        models = [Model((Branch(problem.poles([complex(-rate)]), paths),)) for rate in rates]
        fits = sorted((Solution(problem, retimed(problem, model)).fit for model in models), key=_loss)
        return min((refine(problem, fit.model, slide=True, steps=8) for fit in fits[:2]), key=_loss)

    def _seeds(self, previous: Model, order: int, subspace: Subspace) -> Iterator[Model]:
        problem, (branch,) = self.problem, previous.branches

        def having(roots: list[complex]) -> Model:
            paths = tuple(Path(path.input, math.floor(path.delay), order) for path in branch.paths)
            return Model((Branch(problem.poles(roots), paths),))

        fastest = max(abs(root) for root in branch.poles.roots)
        grown = having([*branch.poles.roots, complex(-min(3 * fastest, 0.9))])
        yield retimed(problem, grown)
        yield relocated(problem, retimed(problem, grown, loose=True), 4)
        if order <= subspace.highest_order:
            yield relocated(problem, retimed(problem, having(roots_of(subspace.dynamics(order)[0]))), 2)

    def _neighbours(self, fit: Fit, *, whole: bool) -> Iterator[Model]:
        """Simpler structures first."""
        model = fit.model
        if not model.at_rest:
            yield replace(model, at_rest=True)
        for changes in (self._simpler, self._shifted, self._richer):
            for index, branch in enumerate(model.branches):
                for changed in changes(branch, whole):
                    yield model.with_branch(index, changed)
        if model.at_rest:
            yield replace(model, at_rest=False)

    def _simpler(self, branch: Branch, whole: bool) -> Iterator[Branch]:
        for index, path in enumerate(branch.paths):
            for later in (0, 1) if whole else (0.5,):
                delay = self.problem.allowed(path.delay + later)
                yield branch.with_path(index, Path(path.input, delay, path.size - 1))
            yield branch.with_path(index, None)
        for grow in (-1, 0):
            yield from self._with_fewer_poles(branch, grow, whole)

    def _with_fewer_poles(self, branch: Branch, grow: int, whole: bool) -> Iterable[Branch]:
        roots = branch.poles.roots
        options = []
        for root in (root for root in roots if root.imag >= 0):
            rest = [each for each in roots if each not in (root, root.conjugate())]
            rest += [complex(-abs(root))] * (len(roots) - 1 - len(rest))
            options.append(branch.with_poles(self.problem.poles(rest), grow))
        return sorted(options, key=lambda each: Solution(self.problem, Model((each,))).loss)[:1]

    def _shifted(self, branch: Branch, whole: bool) -> Iterator[Branch]:
        for index, path in enumerate(branch.paths if whole else ()):
            for later in (-1, 1):
                yield branch.with_path(index, replace(path, delay=path.delay + later))

    def _richer(self, branch: Branch, whole: bool) -> Iterator[Branch]:
        for index, path in enumerate(branch.paths):
            for earlier in (0, 1) if whole else (0.5,):
                delay = self.problem.allowed(path.delay - earlier)
                yield branch.with_path(index, Path(path.input, delay, path.size + 1))
        roots = branch.poles.roots
        rate = min(3 * max((abs(root) for root in roots), default=1.0), 0.6)
        lag = round((1 / rate - 1) / 2)
        for earlier in sorted({0, max(lag, 1)}) if whole else (lag,):
            paths = tuple(replace(p, delay=self.problem.allowed(p.delay - earlier)) for p in branch.paths)
            yield Branch(self.problem.poles([*roots, complex(-rate)]), paths)

    def _rounded(self, model: Model) -> Iterator[Model]:
        def each(change: Callable[[Branch, Path], Path]) -> Model:
            branches = (replace(b, paths=tuple(change(b, p) for p in b.paths)) for b in model.branches)
            return replace(model, branches=tuple(branches))

        yield each(lambda _, path: replace(path, delay=round(path.delay)))
        yield each(lambda b, p: Path(p.input, math.floor(p.delay), min(p.size + 1, b.poles.order + 1)))


def innovation(fit: Fit) -> float:
    """Schwarz's criterion for the one-step prediction error, with the fit's own model of its noise."""
    samples = fit.problem.record.samples
    return fit.noise.cost(samples) + fit.parameters * math.log(samples)


def _loss(fit: Fit) -> float:
    return fit.loss
