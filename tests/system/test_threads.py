"""BLAS is held to one thread while Loopfold works, and the caller gets its own setting back."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import loopfold as lf
from loopfold._threads import single_threaded
from loopfold.lti import _sampling


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _two_threads():
    with threadpool_limits(2, "blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        yield


def test_a_plant_is_sampled_on_one_thread(monkeypatch):
    seen, eye = [], np.eye
    monkeypatch.setattr(np, "eye", lambda *sizes: seen.append(threads()) or eye(*sizes))
    _sampling._flow(-np.tri(8), np.ones((8, 1)), 0.1)
    assert seen
    assert all(each == {1} for each in seen)
    assert threads() == {2}


def test_a_refusal_lifts_the_limit():
    with pytest.raises(lf.LoopfoldError):
        lf.behavior.identify(lf.behavior.Trajectory([1, 1, 1], [1, 2, 3]))
    assert threads() == {2}


def test_a_thread_that_outlasts_the_limit_does_not_bring_it_back():
    entered, may_leave = threading.Event(), threading.Event()

    @single_threaded()
    def hold():
        entered.set()
        may_leave.wait()

    other = threading.Thread(target=hold, daemon=True)
    with single_threaded():
        other.start()
        entered.wait()
    may_leave.set()
    other.join()
    assert threads() == {2}
