"""The process model nearest to a linear system: a gain, up to two lags, a dead time, and at need a zero."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.lti._system import LinearSystem

_CLOSE = 0.001
"""A second lag is added only if the first leaves a relative error above this, and if it lasts a sample."""
_ROUGH = 0.02
"""A zero is added only if the lags leave more than this, and it then takes three quarters of that away."""
_POINTS = 80


@dataclass(frozen=True)
class ProcessModel:
    """gain·(lead·s + 1)·e^(−dead_time·s) / (s^integrators · Π(T·s + 1)), with times in the unit of `dt`."""

    gain: float
    integrators: int
    time_constants: tuple[float, ...]
    """Slowest first. An unstable pole's is negative. Those of an oscillation are both 1/ω."""
    damping: float | None
    """That of an oscillation, whose factor is T²·s² + 2·damping·T·s + 1."""
    dead_time: float
    error: float
    """The relative error of the frequency response, as a root mean square up to the phase crossover."""
    lead: float = 0.0
    """Negative for an inverse response."""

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
        unstable = int(np.sum(np.abs(poles) > 1 + 1e-7))

        def nearest(*, zero: bool) -> _Fit:
            fits = (_fitted(s, response / level, lags, unstable, zero) for lags in range(3))
            lasting = (
                each for each in fits if (np.abs(each.poles) <= (1 if len(each.poles) > 1 else 10)).all()
            )
            return min(lasting, key=lambda each: max(each.error, _CLOSE + len(each.poles) / 1e5))

        best = nearest(zero=False)
        if best.error > _ROUGH and (richer := nearest(zero=True)).error < best.error / 4:
            best = richer
        if best.error > 0.5:
            return None
        error, delay, roots, lead = best
        swings = bool(roots.imag.any())
        lags = dt / np.abs(roots) * (1 if swings else -np.sign(roots.real))
        damping = float(-roots[0].real / abs(roots[0])) if swings else None
        ordered = tuple(sorted(lags.tolist(), key=abs, reverse=True))
        dead_time = max(delay, 0) * dt
        return cls(level / dt**integrators, integrators, ordered, damping, dead_time, error, lead * dt)


class _Fit(NamedTuple):
    """In samples."""

    error: float
    delay: float
    poles: Complex
    lead: float


def _up_to_the_crossover(path: LinearSystem, poles: Complex) -> tuple[Array, Complex]:
    """From below the slowest pole to where the phase has fallen by half a turn."""
    lowest = 0.05 * min(np.abs(poles - 1).min(initial=1), 1 / (path.order + 1))
    radians = np.geomspace(lowest, 0.7, 4 * _POINTS)
    response = path.frequency_response(radians)[:, 0, 0]
    phase = np.unwrap(np.angle(response))
    count = int(np.argmax(np.append(phase < phase.max() - np.pi, True)))
    chosen = np.unique(np.linspace(0, max(count, 8) - 1, _POINTS).astype(int))
    return radians[chosen], response[chosen]


def _fitted(s: Complex, response: Complex, lags: int, unstable: int, zero: bool) -> _Fit:
    """Given the dead time, denominator·response = numerator is linear in their coefficients (Levy)."""
    highest = abs(s[-1])
    powers = (s / highest)[:, np.newaxis] ** np.arange(3)

    def at(delay: float) -> _Fit:
        undelayed, numerator = response * np.exp(delay * s), np.ones(len(s))
        columns = np.hstack([undelayed[:, np.newaxis] * powers[:, 1 : lags + 1], -powers[:, 1 : 1 + zero]])
        # Weighted by the last numerator, the error is a relative one (Sanathanan and Koerner).
        for _ in range(1 + 2 * zero):
            rows, left = columns / numerator[:, np.newaxis], (1 - undelayed) / numerator
            found = np.linalg.lstsq(np.vstack([rows.real, rows.imag]), np.append(left.real, left.imag))[0]
            lead = float(found[lags:].sum() / highest)
            numerator = np.abs(1 + lead * s)
        error = float(np.sqrt(np.mean(np.abs((1 - undelayed - columns @ found) / numerator) ** 2)))
        poles = highest * np.roots([*found[:lags][::-1], 1]).astype(np.complex128)
        return _Fit(error if np.sum(poles.real > 0) == unstable else math.inf, float(delay), poles, lead)

    low, high = -1.0, 1.2 * np.pi / highest
    for _ in range(4):
        best = min(map(at, np.linspace(low, high, 25)), key=lambda each: each.error)
        low, high = max(best.delay - (high - low) / 24, -1), best.delay + (high - low) / 24
    return best
