"""Identifying plants from simulated logs, with no setting: accuracy, honesty, time and memory.

Run it from the root: python -m benchmarks.identification [PART...], for all parts or those named.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

from loopfold import LoopfoldError
from loopfold.behavior import Trajectory, identify
from tests.identification.closed_loop import (
    KINDS,
    UNDER_PI,
    Plant,
    deviations,
    in_a_loop,
    pi,
    random_log,
    set_point_steps,
    under_pi,
    wandering,
)
from tests.identification.noisy_logs import (
    PAPER,
    coupled,
    deviations_off,
    distance_from_imc,
    disturbed,
    paper_log,
    paper_loop,
)

DRAWS = 20
BOUND = 0.02
LOGS = 300
WRONG = 0.3
LENGTHS = [
    *(("white input", samples) for samples in (2_000, 100_000, 1_000_000)),
    ("step", 70_000),
    ("step", 100_000),
    ("under PI", 100_000),
]


def paper() -> None:
    distances, ratios = [], []
    for log in map(paper_log, range(DRAWS)):
        distances.append(distance_from_imc(paper_loop(log)))
        found = identify(log)
        gain, *others = (each.dc_gain().item() for each in (found.system, *found.alternatives))
        ratios.append((gain - PAPER.dc_gain().item()) / np.sqrt(np.mean(np.subtract(others, gain) ** 2)))
    print(
        f"The loop is within {BOUND} of ideal IMC in {np.sum(np.less(distances, BOUND))} of {DRAWS} draws: "
        f"median {np.median(distances):.2g}, worst {max(distances):.2g}."
    )
    print(f"The DC gain's RMS error is {np.sqrt(np.mean(np.square(ratios))):.2f} of its stated deviation.")


def channels() -> None:
    logs = (disturbed(coupled(seed), seed) for seed in range(DRAWS))
    off = [deviations_off(identify(log), plant.dc_gain()) for plant, log in logs]
    print(
        f"With a disturbance through a plant of 2 inputs and 3 outputs, the worst of its 6 DC gains is off "
        f"by {np.median(off):.1f} stated deviations in the median draw, and by {max(off):.1f} in the worst."
    )


def closed_loop() -> None:
    print(f"{'under PI':14}{'median':>8}{'worst':>8}  within 2 stated deviations")
    for name in UNDER_PI:
        errors, covered = [], 0
        for plant, log in (under_pi(name, seed) for seed in range(DRAWS)):
            found, radians = identify(log), np.geomspace(0.02, 0.2, 15) * plant.dt
            errors.append(plant.error(found.system, radians).max())
            covered += (plant.error(found.system, radians) < 2 * deviations(found, radians)).all()
        print(f"{name:14}{np.median(errors):8.3f}{max(errors):8.3f}  {covered} of {DRAWS}", flush=True)


def kinds() -> None:
    """The relative error of the response at the crossover of a sound loop."""
    rows: dict[str, list[tuple[float, bool, bool]]] = {kind: [] for kind in KINDS}
    for seed in range(LOGS):
        kind, plant, log, crossover = random_log(seed)
        try:
            found = identify(log)
        except LoopfoldError as error:
            print(f"log {seed}, {kind}, is refused: {error}")
            continue
        error, deviation = plant.error(found.system, [crossover])[0], deviations(found, [crossover])[0]
        is_warned = any("crossover" in each or "fit is poor" in each for each in found.warnings)
        rows[kind].append((error, error < 2 * deviation, error > WRONG and not is_warned))
        if error > WRONG:
            print(f"log {seed}, {kind}, is off by {error:.0%}: {found.warnings}", flush=True)
    print(f"{'':14}{'median':>8}{'worst':>8}{'covered':>9}{'wrong in silence':>18}")
    rows["all"] = [row for own in rows.values() for row in own]
    for kind, own in rows.items():
        errors, covered, silent = np.transpose(own)
        print(
            f"{kind:14}{np.median(errors):8.3f}{errors.max():8.3f}{covered.mean():9.0%}{silent.sum():18.0f}"
        )


def long_log(kind: str, samples: int) -> Trajectory:
    if kind == "white input":
        return paper_log(0, samples)
    random, scale = np.random.default_rng(0), samples / 2400
    noise = 0.01 * random.normal(size=samples)
    if kind == "step":
        u = (np.arange(samples) > samples // 20) * 1.0
        return Trajectory(u, Plant((2,), (400 * 60, 460, 1), 10, dt=1 / scale).response(u) + noise)
    plant, kp, ti = UNDER_PI["lags"]
    plant = replace(plant, dt=1 / scale)
    load = np.interp(np.arange(samples) / scale, np.arange(2400), wandering(random, 2400))
    return in_a_loop(plant, pi(kp, ti, plant.dt), set_point_steps(random, samples), load, noise)


def cost(case: tuple[str, int]) -> str:
    log, start = long_log(*case), time.process_time()
    found = identify(log)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    gain = found.system.dc_gain().item()
    return f"{case[0]:14}{case[1]:10,}{seconds:8.1f}{peak:9.0f}{found.order:7}{gain:9.4f}"


def length() -> None:
    print(f"{'':14}{'samples':>10}{'CPU s':>8}{'peak MB':>9}{'order':>7}{'DC gain':>9}")
    # A process for each log, so that each peak is its own. The peak includes Python and its libraries.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(cost, LENGTHS):
            print(row, flush=True)


if __name__ == "__main__":
    for part in length, paper, closed_loop, channels, kinds:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
