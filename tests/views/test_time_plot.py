import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import loopfold as lf
from loopfold.views._figures import new_figure, render
from loopfold.views._outline import Outline
from loopfold.views._time_plot import time_plot
from tests.building import block, diagram
from tests.views.topologies import STEP, gain, lag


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
