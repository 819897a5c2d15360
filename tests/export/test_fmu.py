"""The FMU against the FMI 2.0 standard, under FMPy."""

import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import loopfold as lf
from tests.building import block, diagram
from tests.export.routes import STRICT, call, compiler, exported_fmu, instantiated, sanitisers

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException  # noqa: E402

BLOCKS = {
    "u": block("Input", description="The demand."),
    "θ": block("Input", size=2),
    "y": block("Gain", "u", gain=2),
    "area": block("Integrator", "θ", gain=10),
    "k": block("Function", expr="round(t/0.1)"),
}
MODEL = diagram(BLOCKS, name="model", duration=2, outputs=["y", "area", "k", "u"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return exported_fmu(MODEL, tmp_path_factory.mktemp("fmu"))


@pytest.fixture
def slave(path):
    with instantiated(path) as instance:
        yield instance


def test_variables_have_their_own_names(slave):
    variables = {each.name: each for each in slave.description.modelVariables}
    assert {name: each.causality for name, each in variables.items()} == {
        **dict.fromkeys(["u", "θ[0]", "θ[1]"], "input"),
        **dict.fromkeys(["y", "area[0]", "area[1]", "k", "u.out"], "output"),
        "t": "independent",
    }
    assert variables["u"].description == "The demand."
    initial = {x.variable.name: [d.name for d in x.dependencies] for x in slave.description.initialUnknowns}
    assert initial == {"y": ["u"], "area[0]": [], "area[1]": [], "k": [], "u.out": ["u"]}


def test_after_a_step_the_outputs_are_those_of_its_sample(slave):
    slave.start()
    for k in range(4):
        slave.set(u=k + 5, θ=[1, 2])
        slave.fmu.doStep(k * 0.1, 0.1)
        assert slave.get("k", "y", "area[1]", "t") == pytest.approx([k, 2 * (k + 5), 2 * k, (k + 1) * 0.1])


def test_outputs_follow_inputs_during_initialisation_and_only_then(slave):
    slave.fmu.setupExperiment(startTime=0)
    slave.fmu.enterInitializationMode()
    for u in (3, 4):
        slave.set(u=u, θ=[1, 1])
        assert slave.get("y", "area[0]") == [2 * u, 0]
    slave.fmu.exitInitializationMode()
    slave.set(u=9)
    assert slave.get("y") == [8]


def test_a_step_of_any_length_does_the_samples_that_it_covers(slave):
    slave.start(startTime=100.0)
    time = 100.0
    for step, last in [(0.3, 2), (0.05, 3), (0.05, 3), (0.025, 4), (0.175, 5), (1, 15)]:
        slave.fmu.doStep(time, step)
        time += step
        assert slave.get("k") == [last]


@pytest.mark.parametrize("parts", [1, 3, 7])
def test_an_importer_that_adds_up_its_steps_loses_no_sample(parts, slave):
    slave.start(stopTime=300)
    time, seen = 0.0, []
    for _ in range(3000 * parts):
        slave.fmu.doStep(time, 0.1 / parts)
        time += 0.1 / parts
        seen += slave.get("k")
    assert seen == np.repeat(np.arange(3000), parts).tolist()


def test_state_is_saved_serialised_and_reset(slave):
    def advance(time):
        slave.fmu.doStep(time, 0.5)
        return slave.get("k", "area[0]")

    slave.start()
    slave.set(θ=[1, 0])
    first = advance(0)
    saved = slave.fmu.getFMUstate()
    second = advance(0.5)
    slave.set(u=np.nan)
    with pytest.raises(FMICallException):
        advance(1)
    copy = slave.fmu.deSerializeFMUstate(slave.fmu.serializeFMUstate(saved))
    for state in (saved, copy):
        slave.fmu.setFMUstate(state)
        assert advance(0.5) == second == [9, 9]
        slave.fmu.freeFMUstate(state)
    slave.fmu.reset()
    slave.start()
    assert advance(0) == [first[0], 0]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda slave: slave.fmu.doStep(0, 0),
        lambda slave: slave.fmu.doStep(0, np.nan),
        lambda slave: slave.fmu.doStep(0.1, 0.1),
        lambda slave: slave.fmu.doStep(0, 1.1),
        lambda slave: slave.set(y=1),
        lambda slave: slave.fmu.getReal([99]),
        lambda slave: slave.fmu.getInteger([0]),
        lambda slave: slave.fmu.enterInitializationMode(),
        lambda slave: slave.fmu.deSerializeFMUstate(b"another model's"),
        lambda slave: (slave.fmu.terminate(), slave.fmu.doStep(0, 0.1)),
    ],
)
def test_misuse_is_an_error_until_a_reset(misuse, slave):
    slave.start(stopTime=1)
    for forbidden in (misuse, lambda slave: slave.fmu.doStep(0, 0.1)):
        with pytest.raises(FMICallException):
            forbidden(slave)
    slave.fmu.reset()
    slave.start()
    slave.fmu.doStep(0, 0.1)


