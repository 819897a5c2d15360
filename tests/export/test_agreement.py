"""Stepper, the compiled C and the FMU each give what `simulate` gives."""

from pathlib import Path

import numpy as np
import pytest

import loopfold as lf
from loopfold.behavior import Trajectory
from tests.building import block, diagram, response, white
from tests.export.routes import check_c, check_every_route
from tests.random_diagrams import random_blocks

ROOT = Path(__file__).parents[2]
SHIPPED = [*sorted(ROOT.glob("diagrams/*.json")), ROOT / "tests/cases/every_block.json"]

pytestmark = pytest.mark.filterwarnings("ignore::loopfold.LoopfoldWarning")


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_diagrams(path, tmp_path):
    check_every_route(lf.load(path), tmp_path)


def recorded(width):
    """An exact log of a plant with dead time, away from the origin."""
    keys = {"A": np.diag([0.9, 0.7][:width]), "B": 0.2 + np.eye(width), "C": np.eye(width), "delay": 0.2}
    u = white(150, width)
    return Trajectory(5 + u, 80 + response("StateSpace", u, domain="z", **keys))


@pytest.mark.parametrize(("width", "form"), [(1, "cbc"), (1, "unified"), (2, "cbc"), (2, "unified")])
def test_designed_controllers(width, form, tmp_path):
    limits = (4.5, 5.5) if form == "cbc" else None
    designed = lf.design(recorded(width), dt=0.1, tau=0.4, limits=limits, form=form)
    loop = lf.simulate(designed.loop)
    measured = loop["y"] + 0.01 * white(*loop["y"].shape)
    check_every_route(designed.controller, tmp_path, {"r": loop["r"], "y": measured})


@pytest.mark.parametrize("seed", range(4))
def test_random_diagrams(seed, tmp_path):
    check_c(diagram(random_blocks(seed, 30, algebraic=False)), tmp_path, duration=20)


def test_large_matrices_and_vectors(tmp_path):
    A = 0.9 * np.linalg.qr(white(30, 30))[0]
    sparse = white(60, 30, seed=4) * (white(60, 30, seed=5) > 0)
    blocks = {
        "u": block("Input", size=30),
        "x": block("StateSpace", "u", A=A, B=white(30, 30, seed=1), C=white(30, 30, seed=2), domain="z"),
        "mixed": block("Gain", "x", gain=sparse),
        "turned": block("Gain", [f"u[{i % 30}]" for i in range(5, 34)], gain=white(30, 29)),
        "gaps": block("Gain", "u", gain=white(30, 30) * (np.arange(30) != 9)),
        "late": block("Delay", "x", samples=7, initial=list(range(30)), every=2),
        "shifted": block("Delay", "late", samples=3),
        "smooth": block("Filter", ["late", "u[3]"], tau=1, order=2),
    }
    check_c(diagram(blocks), tmp_path, {"u": white(60, 30, seed=3)})


@pytest.mark.parametrize("every", [1, 3])
def test_algebraic_loops(every, tmp_path):
    blocks = {
        "r": block("Input", size=2),
        "e": block("Sum", ["r", "-y"]),
        "u": block("Gain", "e", gain=[[40, 3], [-2, 9]], every=every),
        "y": block("Saturation", "u", lower=-1, upper=1),
        "a": block("Sum", ["y[0]", "b"], every=every),
        "b": block("PID", "a", kp=-3, ki=-1, every=every),
        "early": block("Mux", ["r[0]", "later[0]"]),
        "later": block("Gain", "early", gain=2),
    }
    check_c(diagram(blocks), tmp_path, {"r": white(80, 2)})


@pytest.mark.parametrize(
    "expr",
    [
        "a - (b - a) + a/(b/a) - -b",
        "(a < b) + (a >= 0)*(b <= t) - (a == b)",
        "atan2(a, b) + floor(a)*ceil(b) + abs(a)**b + a % 0.3",
        "min(a, b, t) + max(1e-320, a*1e300/1e301)",
        "round(t/0.1) % 3 + sign(a)",
        "-(" * 90 + "a" + " + b)" * 90,
    ],
    ids=range(6),
)
def test_expressions(expr, tmp_path):
    blocks = {
        "a": block("Input"),
        "b": block("Input"),
        "y": block("Function", {"a": "a", "b": "b"}, expr=expr),
    }
    check_c(diagram(blocks), tmp_path, {"a": white(40), "b": white(40, seed=1)})


def test_a_block_of_the_users_own(tmp_path):
    class Rotor(lf.blocks.Block):
        def start(self):
            return 1.0, [2.0, 3.0]

        def step(self, state, u, clock):
            first, pair = state
            return first, (pair[1] + u, np.concatenate([first, pair[:1]]) * np.where(clock.count < 5, 1, -1))

    check_c(diagram({"u": block("Input"), "y": block("Rotor", "u")}), tmp_path, {"u": white(20)})
