"""The same diagrams in Loopfold, hand-written C and five other simulators, in CPU time per step.

A ratio is quoted only where the outputs agree. Loopfold's time is a whole call of `simulate`; a peer's leaves
out the building of its model. Loopfold, C and Jaxonomy run in turns, and the best run of each counts. The
others run once. For one case, against C alone:

    python benchmarks/peers.py saturated --only C
"""

import argparse
import importlib
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from engines.cases import CASES, Case
from engines.netlist import Array

import loopfold as lf

ENGINES = {
    "C": "in_c",
    "Jaxonomy": "in_jaxonomy",
    "python-control": "in_control",
    "PathSim": "in_pathsim",
    "bdsim": "in_bdsim",
    "pySimBlocks": "in_pysimblocks",
}
COMPILED = ("C", "Jaxonomy")
MOST_BLOCKS_IN_JAX = 100
ROUNDS = 5
TOLERANCE = 1e-9
"""Of each output's largest value."""

T = TypeVar("T")


def timed(run: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = run()
    return time.process_time() - start, result


def distance(table: Array, ours: lf.Result) -> float:
    """The largest difference from the start of Loopfold's outputs, relative to their size."""
    pairs = zip(table.T, (signal[: len(table)] for signal in ours.values()), strict=True)
    return float(np.max([np.abs(theirs - own).max() / np.abs(own).max() for theirs, own in pairs]))


class Entry(NamedTuple):
    samples: int
    run: Callable[[], Array]
    error: Callable[[Array, lf.Result], float] = distance


def entries(case: Case, name: str) -> dict[str, Entry]:
    engine = importlib.import_module(f"engines.{ENGINES[name]}")
    samples = case.samples if name == "C" else case.few_samples
    found = {name: Entry(samples, engine.prepare(case, samples))}
    if name == "Jaxonomy":
        at, many = engine.prepare_best(case), case.samples // 20

        def error(last: Array, ours: lf.Result) -> float:
            """It records nothing, so it is run again to each of some samples."""
            some = [*range(1, samples, samples // 20), many]
            table = np.column_stack(list(ours.values()))
            return float((np.abs([at(k) for k in some] - table[some]) / np.abs(table).max(axis=0)).max())

        found["Jaxonomy, best"] = Entry(many, lambda: at(many), error)
    return found


def compare(case: Case, engines: list[str]) -> None:
    def simulate() -> lf.Result:
        return lf.simulate(case.diagram, (case.samples - 1) * case.twin.dt)

    def row(name: str, samples: int, seconds: float, remark: str) -> None:
        print(f"  {name:16}{samples:>11,} steps {seconds / samples * 1e9:>14,.1f} ns   {remark}", flush=True)

    print(case.title)
    runs: dict[str, Entry] = {}
    for name in engines:
        if name == "Jaxonomy" and len(case.twin.nodes) > MOST_BLOCKS_IN_JAX:
            print(f"  {name:16}left out: it takes minutes to compile so many blocks")
            continue
        try:
            runs |= entries(case, name)
        except ModuleNotFoundError as missing:
            print(f"  {name:16}left out: {missing.name} is not installed")

    lf.simulate(case.diagram, 0)  # imports, and the identification of the data
    np.ones((case.samples, 2 * len(case.twin.outputs)))  # memory that was never used is slow to get
    first, ours = timed(simulate)
    turns = {"": simulate} | {name: each.run for name, each in runs.items() if name.startswith(COMPILED)}
    times = np.min([[timed(run)[0] for run in turns.values()] for _ in range(ROUNDS)], axis=0)
    best = dict(zip(turns, times, strict=True))
    row("Loopfold", case.samples, best[""], f"{first / case.samples * 1e9:.1f} ns in the run that compiles")

    for name, (samples, run, measure) in runs.items():
        seconds, table = timed(run)
        seconds, error = best.get(name, seconds), measure(table, ours)
        ratio = (seconds / samples) / (best[""] / case.samples)
        if not error <= TOLERANCE or (measure is distance and len(table) != samples):
            row(name, samples, seconds, f"no ratio: its outputs differ by {error:.1g}")
        elif name == "C":
            row(name, samples, seconds, f"Loopfold takes {1 / ratio:.2f} × this; agrees to {error:.0e}")
        else:
            row(name, samples, seconds, f"Loopfold is {ratio:,.1f} × as fast; agrees to {error:.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", nargs="?", choices=CASES)
    parser.add_argument("--only", nargs="+", choices=ENGINES, default=list(ENGINES))
    arguments = parser.parse_args()
    for name in [arguments.case] if arguments.case else CASES:
        compare(CASES[name](), arguments.only)


if __name__ == "__main__":
    main()
