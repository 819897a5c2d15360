import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopfold as lf
from tests.building import block, diagram, refusal, run, white

R = white(40)
SCALE = {
    "parameters": {"k": 1},
    "blocks": {"x": block("Input"), "y": block("Gain", "x", gain="k")},
    "outputs": ["y"],
}


def inside(inner, source, **keys):
    return block("Subsystem", source, diagram=inner, **keys)


def nested(depth):
    inner = SCALE
    for _ in range(depth - 1):
        inner = {
            "blocks": {"x": block("Input"), "s": inside(inner, "x"), "y": block("Mux", "s.y")},
            "outputs": ["y"],
        }
    return {"r": block("Input"), "s": inside(inner, {"x": "r"})}


def write(path, blocks, **keys):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"format": 1, "dt": 0.1, "blocks": blocks, **keys}))
    return path


@pytest.mark.parametrize("depth", [1, 3, 64])
def test_ports_add_no_delay(depth):
    assert_array_equal(run(nested(depth), inputs={"r": R})["s.y"], R)


def test_parameters_are_set_from_the_scope_outside():
    blocks = {
        "r": block("Step"),
        "a": inside(SCALE, "r"),
        "b": inside(SCALE, "r", parameters={"k": "2*k"}),
        "c": inside({**SCALE, "parameters": {}}, "r"),
        "d": inside({**SCALE, "parameters": {"k": "k + j", "j": 1}}, "r"),
    }
    result = lf.simulate(diagram(blocks, parameters={"k": 3}), 0, {"k": 5})
    assert [result[f"{name}.y"][0] for name in "abcd"] == [1, 10, 5, 6]


def test_outputs_that_do_not_feed_through_make_no_loop():
    inner = {"blocks": {"x": block("Input"), "now": block("Gain", "x", gain=2), "late": block("Delay", "x")}}
    blocks = {"r": block("Step"), "e": block("Sum", ["r", "s.late"]), "s": inside(inner, "e")}
    assert lf.check(diagram(blocks)).loops == ()
    assert_array_equal(run(blocks, 0.3)["s.now"], [2, 4, 6, 8])


def test_a_true_loop_is_solved_across_the_boundary():
    blocks = {
        "r": block("Input"),
        "e": block("Sum", ["r", "-s.y"]),
        "s": inside(SCALE, "e", parameters={"k": 3}),
    }
    assert_allclose(run(blocks, inputs={"r": R})["e"], R / 4)
    blocks["s"]["parameters"]["k"] = -1
    assert "e → s.x → s.y → e" in refusal({**blocks, "r": block("Step")})


def test_vectors_pass_through_ports():
    inner = {
        "blocks": {"x": block("Input", size=2), "y": block("Gain", "x", gain=[1, 10])},
        "outputs": ["y", "x[0]"],
    }
    blocks = {
        "r": block("Step"),
        "s": inside(inner, {"x": ["r", "r"]}),
        "m": block("Mux", ["s.y[1]", "s.x[0]", "s"]),
    }
    assert_array_equal(run(blocks, 0)["m"], [[10, 1, 1, 10, 1]])


@pytest.mark.parametrize(
    ("own", "keys"), [({"dt": 0.3}, {}), ({}, {"every": 3}), ({"dt": 0.1}, {"every": 3})]
)
def test_a_slow_subsystem_samples_holds_and_has_its_own_period(own, keys):
    inner = {
        **own,
        "blocks": {"x": block("Input"), "y": block("Integrator", "x"), "z": block("Mux", "x", every=2)},
    }
    result = run({"r": block("Input"), "s": inside(inner, "r", **keys)}, inputs={"r": R})
    assert_allclose(result["s.y"], np.repeat(0.3 * np.cumsum([0, *R[::3]]), 3)[:40])
    assert_array_equal(result["s.z"], np.repeat(R[::6], 6)[:40])


def test_two_copies_have_their_own_state_and_noise():
    inner = {"blocks": {"n": block("Noise"), "y": block("Integrator", "n")}}
    result = run({"a": inside(inner, None), "b": inside(inner, None)}, 200)
    assert abs(np.corrcoef(result["a.n"], result["b.n"])[0, 1]) < 0.08
    assert_allclose(np.diff(result["b.y"]), result["b.n"][:-1] / 10, atol=1e-12)


def test_paths_are_relative_to_the_file_that_holds_them(tmp_path):
    write(tmp_path / "parts/play.json", {"y": block("Playback", data="d", signal="inputs")},
          data={"d": {"file": "log.csv", "inputs": ["u"]}})  # fmt: skip
    (tmp_path / "parts/log.csv").write_text("u\n4\n5\n")
    write(tmp_path / "parts/wrap.json", {"p": block("Subsystem", file="play.json")})
    top = lf.load(write(tmp_path / "top.json", {"w": block("Subsystem", file="parts/wrap.json")}))
    top.save(tmp_path / "far/away/top.json")
    assert_array_equal(lf.simulate(lf.load(tmp_path / "far/away/top.json"), 0.1)["w.p.y"], [4, 5])


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (inside(SCALE, None), 'port "x" is not wired'),
        (inside(SCALE, {"xx": "r"}), 'Did you mean "x"'),
        (inside(SCALE, ["r", "r"]), 'block "s.x": the port has size 1'),
        (inside(SCALE, "r", parameters={"kk": 1}), 'Did you mean "k"'),
        (inside({**SCALE, "dt": 0.25}, "r"), "whole multiple"),
        (inside({**SCALE, "dt": 0.05}, "r"), "whole multiple"),
        (inside({**SCALE, "dt": 0.2}, "r", every=3), "Remove one"),
        (inside({**SCALE, "outputs": ["x"]}, "r"), 'Add "y" to the "outputs"'),
        (inside({"blocks": {"y": block("Gain", "r", gain=1)}}, None), 'block "s.y" reads "r"'),
        (inside({"blocks": {"y": block("Step", tim=1)}}, None), 'block "s.y": "tim"'),
        (block("Subsystem"), "exactly one"),
        (block("Subsystem", file="nowhere.json"), "no such file"),
    ],
)
def test_refusals(entry, words):
    assert words in refusal({"r": block("Step"), "s": entry}, outputs=["s.y"])


def test_a_subsystem_that_includes_itself(tmp_path):
    write(tmp_path / "b.json", {"s": block("Subsystem", file="./a.json")})
    with pytest.raises(lf.LoopfoldError, match=r"includes itself: a.json → b.json → a.json"):
        lf.load(write(tmp_path / "a.json", {"s": block("Subsystem", file="b.json")}))
    endless = {"blocks": {}}
    endless["blocks"]["s"] = inside(endless, None)
    assert "includes itself" in refusal(endless["blocks"])


@pytest.mark.parametrize("depth", [65, 2000])
def test_nesting_beyond_64_levels(depth):
    assert "more than 64 levels" in refusal(nested(depth))


def test_a_few_files_that_expand_beyond_a_million_blocks(tmp_path):
    write(tmp_path / "0.json", {"r": block("Step")})
    for level in range(1, 41):
        top = write(
            tmp_path / f"{level}.json", dict.fromkeys("ab", block("Subsystem", file=f"{level - 1}.json"))
        )
    with pytest.raises(lf.LoopfoldError, match="limit is 1,000,000"):
        lf.load(top)
