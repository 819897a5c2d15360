"""The examples in the manual run, its links lead somewhere, and its figures for limits are the code's."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import loopfold as lf
from loopfold import _limits
from loopfold.blocks._block import TYPES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def examples(page):
    """Blocks with a title are files; `python` and `sh` blocks run; any other is only shown."""
    fences = FENCE.findall(page.read_text(encoding="utf-8"))
    return [
        (language, title, text) for language, title, text in fences if title or language in ("python", "sh")
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    lf.examples("diagrams")
    namespace = {"__name__": "example"}
    for language, title, text in examples(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, _, err = cli(*arguments)
                assert (program, status) == ("loopfold", 0), f"{line}\n{err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_block_reference_is_up_to_date():
    page = runpy.run_path(ROOT / "docs/block_reference.py")["page"]()
    assert page == (ROOT / "docs/blocks.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^### (\w+)", page, re.MULTILINE)) == {
        name for name, kind in TYPES.items() if kind._is_built_in()
    }


def test_every_limit_is_stated():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name, limit in vars(_limits).items():
        if name.isupper() and name != "STEPS":
            assert (f"{limit // 10**6:,} MB" if name.endswith("BYTES") else f"{limit:,}") in manual, name
