import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.behavior import Trajectory, identify
from tests.design.plants import sampled
from tests.identification.noisy_logs import LAGS, binary, logged, step_error

CLEAN = logged(LAGS, binary(800))
STEP = logged(LAGS, np.repeat([[0.0], [1.0]], [30, 150], axis=0))


def spoilt(log, side, places, value):
    signals = {"u": log.u.copy(), "y": log.y.copy()}
    for each in side:
        signals[each][places] = value
    return Trajectory(**signals)


@pytest.mark.parametrize("log", [CLEAN, STEP], ids=["binary", "step"])
@pytest.mark.parametrize("side", ["u", "y", "uy"])
def test_a_loggers_mark_for_a_lost_value_is_named_and_does_no_harm(log, side):
    found = identify(spoilt(log, side, [99], -9999))
    assert step_error(found.system, LAGS) < 0.02
    assert [each.split(".")[0] for each in found.warnings] == [
        f"the {name} has 1 spike: at sample 100"
        for letter, name in (("y", "output"), ("u", "input"))
        if letter in side
    ]


@settings(max_examples=6)
@given(st.lists(st.integers(0, 799), min_size=1, max_size=5), st.sampled_from([-1e9, -30, 12, 9.9e37]))
@example([0], -1e9)
def test_glitches_anywhere(places, value):
    assert step_error(identify(spoilt(CLEAN, "y", places, value)).system, LAGS) < 0.02


def test_pulses_that_the_plant_answers_are_kept():
    fast = sampled([3], [0.3, 1], 1.0)
    u = np.repeat([[0.0], [0.1]], 300, axis=0)
    u[[50, 200, 420]] = 5
    found = identify(logged(fast, u, 40))
    assert not any("spike" in each for each in found.warnings)
    assert step_error(found.system, fast) < 0.01


def test_inspect_and_design_judge_the_mended_log():
    log = spoilt(CLEAN, "y", [400, 401], -9999)
    assert lf.inspect(log).to_dict()["fit"] == pytest.approx(identify(CLEAN).fit, abs=0.5)
    with pytest.warns(lf.LoopfoldWarning, match="2 spikes: at sample 401, 402"):
        assert lf.design(log, dt=1).tau == pytest.approx(lf.design(CLEAN, dt=1).tau, rel=0.1)
