"""True plants for the tests and the benchmark, built with SciPy alone, and noisy logs of them."""

import numpy as np
from scipy import linalg, signal

from loopfold.lti._system import LinearSystem


def sampled(num, den, dt, dead=0):
    """num(s)/den(s) behind a zero-order hold and `dead` samples of dead time."""
    A, B, C, D, _ = signal.cont2discrete(signal.tf2ss(num, den), dt)
    return late(LinearSystem(A, B, C, D), dead)


def discrete(zeros, poles, gain=1.0):
    return LinearSystem(*signal.zpk2ss(zeros, poles, gain))


def late(system, dead):
    """A single-input `system` behind a shift register."""
    if not dead:
        return system
    A = linalg.block_diag(system.A, np.eye(dead, k=1))
    A[: system.order, system.order] = system.B[:, 0]
    C = np.hstack([system.C, system.D * np.eye(1, dead)])
    return LinearSystem(A, np.eye(len(A))[:, -1], C, 0)


def grid(paths):
    """The square plant whose path from input j to output i is paths[i][j], or absent if that is None."""
    pick = np.eye(len(paths))
    parts = [(i, j, path) for i, row in enumerate(paths) for j, path in enumerate(row) if path is not None]
    return LinearSystem(
        linalg.block_diag(*(path.A for _, _, path in parts)),
        np.vstack([path.B * pick[j] for _, j, path in parts]),
        np.hstack([pick[:, [i]] * path.C for i, _, path in parts]),
        sum(path.D * np.outer(pick[i], pick[j]) for i, j, path in parts),
    )


def wood_berry(dt=1.0):
    def path(gain, lag, dead):
        return sampled([gain], [lag, 1], dt, round(dead / dt))

    return grid([[path(12.8, 16.7, 1), path(-18.9, 21, 3)], [path(6.6, 10.9, 7), path(-19.4, 14.4, 3)]])


def quadruple_tank(dt=5.0):
    def path(gain, *lags):
        return sampled([gain], np.poly(-1 / np.array(lags)) * np.prod(lags), dt)

    return grid([[path(1.5, 63), path(2.5, 39, 63)], [path(2.5, 56, 91), path(1.6, 91)]])


def random_plant(seed, pole=None):
    """A plant for dt = 1: order 1 to 6, lags of 2 to 40 samples, dead time, and zeros on both sides.

    It is stable, but for one more `pole`, in 1/s, that may be given.
    """
    random = np.random.default_rng(seed)

    def rate():
        return np.exp(-random.uniform(np.log(2), np.log(40)))

    order, poles = random.integers(1, 7), []
    while len(poles) < order:
        if order - len(poles) > 1 and random.random() < 0.3:
            pair = -rate() * np.exp(1j * np.arccos(random.uniform(0.2, 0.9)))
            poles += [pair, pair.conjugate()]
        else:
            poles.append(-rate())
    zeros = [random.choice([-1, 1]) * rate() for _ in range(random.integers(0, min(order, 3)))]
    num, den = np.atleast_1d(np.poly(zeros)), np.poly(poles).real
    gain = random.choice([-1, 1]) * 10 ** random.uniform(-1, 1)
    num, dead = gain * num * den[-1] / num[-1], random.choice([0, random.integers(1, 31)])
    if pole is not None:
        num, den = num * (abs(pole) or 0.01), np.convolve(den, [1, -pole])
    return sampled(num, den, 1.0, dead)


def record(plant, decibels=30, *, samples=2000, hold=10, seed=0, u0=0.0, y0=0.0):
    """(u, y) for a random binary input, with white noise `decibels` below each output. None is no noise."""
    random = np.random.default_rng(seed)
    u = random.choice([-1.0, 1.0], (-(-samples // hold), plant.inputs)).repeat(hold, axis=0)[:samples]
    y = signal.dlsim((plant.A, plant.B, plant.C, plant.D, 1), u)[1]
    if decibels is not None:
        y = y + y.std(axis=0) * 10 ** (-decibels / 20) * random.standard_normal(y.shape)
    return u + u0, y + y0


def record_in_loop(plant, gains, decibels=30, *, samples=2400, steps=6, load=0.0, seed=0):
    """(u, y, r) of one loop for dt = 1, under the PID (kp, ki, kd, tf), as its set point steps.

    The controller sees the noise. A load wanders at the input, with `load` times the input's own spread.
    """
    random = np.random.default_rng(seed)
    jumps = random.uniform(0.5, 1.5, steps) * np.resize([1, -1, -1, 1], steps) * (np.arange(steps) > 0)
    r = np.roll(jumps.cumsum().repeat(-(-samples // steps))[:samples], -samples // (2 * steps))
    r[-samples // (2 * steps) :] = jumps.sum()
    kp, ki, kd, tf = gains

    def run(loads, noise):
        x, integral, smoothed, rows = np.zeros(plant.order), 0.0, 0.0, []
        for k in range(samples):
            y = plant.C[0] @ x + noise[k]
            slope = (-y - smoothed) / (tf + 1)
            u = kp * (r[k] - y) + integral + kd * slope
            integral, smoothed = integral + ki * (r[k] - y), smoothed + slope
            x = plant.A @ x + plant.B[:, 0] * (u + loads[k])
            rows.append((u, y, r[k]))
        return np.hsplit(np.array(rows), 3)

    u, y, _ = run(np.zeros(samples), np.zeros(samples))
    wander = signal.lfilter([0.1], [1, -0.995], random.standard_normal(samples))
    return run(load * u.std() * wander, y.std() * 10 ** (-decibels / 20) * random.standard_normal(samples))
