"""Inputs and noise for the estimator's tests and benchmark, and the paper's loop built on a noisy log."""

import json
from pathlib import Path

import numpy as np
from scipy import linalg, signal

import loopfold as lf
from loopfold.behavior import LinearSystem, Trajectory
from tests.design.plants import sampled

CASES = Path(__file__).parents[1] / "cases"
PAPER = sampled([10, 10], [1, 6, 8], 0.01)
LAGS = sampled([2], [60, 17, 1], 1.0, dead=3)
"""Lags of 12 and 5 samples: order 5, delay 4 and DC gain 2."""


def binary(samples, hold=8, inputs=1, seed=0):
    levels = np.random.default_rng([seed, 0]).choice([-1.0, 1.0], (-(-samples // hold), inputs))
    return levels.repeat(hold, axis=0)[:samples]


def response(plant, u, x0=None):
    return signal.dlsim((plant.A, plant.B, plant.C, plant.D, 1), u, x0=x0)[1]


def noise(like, decibels, pole=0.0, seed=0):
    """Noise this far below each column of `like`: white, or through a `pole`, which at 1 makes it wander."""
    drawn = signal.lfilter([1], [1, -pole], np.random.default_rng([seed, 1]).normal(size=like.shape), axis=0)
    return drawn / drawn.std(axis=0) * like.std(axis=0) * 10 ** (-decibels / 20)


def logged(plant, u, decibels=30, pole=0.0, seed=0):
    y = response(plant, u)
    return Trajectory(u, y + noise(y, decibels, pole, seed))


def step_error(model, plant, samples=200):
    """The largest distance between the step responses, as a share of the plant's peak."""
    steps = [np.tile(row, (samples, 1)) for row in np.eye(plant.inputs)]
    found, true = (np.array([response(system, u) for u in steps]) for system in (model, plant))
    return np.abs(found - true).max() / np.abs(true).max()


def coupled(seed, inputs=2, outputs=3):
    """Two lags and a resonance that every channel sees. The last input is the disturbance."""
    random = np.random.default_rng(seed)
    A = linalg.block_diag(0.93, 0.7, [[0.85, 0.3], [-0.3, 0.85]])
    B, C = random.normal(size=(4, inputs + 1)), random.normal(size=(outputs, 4))
    return LinearSystem(A, B, C, np.zeros((outputs, inputs + 1)))


def disturbed(whole, seed, samples=800):
    u = binary(samples, hold=3, inputs=whole.inputs - 1, seed=seed)
    y = response(whole, np.hstack([u, noise(u[:, :1], 8, pole=0.9, seed=seed)]))
    plant = LinearSystem(whole.A, whole.B[:, :-1], whole.C, whole.D[:, :-1])
    return plant, Trajectory(u + 4, y + noise(y, 25, seed=seed + 100) - 9)


def deviations_off(found, gain):
    """The largest error of the DC gain, in its stated standard deviations."""
    own = found.system.dc_gain()
    deviation = np.sqrt(np.mean([(each.dc_gain() - own) ** 2 for each in found.alternatives], axis=0))
    return np.max(np.abs(own - gain) / deviation)


def paper_log(seed, samples=2000):
    """White input, 20 dB, and offsets on both sides."""
    u = np.random.default_rng([seed, 0]).normal(size=(samples, 1))
    numerators, denominator = signal.ss2tf(PAPER.A, PAPER.B, PAPER.C, PAPER.D)
    y = signal.lfilter(numerators[0], denominator, u, axis=0)
    return Trajectory(u + 3, y + noise(y, 20, seed=seed) - 7)


def paper_loop(log):
    """The component-by-component loop on `log`, with no order given."""
    keys = json.loads((CASES / "cbc.json").read_text())
    keys["data"]["offline"] = {"u": log.u.tolist(), "y": log.y.tolist()}
    for name in ("s2", "yhat"):
        del keys["blocks"][name]["past"]
    return lf.Diagram.from_dict(keys)


def distance_from_imc(loop):
    return np.abs(lf.simulate(loop)["y"] - lf.simulate(lf.load(CASES / "imc.json"))["y"]).max()
