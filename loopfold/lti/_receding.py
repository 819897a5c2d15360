"""The cost of a predictive controller over its horizon, condensed by a square-root Riccati recursion.

At stage i the input is −K(i)·ξ + S(i)⁻¹·z(i), with K(i) the feedback that is best from there to the end of
the horizon, and the cost is ‖z‖² plus a constant. So z = 0 is the plan without limits, and the plan with
limits is the shortest z that meets them. No power of an unstable plant's A is ever formed, and no Hessian.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.lti._system import LinearSystem

_SINGULAR = 1e-7
_LEAST_MOVE = 1e-4
"""If the inputs' first effects are singular beside their largest, a free move costs this share of those."""

_MARGINAL = 1e-9
_AT_ONE = 1e-6


class Stage(NamedTuple):
    """The input is `feedback`·ξ + `spread`·z."""

    feedback: Array
    spread: Array


class Plan(NamedTuple):
    """Each array is shaped (horizon, channels, columns), and acts on [x; u(k − 1); r; z]."""

    inputs: Array
    moves: Array
    outputs: Array


@dataclass(frozen=True, eq=False)
class Tracking:
    """Σ ‖path(i) − y(k+L−1+i)‖² + Σ ‖u(k+i−1) − u(k+i−2)‖², with a weight on each channel's square.

    path(i) is r + (y(k+L−1) − r)·decay^i. The recursion's state ξ is [x; u(k − 1); r; path − r].
    """

    model: LinearSystem
    delay: int
    """L, which is at least 1."""
    output_weight: Array
    move_weight: Array
    decay: Array

    def stages(self) -> Iterator[Stage]:
        """From the last stage backwards, without end. So the Nth is the first of a horizon of N."""
        m, (A, B) = self.model.inputs, self._transition
        # The inputs are eliminated from the last to the first, so that each depends on no later part of z.
        both, identity = np.hstack([B[:, ::-1], A]), np.eye(m)[::-1]
        moves = np.hstack([identity, -self._part(1)]) * self._root_move_weight[:, np.newaxis]
        errors = self._ahead @ self._part(0) - self._part(2) - self._part(3)
        errors *= np.sqrt(self.output_weight)[:, np.newaxis]
        to_go = np.empty((0, len(A)))
        while True:
            stacked = np.vstack([np.vstack([to_go, errors]) @ both, moves])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
            inverse, to_go = np.triu(np.linalg.inv(triangle[:m, :m]))[::-1], triangle[m:, m:]
            yield Stage(-inverse @ triangle[:m, m:], inverse[:, ::-1])

    def law(self, first: Stage) -> Array:
        """The input without limits, from [x; u(k − 1); r]."""
        return first.feedback @ self._start

    def first_stage(self, horizon: int) -> Stage:
        return next(islice(self.stages(), 0 if self.inverts else horizon - 1, None))

    @property
    def inverts(self) -> bool:
        """Whether each input can put the next output on the path at no cost. Then every stage is alike.

        In a long recursion, an unstable zero would let round-off alone lead to another law.
        """
        is_square = int(np.count_nonzero(self.output_weight)) == self.model.inputs
        return is_square and not self._root_move_weight.any()

    def plan(self, horizon: int) -> Plan:
        m, (A, B) = self.model.inputs, self._transition
        given = self._start.shape[1]
        state = np.pad(self._start, ((0, 0), (0, horizon * m)))
        rows = []
        for i, (feedback, spread) in enumerate(reversed(list(islice(self.stages(), horizon)))):
            u = feedback @ state
            u[:, given + i * m : given + (i + 1) * m] = spread
            move, state = u - state[self._slices[1]], A @ state + B @ u
            rows.append((u, move, self._ahead @ state[self._slices[0]]))
        return Plan(*map(np.array, zip(*rows, strict=True)))

    def is_stabilised(self, first: Stage, order: int) -> bool:
        """Whether the law without limits steadies the first `order` states, which are the plant's own.

        Inputs beyond the outputs that are weighed may stay wherever they are: each keeps a pole at 1.
        """
        n, m, (A, B) = self.model.order, self.model.inputs, self._transition
        kept = [*range(order), *range(n, n + m)]
        closed = (A @ self._start + B @ self.law(first))[np.ix_(kept, kept)]
        if not np.isfinite(closed).all():
            return False
        poles = np.linalg.eigvals(closed)
        spare = np.argsort(abs(poles - 1))[: max(0, m - np.count_nonzero(self.output_weight))]
        poles[spare[abs(poles[spare] - 1) < _AT_ONE]] = 0
        return bool(abs(poles).max() < 1 - _MARGINAL)

    @cached_property
    def _slices(self) -> list[slice]:
        sizes = (self.model.order, self.model.inputs, self.model.outputs, self.model.outputs)
        return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]

    def _part(self, number: int) -> Array:
        """The matrix that picks this one of the four parts of ξ."""
        return np.eye(self._slices[-1].stop)[self._slices[number]]

    @cached_property
    def _ahead(self) -> Array:
        """y(k + L − 1) from x(k). No input from k on reaches it."""
        ahead = self.model.C
        for _ in range(self.delay - 1):
            ahead = ahead @ self.model.A
        return ahead

    @cached_property
    def _transition(self) -> tuple[Array, Array]:
        x, previous, r, gap = map(self._part, range(4))
        A = np.vstack([self.model.A @ x, 0 * previous, r, self.decay[:, np.newaxis] * gap])
        return A, x.T @ self.model.B + previous.T

    @cached_property
    def _start(self) -> Array:
        """ξ from [x; u(k − 1); r]."""
        x, previous, r = (self._part(number)[:, : self._slices[2].stop] for number in range(3))
        return np.vstack([x, previous, r, self._ahead @ x - r])

    @cached_property
    def _root_move_weight(self) -> Array:
        """Where no weight leaves the best plan open, a very small one picks that with the least moves."""
        roots, reached, effects = np.sqrt(self.move_weight), self.model.B, []
        for _ in range(self.model.order):
            effects.append(np.sqrt(self.output_weight)[:, np.newaxis] * (self._ahead @ reached))
            reached = self.model.A @ reached
        largest = np.linalg.norm(effects, axis=1).max(axis=0)
        largest[largest == 0] = 1.0
        least = np.linalg.svd(np.vstack([effects[0], np.diag(roots)]) / largest, compute_uv=False)[-1]
        return np.where((roots == 0) & (least < _SINGULAR), _LEAST_MOVE * largest, roots)
