import io
import json
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import loopfold as lf
from tests.building import block, diagram


@pytest.fixture
def folder(cases, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(cases, tmp_path / "work"))
    diagram({"y": block("Function", expr="1/(1 - t)")}, duration=2).save("diverging.json")
    return tmp_path / "work"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_summary_csv_and_plot(cli, folder):
    status, out, err = cli("run", "cbc.json", "-o", "out.csv", "--plot", "out.png", "--set", "tau=1/4")
    assert (status, err) == (0, "")
    assert "2,501 samples" in out
    assert "native" in out
    result = lf.simulate(lf.load("cbc.json"), parameters={"tau": 0.25})
    assert (folder / "out.csv").read_text().startswith("t,r,u,y\n")
    assert_array_equal(np.loadtxt("out.csv", delimiter=",", skiprows=1).T, [result.t, *result.values()])
    assert out.splitlines()[3].split() == [
        "u",
        *(f"{x:.6g}" for x in (result["u"][-1], 0, result["u"].max())),
    ]
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")


def test_standard_output_holds_the_csv_alone(cli, folder):
    status, out, _ = cli("run", "imc.json", "-o", "-", "--duration", "2", "--backend", "python")
    assert status == 0
    assert np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1).shape == (201, 4)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (
            ["run", "diverging.json", "-o", "expected.csv", "--plot", "p.png"],
            1,
            'block "y" reached inf at t = 1 s',
        ),
        (["run", "nowhere.json"], 2, "no such file"),
        (["run", "."], 2, "folder"),
        (["run", "expected.csv"], 2, "not valid JSON"),
        (["run", "cbc.json", "--set", "tua=1"], 2, 'Did you mean "tau"'),
        (["run", "cbc.json", "--set", "tau"], 2, "NAME=VALUE"),
        (["run", "cbc.json", "--set", "tau=nan"], 2, "not a number"),
        (["run", "cbc.json", "--set", "tau=0,5"], 2, "with a point"),
        (["run", "cbc.json", "--set", "tau=0.001"], 2, "unstable"),
        (["run", "cbc.json", "--duration", "inf"], 2, "finite"),
        (["run", "cbc.json", "--backend", "gpu"], 2, "native"),
        (["run", "cbc.json", "-o", "cbc.json"], 2, "is an input"),
        (["run", "cbc.json", "-o", "./offline_8.csv"], 2, "is an input"),
        (["run", "cbc.json", "-o", "x.png", "--plot", "x.png"], 2, "twice"),
        (["run", "cbc.json", "-o", "expected.csv", "--plot", "p.doc"], 2, ".png"),
        (["run", "cbc.json", "-o", "expected.csv", "--plot", "imc.json/p.png"], 2, "cannot be written"),
        (["run", "cbc.json", "-o", "."], 2, "folder"),
        (["rnu"], 2, "run"),
    ],
)
def test_a_failure_has_its_status_and_touches_no_file(cli, folder, arguments, status, words):
    before = contents(folder)
    found, out, err = cli(*arguments)
    assert (found, out) == (status, "")
    assert words in err
    assert contents(folder) == before


def test_memory_does_not_grow_with_the_duration(cli, folder):
    def peak(duration):
        tracemalloc.start()
        assert cli("run", "saturated.json", "--duration", duration)[0] == 0
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1e3)
    assert peak(2e5) < 30e6  # the whole result has 480 MB


def test_a_spike_survives_in_the_plot_of_a_long_run():
    from loopfold.views._outline import Outline

    pieces = lf.stream(diagram({"y": block("Pulse", time=77_777.7, period=1e9, width=0.1)}), 1e5)
    outline = Outline(pieces.samples)
    for piece in pieces:
        outline.add(piece)
    t, signals = outline.curves()
    assert len(t) < 10_000
    assert t[signals["y"] == 1] == pytest.approx([77_777.7], abs=30)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stopped_run_leaves_the_folder_as_it_was(folder, sent, status):
    before = contents(folder)
    command = [
        sys.executable,
        "-m",
        "loopfold",
        "run",
        "saturated.json",
        "--duration",
        "1e9",
        "-o",
        "expected.csv",
    ]
    # A shell that runs the tests in the background has its children ignore the signal.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        try:
            while process.poll() is None and not any(
                path.stat().st_size for path in folder.glob(".loopfold-*")
            ):
                time.sleep(0.02)
            process.send_signal(sent)
            err = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == status
    assert "Traceback" not in err
    assert contents(folder) == before


def test_running_the_papers_example_imports_nothing_heavy(folder):
    code = "import sys; from loopfold.cli._main import main; main(['run', 'cbc.json']); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"matplotlib", "scipy.signal", "scipy.optimize", "pandas", "rich"} & set(imported.split())


def test_check(cli, folder):
    status, out, _ = cli("check", "cbc.json")
    order = out.splitlines()[1].removeprefix("execution order: ").split(", ")
    assert status == 0
    assert [name for name in order if name not in ("r", "d", "y")] == ["yhat", "e", "s1", "s2", "u", "v"]
    assert "algebraic loops: none" in out
    assert '"s2": order 2, delay 1' in out


def test_examples_are_copied_but_never_over_an_edited_one(cli, tmp_path):
    assert "ibc_cbc.json" in cli("examples")[1]
    assert cli("examples", tmp_path)[0] == cli("examples", tmp_path)[0] == 0
    assert cli("run", tmp_path / "ibc_cbc.json")[0] == 0
    (tmp_path / "imc.json").write_text("mine")
    assert cli("examples", tmp_path)[0] == 2
    assert (tmp_path / "imc.json").read_text() == "mine"


def test_the_schema_takes_what_loopfold_takes(cli, tmp_path):
    import jsonschema

    schema = json.loads(cli("schema")[1])
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for name in lf.examples(tmp_path):
        validator.validate(json.loads((tmp_path / name).read_bytes()))
    wrong = [
        block("Gian"),
        block("Gain", "y"),
        block("Step", "y"),
        block("Switch", "y"),
        block("Plant", "y", num=[1]),
    ]
    for entry in wrong:
        assert not validator.is_valid({"format": 1, "dt": 1, "blocks": {"y": entry}})


@pytest.mark.parametrize("command", ["run", "sweep", "excite"])
def test_a_table_is_not_written_under_the_name_of_another_format(cli, cases, tmp_path, command):
    arguments = {
        "run": [cases / "imc.json"],
        "sweep": [cases / "imc.json", "--set", "tau=1,2"],
        "excite": ["--settling-time", 10, "--dt", 1],
    }
    status, _, err = cli(command, *arguments[command], "-o", tmp_path / "table.XLSX")
    assert (status, [*tmp_path.iterdir()]) == (2, [])
    assert "End the name in .csv" in err


@pytest.mark.skipif(sys.platform == "win32", reason="it needs /dev/null")
def test_a_device_is_written_to_and_not_replaced(cli, folder):
    (folder / "sink").symlink_to("/dev/null")
    assert cli("run", "imc.json", "-o", "sink")[0] == 0
    assert (folder / "sink").is_char_device()
