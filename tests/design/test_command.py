import json
import shutil

import numpy as np
import pytest

import loopfold as lf

COLUMNS = ("--inputs", "valve", "--outputs", "temperature", "--time", "t")


def test_it_writes_a_controller_that_needs_nothing_else(cli, heater_file, tmp_path):
    status, out, err = cli("design", heater_file, *COLUMNS, "--limits=-5,45", "-o", tmp_path / "out")
    assert (status, err) == (0, "")
    labels = "fit, tau, settling time, overshoot, peak input, peak sensitivity, gain margin, phase margin"
    assert [label for label in labels.split(", ") if f"\n  {label}  " not in out] == []
    assert (tmp_path / "out/design.png").read_bytes().startswith(b"\x89PNG")
    assert "peak sensitivity" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    heater_file.unlink()
    moved = shutil.move(tmp_path / "out", tmp_path / "elsewhere")
    run = lf.simulate(lf.load(moved / "loop.json"))
    assert np.ptp(run["r"]) > 1
    assert run["y"][-1] == pytest.approx(run["r"][-1], abs=0.01)
    assert json.loads((moved / "loop.json").read_bytes())["blocks"]["controller"]["file"] == "controller.json"
    controller = lf.load(shutil.move(moved / "controller.json", tmp_path))
    assert (controller.inputs, controller.outputs, controller.dt) == (("r", "y"), ("u",), 0.5)


def test_the_verdict_as_json(cli, heater_file, tmp_path):
    lines = heater_file.read_text().splitlines()
    heater_file.write_text("\n".join([*lines[:300], "149.5,,", *lines[301:]]))
    status, out, _ = cli("design", heater_file, *COLUMNS, "--form", "pid", "--json", "-o", tmp_path / "out")
    found = json.loads(out)
    assert (status, found["form"], found["tuning"]["loops"][0]["action"]) == (0, "pid", "direct")
    assert any("line 301" in each for each in found["warnings"])


def test_a_doubt_is_in_the_verdict_and_explained_on_standard_error(cli, heater_file, tmp_path):
    status, out, err = cli("design", heater_file, *COLUMNS, "--tau", "0.5", "-o", tmp_path)
    assert status == 0
    assert err.startswith("warning: the given tau is not robust: ")
    assert err.removeprefix("warning: ") in out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--form", "unified", "--limits=0,100"], "anti-windup"),
        (["--limits=0"], "LO,HI"),
        (["--limits=0,100", "--limits=0,50"], "1 input"),
        (["--tau", "quick"], "Give numbers"),
        (["--inputs", "valve,t", "--outputs", "temperature"], "heater.csv"),
    ],
)
def test_a_refusal_writes_nothing(cli, heater_file, tmp_path, options, cause):
    status, out, err = cli("design", heater_file, *COLUMNS, *options, "-o", tmp_path / "out")
    assert (status, out) == (2, "")
    assert cause in err
    assert not (tmp_path / "out").exists()


def test_the_log_is_never_overwritten(cli, heater_file, tmp_path):
    content = heater_file.read_bytes()
    assert cli("design", heater_file, *COLUMNS, "-o", heater_file)[0] == 2
    log = heater_file.rename(tmp_path / "report.html")
    assert cli("design", log, *COLUMNS, "-o", tmp_path)[0] == 2
    assert log.read_bytes() == content
    assert list(tmp_path.iterdir()) == [log]
