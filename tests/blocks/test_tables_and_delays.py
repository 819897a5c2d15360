"""Schedules, tables of two inputs, variable delays, and the limits and starts of the simple dynamics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from scipy.interpolate import RegularGridInterpolator

import loopfold as lf
from tests.building import block, diagram, refusal, response, run, white
from tests.export.routes import check_c

TWO = {"a": block("Input"), "b": block("Input")}


@settings(max_examples=15)
@given(st.lists(st.integers(0, 150), min_size=1, max_size=9, unique=True), st.sampled_from([None, 150, 173]))
def test_a_schedule(hundredths, period):
    ticks, values = np.sort(hundredths), white(len(hundredths))
    keys = {"times": ticks / 100, "values": values, "period": period and period / 100}
    result = run({"a": block("Schedule", **keys), "b": block("Schedule", **keys, interpolation="linear")}, 5)
    now = 10 * np.arange(51) % (period or 10**6)
    assert_allclose(result["a"], values[np.maximum(np.searchsorted(ticks, now, "right") - 1, 0)])
    assert_allclose(result["b"], np.interp(now, ticks, values), atol=1e-12)


def test_a_schedule_of_vectors_with_a_jump():
    entry = block("Schedule", times=[0, 0.3, 0.3], values=[[0, 1], [3, 1], [7, 2]], interpolation="linear")
    assert_allclose(run({"y": entry}, 0.4)["y"], [[0, 1], [1, 1], [2, 1], [7, 2], [7, 2]])


@settings(max_examples=10)
@given(st.integers(2, 9), st.integers(2, 9))
def test_a_table_of_two_inputs(rows, columns):
    x, y, z = np.sort(white(rows)), np.sort(white(columns, seed=1)), white(rows, columns, seed=2)
    a, b = 2 * white(2, 60, seed=3)
    entry = block("Lookup", {"x": "a", "y": "b"}, x=x, y=y, z=z)
    expected = RegularGridInterpolator((x, y), z)((a.clip(x[0], x[-1]), b.clip(y[0], y[-1])))
    assert_allclose(run({**TWO, "z": entry}, inputs={"a": a, "b": b})["z"], expected, atol=1e-12)


@pytest.mark.parametrize(("shortest", "longest"), [(0, 0.25), (0, 3), (0.1, 0.7), (0.15, 1.234)])
def test_a_variable_delay(shortest, longest):
    u, delay = white(80), np.random.default_rng(1).uniform(shortest, longest, 80)
    delay[::7], delay[::11] = longest, shortest
    entry = block("VariableDelay", {"u": "a", "delay": "b"}, shortest=shortest, longest=longest, initial=2)
    result = run({**TWO, "y": entry}, inputs={"a": u, "b": delay})
    assert_allclose(result["y"], np.interp(result.t - delay, [-0.1, *result.t], [2, *u]), atol=1e-12)


def test_a_delay_beyond_the_longest_is_reported():
    blocks = {"u": block("Ramp"), "y": block("VariableDelay", {"u": "u", "delay": "u"}, longest=0.5)}
    with pytest.warns(lf.LoopfoldWarning, match='"y" was given a delay beyond'):
        assert lf.simulate(diagram(blocks), 2)["y"][-1] == pytest.approx(1.5)


def test_a_variable_delay_in_a_loop_is_linearised():
    blocks = {
        "r": block("Input"),
        "lag": block("Constant", value=0.75),
        "e": block("Sum", ["r", "-y"]),
        "y": block("VariableDelay", {"u": "e", "delay": "lag"}, shortest=0.1, longest=2),
    }
    assert lf.check(diagram(blocks)).loops == ()
    u, half = white(40), [0] * 7 + [0.5, 0.5]
    found = lf.linearize(diagram(blocks), "r", "y").system.response(u)
    assert_allclose(found.ravel(), signal.lfilter(half, [1, *half[1:]], u), atol=1e-12)


def test_an_integrator_with_limits_and_a_reset():
    u, reset, y, expected = 5 * white(200), white(200, seed=1) - 1.5, 0.5, []
    for each, resets in zip(u, reset > 0, strict=True):
        expected.append(y)
        y = 0.5 if resets else min(max(y + 0.2 * each, -1), 2)
    entry = block("Integrator", {"u": "a", "reset": "b"}, gain=2, initial=0.5, lower=-1, upper=2)
    assert_allclose(run({**TWO, "y": entry}, inputs={"a": u, "b": reset})["y"], expected, atol=1e-12)
    assert_allclose(response("Integrator", [10] * 4, upper=[1, 2]), [[0, 0], [1, 1], [1, 2], [1, 2]])
    entry = block("Integrator", {"u": "a", "reset": "b", "value": "a"})
    assert_allclose(run({**TWO, "y": entry}, inputs={"a": [5, 7, 0], "b": [1, 0, 0]})["y"], [0, 5, 5.7])


def test_a_filter_starts_at_rest_at_its_initial_level():
    u, keys = white(30), {"tau": 0.4, "order": 3, "advance": 1}
    assert_allclose(response("Filter", 350 + u, initial=350, **keys), 350 + response("Filter", u, **keys))


def test_they_all_export(tmp_path):
    blocks = {
        **TWO,
        "hold": block("Schedule", times=[0.3, 1, 2], values=[[1, 2], [3, 4], [5, 6]], period=2.55),
        "ramp": block("Schedule", times=[0, 4, 9], values=[0, 2, 0.1], interpolation="linear"),
        "map": block("Lookup", {"x": "a", "y": "b"}, x=[-1, 0, 2], y=[-1, 1], z=white(3, 2)),
        "pipe": block("VariableDelay", {"u": "hold", "delay": "ramp"}, longest=2, every=2),
        "short": block("VariableDelay", {"u": "a", "delay": "ramp"}, longest=2),
        "tank": block("Integrator", {"u": "a", "reset": "b"}, lower=0),
    }
    inputs = {"a": white(150), "b": white(150, seed=1)}
    check_c(diagram(blocks), tmp_path, inputs)
    assert lf.export_c(diagram(blocks), tmp_path, precision="single", inputs=inputs).error < 1e-4


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (block("Schedule", times=[1, 0], values=[1, 2]), "must not fall"),
        (block("Schedule", times=[0, 1], values=[1]), "one for each of the 2 times"),
        (block("Schedule", times=[0, 1], values=[[1], [1, 2]]), '"values"'),
        (block("Schedule", times=[0, 3], values=[1, 2], period=2), 'to the "period"'),
        (block("Lookup", "u", x=[0, 1], y=[0, 1], z=[[1, 2], [3, 4]]), "two inputs"),
        (block("Lookup", {"x": "u", "y": "u"}, x=[0, 1], y=[0, 1]), 'with a table "z"'),
        (block("Lookup", {"x": "u", "y": "u"}, x=[0, 1], y=[0, 1, 2], z=[[1, 2]] * 3), "must have 2 rows"),
        (block("VariableDelay", {"u": "u", "delay": "u"}, longest=1, shortest=2), "Swap them"),
        (block("Integrator", "u", lower=1), "outside its limits"),
        (block("Integrator", {"reset": "u"}), 'must have the port "u"'),
        (block("Integrator", {"u": "u", "rest": "u"}), 'Did you mean "reset"'),
    ],
)
def test_refusals(entry, message):
    assert message in refusal({"u": block("Step"), "y": entry})
