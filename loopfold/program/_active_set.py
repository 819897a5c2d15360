"""The solver of a predictive controller's quadratic programme, as a routine of the step program.

It is a dual active-set method on the least-distance form of the problem, with an updated LDLᵀ factorisation,
as in DAQP (Arnström, Bemporad and Axehill, 2022). Each step is taken as a correction from the true
residuals, so that the same loop is also iterative refinement.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.program._routine import Routine, invoke
from loopfold.program._scalar import Scalar

_LEAST_CAPACITY = 4
"""In shorter arrays, C compilers warn of subscripts in passes of a loop that are never made."""


class Solution(NamedTuple):
    values: Sequence[Scalar]
    """Of the rows that are reported."""
    sides: Sequence[Scalar]
    """For each row, 1 if it is held at its upper limit, −1 if at its lower one, and otherwise 0."""
    unfinished: Scalar
    """1 if the iterations ran out. The values may then be beyond their limits."""


class ActiveSet(Routine):
    """A dual active-set method. For parameters p, it finds the shortest z that keeps each row's value,
    gains[row] p + normals[row] z, between its limits. A row with softness s > 0 may pass them by e, which
    adds e^2 / s to the squared length.

    The working set is the rows that are held at a limit. Their Gram matrix, with the softness on its
    diagonal, is kept as L D L'. D is in `pivots`, and row i of L is in `factor` from `starts[i]` on.
    """

    def __init__(
        self,
        normals: Array,
        gains: Array,
        limits: tuple[Array, Array],
        softness: Array,
        *,
        reported: int,
        iterations: int,
    ) -> None:
        """The rows that are not soft must have a solution for every p. The first `reported` are given out."""
        self.rows, self.unknowns = normals.shape
        self.parameters = gains.shape[1]
        self.reported = reported
        self.iterations = iterations
        # One row more than can be independent: a dependent row enters, and then pushes another out.
        self.capacity = max(
            _LEAST_CAPACITY, min(self.rows, self.unknowns + int(np.count_nonzero(softness)) + 1)
        )
        self.count = self.triangular = 0
        self.distance = 0.0

        self.normals, self.gains, self.softness = map(_table, (normals, gains, softness))
        self.lower, self.upper = map(_table, limits)
        self.norms = _table(np.sqrt((normals**2).sum(axis=1) + softness))
        self.lengths = _table(np.array([len(np.trim_zeros(row, "b")) for row in normals], np.int64))
        self.order = _table(np.lexsort((self.lengths, softness > 0)).astype(np.int64))
        self.starts = _table(np.array([i * (i - 1) // 2 for i in range(self.capacity)], np.int64))

        self.z = np.empty(self.unknowns)
        self.free, self.sizes, self.values, self.sides, self.tolerances = np.empty((5, self.rows))
        self.members = np.empty(self.capacity, np.int64)
        self.multipliers, self.step, self.pivots = np.empty((3, self.capacity))
        self.factor = np.empty(self.capacity * (self.capacity - 1) // 2)

    def __call__(self, parameters: Sequence[Scalar], sides: Sequence[Scalar], needed: Scalar) -> Solution:
        """The solution, searched for from the working set `sides`. It is all 0 unless it is `needed`."""
        *results, unfinished = invoke(
            self.solve, [*parameters, *sides, needed], self.reported + self.rows + 1
        )
        return Solution(results[: self.reported], results[self.reported :], unfinished)

    def partials(self, call: Scalar, position: int) -> Sequence[Scalar]:
        if call.data.method != "solve" or position >= self.reported:
            return ()
        sides = [Scalar("result", (call,), self.reported + row) for row in range(self.rows)]
        slopes = invoke(self.slopes, sides, self.reported * self.parameters)
        return slopes[position * self.parameters : (position + 1) * self.parameters]

    def solve(self, given: Array, results: Array) -> None:
        """From p, the last sides and whether to run: the reported values, the sides, 1 if unfinished."""
        for i in range(self.reported + self.rows + 1):
            results[i] = 0.0
        if given[self.parameters + self.rows] == 0.0:
            return
        self._start(given)
        self._resume(given, self.parameters)
        if not self._iterate():
            results[self.reported + self.rows] = 1.0
        for row in range(self.rows):
            if self.values[row] * 0.0 != 0.0:
                self._give_up(results)
                return
        for row in range(self.reported):
            results[row] = self.values[row]
        for row in range(self.rows):
            results[self.reported + row] = self.sides[row]

    def slopes(self, given: Array, results: Array) -> None:
        """Given the sides of a solution: the derivative of each reported value by each parameter."""
        self._resume(given, 0)
        for row in range(self.reported):
            for i in range(self.count):
                self.step[i] = self._gram(row, self.members[i])
            self._substitute()
            for j in range(self.parameters):
                slope = self.gains[row, j]
                for i in range(self.count):
                    slope -= self.step[i] * self.gains[self.members[i], j]
                results[row * self.parameters + j] = slope

    def _give_up(self, results: Array) -> None:
        """Round-off has made the search overflow. Give the values without limits, and no working set."""
        for row in range(self.reported):
            results[row] = self.free[row]
        results[self.reported + self.rows] = 1.0

    def _start(self, given: Array) -> None:
        """Go to z = 0, the solution without limits."""
        for j in range(self.unknowns):
            self.z[j] = 0.0
        for row in range(self.rows):
            value = 0.0
            size = 0.0
            for j in range(self.parameters):
                term = self.gains[row, j] * given[j]
                value += term
                size += abs(term)
            self.free[row] = value
            self.values[row] = value
            self.sizes[row] = size
            self.tolerances[row] = 8.0 * self.epsilon

    def _resume(self, given: Array, first: int) -> None:
        """Make the working set that of the sides from given[first] on, where their limits are finite."""
        for i in range(self.rows):
            row = self.order[i]
            self.sides[row] = 0.0
            if given[first + row] > 0.5 and self.upper[row] * 0.0 == 0.0:
                self._hold(row, 1.0)
            elif given[first + row] < -0.5 and self.lower[row] * 0.0 == 0.0:
                self._hold(row, -1.0)

    def _iterate(self) -> bool:
        """Change the working set by at most one row in each pass. True if that reaches the solution."""
        for _ in range(self.iterations):
            blocking = self._advance()
            if blocking >= 0:
                self._release(blocking)
            else:
                row = self._worst()
                if row < 0:
                    return True
                # A row that round-off alone brings back again and again is at last let be.
                self.tolerances[row] = min(4.0 * self.tolerances[row], 0.125 * self.root_epsilon)
                if self.sides[row] == 0.0:
                    self._hold(row, 1.0 if self.values[row] > self.upper[row] else -1.0)
        return False

    def _advance(self) -> int:
        """Move towards the point where every member is at its limit, until a multiplier would change sign.

        Gives that member's place, or -1 if there is none.
        """
        for i in range(self.count):
            self.step[i] = self._residual(i)
        self._substitute()
        fraction = 1.0
        blocking = -1
        for i in range(self.count):
            fall = -self.sides[self.members[i]] * self.step[i]
            if fall > 0.0 and abs(self.multipliers[i]) <= fraction * fall:
                fraction = abs(self.multipliers[i]) / fall
                blocking = i
        if self.count > 0 and fraction > 0.0:
            self._move(fraction)
        return blocking

    def _move(self, fraction: float) -> None:
        """Add this much of `step` to the multipliers, and let z and the values follow."""
        for i in range(self.count):
            row = self.members[i]
            change = fraction * self.step[i]
            self.multipliers[i] += change
            for j in range(self.lengths[row]):
                self.z[j] -= change * self.normals[row, j]
        self.distance = 0.0
        for j in range(self.unknowns):
            self.distance = max(self.distance, abs(self.z[j]))
        for each in range(self.rows):
            value = self.free[each]
            for j in range(self.lengths[each]):
                value += self.normals[each, j] * self.z[j]
            self.values[each] = value

    def _residual(self, i: int) -> float:
        """How far the member in place i is from where its limit and its softness put it."""
        row = self.members[i]
        limit = self.upper[row] if self.sides[row] > 0.0 else self.lower[row]
        return self.values[row] - limit - self.softness[row] * self.multipliers[i]  # type: ignore[no-any-return]

    def _worst(self) -> int:
        """The row that is furthest beyond a limit, or off the one at which it is held; or -1 if none is."""
        worst = -1
        furthest = 0.0
        for i in range(self.count):
            excess = self._excess(self.members[i], abs(self._residual(i)))
            if excess > furthest:
                furthest = excess
                worst = self.members[i]
        for row in range(self.rows):
            beyond = max(self.values[row] - self.upper[row], self.lower[row] - self.values[row])
            if beyond > 0.0 and self.sides[row] == 0.0:
                excess = self._excess(row, beyond)
                if excess > furthest:
                    furthest = excess
                    worst = row
        return worst

    def _excess(self, row: int, error: float) -> float:
        """An error in a row's value as a distance in z, or 0 if it may be round-off."""
        size = self.sizes[row] + self.norms[row] * self.distance
        return error / self.norms[row] if error > self.tolerances[row] * size else 0.0

    def _hold(self, row: int, side: float) -> None:
        """Add a row to the working set, and so one to the factors."""
        last = self.count
        if last == self.capacity:
            return
        if last == self.triangular and self.lengths[row] == last + 1 and self.softness[row] == 0.0:
            self._append_triangular(row, last)
        else:
            self._append(row, last)
        self.members[last] = row
        self.multipliers[last] = 0.0
        self.sides[row] = side
        self.count += 1

    def _append(self, row: int, last: int) -> None:
        """One more row of Cholesky's method. A dependent row gets a pivot as small as its round-off."""
        square = self.norms[row] * self.norms[row]
        pivot = square
        for i in range(last):
            entry = self._gram(row, self.members[i])
            for j in range(i):
                entry -= self.factor[self.starts[i] + j] * self.step[j]
            self.step[i] = entry
            self.factor[self.starts[last] + i] = entry / self.pivots[i]
            pivot -= self.factor[self.starts[last] + i] * entry
        self.pivots[last] = max(4.0 * self.epsilon * square, abs(pivot))

    def _append_triangular(self, row: int, last: int) -> None:
        """Normals that form a triangle are their own Cholesky factor.

        They do while the inputs stay at their limits from the present on, which is the usual case.
        """
        for i in range(last):
            self.factor[self.starts[last] + i] = self.normals[row, i] / self.normals[self.members[i], i]
        self.pivots[last] = self.normals[row, last] * self.normals[row, last]
        self.triangular += 1

    def _release(self, place: int) -> None:
        """Take a member out of the working set. The factors of those after it get a rank-one update."""
        self.sides[self.members[place]] = 0.0
        self.count -= 1
        self.triangular = min(self.triangular, place)
        weight = self.pivots[place]
        for i in range(place, self.count):
            self.members[i] = self.members[i + 1]
            self.multipliers[i] = self.multipliers[i + 1]
            self.pivots[i] = self.pivots[i + 1]
            self.step[i] = self.factor[self.starts[i + 1] + place]
            for j in range(place):
                self.factor[self.starts[i] + j] = self.factor[self.starts[i + 1] + j]
            for j in range(place, i):
                self.factor[self.starts[i] + j] = self.factor[self.starts[i + 1] + j + 1]
        for j in range(place, self.count):
            entry = self.step[j]
            pivot = self.pivots[j] + weight * entry * entry
            gain = weight * entry / pivot
            weight *= self.pivots[j] / pivot
            self.pivots[j] = pivot
            for i in range(j + 1, self.count):
                self.step[i] -= entry * self.factor[self.starts[i] + j]
                self.factor[self.starts[i] + j] += gain * self.step[i]

    def _substitute(self) -> None:
        """Solve L D L' x = step, in place."""
        for i in range(self.count):
            entry = self.step[i]
            for j in range(i):
                entry -= self.factor[self.starts[i] + j] * self.step[j]
            self.step[i] = entry
        for i in range(self.count):
            self.step[i] = self.step[i] / self.pivots[i]
        for i in reversed(range(self.count)):
            entry = self.step[i]
            for j in range(i):
                self.step[j] -= self.factor[self.starts[i] + j] * entry

    def _gram(self, first: int, second: int) -> float:
        """The inner product of two normals, which are zero beyond their lengths."""
        product = 0.0
        for j in range(min(self.lengths[first], self.lengths[second])):
            product += self.normals[first, j] * self.normals[second, j]
        return product


def _table(values: np.ndarray) -> np.ndarray:
    table = np.array(values, order="C")
    table.flags.writeable = False
    return table
