"""Five diagrams, each with a twin for the peers that is derived here from the model, without Loopfold."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

import loopfold as lf
from engines.netlist import Clip, Linear, Map, Netlist, Node, Step, Sum
from loopfold import blocks

PAPER = Path(__file__).parents[2] / "tests/cases"
LAGS = 240
ORDER = 56


class Case(NamedTuple):
    name: str
    """Also that of its function in by_hand.c."""
    title: str
    diagram: lf.Diagram
    twin: Netlist
    samples: int
    """For Loopfold and C."""
    few_samples: int
    """For the others."""


def paper_plant() -> tuple[Any, Any]:
    """10(s + 1)/((s + 2)(s + 4)), sampled, in falling powers of z."""
    num, den, _ = signal.cont2discrete(([10, 10], [1, 6, 8]), 0.01)
    return num[0, 1:], den


def paper_controller(applied: str) -> dict[str, Node]:
    """From r and y to c. The model stands for the data blocks, and is fed the signal `applied`."""
    num, den = paper_plant()
    return {
        "yhat": Linear.of(applied, num, den),
        "e": Sum(["y", "yhat"], "+-"),
        "s1": Sum(["r", "e"], "+-"),
        "s2": Linear.of("s1", den, [*num, 0]),
        "c": Linear.of("s2", [1, 0], [50, -49]),
    }


def saturated() -> Case:
    nodes: dict[str, Node] = {
        "r": Step(100, 1),
        "d": Step(1300, 0.2),
        "y": Linear.of("v", *paper_plant()),
        **paper_controller("u"),
        "u": Clip("c", -0.7, 0.7),
        "v": Sum(["u", "d"], "++"),
    }
    diagram, twin = lf.load(PAPER / "saturated.json"), Netlist(0.01, nodes, ["r", "u", "y"])
    return Case("saturated", "The saturated paper loop", diagram, twin, 10_000_000, 2_501)


def multivariable() -> Case:
    """The Wood–Berry column, in minutes, under two PI controllers."""
    paths = {"11": (12.8, 16.7, 1), "12": (-18.9, 21, 3), "21": (6.6, 10.9, 7), "22": (-19.4, 14.4, 3)}
    loops = {"1": (5, 1.0, 0.375, 0.045), "2": (150, 0.5, -0.075, -0.003)}
    ours: dict[str, Any] = {}
    nodes: dict[str, Node] = {}
    for path, (gain, lag, delay) in paths.items():
        name, source, pole = f"g{path}", f"u{path[1]}", math.exp(-1 / lag)
        ours[name] = blocks.Plant(source, num=[gain], den=[lag, 1], domain="s", delay=delay)
        nodes[name] = Linear.of(source, [gain * (1 - pole)], [1, -pole, *[0] * delay])
    for i, (start, value, kp, ki) in loops.items():
        r, y, e, u = (letter + i for letter in "ryeu")
        ours[r], nodes[r] = blocks.Step(time=start, value=value), Step(start, value)
        ours[y], nodes[y] = blocks.Sum([f"g{i}1", f"g{i}2"]), Sum([f"g{i}1", f"g{i}2"], "++")
        ours[e], nodes[e] = blocks.Sum([r, f"-{y}"]), Sum([r, y], "+-")
        ours[u], nodes[u] = blocks.PID(e, kp=kp, ki=ki), Linear.of(e, [kp, ki - kp], [1, -1])
    outputs = ["u1", "u2", "y1", "y2"]
    diagram, twin = lf.Diagram(ours, dt=1, outputs=outputs), Netlist(1, nodes, outputs)
    return Case("multivariable", "A two-by-two column with dead times", diagram, twin, 5_000_000, 1_501)


def nonlinear() -> Case:
    """A tank that drains as the root of its level, behind a valve that opens as tanh, under PI control."""
    ours = {
        "r": blocks.Step(time=1, value=0.5),
        "h": blocks.Integrator("net"),
        "e": blocks.Sum(["r", "-h"]),
        "u": blocks.PID("e", kp=2, ki=1),
        "inflow": blocks.Function({"u": "u"}, expr="tanh(u)"),
        "outflow": blocks.Function({"h": "h"}, expr="sqrt(h)"),
        "net": blocks.Sum(["inflow", "-outflow"]),
    }
    nodes: dict[str, Node] = {
        "r": Step(100, 0.5),
        "h": Linear.of("net", [0.01], [1, -1]),
        "e": Sum(["r", "h"], "+-"),
        "u": Linear.of("e", [2, 0.01 - 2], [1, -1]),
        "inflow": Map("u", np.tanh),
        "outflow": Map("h", np.sqrt),
        "net": Sum(["inflow", "outflow"], "+-"),
    }
    diagram, twin = lf.Diagram(ours, dt=0.01, outputs=["u", "h"]), Netlist(0.01, nodes, ["u", "h"])
    return Case("nonlinear", "A nonlinear tank", diagram, twin, 5_000_000, 1_501)


def chain() -> Case:
    ours: dict[str, Any] = {"x0": blocks.Step(time=1)}
    nodes: dict[str, Node] = {"x0": Step(1, 1)}
    for i in range(LAGS):
        tau = 1.25 + i / LAGS
        ours[f"x{i + 1}"] = blocks.Filter(f"x{i}", tau=tau)
        nodes[f"x{i + 1}"] = Linear.of(f"x{i}", [1 / tau], [1, 1 / tau - 1])
    outputs = [f"x{LAGS // 2}", f"x{LAGS}"]
    diagram, twin = lf.Diagram(ours, dt=1, outputs=outputs), Netlist(1, nodes, outputs)
    return Case("chain", f"A chain of {LAGS} unequal lags", diagram, twin, 5_000_000, 451)


def dense() -> Case:
    entries = np.sin(np.arange(1.0, (ORDER + 2) * ORDER + 1) ** 2).reshape(-1, ORDER) / 8
    A, B, C = entries[:ORDER], entries[ORDER:-1].T, entries[-1:]
    ours = {"u": blocks.Step(time=1), "y": blocks.StateSpace("u", A=A, B=B, C=C, domain="z")}
    nodes: dict[str, Node] = {"u": Step(1, 1), "y": Linear("u", A, B, C, np.zeros((1, 1)))}
    diagram, twin = lf.Diagram(ours, dt=1, outputs=["y"]), Netlist(1, nodes, ["y"])
    return Case("dense", f"A dense system of {ORDER} states", diagram, twin, 1_000_000, 1_501)


CASES = {build.__name__: build for build in (saturated, multivariable, nonlinear, chain, dense)}
