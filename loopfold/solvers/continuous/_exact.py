"""Sampling a linear equation exactly, by the method of steps.

A delayed signal depends on the states of some time ago, and these obey the same equation. So copies of the
states, shifted in time, make with them one ordinary differential equation. A copy passes a sample once in
each period, and is then set to that sample, so only samples need be kept. Around a loop the shifts never end,
but each counts for less than the one before, and they are followed until that is lost in round-off.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold._threads import single_threaded
from loopfold.blocks._clock import in_samples
from loopfold.blocks._state import Keeper
from loopfold.lti._sampling import zero_order_hold
from loopfold.lti._system import LinearSystem
from loopfold.program._derivatives import constant_matrix, is_affine, jacobian
from loopfold.program._python import evaluate
from loopfold.program._scalar import Scalar, constant, in_order, is_wire
from loopfold.program._signal import Signal, product, scalars
from loopfold.solvers.continuous._equation import Equation, dependents, substituted
from loopfold.solvers.continuous._history import History

_NEGLIGIBLE = 1e-13
"""A share of the largest effect that one value has on another."""

_MOST_WORK = 3e8
"""The exponentials that are needed, times the cube of the number of shifted states and inputs."""

_MOST_COPIES = 1_500

Taps = dict[int, Array]
"""By lag: from the states and inputs of that sample, to the next states and the delayed signals."""


class _Copy(NamedTuple):
    shift: float
    """In samples."""
    column: int
    """Among the states, the inputs and the delayed signals."""

    @property
    def phase(self) -> float:
        """The part of the period at which it passes a sample."""
        return round(self.shift % 1, 11)


def sample_exactly(equation: Equation, keeper: Keeper) -> Signal | None:
    """The outputs; or None if the equation is not linear, or its dead times are too entangled."""
    roots, n = [*equation.rates, *equation.undelayed], len(equation.states)
    moving = [*equation.states, *equation.delayed]
    if equation.elapsed in in_order(roots, is_wire) or not is_affine(roots, moving):
        return None
    held = _held_terms(roots, moving)
    variables = [*equation.states, *held, *equation.delayed]
    matrix = constant_matrix(jacobian(roots, variables, stop={*variables}.__contains__), len(variables))
    offsets = substituted(roots, dict.fromkeys(variables, constant(0)))
    if any(column := [_number(offset) for offset in offsets]):
        matrix, held = np.insert(matrix, n + len(held), column, axis=1), [*held, constant(1)]
    taps = _taps(matrix, n, equation.delays, equation.period)
    if taps is None:
        return None

    state = keeper.hold(equation.start, 1)
    present = dict(enumerate([*scalars(state.value), *held]))
    reads = [(int(column), lag) for lag in sorted(taps) for column in np.flatnonzero(taps[lag].any(axis=0))]
    history = History(keeper, reads)
    weights = np.array([taps[lag][:, column] for column, lag in reads]).reshape(len(reads), len(roots)).T
    values = Signal(history.earlier[column, lag] if lag else present[column] for column, lag in reads)
    results = scalars(product(weights, values)) if roots else ()
    if n:
        state.store(Signal(results[:n]))
    history.advance(present)
    return Signal(equation.function(equation.outputs)(scalars(state.value), results[n:], 0.0))


def _held_terms(roots: list[Scalar], moving: list[Scalar]) -> list[Scalar]:
    """The values that stay constant over a period, and of which `roots` are linear functions."""
    varying = {*moving, *dependents(roots, moving)}

    def is_term(scalar: Scalar) -> bool:
        if scalar in varying or scalar.known is not None:
            return False
        operands = [arg for arg in scalar.args if arg.known is None]
        is_scaled = scalar.op in ("mul", "div") and len(operands) == 1
        is_scaled = is_scaled and (scalar.op == "mul" or operands[0] is scalar.args[0])
        return not (is_scaled or scalar.op in ("add", "sub", "neg", "dot"))

    return [scalar for scalar in in_order(roots, is_term) if is_term(scalar)]


def _number(offset: Scalar) -> float:
    """The value of a sum of constants, which the rows of a large matrix leave unfolded."""
    return (
        offset.data if offset.op == "constant" else float(evaluate([offset], np.empty(0), 0, np.empty(0))[0])
    )


def _taps(matrix: Array, order: int, delays: list[float], period: float) -> Taps | None:
    """`matrix` gives the rates and undelayed signals, from the states, inputs and delayed signals."""
    depth, earlier = min(len(delays), 3), None
    while True:
        copies, complete = _copies(matrix, order, delays, depth)
        kept = sum(copy.column < matrix.shape[1] - len(delays) for copy in copies if copy.shift)
        work = len(set(_durations(copies).values())) * kept**3
        if len(copies) > matrix.shape[1] + _MOST_COPIES or work > _MOST_WORK:
            return None
        with np.errstate(all="ignore"), single_threaded():
            taps = _sampled(matrix, order, delays, period, copies)
        largest = np.max([np.abs(tap) for tap in taps.values()], axis=0)
        if not np.isfinite(largest).all():
            raise LoopfoldError(f"it overflows within one period of {period:g} s. Check its unstable poles.")
        noise = _NEGLIGIBLE * largest
        if complete or (
            earlier and all((abs(tap - earlier.get(lag, 0)) <= 10 * noise).all() for lag, tap in taps.items())
        ):
            return {lag: np.where(abs(tap) > noise * (not complete), tap, 0) for lag, tap in taps.items()}
        depth, earlier = depth + max(2, depth // 2), taps


def _reads(matrix: Array, order: int, delays: list[float], copy: _Copy) -> dict[_Copy, float]:
    """The terms of a state's rate, or of a delayed signal."""
    shift, row = copy
    if (delay := copy.column - (matrix.shape[1] - len(delays))) >= 0:
        shift, row = round(in_samples(shift + delays[delay], 1.0), 11), order + delay
    elif row >= order:
        return {}
    return {_Copy(shift, column): matrix[row, column] for column in np.flatnonzero(matrix[row]).tolist()}


