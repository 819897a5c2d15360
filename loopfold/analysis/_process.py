"""The process model nearest to a linear system: a gain, up to two lags, and a dead time."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.lti._system import LinearSystem

_CLOSE = 0.005
"""A second lag is added only if the first leaves a relative error above this."""
_POINTS = 80


@dataclass(frozen=True)
class ProcessModel:
    """gain·e^(−dead_time·s) / (s^integrators · Π(T·s + 1)), with times in the unit of `dt`."""

    gain: float
    integrators: int
    time_constants: tuple[float, ...]
    """Slowest first. An unstable pole's is negative. Those of an oscillation are both 1/ω."""
    damping: float | None
    """That of an oscillation, whose factor is T²·s² + 2·damping·T·s + 1."""
    dead_time: float
    error: float
    """The relative error of the frequency response, as a root mean square up to the phase crossover."""

    @classmethod
    def nearest(cls, path: LinearSystem, dt: float) -> Self | None:
        """For one input and one output. None if no such model is near, as for a notch or a washout."""
        poles, gain = path.poles(), path.dc_gain().item()
        integrators = int(np.sum(np.abs(poles - 1) < 1e-7)) if math.isinf(gain) else 0
        if not gain:
            return None if path.order else cls(0.0, 0, (), None, 0.0, 0.0)
        radians, response = _up_to_the_crossover(path, poles[np.abs(poles - 1) >= 1e-7])
        # A hold is half a sample of delay, which belongs to the sampling and not to the plant.
        held = np.exp(0.5j * radians) if not path.D.any() else 1
        s: Complex = radians * np.complex128(1j)
        response = response * held * s**integrators
        level = gain if not integrators else float(response[0].real)
        fits = [_fitted(s, response / level, lags) for lags in range(3)]
        fits = [each for each in fits if np.sum(each[2].real > 0) == np.sum(np.abs(poles) > 1 + 1e-7)]
        best = min(fits, key=lambda each: max(each[0], _CLOSE * (1 + len(each[2]) / 100)), default=None)
        if best is None or best[0] > 0.5:
            return None
        error, delay, roots = best
        swings = bool(roots.imag.any())
        lags = dt / np.abs(roots) * (1 if swings else -np.sign(roots.real))
        damping = float(-roots[0].real / abs(roots[0])) if swings else None
        ordered = tuple(sorted(lags.tolist(), key=abs, reverse=True))
        return cls(level / dt**integrators, integrators, ordered, damping, max(delay, 0) * dt, error)


def _up_to_the_crossover(path: LinearSystem, poles: Complex) -> tuple[Array, Complex]:
    """From below the slowest pole to where the phase has fallen by half a turn."""
    lowest = 0.05 * min(np.abs(poles - 1).min(initial=1), 1 / (path.order + 1))
    radians = np.geomspace(lowest, 0.7, 4 * _POINTS)
    response = path.frequency_response(radians)[:, 0, 0]
    phase = np.unwrap(np.angle(response))
    count = int(np.argmax(np.append(phase < phase.max() - np.pi, True)))
    chosen = np.unique(np.linspace(0, max(count, 8) - 1, _POINTS).astype(int))
    return radians[chosen], response[chosen]


def _fitted(s: Complex, response: Complex, lags: int) -> tuple[float, float, Complex]:
    """The error, dead time and poles. Given the dead time, the inverse is linear in its coefficients."""

    def at(delay: float) -> tuple[float, float, Complex]:
        undelayed = response * np.exp(delay * s)
        columns = undelayed[:, np.newaxis] * (s / abs(s[-1]))[:, np.newaxis] ** np.arange(1, lags + 1)
        left = 1 - undelayed
        weights = np.linalg.lstsq(np.vstack([columns.real, columns.imag]), np.append(left.real, left.imag))[0]
        error = float(np.sqrt(np.mean(np.abs(left - columns @ weights) ** 2)))
        return error, delay, abs(s[-1]) * np.roots([*weights[::-1], 1]).astype(np.complex128)

    low, high = -1.0, 1.2 * np.pi / abs(s[-1])
    for _ in range(4):
        best = min(map(at, np.linspace(low, high, 17)), key=lambda each: each[0])
        low, high = max(best[1] - (high - low) / 16, -1), best[1] + (high - low) / 16
    return best
