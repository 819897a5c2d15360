import json

import pytest

from tests.building import block, diagram


def strictly(text):
    def refuse(constant):
        raise ValueError(constant)

    return json.loads(text, parse_constant=refuse)


def test_json_has_the_margins(cli, cases):
    status, out, err = cli("analyze", cases / "cbc.json", "--loop", "v", "--set", "tau=0.25", "--json")
    found = strictly(out)
    assert (status, err, found["stable"], found["loop"]) == (0, "", True, ["v"])
    assert (found["gain_margin"], found["peak_sensitivity"]) == pytest.approx((50, 1 / 0.98))
    assert found["phase_margin"] == pytest.approx(88.854, abs=1e-3)


def test_an_infinite_margin_is_null(cli, tmp_path):
    lag = block("TransferFunction", "e", num=[0.2, 0], den=[1, -0.5], domain="z")
    diagram({"r": block("Step"), "e": block("Sum", ["r", "-y"]), "y": lag}).save(tmp_path / "a.json")
    found = strictly(cli("analyze", tmp_path / "a.json", "--json")[1])
    assert (found["stable"], found["gain_margin"], found["phase_margin"]) == (True, None, None)
    assert "infinite" in cli("analyze", tmp_path / "a.json")[1]


def test_a_disturbance_response_is_printed_and_plotted(cli, cases, tmp_path):
    status, out, _ = cli(
        "analyze", cases / "imc.json", "--from", "d", "--to", "y", "--plot", tmp_path / "a.svg"
    )
    assert status == 0
    assert "From d to y" in out
    assert "ends at zero" in out
    assert all(
        title in (tmp_path / "a.svg").read_text(encoding="utf-8") for title in ("Nyquist", "Bode, d to y")
    )


def test_a_wrong_signal_is_a_bad_call(cli, cases):
    status, out, err = cli("analyze", cases / "imc.json", "--loop", "y_hat")
    assert (status, out) == (2, "")
    assert 'Did you mean "yhat"' in err
