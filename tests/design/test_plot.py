"""The picture of a design."""

from pathlib import Path

import numpy as np
import pytest

import loopfold as lf

TANK = Path(__file__).parents[2] / "diagrams/data/tank_log.csv"


def test_every_load_response_starts_from_rest_when_the_load_comes():
    """The PID's set-point response outlasts the design's, and its tail must not be taken for the load's."""
    design = lf.design(TANK, inputs="u", outputs="y", time="t", limits=(0, 2))
    (panel,) = (axes for axes in design._figure().axes if axes.get_title("left") == "Load step")
    assert [line.get_label() for line in panel.lines] == ["this design", "best PID"]
    for t, error in (line.get_data() for line in panel.lines):
        assert t[:2] == pytest.approx([0, 1])
        assert abs(error[0]) < 0.01 * np.abs(error).max()
        assert error[1] > 0.5 * error.max()  # the tank answers in one sample
