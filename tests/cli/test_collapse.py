import shutil

import numpy as np
import pytest

import loopfold as lf


@pytest.mark.parametrize(
    ("name", "passes", "order"),
    [
        ("series", ["series"], 3),
        ("parallel", ["parallel"], 3),
        ("feedback", ["feedback"], 3),
        ("cascade", ["series", "feedback", "series", "feedback"], 4),
        ("smith_predictor", ["general"], 22),
        ("ibc_cbc", ["unify"], 2),
    ],
)
def test_the_examples_become_one_data_block(name, passes, order, cli, diagrams, tmp_path):
    status, out, err = cli("collapse", diagrams / f"{name}.json", "-o", tmp_path / "new" / "out.json")
    assert (status, err) == (0, "")
    steps = [line for line in out.splitlines() if ", by " in line]
    assert [line.split()[1].rstrip(",") for line in steps] == passes
    assert f"order {order}, error" in steps[-1]
    shutil.move(tmp_path / "new" / "out.json", tmp_path)
    before, after = (
        lf.simulate(lf.load(path)) for path in (diagrams / f"{name}.json", tmp_path / "out.json")
    )
    np.testing.assert_allclose(after["y"], before["y"], rtol=0, atol=1e-8)


def test_options_reach_the_driver(cli, diagrams, tmp_path):
    options = "--blocks", "s2, u", "--passes", "series", "--set", "tau=0.25", "--draw", tmp_path / "both.svg"
    status, out, _ = cli("collapse", diagrams / "ibc_cbc.json", "-o", tmp_path / "out.json", *options)
    assert status == 0
    assert '"s2", "u" → "u"' in out
    assert "tau = 0.25" in out
    assert "<svg" in (tmp_path / "both.svg").read_text(encoding="utf-8")
    assert lf.check(lf.load(tmp_path / "out.json")).behaviors.keys() == {"u", "yhat"}


@pytest.mark.parametrize("target", ["series.json", "data/lag.csv"])
def test_no_input_is_written_over(target, cli, tmp_path):
    lf.examples(tmp_path)
    content = (tmp_path / target).read_bytes()
    status, _, err = cli("collapse", tmp_path / "series.json", "-o", tmp_path / target)
    assert (status, "is an input" in err) == (2, True)
    assert (tmp_path / target).read_bytes() == content


@pytest.mark.parametrize("options", [("--passes", "serie"), ("--blocks", "g3"), ("--draw", "x.bmp")])
def test_a_bad_call_writes_nothing(options, cli, diagrams, tmp_path):
    assert cli("collapse", diagrams / "series.json", "-o", tmp_path / "out.json", *options)[0] == 2
    assert not list(tmp_path.iterdir())
