"""`loopfold export`."""

import numpy as np
import pytest

from tests.building import block, diagram, white
from tests.export.routes import compiler


@pytest.fixture(autouse=True)
def controller(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = {"r": block("Input"), "y": block("Input", size=2), "e": block("Sum", ["r", "-y"])}
    blocks["u"] = block("PID", "e", kp="kp", ki=1)
    diagram(blocks, parameters={"kp": 2}, outputs=["u"]).save("pi.json")


def test_c(cli, tmp_path):
    status, out, err = cli("export", "pi.json", "--to", "c", "-o", "firmware/src", "--set", "kp=7")
    assert (status, err) == (0, "")
    assert "pi.h and " in out
    assert "kp = 7.0" in (tmp_path / "firmware/src/pi.h").read_text()


def test_fmu(cli):
    compiler()
    fmpy = pytest.importorskip("fmpy")
    status, out, err = cli("export", "pi.json", "--to", "fmu", "-o", "pi.fmu", "--name", "level")
    assert (status, out, err) == (0, f"Wrote pi.fmu, with sources and a {fmpy.platform} binary.\n", "")
    assert fmpy.read_model_description("pi.fmu").coSimulation.modelIdentifier == "level"


@pytest.mark.parametrize(("level", "alarming"), [(0, False), (1e6, True)])
def test_single_precision_is_measured_on_a_log(level, alarming, cli):
    np.savetxt("log.csv", level + white(300, 3), delimiter=",", header="y[1],r,y[0]", comments="")
    status, out, err = cli("export", "pi.json", "--to=c", "-o", ".", "--precision=single", "--inputs=log.csv")
    assert status == 0
    assert "error of single precision against double" in out
    assert ("300 samples of the given inputs" in err) == alarming


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--to c -o pi.json", "names a file"),
        ("--to c -o pi.json/src", "cannot be written"),
        pytest.param(f"--to c -o {'x' * 400}", "cannot be written", id="too long"),
        ("--to c -o out.c", "Give a folder"),
        ("--to c -o out --name 9", 'Use "diagram_9"'),
        ("--to c -o out --inputs log.csv", "Add --precision single"),
        ("--to fmu -o pi.json", "ends in .fmu"),
        ("--to fmu -o pi.fmu --precision single", "always in double"),
        ("--to rust -o out", "'rust' is not one of"),
    ],
)
def test_a_bad_call_writes_nothing(arguments, message, cli, tmp_path):
    status, out, err = cli("export", "pi.json", *arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["pi.json"]


def test_an_input_is_never_overwritten(cli, tmp_path):
    before = (tmp_path / "pi.json").rename("pi.c").read_bytes()
    status, _, err = cli("export", "pi.c", "--to", "c", "-o", ".")
    assert (status, (tmp_path / "pi.c").read_bytes()) == (2, before)
    assert "this file is an input" in err


def test_code_that_a_person_wrote_is_never_overwritten(cli, tmp_path):
    assert [cli("export", "pi.json", "--to", "c", "-o", ".")[0] for _ in range(2)] == [0, 0]
    (tmp_path / "pi.c").write_text("int main(void);\n")
    status, _, err = cli("export", "pi.json", "--to", "c", "-o", ".")
    assert (status, (tmp_path / "pi.c").read_text()) == (2, "int main(void);\n")
    assert "was not written by Loopfold" in err
