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
