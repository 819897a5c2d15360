import numpy as np
import pytest

import loopfold as lf
from loopfold.views._analysis_plot import analysis_plot
from tests.building import block, diagram


def loop_bode(den, **gains):
    """The frequencies, decibels and degrees that are drawn for a PID on 1/den."""
    blocks = {
        "r": block("Step"),
        "e": block("Sum", ["r", "-y"]),
        "u": block("PID", "e", **gains),
        "y": block("Plant", "u", num=[1], den=den, domain="s"),
    }
    panels = analysis_plot(lf.analyze(diagram(blocks, 0.001))).axes
    magnitude, phase = (
        [axes for axes in panels if axes.get_ylabel() == name][-1] for name in ("gain (dB)", "phase (°)")
    )
    return *magnitude.lines[0].get_data(), phase.lines[0].get_ydata()


def test_an_undamped_pole_leaves_the_rest_of_the_curve_drawn():
    w, decibels, degrees = loop_bode([1, 0, 4], kp=1, kd=1, tf=0)
    assert np.interp([0.1, 10], w, decibels) == pytest.approx([-11.98, -19.6], abs=0.05)
    assert np.interp(10, w, degrees) == pytest.approx(np.degrees(np.arctan(10)) - 180, abs=1)


@pytest.mark.parametrize(("den", "start"), [([1, 1], -90), ([1, 1, 0], -180), ([1, -1], -270)])
def test_the_phase_starts_where_a_textbook_has_it(den, start):
    assert loop_bode(den, kp=3, ki=1)[2][0] == pytest.approx(start, abs=5)
