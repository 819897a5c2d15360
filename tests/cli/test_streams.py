import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from loopfold.cli import _progress
from loopfold.cli._main import main


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no full device")
@pytest.mark.parametrize("options", [["-o", "-"], []])
def test_a_full_disk_behind_standard_output(diagrams, options):
    command = [sys.executable, "-m", "loopfold", "run", diagrams / "pid_anti_windup.json", *options]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            command, stdout=full, stderr=subprocess.PIPE, text=True, env=os.environ | {"LC_ALL": "C"}
        )
    assert (done.returncode, done.stderr) == (1, "standard output: No space left on device.\n")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_signs_that_the_encoding_lacks_are_spelled_out(cases, tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["collapse", str(cases / "cbc.json"), "-o", str(tmp_path / "a.json")]) == 0
    print("τ ≥ −1 温", flush=True)
    text = sys.stdout.buffer.getvalue().decode(encoding)
    assert "9 -> 6 blocks" in text
    assert r"tau >= -1 \u6e29" in text


def test_the_progress_bar_shows_a_name_as_it_is(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(_progress, "_PATIENCE", -1)
    monkeypatch.setenv("TERM", "xterm")
    with _progress.progress("loop[rev b][/].json") as report:
        report(1, 2)
    assert "loop[rev b][/].json" in sys.stderr.getvalue()
