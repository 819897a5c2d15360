import io
from collections import Counter
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread

import loopfold as lf
from loopfold import _limits
from tests.building import block, diagram
from tests.views.geometry import Picture
from tests.views.topologies import PI, STEP, TOPOLOGIES, decoupled, gain, inside, lag, tangle

SHIPPED = sorted((Path(__file__).parents[2] / "diagrams").glob("*.json"))


def drawn(blocks, **options):
    return Picture(lf.draw(diagram(blocks), **options))


def assert_wired_as(picture, built):
    """Each wire that an eye follows joins two blocks that the file joins, and the other way round."""
    found = {ends for ends in picture.connections() if all(ends) and ends[0] != ends[1]}
    assert found == {ends for ends in built.graph.edges if ends[0] != ends[1]}


@pytest.mark.parametrize("file", SHIPPED, ids=lambda file: file.stem)
def test_shipped_diagrams_are_clean_and_name_every_signal(file):
    built = lf.load(file)
    picture = Picture(lf.draw(built))
    assert picture.faults() == []
    assert set(built.graph) <= set(picture.words)
    assert picture.crossings() <= ("wood_berry" in file.stem)


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_other_topologies_are_clean(name):
    picture = drawn(TOPOLOGIES[name])
    assert picture.faults() == []
    assert picture.crossings() <= 3 * (name == "coupled")


def test_every_type_of_block(cases):
    assert Picture(lf.draw(lf.load(cases / "every_block.json"))).faults() == []


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(2, 7))
def test_random_wiring_is_drawn_as_it_is(seed, size):
    built = diagram(tangle(seed, size))
    picture = Picture(lf.draw(built))
    assert picture.faults() == []
    if not built.inputs:  # a port has no box from which to follow its wire
        assert_wired_as(picture, built)


@pytest.mark.parametrize("seed", range(3))
def test_random_subsystems_are_clean(seed):
    assert drawn(tangle(seed, 4, depth=1)).faults() == []


def test_the_geometry_would_notice_faults():
    svg = lf.draw(diagram(TOPOLOGIES["lone"]))
    label = next(line for line in svg.splitlines() if line.startswith("<text"))
    box = Picture(svg)["r"]
    wire = f'<polyline class="wire" points="{box.left - 10},{box.y} {box.right},{box.y}"/>'
    faults = Picture(svg.replace(label, label * 2 + wire)).faults()
    assert {"labels overlap", "wire through a block"} <= {fault[0] for fault in faults}


def test_cbc_is_the_papers_figure(diagrams):
    built = lf.load(diagrams / "ibc_cbc.json")
    picture = Picture(lf.draw(built))
    forward = [picture[name] for name in ("r", "s1", "s2", "u", "v", "y")]
    plant, model, difference, disturbance = (picture[name] for name in ("y", "yhat", "e", "d"))
    assert len({each.y for each in forward}) == 1
    assert forward == sorted(forward, key=lambda each: each.x)
    assert plant.left < model.x < plant.right < difference.x
    assert disturbance.y < plant.y < model.y == difference.y
    assert max(wire.bottom for wire in picture.wires if wire.owner == "e") > model.bottom
    assert [each.kind for each in (plant, model, picture["u"])] == ["plant", "data", "model"]
    assert difference.text == "circle"
    assert_wired_as(picture, built)


def is_a_row(picture, names):
    parts = [picture[name] for name in names]
    return len({each.y for each in parts}) == 1 and parts == sorted(parts, key=lambda each: each.x)


@pytest.mark.parametrize("size", [2, 3])
def test_each_loop_of_a_coupled_plant_has_its_own_row(size):
    picture = drawn(decoupled(size))
    assert picture.faults() == []
    for i in range(1, size + 1):
        assert is_a_row(picture, [f"r{i}", f"e{i}", f"c{i}", f"u{i}", f"g{i}{i}", f"y{i}"])
    assert all(picture["r1"].y < picture[name].y < picture["r2"].y for name in ("d12", "d21", "g12", "g21"))
    assert size > 2 or picture.crossings() == 2


def test_a_weighted_set_point_runs_forward_and_gains_keep_their_expressions():
    blocks = {
        "r": STEP,
        "e": block("Sum", ["r", "-y"]),
        "br": gain("r", "b"),
        "ep": block("Sum", ["br", "-y"]),
        "P": gain("ep"),
        "ie": gain("e"),
        "di": block("Sum", ["ie", "aw"]),
        "I": block("Integrator", "di"),
        "v": block("Sum", ["P", "I"]),
        "u": block("Saturation", "v", upper=1),
        "es": block("Sum", ["u", "-v"]),
        "aw": gain("es", "1/Tt"),
        "y": block("Plant", "u", num=[1], den=["Tt", 1], domain="s"),
    }
    picture = Picture(lf.draw(diagram(blocks, parameters={"b": 0.6, "Tt": 4})))
    assert picture.faults() == []
    assert is_a_row(picture, ["br", "ep", "P"])
    assert picture["P"].y < picture["v"].y
    assert picture["P"].x < picture["v"].x < picture["y"].x
    assert {"1/Tt", "= 0.25", "Tt", "Tt = 4"} <= set(picture.words)


