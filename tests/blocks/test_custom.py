import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import PositiveFloat
from scipy import optimize, signal

import loopfold as lf
from loopfold.behavior import LinearSystem
from loopfold.blocks import Block, LinearBlock, Source
from tests.building import block, diagram, refusal, response, run, white

U = white(60)

PLUGIN = """
from loopfold.blocks import Block

class Cube(Block):
    '''The cube of its input.'''

    scale: float = 1.0

    def step(self, state, u, clock):
        return self.scale * u**3, None
"""


def test_one_class_is_valid_in_json_in_the_schema_and_natively():
    class Backlash(Block):
        gap: PositiveFloat

        def start(self):
            return 0.0

        def step(self, previous, u, clock):
            y = np.clip(previous, u - self.gap / 2, u + self.gap / 2)
            return y, y

    u = np.transpose([[0.2, 1, 0.8, -1], [2, 2, 2, 0]])
    assert_allclose(response("Backlash", u, gap="1/1").T, [[0, 0.5, 0.5, -0.5], [1.5, 1.5, 1.5, 0.5]])
    assert lf.schema()["$defs"]["Backlash"]["required"] == ["type", "in", "gap"]
    assert "greater than 0" in refusal({"u": block("Step"), "y": block("Backlash", "u", gap="1 - 2")})


def test_numpy_functions_trace():
    matrix = white(2, 3)

    def formula(u):
        parts = [
            matrix @ np.tanh(u),
            u @ matrix.T,
            np.where(u > 0, np.sqrt(abs(u)), np.sign(u)),
            u[::-1] % 0.7,
        ]
        return np.concatenate(parts) * np.sum(np.maximum(u, 0)) + u @ u - np.float64(2) ** u[0]

    class Formula(Block):
        def step(self, state, u, clock):
            return formula(u), None

    u = white(30, 3)
    assert_allclose(response("Formula", u), [formula(row) for row in u], atol=1e-12)


def test_named_ports_sources_and_linear_blocks():
    class Counter(Source):
        def step(self, state, u, clock):
            return clock.count, None

    class Ratio(Block):
        ports = ("top", "bottom")

        def step(self, state, u, clock):
            return u["top"] / (1 + u["bottom"]), None

    class Sampled(LinearBlock):
        def system(self, period):
            return LinearSystem(0.5, period, 1, 0)

    blocks = {
        "k": block("Counter"),
        "q": block("Ratio", {"bottom": "k", "top": "k"}),
        "y": block("Sampled", "q"),
    }
    k = np.arange(11)
    assert_allclose(run(blocks, 1)["y"], signal.lfilter([0, 0.1], [1, -0.5], k / (1 + k)))


def test_a_block_that_cannot_be_traced_runs_as_python():
    class Peak(Block):
        def start(self):
            return 0.0, [0.0]

        def step(self, state, u, clock):
            peak, when = state
            if u > peak:
                peak, when = u, [clock.time]
            return [math.erf(peak), when[0]], (peak, when)

    built = diagram({"u": block("Input"), "y": block("Peak", "u", every=2)})
    with pytest.warns(lf.LoopfoldWarning, match='"y" cannot be traced'):
        result = lf.simulate(built, inputs={"u": U})
    assert result.backend == "python"
    assert_allclose(result["y"][-1], [math.erf(U[::2].max()), U[::2].argmax() * 0.2])
    with pytest.raises(lf.LoopfoldError, match="cannot run natively"):
        lf.simulate(built, inputs={"u": U}, backend="native")


def test_an_untraced_block_in_an_algebraic_loop():
    class Erf(Block):
        def step(self, state, u, clock):
            return math.erf(5 * u), None

    built = diagram({"r": block("Input"), "e": block("Sum", ["r", "-y"]), "y": block("Erf", "e")})
    expected = [optimize.brentq(lambda y, r=r: y - math.erf(5 * (r - y)), -2, 2, xtol=1e-14) for r in U]
    assert_allclose(lf.simulate(built, inputs={"r": U}, backend="python")["y"], expected, atol=1e-11)


def test_faults_in_a_users_class_are_reported():
    class Impure(Source):
        def step(self, state, u, clock):
            return np.random.default_rng().normal(), None

    class Broken(Source):
        def step(self, state, u, clock):
            return missing, None  # noqa: F821

    class Late(Source):
        def step(self, state, u, clock):
            return math.sqrt(0.45 - clock.time), None

    class Forgetful(Source):
        def start(self):
            return 0.0

        def step(self, state, u, clock):
            return state, None

    assert "clock.uniform" in refusal({"y": block("Impure")})
    assert "NameError" in refusal({"y": block("Broken")})
    assert 'block "y" failed at t = 0.5' in refusal({"y": block("Late")})
    assert "same parts" in refusal({"y": block("Forgetful")})
    with pytest.raises(lf.LoopfoldError, match="already has a block called Gain"):
        type("Gain", (Block,), {"__module__": __name__})


@pytest.fixture
def cubed(tmp_path):
    (tmp_path / "cube.py").write_text(PLUGIN)
    blocks = {"u": block("Step", value=2), "y": block("Cube", "u")}
    (tmp_path / "d.json").write_text(json.dumps({"format": 1, "dt": 1, "duration": 0, "blocks": blocks}))
    return tmp_path


def test_plugin_option(cli, cubed):
    status, _, err = cli("run", cubed / "d.json")
    assert (status, "--plugin" in err) == (2, True)
    assert cli("run", cubed / "d.json", "--plugin", cubed / "cube.py", "-o", "-")[1] == "t,u,y\n0.0,2.0,8.0\n"
    assert "Cube" in json.loads(cli("--plugin", cubed / "cube.py", "schema")[1])["$defs"]
    (cubed / "bad.py").write_text("def")
    assert (
        cli("schema", "--plugin", cubed / "bad.py")[0] == cli("schema", "--plugin", cubed / "no.py")[0] == 2
    )


def test_entry_point(cubed):
    (info := cubed / "cube-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: cube\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[loopfold.blocks]\nCube = cube:Cube\n")
    command = [sys.executable, "-m", "loopfold", "run", cubed / "d.json", "-o", "-"]
    done = subprocess.run(
        command, env={**os.environ, "PYTHONPATH": str(cubed)}, capture_output=True, text=True
    )
    assert done.stdout.endswith("8.0\n"), done.stderr
