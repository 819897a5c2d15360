"""The member of a family of controllers that rejects a load best, within bounds on robustness and noise."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.design._criteria import Criteria
from loopfold.design._plants import Feedback
from loopfold.design._sqp import sqp_path

NOISE_PRICE, CHEAP_NOISE = 0.25, 0.01
"""The cost is the IAE times (1 + noise/CHEAP_NOISE) to this power. From 1% to 4%, noise must gain a fifth."""

LEAD = 20.0
"""The bound on `Performance.lead`. It is that of a PID whose derivative is filtered at a tenth of Td."""

SPILLOVER = 0.4
"""Dead time in place of a lag changes the phase too, which about doubles the difference in gain."""

WORST_ROBUSTNESS = 5.0
"""No loop with a higher peak sensitivity is worth running."""

ROOM = 1.06
"""The least peak sensitivity leaves next to no integral action, so a bound is set this far above it."""

_BAND = 5
"""Neighbouring frequencies that share a constraint. Two peaks in one constraint would give it a corner."""

_SCAN = (3e-5, 1.5, 18)
"""Crossovers in radians per sample, and how many to try between them."""

_MISS_PRICE = 20.0
"""In the choice of a start, 1/‖S‖ too low by 0.035 counts as much as twice the error."""

_SLOW_PRICE = 0.03
"""What the cost still counts for in the search for the safest, which would else have no integral left."""

_TRIES = 3
_FEW = 4
"""With more parameters than this, the other starts are used only if the first leads nowhere."""

_JOINING = 3
"""The plants of each kind that join the search in each round, worst first."""

_ROUNDS = 4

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
    spillover: float = SPILLOVER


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
    found = search.cheapest(starts[0])
    if len(found) <= _FEW or search.merit(found) >= _FAILED:
        found = min(found, *map(search.cheapest, starts[1:]), key=search.merit)
    if search.merit(found) < _FAILED:
        return Optimum(found, bounds)
    # What guards against errors in the model gives way first, then robustness, and noise last.
    for noise in bounds.noise, np.inf:
        loose = Bounds(bounds.peak_sensitivity, noise, np.inf, np.inf)
        search = _Search(family, criteria, loose)
        safest = min(map(search.safest, (found, starts[0])), key=search.danger)
        least = -1 / search.danger(safest) if search.danger(safest) < 0 else np.inf
        bound = max(float(f"{ROOM * least:.3g}"), bounds.peak_sensitivity)
        if bound <= max(WORST_ROBUSTNESS, bounds.peak_sensitivity):
            search = _Search(family, criteria, loose._replace(peak_sensitivity=bound))
            found = min(safest, *map(search.cheapest, (safest, starts[0])), key=search.merit)
            return Optimum(found, search.bounds)
    return None


class _Figures(NamedTuple):
    cost: float
    distances: Array
    """The least 1/‖S‖ in each band of frequencies; and then the root of that for the drifted plants."""
    slack: Array
    """The logarithms of the bounds on noise, lead and spillover, over what they bound."""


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
        """The most promising one, the best that keeps the bounds, and those of other shapes."""
        shapes = list(zip(*map(self.family.starts, np.geomspace(*_SCAN)), strict=True))
        promising = sorted((self._least(shape, self._promise) for shape in shapes), key=self._promise)
        sound = self._least([start for shape in shapes for start in shape], self.merit)
        return list({id(start): start for start in (promising[0], sound, *promising)}.values())[:_TRIES]

    def merit(self, parameters: Array, watched: _Watched | None = None) -> float:
        """The cost of what keeps the bounds. What does not ranks behind, by how far it misses them."""
        miss = self._miss(parameters, watched)
        return _FAILED + miss if miss else self._figures(parameters, watched).cost

    def _promise(self, parameters: Array, watched: _Watched | None = None) -> float:
        return self._figures(parameters, watched).cost + _MISS_PRICE * self._miss(parameters, watched)

    def _miss(self, parameters: Array, watched: _Watched | None) -> float:
        _, distances, slack = self._figures(parameters, watched)
        return float(max(0, 1 / self.bounds.peak_sensitivity - distances.min(), -slack.min() / 10))

    def _least(self, starts: Sequence[Array], rank: Callable[..., float]) -> Array:
        """More plants never improve a rank, so most starts need only be tried on the model."""
        best, *others = sorted(starts, key=lambda start: rank(start, _Watched()))
        for start in others:
            if rank(start, _Watched()) < rank(best) and rank(start) < rank(best):
                best = start
        return best

    def danger(self, parameters: Array, watched: _Watched | None = None) -> float:
        """−1 over the least bound on the peak sensitivity that is kept; above 0 if none is."""
        _, distances, slack = self._figures(parameters, watched)
        return float(-distances.min() if slack.min() >= 0 else 2 - slack.min())

    def cheapest(self, start: Array) -> Array:
        def solved(start: Array, watched: _Watched) -> Array:
            def goals(x: Array) -> Array:
                cost, distances, slack = self._figures(x, watched)
                return np.hstack(
                    [cost, distances - (1 + _SPARE) / self.bounds.peak_sensitivity, slack - _SPARE]
                )

            return min(sqp_path(goals, start), key=lambda x: self.merit(x, watched))

        return self._in_rounds(solved, start, self.merit)

    def safest(self, start: Array) -> Array:
        def solved(start: Array, watched: _Watched) -> Array:
            def goals(x: Array) -> Array:
                cost, distances, slack = self._figures(x[:-1], watched)
                return np.hstack([_SLOW_PRICE * cost - 10 * x[-1], distances - x[-1], slack - _SPARE])

            path = sqp_path(goals, np.append(start, self._figures(start, watched).distances.min()))
            return min((x[:-1] for x in path), key=lambda x: self.danger(x, watched))

        return self._in_rounds(solved, start, self.danger)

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
            self._known[key] = _Figures(_FAILED, np.full(2 * len(self._bands), -2.0), np.full(3, -10.0))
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
        # The error of a loop that is slower than the grid would be cut short.
        is_judged = distances[0].min() > 0 and performance.bandwidth > 5 * criteria.radians[0]
        return _Figures(
            np.log(performance.load_error * (1 + noise / CHEAP_NOISE) ** NOISE_PRICE)
            if is_judged
            else _FAILED,
            np.minimum.reduceat(both, self._bands, axis=1).ravel().clip(-2, 2),
            np.log(np.array(self.bounds[1:]) / [noise, performance.lead, performance.spillover]).clip(max=10),
        )
