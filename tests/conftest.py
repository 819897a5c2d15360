import importlib
import os
import pkgutil
from pathlib import Path
from unittest.mock import patch

# Test workers already use every core, and the threaded BLAS of the oracles would only fight them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import loopfold

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Hypothesis also draws the numbers that it finds in imported source. Were modules imported on first use,
# the examples would depend on which tests a worker had run before.
for module in pkgutil.walk_packages(loopfold.__path__, "loopfold."):
    importlib.import_module(module.name)


@pytest.fixture(autouse=True)
def _forget_new_classes():
    """Defining a block or a pass registers it, which must not reach the next test."""
    from loopfold.blocks._block import TYPES
    from loopfold.passes._collapse import PASSES

    with patch.dict(TYPES), patch.dict(PASSES):
        yield


@pytest.fixture(scope="session")
def logs():
    """The folder of measured plant logs, which belong to other people and do not ship."""
    if not os.environ.get("LOOPFOLD_LOGS"):
        pytest.skip("LOOPFOLD_LOGS is not set")
    return Path(os.environ["LOOPFOLD_LOGS"]).resolve()


@pytest.fixture(scope="session")
def cases():
    """The paper's loops in format 1, with their expected results."""
    return Path(__file__).parent / "cases"


@pytest.fixture
def cli(capsys):
    """Call the command in this process: `status, out, err = cli("run", path)`."""
    from loopfold.cli._main import main

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def diagrams():
    """The folder of shipped diagrams."""
    return Path(__file__).parents[1] / "diagrams"