def _copies(matrix: Array, order: int, delays: list[float], depth: int) -> tuple[list[_Copy], bool]:
    """All that matter through up to `depth` dead times, by rising shift; and whether there are no more."""
    found: set[_Copy] = set()
    waiting = [_Copy(0.0, column) for column in range(matrix.shape[1])]
    for _ in range(depth + 1):
        deeper: list[_Copy] = []
        while waiting and len(found) <= matrix.shape[1] + _MOST_COPIES:
            if (copy := waiting.pop()) not in found:
                found.add(copy)
                for other in _reads(matrix, order, delays, copy):
                    (waiting if other.shift == copy.shift else deeper).append(other)
        waiting = [copy for copy in deeper if copy not in found]
    return sorted(found), not waiting


def _sampled(matrix: Array, order: int, delays: list[float], period: float, copies: list[_Copy]) -> Taps:
    columns = matrix.shape[1] - len(delays)
    kept = [copy for copy in copies if copy.column < columns]
    identity = np.eye(len(kept))
    values = dict(zip(kept, identity, strict=True))
    """Each copy as a row over those that are kept, which are the states and the inputs."""

    def combined(copy: _Copy) -> Array:
        terms = _reads(matrix, order, delays, copy).items()
        return sum(
            (weight * values[other] for other, weight in terms if other in values), np.zeros(len(kept))
        )

    for copy in reversed(copies):
        if copy.column >= columns:
            values[copy] = combined(copy)
    rates = np.array([combined(copy) for copy in kept]).reshape(identity.shape)
    delayed = np.array([values[_Copy(0.0, columns + i)] for i in range(len(delays))]).reshape(
        len(delays), len(kept)
    )

    # The copies at the end of a period, from those at its start and from the samples that they are set to.
    phases, durations = np.array([copy.phase for copy in kept]), _durations(copies)
    flows = {duration: _flow(rates, duration * period) for duration in set(durations.values())}
    carried, sampled = identity.copy(), np.zeros_like(identity)
    for now, duration in durations.items():
        carried[phases == now], sampled[phases == now] = 0, identity[phases == now]
        carried, sampled = flows[duration] @ carried, flows[duration] @ sampled

    taps: Taps = defaultdict(lambda: np.zeros((order + len(delays), columns)))

    def add(rows: slice, weights: Array, lag: int) -> None:
        for copy, weight in zip(kept, weights.T, strict=True):
            taps[lag + math.floor(copy.shift)][rows, copy.column] += weight

    taps[0] += 0
    add(slice(order, None), delayed * (phases == 0), 0)
    for rows, weights, lag in (
        (slice(order), identity[:order], 0),
        (slice(order, None), delayed * (phases > 0), 1),
    ):
        while weights.any() and np.isfinite(weights).all():  # each round reaches further shifts only
            add(rows, weights @ sampled, lag)
            weights, lag = weights @ carried, lag + 1
    return dict(taps)


def _durations(copies: list[_Copy]) -> dict[float, float]:
    """From each instant at which a copy is set, to the next."""
    instants = sorted({0.0, 1.0, *(copy.phase for copy in copies)})
    return {now: round(later - now, 11) for now, later in pairwise(instants)}


def _flow(rates: Array, duration: float) -> Array:
    size = len(rates)
    system = LinearSystem(rates, np.zeros((size, 1)), np.zeros((1, size)), 0)
    return zero_order_hold(system, duration).A
