"""The comparison with the controller that was running."""

import numpy as np
import pytest

import loopfold as lf
from tests.design.loops import closed
from tests.design.plants import record_in_loop, sampled
from tests.design.rivals import Judge

pytestmark = pytest.mark.filterwarnings("ignore::loopfold.LoopfoldWarning")

PLANT = sampled([2], [200, 30, 1], 1.0, dead=4)


def written(path, u, y, r):
    table = np.column_stack([2 * np.arange(len(u)), u + 40, y + 300, r + 300])
    np.savetxt(path, table, delimiter=",", header="t,valve [%],temperature [K],wanted", comments="")
    return path


def designed(path, **options):
    return lf.design(path, inputs=2, outputs=3, time=1, setpoint=4, **options)


@pytest.mark.parametrize("gains", [(0.4, 0.016, 0, 0), (0.8, 0.03, 4, 2)], ids=["PI", "PID"])
def test_the_running_pid_is_found_and_judged(gains, tmp_path):
    result = designed(written(tmp_path / "log.csv", *record_in_loop(PLANT, gains, 40, samples=900)))
    found, judge = result.to_dict()["running_pid"], Judge(PLANT)
    loop, expected = found["tuning"]["loops"][0], judge.score(judge.pid(*gains))
    assert [loop["kp"], 2 * loop["ki"], loop["kd"] / 2] == pytest.approx(gains[:3], rel=0.02)
    assert found["load_iae"] == pytest.approx(2 * expected.load, rel=0.05)
    assert found["peak_sensitivity"] == pytest.approx(expected.peak_sensitivity, rel=0.03)
    assert "running PID" in str(result)


def test_the_replay_is_what_the_new_controller_would_have_done(tmp_path):
    u, y, r = record_in_loop(PLANT, (0.4, 0.016, 0, 0), 50, samples=900)
    result = designed(written(tmp_path / "log.csv", u, y, r), limits=(38, 42))
    controller = lf.Stepper(result.controller, parameters={"u0": 40})
    expected = np.abs(r.ravel() + 300 - closed(controller, PLANT, r.ravel() + 300)[1]).mean()
    found = result.to_dict()["replay"]
    assert found["logged_mean_error"] == pytest.approx([np.abs(r - y).mean()])
    assert found["mean_error"] == pytest.approx([expected], rel=0.05)


def test_a_thermostat_is_no_pid_but_is_replayed(tmp_path):
    r, x, rows = np.repeat([0.5, -0.6, 0.9], 300), np.zeros(PLANT.order), []
    for wanted, noise in zip(r, np.random.default_rng(0).normal(0, 0.005, len(r)), strict=True):
        y = PLANT.C[0] @ x + noise
        rows.append((np.sign(wanted - y), y))
        x = PLANT.A @ x + PLANT.B[:, 0] * rows[-1][0]
    found = designed(written(tmp_path / "log.csv", *np.transpose(rows), r)).to_dict()
    assert found["running_pid"] is None
    assert found["replay"]["mean_error"][0] < 0.6 * found["replay"]["logged_mean_error"][0]


def test_a_pid_is_given_in_both_forms_with_units_and_its_direction(tmp_path):
    u, y, r = record_in_loop(PLANT, (0.4, 0.016, 0, 0), 40, samples=900)
    result = designed(written(tmp_path / "log.csv", -u, y, r), form="pid")
    block, loop = result.controller.to_dict()["blocks"]["u"], result.to_dict()["tuning"]["loops"][0]
    kp, ki, kd, tf = (block[key] for key in ("kp", "ki", "kd", "tf"))
    assert [loop[key] for key in ("Kp", "Ti", "Td", "N")] == pytest.approx(
        [kp, kp / ki, kd / kp, kd / kp / tf]
    )
    assert (kp < 0, loop["action"], result.tau) == (True, "direct", None)
    assert f"Kp {kp:.4g} % per K, Ti {kp / ki:.4g} s, Td {kd / kp:.4g} s" in str(result)
    assert result.to_dict()["best_pi"]["load_iae"] > result.to_dict()["load_iae"]
