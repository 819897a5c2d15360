import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import loopfold as lf
from tests.building import block, diagram, refusal, run

PERIODS = st.sampled_from(["0.1", "0.01", "0.001", "0.003", "0.07", "0.25", "1.1"])


def source(kind, until=5, /, **keys):
    result = run({"y": block(kind, **keys)}, until)
    return result.t, result["y"]


def test_constant_is_a_number_or_a_vector():
    assert_array_equal(source("Constant", value=2.5)[1], np.full(51, 2.5))
    assert_array_equal(source("Constant", value=[1, -2])[1], np.tile([1, -2], (51, 1)))


def test_step_at_93_is_on_at_sample_930():
    _, y = source("Step", 100, time=93, value=[1, 3], initial=-1)
    assert_array_equal(y[929:931], [[-1, -1], [1, 3]])


@settings(max_examples=60)
@given(PERIODS, st.integers(0, 3000), st.sampled_from([0, 1, 500, 999]))
def test_a_step_falls_on_the_first_sample_at_or_after_its_time(dt, k, thousandths):
    time = Fraction(dt) * (k + Fraction(thousandths, 1000))
    built = diagram({"y": block("Step", time=float(time))}, dt=float(dt))
    assert lf.simulate(built, float(dt) * 3002)["y"].argmax() == math.ceil(time / Fraction(dt))


@settings(max_examples=40)
@given(PERIODS, st.integers(10, 200), st.integers(1, 10), st.integers(0, 50))
def test_pulse_edges_never_slip_by_round_off(dt, period, width, start):
    """Times are in tenths of a sample here, so integer arithmetic gives the exact answer."""
    period_s, width_s, start_s = (float(Fraction(dt) * each / 10) for each in (period, width, start))
    built = diagram({"y": block("Pulse", period=period_s, width=width_s, time=start_s)}, dt=float(dt))
    y = lf.simulate(built, float(dt) * 40_000)["y"]
    elapsed = 10 * np.arange(len(y)) - start
    assert_array_equal(y, (elapsed >= 0) & (elapsed % period < width))


def test_ramp():
    t, y = source("Ramp", slope=2, time=1.05, initial=3)
    assert_allclose(y, 3 + 2 * np.maximum(t - 1.05, 0))


def test_sine_takes_hertz():
    t, y = source("Sine", frequency=0.7, amplitude=2, phase=0.3, offset=1)
    assert_allclose(y, 1 + 2 * np.sin(2 * np.pi * 0.7 * t + 0.3), atol=1e-12)


def test_chirp_sweeps_and_then_keeps_its_last_frequency():
    t, y = source("Chirp", 8, first=0.2, last=1.3, duration=4)
    assert_allclose(y[:41], signal.chirp(t[:41], 0.2, 4, 1.3, phi=-90), atol=1e-12)
    assert_allclose(y[40:], np.sin(2 * np.pi * (3 + 1.3 * (t[40:] - 4))), atol=1e-12)


def test_noise_is_white_and_gaussian():
    _, y = source("Noise", 2000, std=[2, 0.5])
    assert stats.kstest((y / [2, 0.5]).ravel(), "norm").pvalue > 0.01
    assert abs(np.corrcoef([y[1:, 0], y[:-1, 0], y[1:, 1], y[:-1, 1]]) - np.eye(4)).max() < 0.03


@pytest.mark.parametrize("kind", ["Noise", "PRBS"])
def test_random_blocks_are_independent_unless_they_share_a_seed(kind):
    blocks = {"a": block(kind), "b": block(kind), "c": block(kind, seed=7), "d": block(kind, seed=7)}
    result = run(blocks, 1000)
    assert abs(np.corrcoef([result[name] for name in "abc"]) - np.eye(3)).max() < 0.04
    assert_array_equal(result["c"], result["d"])
    redrawn = lf.simulate(diagram(blocks), 1000, seed=1)
    assert abs(np.corrcoef(redrawn["c"], result["c"])[0, 1]) < 0.04
    assert_array_equal(redrawn["c"], redrawn["d"])


def test_noise_is_drawn_once_a_sample_whoever_reads_it():
    alone = run({"n": block("Noise")}, 10)["n"]
    looped = run(
        {"n": block("Noise"), "x": block("Function", ["n", "x"], expr="n - tanh(x)"), "g": block("Mux", "n")},
        10,
    )
    assert_array_equal(looped["g"], alone)
    assert_allclose(looped["x"] + np.tanh(looped["x"]), alone, atol=1e-12)


def test_prbs_holds_each_level():
    _, y = source("PRBS", 299.9, amplitude=3, hold=5)
    assert set(y) == {-3, 3}
    assert not np.ptp(y.reshape(-1, 5), axis=1).any()
    assert abs(y.mean()) < 0.4


def test_playback_keeps_offsets_and_holds_the_last_sample():
    data = {"log": [{"u": [5, 6], "y": [[1, 2], [3, 4]]}, {"u": [7], "y": [[8, 9]]}]}
    blocks = {name: block("Playback", data="log", signal=name) for name in ("inputs", "outputs")}
    result = run(blocks, 0.4, data=data)
    assert_array_equal(result["inputs"], [5, 6, 7, 7, 7])
    assert_array_equal(result["outputs"][:, 1], [2, 4, 9, 9, 9])


def test_playback_at_another_period_is_refused():
    blocks = {"u": block("Playback", data="log", signal="inputs")}
    assert "0.2 s" in refusal(blocks, data={"log": {"u": [1, 2], "dt": 0.2}})
    slowed = {"u": {**blocks["u"], "every": 2}}
    assert_array_equal(run(slowed, 0.3, data={"log": {"u": [1, 2], "dt": 0.2}})["u"], [1, 1, 2, 2])
