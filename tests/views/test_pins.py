import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from tests.building import diagram
from tests.views.geometry import Picture
from tests.views.topologies import STEP, TOPOLOGIES, tangle


def with_layout(built, layout):
    return lf.Diagram.from_dict(built.to_dict() | {"layout": layout})


def places(picture, names):
    """From the first of them."""
    return {
        name: (picture[name].x - picture[names[0]].x, picture[name].y - picture[names[0]].y) for name in names
    }


@pytest.fixture
def cbc(cases):
    return lf.load(cases / "cbc.json")


def test_a_pinned_block_moves_and_no_other_does(cbc):
    names = ["r", "d", "s1", "s2", "v", "y", "e", "u"]
    before, after = (Picture(lf.draw(each)) for each in (cbc, with_layout(cbc, {"u": [302, -158]})))
    assert places(after, names) == places(before, names) | {"u": (300, -160)}
    assert after.faults() == []
    assert after.connections() == before.connections()


def test_a_block_gives_way_to_one_that_is_pinned_on_it(cbc):
    spot = places(Picture(lf.draw(cbc)), ["r", "y"])["y"]
    picture = Picture(lf.draw(with_layout(cbc, {"u": list(spot)})))
    assert places(picture, ["r", "u"])["u"] == spot
    assert picture.faults() == []


def test_an_output_that_nothing_reads_stays_straight_between_close_neighbours():
    built = lf.Diagram({"a": STEP, "b": STEP}, dt=1, layout={"a": [0, 0], "b": [100, 0]})
    picture = Picture(lf.draw(built))
    assert (picture.faults(), [wire.bottom - wire.top for wire in picture.wires]) == ([], [0, 0])


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(2, 6), st.integers(0, 1), st.floats(0.3, 1))
def test_any_places_give_a_clean_drawing_of_the_same_wiring(seed, size, depth, share):
    random = np.random.default_rng(seed)

    def scatter(keys):
        keys["layout"] = {
            name: random.integers(0, 500, 2).tolist() for name in keys["blocks"] if random.random() < share
        }
        for entry in keys["blocks"].values():
            if "diagram" in entry:
                scatter(entry["diagram"])
        return keys

    built = diagram(tangle(seed, 3 if depth else size, depth=depth))
    picture = Picture(lf.draw(lf.Diagram.from_dict(scatter(built.to_dict()))))
    assert picture.faults() == []
    if not (built.inputs or depth):
        found = {ends for ends in picture.connections() if all(ends) and ends[0] != ends[1]}
        assert found == {ends for ends in built.graph.edges if ends[0] != ends[1]}


def test_an_open_subsystem_keeps_its_pinned_neighbours_in_order():
    built = diagram(TOPOLOGIES["nested"])
    names = sorted(built.graph)
    picture = Picture(lf.draw(with_layout(built, {name: [250 * i, 0] for i, name in enumerate(names)})))
    assert sorted(names, key=lambda name: picture[name].x) == names
    assert picture.faults() == []


def test_nothing_else_reads_it(cbc, tmp_path):
    pinned = with_layout(cbc, {"yhat": [0, 300], "gone": [1, 2]})
    pinned.save(tmp_path / "pinned.json")
    assert lf.load(tmp_path / "pinned.json").to_dict()["layout"] == {"yhat": [0, 300], "gone": [1, 2]}
    assert lf.simulate(pinned) == lf.simulate(cbc)
    assert lf.simulate(lf.collapse(pinned).diagram) == lf.simulate(lf.collapse(cbc).diagram)


@pytest.mark.parametrize("place", [[1], [1, 2, 3], [0, 1e9], "left", None])
def test_a_wrong_place(cbc, place):
    with pytest.raises(lf.LoopfoldError, match=r'"layout"\["y"\]'):
        with_layout(cbc, {"y": place})
