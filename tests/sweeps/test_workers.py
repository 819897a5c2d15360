"""Wherever a sweep runs, it gives the same bits."""

import logging
import multiprocessing
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from unittest.mock import MagicMock

import pytest

import loopfold as lf
from loopfold.identification import _identify
from loopfold.sweeps import _cores, _executors
from tests.building import block

GRID = {"tau": [0.001, 0.2, 0.5, 1], "gain": [1, 100]}


@pytest.fixture(scope="module")
def noisy(cases):
    keys = lf.load(cases / "cbc.json").to_dict()
    keys["parameters"]["gain"] = 1
    keys["blocks"]["d"] = block("Noise", std=0.1)
    keys["blocks"]["y"]["num"] = ["10*gain**2", 10]
    return lf.Diagram.from_dict(keys)


@pytest.fixture(scope="module")
def alone(noisy):
    found = lf.sweep(noisy, GRID, seeds=2, executor=1)
    assert set(found["status"]) == {"ok", "diverged", "refused"}
    return found


@pytest.mark.parametrize(
    "pool",
    [partial(ThreadPoolExecutor, 3), partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_any_executor(noisy, alone, pool):
    seen = []
    with pool() as executor:
        assert lf.sweep(noisy, GRID, seeds=2, executor=executor, progress=lambda *n: seen.append(n)) == alone
        assert executor.submit(abs, -1).result() == 1
    assert seen == [(done, 16) for done in range(1, 17)]
    with pytest.raises(lf.RunError, match="executor failed"):
        lf.sweep(noisy, GRID, executor=executor)


def test_a_dask_cluster_over_loopback(noisy, alone, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    noisy.save(tmp_path / "a.json")
    alone.to_csv(tmp_path / "alone.csv")
    options = ["--set", "tau=0.001,0.2,0.5,1", "--set", "gain=1,100", "--seeds", 2, "-o", tmp_path / "a.csv"]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        assert cluster.scheduler_address.startswith("tcp://127.0.0.1:")
        assert cli("sweep", tmp_path / "a.json", *options, "--scheduler", cluster.scheduler_address)[0] == 0
        assert cluster.scheduler.n_tasks == 16
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "alone.csv").read_bytes()


def test_a_scheduler_that_does_not_answer(noisy, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_executors, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(lf.LoopfoldError, match="no Dask scheduler answers"):
            lf.sweep(noisy, GRID, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_workers_are_sent_the_identified_data(cases, monkeypatch):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, work, batch):
            monkeypatch.setattr(_identify, "identify", None)
            return super().submit(pickle.loads(pickle.dumps(work)), batch)

    with Elsewhere(1) as executor:
        found = lf.sweep(lf.load(cases / "cbc.json"), {"tau": [0.2, 0.5]}, executor=executor)
    assert found["status"].tolist() == ["ok", "ok"]


def slow_here(parent, marker, fate, batch):
    """The parent waits until a worker has taken a batch."""
    if os.getpid() == parent:
        deadline = time.monotonic() + 60
        while not marker.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return "parent"
    print("noise on standard output")
    marker.touch()
    if fate == "dies":
        os._exit(1)
    time.sleep(600 * (fate == "hangs"))
    return "worker"


def test_another_core_takes_a_share(tmp_path):
    work = partial(slow_here, os.getpid(), tmp_path / "taken", "lives")
    assert dict(_cores.on_cores(work, [0, 1], 2)) == {0: "parent", 1: "worker"}


def test_the_batch_of_a_dead_worker_is_not_lost(tmp_path):
    work = partial(slow_here, os.getpid(), tmp_path / "taken", "dies")
    with pytest.warns(lf.LoopfoldWarning, match="worker process failed"):
        assert dict(_cores.on_cores(work, [0, 1], 2)) == {0: "parent", 1: "parent"}


def test_stopping_early_ends_the_workers(tmp_path):
    before = threading.active_count()
    finished = _cores.on_cores(partial(slow_here, os.getpid(), tmp_path / "taken", "hangs"), [0, 1], 2)
    assert next(finished) == (0, "parent")
    finished.close()
    assert threading.active_count() <= before


PLUGIN = """
from loopfold.blocks import Block

class Square(Block):
    def step(self, state, u, clock):
        return u * u, None
"""

SCRIPT = """
import os, time
import loopfold as lf
from loopfold.blocks import Block, Step
from loopfold.blocks._registry import load_plugin
from loopfold.sweeps import _sweep

load_plugin("plugin.py")
_sweep.usable_cores = lambda: 2
parent = os.getpid()

class Times(Block):
    factor: float

    def step(self, state, u, clock):
        if os.getpid() != parent:
            open("taken", "w").close()
        return u * self.factor, None

def wait_for_a_worker(done, total):
    deadline = time.monotonic() + 60
    while not os.path.exists("taken") and time.monotonic() < deadline:
        time.sleep(0.01)

print("started")
blocks = {"s": Step(), "x": Times("s", factor="k"), "y": {"type": "Square", "in": "x"}}
diagram = lf.Diagram(blocks, dt=1, duration=0, parameters={"k": 1})
print(lf.sweep(diagram, {"k": [2, 3, 4]}, progress=wait_for_a_worker)["iae"])
"""


def test_a_script_needs_no_guard_and_its_own_blocks_reach_the_workers(tmp_path):
    (tmp_path / "plugin.py").write_text(PLUGIN, encoding="utf-8")
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("started\n[ 4.  9. 16.]\n", "")
    assert (tmp_path / "taken").exists()


@pytest.mark.parametrize("call", ["nthreads", "get_executor"])
def test_a_scheduler_that_is_lost(noisy, call, monkeypatch, caplog):
    def lose(**options):
        client.status = "connecting"
        logging.getLogger("distributed.client").exception("Dask's own traceback")
        raise RuntimeError

    client = MagicMock(**{f"{call}.side_effect": lose, "__exit__.return_value": False})
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", lambda *_, **__: client)
    with pytest.raises(lf.RunError, match="was lost during the sweep"):
        lf.sweep(noisy, GRID, scheduler="tcp://127.0.0.1:1")
    assert not caplog.records