@pytest.mark.parametrize("depth", [0, 1])
def test_schedules_delays_tables_and_kinds_of_subsystem(depth):
    parts = {"v": block("Input"), "y": block("Integrator", "v", gain="1/J", lower=0)}
    blocks = {
        "r": block("Schedule", times=[0, 1, 3], values=[0, 2, 1], interpolation="linear"),
        "on": block("Schedule", times=[0], values=[1]),
        "late": block("VariableDelay", {"u": "r", "delay": "on"}, longest=2),
        "map": block("Lookup", {"x": "late", "y": "r"}, x=[0, 1], y=[0, 1, 2], z=[[1, 2, 3]] * 2),
        "c": inside({"r": "map", "y": "p.y"}, PI, ["u"], enable="on"),
        "p": inside({"v": "c.u"}, parts, ["y"], continuous=True),
    }
    built = diagram(blocks, parameters={"J": 2})
    picture = Picture(lf.draw(built, depth=depth))
    assert picture.faults() == []
    assert {"continuous", "enable"} <= {word.strip() for word in picture.words}
    assert len([wire for wire in picture.wires if wire.owner == "on"]) == 2


def test_each_sign_stands_at_its_own_arrow():
    picture = drawn({"r": STEP, "e": block("Sum", ["-r", "y"]), "y": lag("e")})
    circle = picture["e"]
    minus, plus = (
        min((text for text in picture.texts if text.text == sign), key=lambda text: text.x) for sign in "−+"
    )
    assert minus.right < circle.left
    assert minus.y < circle.y < circle.bottom < plus.y


def test_a_controller_takes_its_measurement_outside_its_own_loop():
    inner = {
        "target": block("Sum", ["r", "-y", "yhat"]),
        "move": lag("target"),
        "start": block("Constant", value=2),
        "wanted": block("Sum", ["move", "start"]),
        "u": block("Saturation", "wanted", lower=0, upper=5),
        "moved": block("Sum", ["u", "-start"]),
        "yhat": lag("moved"),
    }
    picture = drawn({"r": STEP, "c": inside({"r": "r", "y": "y"}, inner, ["u"]), "y": lag("c.u", "Plant")})
    assert (picture.faults(), picture.crossings()) == ([], 0)
    assert max(text.y for text in picture.texts if text.owner == "c.y") > picture["c.move"].y
    assert Counter(picture.words)["start"] == 2
    assert "0 to 5" in picture.words


def test_depth_closes_subsystems():
    frames = [len(drawn(TOPOLOGIES["nested"], depth=depth).of("frame")) for depth in (0, 1)]
    opened, closed = drawn(TOPOLOGIES["nested"]), drawn(TOPOLOGIES["nested"], depth=1)
    assert frames == [2, 3]
    assert opened["controller"].holds(opened["controller.pi"])
    assert opened["controller.pi"].holds(opened["controller.pi.e"])
    assert "e" not in closed.words
    assert closed.faults() == []


def test_the_order_of_blocks_does_not_matter():
    blocks = TOPOLOGIES["feedforward"]
    assert lf.draw(diagram(blocks)) == lf.draw(diagram(dict(reversed(blocks.items()))))


def test_a_png_is_the_svg_at_twice_the_size_whatever_the_users_style(tmp_path):
    with matplotlib.rc_context({"savefig.bbox": "tight", "figure.autolayout": True}):
        picture = drawn(TOPOLOGIES["sensor"], path=tmp_path / "a.png")
    pixels = imread(io.BytesIO((tmp_path / "a.png").read_bytes()))[..., :3]
    assert pixels.shape[:2] == pytest.approx((2 * picture.page.bottom, 2 * picture.page.right), abs=1)
    assert all(pixels[int(2 * each.y), int(2 * each.x)].max() < 0.5 for each in picture.segments)
    plant = picture["speed"]
    assert np.round(255 * pixels[int(2 * plant.top + 8), int(2 * plant.left + 8)]).tolist() == [255, 244, 227]


def test_text_stays_text():
    text = '<b a="1">&amp; $x$'
    svg = lf.draw(diagram({"r": block("Step", description=f"{text}\0")}, name=text))
    assert Picture(svg).page.owner == text
    assert "<b " not in svg


def test_a_letter_that_no_font_has(tmp_path):
    built = diagram({"\U00030000": STEP})
    assert Picture(lf.draw(built)).words == ["\U00030000"]
    with pytest.warns(lf.LoopfoldWarning, match="no installed font has .* or draw to .svg"):
        lf.draw(built, tmp_path / "a.png")


def test_too_much_to_draw(monkeypatch):
    monkeypatch.setattr(_limits, "DRAWN_WIRES", 5)
    with pytest.warns(lf.LoopfoldWarning, match="drawn closed"):
        picture = drawn({"r": STEP, "c": inside({"r": "r", "y": "y"}, PI, ["u"]), "y": gain("c.u")})
    assert "e" not in picture.words
    with pytest.raises(lf.LoopfoldError, match="at most 5 can be drawn"):
        drawn(TOPOLOGIES["sensor"])
    assert diagram(TOPOLOGIES["sensor"])._repr_svg_() is None


def test_jupyter_gets_the_drawing():
    built = diagram(TOPOLOGIES["sensor"])
    assert built._repr_svg_() == lf.draw(built)


@pytest.mark.parametrize("call", [lf.draw, lf.report])
def test_a_path_is_not_a_diagram(call, tmp_path):
    with pytest.raises(lf.LoopfoldError, match="a Diagram is needed"):
        call("loop.json", tmp_path / "out.html")
