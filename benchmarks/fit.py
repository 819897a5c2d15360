"""How well measured logs are simulated, beside SIPPY. The variable LOOPFOLD_LOGS names their folder.

A model is trained on the first half of a log, with no setting, and runs free over the second half with only
its initial state fitted. The score is 100·(1 − ‖y − ŷ‖ / ‖y − mean y‖), averaged over the outputs. SIPPY's
figures are those of version 1.0.1: N4SID, order 1 to 10 by AIC, training means removed.
"""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import loopfold as lf
from loopfold.behavior import Behavior, Trajectory, identify

HALVED = [
    ("daisy_dryer.dat", "1", "2", 85.7),
    ("daisy_exchanger.dat", "2", "3", 32.3),
    ("daisy_CD_player_arm.dat", "1,2", "3,4", 71.7),
    ("gas-furnace.csv", "InputGasRate", "CO2", 54.5),
]
TANKS = "cascaded_tanks_dataBenchmark.csv", 71.5


def cases(folder: Path) -> Iterator[tuple[str, Trajectory, Trajectory, float]]:
    """Each log's name, its training and test parts, and SIPPY's score."""
    for name, inputs, outputs, sippy in HALVED:
        (log,) = lf.read_log(folder / name, inputs=inputs, outputs=outputs).experiments
        half = len(log) // 2
        yield name, Trajectory(log.u[:half], log.y[:half]), Trajectory(log.u[half:], log.y[half:]), sippy
    name, sippy = TANKS
    train, test = (
        lf.read_log(folder / name, inputs=f"u{part}", outputs=f"y{part}").experiments[0]
        for part in ("Est", "Val")
    )
    yield name, train, test, sippy


def score(behavior: Behavior, test: Trajectory) -> float:
    system, point = behavior.system, behavior.operating_point
    left = (test.y - point.y - system.response(test.u - point.u)).ravel()
    free = np.column_stack([system.response(0 * test.u, state).ravel() for state in np.eye(system.order)])
    error = (left - free @ np.linalg.lstsq(free, left)[0]).reshape(test.y.shape)
    spread = np.linalg.norm(test.y - test.y.mean(axis=0), axis=0)
    return float(np.mean(100 * (1 - np.linalg.norm(error, axis=0) / spread)))


def main() -> None:
    if not os.environ.get("LOOPFOLD_LOGS"):
        sys.exit("Set LOOPFOLD_LOGS to the folder of the logs.")
    print(f"{'log':34}{'Loopfold':>9}{'SIPPY':>7}{'lead':>7}{'order':>7}{'delay':>7}{'seconds':>9}")
    scores = []
    for name, train, test, sippy in cases(Path(os.environ["LOOPFOLD_LOGS"])):
        start = time.process_time()
        found = identify(train)
        seconds, fit = time.process_time() - start, score(found, test)
        print(
            f"{name:34}{fit:9.1f}{sippy:7.1f}{fit - sippy:+7.1f}{found.order:7}{found.delay:7}{seconds:9.1f}"
        )
        scores.append((fit, sippy))
    fit, sippy = np.mean(scores, axis=0)
    print(f"{'mean':34}{fit:9.1f}{sippy:7.1f}{fit - sippy:+7.1f}")


if __name__ == "__main__":
    main()
