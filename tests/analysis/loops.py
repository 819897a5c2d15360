"""Random loop gains, and what brute force says about them."""

import control
import numpy as np
from scipy.optimize import brentq

from loopfold.lti._algebra import delays, series
from loopfold.lti._system import LinearSystem
from tests.building import block, diagram


def sampled(num, den, dt):
    model = control.c2d(control.ss(control.tf(num, den)), dt)
    return LinearSystem(model.A, model.B, model.C, model.D)


def in_z(num, den):
    model = control.ss(control.tf(num, den, 1))
    return LinearSystem(model.A, model.B, model.C, model.D)


def random_loop(seed, dt, dead_time=0, integrators=0, damping=None, unstable=False):
    """A loop whose gain is 1 somewhere near 1 rad/s."""
    rng = np.random.default_rng(seed)
    poles = [*-(10 ** rng.uniform(-0.7, 0.7, rng.integers(1, 4))), *[0] * integrators]
    zeros = list(-(10 ** rng.uniform(-1, 0.5, integrators)))
    poles[0] *= -0.2 if unstable else 1
    if damping:
        natural = rng.uniform(1.5, 6)
        poles += [natural * (-damping + 1j), natural * (-damping - 1j)]
        if rng.random() < 0.5:
            natural *= rng.uniform(0.95, 1.05)
            zeros += [natural * (-damping + 1j), natural * (-damping - 1j)]
    num, den = np.atleast_1d(np.poly(zeros).real), np.poly(poles).real
    s = 1j * 10 ** rng.uniform(-0.5, 0.2)
    return series(delays([dead_time]), sampled(num * abs(np.polyval(den, s) / np.polyval(num, s)), den, dt))


def radius(loop, gain):
    """The largest pole of the closed loop, with its gain multiplied by a number or a matrix."""
    gain = gain * np.eye(loop.inputs) if np.isscalar(gain) else gain
    feedback = gain @ np.linalg.solve(np.eye(loop.inputs) + loop.D @ gain, loop.C)
    return np.abs(np.linalg.eigvals(loop.A - np.eye(loop.order) - loop.B @ feedback) + 1).max()


def scanned(loop, dead_time=0):
    """Gain margin, phase margin and peak sensitivity, from 200,000 frequencies and SciPy's root finder."""
    from scipy.signal import ss2tf

    # As polynomials in (z − 1)/scale, whose roots are well apart however fast the sampling is.
    scale = np.abs(loop.A - np.eye(loop.order)).max()
    num, den = ss2tf((loop.A - np.eye(loop.order)) / scale, loop.B / scale, loop.C, loop.D)

    def gain(w):
        x = np.expm1(1j * w) / scale
        return np.polyval(num[0], x) / np.polyval(den, x) * np.exp(-1j * w * dead_time)

    def roots(function):
        cells = np.flatnonzero(np.diff(function(w) > 0))
        return np.array([brentq(function, w[i], w[i + 1], xtol=1e-18) for i in cells])

    w = np.geomspace(1e-4 * scale, np.pi * (1 - 1e-9), 200_000)
    real = gain(np.append(roots(lambda w: gain(w).imag), np.pi)).real
    real = np.append(real, num[0, -1] / den[-1] if abs(den[-1]) > 1e-11 else [])
    factors = -1 / real[(real < -1e-9) & (real > -1e6)]
    phases = np.degrees(np.angle(-gain(roots(lambda w: np.abs(gain(w)) - 1))))
    return (
        min(factors, key=lambda factor: abs(np.log(factor)), default=np.inf),
        min(phases, key=abs, default=np.inf),
        (1 / np.abs(1 + gain(w))).max(),
    )


def as_diagram(plant, dead_time, dt):
    matrices = {name: getattr(plant, name) for name in "ABCD"}
    blocks = {
        "r": block("Step"),
        "e": block("Sum", ["r", "-y"]),
        "y": block("Plant", "e", **matrices, domain="z", delay=dead_time * dt),
    }
    return diagram(blocks, dt)


def by_python_control(plant, dead_time, dt):
    """Gain margin, phase margin and peak sensitivity, from its own frequency response.

    Its polynomial method loses every digit at fast sampling, so it is given the response as data. Neither
    of its methods looks at the Nyquist frequency itself, where a sampled loop always meets the real axis.
    """
    w = np.geomspace(1e-3, np.pi / dt, 1500)
    w = np.unique(np.append(w[w * dt < 2.5], np.linspace(0.1, np.pi, 200 + 10 * dead_time) / dt))
    model = control.ss(plant.A, plant.B, plant.C, plant.D, dt)
    L = model(np.exp(1j * w * dt)) * np.exp(-1j * w * dt * dead_time)
    gains, phases, distances, *_ = control.stability_margins(control.frd(L, w, smooth=True), returnall=True)
    gains = [gain for gain in [*gains, -1 / L[-1].real] if 0 < gain < 1e9]
    return (
        min(gains, key=lambda gain: abs(np.log(gain)), default=np.inf),
        min(phases, key=abs, default=np.inf),
        1 / min([*distances, *np.abs(1 + L)]),
    )
