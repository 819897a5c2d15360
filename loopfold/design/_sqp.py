"""Sequential quadratic programming in a trust region, for a few parameters that are logarithms."""

import warnings
from collections.abc import Callable

import numpy as np

from loopfold._arrays import Array

Goals = Callable[[Array], Array]
"""The cost, and then the constraints, which must not be negative."""

_REACH = 2.0
"""How far a parameter may move in one stage. Left free, SLSQP leaps to unstable loops and stays there."""

_STAGES, _ITERATIONS = 6, 25
_DIFFERENCE = 1e-4

_PROGRESS = 0.004
"""A stage that lowers the cost by less than this is the last."""

_PENALTY = 200.0
"""On a constraint that is missed, when two points are compared."""


def sqp_path(goals: Goals, start: Array) -> list[Array]:
    """The points that were tried."""

    def penalised(x: Array) -> float:
        found = goals(x)
        return float(found[0] - _PENALTY * found[1:].min(initial=0))

    path, best, reach = [start], start, _REACH
    for _ in range(_STAGES):
        tried = _stage(goals, best, reach)
        path += tried
        before, best = best, min(tried, key=penalised)
        if penalised(tried[-1]) > penalised(best) + 10 * _PROGRESS:
            reach /= 3
        elif np.abs(best - before).max() < 0.99 * reach or penalised(best) > penalised(before) - _PROGRESS:
            break
    return path


def _stage(goals: Goals, start: Array, reach: float) -> list[Array]:
    from scipy.optimize import minimize

    tried = [start]

    def cost(x: Array) -> float:
        tried.append(x.copy())
        return float(goals(x)[0])

    def slopes(x: Array) -> Array:
        moved = np.array([goals(each) for each in x + _DIFFERENCE * np.eye(len(x))])
        return np.asarray((moved - goals(x)).T / _DIFFERENCE)

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        minimize(  # type: ignore[call-overload]
            cost,
            start,
            jac=lambda x: slopes(x)[0].copy(),
            method="SLSQP",
            bounds=[(x - reach, x + reach) for x in start],
            constraints={"type": "ineq", "fun": lambda x: goals(x)[1:], "jac": lambda x: slopes(x)[1:]},
            options={"maxiter": _ITERATIONS, "ftol": _PROGRESS / 20},
        )
    return tried
