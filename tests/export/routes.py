"""Running a diagram by each route out of the simulator. Every table has a row for each sample."""

import functools
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import loopfold as lf

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
FUSSY = ["-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Wmissing-prototypes", "-Wundef", "-Wvla"]
SANITISED = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]

# It reads rows of inputs and writes rows of outputs, and skips a row on which the step fails. The state
# starts as garbage, so that anything that init leaves out shows.
_DRIVER = """
#include <stdio.h>
#include <string.h>
#include "{name}.h"

int main(int count, char **paths)
{{
    static {name}_state state, before;
    {name}_inputs inputs;
    {name}_outputs outputs, last;
    FILE *in = fopen(paths[count - 2], "rb"), *out = fopen(paths[count - 1], "wb");
    memset(&state, 0xFF, sizeof state);
    memset(&outputs, 0, sizeof outputs);
    {name}_init(&state);
    while (fread(&inputs, sizeof inputs, 1, in)) {{
        memcpy(&before, &state, sizeof state);
        memcpy(&last, &outputs, sizeof last);
        if ({name}_step(&state, &inputs, &outputs) == 0) {{
            fwrite(&outputs, sizeof outputs, 1, out);
        }} else if (memcmp(&before, &state, sizeof state) || memcmp(&last, &outputs, sizeof last)) {{
            return 1;
        }}
    }}
    return fclose(in) || fclose(out);
}}
"""


def compiler(name="cc"):
    return shutil.which(name) or pytest.skip(f"there is no {name}")


def call(*command, cwd=None):
    done = subprocess.run(
        [str(part) for part in command], cwd=cwd, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stderr[:3000]
    return done.stdout


@functools.cache
def sanitisers():
    """The options for the sanitisers, or none where they do not work."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.c").write_text("int main(void) { return 0; }\n")
        try:
            call(compiler(), *SANITISED, "empty.c", "-o", "empty", cwd=folder)
            call(Path(folder, "empty"))
        except AssertionError:
            return []
    return SANITISED


def table(signals):
    return np.column_stack(list(signals.values()))


def by_c(diagram, folder, samples, inputs=None, **options):
    inputs, precision = inputs or {}, options.get("precision")
    real = np.float32 if precision == "single" else np.float64
    name = lf.export_c(diagram, folder, **options).name
    (folder / "driver.c").write_text(_DRIVER.format(name=name))
    flags = [*STRICT, *FUSSY, *sanitisers(), "-ffp-contract=off"]
    call(compiler(), *flags, f"{name}.c", "driver.c", "-o", "driver", "-lm", cwd=folder)
    rows = table(dict(sorted(inputs.items()))).astype(real) if inputs else np.zeros(samples, np.int8)
    rows.tofile(folder / "in")
    call(folder / "driver", folder / "in", folder / "out")
    return np.fromfile(folder / "out", real).reshape(samples, -1)


def by_stepper(diagram, samples, inputs=None, **options):
    stepper = lf.Stepper(diagram, **options)
    steps = (stepper.step(**{name: x[k] for name, x in (inputs or {}).items()}) for k in range(samples))
    return np.array([np.hstack(list(outputs.values())) for outputs in steps])


class Slave:
    """An FMU under FMPy, with its variables by name."""

    def __init__(self, path, folder):
        fmpy = pytest.importorskip("fmpy")
        self.description = fmpy.read_model_description(path)
        self.references = {each.name: each.valueReference for each in self.description.modelVariables}
        self.outputs = [each.name for each in self.description.modelVariables if each.causality == "output"]
        self.fmu = fmpy.fmi2.FMU2Slave(
            guid=self.description.guid,
            unzipDirectory=fmpy.extract(path, folder),
            modelIdentifier=self.description.coSimulation.modelIdentifier,
            instanceName="instance",
        )

    def start(self, **experiment):
        self.fmu.setupExperiment(**{"startTime": 0.0, **experiment})
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def set(self, /, **values):
        for name, value in values.items():
            names = [f"{name}[{i}]" for i in range(len(value))] if np.ndim(value) else [name]
            self.fmu.setReal([self.references[each] for each in names], np.ravel(value))

    def get(self, *names):
        return self.fmu.getReal([self.references[name] for name in names])


@contextmanager
def instantiated(path):
    with tempfile.TemporaryDirectory() as folder:
        slave = Slave(path, folder)
        slave.fmu.instantiate()
        try:
            yield slave
        finally:
            slave.fmu.freeInstance()


def exported_fmu(diagram, folder, **options):
    """The path of the FMU, once FMPy's validation has found nothing in it."""
    compiler()
    validation = pytest.importorskip("fmpy.validation")
    (path,) = lf.export_fmu(diagram, folder / "model.fmu", **options).files
    assert validation.validate_fmu(str(path)) == []
    return path


def by_fmu(diagram, folder, samples, inputs=None):
    rows = []
    with instantiated(exported_fmu(diagram, folder)) as slave:
        slave.start()
        for k in range(samples):
            slave.set(**{name: x[k] for name, x in (inputs or {}).items()})
            slave.fmu.doStep(k * diagram.dt, diagram.dt)
            rows.append(slave.get(*slave.outputs))
        slave.fmu.terminate()
    return np.array(rows)


def assert_agree(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)


def check_c(diagram, folder, inputs=None, duration=None):
    expected = table(lf.simulate(diagram, duration, inputs=inputs))
    assert_agree(by_c(diagram, folder, len(expected), inputs), expected)


def check_every_route(diagram, folder, inputs=None):
    expected = table(lf.simulate(diagram, inputs=inputs))
    assert_agree(by_stepper(diagram, len(expected), inputs), expected)
    assert_agree(by_c(diagram, folder, len(expected), inputs), expected)
    assert_agree(by_fmu(diagram, folder, len(expected), inputs), expected)
