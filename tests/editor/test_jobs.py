import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import loopfold as lf
from loopfold.editor import _diagram_jobs, _log_jobs
from loopfold.editor._curves import curve
from loopfold.editor._log_request import Flags
from loopfold.editor._worker import answered
from tests.building import block
from tests.views.topologies import STEP, gain


def source(opened):
    return _diagram_jobs.Source(opened.keys, opened.session.folder, opened.session.path.parent)


def run(opened, signals=None, inputs=None, window=None):
    return answered(lambda: _diagram_jobs.run(source(opened), signals, inputs or {}, window))


def names(answer):
    return [[each["name"] for each in panel] for panel in answer["panels"]]


@given(st.integers(1, 20_000), st.integers(0, 20_000))
def test_a_thinned_curve_is_of_true_samples_and_loses_no_spike(count, at):
    t, values = np.arange(count, dtype=float), np.sin(np.arange(count))
    values[at % count] = 5
    shown = curve("", t, values)
    assert shown["y"] == values[np.array(shown["x"], int)].tolist()
    assert (shown["x"][0], shown["x"][-1], max(shown["y"])) == (0, count - 1, 5)
    assert len(shown["x"]) <= 1002


def test_a_set_point_shares_its_output_s_panel_and_a_deleted_signal_is_dropped(cbc):
    assert names(run(cbc)) == [["r", "y"], ["u"]]
    assert names(run(cbc, ["gone", "e"])) == [["e"]]
    assert names(run(cbc, [])) == []


def test_zooming_in_gives_every_sample(cbc):
    ((y,),) = run(cbc, ["y"], window=(0.995, 2.005))["panels"]
    assert y["y"] == lf.simulate(lf.load(cbc.path))["y"][99:202].tolist()


def test_inputs_are_held_and_a_missing_duration_is_said(desk):
    answer = run(desk({"a": block("Input", size=2), "k": gain("a", 3)}, duration=None), ["k"], {"a": 2})
    assert [each["y"][-1] for each in answer["panels"][0]] == [6, 6]
    assert "duration" in answer["warnings"][0]


def test_a_run_that_fails_names_its_block(desk):
    answer = run(desk({"r": STEP, "f": block("Function", {"x": "r"}, expr="log(1 - t)")}))
    assert answer["problem"]["path"] == "f"


def test_the_bode_plot_is_that_of_the_loop(cbc):
    (gains,), (phases,) = _diagram_jobs.margins(source(cbc))["bode"]
    loop = 0.02 / (np.exp(0.01j * np.array(gains["x"])) - 1)
    assert gains["y"] == pytest.approx(20 * np.log10(np.abs(loop)), abs=1e-3)
    assert phases["y"] == pytest.approx(np.degrees(np.unwrap(np.angle(loop))), abs=1e-2)


def test_folding_drops_the_places_of_the_merged_blocks(cbc):
    cbc.edit("pin", {"yhat": (600, 200), "d": (400, -150)})
    assert _diagram_jobs.fold(source(cbc), [])["keys"]["layout"] == {"d": [400, -150]}


@pytest.mark.parametrize("blocks", [[], ["s2", "u"]])
def test_folding_gives_advice_without_flags(cbc, blocks):
    notes = " ".join(_diagram_jobs.fold(source(cbc), blocks)["notes"])
    assert "select" in notes.lower()
    assert "--" not in notes


def test_a_flag_that_begins_with_a_minus_stays_with_its_name():
    command = Flags(inputs=("a", "b"), limits="-1, 1").command("design", "log.csv", "-o", "out")
    assert command == "loopfold design log.csv --inputs a,b --limits=-1,1 -o out"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({}, "sample period"),
        ({"dt": "fast"}, "--dt"),
        ({"dt": "1", "limits": "0"}, "incomplete"),
        ({"dt": "1", "between": "5,1"}, "--between"),
    ],
)
def test_what_a_design_cannot_take(cases, flags, words):
    request = _log_jobs.Request(cases / "offline_8.csv", None, Flags(inputs=("u",), outputs=("y",), **flags))
    assert words in answered(lambda: _log_jobs.design(request))["error"]


def test_a_saved_design_is_not_replaced_unasked(cbc):
    folder = cbc.session.folder
    request = _log_jobs.Request(folder.root / "offline_8.csv", None, Flags())
    assert _log_jobs.save(request, folder, folder.root, True, False) == {"present": ["loop.json"]}
