import html
import re
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import loopfold as lf
from loopfold import _limits
from loopfold.views._figures import new_figure, render
from loopfold.views._report import Verdict, report_html
from tests.building import block, diagram, white
from tests.views.browser import chromium
from tests.views.topologies import STEP, TOPOLOGIES, gain, lag

MARKUP = '</title></svg><script>alert(1)</script><img src="a.png"> & $\\frac{$ 5%'


class Page:
    def __init__(self, text):
        self.html = text
        self.headings, self.warnings = self._all("<h2>(.*?)</h2>"), self._all('"warning">(.*?)</p>')
        self.cards = dict(zip(self._all("<dt>(.*?)</dt>"), self._all("<dd>(.*?)</dd>"), strict=True))
        self.plots = text.count("<img ")

    def row(self, name):
        return html.unescape(self._all(f"<tr><th>{name}</th><td>(.*?)</td></tr>")[0]).split("</td><td>")

    def _all(self, pattern):
        return [html.unescape(each) for each in re.findall(pattern, self.html)]


@pytest.fixture
def page(tmp_path):
    def made(built, **options):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            lf.report(built, tmp_path / "report.html", **options)
        found = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
        assert {f"Warning: {each.message}" for each in heard} == set(found.warnings)
        return found

    return made


@pytest.fixture(scope="module")
def paper(diagrams):
    return Page(report_html(lf.load(diagrams / "ibc_cbc.json")))


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def feedback(k):
    """y(k+1) = k·(r − y): stable for |k| < 1."""
    return {"r": STEP, "e": block("Sum", ["r", "-y"]), "u": gain("e", k), "y": block("Delay", "u")}


def test_the_papers_loop(paper):
    assert paper.headings == ["Diagram", "Response", "Analysis", 'Fit of data "offline"', "Blocks"]
    assert (paper.plots, paper.html.count("<svg "), paper.warnings) == (3, 1, [])
    # The loop gain is 0.02/(z − 1).
    assert (paper.cards["Stability"], paper.cards["Gain margin"]) == ("stable", "100")
    assert paper.row("u")[0] == "0.6"


def test_a_browser_shows_it_with_no_error_and_no_request(browser, paper):
    assert browser.open(paper.html) == ([], [])
    assert browser.evaluate("[...document.images].map(each => each.naturalWidth > 500)") == [True] * 3
    assert browser.evaluate("document.querySelector('svg').getBoundingClientRect().height") > 100
    assert browser.evaluate("document.body.scrollWidth <= innerWidth")


def test_the_browser_would_notice_an_error_or_a_request(browser):
    said, asked = browser.open('<script>console.error("oh")</script><img src="absent.png">')
    assert len(said) == 2
    assert [url.rpartition("/")[2] for url in asked] == ["absent.png"]


def test_text_stays_text(browser):
    blocks = {"r": block("Step", description=MARKUP), "y": gain("r")}
    built = diagram(blocks, name=MARKUP, description=f"{MARKUP}\0")
    verdict = Verdict(
        MARKUP, [(MARKUP, [(MARKUP, MARKUP)])], [MARKUP], render(new_figure(3, 1, MARKUP), "png"), 3
    )
    assert browser.open(report_html(built, verdict)) == ([], [])
    assert browser.evaluate("[document.title, document.scripts.length]") == [MARKUP, 0]
    assert browser.evaluate("document.body.innerText").count(MARKUP) == 7
    assert browser.evaluate("document.querySelector('svg title').textContent") == MARKUP


def test_options_reach_the_run_and_the_analysis(page):
    built = diagram(feedback("k"), parameters={"k": 0.1})
    found = page(built, duration=0.2, parameters={"k": 0.5}, outputs="e", loop="u")
    assert found.row("y") == ["0.25", "0", "0.5"]
    assert (found.cards["Gain margin"], found.row("DC gain")) == ("2", ["0.6667"])
    assert "Loop opened at u" in found.html


def test_a_diverging_run_is_shown_until_it_fails(page):
    found = page(diagram(feedback(3), duration=100))
    assert found.cards == {"Stability": "NOT STABLE"}
    assert 'the run failed: block "u" reached' in found.warnings[-1]
    assert float(found.row("y")[2]) > 1e300
    assert found.plots == 2


def test_a_run_that_fails_at_once(page):
    found = page(
        diagram(
            {"x": block("Constant", value=-1), "y": block("Function", {"x": "x"}, expr="log(x)")}, duration=1
        )
    )
    assert any("reached NaN at t = 0 s" in each for each in found.warnings)
    assert "<svg " in found.html


@pytest.mark.parametrize(
    ("source", "keys", "reason"),
    [(STEP, {}, "it has no &quot;duration"), (block("Input"), {"duration": 1}, "nothing feeds &quot;r")],
)
def test_what_cannot_run_is_still_analysed(page, source, keys, reason):
    found = page(diagram({"r": source, "y": lag("r")}, **keys))
    assert f"not run, because {reason}" in found.html
    assert (found.cards, found.row("DC gain"), found.warnings) == ({"Stability": "stable"}, ["1"], [])


def test_nonlinear_and_multirate(page):
    found = page(diagram(TOPOLOGIES["nested"], duration=3, outputs=["r", "y"]), time=2)
    assert "Linearised at 2 s" in found.cards
    assert found.row("sample period") == ["0.2 s"]


def test_a_noisy_fit_with_the_names_of_its_columns_and_the_rate_of_its_block(page, tmp_path):
    u = white(400)
    y = lfilter([0, 0.5], [1, -0.5], u)
    noisy = y + 0.05 * white(400, seed=1)
    blocks = {"r": STEP, "y": block("DataForward", "r", data="log", every=5)}
    np.savetxt(tmp_path / "log.csv", np.c_[u, noisy], delimiter=",", header="$\\a$,<i>", comments="")
    entry = {"file": tmp_path / "log.csv", "inputs": [1], "outputs": [2]}
    found = page(lf.Diagram(blocks, dt=0.1, data={"log": entry}))
    assert (found.plots, found.warnings) == (2, [])
    assert "$\\a$ to &lt;i&gt;" in found.html
    best = 100 * (1 - np.linalg.norm(noisy - y) / np.linalg.norm(noisy - noisy.mean()))
    assert float(found.row("fit")[0].partition("%")[0]) == pytest.approx(best, abs=0.3)
    assert found.row("delay") == ["1 sample (0.5 s)"]


def test_a_diagram_too_large_to_draw_keeps_its_other_parts(page, monkeypatch):
    monkeypatch.setattr(_limits, "DRAWN_WIRES", 100)
    blocks = {f"c{i}": block("Constant", value=i) for i in range(205)}
    found = page(diagram(blocks, duration=1, outputs=["c7"]))
    assert found.warnings[0].startswith("Warning: the report has no drawing")
    assert found.row("c7") == ["7"] * 3
    assert "and 5 more" in found.html
