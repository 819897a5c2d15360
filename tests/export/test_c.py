"""What a reviewer asks of the C code, beyond its results."""

import re
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.program._operations import LIBM
from tests.building import block, diagram, white
from tests.export.routes import (
    STRICT,
    assert_agree,
    by_c,
    call,
    check_c,
    check_every_route,
    compiler,
    sanitisers,
    table,
)

AWKWARD = """
    int double return switch bool true class NULL NAN EOF errno stdin linux I M_PI INT32_MAX uint64_t ERANGE
    sin exp fabs isfinite y0 gamma main dot within uniform state inputs outputs k i next unused
    diagram_step diagram_state DIAGRAM_DT DIAGRAM_STEP_OK _ __LINE__ _Bool _x int_ a a_tmp1 a_held a_buffer
    θ theta Δp é e 温度 u6E29u5EA6 fmi2OK offsetof every_2 phase_2
""".split()  # noqa: SIM905

HEADERS = "assert complex errno float inttypes iso646 limits math signal stdbool stdio stdlib time"


def chain(names):
    """Each name has a state, a ring or a table, and reads the one before it."""
    kinds = [
        lambda source: block("Delay", source, samples=6, every=2),
        lambda source: block("PID", source, kp=0.5, ki=0.1, lower=-2, upper=2),
        lambda source: block("Lookup", source, x=[-2, -1, 0, 2], y=[1, 0, 1, 2]),
        lambda source: block("Function", {"x": source}, expr="sin(x) + exp(-abs(x))"),
    ]
    blocks = {name: kinds[i % 4](names[i]) for i, name in enumerate(names[1:])}
    return diagram({names[0]: block("Input"), **blocks}, outputs=names[1:])


def controller():
    blocks = {
        "r": block("Input", description="The set point."),
        "y": block("Input"),
        "e": block("Sum", ["r", "-y"]),
        "u": block("PID", "e", kp="gain", ki=1, lower=-1, upper=1, description="The valve."),
    }
    return diagram(blocks, name="level", parameters={"gain": 2}, outputs=["u"])


def exported(built, folder, **options):
    return [path.read_text(encoding="utf-8") for path in lf.export_c(built, folder, **options).files]


def test_signals_keep_their_names_and_comments_name_the_blocks(tmp_path):
    header, source = exported(controller(), tmp_path, parameters={"gain": 3})
    assert "    /* The set point. */\n    double r;\n    double y;\n} level_inputs;" in header
    assert "Parameters: gain = 3.0." in header
    assert "/* e: Sum(r, -y). */\n    const double e = r - y;" in source
    assert "/* u: PID(e, kp = 3, ki = 1, lower = -1, upper = 1). The valve. */" in source


def test_a_state_that_nothing_reads_is_left_out(tmp_path):
    header, _ = exported(controller(), tmp_path)
    assert "The state of u. */\n    double u;" in header


