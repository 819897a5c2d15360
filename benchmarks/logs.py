"""The cost of reading a long log, beside numpy.loadtxt told the format of the plain one."""

import sys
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


def forms(rows: int) -> dict[str, str]:
    signals = [f"{u:.6f},{y:.6f}" for u, y in np.random.default_rng(0).normal(size=(rows, 2)).tolist()]
    stamps = (np.datetime64("2024-03-14T00:00:00") + np.arange(rows)).astype(str).tolist()
    pairs = [row.split(",") for row in signals]
    labelled = [f"u={u} y={y}" for u, y in pairs]
    plain = "t,u,y\n" + "".join(f"{k / 100},{row}\n" for k, row in enumerate(signals))
    return {
        "plain": plain,
        "decimal commas": plain.replace(",", ";").replace(".", ","),
        "date-time stamps": "t,u,y\n" + "".join(map("{},{}\n".format, stamps, signals)),
        "labelled values": "".join(f"t={k / 100} {row}\n" for k, row in enumerate(labelled)),
        "serial monitor": "".join(
            f"{each[11:]}.250 -> {row}\n" for each, row in zip(stamps, labelled, strict=True)
        ),
        "long table": "tag,t,value\n"
        + "".join(f"u,{k},{u}\ny,{k},{y}\n" for k, (u, y) in enumerate(pairs[: rows // 2])),
        "JSON Lines": "".join(f'{{"t": {k}, "u": {u}, "y": {y}}}\n' for k, (u, y) in enumerate(pairs)),
    }


def main() -> None:
    """A quarter of the lines shows whether time and memory grow in proportion."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.txt")
        read = partial(lf.read_log, path, inputs="u", outputs="y", time="t")
        small, large = forms(ROWS // 4), forms(ROWS)
        path.write_text(large["plain"])
        reference = seconds(partial(np.loadtxt, path, delimiter=",", skiprows=1))
        print(f"{ROWS:,} lines of t, u and y; numpy.loadtxt takes {reference:.2f} s")
        for name in sys.argv[1:] or large:
            costs = []
            for text in (small[name], large[name]):
                path.write_text(text)
                costs.append((seconds(read), megabytes(read)))
            (time, memory), growth = costs[1], np.divide(costs[1], costs[0])
            print(
                f"{name:18}{time:5.1f} s {time / reference:5.1f} × loadtxt {memory:6.0f} MB; "
                f"{growth[0]:.1f} × the time and {growth[1]:.1f} × the memory of a quarter"
            )


if __name__ == "__main__":
    main()
