"""The member of a family of controllers that rejects a load best, within bounds on robustness and noise."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.design._criteria import Criteria
from loopfold.design._plants import Feedback

NOISE_PRICE = 0.1
"""The power of the input's noise in the cost: twice the noise must cut the error by 7%."""

LEAD = 20.0
"""The bound on `Performance.lead`. It is that of a PID whose derivative is filtered at a tenth of Td."""

WORST_ROBUSTNESS = 5.0
"""No loop with a higher peak sensitivity is worth running."""

ROOM = 1.06
"""The least peak sensitivity takes an integral gain of nothing, so a bound is set this far above it."""

_BAND = 5
"""Neighbouring frequencies that share a constraint. Two peaks in one constraint would give it a corner."""

_SCAN = (3e-5, 1.5, 18)
"""Crossovers in radians per sample, and how many to try between them."""

_TRIES = 2
_JOINING = 3
"""The plants of each kind that join the search in each round, worst first."""

_ROUNDS = 4
_ITERATIONS = 40
_DIFFERENCE = 1e-4
_REACH = 9.0
"""How far a parameter may move from its start. Parameters are logarithms, or of size 1."""

_SPARE = 1e-3
"""What the search keeps in hand on each constraint, for rounding and for a peak between two frequencies."""

_FAILED = 50.0


class Family(Protocol):
    def starts(self, radians: float) -> Iterable[Array]:
        """Parameters that put the crossover near this frequency, each with another shape of loop."""

    def feedback(self, parameters: Array) -> Feedback: ...


class Bounds(NamedTuple):
    peak_sensitivity: float
    """On the plausible plants. The drifted ones are allowed its square."""
    noise: float
    lead: float = LEAD


class Optimum(NamedTuple):
    parameters: Array
    bounds: Bounds
    """Those that it keeps. They are looser than was asked only where nothing in the family does that."""


def optimum(family: Family, criteria: Criteria, bounds: Bounds) -> Optimum | None:
    """A scan over crossovers and shapes, and sequential quadratic programming from the best of them.

    None if no member has a peak sensitivity of `WORST_ROBUSTNESS` or less.
    """
    search = _Search(family, criteria, bounds)
    starts = search.starts()
    found = min(map(search.cheapest, starts), key=search.merit)
    if search.merit(found) < _FAILED:
        return Optimum(found, bounds)
    for loose in bounds, Bounds(bounds.peak_sensitivity, np.inf, np.inf):
        search = _Search(family, criteria, loose)
        safest = min(map(search.safest, (found, *starts)), key=search.peak)
        bound = max(float(f"{ROOM * search.peak(safest):.3g}"), bounds.peak_sensitivity)
        if bound <= max(WORST_ROBUSTNESS, bounds.peak_sensitivity):
            search = _Search(family, criteria, loose._replace(peak_sensitivity=bound))
            return Optimum(min(search.cheapest(safest), safest, key=search.merit), search.bounds)
    return None


class _Figures(NamedTuple):
    cost: float
    distances: Array
    """The least 1/‖S‖ in each band of frequencies; and then the root of that for the drifted plants."""
    slack: Array
    """The logarithms of the bounds on noise and lead, over what they bound."""


class _Watched(NamedTuple):
    """The plants that a search looks at, by their places. The others are checked when it ends."""

    plausible: frozenset[int] = frozenset({0})
    drifted: frozenset[int] = frozenset({0})


