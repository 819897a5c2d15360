"""The cost of sweeping 1,000 values of tau on the paper's loop, as a whole command and for each run."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import loopfold as lf

DIAGRAM = Path(__file__).parents[1] / "diagrams" / "ibc_cbc.json"
RUNS = 1_000
REPEATS = 3


def command(*arguments: object) -> tuple[float, float]:
    """The least wall time and CPU time of a `loopfold` process, its workers included."""
    times = []
    for _ in range(REPEATS):
        wall, cpu = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(
            [sys.executable, "-m", "loopfold", *map(str, arguments)], check=True, capture_output=True
        )
        times.append((time.perf_counter() - wall, sum(os.times()[2:4]) - cpu))
    return min(wall for wall, _ in times), min(cpu for _, cpu in times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands: dict[str, list[object]] = {"one run": ["run", DIAGRAM]}
        for runs in RUNS, 10 * RUNS:
            sweep = ["sweep", DIAGRAM, "--set", f"tau=0.05..2:{runs}", "-o", Path(folder, "sweep.csv")]
            commands |= {f"{runs:,} runs": sweep, f"{runs:,} on one core": [*sweep, "--cores", 1]}
        times = {name: command(*arguments) for name, arguments in commands.items()}
    for name, (wall, cpu) in times.items():
        print(f"{name:19}{wall:6.2f} s, {cpu:5.2f} s of CPU, {wall / times['one run'][0]:4.1f} × one run")

    diagram, taus = lf.load(DIAGRAM), np.linspace(0.05, 2, RUNS)
    lf.simulate(diagram)
    start = time.process_time()
    swept = lf.sweep(diagram, {"tau": taus}, executor=1)["iae"]
    middle = time.process_time()
    results = (lf.simulate(diagram, parameters={"tau": tau}) for tau in taus)
    looped = [np.abs(result["r"] - result["y"]).sum() * diagram.dt for result in results]
    sweeping, looping = middle - start, time.process_time() - middle
    assert np.array_equal(swept, looped)
    print(f"{sweeping / RUNS * 1e3:.2f} ms of CPU a run; a loop of simulate takes {looping / sweeping:.1f} ×")


if __name__ == "__main__":
    main()
