"""What each heuristic of the estimator is worth: the same logs, with one switched off at a time.

Run it from the root: python -m benchmarks.ablation [SETTING...]. LOOPFOLD_LOGS adds the measured logs.
"""

import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import loopfold as lf
from benchmarks import fit
from loopfold._threads import single_threaded
from loopfold.behavior import Behavior, Trajectory
from loopfold.identification.noisy._estimate import estimate
from loopfold.identification.noisy._settings import SETTINGS
from tests.identification.closed_loop import UNDER_PI, Plant, random_log, under_pi

OFF = {
    "nonlinearity": 0,
    "noise_floor": 0,
    "loop_share": 1,
    "simulation_weight": 0,
    "evidence_limit": math.inf,
    "nuisance_cost": 1,
    "delay_cost": 0,
    "late_cost": 0,
    "oddity_cost": 0,
    "endless": 0,
    "runaway_factor": 1,
    "evidence": 0,
}
WRONG = 0.3


class Case(NamedTuple):
    group: str
    experiments: tuple[Trajectory, ...]
    error: Callable[[Behavior], float]


def simulated() -> Iterator[Case]:
    def error(plant: Plant, radians: np.ndarray, found: Behavior) -> float:
        return plant.error(found.system, radians).max()

    for _, plant, log, crossover in map(random_log, range(20)):
        yield Case("simulated", (log,), partial(error, plant, np.array([crossover])))
    for plant, log in (under_pi(name, seed) for name in UNDER_PI for seed in range(2)):
        yield Case("simulated", (log,), partial(error, plant, np.geomspace(0.02, 0.2, 15) * plant.dt))


def measured(folder: Path) -> Iterator[Case]:
    """Field logs by the distance from their references, and the older ones by their loss of fit."""

    def error(reference: dict, dt: float, found: Behavior) -> float:
        lags = sorted(-1 / root.real for root in np.roots(reference["den"]) if root)
        slow = lags.pop() if reference["den"][-1] else None
        fast = max(sum(lags) + reference["delay"], 2 * reference["dt"])
        s = 1j / np.sqrt(fast * max(slow or 25 * fast, fast))
        wanted = np.polyval(reference["num"], s) / np.polyval(reference["den"], s)
        gain = found.system.frequency_response(s.imag * dt).item()
        return abs(gain / wanted / np.exp(-s * (reference["delay"] + dt / 2)) - 1)

    for entry in json.loads((folder / "field/index.json").read_text()):
        if entry.get("reference"):
            log = lf.inspect(folder / "field" / entry["name"], **as_keywords(entry["args"])).log
            yield Case("field", log.experiments, partial(error, entry["reference"], log.dt))
    for _, train, test, _ in fit.cases(folder):
        if train.y.shape[1] == 1:
            yield Case("older", (train,), lambda found, test=test: 1 - fit.score(found, test) / 100)


def as_keywords(flags: list[object]) -> dict[str, object]:
    words = [part for each in map(str, flags) for part in each.split("=", each.startswith("--"))]
    keys = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    keys.pop("limits", None)
    return (
        keys
        | {name: json.loads(f"[{keys[name]}]") for name in keys.keys() & {"step", "between"}}
        | {name: float(keys[name]) for name in keys.keys() & {"dt", "period"}}
    )


def row(name: str, cases: list[Case]) -> str:
    errors: dict[str, list[float]] = {case.group: [] for case in cases}
    for case in cases:
        try:
            errors[case.group].append(min(case.error(estimate(case.experiments)), 1))
        except lf.LoopfoldError:
            errors[case.group].append(1)
    cells = (
        f"{group} {np.mean(own):.3f} ({np.sum(np.greater(own, WRONG))})" for group, own in errors.items()
    )
    return f"{name:22}" + "   ".join(cells)


@single_threaded()
def main() -> None:
    folder = os.environ.get("LOOPFOLD_LOGS")
    cases = [*simulated(), *(measured(Path(folder)) if folder else ())]
    print(
        f"The mean relative error, and in brackets the number of logs above {WRONG}. A refusal counts as 1."
    )
    print(row("as shipped", cases), flush=True)
    for name in sys.argv[1:] or OFF:
        with patch.dict(vars(SETTINGS), {name: OFF[name]}):
            print(row(f"no {name}", cases), flush=True)


if __name__ == "__main__":
    main()