@pytest.mark.parametrize("precision", ["double", "single"])
def test_there_is_no_heap_no_mutable_global_and_nothing_beyond_libm(precision, cases, tmp_path):
    texts = exported(lf.load(cases / "every_block.json"), tmp_path, precision=precision)
    flags = [*STRICT, "-O2", "-fno-pic", "-fno-builtin", "-fno-stack-protector"]
    call(compiler(), *flags, "-c", "every_block.c", cwd=tmp_path)
    symbols = [line.split()[-2:] for line in call(compiler("nm"), tmp_path / "every_block.o").splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtRrUs")
    assert {name.lstrip("_") for kind, name in symbols if kind == "T"} == {
        "every_block_init",
        "every_block_step",
    }
    assert {name.lstrip("_").removesuffix("f") for kind, name in symbols if kind == "U"} <= set(LIBM)
    assert all(line.isascii() and len(line) <= 100 for text in texts for line in text.splitlines())


def test_awkward_names(tmp_path):
    check_every_route(chain(AWKWARD), tmp_path, {AWKWARD[0]: white(400)})
    includes = [f"#include <{name}.h>" for name in HEADERS.split()]
    (tmp_path / "user.c").write_text("\n".join([*includes, '#include "diagram.c"', ""]))
    call(compiler(), "-Wall", "-Werror", "-fsyntax-only", "user.c", cwd=tmp_path)
    call(compiler("c++"), "-Wall", "-Werror", "-fsyntax-only", "-x", "c++", "diagram.h", cwd=tmp_path)


def is_name(text):
    return text.isidentifier() and text != "t" and unicodedata.normalize("NFKC", text) == text


@settings(max_examples=3)
@given(st.lists(st.text("_aAtk1éθΩ温ж·", min_size=1, max_size=3).filter(is_name), min_size=20, unique=True))
def test_any_names(tmp_path_factory, names):
    check_c(chain(names), tmp_path_factory.mktemp("names"), {names[0]: white(100)})


def test_any_text_is_a_harmless_comment(tmp_path):
    text = "*/ int x; /* ??/\n#error \\\n*\\\n/ \x00 \u202e \ud7ff <&> $name %s" + "/*" * 60 + "\\"
    blocks = {"u": block("Input", description=text), "y": block("Gain", "u", gain=2, description=text)}
    check_every_route(diagram(blocks, name=text, description=text, outputs=["y"]), tmp_path, {"u": white(3)})


@pytest.mark.parametrize(
    ("title", "name"),
    [("Level loop, v2", "Level_loop_v2"), ("2x2", "diagram_2x2"), ("math", "diagram_math"), ("…", "diagram")],
)
def test_the_prefix_follows_the_name(title, name, tmp_path):
    done = lf.export_c(diagram({"u": block("Input")}, name=title), tmp_path)
    assert (done.name, done.files) == (name, (tmp_path / f"{name}.h", tmp_path / f"{name}.c"))


def test_a_failed_step_changes_nothing(tmp_path):
    r, y = white(30), white(30, seed=1)
    expected = table(lf.simulate(controller(), inputs={"r": r, "y": y}))
    spoilt = {"r": np.insert(r, [4, 9], [np.nan, 0]), "y": np.insert(y, [4, 9], [0, -np.inf])}
    assert_agree(by_c(controller(), tmp_path, 30, spoilt), expected)


def test_a_loop_without_a_solution_ends_and_fails(tmp_path):
    blocks = {"u": block("Input"), "y": block("Function", {"u": "u", "y": "y"}, expr="y*y + u")}
    y = by_c(diagram(blocks, outputs=["y"]), tmp_path, 2, {"u": np.array([0.16, 1.0, 0.21])})
    assert_agree(y.ravel(), [0.2, 0.3])
    assert "5000 at worst" in " ".join((tmp_path / "diagram.h").read_text().replace(" * ", " ").split())


def test_fast_math_is_refused(tmp_path):
    lf.export_c(controller(), tmp_path)
    with pytest.raises(AssertionError, match="without -ffast-math"):
        call(compiler(), "-ffast-math", "-c", "level.c", cwd=tmp_path)


def test_the_size_of_the_code_does_not_follow_a_delay_or_a_width(tmp_path):
    blocks = {"u": block("Input", size=50), "y": block("Delay", "u", samples=10_000)}
    assert len(exported(diagram(blocks), tmp_path)[1].splitlines()) < 80


def test_the_order_of_blocks_does_not_change_the_code(cases, tmp_path):
    keys = lf.load(cases / "every_block.json").to_dict()
    turned = {**keys, "blocks": dict(reversed(keys["blocks"].items()))}
    first, second = (exported(lf.Diagram.from_dict(each), tmp_path) for each in (keys, turned))
    assert first == second


@pytest.mark.parametrize(("export", "target"), [(lf.export_c, "out"), (lf.export_fmu, "out.fmu")])
def test_a_block_that_runs_as_python_is_refused_by_name(export, target, tmp_path):
    class Branching(lf.blocks.Block):
        def step(self, state, u, clock):
            return (u if u > 0 else 0.0), None

    pytest.importorskip("fmpy")
    with pytest.raises(lf.LoopfoldError, match='block "valve" cannot be exported'):
        export(diagram({"u": block("Input"), "valve": block("Branching", "u")}), tmp_path / target)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "../up"}, 'Use "up"'),
        ({"name": 3}, 'Use "diagram_3"'),
        ({"precision": "singel"}, 'Did you mean "single"'),
        ({"inputs": {"r": 1, "y": 0}}, "measure single precision"),
        ({"parameters": {"gian": 1}}, 'Did you mean "gain"'),
    ],
)
def test_bad_calls(options, message, tmp_path):
    with pytest.raises(lf.LoopfoldError, match=re.escape(message)):
        lf.export_c(controller(), tmp_path, **options)
    assert list(tmp_path.iterdir()) == []


def test_the_sanitisers_that_these_tests_run_under_find_a_fault(tmp_path):
    if not sanitisers():
        pytest.skip("the sanitisers do not work here, so the C code runs without them")
    (tmp_path / "bad.c").write_text("int main(void) { int a[2] = {0}; volatile int i = 2; return a[i]; }")
    call(compiler(), *sanitisers(), "bad.c", "-o", "bad", cwd=tmp_path)
    with pytest.raises(AssertionError, match="out of bounds"):
        call(tmp_path / "bad")


def for_avr(built, folder, *options, precision="single", user=""):
    """Compile for an Arduino Uno, as an IDE does: with the processor's header in front of every file."""
    name = lf.export_c(built, folder, precision=precision).name
    (folder / "main.c").write_text(f'#include "{name}.h"\nint main(void) {{ {user} return 0; }}\n')
    flags = [*STRICT, "-mmcu=atmega328p", "-Os", "-include", "avr/io.h", *options]
    call(compiler("avr-gcc"), *flags, f"{name}.c", "main.c", "-o", "firmware", "-lm", cwd=folder)


def test_a_short_double_is_refused_where_the_code_relies_on_a_long_one(tmp_path):
    for_avr(controller(), tmp_path)
    with pytest.raises(AssertionError, match="--precision single"):
        for_avr(controller(), tmp_path, precision="double")
    for_avr(controller(), tmp_path, "-DLEVEL_ALLOW_SHORT_DOUBLE", precision="double")
    with pytest.raises(AssertionError, match="Functions of time"):
        for_avr(diagram({"y": block("Sine", frequency=50)}, dt=0.001), tmp_path)
    for_avr(diagram({"y": block("Step", time=50)}), tmp_path)


def test_names_that_a_processor_has_taken(tmp_path):
    built = chain(["SP", "ADC", "PORTB", "SREG", "SP_", "PV", "cosf", "square", "log2"])
    for_avr(
        built,
        tmp_path,
        user="diagram_inputs in = {.SP_ = 1}; diagram_outputs out = {.PV = 0}; (void)in; (void)out;",
    )
    check_c(built, tmp_path, {"SP": white(50)})
    (tmp_path / "host.c").write_text('#include "diagram.h"\nconst diagram_inputs in = {.SP = 1};\n')
    call(compiler(), *STRICT, "-fsyntax-only", "host.c", cwd=tmp_path)


def test_every_function_is_there_on_an_avr(tmp_path):
    calls = [f"{name}({', '.join('u' * function.nin)})" for name, function in LIBM.items() if name != "fabs"]
    built = diagram({"u": block("Input"), "y": block("Function", "u", expr=calls)})
    for_avr(built, tmp_path)
