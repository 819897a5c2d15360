"""Identifying plants from noisy logs with offsets, and no order given: accuracy, time and memory.

The logs are of the paper's plant at 20 dB, except where the output says otherwise.
Run it from the root: python -m benchmarks.identification
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from loopfold.behavior import identify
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
LENGTHS = 2_000, 10_000, 100_000, 300_000, 1_000_000


def accuracy() -> None:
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


def honesty() -> None:
    logs = (disturbed(coupled(seed), seed) for seed in range(DRAWS))
    off = [deviations_off(identify(log), plant.dc_gain()) for plant, log in logs]
    print(
        f"With a disturbance through a plant of 2 inputs and 3 outputs, the worst of its 6 DC gains is off "
        f"by {np.median(off):.1f} stated deviations in the median draw, and by {max(off):.1f} in the worst."
    )


def cost(samples: int) -> str:
    log, start = paper_log(0, samples), time.process_time()
    found = identify(log)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"{samples:10,}{seconds:10.1f}{peak:10.0f}{found.order:7}{found.system.dc_gain().item():10.4f}"


def main() -> None:
    print(f"{'samples':>10}{'CPU s':>10}{'peak MB':>10}{'order':>7}{'DC gain':>10}")
    # A process for each length, so that each peak is its own. The peak includes Python and its libraries.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(cost, LENGTHS):
            print(row, flush=True)
    accuracy()
    honesty()


if __name__ == "__main__":
    main()
