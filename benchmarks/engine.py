"""How the engine starts, scales and lasts. Each figure is the best of a few runs, beside its own baseline.

Name parts to run only those:

    python benchmarks/engine.py start size
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import loopfold as lf
from loopfold.program._native import machine_code

EXAMPLE = str(Path(__file__).parents[1] / "diagrams" / "ibc_cbc.json")
LOOPFOLD = [sys.executable, "-m", "loopfold"]
# A child's peak starts at its parent's size, so each run is started from a small process in between.
PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss;"
    "print(peak / (1e6 if sys.platform == 'darwin' else 1e3))"
)


def best(*runs: Callable[[], object], rounds: int = 3) -> list[float]:
    """The least seconds of each run, taken in turns."""

    def seconds(run: Callable[[], object]) -> float:
        start = time.perf_counter()
        run()
        return time.perf_counter() - start

    return np.min([[seconds(run) for run in runs] for _ in range(rounds)], axis=0).tolist()


def process(*arguments: str) -> Callable[[], str]:
    return lambda: subprocess.run(arguments, check=True, capture_output=True, text=True).stdout


def single(block: dict[str, object], source: dict[str, object]) -> lf.Diagram:
    return lf.Diagram({"u": source, "y": {**block, "in": "u"}}, dt=1, outputs=["y"])


def start(folder: Path) -> None:
    imports = process(sys.executable, "-c", "import numpy, scipy.linalg, networkx, pydantic")
    ours, baseline = best(process(*LOOPFOLD, "run", EXAMPLE), imports, rounds=10)
    print(f"`loopfold run`, the paper's loop: {ours:.2f} s, {ours / baseline:.2f} × importing its libraries")


def size(folder: Path) -> None:
    def lag(n: int, *den: float) -> dict[str, object]:
        keys = {"num": [1], "den": [1 + n / 1e5, *den], "domain": "s", "sampling": "zoh"}
        return {"type": "TransferFunction", **keys}

    def mixed(n: int) -> dict[str, object]:
        return [
            {"type": "Gain", "gain": 1 + n / 1e9},
            {"type": "Filter", "tau": 2 + n / 1e5},
            {"type": "Saturation", "lower": -2, "upper": 2},
            {"type": "Delay", "samples": 1 + n % 9},
            {"type": "PID", "kp": 0.5, "ki": 1e-4},
        ][n % 5]

    def seconds(count: int, link: Callable[[int], dict[str, object]]) -> float:
        blocks = {f"g{n}": {**link(n), "in": f"g{n - 1}"} for n in range(1, count)}
        keys = {"format": 1, "dt": 1, "blocks": {"g0": {"type": "Step"}, **blocks}, "outputs": [*blocks][-1:]}
        (path := folder / "chain.json").write_text(json.dumps(keys))
        machine_code.cache_clear()
        start = time.process_time()
        lf.simulate(lf.load(path), 1000)
        return time.process_time() - start

    links = {"lags": lambda n: lag(n, 1), "second-order lags": lambda n: lag(n, 3, 1), "of five types": mixed}
    seconds(100, mixed)  # imports
    for name, link in links.items():
        small, large = seconds(10_000, link), seconds(100_000, link)
        print(
            f"100,000 {name} loaded, compiled and run 1,000 steps: {large:.1f} s of CPU, "
            f"{large / small:.1f} × 10,000"
        )


def matrix(folder: Path) -> None:
    A, B, C = np.split(np.random.default_rng(0).normal(size=(302, 300)) / 40, [300, 301])
    block = {"type": "StateSpace", "A": A, "B": B.T, "C": C, "domain": "z"}
    (seconds,) = best(lambda: (machine_code.cache_clear(), lf.simulate(single(block, {"type": "Step"}), 1)))
    print(f"a dense StateSpace of 300 states, built and compiled: {seconds:.2f} s")


def delay(folder: Path) -> None:
    diagrams = [single({"type": "Delay", "samples": n}, {"type": "Ramp"}) for n in (1, 100_000)]
    short, long = best(*(lambda each=each: lf.simulate(each, 10**7) for each in diagrams))
    print(f"a delay of 100,000 samples: {long * 100:.1f} ns a step, {long / short:.2f} × a delay of 1")


def subnormal(folder: Path) -> None:
    lags = {"type": "Filter", "tau": 100, "order": 4}
    diagrams = [single(lags, {"type": "Step", "time": 1, "initial": 1, "value": end}) for end in (1, 0)]
    steady, decayed = best(*(lambda each=each: lf.simulate(each, 10**7) for each in diagrams))
    print(f"signals that decay to nothing: {decayed / steady:.2f} × the time of steady ones")


def long(folder: Path) -> None:
    keys = lf.load(EXAMPLE).to_dict(folder=folder) | {"outputs": ["y"]}
    lf.Diagram.from_dict(keys, folder=folder).save(path := folder / "long.json")
    for title, options in ("summarised", []), ("written to a file", ["-o", str(folder / "long.csv")]):
        peaks = []
        for steps in 10**6, 10**8:
            started = time.perf_counter()
            arguments = [*LOOPFOLD, "run", str(path), f"--duration={steps / 100}"]
            peaks.append(
                float(process(sys.executable, "-c", PEAK_MEMORY, *arguments, *options)().split()[-1])
            )
        print(
            f"100 million steps {title}: {time.perf_counter() - started:.1f} s in {peaks[1]:.0f} MB, "
            f"{peaks[1] / peaks[0]:.2f} × the memory of a million"
        )


def interrupt(folder: Path) -> None:
    arguments = ["run", EXAMPLE, "--duration", "1e9", "-o", str(folder / "endless.csv")]
    # A shell's background job ignores the signal, and would hand that on.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([*LOOPFOLD, *arguments], stderr=subprocess.DEVNULL) as running:
        try:
            time.sleep(3)
            running.send_signal(signal.SIGINT)
            (seconds,) = best(lambda: running.wait(timeout=10), rounds=1)
        finally:
            running.kill()
    print(f"Ctrl-C ends a run in {seconds:.2f} s, with status {running.returncode}")


def collapse(folder: Path) -> None:
    for count in 10, 30:
        data, blocks = {}, {"g0": {"type": "Input"}}
        for n, pole in enumerate(np.exp(-0.01 * np.linspace(0.5, 10, count)), start=1):
            u = np.random.default_rng(n).normal(size=40)
            data[f"log{n}"] = {"u": u, "y": lf.behavior.LinearSystem(pole, 1 - pole, 1, 0).response(u)}
            blocks[f"g{n}"] = {"type": "DataForward", "in": f"g{n - 1}", "data": f"log{n}"}
        started = time.perf_counter()
        folded = lf.collapse(lf.Diagram(blocks, dt=0.01, data=data, outputs=[f"g{count}"]))
        seconds, error = time.perf_counter() - started, max(step.error for step in folded.steps)
        print(f"{count} lags collapse into {folded.after.blocks - 1} in {seconds:.1f} s, within {error:.0e}")


PARTS = {part.__name__: part for part in (start, size, matrix, delay, subnormal, long, interrupt, collapse)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= PARTS.keys():
        sys.exit(f"Choose from: {' '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            PARTS[name](Path(scratch))
