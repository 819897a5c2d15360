"""Controllers from the logs of random plants, beside a SIMC-tuned PI and the best PID for the true plant.

Each loop is closed around the true plant. Run it from the root: python -m benchmarks.design [PLANTS [FIRST]]
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import loopfold as lf
from loopfold.behavior import LinearSystem, Trajectory
from tests.design.loops import Loop
from tests.design.plants import random_plant, record, record_in_loop
from tests.design.rivals import UNSTABLE, Judge, Score

PLANTS = 500
DECIBELS = 30

CYCLE = [
    *[("stable", False)] * 5, ("stable", True),
    ("slow", False), ("slow", False), ("slow", True),
    ("integrating", False), ("integrating", True), ("unstable", True),
]  # fmt: skip
"""The kind of each plant in turn, and whether its log is taken in closed loop."""


class Trial(NamedTuple):
    kind: str
    closed: bool
    form: str = "refused"
    stable: bool = True
    ours: Score | None = None
    simc: Score | None = None
    pid: Score | None = None
    """With the peak sensitivity and noise gain that ours has on the true plant, if a PID can."""


def plant_of(seed: int, kind: str) -> LinearSystem:
    """A slow lag is 100 to 600 samples. An unstable pole is 6 to 15 times as slow as the rest."""
    random, rest = np.random.default_rng([seed, 1]), random_plant(seed)
    settling = np.abs(1 - rest.response(np.ones(3000)) / rest.dc_gain()).sum()
    poles = {
        "slow": -1 / random.uniform(100, 600),
        "integrating": 0,
        "unstable": 1 / (random.uniform(6, 15) * settling),
    }
    return random_plant(seed, poles.get(kind))


def logged(plant: LinearSystem, judge: Judge, closed: bool, seed: int) -> Trajectory:
    """A closed-loop log is taken under a fair PI, with a wandering load. Its set point is not given."""
    if not closed:
        return Trajectory(*record(plant, DECIBELS, hold=20, seed=seed, u0=50, y0=-20))
    gains = judge.best(1.7, derivative=False) or judge.best(3, derivative=False) or judge.best(5)
    u, y, _ = record_in_loop(plant, gains, DECIBELS, load=0.05, seed=seed)
    return Trajectory(u + 50, y - 20)


def simc(model: LinearSystem) -> tuple[float, float, float, float]:
    """Skogestad's PI with tau_c = θ, for the lag and dead time nearest to the model's step response.

    A plant that does not settle gets his rule for an integrator.
    """
    step = model.response(np.ones(400)).ravel()
    k, size = np.arange(len(step)), step[np.abs(step).argmax()]

    def errors(x: np.ndarray) -> np.ndarray:
        slope, rate, dead = x
        return -slope * np.expm1(-rate * np.maximum(k - dead, 0)) / rate - step / size

    early, late = (np.argmax(step / size > share) for share in (0.1, 0.6))
    rate = 1 / max(late - early, 1)
    slope, rate, dead = least_squares(
        errors, [rate, rate, early + 0.1], bounds=([0, -0.1, 0], [50, 50, 400])
    ).x
    dead += 0.5  # the hold
    kp = 1 / (2 * slope * size * dead)
    ki = kp * max(rate, 1 / (8 * dead))
    return kp + ki / 2, ki, 0, 0


def trial(seed: int) -> Trial:
    kind, closed = CYCLE[seed % len(CYCLE)]
    plant = plant_of(seed, kind)
    judge = Judge(plant)
    log = logged(plant, judge, closed, seed)
    try:
        with warnings.catch_warnings(action="ignore", category=lf.LoopfoldWarning):
            result = lf.design(log, dt=1, period=1)
            model = lf.inspect(log, dt=1, period=1).behavior.system
    except lf.LoopfoldError as error:
        print(f"plant {seed} ({kind}) is refused: {error}", file=sys.stderr)
        return Trial(kind, closed)
    loop = Loop.of(result.controller, plant)
    if not loop.is_stable():
        print(f"plant {seed} ({kind}): THE LOOP IS UNSTABLE", file=sys.stderr)
        return Trial(kind, closed, result.form, stable=False)
    while True:
        forward, feedback = loop.controller.frequency_response(judge.w)[:, 0].T
        ours = judge.score(-feedback, forward)
        if ours.load < UNSTABLE or len(judge.w) > 2**17:
            break
        judge = Judge(plant, 8 * (len(judge.w) - 1))  # a slow loop needs a longer run
    gains = judge.best(ours.peak_sensitivity, ours.noise_gain)
    pid = gains and judge.score(judge.pid(*gains))
    against = f"{ours.load / pid.load:.2f} of the PID's" if pid else "no PID matches it"
    print(
        f"plant {seed} ({kind}, {'closed' if closed else 'open'} loop): {result.form}, peak sensitivity "
        f"{ours.peak_sensitivity:.2f}, load IAE {against}, {len(result.warnings)} doubts",
        file=sys.stderr,
    )
    return Trial(kind, closed, result.form, True, ours, judge.score(judge.pid(*simc(model))), pid)


def ratios(trials: list[Trial], rival: str, figure: str) -> str:
    """The median of ours over the rival's, and how often ours is the lower; where the rival is stable."""
    pairs = [(each.ours, getattr(each, rival)) for each in trials if each.ours]
    found = [getattr(a, figure) / getattr(b, figure) for a, b in pairs if b and b.load < UNSTABLE]
    return f"{np.median(found):.2f} ({np.mean(np.less(found, 1)):.0%})" if found else "-"


def summary(name: str, trials: list[Trial]) -> str:
    peaks = [each.ours.peak_sensitivity for each in trials if each.ours] or [np.nan]
    cells = [
        len(trials),
        sum(each.form == "refused" for each in trials),
        sum(not each.stable for each in trials),
        sum(each.form == "cbc" for each in trials),
        "/".join(f"{peak:.2f}" for peak in np.quantile(peaks, [0.5, 0.95, 1], method="higher")),
        *(ratios(trials, rival, figure) for rival in ("pid", "simc") for figure in ("load", "tracking")),
    ]
    return f"| {name} | {' | '.join(map(str, cells))} |"


def main(plants: int = PLANTS, first: int = 0) -> None:
    start = time.process_time()
    trials = [trial(seed) for seed in range(first, first + plants)]
    print(f"{plants} plants at {DECIBELS} dB, in {time.process_time() - start:.0f} CPU s")
    print(
        "| Plants | Count | Refused | Unstable | cbc | Peak sensitivity: median/95%/worst "
        "| Load IAE over the best PID's (lower in) | Set-point IAE | Load IAE over SIMC's | Set-point IAE |"
    )
    print(summary("all", trials))
    for kind in dict(CYCLE):
        print(summary(kind, [each for each in trials if each.kind == kind]))
    print(summary("from a closed-loop log", [each for each in trials if each.closed]))
    rivals = [each.simc for each in trials if each.simc]
    peaks = [each.peak_sensitivity for each in rivals if each.load < UNSTABLE]
    print(f"SIMC: {len(rivals) - len(peaks)} unstable; a median peak sensitivity of {np.median(peaks):.2f}")
    print(f"No PID is as robust and quiet: {sum(bool(each.ours and not each.pid) for each in trials)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
