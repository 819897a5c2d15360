"""What a release has offered stays. Add to these files; never change or remove what they hold."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopfold as lf
from tests.system.surface import surface


def test_the_public_names_are_those_promised():
    """A line may gain optional arguments at its end, or flags. A new line is a new promise."""
    promised = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8").splitlines()
    assert surface() == promised


@pytest.mark.parametrize("name", ["every_block", "every_key"])
def test_format_1_files_keep_their_meaning(cases, name):
    """The expected values are Loopfold's own, frozen. The tests of each block say that they are right."""
    frame = lf.simulate(lf.load(cases / f"{name}.json")).to_pandas().reset_index()
    header, *rows = (cases / f"expected_{name}.csv").read_text(encoding="utf-8").splitlines()
    assert list(frame) == header.split(",")
    assert_allclose(frame, np.loadtxt(rows, delimiter=","), rtol=0, atol=1e-9)


def released_run(path):
    """The outputs of a released file over 300 samples, with slow sines at its Inputs."""
    diagram = lf.load(path)
    k = np.arange(300)[:, np.newaxis]
    channels = np.arange(2 if "2x2" in path.name else 1)
    waves = {"r": 1 + 0.2 * np.sin(0.05 * k + channels), "y": 1 + 0.1 * np.cos(0.11 * k - channels)}
    inputs = {name: waves[name].squeeze() for name in diagram.inputs}
    return lf.simulate(diagram, duration=299 * diagram.dt, inputs=inputs).to_pandas().to_numpy()


@pytest.mark.parametrize("name", ["controller_single", "controller_unified", "controller_2x2", "collapsed"])
def test_what_design_and_collapse_wrote_keeps_its_meaning(cases, name):
    """Loading these identifies their data again, so they hold every later estimator to the same answer."""
    expected = np.loadtxt(cases / "released" / f"{name}.csv", delimiter=",", ndmin=2)
    found = released_run(cases / "released" / f"{name}.json")
    assert_allclose(found, expected, rtol=0, atol=1e-8 * np.abs(expected).max())
