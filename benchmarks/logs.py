"""The cost of reading a long log, beside numpy.loadtxt told the format of the plain one."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import loopfold as lf

ROWS = 1_000_000


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def forms() -> dict[str, str]:
    signals = [f"{u:.6f},{y:.6f}" for u, y in np.random.default_rng(0).normal(size=(ROWS, 2)).tolist()]
    stamps = (np.datetime64("2024-03-14T00:00:00") + np.arange(ROWS)).astype(str).tolist()
    plain = "t,u,y\n" + "".join(f"{k / 100},{row}\n" for k, row in enumerate(signals))
    return {
        "plain": plain,
        "decimal commas": plain.replace(",", ";").replace(".", ","),
        "date-time stamps": "t,u,y\n" + "".join(map("{},{}\n".format, stamps, signals)),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for name, text in forms().items():
            paths[name] = Path(folder, f"{name}.csv")
            paths[name].write_text(text)
        reference = seconds(partial(np.loadtxt, paths["plain"], delimiter=",", skiprows=1))
        print(f"{ROWS:,} rows of t, u and y; numpy.loadtxt takes {reference:.2f} s")
        for name, path in paths.items():
            read = partial(lf.read_log, path, inputs="u", outputs="y", time="t")
            cost = seconds(read)
            print(f"{name:18}{cost:5.1f} s {cost / reference:5.1f} × loadtxt {megabytes(read):6.0f} MB")


if __name__ == "__main__":
    main()
