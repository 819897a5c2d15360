"""The paper's loops, a measured dryer, and Theorem 4 on random plants."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import loopfold as lf
from tests.building import block, diagram, refusal, white

DIAGRAMS = Path(__file__).parents[2] / "diagrams"
BACK_ENDS = pytest.mark.parametrize("backend", ["native", "python"])


@BACK_ENDS
@pytest.mark.parametrize(
    ("name", "shipped", "expected"),
    [
        ("imc", "imc", "expected"),
        ("cbc", "ibc_cbc", "expected"),
        ("saturated", "ibc_saturated", "expected_saturated"),
    ],
)
def test_the_papers_loops(cases, backend, name, shipped, expected):
    table = np.loadtxt(cases / f"{expected}.csv", delimiter=",", skiprows=1)
    for path in (cases / f"{name}.json", DIAGRAMS / f"{shipped}.json"):
        result = lf.simulate(lf.load(path), backend=backend)
        assert_allclose([result.t, *result.values()], table.T, rtol=0, atol=1e-6)


@BACK_ENDS
def test_a_controller_from_a_measured_log(cases, logs, backend):
    keys = json.loads((cases / "dryer.json").read_text())
    y = lf.simulate(lf.Diagram.from_dict(keys, folder=logs), backend=backend)["y"]
    assert y[-1] == pytest.approx(1, abs=1e-3)
    assert y.max() <= 1.1


def ibc(num, den, delay, **keys):
    return {
        "r": block("Step", time=1),
        "d": block("Step", time=9, value=0.3),
        "s1": block("Sum", ["r", "-y", "yhat"]),
        "s2": block("DataInverse", "s1", data="log", **keys),
        "u": block("Filter", "s2", tau=0.4, order=delay, advance=delay),
        "v": block("Sum", ["u", "d"]),
        "y": block("Plant", "v", num=num, den=den, domain="z^-1"),
        "yhat": block("DataForward", "u", data="log", **keys),
    }


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(1, 6),
    st.sampled_from([1, 1, 2, 5, 20]),
    st.sampled_from([None, 0, 3]),
    st.sampled_from([1e-8, 1, 1e8]),
    st.sampled_from([1e-8, 1, 1e8]),
)
def test_theorem_4(seed, order, delay, extra_past, u_unit, y_unit):
    """IBC is classical IMC, whose output has the closed form y = F·r + (1 − F)·G·d."""
    rng = np.random.default_rng(seed)

    def polynomial(degree):
        pairs = rng.uniform(0.3, 0.95, degree // 3) * np.exp(1j * rng.uniform(0.1, 2, degree // 3))
        return np.atleast_1d(
            np.poly([*pairs, *pairs.conj(), *rng.uniform(-0.8, 0.95, degree - 2 * len(pairs))]).real
        )

    den, zeros = polynomial(order), polynomial(order - 1)
    num = np.concatenate([np.zeros(delay), zeros * den.sum() / zeros.sum()])
    u = rng.standard_normal(500)
    log = {"u": u[100:] * u_unit, "y": signal.lfilter(num, den, u)[100:] * y_unit}
    keys = {} if extra_past is None else {"past": order + delay - 1 + extra_past}
    blocks = ibc(num * y_unit / u_unit, den, delay, **keys)
    blocks["r"]["value"], blocks["d"]["value"] = y_unit, 0.3 * u_unit
    result = lf.simulate(diagram(blocks, data={"log": log}), 25)

    def filtered(x):
        for _ in range(delay):
            x = signal.lfilter([0, 1], [4, -3], x)
        return x

    disturbed = signal.lfilter(num, den, result["d"] / u_unit)
    assert_allclose(
        result["y"] / y_unit, filtered(result["r"] / y_unit - disturbed) + disturbed, rtol=0, atol=1e-6
    )


@pytest.mark.parametrize(
    ("num", "u", "keys", "words"),
    [
        ([0, 1, -2], white(50), {}, ["zero", "2"]),
        ([0, 1, 0.5], white(5), {"order": 2}, ["rank"]),
        ([0, 1, 0.5], np.ones(50), {"order": 2}, ["rank"]),
    ],
)
def test_unusable_data_is_refused_by_its_name(num, u, keys, words):
    den = [1, -1, 0.3]
    message = refusal(ibc(num, den, 1, **keys), data={"log": {"u": u, "y": signal.lfilter(num, den, u)}})
    assert all(word in message for word in ['data "log"', *words])


@pytest.mark.parametrize(
    "name", ["pid_anti_windup", "two_rate_cascade", "ibc_hammerstein_wiener", "ibc_tank"]
)
def test_shipped_loops_reach_their_set_points(name):
    result = lf.simulate(lf.load(DIAGRAMS / f"{name}.json"))
    assert result["y"][-1] == pytest.approx(result["r"][-1], abs=2e-3)


def test_anti_windup_prevents_the_overshoot():
    result = lf.simulate(lf.load(DIAGRAMS / "pid_anti_windup.json"))
    assert result["y"].max() < 1.01 < 1.15 < result["y_wound"].max()


def test_the_observer_gives_the_filtered_disturbance():
    result = lf.simulate(lf.load(DIAGRAMS / "disturbance_observer.json"))
    assert_allclose(result["dhat"], signal.lfilter([0, 1], [10, -9], result["d"]), atol=1e-8)


def test_the_tanks_log_is_what_its_experiment_gives():
    result = lf.simulate(lf.load(DIAGRAMS / "tank_experiment.json"))
    log = np.loadtxt(DIAGRAMS / "data/tank_log.csv", delimiter=",", skiprows=1)
    assert_allclose(log.T, [result.t, *result.values()], rtol=0, atol=5.1e-5)


@pytest.mark.parametrize("path", sorted(DIAGRAMS.glob("*.json")), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("error")
def test_every_shipped_diagram_runs_without_a_warning_on_both_back_ends(path):
    built = lf.load(path)
    native, python = (lf.simulate(built, backend=backend) for backend in ("native", "python"))
    assert built.description
    for name in native:
        assert_allclose(native[name], python[name], rtol=0, atol=1e-9)