def test_fmpy_simulates_it(path):
    given = np.array([(0, 0), (2, 2)], dtype=[("time", float), ("u", float)])
    result = fmpy.simulate_fmu(str(path), input=given, output_interval=0.1)
    np.testing.assert_allclose(result["y"], [0, *(2 * np.arange(20) * 0.1)], atol=1e-12)


def test_the_sources_run_clean_with_two_instances(path, slave, tmp_path):
    fmpy.extract(path, tmp_path)
    sources = [*(tmp_path / "sources").glob("*.c"), Path(__file__).with_name("importer.c")]
    headers = Path(fmpy.__file__).parent / "c-code"
    call(
        compiler(), *STRICT, *sanitisers(), "-isystem", headers, *sources, "-o", tmp_path / "importer", "-lm"
    )
    assert call(tmp_path / "importer", slave.description.guid).splitlines() == [
        "logStatusError wrong: fmi2Instantiate: the GUID belongs to another model description.",
        "logStatusError first: fmi2DoStep at t = 0.1 s: an input or a signal is not finite, "
        "or an algebraic loop found no solution.",
        "second: 6",
    ]


@pytest.mark.parametrize(("program", "why"), [("no-such-compiler", "could not be run"), ("false", "failed")])
def test_without_a_compiler_it_holds_the_sources(program, why, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", compiler(program) if program == "false" else program)
    with pytest.warns(lf.LoopfoldWarning, match=f"no binary, because .* {why}"):
        done = lf.export_fmu(MODEL, tmp_path / "model.fmu")
    assert done.platform is None
    assert pytest.importorskip("fmpy.validation").validate_fmu(str(done.files[0])) == []
    with zipfile.ZipFile(done.files[0]) as archive:
        assert set(archive.namelist()) == {
            "modelDescription.xml",
            *(f"sources/{name}" for name in ("buildDescription.xml", "model.h", "model.c", "model_fmi2.c")),
        }


@pytest.mark.skipif(not shutil.which("cmake"), reason="FMPy compiles with CMake")
def test_an_importer_can_compile_the_sources(path, tmp_path):
    fmpy.extract(path, tmp_path)
    shutil.rmtree(tmp_path / "binaries")
    pytest.importorskip("fmpy.build").build_platform_binary(tmp_path)
    assert fmpy.simulate_fmu(str(tmp_path), output_interval=0.1)["k"][-1] == 19


def test_equal_exports_are_equal_files(path, tmp_path):
    assert exported_fmu(MODEL, tmp_path).read_bytes() == path.read_bytes()


def test_the_extra_is_asked_for(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(lf.LoopfoldError, match=r"loopfold\[fmu\]"):
        lf.export_fmu(MODEL, tmp_path / "model.fmu")


def test_the_build_description_follows_its_schema(path):
    (configuration,) = pytest.importorskip("fmpy.model_description").read_build_description(path)
    assert len(configuration.sourceFileSets[0].sourceFiles) == 2


@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_a_binary_for_arm_is_filed_under_its_platform_tuple(system, tmp_path, monkeypatch):
    compiler()
    monkeypatch.setattr(fmpy, "architecture", "aarch64")
    monkeypatch.setattr(fmpy, "platform_tuple", f"aarch64-{system}")
    done = lf.export_fmu(MODEL, tmp_path / "model.fmu")
    with zipfile.ZipFile(done.files[0]) as archive:
        assert [name.split("/")[1] for name in archive.namelist() if "binaries" in name] == [
            f"aarch64-{system}"
        ]
