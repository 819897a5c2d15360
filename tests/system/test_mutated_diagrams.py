"""Whatever is done to a diagram file, it ends in a result or a LoopfoldError."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from tests.building import block

CASES = Path(__file__).parents[1] / "cases"
FILES = [CASES / name for name in ("saturated.json", "imc.json", "every_block.json", "every_key.json")]

NUMBERS = [0, 1, -1, 2, 0.5, 7, 1e-320, 1e-12, 1e9, 1e300, -1e308, 2**63, 10**400, float("nan"), float("inf")]
TEXTS = [
    "",
    "t",
    "r",
    "-r",
    "r[0]",
    "r[9]",
    "a.b",
    "1/0",
    "tau**tau",
    "\0",
    "\ud800",
    "..",
    "s",
    "z",
    "Sum",
    "Input",
]
VALUES = st.recursive(
    st.sampled_from([None, True, *NUMBERS, *NUMBERS, *TEXTS]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "in", "u", "x"]), inner)
    ),
    max_leaves=4,
)


def places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(min(len(value), 3)):
            yield value, key
            yield from places(value[key])


def survives(load):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", lf.LoopfoldWarning)
        try:
            built = load()
            result = lf.simulate(built, 30 * built.dt)
        except lf.LoopfoldError as error:
            return len(str(error)) > 10
    return all(np.isfinite(values).all() for values in result.values())


@settings(max_examples=300)
@given(st.sampled_from(FILES), st.randoms(use_true_random=False), st.lists(VALUES, min_size=1, max_size=2))
def test_mutated_keys(path, random, values):
    keys = json.loads(path.read_bytes())
    for value in values:
        (holder, key), (other, other_key) = (random.choice(list(places(keys))) for _ in range(2))
        match random.randrange(6):
            case 0:
                del holder[key]
            case 1:
                holder[key] = json.loads(json.dumps(other[other_key]))
            case _:
                holder[key] = value
    assert survives(lambda: lf.Diagram.from_dict(keys, folder=CASES))


@settings(max_examples=150)
@given(st.integers(0, 820), st.integers(0, 4), st.binary(max_size=3))
def test_mutated_bytes(tmp_path_factory, start, length, inserted):
    raw, path = (CASES / "imc.json").read_bytes(), tmp_path_factory.getbasetemp() / "mutated.json"
    path.write_bytes(raw[:start] + inserted + raw[start + length :])
    assert survives(lambda: lf.load(path))


WIDE = {"r": block("Constant", value=[0] * 10_000)}
BEYOND_THE_LIMITS = {
    "delay": {"r": block("Step"), "y": block("Delay", "r", samples=10**12)},
    "dead time": {"r": block("Step"), "y": block("Plant", "r", num=[1], den=[1, 1], domain="s", delay=1e15)},
    "wide delay": {**WIDE, "y": block("Delay", "r", samples=10**7)},
    "order": {"r": block("Step"), "y": block("Filter", "r", tau=1, order=10**9)},
    "wide order": {**WIDE, "y": block("Filter", "r", tau=1, order=2000)},
    "wide polynomial": {**WIDE, "y": block("Plant", "r", num=[1], den=[1] * 2000, domain="z")},
    "polynomial": {"r": block("Step"), "y": block("Plant", "r", num=[1], den=[1] * 100_000, domain="s")},
    "width": {**WIDE, "y": block("Mux", ["r"] * 10_000)},
    "wide sum": {**WIDE, "y": block("Sum", ["r"] * 10_000)},
    "elements": {**WIDE, **{f"y{i}": block("Mux", "r") for i in range(300)}},
    "expression": {**WIDE, "y": block("Function", "r", expr="+".join(["(r*r*r*r*r*r*r*r*r)"] * 150))},
    "wide literal": {
        "r": block("Step"),
        "y": block("Function", "r", expr=f"[{'r,' * 4000}]" + "*sin(r)" * 150),
    },
}

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from loopfold.cli._main import main
print([main(["run", path]) for path in sys.argv[1:]])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
def test_sizes_beyond_the_limits_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    paths = [tmp_path / f"{name}.json" for name in BEYOND_THE_LIMITS]
    for path, blocks in zip(paths, BEYOND_THE_LIMITS.values(), strict=True):
        path.write_text(json.dumps({"format": 1, "dt": 1, "duration": 1, "blocks": blocks}))
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(10**10)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths, file.name], capture_output=True, text=True)
    assert done.stdout.strip() == str([2] * (len(paths) + 1)), done.stderr
