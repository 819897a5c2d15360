"""Building and changing a diagram in Python."""

import inspect
import json
import pydoc

import pytest

import loopfold as lf
from loopfold import blocks
from loopfold.blocks import PID, Constant, Gain, Input, Mux, Saturation, Step, Sum
from tests.building import block, diagram, refusal

LOOP = lf.Diagram(
    {"r": Step(), "e": Sum("r", "-y"), "y": Gain("e", "kp")},
    dt=0.1,
    duration=1,
    parameters={"kp": 1, "spare": 0},
)


def final(built):
    return lf.simulate(built, backend="python")["y"][-1]


@pytest.mark.parametrize("mapping", [LOOP.parameters, LOOP.blocks])
def test_a_change_in_place_is_refused_with_advice(mapping):
    for change in (lambda: mapping.__setitem__("kp", 5), lambda: mapping.update(kp=5), mapping.clear):
        with pytest.raises(TypeError, match="replace"):
            change()


def test_a_steppers_parameters_are_refused_too():
    with pytest.raises(lf.LoopfoldError, match="set_parameters"):
        lf.Stepper(LOOP).parameters["kp"] = 5


def test_the_parameters_are_still_a_dict():
    copy = LOOP.parameters.copy()
    copy["kp"] = 3
    assert json.dumps(LOOP.parameters | copy) == '{"kp": 3, "spare": 0.0}'


def test_the_blocks_build_the_same_diagram(cases):
    built = lf.load(cases / "every_block.json")
    assert built.replace(blocks=built.blocks) == built
    assert LOOP.blocks["y"].gain == "kp"


@pytest.mark.parametrize(
    ("changes", "y"),
    [
        ({"parameters": {"kp": 3}}, 0.75),
        ({"blocks": {"y": Gain("e", 4)}}, 0.8),
        ({"blocks": {"r": {"value": 6}}}, 3),
        ({"blocks": {"e": None, "y": {"in": "r"}}, "parameters": {"spare": None}}, 1),
        ({"dt": 0.5, "blocks": {"r": Constant("dt")}}, 0.25),
    ],
)
def test_replace_gives_a_changed_copy(changes, y):
    assert final(LOOP.replace(**changes)) == pytest.approx(y)
    assert final(LOOP) == 0.5


def test_replace_keeps_the_files_that_it_reads(cases):
    built = lf.load(cases / "cbc.json")
    for changed in built.replace(duration=3), built.replace({"more": Step()}, duration=3):
        assert final(changed) == lf.simulate(built, 3, backend="python")["y"][-1]
        assert set(changed._sources) == set(built._sources)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"blocks": {"yy": {"gain": 2}}}, 'Did you mean "y"'),
        ({"blocks": {"e": None}}, 'reads "e", which does not exist'),
        ({"duraton": 2}, 'Did you mean "duration"'),
        ({"parameters": {"t": 2}}, "reserved for time"),
    ],
)
def test_a_wrong_change_is_refused(changes, message):
    with pytest.raises(lf.LoopfoldError, match=message):
        LOOP.replace(**changes)


def test_arguments_without_names():
    assert Gain("e", 2) == Gain("e", gain=2)
    assert (Sum("r", "-y"), Mux("a", "b"), Constant(3)) == (
        Sum(["r", "-y"]),
        Mux(["a", "b"]),
        Constant(value=3),
    )
    for build, message in [
        (lambda: Saturation("u", 0, 1), r'Saturation\("u", lower=..., upper=...\)'),
        (lambda: Step(1), r"Step\(time=..."),
        (lambda: Gain("e", 2, gain=3), "given twice"),
        (lambda: blocks.Plant("u", [1], [1, 1]), "num"),
    ]:
        with pytest.raises(lf.LoopfoldError, match=message):
            build()


def test_help_gives_the_keys_and_an_example():
    text = pydoc.render_doc(PID, renderer=pydoc.plaintext)
    assert "kp=0.0, ki=0.0" in text
    assert len(text.splitlines()) < 60
    for kind in (getattr(blocks, name) for name in blocks.__all__):
        if (example := inspect.getdoc(kind).splitlines()[-1]).startswith(f"    {kind.__name__}("):
            assert isinstance(eval(example.strip(), vars(blocks)), kind)


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        ("Derivative", '"num": [1, 0]'),
        ("Abs", '"expr": "abs(x)"'),
        ("Min", '"expr": "min(a, b)"'),
        ("TransportDelay", '"Delay" with "samples"'),
        ("Zero-Order Hold", '"every"'),
        ("Integrater", 'Did you mean "Integrator"'),
        ("Backlash", "Choose from"),
    ],
)
def test_the_types_of_other_tools(kind, advice):
    assert advice in refusal({"y": block(kind)})


def test_a_users_class_keeps_a_name_that_a_later_block_has():
    class Schedule(blocks.Source):
        def step(self, state, u, clock):
            return 7.0, None

    assert final(diagram({"y": block("Schedule")}, duration=0)) == 7


def test_other_signals_can_be_recorded(cli, tmp_path):
    inner = {"blocks": {"u": Input(), "hidden": Gain("u", [2, 3]), "y": Mux("u")}, "outputs": ["y"]}
    built = diagram({"r": Step(), "c": block("Subsystem", "r", diagram=inner)}, duration=0, outputs=["c.y"])
    assert {name: x.tolist() for name, x in lf.simulate(built, outputs=["c.hidden[1]", "r"]).items()} == {
        "c.hidden[1]": [3],
        "r": [1],
    }
    built.save(tmp_path / "a.json")
    assert cli("run", tmp_path / "a.json", "--outputs", "r,c.u", "-o", "-")[1].startswith("t,r,c.u\n")
    for outputs, message in (
        (["rr"], 'Did you mean "r"'),
        ([], "one signal or more"),
        (["r", "r"], "each once"),
    ):
        with pytest.raises(lf.LoopfoldError, match=message):
            lf.simulate(built, outputs=outputs)
