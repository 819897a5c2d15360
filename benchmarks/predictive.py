"""One step of predictive control on the paper's plant, beside DAQP and deepctools, in CPU time.

The horizon is 20 and the weight on moves is 0.5. The run is the paper's: a set-point step, and later a load.
The input is kept above −0.2, and below 0.8 or else 0.7, which leaves the set point out of reach for half of
the run. Every solver is given the problems of that run, in order, and its inputs are checked. The peers'
times leave out the predictor and the making of each problem; Loopfold's do not. A step's own time is the
least of several tries, which takes out what else the machine was doing.
"""

import contextlib
import ctypes
import io
import tempfile
import time
from pathlib import Path

import numpy as np
from engines.cases import PAPER, paper_plant
from engines.in_c import gcc
from engines.netlist import Array
from peers import ROUNDS, timed
from scipy import linalg, signal

import loopfold as lf

HORIZON, MOVE_WEIGHT, LOWER, UPPERS = 20, 0.5, -0.2, (0.8, 0.7)
PAST = 2
REPEATS = 100
DEEPCTOOLS_EVERY = 20

# Each step is done `repeats` times from a copy of the state before it, since one is too short to time.
DRIVER = """
#include "controller.h"
static controller_state state;
void start(void) { controller_init(&state); }
double step(long repeats, double r, double y)
{
    const controller_state before = state;
    const controller_inputs inputs = {r, y};
    controller_outputs outputs;
    while (repeats--) {
        state = before;
        controller_step(&state, &inputs, &outputs);
    }
    return outputs.u;
}
"""


def diagrams(upper: float) -> tuple[lf.Diagram, lf.Diagram]:
    """The loop, and its controller alone."""
    keys = lf.load(PAPER / "cbc.json").to_dict()
    keys["data"]["offline"]["file"] = PAPER / "offline_8.csv"
    settings = {"horizon": HORIZON, "move_weight": MOVE_WEIGHT, "lower": LOWER, "upper": upper}
    u = {"type": "DataPredictive", "in": {"r": "r", "y": "y"}, "data": "offline", **settings}
    loop = {**{name: keys["blocks"][name] for name in "rdvy"}, "u": u}
    alone = {"r": {"type": "Input"}, "y": {"type": "Input"}, "u": u}
    return (
        lf.Diagram.from_dict({**keys, "blocks": loop}),
        lf.Diagram.from_dict({**keys, "blocks": alone, "outputs": ["u"]}),
    )


def respond(u: Array) -> Array:
    num, den = paper_plant()
    return signal.lfilter(np.pad(num, (len(den) - len(num), 0)), den, u)


def row(name: str, mean: float, worst: float | None, u: Array, expected: Array) -> float:
    most = "" if worst is None else f"{worst * 1e6:,.1f} µs"
    print(f"{name:34}{mean * 1e6:>10,.2f} µs{most:>14}{np.abs(u - expected).max():>12.0e}", flush=True)
    return mean


def in_stepper(controller: lf.Diagram, run: lf.Result) -> float:
    stepper, samples = lf.Stepper(controller), list(zip(run["r"].tolist(), run["y"].tolist(), strict=True))
    totals, each = [], np.empty((ROUNDS, len(samples)))
    for times in each:
        stepper.reset()
        seconds, u = timed(lambda: [stepper.step(r=r, y=y)["u"] for r, y in samples])
        totals.append(seconds)
        stepper.reset()
        for k, (r, y) in enumerate(samples):
            started = time.perf_counter()
            stepper.step(r=r, y=y)
            times[k] = time.perf_counter() - started
    return row("Loopfold, Stepper", min(totals) / len(samples), each.min(axis=0).max(), np.array(u), run["u"])


def in_c(controller: lf.Diagram, run: lf.Result) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lf.export_c(controller, folder, name="controller")
        (folder / "driver.c").write_text(DRIVER)
        gcc("-shared", "-fPIC", folder / "controller.c", folder / "driver.c", "-o", folder / "controller.so")
        library = ctypes.CDLL(str(folder / "controller.so"))
    library.step.argtypes, library.step.restype = [ctypes.c_long, *[ctypes.c_double] * 2], ctypes.c_double
    each, u = np.empty((ROUNDS, len(run["u"]))), np.empty(len(run["u"]))
    for times in each:
        library.start()
        for k, (r, y) in enumerate(zip(run["r"].tolist(), run["y"].tolist(), strict=True)):
            started = time.perf_counter()
            u[k] = library.step(REPEATS, r, y)
            times[k] = (time.perf_counter() - started) / REPEATS
    return row("Loopfold, C under gcc -O2", each.min(axis=0).mean(), each.min(axis=0).max(), u, run["u"])


