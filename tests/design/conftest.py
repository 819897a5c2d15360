import numpy as np
import pytest

from tests.design.plants import record, sampled


@pytest.fixture(scope="session")
def heater():
    """A plant with negative gain and dead time, and its log around u = 40, y = 300, for dt = 0.5."""
    plant = sampled([-3], [40, 14, 1], 0.5, dead=4)
    return plant, record(plant, 30, samples=600, hold=20, u0=40, y0=300)


@pytest.fixture
def heater_file(heater, tmp_path):
    u, y = heater[1]
    path = tmp_path / "heater.csv"
    table = np.column_stack([0.5 * np.arange(len(u)), u, y])
    np.savetxt(path, table, delimiter=",", header="t,valve,temperature", comments="")
    return path