class _Search:
    def __init__(self, family: Family, criteria: Criteria, bounds: Bounds) -> None:
        self.family, self.criteria, self.bounds = family, criteria, bounds
        self._bands = np.arange(0, len(criteria.radians), _BAND)
        self._known: dict[tuple[bytes, _Watched | None], _Figures] = {}

    def starts(self) -> list[Array]:
        """The best crossover of each of the best shapes."""

        def best(shape: tuple[Array, ...]) -> Array:
            ranked = sorted(shape, key=lambda start: self.merit(start, _Watched()))
            sound = next((start for start in ranked if self.merit(start) < _FAILED), None)
            return min(ranked, key=self.merit) if sound is None else sound

        shapes = zip(*map(self.family.starts, np.geomspace(*_SCAN)), strict=True)
        return sorted(map(best, shapes), key=self.merit)[:_TRIES]

    def merit(self, parameters: Array, watched: _Watched | None = None) -> float:
        """The cost of what keeps the bounds. What does not ranks behind, by how far it misses them."""
        cost, distances, slack = self._figures(parameters, watched)
        miss = max(1 / self.bounds.peak_sensitivity - distances.min(), -slack.min() / 10)
        return cost if miss <= 0 else _FAILED + miss

    def peak(self, parameters: Array, watched: _Watched | None = None) -> float:
        """The least bound on the peak sensitivity that is kept; infinite if another bound is not."""
        _, distances, slack = self._figures(parameters, watched)
        return 1 / distances.min() if distances.min() > 0 and slack.min() >= 0 else np.inf

    def cheapest(self, start: Array) -> Array:
        def solved(start: Array, watched: _Watched) -> Array:
            def goals(x: Array) -> Array:
                cost, distances, slack = self._figures(x, watched)
                return np.hstack(
                    [cost, distances - (1 + _SPARE) / self.bounds.peak_sensitivity, slack - _SPARE]
                )

            return min(_sqp_path(goals, start), key=lambda x: self.merit(x, watched))

        return self._in_rounds(solved, start, self.merit)

    def safest(self, start: Array) -> Array:
        def solved(start: Array, watched: _Watched) -> Array:
            def goals(x: Array) -> Array:
                _, distances, slack = self._figures(x[:-1], watched)
                return np.hstack([-10 * x[-1], distances - x[-1], slack - _SPARE])

            path = _sqp_path(goals, np.append(start, self._figures(start, watched).distances.min()))
            return min((x[:-1] for x in path), key=lambda x: self.peak(x, watched))

        return self._in_rounds(solved, start, self.peak)

    def _in_rounds(
        self, solved: Callable[[Array, _Watched], Array], start: Array, rank: Callable[..., float]
    ) -> Array:
        """Solve for a few plants, and again with those that the solution then suits least."""
        watched, found = _Watched(), [start]
        for _ in range(_ROUNDS):
            with suppress(LoopfoldError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                worst = self._worst(self.family.feedback(found[-1]))
                watched = _Watched(
                    *(old.union(new[:_JOINING]) for old, new in zip(watched, worst, strict=True))
                )
            found.append(solved(found[-1], watched))
            if rank(found[-1]) <= rank(found[-1], watched):
                break
        return min(found, key=rank)

    def _worst(self, feedback: Feedback) -> tuple[list[int], list[int]]:
        drifted = self.criteria.drifted.distances(feedback, by_eigenvalues=True).min(axis=1)
        return self.criteria.ranked(feedback)[0], np.argsort(drifted).tolist()

    def _figures(self, parameters: Array, watched: _Watched | None) -> _Figures:
        """On all the plants that count, unless some are `watched`."""
        key = parameters.tobytes(), watched
        if key not in self._known:
            self._known[key] = _Figures(_FAILED, np.full(2 * len(self._bands), -2.0), np.full(2, -10.0))
            with suppress(LoopfoldError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                found = self._computed(self.family.feedback(parameters), watched)
                if np.isfinite(np.hstack(found)).all():
                    self._known[key] = found
        return self._known[key]

    def _computed(self, feedback: Feedback, watched: _Watched | None) -> _Figures:
        criteria = self.criteria
        plausible, drifted = (sorted(each) for each in watched or self._worst(feedback))
        distances = criteria.plausible[plausible].distances(feedback)
        others = criteria.drifted[drifted].distances(feedback, by_eigenvalues=True).min(axis=0)
        both = [distances.min(axis=0), np.sign(others) * np.sqrt(np.abs(others))]
        performance = criteria.performance(feedback)
        noise = performance.noise.max()
        return _Figures(
            np.log(performance.load_error * noise**NOISE_PRICE) if distances[0].min() > 0 else _FAILED,
            np.minimum.reduceat(both, self._bands, axis=1).ravel().clip(-2, 2),
            np.log(np.array(self.bounds[1:]) / [noise, performance.lead]).clip(max=10),
        )


def _sqp_path(goals: Callable[[Array], Array], start: Array) -> list[Array]:
    """The points that SLSQP tries. The first goal is the cost, and the others must not be negative."""
    from scipy.optimize import minimize

    path = [start]

    def cost(x: Array) -> float:
        path.append(x.copy())
        return float(goals(x)[0])

    def slopes(x: Array) -> Array:
        return (
            np.array([goals(each) for each in x + _DIFFERENCE * np.eye(len(x))]) - goals(x)
        ).T / _DIFFERENCE

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        minimize(  # type: ignore[call-overload]
            cost,
            start,
            jac=lambda x: slopes(x)[0].copy(),
            method="SLSQP",
            bounds=[(x - _REACH, x + _REACH) for x in start],
            constraints={"type": "ineq", "fun": lambda x: goals(x)[1:], "jac": lambda x: slopes(x)[1:]},
            options={"maxiter": _ITERATIONS, "ftol": _SPARE / 10},
        )
    return path
