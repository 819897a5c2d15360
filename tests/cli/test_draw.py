import shutil

import pytest

from tests.views.geometry import Picture


@pytest.mark.parametrize(("name", "start"), [("a.svg", b"<svg "), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_name_chooses_the_format(cli, diagrams, tmp_path, name, start):
    file = tmp_path / "new" / name
    assert cli("draw", diagrams / "series.json", "-o", file) == (0, f"wrote {file}\n", "")
    assert file.read_bytes().startswith(start)


def test_parameters_are_drawn_as_set(cli, diagrams, tmp_path):
    cli("draw", diagrams / "ibc_cbc.json", "-o", tmp_path / "a.svg", "--set", "tau=1/4")
    assert "filter, τ = 0.25" in Picture((tmp_path / "a.svg").read_bytes()).words


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "a.jpg"], "End it in .png, .svg or .pdf"),
        (["-o", "a.svg", "--depth", "-1"], "depth must be a whole number"),
        (["-o", "a.svg", "--set", "tua=1"], 'Did you mean "tau"'),
        (["-o", "loop.svg"], "this file is an input"),
        (["-o", "loop.svg/a.svg"], "cannot be written"),
    ],
)
def test_a_bad_call_writes_nothing(cli, cases, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(cases / "imc.json", "loop.svg")
    status, out, err = cli("draw", "loop.svg", *options)
    assert (status, out) == (2, "")
    assert message in err
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [(cases / "imc.json").read_bytes()]
