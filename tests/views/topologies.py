"""Diagrams with shapes that the shipped ones lack."""

import numpy as np

from tests.building import block


def lag(source, kind="TransferFunction", tau=2, **keys):
    return block(kind, source, num=[1], den=[tau, 1], domain="s", **keys)


def gain(source, value=2):
    return block("Gain", source, gain=value)


def inside(sources, blocks, outputs=None, **keys):
    ports = {
        port: block("Input", size=len(each) if isinstance(each, list) else 1)
        for port, each in sources.items()
    }
    listed = {"outputs": outputs} if outputs else {}
    return block("Subsystem", sources, diagram={"blocks": ports | blocks, **listed}, **keys)


STEP, NOISE = block("Step"), block("Noise")
PI = {
    "e": block("Sum", ["r", "-y"]),
    "p": gain("e"),
    "i": block("Integrator", "e"),
    "u": block("Sum", ["p", "i"]),
}

TOPOLOGIES = {
    "lone": {"r": STEP},
    "sensor": {
        "set_point": STEP,
        "error": block("Sum", ["set_point", "-sensed"]),
        "drive": block("PID", "error", kp=1, ki=2),
        "speed": lag("drive", "Plant", delay=0.5),
        "hiss": NOISE,
        "measured": block("Sum", ["speed", "hiss"]),
        "sensed": lag("measured", tau=0.1),
    },
    "three_terms": {
        "r": STEP,
        "e": block("Sum", ["r", "-y"]),
        "p": gain("e", 1.5),
        "i": block("Integrator", "e", gain=0.2),
        "d": block("TransferFunction", "e", num=[1, -1], den=[1, -0.5], domain="z^-1"),
        "c": block("Sum", ["p", "i", "d"]),
        "u": block("Saturation", "c", lower=-1, upper=1),
        "y": lag("u", "Plant"),
    },
    "feedforward": {
        "r": STEP,
        "d": block("Sine", frequency=1),
        "e": block("Sum", ["r", "-y"]),
        "c": block("PID", "e", kp=1),
        "ahead": gain("r", 0.8),
        "against": lag("d"),
        "u": block("Sum", ["c", "ahead", "-against"]),
        "x": lag("u", "Plant"),
        "upset": lag("d", "Plant", 5),
        "y": block("Sum", ["x", "upset"]),
    },
    "state_feedback": {
        "r": STEP,
        "a": block("Sum", ["r", "-k1", "-k2", "-k3"]),
        "x3": block("Integrator", "a"),
        "x2": block("Integrator", "x3"),
        "x1": block("Integrator", "x2"),
        **{f"k{i}": gain(f"x{i}", i) for i in (1, 2, 3)},
        "y": gain("x1", -0.001234),
    },
    "back_calculation": {
        "r": STEP,
        "e": block("Sum", ["r", "-y"]),
        "p": gain("e"),
        "rate": block("Sum", ["e", "unwind"]),
        "i": block("Integrator", "rate"),
        "v": block("Sum", ["p", "i"]),
        "u": block("Saturation", "v", upper=1),
        "excess": block("Sum", ["u", "-v"]),
        "unwind": gain("excess", 5),
        "y": lag("u", "Plant"),
    },
    "coupled": {
        **{f"r{i}": STEP for i in (1, 2)},
        **{f"e{i}": block("Sum", [f"r{i}", f"-y{i}"]) for i in (1, 2)},
        **{f"u{i}": block("PID", f"e{i}", kp=1) for i in (1, 2)},
        **{f"g{i}{j}": lag(f"u{j}", "Plant", i + j) for i in (1, 2) for j in (1, 2)},
        **{f"y{i}": block("Sum", [f"g{i}1", f"g{i}2"]) for i in (1, 2)},
    },
    "many_terms": {
        "u": block("Input"),
        "z0": block("Delay", "u"),
        **{f"z{i}": block("Delay", f"z{i - 1}") for i in range(1, 4)},
        **{f"b{i}": gain(f"z{i}", 1 / (i + 2)) for i in range(4)},
        "y": block("Sum", ["u", "b0", "-b1", "b2", "-b3"]),
    },
    "nested": {
        "r": STEP,
        "controller": inside(
            {"r": "r", "y": "sensor.smooth"},
            {"pi": inside({"r": "r", "y": "y"}, PI, ["u"]), "u": block("RateLimiter", "pi", rate=1)},
            ["u"],
            every=2,
        ),
        "y": lag("controller.u", "Plant"),
        "sensor": inside(
            {"raw": "y"}, {"coarse": block("Quantizer", "raw", interval=0.1), "smooth": lag("coarse")}
        ),
    },
    "vectors": {
        "a": block("Ramp"),
        "b": block("Chirp", first=0, last=1, duration=5),
        "both": inside({"v": ["a", "b"]}, {"first": gain("v[0]"), "all": gain("v")}, ["first", "all"]),
        "x": block("StateSpace", "both", A=[[0.5]], B=[[1, 1, 1]], C=[[1], [2]], domain="z"),
        "y": block("Switch", {"control": "both.first", "above": "x[1]", "below": "ratio"}),
        "ratio": block("Product", ["x[0]", "/b"]),
    },
    "names": {
        "θ_réf": STEP,
        "ошибка": block("Sum", ["θ_réf", "-温度"]),
        "the_flow_of_cooling_water_through_the_jacket_of_reactor_7": block("Relay", "ошибка"),
        "Δp": block(
            "DeadZone", "the_flow_of_cooling_water_through_the_jacket_of_reactor_7", lower=-1, upper=1
        ),
        "温度": lag("Δp", "Plant"),
    },
    "islands": {
        "x": block("Delay", "x"),
        "position": block("Integrator", "velocity", initial=1),
        "velocity": block("Integrator", "pull"),
        "pull": gain("position", -4),
        "clock": block("Function", expr="t**2"),
        "table": block("Lookup", "clock", x=[0, 1, 2, 4], y=[0, 3, 1, 2], every=5),
        "square": block("Product", ["table", "table"]),
    },
}


