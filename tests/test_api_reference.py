"""The Python reference is current, and the examples in it run."""

import doctest
import inspect
import runpy
from pathlib import Path

import numpy as np
import pytest

import loopfold as lf

DOCS = Path(__file__).parents[1] / "docs"
REFERENCE = runpy.run_path(DOCS / "api_reference.py")
PUBLIC = [each for module in (lf, lf.behavior, lf.passes) for each in REFERENCE["public"](module)]


def test_it_is_up_to_date():
    assert REFERENCE["page"]() == (DOCS / "api.md").read_text(encoding="utf-8")


def test_every_function_and_class_of_the_top_level_has_an_example():
    main = [
        each
        for each in REFERENCE["public"](lf)
        if not (inspect.isclass(each) and issubclass(each, Exception))
    ]
    assert [each.__name__ for each in main if ">>> " not in each.__doc__] == []


@pytest.mark.parametrize(
    "thing", [each for each in PUBLIC if ">>> " in each.__doc__], ids=lambda each: each.__name__
)
def test_examples(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lf.examples("diagrams")
    example = doctest.DocTestParser().get_doctest(
        thing.__doc__, {"lf": lf, "np": np}, thing.__name__, None, 0
    )
    complaints = []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=complaints.append).failed, "".join(
        complaints
    )
