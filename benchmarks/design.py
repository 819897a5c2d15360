"""Controllers from the logs of random plants, beside a SIMC-tuned PI from the same logs.

Each loop is closed around the true plant. Run it from the root: python -m benchmarks.design [PLANTS]
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import loopfold as lf
from loopfold.behavior import LinearSystem, Trajectory, identify
from tests.design.loops import Loop
from tests.design.plants import random_plant, record

PLANTS = 200
SAMPLES = 6_000
"""Long enough for every loop to settle."""


class Score(NamedTuple):
    """The IAE is that of a unit step of the set point, and of an input disturbance of the same effect."""

    stable: bool
    tracking: float
    rejecting: float
    peak_sensitivity: float


def score(loop: Loop) -> Score:
    if not loop.is_stable():
        return Score(False, np.inf, np.inf, np.inf)
    tracking = 1 - loop.response(SAMPLES, r=1)[0]
    rejecting = loop.response(SAMPLES, d=1 / loop.plant.dc_gain().item())[0]
    return Score(True, np.abs(tracking).sum(), np.abs(rejecting).sum(), loop.peak_sensitivity())


def simc(model: LinearSystem) -> LinearSystem:
    """Skogestad's PI with tau_c = θ, for the lag and dead time nearest to the model's step response."""
    gain, k = model.dc_gain().item(), np.arange(SAMPLES)
    step = model.response(np.ones(SAMPLES)).ravel() / gain

    def errors(times: np.ndarray) -> np.ndarray:
        return 1 - np.exp(-np.maximum(k - times[1], 0) / times[0]) - step

    early, late = (np.argmax(step > share) for share in (0.283, 0.632))
    lag = max(1.5 * (late - early), 1)
    lag, dead = least_squares(errors, [lag, max(late - lag, 0.1)], bounds=([1e-3, 0], np.inf)).x
    dead += 0.5  # the hold
    proportional = lag / (2 * gain * dead)
    integral = proportional / min(lag, 8 * dead)
    return LinearSystem(1, 1, integral, proportional + integral / 2)


def trial(seed: int) -> tuple[Score, Score] | None:
    plant = random_plant(seed)
    log = Trajectory(*record(plant, 30, seed=seed, u0=50, y0=-20))
    try:
        with warnings.catch_warnings(action="ignore", category=lf.LoopfoldWarning):
            result = lf.design(log, dt=1)
    except lf.LoopfoldError as error:
        print(f"plant {seed} is refused: {error}", file=sys.stderr)
        return None
    ours, pi = (
        score(Loop.of(result.controller, plant)),
        score(Loop.on_the_error(simc(identify(log).system), plant)),
    )
    figures = ", ".join(f"{a:.3g} / {b:.3g}" for a, b in zip(ours[1:], pi[1:], strict=True))
    print(f"plant {seed}: tau {result.tau:g}; IAE, IAE and peak against PI: {figures}", file=sys.stderr)
    return ours, pi


def main(plants: int) -> None:
    start = time.process_time()
    scores = np.array([each for each in map(trial, range(plants)) if each])
    stable, tracking, rejecting, peaks = scores.T
    print(
        f"{plants} plants at 30 dB, {plants - len(scores)} refused, {time.process_time() - start:.0f} CPU s"
    )
    rows = {
        "unstable loops": (1 - stable).sum(axis=1),
        "set-point IAE, median": np.median(tracking, axis=1),
        "disturbance IAE, median": np.median(rejecting, axis=1),
        "peak sensitivity, median": np.median(peaks, axis=1),
        "peak sensitivity, 95th centile": np.quantile(peaks, 0.95, axis=1, method="higher"),
        "peak sensitivity, worst": peaks.max(axis=1),
    }
    print(f"{'':32}{'Loopfold':>10}{'SIMC PI':>10}")
    for label, (ours, pi) in rows.items():
        print(f"{label:32}{ours:10.3g}{pi:10.3g}")
    for label, (ours, pi) in ("set-point", tracking), ("disturbance", rejecting):
        print(
            f"{label} IAE over the PI's: median {np.median(ours / pi):.2f}, lower in {np.mean(ours < pi):.0%}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else PLANTS)
