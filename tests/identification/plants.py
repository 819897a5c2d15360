"""True plants as python-control systems, their exact records by SciPy, and the distance from them."""

import control
import numpy as np
from scipy import signal

from loopfold.behavior import Trajectory

PAPER = control.ss(control.tf([10, 10], [1, 6, 8])).sample(0.01)


def discrete(zeros, poles, gain=1.0, dead=0):
    plant = control.ss(*signal.zpk2ss(zeros, poles, gain), True)
    return (
        plant * control.ss(np.eye(dead, k=-1), np.eye(dead, 1), np.eye(dead)[-1:], 0, True) if dead else plant
    )


def random_plant(seed, order, delay=1):
    """Stable and minimum-phase, with its roots well apart. `delay` beyond 1 is dead time."""
    random = np.random.default_rng(seed)
    roots = random.permutation(np.linspace(-0.85, 0.95, 21)[np.r_[:9, 10:21]]).astype(complex)
    poles, zeros = roots[:order], roots[order : 2 * order - min(delay, 1)].real
    if order > 1 and random.random() < 0.5:
        poles[:2] = random.uniform(0.5, 0.9) * np.exp(np.array([1j, -1j]) * random.uniform(0.4, 2.5))
    return discrete(zeros, poles, random.uniform(0.5, 2), max(delay - 1, 0))


def random_mimo(seed, order, inputs, outputs):
    random = np.random.default_rng(seed)
    A = np.diag(random.permutation(np.linspace(-0.7, 0.9, 12))[:order])
    return control.ss(A, random.normal(size=(order, inputs)), random.normal(size=(outputs, order)), 0, True)


def run(plant, u, x0=None):
    return signal.dlsim((plant.A, plant.B, plant.C, plant.D, 1), u, x0=x0)[1]


def recorded(plant, samples, seed=0, *, at_rest=True):
    random = np.random.default_rng(seed)
    u = random.normal(size=(samples, plant.B.shape[1]))
    return Trajectory(u, run(plant, u, None if at_rest else random.normal(size=len(plant.A))))


def rounded(record, digits):
    """The record as it comes back from a text file."""
    printed = np.vectorize(lambda value: float(f"{value:.{digits}g}"))
    return Trajectory(printed(record.u), printed(record.y))


def distance(system, plant, samples=300):
    """The largest error in the response to noise on a step, relative to each output's peak."""
    u = 1 + np.random.default_rng(99).normal(size=(samples + len(plant.A), plant.B.shape[1]))
    wanted = run(plant, u)
    return (np.abs(run(system, u) - wanted).max(axis=0) / np.abs(wanted).max(axis=0)).max()
