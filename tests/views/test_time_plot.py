import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import loopfold as lf
from loopfold.views._figures import new_figure, render
from loopfold.views._outline import Outline
from loopfold.views._sweep_plot import sweep_plot
from loopfold.views._time_plot import time_plot
from tests.building import block, diagram
from tests.views.topologies import STEP, decoupled, gain, lag


def test_jupyter_gets_a_plot_of_a_result():
    result = lf.simulate(diagram({"r": STEP, "y": lag("r")}), 5)
    pixels = np.round(255 * imread(io.BytesIO(result._repr_png_()))[..., :3])
    assert (pixels == [0x00, 0x72, 0xB2]).all(axis=-1).sum() > 500


def test_the_set_point_shares_the_panel_of_the_output():
    result = lf.simulate(diagram({"r": STEP, "u": gain("r", [1, 2]), "y": lag("r")}), 1)
    panels = time_plot(Outline.of(result)).axes
    assert [[line.get_label() for line in axes.lines] for axes in panels] == [["r", "y"], ["u[0]", "u[1]"]]
    np.testing.assert_array_equal(panels[0].lines[1].get_data(), [result.t, result["y"]])


def test_a_long_run_keeps_a_spike_of_one_sample():
    blocks = {"a": block("Step", time=7777.7), "b": block("Delay", "a"), "spike": block("Sum", ["a", "-b"])}
    outline = Outline.of_run(lf.stream(diagram(blocks, outputs=["spike"]), 100_000))
    t, y = time_plot(outline).axes[0].lines[0].get_data()
    assert len(t) <= 8000
    assert (y.max(), t[y.argmax()]) == (1, pytest.approx(7777.7, abs=26))


def test_a_run_near_overflow_is_drawn_on_a_logarithmic_scale():
    result = lf.simulate(diagram({"x": block("Delay", "y", initial=1), "y": gain("x", -10)}), 30.7)
    figure = time_plot(Outline.of(result))
    assert [axes.get_yscale() for axes in figure.axes] == ["symlog"] * 2
    assert render(figure, "png").startswith(b"\x89PNG")


def test_a_letter_comes_from_any_font_that_has_it():
    figure = new_figure(4, 1, "の\U00030000")  # Matplotlib ships the first, but not in its usual font
    with pytest.warns(lf.LoopfoldWarning, match='no installed font has "\U00030000"\\.'):
        render(figure, "png")
    assert len(figure.texts[0].get_fontfamily()) == 2


def test_too_many_signals():
    result = lf.simulate(diagram({f"s{i}": STEP for i in range(13)}), 1)
    with pytest.warns(lf.LoopfoldWarning, match="first 12 of 13"):
        assert len(time_plot(Outline.of(result)).axes) == 12


def test_a_title_is_never_a_formula_or_markup():
    title = "$\\frac{$ <b>--> \0\udcff"
    svg = render(new_figure(4, 1, title), "svg")
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert b"$\\frac{$ &lt;b&gt;" in svg


def labels(figure):
    return {axes.get_ylabel(): [line.get_label().strip() for line in axes.lines] for axes in figure.axes}


LOOP = {
    "_wanted": STEP,
    "smooth": block("Filter", "_wanted", tau=0.5),
    "noise": block("Noise", std=0.01),
    "seen": block("Sum", ["level", "noise"]),
    "e": block("Sum", ["smooth", "-seen"]),
    "valve": block("PID", "e", kp="k"),
    "level": lag("valve", "Plant"),
}


@pytest.mark.parametrize(
    "changes", [{}, {"valve": block("PID", {"r": "_wanted", "y": "level"}, kp=1), "e": block("Step")}]
)
def test_a_set_point_is_found_from_the_wiring(changes):
    built = diagram(LOOP | changes, parameters={"k": 1}, outputs=["_wanted", "valve", "level"])
    figure = lf.simulate(built, 1).plot()
    assert labels(figure) == {"level": ["_wanted", "level"], "valve": ["valve"]}
    assert len(figure.axes[0].get_legend().texts) == 2


def test_each_loop_has_its_own_set_point():
    result = lf.simulate(diagram(decoupled(2), outputs=["r1", "r2", "y1", "y2"]), 1)
    assert labels(result.plot()) == {"y1": ["r1", "y1"], "y2": ["r2", "y2"]}


def test_results_are_compared(tmp_path):
    built = diagram(LOOP, parameters={"k": 1}, outputs=["_wanted", "level"])
    slow, fast, short = (lf.simulate(built, time, {"k": k}) for time, k in ((5, 1), (5, 3), (2, 3)))
    figure = slow.plot(tmp_path / "a.png", compare={"k = 3": fast}, label="k = 1")
    assert labels(figure) == {"level": ["_wanted", "k = 1", "k = 3"]}
    np.testing.assert_array_equal(figure.axes[0].lines[2].get_data(), [fast.t, fast["level"]])
    assert (tmp_path / "a.png").read_bytes() == figure._repr_png_()
    assert labels(slow.plot(compare=[fast, short]))["level"][-3:] == ["run 1", "run 2", "run 3"]
    assert labels(slow.plot(compare={"a": fast, "b": slow}))["level"] == ["_wanted", "a", "b"]
    for call, message in [
        (lambda: slow.plot(fast), "compare="),
        (lambda: slow.plot(compare=[built]), "what simulate returns"),
        (lambda: slow.plot(tmp_path / "a.txt"), ".png, .svg or .pdf"),
    ]:
        with pytest.raises(lf.LoopfoldError, match=message):
            call()


def test_a_swept_parameter_keeps_its_name_in_the_legend():
    built = diagram(
        LOOP | {"valve": block("PID", "e", kp="k", ki="_k")}, parameters={"k": 1, "_k": 0}, duration=1
    )
    table = lf.sweep(built, {"k": [1, 2, 3], "_k": [0, 1]}, executor=1)
    assert {"_k = 0", "_k = 1"} <= {text.get_text().strip() for text in sweep_plot(table).legends[0].texts}
