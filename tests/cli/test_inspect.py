"""`inspect`, and `excite`, which makes its input."""

import json

import numpy as np
import pytest

from tests.identification.noisy_logs import LAGS, binary, logged

COLUMNS = "--inputs", "valve", "--outputs", "level", "--time", "t"
SIZES = "--settling-time", 30, "--dt", 0.5


@pytest.fixture
def log(tmp_path):
    found, path = logged(LAGS, binary(400)), tmp_path / "log.csv"
    table = np.column_stack([0.5 * np.arange(400), found.u, found.y.clip(max=1.1)])
    np.savetxt(path, table, delimiter=",", header="t,valve,level", comments="")
    return path


def test_the_verdict_is_printed_and_the_doubts_go_to_standard_error(cli, log):
    status, out, err = cli("inspect", log, *COLUMNS, "--plot", log.with_suffix(".png"))
    assert status == 0
    assert "valve to level" in out
    assert "clipped" in err
    assert log.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_json_has_the_promised_keys(cli, log):
    found = json.loads(cli("inspect", log, *COLUMNS, "--json")[1])
    assert {"samples", "dt", "order", "delay", "dc_gain", "fit", "warnings"} <= set(found)
    assert [len(found["operating_point"][key]) for key in "uy"] == [1, 1]
    shapes = [np.shape(found["state_space"][key]) for key in "ABCD"]
    assert shapes == [(found["order"],) * 2, (found["order"], 1), (1, found["order"]), (1, 1)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--plot", "x.gif"], "png"),
        (["--order", 2, "--delay", 5], "Raise"),
        (["--order", -1], "whole number"),
    ],
)
def test_a_bad_inspection(cli, log, options, cause):
    status, out, err = cli("inspect", log, *COLUMNS, *options)
    assert (status, out) == (2, "")
    assert cause in err


def test_the_log_is_not_overwritten(cli, log):
    before = log.read_bytes()
    assert cli("inspect", log, *COLUMNS, "--plot", log)[0] == 2
    assert log.read_bytes() == before


def test_excite_writes_a_table_or_prints_it(cli, tmp_path):
    options, path = (*SIZES, "--inputs", 2, "--limits=-3,1", "--limits=10,20"), tmp_path / "u.csv"
    assert cli("excite", *options, "-o", path)[0] == 0
    assert cli("excite", *options, "-o", "-")[1] == path.read_text()
    t, first, second = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert (set(np.diff(t)), set(first), set(second)) == ({0.5}, {-3, 1}, {10, 20})


@pytest.mark.parametrize("limits", ["3", "a,b", "2,1"])
def test_bad_limits_write_nothing(cli, tmp_path, limits):
    status, _, err = cli("excite", *SIZES, f"--limits={limits}", "-o", tmp_path / "u.csv")
    assert status == 2
    assert "limits" in err
    assert not list(tmp_path.iterdir())