def in_daqp(run: lf.Result, upper: float) -> tuple[float, float]:
    import daqp

    u, target = run["u"], run["r"] - (run["y"] - respond(run["u"]))
    forced = linalg.toeplitz(respond(np.eye(HORIZON + 1)[0])[1:], np.zeros(HORIZON))
    moves = np.eye(HORIZON) - np.eye(HORIZON, k=-1)
    gradients = [
        forced.T @ (respond(np.pad(u[:k], (0, HORIZON + 1)))[k + 1 :] - target[k])
        - MOVE_WEIGHT * moves[0] * (u[k - 1] if k else 0)
        for k in range(len(u))
    ]
    hessian, limits = forced.T @ forced + MOVE_WEIGHT * moves.T @ moves, np.full((HORIZON, 2), [upper, LOWER])

    def solve_all() -> tuple[float, list]:
        model = daqp.Model()
        model.setup(hessian, gradients[0], np.empty((0, HORIZON)), *limits.T.copy())
        return timed(lambda: [(model.update(f=f), model.solve())[1] for f in gradients])

    totals, rounds = zip(*(solve_all() for _ in range(ROUNDS)), strict=True)
    own = np.min([[info["solve_time"] for *_, info in solved] for solved in rounds], axis=0)
    inputs = np.array([plan[0] for plan, *_ in rounds[0]])
    return (
        row("DAQP, called from Python", min(totals) / len(u), None, inputs, u),
        row("DAQP, by its own clock", own.mean(), own.max(), inputs, u),
    )


def in_deepctools(run: lf.Result, upper: float) -> float:
    """It is given the forward predictor's past and a corrected set point, or a load would leave an offset."""
    from deepctools import deepctools

    excitation, length = np.random.default_rng(0).standard_normal(200), HORIZON + 1
    with contextlib.redirect_stdout(io.StringIO()):
        solver = deepctools(
            *(1, 1, len(excitation), PAST, length, excitation[:, None], respond(excitation)[:, None]),
            Q=np.diag([0.0] + [1.0] * HORIZON),
            R=MOVE_WEIGHT * np.eye(length),
            lambda_g=np.zeros((len(excitation),) * 2),
            sp_change=True,
            ineqconidx={"u": [0]},
            ineqconbd={"lbu": [LOWER], "ubu": [upper]},
            svd=True,
        )
        solver.init_DeePCsolver("du", {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0})
    predicted = respond(run["u"])
    target, samples = run["r"] - run["y"] + predicted, range(PAST, len(predicted), DEEPCTOOLS_EVERY)
    times, inputs = [], []
    for k in samples:
        given = run["u"][k - PAST : k], predicted[k - PAST : k], np.zeros(length), np.full(length, target[k])
        seconds, (plan, *_) = timed(
            lambda given=given: solver.solver_step(*(each[:, None] for each in given))
        )
        times.append(seconds)
        inputs.append(plan[0])
    return row("deepctools, with SVD", float(np.mean(times)), max(times), np.array(inputs), run["u"][samples])


def compare(upper: float) -> None:
    loop, controller = diagrams(upper)
    run = lf.simulate(loop)
    limited = np.isin(run["u"], [LOWER, upper])
    print(f"\nUp to {upper}: {len(limited):,} steps, {limited.mean():.0%} of them at a limit")
    print(f"{'':34}{'mean':>13}{'worst':>14}{'error in u':>12}")
    stepper, compiled = in_stepper(controller, run), in_c(controller, run)
    called, own = in_daqp(run, upper)
    deepc = in_deepctools(run, upper)
    print(f"Stepper takes {stepper / called:.2f} of the time of DAQP called from Python,")
    print(f"and is {deepc / stepper:,.0f} times as fast as deepctools.")
    print(f"The C takes {compiled / own:.2f} of the time of DAQP by its own clock.")


if __name__ == "__main__":
    for limit in UPPERS:
        compare(limit)
