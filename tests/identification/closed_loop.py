"""Simulated logs of the kinds that people take, each with its true plant. Built with SciPy alone."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from loopfold.behavior import Trajectory


@dataclass(frozen=True)
class Plant:
    """num(s)/den(s) behind a hold and a dead time, which is a whole number of samples."""

    num: tuple
    den: tuple
    dead_time: float
    dt: float = 1.0

    @property
    def polynomials(self):
        b, a, _ = signal.cont2discrete((self.num, self.den), self.dt)
        return np.append(np.zeros(round(self.dead_time / self.dt)), b[0]), a

    def response(self, u):
        return signal.lfilter(*self.polynomials, u)

    def error(self, system, radians):
        """The relative error of `system` at each frequency, in radians per sample."""
        return np.abs(system.frequency_response(radians)[:, 0, 0] / self.gains(radians) - 1)

    def gains(self, radians):
        return signal.freqz(*self.polynomials, radians)[1]


UNDER_PI = {
    "lags": (Plant((2,), (200, 30, 1), 4), 0.8, 25),
    "slow": (Plant((5,), (3000, 310, 1), 5), 1.5, 120),
    "integrating": (Plant((0.05,), (8, 1, 0), 3), 0.7, 90),
    "unstable": (Plant((1,), (40, 18, -1), 0.5, dt=0.5), 3.5, 35),
}
"""Plants, each with the gain and integral time of a PI that holds it."""


def wandering(random, samples, size=0.006):
    return signal.lfilter([1], [1, -0.995], size * random.normal(size=samples))


def set_point_steps(random, samples, count=5):
    r = np.zeros(samples)
    for k in range(count):
        r[samples // 24 + k * samples // count :] += random.uniform(0.5, 1.5) * random.choice([-1, 1])
    return r


def in_a_loop(plant, controller, r, load, noise, quantum=0.0):
    """The log of `controller(error)`, which gives the input, around a plant with no feedthrough."""
    b, a = plant.polynomials
    late = len(b)
    v, x = np.zeros((2, late + len(r)))
    u, y = np.zeros((2, len(r)))
    for k in range(len(r)):
        now = late + k
        x[now] = b[:0:-1] @ v[now - len(b) + 1 : now] - a[:0:-1] @ x[now - len(a) + 1 : now]
        y[k] = quantum * round((x[now] + noise[k]) / quantum) if quantum else x[now] + noise[k]
        u[k] = controller(r[k] - y[k])
        v[now] = u[k] + load[k]
    return Trajectory(u, y)


def pi(kp, ti, dt=1.0, limit=np.inf):
    integral = 0.0

    def controller(error):
        nonlocal integral
        u = np.clip(kp * error + integral, -limit, limit)
        integral += kp * error * dt / ti * (abs(u) < limit)
        return u

    return controller


def on_off(level, hysteresis):
    u = level

    def controller(error):
        nonlocal u
        u = level * np.sign(error) if abs(error) > hysteresis else u
        return u

    return controller


def under_pi(name, seed, samples=2400):
    """Five steps of the set point, a wandering load at the input, and sensor noise."""
    plant, kp, ti = UNDER_PI[name]
    random = np.random.default_rng([list(UNDER_PI).index(name), seed])
    r, load = set_point_steps(random, samples), wandering(random, samples)
    return plant, in_a_loop(plant, pi(kp, ti, plant.dt), r, load, 0.01 * random.normal(size=samples))


def deviations(found, radians):
    """The stated standard deviation of the response at each frequency, as a share of its size."""
    own, *others = (each.frequency_response(radians)[:, 0, 0] for each in (found.system, *found.alternatives))
    return np.sqrt(np.mean(np.abs(np.array(others) / own - 1) ** 2, axis=0))


KINDS = (
    "binary",
    "step",
    "short step",
    "pulse",
    "under PI",
    "saturated",
    "on/off",
    "integrating",
    "unstable",
    "dithered",
)


def random_log(seed):
    """A kind of log, its plant, the log, and the crossover of a sound loop in radians per sample.

    One log in three is quantised, one in two has a load, and one in four begins away from rest.
    """
    random, kind = np.random.default_rng([7, seed]), KINDS[seed % len(KINDS)]

    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high)))

    slow = between(15, 400)
    fast, dead = (
        slow * between(0.02, 0.15 if kind == "unstable" else 0.5),
        round(slow * between(0.01, 0.06 if kind == "unstable" else 0.3)),
    )
    third = fast * between(0.05, 0.6) * (random.random() < 0.5)
    first = {"integrating": [slow, 0], "unstable": [slow, -1]}.get(kind, [slow, 1])
    den = np.trim_zeros(np.convolve(np.convolve(first, [fast, 1]), [third, 1]), "f")
    plant, lateness = Plant((1,), tuple(den), dead), dead + fast + third + 0.5
    kp, ti = slow / lateness * (0.4 if kind == "unstable" else between(0.15, 0.45)), 8 * lateness
    ti = ti if kind in ("integrating", "unstable") else min(ti, slow)

    samples = int(np.clip(random.uniform(8, 20) * max(slow, 4 * lateness), 400, 4000))
    if kind in ("step", "pulse", "short step"):
        samples = (
            int(
                (random.uniform(0.4, 1) if kind == "short step" else random.uniform(4, 7)) * slow
                + 4 * lateness
            )
            + 30
        )
    noise = between(0.002, 0.03) * random.normal(size=samples)
    load = wandering(random, samples, between(0.001, 0.006) * (random.random() < 0.5))
    quantum = between(0.005, 0.04) * (random.random() < 1 / 3)
    k, r = np.arange(samples), set_point_steps(random, samples, random.integers(2, 6))

    if kind in ("binary", "step", "short step", "pulse"):
        start = random.choice([1, samples // 12])
        hold = round(max(slow / 3, 2))
        u = random.choice([-1.0, 1.0], samples // hold + 1).repeat(hold)[:samples]
        u = u if kind == "binary" else (k >= start) * 1.0 * (kind != "pulse" or k < samples // 2)
        y = plant.response(u + load) + noise
        log = Trajectory(u, quantum * np.round(y / quantum) if quantum else y)
    else:
        controller = pi(kp, ti, limit=1.2 * np.abs(r).max() if kind == "saturated" else np.inf)
        if kind == "on/off":
            controller, r = on_off(1.0, 0.05), 0.4 * r / np.abs(r).max()
        if kind == "dithered":
            r = 0.3 * random.choice([-1.0, 1.0], samples // 20 + 1).repeat(20)[:samples]
        log = in_a_loop(plant, controller, r, load, noise, quantum)
    cut = samples // 10 * (random.random() < 0.25 and "step" not in kind and kind != "pulse")
    gain, offsets = between(0.01, 100) * random.choice([-1, 1]), random.uniform(-50, 50, 2)
    log = Trajectory(log.u[cut:] + offsets[0], gain * log.y[cut:] + offsets[1])
    return kind, Plant((gain,), plant.den, dead), log, 0.5 / lateness
