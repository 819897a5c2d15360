"""How long the editor takes to answer, from the event in headless Chromium to the frame that shows it.

python -m benchmarks.editor
"""

import json
import statistics
import tempfile
from pathlib import Path

import loopfold as lf
from tests.editor.server import Server
from tests.editor.user import User, chromium

REPEATS = 30

# The clock stops once the browser has laid out and painted the frame after `shown`.
TIMING = """async ([selector, values, event, watched]) => {
  const input = document.querySelector(selector), times = [];
  for (const value of values) {
    const shown = new Promise((resolve) => {
      if (watched) new MutationObserver(resolve).observe(document.querySelector(watched), {childList: true});
      else addEventListener("plotted", resolve, {once: true});
    });
    const start = performance.now();
    input.value = value;
    input.dispatchEvent(new Event(event, {bubbles: true}));
    await shown;
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    times.push(performance.now() - start);
    while (window.underWay) await new Promise((resolve) => setTimeout(resolve, 20));
  }
  return times;
}"""
DRAWING = ".canvas > svg > g > g"


def loops(count: int, *, coupled: bool) -> dict:
    """Loops of a sum, a PI, a limit and a lag, each following the one before. Coupled ones also feed back."""
    blocks = {"y0": {"type": "Step"}, "load": {"type": "Step", "time": 5}}
    for i in range(1, count + 1):
        further = [f"-y{i + 1}"] if coupled and i % 2 and i < count else []
        blocks |= {
            f"e{i}": {"type": "Sum", "in": [f"y{i - 1}", f"-y{i}", *further]},
            f"c{i}": {"type": "PID", "in": f"e{i}", "kp": 2, "ki": 1},
            f"u{i}": {"type": "Saturation", "in": f"c{i}", "lower": -3, "upper": 3},
            f"y{i}": {"type": "Plant", "in": f"u{i}", "num": [1], "den": [1, 1], "domain": "s"},
        }
    return {"format": 1, "dt": 0.01, "duration": 10, "blocks": blocks, "outputs": ["y1", f"y{count}"]}


def report(user: User, what: str, *timing: object) -> None:
    times = sorted(user.page.evaluate(TIMING, timing)[1:])
    print(f"{what:58} {statistics.median(times):7.0f} {times[int(0.9 * len(times))]:7.0f}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        lf.examples(folder := Path(name))
        with Server(folder) as server, chromium() as browser:
            print(f"{'milliseconds':58} {'median':>7} {'90%':>7}")
            user = User(browser, server).open("ibc_cbc.json")
            positions = [3 * i - 50 for i in range(REPEATS + 1)]
            report(
                user,
                "the paper's loop: from a slider to the plots",
                "input[type=range]",
                positions,
                "input",
                None,
            )
            for kind, coupled in (("a chain", False), ("coupled pairs", True)):
                (folder / f"{kind}.json").write_text(json.dumps(loops(25, coupled=coupled)))
                user.open(f"{kind}.json").click(user.block("c12"))
                gains = [f"{1 + i / 7:.{i % 4}f}1" for i in range(REPEATS // 3 + 1)]
                report(
                    user,
                    f"102 blocks in {kind}: from a key to the canvas",
                    '[data-field="kp"]',
                    gains,
                    "input",
                    DRAWING,
                )
                sources = [f"e{13 + i}" for i in range(REPEATS // 3 + 1)]
                report(
                    user,
                    f"102 blocks in {kind}: from a wire to the canvas",
                    ".lead input",
                    sources,
                    "change",
                    DRAWING,
                )
            assert not user.complaints, user.complaints


if __name__ == "__main__":
    main()
