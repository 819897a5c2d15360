"""One step of predictive control on the paper's plant, beside DAQP and deepctools, in CPU time.

The horizon is 20 and the weight on moves is 0.5. The run is the paper's: a set-point step, and later a load.
The input is kept above −0.2, and below 0.8 or else 0.7, which leaves the set point out of reach for half of
the run. Every solver is given the problems of that run, in order, and its inputs are checked. The peers'
times leave out the predictor and the making of each problem; Loopfold's do not. Loopfold and DAQP run in
turns, and the least time of each run and of each step counts. deepctools runs once, on every 20th problem.
"""

import contextlib
import ctypes
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from engines.cases import PAPER, paper_plant
from engines.in_c import gcc
from engines.netlist import Array
from peers import timed
from scipy import linalg, signal

import loopfold as lf

HORIZON, MOVE_WEIGHT, LOWER, UPPERS = 20, 0.5, -0.2, (0.8, 0.7)
PAST = 2
ROUNDS = 12
REPEATS = 100
DEEPCTOOLS_EVERY = 20

STEPPER, COMPILED = "Loopfold, Stepper", "Loopfold, C under gcc -O2"
CALLED, OWN_CLOCK = "DAQP, called from Python", "DAQP, by its own clock"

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


class Timing(NamedTuple):
    """In seconds."""

    mean: float
    steps: Array | None
    error: float


Round = Callable[[], dict[str, Timing]]


def in_stepper(controller: lf.Diagram, run: lf.Result) -> Round:
    stepper, samples = lf.Stepper(controller), list(zip(run["r"].tolist(), run["y"].tolist(), strict=True))

    def once() -> dict[str, Timing]:
        stepper.reset()
        seconds, u = timed(lambda: [stepper.step(r=r, y=y)["u"] for r, y in samples])
        stepper.reset()
        steps = np.empty(len(samples))
        for k, (r, y) in enumerate(samples):
            started = time.perf_counter()
            stepper.step(r=r, y=y)
            steps[k] = time.perf_counter() - started
        return {STEPPER: Timing(seconds / len(samples), steps, np.abs(u - run["u"]).max())}

    return once


def in_c(controller: lf.Diagram, run: lf.Result) -> Round:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        lf.export_c(controller, folder, name="controller")
        (folder / "driver.c").write_text(DRIVER)
        gcc("-shared", "-fPIC", folder / "controller.c", folder / "driver.c", "-o", folder / "controller.so")
        library = ctypes.CDLL(str(folder / "controller.so"))
    library.step.argtypes, library.step.restype = [ctypes.c_long, *[ctypes.c_double] * 2], ctypes.c_double

    def once() -> dict[str, Timing]:
        library.start()
        steps, u = np.empty((2, len(run["u"])))
        for k, (r, y) in enumerate(zip(run["r"].tolist(), run["y"].tolist(), strict=True)):
            started = time.perf_counter()
            u[k] = library.step(REPEATS, r, y)
            steps[k] = (time.perf_counter() - started) / REPEATS
        return {COMPILED: Timing(np.inf, steps, np.abs(u - run["u"]).max())}

    return once


def in_daqp(run: lf.Result, upper: float) -> Round:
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

    def once() -> dict[str, Timing]:
        model = daqp.Model()
        model.setup(hessian, gradients[0], np.empty((0, HORIZON)), *limits.T.copy())
        seconds, solved = timed(lambda: [(model.update(f=f), model.solve())[1] for f in gradients])
        error = np.abs([plan[0] for plan, *_ in solved] - u).max()
        steps = np.array([info["solve_time"] for *_, info in solved])
        return {CALLED: Timing(seconds / len(u), None, error), OWN_CLOCK: Timing(np.inf, steps, error)}

    return once


def in_deepctools(run: lf.Result, upper: float) -> Timing:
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
    return Timing(float(np.mean(times)), np.array(times), np.abs(inputs - run["u"][samples]).max())


def best(tries: list[Timing]) -> Timing:
    """Where no whole run was timed, the mean is that of the steps."""
    mean, error = min(each.mean for each in tries), max(each.error for each in tries)
    if tries[0].steps is None:
        return Timing(mean, None, error)
    steps = np.min([each.steps for each in tries], axis=0)
    return Timing(mean if mean < np.inf else steps.mean(), steps, error)


def compare(upper: float) -> None:
    loop, controller = diagrams(upper)
    run = lf.simulate(loop)
    limited = np.isin(run["u"], [LOWER, upper])
    print(f"\nUp to {upper}: {len(limited):,} steps, {limited.mean():.0%} of them at a limit")
    print(f"{'':34}{'mean':>13}{'worst':>14}{'error in u':>12}")
    entrants = in_stepper(controller, run), in_c(controller, run), in_daqp(run, upper)
    rounds = [{name: timing for once in entrants for name, timing in once().items()} for _ in range(ROUNDS)]
    found = {name: best([each[name] for each in rounds]) for name in rounds[0]}
    found["deepctools, with SVD"] = in_deepctools(run, upper)
    for name, (mean, steps, error) in found.items():
        worst = "" if steps is None else f"{steps.max() * 1e6:,.1f} µs"
        print(f"{name:34}{mean * 1e6:>10,.2f} µs{worst:>14}{error:>12.0e}")
    stepper, compiled, called, own, deepc = (timing.mean for timing in found.values())
    print(f"Stepper takes {stepper / called:.2f} of the time of DAQP called from Python,")
    print(f"and is {deepc / stepper:,.0f} times as fast as deepctools.")
    print(f"The C takes {compiled / own:.2f} of the time of DAQP by its own clock.")


if __name__ == "__main__":
    for limit in UPPERS:
        compare(limit)
