"""Random diagrams of scalar signals, with feedback, several rates and most block types."""

import numpy as np

from tests.building import block


def random_blocks(seed, size, algebraic=True):
    """Without `algebraic`, every loop passes through a bounded delay."""
    rng = np.random.default_rng(seed)
    names = [f"b{i}" for i in range(size)]
    blocks = {
        "noise": block("Noise"),
        "wave": block("Sine", frequency=rng.uniform(0.1, 1)),
        "bits": block("PRBS", hold=3),
        "late": block("Delay", "bounded", samples=int(rng.integers(1, 9))),
        "bounded": block("Saturation", names[-1], lower=-2, upper=2),
    }
    for name in names:
        known = [each for each in blocks if each != "bounded"]
        a, b, c = (
            str(rng.choice(names if algebraic and rng.random() < 0.2 else known[-8:])) for _ in range(3)
        )
        x = rng.uniform(0.2, 0.9)
        choices = [
            block("Sum", [a, f"-{b}"]),
            block("Gain", [a, b, c], gain=[rng.uniform(-0.5, 0.5, 3)]),
            block("Function", {"p": a, "q": b}, expr=f"{x}*tanh(p) + sin(t)*cos(q)/4"),
            block("Saturation", a, lower=-x, upper=x),
            block("DeadZone", a, lower=-x, upper=x),
            block("RateLimiter", a, rate=3 * x),
            block("Quantizer", a, interval=x / 4),
            block("Relay", a, lower=-x, upper=x),
            block("Lookup", a, x=[-1, 0, x, 2], y=[0.3, 0, x / 2, -0.1]),
            block("Switch", {"control": "bits", "above": a, "below": b}),
            block("Filter", a, tau=1 + x, order=2, advance=int(rng.integers(3))),
            block("PID", a, kp=x, ki=x, kd=x / 10, lower=-1, upper=1),
            block("Delay", a, samples=int(rng.integers(1, 9)), initial=x),
            block(
                "TransferFunction", a, num=[x / 2, 1], den=[1, 1 + x], domain="s", delay=x * rng.integers(2)
            ),
            block("ODE", {"q": a}, states={"h": x}, derivatives={"h": "tanh(q) - h"}, output="h", substeps=2),
        ]
        blocks[name] = {**choices[rng.integers(len(choices))], "every": int(rng.choice([1, 1, 1, 2, 3]))}
    return blocks


def scaled(value):
    """Every float as a multiple of the parameter k."""
    if isinstance(value, dict):
        return {key: each if key == "delay" else scaled(each) for key, each in value.items()}
    return f"k*{value}" if isinstance(value, float) else value
