import shutil

import pytest


def test_options(cli, cases, tmp_path):
    file = tmp_path / "a.html"
    options = "--set", "tau=0.25", "--duration", 2, "--from", "d", "--to", "u", "--loop", "v", "--time", 0
    assert cli("report", cases / "imc.json", "-o", file, *options) == (0, f"wrote {file}\n", "")
    page = file.read_text(encoding="utf-8")
    assert [text for text in ("tau = 0.25", "From d to u", "Loop opened at v") if text not in page] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "a.pdf"], "End it in .html"),
        (["-o", "loop.html"], "this file is an input"),
        (["-o", "a.html", "--loop", "yhatt"], 'Did you mean "yhat"'),
        (["-o", "a.html", "--duration", "-1"], "duration: it must be from 0"),
        (["-o", "a.html", "--set", "tua=1"], 'Did you mean "tau"'),
    ],
)
def test_a_bad_call_writes_nothing(cli, cases, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(cases / "imc.json", "loop.html")
    status, out, err = cli("report", "loop.html", *options)
    assert (status, out) == (2, "")
    assert message in err
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [(cases / "imc.json").read_bytes()]