def decoupled(size):
    """Each loop has its own path through the plant, and one from every other loop, before it and in it."""
    loops, blocks = range(1, size + 1), {}
    for i in loops:
        blocks |= {
            f"r{i}": STEP,
            f"e{i}": block("Sum", [f"r{i}", f"-y{i}"]),
            f"c{i}": block("PID", f"e{i}", kp=1),
            f"u{i}": block("Sum", [f"c{j}" if i == j else f"d{i}{j}" for j in loops]),
            f"y{i}": block("Sum", [f"g{i}{j}" for j in loops]),
            **{f"d{i}{j}": lag(f"c{j}") for j in loops if i != j},
            **{f"g{i}{j}": lag(f"u{j}", "Plant") for j in loops},
        }
    return blocks


def tangle(seed, size, depth=0, ports=()):
    """Blocks wired at random, with sums of many terms, names of all lengths and subsystems."""
    rng = np.random.default_rng(seed)
    names = [f"b{i}" + "_long" * int(rng.choice([0, 0, 0, 1, 4])) for i in range(size)]
    nested = {name for name in names if depth and rng.random() < 0.2}
    signals = [*ports, *(f"{name}.out" if name in nested else name for name in names)]
    blocks = {}
    for i, name in enumerate(names):
        near = signals[max(0, i + len(ports) - 3) : i + len(ports)] or signals
        a, *others = (str(rng.choice(signals if rng.random() < 0.3 else near)) for _ in range(5))
        others = others[: rng.integers(5)]
        choices = [
            STEP,
            block("Input") if not ports else NOISE,
            gain(a),
            lag(a),
            lag(a, "Plant", every=3),
            block("Sum", [a, *(rng.choice(["", "-"]) + each for each in others)]),
            block("Sum", [a, *(f"-{each}" for each in others[:1])]),
            block("Function", {f"x{j}": each for j, each in enumerate([a, *others])}, expr="x0"),
        ]
        blocks[name] = choices[rng.integers(len(choices))]
        if name in nested:
            feeds = {f"p{j}": each for j, each in enumerate([a, *others[:2]])}
            inner = tangle(rng.integers(1000), rng.integers(1, 5), depth - 1, list(feeds))
            last = [f"{each}.out" if "diagram" in inner[each] else each for each in inner][-1]
            blocks[name] = inside(
                feeds, {**inner, "out": gain(last)}, ["out", *list(feeds)[: rng.integers(2)]]
            )
    return blocks
