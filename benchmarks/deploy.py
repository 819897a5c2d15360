"""The paper's controller outside the simulator, component by component (CBC) and unified.

It times one call of `Stepper.step` beside one step of pySimBlocks, and gives the time and memory of the
exported C under `gcc -O2`. Every route is first checked against `simulate`.
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from engines.cases import PAPER, paper_controller, paper_plant
from engines.in_c import gcc
from engines.netlist import Array, Input, Linear, Netlist, Node, Sum
from peers import ROUNDS, timed

import loopfold as lf

REPEATS_IN_C = 2_000

# The step is in another file, so that it is really called, as from an interrupt.
DRIVER = """
#include "controller.h"
int state_bytes(void) { return sizeof(controller_state); }
void run(long repeats, long samples, const controller_inputs *inputs, controller_outputs *outputs)
{
    controller_state state;
    while (repeats--) {
        controller_init(&state);
        for (long k = 0; k < samples; ++k) controller_step(&state, &inputs[k], &outputs[k]);
    }
}
"""


def controllers() -> dict[str, tuple[lf.Diagram, Netlist]]:
    """Each with its twin. The unified one is G⁻¹F/(1 − F), in which F/(1 − F) = 0.02/(z − 1)."""
    keys = lf.load(PAPER / "cbc.json").to_dict()
    kept = {name: keys["blocks"][name] for name in ("s1", "s2", "u", "yhat", "e")}
    keys.update(blocks={"r": {"type": "Input"}, "y": {"type": "Input"}, **kept}, outputs=["u"])
    keys["data"]["offline"]["file"] = PAPER / "offline_8.csv"
    cbc = lf.Diagram.from_dict(keys)
    num, den = paper_plant()
    ports: dict[str, Node] = {"r": Input(), "y": Input()}
    unified = {"e": Sum(["r", "y"], "+-"), "c": Linear.of("e", 0.02 * den, np.convolve(num, [1, -1]))}
    return {
        "CBC": (cbc, Netlist(0.01, {**ports, **paper_controller("c")}, ["c"])),
        "unified": (lf.collapse(cbc).diagram, Netlist(0.01, {**ports, **unified}, ["c"])),
    }


def by_stepper(diagram: lf.Diagram, rows: list[list[float]]) -> Callable[[], list[float]]:
    stepper = lf.Stepper(diagram)

    def run() -> list[float]:
        stepper.reset()
        return [stepper.step(r=r, y=y)["u"] for r, y in rows]

    return run


def by_pysimblocks(twin: Netlist, rows: list[list[float]]) -> Callable[[], list[float]]:
    from engines.in_pysimblocks import build

    simulator = build(twin, len(rows))
    blocks = simulator.model.blocks
    set_point, measured, control = blocks["r"].inputs, blocks["y"].inputs, blocks["c"].outputs

    def step(r: float, y: float) -> Any:
        set_point["in"], measured["in"] = np.array([[r]]), np.array([[y]])
        simulator.step()
        return control["out"].item()

    def run() -> list[float]:
        set_point["in"] = measured["in"] = np.zeros((1, 1))
        simulator.initialize()
        return [step(r, y) for r, y in rows]

    return run


def live(diagram: lf.Diagram, twin: Netlist, rows: Array, expected: Array) -> str:
    runs, absent = [by_stepper(diagram, rows.tolist())], ""
    try:
        runs.append(by_pysimblocks(twin, rows.tolist()))
    except ModuleNotFoundError as missing:
        absent = f"{missing.name} is not installed"
    for run in runs:
        np.testing.assert_allclose(run(), expected, rtol=0, atol=1e-9)
    ours, *peer = np.min([[timed(run)[0] for run in runs] for _ in range(ROUNDS)], axis=0) / len(rows) * 1e6
    return f"{ours:.2f} µs; " + (
        absent or f"pySimBlocks takes {peer[0]:.1f} µs, {peer[0] / ours:.0f} × as long"
    )


def compiled(
    diagram: lf.Diagram, precision: Literal["double", "single"], rows: Array, expected: Array
) -> str:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        _, source = lf.export_c(diagram, folder, name="controller", precision=precision).files
        unit, driver, shared = source.with_suffix(".o"), folder / "driver.c", folder / "driver.so"
        driver.write_text(DRIVER)
        gcc("-std=c99", "-fPIC", "-fstack-usage", "-fno-asynchronous-unwind-tables", "-c", source, "-o", unit)
        gcc("-shared", "-fPIC", driver, unit, "-o", shared, "-lm")
        code = subprocess.check_output(["size", unit], text=True).splitlines()[1].split()[0]
        stack = max(int(line.split("\t")[1]) for line in unit.with_suffix(".su").read_text().splitlines())
        library = ctypes.CDLL(str(shared))
    inputs = rows.astype(precision)
    u = np.empty(len(rows), precision)
    counts = ctypes.c_long(REPEATS_IN_C), ctypes.c_long(len(rows))
    seconds = min(timed(lambda: library.run(*counts, inputs.ctypes, u.ctypes))[0] for _ in range(ROUNDS))
    return (
        f"{seconds / REPEATS_IN_C / len(rows) * 1e9:.1f} ns; {code} bytes of code and constants, "
        f"{library.state_bytes()} of state, {stack} of stack; error {np.abs(u - expected).max():.0e}"
    )


def main() -> None:
    loop = lf.simulate(lf.load(PAPER / "cbc.json"))
    rows = np.column_stack([loop["r"], loop["y"]])
    for form, (diagram, twin) in controllers().items():
        print(form)
        print(f"  Stepper.step   {live(diagram, twin, rows, loop['u'])}")
        for precision in ("double", "single"):
            try:
                print(f"  C in {precision}    {compiled(diagram, precision, rows, loop['u'])}")
            except ModuleNotFoundError as missing:
                print(f"  C in {precision}    left out: {missing.name} is not installed")


if __name__ == "__main__":
    main()
