"""Continuous subsystems against python-control, `solve_ivp` and closed forms."""

import math

import control
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import loopfold as lf
from tests.building import block, diagram, refusal, response, run, white
from tests.export.routes import check_c

DT = 0.1


def model(source, num, den, **keys):
    return block("TransferFunction", source, num=num, den=den, domain="s", **keys)


def whole(blocks, **keys):
    inner = {"blocks": {"u": block("Input"), **blocks}}
    return {"u": block("Input"), "p": block("Subsystem", "u", diagram=inner, continuous=True, **keys)}


def simulated(blocks, u, **keys):
    return run(whole(blocks, **keys), inputs={"u": u}, dt=DT)


class Network:
    """Blocks g0, g1 … of first order, each fed by a weighted sum of u and of any of them."""

    def __init__(self, seed, size, *, delays=(), loops=True, direct=True, curved=False):
        random = np.random.default_rng(seed)
        self.size, self.curved = size, curved
        self.weights = random.uniform(-0.7, 0.7, (size, size)) * (random.random((size, size)) < 0.7)
        self.weights = self.weights if loops else np.tril(self.weights, -1)
        self.fed = random.uniform(-1, 1, size)
        self.poles = random.uniform(0.2, 8, size) * (random.random(size) < 0.8)
        self.direct = random.uniform(-0.4, 0.4, size) * (self.poles > 0) * direct
        self.delays = np.r_[delays, np.zeros(size)][:size][random.permutation(size)]

    def blocks(self):
        names, blocks = [f"g{i}" for i in range(self.size)], {}
        for i, (pole, direct, delay) in enumerate(zip(self.poles, self.direct, self.delays, strict=True)):
            blocks[f"k{i}"] = block("Gain", ["u", *names], gain=[[self.fed[i], *self.weights[i]]])
            blocks[f"f{i}"] = block("Function", {"x": f"k{i}"}, expr="tanh(x)" if self.curved else "x")
            lag = model(f"f{i}", [direct, direct * pole + 2], [1, pole], delay=delay)
            blocks[names[i]] = lag if pole or delay else block("Integrator", f"f{i}", gain=2)
        return blocks

    def simulated(self, u):
        result = simulated(self.blocks(), u)
        return np.column_stack([result[f"p.g{i}"] for i in range(self.size)])

    def by_the_method_of_steps(self, u):
        """Its delays are whole quarters of a sample. It has no feedthrough that goes round a loop."""
        h, pieces, x = DT / 4, [], np.zeros(self.size)
        lags = np.rint(self.delays / h).astype(int)

        def fed(i, piece, t, x):
            if lags[i]:
                piece, t = piece - lags[i], t - lags[i] * h
                if piece < 0:
                    return 0.0
                x = pieces[piece](t)
            total = self.fed[i] * u[piece // 4]
            total += sum(self.weights[i, j] * output(j, piece, t, x) for j in np.flatnonzero(self.weights[i]))
            return math.tanh(total) if self.curved else total

        def output(i, piece, t, x):
            return x[i] + (self.direct[i] and self.direct[i] * fed(i, piece, t, x))

        def rates(t, x, piece):
            return [2 * fed(i, piece, t, x) - self.poles[i] * x[i] for i in range(self.size)]

        outputs = []
        for piece in range(4 * len(u)):
            outputs.append([output(i, piece, piece * h, x) for i in range(self.size)])
            span, options = (piece * h, piece * h + h), {"rtol": 1e-12, "atol": 1e-14, "dense_output": True}
            solved = solve_ivp(rates, span, x, "DOP853", args=(piece,), **options)
            pieces.append(solved.sol)
            x = solved.y[:, -1]
        return np.array(outputs)[::4]


SEEDS, QUARTERS = st.integers(0, 10**6), st.lists(st.integers(1, 14), min_size=1, max_size=3)


@settings(max_examples=15, phases=[Phase.generate])
@given(SEEDS, st.integers(1, 6))
def test_linear_networks_against_python_control(seed, size):
    net, u = Network(seed, size), white(40)
    parts = control.ss(-np.diag(net.poles), 2 * np.eye(size), np.eye(size), np.diag(net.direct))
    closed = control.feedback(parts, control.ss([], [], [], net.weights), sign=1) * net.fed[:, np.newaxis]
    expected = control.forced_response(control.c2d(closed, DT), U=u, squeeze=False).outputs.T
    assert_allclose(net.simulated(u), expected, atol=1e-11 * max(abs(expected).max(), 1))


@settings(max_examples=12, phases=[Phase.generate])
@given(SEEDS, st.integers(1, 4), QUARTERS, st.booleans(), st.booleans())
def test_networks_with_dead_time_against_solve_ivp(seed, size, quarters, loops, curved):
    net = Network(
        seed, size, delays=np.array(quarters) * DT / 4, loops=loops, direct=not loops, curved=curved
    )
    u = white(16)
    assert_allclose(net.simulated(u), net.by_the_method_of_steps(u), atol=2e-6 if curved else 1e-10)


@pytest.mark.parametrize("delay", [0.013, 0.1, 0.237, math.pi / 3])
@pytest.mark.parametrize(("curve", "error"), [("e", 1e-11), ("clip(e, -99, 99)", 1e-7)])
def test_an_integrator_with_dead_time_in_its_loop(delay, curve, error):
    blocks = {
        "e": block("Sum", ["u", "-y"]),
        "f": block("Function", "e", expr=curve),
        "y": model("f", [1], [1, 0], delay=delay),
    }
    result = simulated(blocks, np.ones(50))
    series = -sum(
        (-np.maximum(result.t - n * delay, 0)) ** n / float(math.factorial(n)) for n in range(1, 60)
    )
    assert_allclose(result["p.y"], series, atol=error)


@pytest.mark.parametrize("gain", [0.5, -0.9])
def test_a_recycle_with_no_lag(gain):
    blocks = {"y": block("Sum", ["u", "back"]), "back": model("y", [gain], [1], delay=0.25)}
    u = white(60)
    expected = [sum(gain**n * u[math.floor(k - 2.5 * n)] for n in range(int(k / 2.5) + 1)) for k in range(60)]
    assert_allclose(simulated(blocks, u)["p.y"], expected, atol=1e-10)


@pytest.mark.parametrize("delay", [0, 0.03, 0.7, 30.04])
def test_blocks_in_a_row_are_their_product_wherever_the_dead_time_is(delay):
    blocks = {
        "a": model("u", [1], [1, 0], delay=delay / 3),
        "b": model("a", [1, 2], [1e-4, 1]),
        "y": model("b", [1], [1, 0.5, 3], delay=2 * delay / 3),
    }
    u, den = white(400), np.polymul([1e-4, 1, 0], [1, 0.5, 3])
    expected = response("TransferFunction", u, num=[1, 2], den=den, delay=delay, domain="s")
    assert_allclose(simulated(blocks, u)["p.y"], expected, atol=1e-10)
    poles = lf.linearize(diagram(whole(blocks)), "u", "p.y").system.poles() if delay < 1 else [1]
    assert np.isclose(poles, 1).sum() == 1


def test_an_initial_state_passes_through_a_dead_time():
    blocks = {
        "a": block("StateSpace", "u", A=-1, B=1, C=1, x0=2, domain="s"),
        "one": block("Constant", value=3),
        "b": block("Sum", ["a", "one"]),
        "y": model("b", [1], [1, 0], delay=0.25),
    }
    result = simulated(blocks, np.zeros(30))
    since = np.maximum(result.t - 0.25, 0)
    assert_allclose(result["p.y"], 2 - 2 * np.exp(-since) + 3 * since, atol=1e-12)


def test_odes_a_fast_lag_and_a_sine_are_integrated_together():
    blocks = {
        "valve": model("u", [1], [0.002, 1]),
        "wave": block("Sine", frequency=2),
        "q": block("Sum", ["valve", "wave", "-out"]),
        "h": block("ODE", "q", states={"x": [4, 1]}, derivatives={"x": "[q, x[0] - x[1]]"}, output="x"),
        "out": block("Function", "h", expr="sqrt(h[1])"),
    }
    u, x, expected = 1 + white(20) / 4, [0, 4, 1], []
    for k, held in enumerate(u):
        expected.append(x[1:])

        def rates(t, x, held=held):
            return [(held - x[0]) / 0.002, x[0] + np.sin(4 * np.pi * t) - x[2] ** 0.5, x[1] - x[2]]

        x = solve_ivp(rates, (k * DT, k * DT + DT), x, "LSODA", rtol=1e-11, atol=1e-12).y[:, -1]
    assert_allclose(simulated(blocks, u)["p.h"], expected, atol=1e-7)


def test_events_stay_on_the_samples_and_a_ramp_does_not():
    sources = {
        "step": block("Step", time=0.3),
        "saw": block("Schedule", times=[0, 0.5], values=[0, 0.5], interpolation="linear", period=0.5),
    }
    result = simulated({**sources, "y": block("Integrator", list(sources))}, np.zeros(12))
    t = np.arange(12)
    assert_allclose(result["p.y"].T, [np.maximum(t - 3, 0) / 10, t // 5 / 8 + (t % 5) ** 2 / 200], atol=1e-7)


def test_an_integrator_stops_at_its_limit():
    blocks = {"a": block("Integrator", "u", upper=0.25), "y": block("Integrator", "a")}
    result = simulated(blocks, [1] * 5 + [-1] * 3)
    assert_allclose(result["p.a"], [0, 0.1, 0.2, 0.25, 0.25, 0.25, 0.15, 0.05], atol=1e-12)
    assert result["p.y"][5] == pytest.approx(0.25**2 / 2 + 0.25**2, abs=1e-4)


def test_nested_subsystems_vectors_and_a_slower_rate():
    lag = {"blocks": {"v": block("Input", size=2), "y": model("v", [1], [1, 1])}, "outputs": ["y"]}
    blocks = {
        "two": block("Gain", "u", gain=[1, 2]),
        "a": block("Subsystem", "two", diagram=lag),
        "b": block("Subsystem", "a", diagram=lag, continuous=True),
    }
    t = np.arange(30) // 3 * 3 * DT
    assert_allclose(
        simulated(blocks, np.ones(30), every=3)["p.b.y"], np.outer(1 - (1 + t) * np.exp(-t), [1, 2])
    )


def split_plant(gain=20):
    parts = {
        "e": block("Input"),
        "a": model("e", ["k"], [1, 1]),
        "b": model("a", [1], [0.05, 1]),
        "y": model("b", [1], [0.02, 1]),
    }
    plant = block("Subsystem", "e", continuous=True, diagram={"blocks": parts, "outputs": ["y"]})
    blocks = {"r": block("Step"), "e": block("Sum", ["r", "-p.y"]), "p": plant}
    return diagram(blocks, dt=0.05, duration=10, parameters={"k": gain})


def test_a_loop_around_it_is_analysed_swept_and_retuned():
    assert "1.504" in str(lf.analyze(split_plant()))
    table = lf.sweep(split_plant(), {"k": [2, 5, 9]}, executor=1)
    alone = [lf.sweep(split_plant(), {"k": [k]}, executor=1)["iae"][0] for k in (2, 5, 9)]
    assert_allclose(table["iae"], alone)
    with pytest.raises(lf.LoopfoldError, match="inside the continuous subsystem"):
        lf.linearize(split_plant(), "p.a", "p.y")


@pytest.mark.parametrize("curved", [False, True])
def test_it_exports(curved, tmp_path):
    net = Network(3, 3, delays=[0.73], direct=False, curved=curved)
    check_c(diagram(whole(net.blocks())), tmp_path, {"u": white(60)})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (block("Delay", "u"), 'block "p.y": a Delay has a memory of samples'),
        (block("TransferFunction", "u", num=[1], den=[1, 0.5], domain="z"), "memory of samples"),
        (block("Gain", "u", gain=1, every=2), 'its own "every"'),
        (model("u", [1], [1, 1], sampling="tustin"), 'Remove "sampling"'),
        (block("Integrator", {"u": "u", "reset": "u"}), "a reset happens at a sample"),
        (block("Function", ["u", "y"], expr="u - tanh(y)"), "algebraic loop p.y → p.y is not linear"),
        (block("Sum", ["u", "y"]), "gain is exactly 1"),
        (model("u", [1], [1, -1e5]), "overflows within one period"),
        (
            block("ODE", states={"x": 1}, derivatives={"x": "-1e9*x**3"}, output="x"),
            "time constant of 3.33e-10 s",
        ),
    ],
)
def test_refusals(entry, message):
    assert message in refusal(whole({"y": entry}) | {"u": block("Step")})
