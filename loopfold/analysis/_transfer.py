"""The linear system between two signals: its roots, its DC gain and its step response."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold.analysis._stability import ON_THE_CIRCLE, SPLIT
from loopfold.lti._minimal import element
from loopfold.lti._minimal import structural_minreal as connected
from loopfold.lti._roots import minimal_roots
from loopfold.lti._step_metrics import StepMetrics, step_metrics
from loopfold.lti._structure import eigenvalues
from loopfold.lti._system import Complex, LinearSystem
from loopfold.solvers._linearize import Linearization

_TIME_CONSTANTS = 14
"""A step response is followed for this many of its slowest time constant, and twice that if need be."""

_GROWTH_SHOWN = 4
"""The same for one that grows."""

_LEAST_SAMPLES = 20
_MOST_VALUES = 2_000_000
"""A longer response is taken at every so many samples."""

_SETTLED = 1e-3
"""A response has been seen to settle if it ends within this share of its peak from the DC gain."""

_NO_GAIN = 1e-7
"""A DC gain below this share of the response's peak is zero."""


@dataclass(frozen=True, eq=False)
class Transfer:
    """From additions to the signals `inputs` to the signals `outputs`, both named element by element."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    model: Linearization = field(repr=False)
    """Over all the diagram's states."""
    poles: Complex | None
    """Of the minimal system, in z, largest first. None if the system is too large to reduce."""
    zeros: Complex | None
    dc_gain: Array
    """Outputs by inputs; ±inf on a path that integrates."""
    steps: tuple[tuple[StepMetrics, ...], ...]
    """Outputs by inputs. NaN on a path that does not come to rest, or whose DC gain is zero."""
    t: Array = field(repr=False)
    step_response: Array = field(repr=False)
    """Shaped (times, outputs, inputs). In a multirate diagram it also shows what happens within a period."""


def transfer(cycle: Linearization, inputs: list[str], outputs: list[str], *, stable: bool) -> Transfer:
    """`cycle` gives the outputs for every sample of its period, of which a multirate diagram has several."""
    whole, width = cycle.system, len(outputs)
    model = replace(cycle, system=LinearSystem(whole.A, whole.B, whole.C[:width], whole.D[:width]))
    system = connected(model.system)
    roots = minimal_roots(system)
    poles = eigenvalues(system.A) if roots is None else roots[0]
    periods = _horizon(poles, system.order)
    gains = np.zeros(system.D.shape)
    for index in np.ndindex(gains.shape):
        path = element(system, *index)
        gains[index] = (_settled_gain(path) if stable else path.dc_gain())[0, 0]
    k, y = _step_response(whole, width, periods)
    if np.abs(poles).max(initial=0) < 1 - ON_THE_CIRCLE and not _settles(y, gains).all():
        k, y = _step_response(whole, width, 2 * periods)
    gains[np.abs(gains) < _NO_GAIN * np.where(_settles(y, gains), np.abs(y).max(axis=0), 0)] = 0
    t, judged = k * model.dt, _settles(y, gains) & (gains != 0)
    steps = tuple(
        tuple(
            step_metrics(t, y[:, i, j], initial=0, final=gains[i, j]) if judged[i, j] else StepMetrics()
            for j in range(len(inputs))
        )
        for i in range(len(outputs))
    )
    listed, zeros = roots or (None, None)
    return Transfer(tuple(inputs), tuple(outputs), model, listed, zeros, gains, steps, t, y)


def _settled_gain(path: LinearSystem) -> Array:
    """With no pole at 1 there is no limit to take, which saves much time behind a long dead time."""
    gain: Array = path.C @ np.linalg.solve(np.eye(path.order) - path.A, path.B) + path.D
    return gain


def _horizon(poles: Complex, order: int) -> int:
    """Samples enough to see the response settle, or to see how it does not."""
    moving = poles[poles != 0]
    rates, turns = np.log(np.abs(moving)), np.abs(np.angle(moving))
    steady = np.abs(rates) < SPLIT
    if (rates[~steady] > 0).any():
        return order + _LEAST_SAMPLES + math.ceil(_GROWTH_SHOWN / float(rates.max()))
    lengths = [_TIME_CONSTANTS / -rates[rates < -ON_THE_CIRCLE], 10 * np.pi / turns[steady & (turns > SPLIT)]]
    return order + _LEAST_SAMPLES + math.ceil(float(np.concatenate(lengths).max(initial=0)))


def _settles(y: Array, gains: Array) -> NDArray[np.bool_]:
    with np.errstate(all="ignore"):
        distance = np.abs(y[-(len(y) // 10) :] - gains).max(axis=0)
        return np.asarray(np.isfinite(distance) & (distance <= _SETTLED * np.abs(y).max(axis=0)))


def _step_response(cycle: LinearSystem, outputs: int, periods: int) -> tuple[Array, Array]:
    """The times, in periods, and the response at them."""
    samples = cycle.outputs // outputs
    spacing = math.ceil(periods * cycle.outputs * cycle.inputs / _MOST_VALUES)
    within = np.arange(0, samples, min(spacing, samples))
    stride = math.ceil(spacing / samples)
    count = periods // stride + 1
    y = np.empty((count * len(within), outputs, cycle.inputs))
    for i, j in np.ndindex(outputs, cycle.inputs):
        rows = within * outputs + i
        path = connected(LinearSystem(cycle.A, cycle.B[:, [j]], cycle.C[rows], cycle.D[rows, j : j + 1]))
        y[:, i, j] = _steps(path, count, stride).ravel()
    return np.add.outer(np.arange(count, dtype=float) * stride, within / samples).ravel(), y


def _steps(path: LinearSystem, count: int, stride: int) -> Array:
    """The input is one more state, so y(a·m + b) = (C·Aᵇ)·(Aᵃᵐ·x): 2·√count products give every sample."""
    A = np.block([[path.A, path.B], [np.zeros((1, path.order)), np.ones((1, 1))]])
    side = math.isqrt(count) + 1
    rows, states = [np.hstack([path.C, path.D])], [np.append(np.zeros(path.order), 1)]
    with np.errstate(all="ignore"):
        step = np.linalg.matrix_power(A, stride)
        leap = np.linalg.matrix_power(step, side)
        for _ in range(side - 1):
            rows.append(rows[-1] @ step)
            states.append(leap @ states[-1])
        return np.reshape(np.array(states) @ np.vstack(rows).T, (-1, path.outputs))[:count]
