import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from loopfold.behavior import Trajectory, data_matrix, hankel, rank_condition
from tests.identification.plants import PAPER, random_mimo, random_plant, recorded, run


@pytest.mark.parametrize("depth", [1, 3, 9])
def test_one_channel_is_scipys_matrix(depth):
    values = np.arange(9.0) ** 2
    assert_array_equal(hankel(values, depth), linalg.hankel(values[:depth], values[depth - 1 :]))


def test_a_column_stacks_whole_samples():
    assert_array_equal(hankel([[1, 10], [2, 20], [3, 30]], 2).T, [[1, 10, 2, 20], [2, 20, 3, 30]])


def test_no_column_of_a_mosaic_spans_two_experiments():
    experiments = [Trajectory([1, 2, 3], [4, 5, 6]), Trajectory([0], [0]), Trajectory([7, 8], [9, 10])]
    assert_array_equal(data_matrix(experiments, 2).T, [[1, 2, 4, 5], [2, 3, 5, 6], [7, 8, 9, 10]])


def test_the_columns_span_every_trajectory():
    plant = random_mimo(0, 4, 2, 2)
    matrix = data_matrix(recorded(plant, 40), 5)
    other = data_matrix(recorded(plant, 5, seed=1, at_rest=False), 5)
    assert_allclose(matrix @ np.linalg.lstsq(matrix, other)[0], other, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize("past", [3, 6])
def test_a_rich_record_has_the_rank_in_any_units(scale, past):
    record = recorded(random_plant(0, 3), 40)
    condition = rank_condition(Trajectory(record.u / scale, record.y * scale), order=3, past=past)
    assert condition
    assert condition.found == np.linalg.matrix_rank(data_matrix(record, past + 1)) == past + 4


def test_each_input_adds_to_the_rank():
    assert rank_condition(recorded(random_mimo(0, 4, 3, 2), 60), order=4, past=2).found == 3 * 3 + 4


@pytest.mark.parametrize("samples", range(1, 9))
def test_a_short_record_is_told_what_it_lacks(samples):
    condition = rank_condition(recorded(PAPER, samples), order=2)
    assert condition.missing == max(7 - samples, 0)
    assert bool(condition) == (samples >= 7)
    assert ("too short" in str(condition)) == (samples < 7)


def test_a_poor_input_is_told_from_noise():
    sine, rich = np.sin(0.7 * np.arange(900)), recorded(random_plant(0, 3), 100)
    steady = Trajectory(sine[-100:], run(random_plant(0, 3), sine)[-100:])
    assert "excites too little: its Hankel matrix has rank 2, and order 3 needs 7" in str(
        rank_condition(steady, order=3)
    )
    assert "noise, an offset or a higher order" in str(
        rank_condition(Trajectory(rich.u, rich.y + 1), order=3)
    )
