"""Sampling any equation by the classical Runge–Kutta method.

What enters a dead time is kept as a parabola for each substep. A jump of a held signal comes out of a dead
time between two samples, so substeps also end at those instants.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import combinations_with_replacement, islice, pairwise

import numpy as np

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.blocks._state import Keeper
from loopfold.program._budget import spend
from loopfold.program._derivatives import jacobian
from loopfold.program._python import evaluate
from loopfold.program._scalar import Scalar, constant, in_order, is_wire, total
from loopfold.program._signal import Signal, clip, scalars
from loopfold.solvers.continuous._equation import Equation, dependents, substituted
from loopfold.solvers.continuous._history import History

_STEPS_IN_TIME_CONSTANT = 4
_MOST_FOR_ACCURACY = 128
"""A mode that needs more substeps is over within a sample, so they need only be stable."""

_MOST_STATES_CHECKED = 200
_MOST_JUMPS = 16
_NUDGE = 1e-7
"""Of a period. The ends of a substep are looked at from within, to be on the right side of a jump."""

_Terms = dict[tuple[int, int], float]
"""Weights of the values in a history, by their number and lag."""


def sample_by_runge_kutta(equation: Equation, keeper: Keeper, substeps: int) -> Signal:
    roots, n = [*equation.rates, *equation.undelayed], len(equation.states)
    variables = [*equation.states, *equation.delayed, equation.elapsed]
    moving = {*variables, *dependents(roots, variables)}
    cost = len(moving) + 4 * n + 6 * len(equation.delays)
    is_held = [signal not in moving for signal in equation.undelayed]
    grid = _grid(equation, is_held, substeps, _limits.OPERATIONS_IN_BLOCK // (5 * cost))
    stages = [
        [_lookups(equation, is_held, grid, *at) for at in ((a, _NUDGE), ((a + b) / 2, 0), (b, -_NUDGE))]
        for a, b in pairwise(grid)
    ]
    history = History(
        keeper, (read for step in stages for stage in step for terms in stage for read in terms)
    )
    per_signal = 3 * len(stages)
    present = {i * per_signal: signal for i, signal in enumerate(equation.undelayed) if is_held[i]}

    def recalled(stage: Sequence[_Terms]) -> list[Scalar]:
        return [
            total(
                weight * (history.earlier[column, lag] if lag else present[column])
                for (column, lag), weight in terms.items()
            )
            for terms in stage
        ]

    slope, state = equation.function(roots), keeper.hold(equation.start, 1)
    x = list(scalars(state.value))
    outputs = equation.function(equation.outputs)(x, recalled(stages[0][0]), 0.0)
    for step, (a, b) in enumerate(pairwise(grid)):
        spend(4 * cost)
        now, h = a * equation.period, (b - a) * equation.period
        first, middle, last = map(recalled, stages[step])
        k1 = slope(x, first, now)
        k2 = slope(_moved(x, h / 2, k1), middle, now + h / 2)
        k3 = slope(_moved(x, h / 2, k2), middle, now + h / 2)
        k4 = slope(_moved(x, h, k3), last, now + h)
        x = _moved(x, h / 6, [k1[i] + 2 * (k2[i] + k3[i]) + k4[i] for i in range(n)])
        for i, limits in equation.limits.items():
            (x[i],) = scalars(clip(Signal([x[i]]), *limits))
        for i in (i for i, held in enumerate(is_held) if not held):
            nodes = k1[n + i], (k2[n + i] + k3[n + i]) * 0.5, k4[n + i]
            present.update(enumerate(nodes, i * per_signal + 3 * step))
    if n:
        state.store(Signal(x))
    history.advance(present)
    return Signal(outputs)


def _moved(x: Sequence[Scalar], duration: float, rates: Sequence[Scalar]) -> list[Scalar]:
    return [state + duration * rate for state, rate in zip(x, rates, strict=False)]


def _grid(equation: Equation, is_held: Sequence[bool], least: int, most: int) -> list[float]:
    """The ends of the substeps, from 0 to 1."""
    speed = _fastest_rate(equation) * equation.period
    for_modes = min(_STEPS_IN_TIME_CONSTANT * speed, max(_MOST_FOR_ACCURACY, speed / 2))
    shortest = min((each for each, held in zip(equation.delays, is_held, strict=True) if not held), default=1)
    count = math.ceil(max(least, equation.substeps, for_modes, 1 / shortest))
    if count > most:
        cause = (
            f"its time constant of {equation.period / speed:.3g} s" if count < for_modes + 1
            else f"its dead time of {shortest * equation.period:.3g} s" if count < 1 / shortest + 1
            else '"substeps"'
        )  # fmt: skip
        raise LoopfoldError(
            f"{cause} takes {count:,} Runge–Kutta steps in each sample, and a system of its size can have "
            f'{most:,}. Shorten "dt", or leave out what is that fast.'
        )
    fractions = sorted({delay % 1 for delay in equation.delays})
    sums = (sum(some) % 1 for size in (1, 2, 3) for some in combinations_with_replacement(fractions, size))
    ends = [i / count for i in range(count + 1)]
    for jump in islice(sums, len(fractions) + _MOST_JUMPS):
        if min(abs(jump - end) for end in ends) > _NUDGE / 2:
            ends.append(jump)
    return sorted(ends)


def _fastest_rate(equation: Equation) -> float:
    """The size of the largest eigenvalue at the start, with the dead times cut or bridged."""
    n, roots = len(equation.states), [*equation.rates, *equation.undelayed]
    if not 0 < n <= _MOST_STATES_CHECKED:
        return 0.0
    variables = [*equation.states, *equation.delayed]
    slopes = {(i, j): slope for i, row in enumerate(jacobian(roots, variables)) for j, slope in row.items()}
    point = {each: constant(0) for each in in_order(slopes.values(), is_wire) if each.op in ("wire", "input")}
    point |= zip(equation.states, map(constant, equation.start), strict=True)
    values = evaluate(substituted(list(slopes.values()), point), np.empty(0), 0, np.empty(0))
    matrix = np.zeros((len(roots), len(variables)))
    for place, value in zip(slopes, values, strict=True):
        matrix[place] = value if abs(value) < 1e100 else 0
    cut = matrix[:n, :n]
    return float(np.abs(np.linalg.eigvals([cut, cut + matrix[:n, n:] @ matrix[n:, :n]])).max())


def _lookups(
    equation: Equation, is_held: Sequence[bool], grid: Sequence[float], instant: float, nudge: float
) -> list[_Terms]:
    """Each delayed signal at this part of the period. A signal has three values for each substep."""
    found = []
    for i, delay in enumerate(equation.delays):
        lag = -math.floor(instant + nudge - delay % 1)
        then = instant - delay % 1 + lag
        lag, first = lag + math.floor(delay), 3 * (len(grid) - 1) * i
        if is_held[i]:
            found.append({(first, lag): 1.0})
            continue
        step = min(bisect(grid, then + nudge), len(grid) - 1) - 1
        s = round((then - grid[step]) / (grid[step + 1] - grid[step]), 10)
        weights = (1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)
        found.append(
            {(first + 3 * step + node, lag): weight for node, weight in enumerate(weights) if weight}
        )
    return found
