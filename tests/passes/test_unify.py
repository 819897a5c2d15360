import json

import numpy as np
import pytest
from scipy import signal

import loopfold as lf
from tests.building import block, white
from tests.passes.folding import driven, folded, names, types

NUM, DEN, _ = signal.cont2discrete(([10, 10], [1, 6, 8]), 0.01)


@pytest.fixture
def keys(cases):
    return lf.load(cases / "cbc.json").to_dict()


def paper_data(samples, *, start=(0, 0), noise=0.0):
    u = white(samples, seed=5)
    y = signal.lfilter(NUM[0], DEN, u, zi=start)[0]
    return {"u": u, "y": y + noise * y.std() * white(samples, seed=6)}


def assert_unified(outcome):
    blocks = outcome.diagram.to_dict()["blocks"]
    assert [(step.name, step.order) for step in outcome.steps] == [("unify", 2)]
    assert types(outcome.diagram).count("DataForward") == 1
    assert blocks[blocks["u"]["in"]] == {"type": "Sum", "in": ["r", "-y"]}


def test_the_papers_loop_becomes_its_unified_form(cases, tmp_path):
    outcome = lf.collapse(lf.load(cases / "cbc.json"))
    assert_unified(outcome)
    assert outcome.steps[0].theorem == "Theorem 5"
    assert outcome.frozen == {"tau": 0.5}
    outcome.diagram.save(tmp_path / "far" / "away.json")
    assert "file" not in (tmp_path / "far" / "away.json").read_text()
    saved = lf.load(tmp_path / "far" / "away.json")
    result, expected = lf.simulate(saved), np.genfromtxt(cases / "expected.csv", delimiter=",", names=True)
    for name in "uy":
        np.testing.assert_allclose(result[name], expected[name], rtol=0, atol=1e-6)
    assert abs(lf.simulate(saved, 10_000)["y"][-1] - 1) < 1e-9
    assert lf.collapse(saved).diagram == saved


def test_classical_imc_is_unified_by_its_structure(cases):
    assert_unified(folded(lf.load(cases / "imc.json")))


def test_data_need_not_start_from_rest(keys):
    keys["data"]["offline"] = paper_data(30, start=(0.7, -0.4))
    assert_unified(folded(lf.Diagram.from_dict(keys)))


def test_a_noisy_record_keeps_the_integrator(keys):
    data = paper_data(2000, noise=0.1)
    keys["data"]["offline"] = {"u": data["u"] + 3, "y": data["y"] - 7}
    for name in "s2", "yhat":
        del keys["blocks"][name]["past"]
    outcome = lf.collapse(lf.Diagram.from_dict(keys))
    assert names(outcome) == ["unify"]
    assert abs(lf.simulate(outcome.diagram, 10_000)["y"][-1] - 1) < 1e-8


@pytest.mark.parametrize(
    "sums",
    [
        {"s1": block("Sum", ["r", "-y", "yhat"])},
        {"s1": block("Sum", ["yhat", "e"]), "e": block("Sum", ["-y", "r"])},
        {"s1": block("Sum", ["-y", "-e"]), "e": block("Sum", ["-yhat", "-r"])},
        {
            "s1": block("Sum", ["r", "back"]),
            "back": block("Gain", "e", gain=-1),
            "e": block("Sum", ["y", "-yhat"]),
        },
    ],
)
def test_the_grouping_of_sums_does_not_matter(keys, sums):
    del keys["blocks"]["e"]
    keys["blocks"] |= sums
    outcome = folded(lf.Diagram.from_dict(keys))
    assert names(outcome) == ["unify"]
    assert types(outcome.diagram) == ["DataForward", "Plant", "Step", "Step", "Sum", "Sum"]


def test_names_and_the_order_of_filter_and_inverse_do_not_matter(keys):
    keys["blocks"] |= {
        "s2": block("Filter", "s1", tau=0.5, advance=1),
        "u": block("DataInverse", "s2", data="offline"),
    }
    text = json.dumps(keys).replace("yhat", "ξ").replace('"s2"', '"q"')
    assert_unified(folded(lf.Diagram.from_dict(json.loads(text))))


@pytest.mark.parametrize("tau", [80, 100])
def test_an_ill_conditioned_plant_gains_no_mode(tau):
    pole, u = np.exp(-1 / 30), white(30, 2)
    y = signal.lfilter([0, 1 - pole], [1, -pole], u @ [[0.878, 1.082], [-0.864, -1.096]], axis=0)
    blocks = {
        "r": block("Input", size=2),
        "target": block("Sum", ["r", "yhat"]),
        "f": block("Filter", "target", tau=tau, advance=1),
        "y": block("DataInverse", "f", data="log", inverse="approximate"),
        "yhat": block("DataForward", "y", data="log"),
    }
    outcome = folded(driven(blocks, dt=1, data={"log": {"u": u, "y": y}}))
    np.testing.assert_allclose(lf.linearize(outcome.diagram).system.poles(), [1, 1], atol=1e-9)


def test_a_limit_in_the_model_path_stays(cases):
    outcome = folded(lf.load(cases / "saturated.json"), samples=2500)
    assert "Saturation" in types(outcome.diagram)
    assert "unify" not in names(outcome)
    assert any("not unified" in note and "anti-windup" in note for note in outcome.notes)


def test_a_recorded_prediction_stays(keys):
    keys["outputs"] += ["yhat"]
    outcome = folded(lf.Diagram.from_dict(keys))
    assert "unify" not in names(outcome)
    assert any("not unified" in note and '"yhat"' in note for note in outcome.notes)


def test_the_error_of_a_perfect_model_does_not_stop_the_rest(keys):
    keys["outputs"] += ["e"]
    keys["blocks"]["d"]["value"] = 0
    assert "series" in names(lf.collapse(lf.Diagram.from_dict(keys)))


@pytest.mark.parametrize("name", ["ibc_inverse_response", "ibc_wood_berry", "ibc_quadruple_tank"])
def test_loops_with_an_approximate_inverse_are_unified(name, diagrams):
    built = lf.load(diagrams / f"{name}.json")
    outcome = folded(built)
    assert names(outcome) == ["unify"]
    result = lf.simulate(outcome.diagram, 100_000 * built.dt)
    np.testing.assert_allclose(result["y"][-1], result["r"][-1], atol=1e-7)
