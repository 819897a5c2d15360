"""20,000 values of tau on the saturated paper loop, on one core, beside a C loop over the runs and Jaxonomy.

The others find only the IAE, which must agree. They run in turns, and the best run of each counts.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

if hasattr(os, "sched_setaffinity"):  # or XLA would use every core
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy as np
from engines.cases import PAPER, saturated
from engines.in_c import by_hand
from engines.netlist import Array

import loopfold as lf
from loopfold.program._native import machine_code

TAUS = np.linspace(0.05, 2, 20_000)
SAMPLES = 2_501
ROUNDS = 5


def in_c() -> Callable[[], Array]:
    function, iae = by_hand()["sweep"], np.empty(len(TAUS))
    arguments = ctypes.c_long(len(TAUS)), ctypes.c_long(SAMPLES), TAUS.ctypes, iae.ctypes
    return lambda: (function(*arguments), iae)[1]


def in_jaxonomy() -> Callable[[], Array]:
    """In batches, which suit the cache better than one call does."""
    from engines.in_jaxonomy import prepare_sweep

    run = prepare_sweep(saturated(), SAMPLES)
    return lambda: np.concatenate([run(batch) for batch in np.split(TAUS, 100)])


def least_times(runs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    def seconds(run: Callable[[], object]) -> float:
        start = time.process_time()
        run()
        return time.process_time() - start

    times = np.min([[seconds(run) for run in runs.values()] for _ in range(rounds)], axis=0)
    return dict(zip(runs, times.tolist(), strict=True))


def against_others() -> None:
    diagram = lf.load(PAPER / "saturated.json")

    def ours() -> Array:
        return lf.sweep(diagram, {"tau": TAUS}, executor=1)["iae"]

    runs = {"Loopfold, compiling": lambda: (machine_code.cache_clear(), ours())[1], "Loopfold": ours}
    for name, prepare in {"C": in_c, "Jaxonomy": in_jaxonomy}.items():
        try:
            runs[name] = prepare()
        except ModuleNotFoundError as missing:
            print(f"{name} is left out: {missing.name} is not installed")
    errors = {name: np.abs(run() / ours() - 1).max() for name, run in runs.items()}
    times = least_times(runs, ROUNDS)
    for name, seconds in times.items():
        ratio = f"{seconds / times['Loopfold']:.2f} × Loopfold" if errors[name] < 1e-9 else "no ratio"
        print(f"{name:20}{seconds / len(TAUS) * 1e6:7.1f} µs a run, {ratio}; agrees to {errors[name]:.0e}")


def other_sweeps() -> None:
    keys = lf.load(PAPER / "saturated.json").to_dict()
    keys["parameters"] |= {"a": 6, "pole": 2}
    keys["blocks"]["y"]["den"] = [1, "a", 8]
    plant = lf.Diagram.from_dict(keys)
    keys["blocks"]["d"] = {"type": "Noise", "std": 0.01}
    noisy = lf.Diagram.from_dict(keys)
    keys["blocks"]["d"] = {"type": "Constant", "value": 0}
    keys["blocks"]["y"] = {
        "type": "Plant",
        "in": "v",
        "zeros": [-1],
        "poles": ["-pole", -4],
        "gain": 10,
        "domain": "s",
    }
    roots, factors = lf.Diagram.from_dict(keys), np.linspace(0.9, 1.1, len(TAUS))
    sweeps = {
        "a plant's coefficient": (len(TAUS), lambda: lf.sweep(plant, {"a": 6 * factors}, executor=1)),
        "seeds of a Noise": (5_000, lambda: lf.sweep(noisy, seeds=5_000, executor=1)),
        "a plant's pole": (1_000, lambda: lf.sweep(roots, {"pole": 2 * factors[::20]}, executor=1)),
    }
    for name, seconds in least_times({name: run for name, (_, run) in sweeps.items()}, 2).items():
        print(f"{name:22}{seconds / sweeps[name][0] * 1e6:7.1f} µs a run, over {sweeps[name][0]:,}")


def as_a_command() -> None:
    def seconds(*arguments: object) -> float:
        before = sum(os.times()[2:4])
        subprocess.run(
            [sys.executable, "-m", "loopfold", *map(str, arguments)], check=True, capture_output=True
        )
        return sum(os.times()[2:4]) - before

    path = PAPER / "saturated.json"
    with tempfile.TemporaryDirectory() as folder:
        sweep = ["sweep", path, "--set", f"tau=0.05..2:{len(TAUS)}", "-o", Path(folder, "sweep.csv")]
        one, every = np.min([[seconds("run", path), seconds(*sweep)] for _ in range(3)], axis=0)
    print(f"`loopfold sweep`, writing its table: {every:.2f} s of CPU, {every / one:.2f} × `loopfold run`")


if __name__ == "__main__":
    against_others()
    other_sweeps()
    as_a_command()
