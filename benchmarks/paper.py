"""The paper's two figures, and the memory comparison of its last remark.

Run it from the root: python -m benchmarks.paper FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import loopfold as lf
from loopfold.behavior import Trajectory, identify, lowpass, rank_condition, unified_controller

DIAGRAMS = Path(__file__).parents[1] / "diagrams"
FILTER = lowpass(tau=0.5, dt=0.01)
PAST = 2


def first(samples: int, record: Trajectory) -> Trajectory:
    return Trajectory(record.u[:samples], record.y[:samples])


def with_data(name: str, record: Trajectory) -> lf.Diagram:
    """A shipped diagram on another record, with the paper's own predictors in its data blocks."""
    document = lf.load(DIAGRAMS / name).to_dict()
    (entry,) = document["data"]
    document["data"][entry] = {"u": record.u, "y": record.y, "offset": "none"}
    for block in document["blocks"].values():
        if "data" in block:
            block.update(method="hankel", past=PAST)
    return lf.Diagram.from_dict(document)


def fewest(record: Trajectory, order: int) -> int:
    """The length of the shortest start of the record that meets the rank condition."""
    lengths = range(1, len(record) + 1)
    return next(each for each in lengths if rank_condition(first(each, record), order=order, past=PAST))


def offline_figure(record: Trajectory, controller: Trajectory) -> Figure:
    figure = Figure(figsize=(8, 5), layout="constrained")
    figure.suptitle("Offline data (simulated)")
    signals = {
        "input $u^d$": record.u,
        "output $y^d$": record.y,
        r"filtered input $\bar u^d$": controller.y,
        r"filtered output $\bar y^d$": record.y[: len(controller)] - controller.u,
    }
    for axes, (name, signal) in zip(figure.subplots(2, 2, sharex=True).flat, signals.items(), strict=True):
        axes.plot(signal, "o-")
        axes.set_title(name)
        axes.grid(alpha=0.3)
    figure.supxlabel("sample")
    return figure


def loop_figure(imc: lf.Result, runs: dict[str, lf.Result]) -> Figure:
    figure = Figure(figsize=(7, 7), layout="constrained")
    figure.suptitle("A step of the set point at 1 s, and of an input disturbance at 13 s")
    output, command, distance = figure.subplots(3, sharex=True)
    output.plot(imc.t, imc["r"], ":", color="black", label="set point")
    for (name, run), style in zip(runs.items(), ("-", "--"), strict=True):
        output.plot(run.t, run["y"], style, label=name)
        command.plot(run.t, run["u"], style)
        distance.semilogy(run.t, np.ma.masked_equal(np.abs(run["y"] - imc["y"]), 0), style)
    output.set(ylabel="y")
    output.legend()
    command.set(ylabel="u")
    distance.set(ylabel="distance of y from IMC", xlabel="time (s)")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def main(folder: Path) -> None:
    record = Trajectory(*np.loadtxt(DIAGRAMS / "data/paper_offline.csv", delimiter=",", skiprows=1).T)
    plant = identify(record)
    n, L = plant.order, plant.delay

    least = fewest(record, n)
    controller = unified_controller(first(least, record), FILTER)
    diagrams = {
        # The inverse predictor reads L outputs beyond the forward one's last.
        "CBC": with_data("ibc_cbc.json", first(least + L, record)),
        "unified": with_data("ibc_unified.json", controller),
    }
    imc = lf.simulate(lf.load(DIAGRAMS / "imc.json"))
    runs = {name: lf.simulate(diagram) for name, diagram in diagrams.items()}

    folder.mkdir(parents=True, exist_ok=True)
    offline_figure(first(least + L, record), controller).savefig(folder / "offline_data.png", dpi=130)
    loop_figure(imc, runs).savefig(folder / "closed_loop.png", dpi=130)

    literal = identify(record, past=PAST, method="hankel")
    rows = {
        "predictions a step": (2, 1),
        "past samples held": (
            literal.system.order + literal.inverse().order,
            identify(controller, past=PAST, method="hankel").system.order,
        ),
        "  the paper: 2n + L, n": (2 * n + L, n),
        "offline samples": (least + L, len(controller)),
        "  the paper: 3n + 1 + L, 3n + 1": (3 * n + 1 + L, 3 * n + 1),
        "largest distance of y from IMC": [
            f"{np.abs(run['y'] - imc['y']).max():.1e}" for run in runs.values()
        ],
    }
    print(f"{f'n = {n}, L = {L}':34}{'CBC':>10}{'unified':>10}")
    for name, (cbc, unified) in rows.items():
        print(f"{name:34}{cbc:>10}{unified:>10}")
    print(f"Wrote offline_data.png and closed_loop.png to {folder}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the figures go")
    main(parser.parse_args().folder)
