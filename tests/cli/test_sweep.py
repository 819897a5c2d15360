import csv
import shutil

import pytest

from tests.building import block, diagram


def column(text, name):
    return [row[name] for row in csv.DictReader(text.splitlines())]


def test_a_row_for_each_run_and_a_warning_for_a_failure(cli, cases, tmp_path):
    status, out, err = cli("sweep", cases / "cbc.json", "--set", "tau=0.001,1/4,1", "-o", tmp_path / "a.csv")
    assert status == 0
    assert out.startswith("cbc.json: 3 runs, 1 refused; y against r, with input u\n")
    assert "tau = 0.001" in err
    assert column((tmp_path / "a.csv").read_text(encoding="utf-8"), "tau") == ["0.001", "0.25", "1.0"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [("0.1..0.4:4", "0.1 0.2 0.3 0.4"), ("0.1..10:3:log", "0.1 1.0 10.0"), ("5, 2..1:2", "5.0 2.0 1.0")],
)
def test_ranges(cli, cases, values, expected):
    status, out, err = cli("sweep", cases / "imc.json", "--set", f"tau={values}", "-o", "-")
    assert (status, column(out, "tau")) == (0, expected.split())
    assert "runs" in err


@pytest.mark.parametrize(
    "values", ["0.1:0.1:2", "1..2", "1..2:1", "0..1:5:log", "1...2:5", "1,,2", "fast", "1e999"]
)
def test_bad_values_write_nothing(cli, cases, tmp_path, values):
    status, out, err = cli("sweep", cases / "imc.json", "--set", f"tau={values}", "-o", tmp_path / "a.csv")
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert "tau" in err


def test_it_never_overwrites_its_input(cli, cases, tmp_path):
    path = shutil.copy(cases / "imc.json", tmp_path)
    assert cli("sweep", path, "--set", "tau=1", "-o", path)[0] == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--set k=0.5..50:25", "run failed"),
        ("--set k=1,2,3 --set a=1,2 --seeds 3", "5% to 95%"),
        ("--set k=0.1..50:8:log --set a=0.1..2:8", "does not settle"),
        ("--seeds 25", "runs"),
        ("--set k=1e6,2e6", "run failed"),
    ],
    ids=["line", "bands", "map", "histogram", "all diverged"],
)
def test_each_kind_of_plot(cli, tmp_path, options, words):
    blocks = {
        "r": block("Step"),
        "noise": block("Noise", std=0.01),
        "u": block("Function", {"r": "r", "y": "y", "n": "noise"}, expr="k*(r - y + n)"),
        "y": block("Plant", "u", num=[1], den=[1, "a", 0], domain="s"),
    }
    diagram(blocks, duration=30, parameters={"k": 1, "a": 1}).save(tmp_path / "a.json")
    assert cli("sweep", tmp_path / "a.json", *options.split(), "--plot", tmp_path / "a.svg")[0] == 0
    assert words in (tmp_path / "a.svg").read_text(encoding="utf-8")
