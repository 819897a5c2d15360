import numpy as np
import pytest
from numpy.testing import assert_array_equal

import loopfold as lf
from loopfold._arrays import Array, frozen
from loopfold.blocks import Block
from loopfold.program._routine import Invocation, Routine, invoke
from loopfold.program._signal import Signal, scalars
from tests.building import block, diagram, run, white
from tests.export import routes


class Sorter(Routine):
    """It has every construct that a routine may have."""

    def __init__(self, size):
        self.size, self.swaps, self.scale = size, 0, 0.1
        self.weights = frozen(white(2, size), "the weights")
        self.order = np.empty(size, np.int64)

    def sort(self, given: Array, results: Array) -> None:
        for i in range(self.size):
            self.order[i] = i
        for i in range(1, self.size):
            for j in reversed(range(i)):
                if not self._is_misplaced(given, j):
                    break
                kept = self.order[j]
                self.order[j] = self.order[j + 1]
                self.order[j + 1] = kept
                self.swaps += 1
        for i in range(self.size):
            results[i] = given[self.order[i]]
        self._summarise(results)

    def _is_misplaced(self, given: Array, j: int) -> bool:
        return j >= 0 and -j <= 0 and (given[self.order[j]] > given[self.order[j + 1]] or False)

    def _summarise(self, results: Array) -> None:
        total = 0.0
        for i in range(min(self.size, max(self.swaps, 2))):
            if i == 0:
                total -= abs(results[i]) / 3.0
            elif i != 2:
                total += self.weights[1, self.size - 1 - i] * (results[i] - -self.scale)
            else:
                total *= max(results[i], 0.3) if total < 0.0 else min(results[i], -0.3)
        results[self.size] = total


def sorting():
    class Sort(Block):
        def step(self, state, u, clock):
            return Signal(invoke(Sorter(len(u)).sort, scalars(u), len(u) + 1)), None

    return {"u": block("Input", size=5), "y": block("Sort", "u")}


def test_every_back_end_runs_a_routine_alike(tmp_path):
    u = white(30, 5)
    y = run(sorting(), inputs={"u": u}, outputs=["y"])["y"]
    assert_array_equal(y[:, :5], np.sort(u))
    assert_array_equal(routes.by_c(diagram(sorting(), outputs=["y"]), tmp_path, 30, {"u": u}), y)


def test_single_precision_rounds_as_c_does(tmp_path):
    built, u = diagram(sorting(), outputs=["y"]), white(30, 5)
    single = routes.by_c(built, tmp_path, 30, {"u": u}, precision="single")
    in_python = Invocation(Sorter(5), "sort", 6, single=True).in_python()
    assert_array_equal([in_python(*row) for row in u], single)
    double = lf.simulate(built, inputs={"u": u})["y"]
    error = (abs(single - double).max(axis=0) / np.ptp(double, axis=0)).max()
    assert lf.export_c(built, tmp_path, precision="single", inputs={"u": u}).error == error


class Unprintable(Sorter):
    def unbounded(self, given: Array, results: Array) -> None:
        while given[0] > 0.0:
            results[0] = 0.0

    def mixed(self, given: Array, results: Array) -> None:
        results[0] = given[0] * 2

    def writes_a_table(self, given: Array, results: Array) -> None:
        self.weights[0, 0] = 1.0

    def reads_a_counter_afterwards(self, given: Array, results: Array) -> None:
        for i in range(2):
            results[i] = 0.0
        results[i] = 1.0


@pytest.mark.parametrize("method", ["unbounded", "mixed", "writes_a_table", "reads_a_counter_afterwards"])
def test_what_would_mean_something_else_in_c_is_refused(method):
    with pytest.raises(TypeError, match="a routine cannot have"):
        Invocation(Unprintable(2), method, 2).source()
