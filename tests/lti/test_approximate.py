import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from loopfold import LoopfoldError
from loopfold.lti._approximate import approximate_inverse
from loopfold.lti._system import LinearSystem
from tests.design.plants import discrete, grid, late, quadruple_tank, random_plant, sampled, wood_berry

pytestmark = pytest.mark.filterwarnings("error")

RADIANS = np.geomspace(1e-3, 3.1, 40)
Z = np.exp(1j * RADIANS)


def gains(system):
    return system.frequency_response(RADIANS)


def turned(system):
    """The same system in a dense basis, as identification returns it."""
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=system.A.shape))[0]
    return LinearSystem(Q @ system.A @ Q.T, Q @ system.B, system.C @ Q.T, system.D)


def lag(gain, time, dead):
    return sampled([gain], [time, 1], 1.0, dead)


def assert_inverts(plant, inverse):
    assert np.abs(inverse.poles()).max(initial=0) < 1
    # The inverse's DC gain is what is left when the large terms of its states and its feedthrough cancel.
    states = np.linalg.solve(np.eye(inverse.order) - inverse.A, inverse.B)
    terms = np.abs(plant.dc_gain()) @ (np.abs(inverse.C) @ np.abs(states) + np.abs(inverse.D))
    round_off = 100 * np.finfo(float).eps * max(terms.max(), 1e6)
    np.testing.assert_allclose(plant.dc_gain() @ inverse.dc_gain(), np.eye(plant.inputs), atol=round_off)


@pytest.mark.parametrize("dead", [0, 30, 200])
@pytest.mark.parametrize("zeros", [[], [0.99], [0.2, 0.9], [0.7 + 0.2j, 0.7 - 0.2j, 0.5]])
def test_a_minimum_phase_plant_gets_its_exact_inverse(zeros, dead):
    plant = turned(late(discrete(zeros, [0.95, 0.8, 0.6], -3.0), dead))
    product = gains(plant) * gains(approximate_inverse(plant))
    np.testing.assert_allclose(product.ravel(), Z ** -(3 - len(zeros) + dead), atol=1e-8)


@pytest.mark.parametrize(
    ("num", "den"), [([1], [1, 2, 1]), ([1], [1, 3, 3, 1]), ([-2, 1], [1, 2, 1]), ([1, -3, 2], [1, 6, 11, 6])]
)
def test_real_zeros_follow_the_rules_of_morari_and_zafiriou(num, den):
    b, a, _ = signal.cont2discrete((num, den), 0.1)
    zeros = np.roots(np.trim_zeros(b[0], "f")).real
    poles = np.where(zeros < 0, 0, np.where(zeros > 1, 1 / zeros, zeros))
    expected = np.polyval(a, Z) / (Z * np.polyval(np.poly(poles), Z)) * np.prod(1 - poles) / b.sum()
    np.testing.assert_allclose(
        gains(approximate_inverse(sampled(num, den, 0.1))).ravel(), expected, rtol=1e-7
    )


def test_an_undamped_pair_of_zeros_is_damped_at_its_own_frequency():
    plant = discrete(np.exp([0.1j, -0.1j]), [0.9, 0.8, 0.7])
    rate = np.log(approximate_inverse(plant).poles()[0])
    assert abs(rate) == pytest.approx(0.1, rel=0.01)
    assert -rate.real / abs(rate) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    "zeros", [[-1], [-1, -1], [-1] * 4, [1j, -1j], [1.0001], [-1.0001], np.roots(np.ones(20))], ids=str
)
def test_zeros_on_or_near_the_unit_circle(zeros):
    plant = discrete(zeros, [0.9] + [0] * len(zeros))
    inverse = approximate_inverse(plant)
    assert_inverts(plant, inverse)
    assert inverse.poles().real.min() > -1e-2
    assert np.abs(gains(plant) * gains(inverse)).max() < 1 + 1e-6


@pytest.mark.parametrize(("order", "dt"), [(3, 0.001), (6, 0.01), (10, 0.05)])
def test_fine_sampling_still_gives_a_stable_inverse(order, dt):
    plant = sampled([1], np.poly([-1] * order), dt)
    inverse = approximate_inverse(plant)
    assert abs(inverse.poles()[0]) < 0.9
    slow = [0.1 * dt, dt]
    product = plant.frequency_response(slow) * inverse.frequency_response(slow)
    np.testing.assert_allclose(np.abs(product), 1, atol=0.01)


def test_a_gain_and_a_pure_delay():
    for plant in (LinearSystem.static(4), late(LinearSystem.static(4), 5)):
        np.testing.assert_allclose(gains(approximate_inverse(plant)), 0.25)


def test_a_transmission_zero_outside_the_circle_is_mirrored():
    plant = quadruple_tank()
    inverse = approximate_inverse(plant)
    assert_inverts(plant, inverse)
    # The continuous plant's zero is at +0.0128 per second.
    assert np.log(inverse.poles()[0].real) / 5 == pytest.approx(-0.0128, abs=5e-4)
    np.testing.assert_allclose(np.abs(np.linalg.det(gains(plant) @ gains(inverse)))[:25], 1, atol=0.01)


@pytest.mark.parametrize("dt", [1.0, 0.1])
def test_the_echoes_of_unequal_delays_are_calmed_without_a_peak(dt):
    plant = wood_berry(dt)
    inverse = approximate_inverse(plant)
    assert_inverts(plant, inverse)
    assert np.linalg.norm(gains(plant) @ gains(inverse), 2, axis=(1, 2)).max() < 1.01


def test_a_diagonal_plant_is_inverted_channel_by_channel():
    first, second = sampled([1], [1, 3, 3, 1], 0.1), lag(-2, 7, 12)
    found = gains(approximate_inverse(turned(grid([[first, None], [None, second]]))))
    expected = gains(grid([[approximate_inverse(first), None], [None, approximate_inverse(second)]]))
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("dead", range(32, 48))
def test_a_delay_inside_the_inverse_is_not_mistaken_for_ringing(dead):
    plant = turned(grid([[lag(1, 10, 0), lag(1, 5, dead)], [None, lag(2, 7, 3)]]))
    product = gains(plant) @ gains(approximate_inverse(plant))
    np.testing.assert_allclose(product, np.eye(2) * Z[:, None, None] ** [-1, -4], atol=1e-7)


def test_a_faint_echo_is_inverted_and_a_strong_one_is_calmed():
    def echoing(strength):
        return discrete(np.roots([1, *[0] * 19, -strength]), [0.9] + [0] * 20)

    faint, strong = echoing(0.02), echoing(0.7)
    np.testing.assert_allclose((gains(faint) * gains(approximate_inverse(faint))).ravel(), 1 / Z, atol=1e-7)
    moves = np.diff(approximate_inverse(strong).response(np.ones(100)).ravel())
    assert np.abs(moves[30:]).max() < 1e-2


def test_ringing_behind_a_long_delay_is_still_found():
    ringing = late(sampled([1], [1, 2, 1], 0.1), 2)
    plant = turned(grid([[lag(1, 10, 0), lag(1, 5, 60)], [None, ringing]]))
    moves = approximate_inverse(plant).response(np.ones((300, 2)))
    assert np.abs(np.diff(moves[100:], axis=0)).max() < 1e-2


@pytest.mark.parametrize(
    "plant", [wood_berry(), quadruple_tank(), grid([[lag(1, 10, 9), lag(1, 5, 0)], [None, lag(2, 7, 3)]])]
)
def test_units_change_nothing(plant):
    rows, columns = np.array([[1e7], [1e-5]]), np.array([1e-8, 1e3])
    scaled = LinearSystem(plant.A, plant.B * columns, rows * plant.C, plant.D)
    found = columns[:, None] * gains(approximate_inverse(scaled)) * rows.T
    np.testing.assert_allclose(found, gains(approximate_inverse(plant)), atol=1e-7)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_any_single_loop_gets_a_calm_inverse_that_amplifies_nothing(seed):
    plant = random_plant(seed)
    inverse = approximate_inverse(plant)
    assert_inverts(plant, inverse)
    assert inverse.poles().real.min() > -0.05
    assert np.abs(gains(plant) * gains(inverse)).max() < 1 + 1e-5


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(2, 3))
def test_any_square_plant_gets_a_stable_inverse(seed, size):
    plant = grid([[random_plant(seed + size * i + j) for j in range(size)] for i in range(size)])
    assert_inverts(plant, approximate_inverse(plant))


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (discrete([], [1.1]), "pole at 1.1"),
        (sampled([1], [1, 1, 0], 0.1), "pole at 1"),
        (sampled([1, 0], [1, 2, 1], 0.1), "DC gain is zero"),
        (LinearSystem.static(0), "DC gain is zero"),
        (grid([[lag(1, 5, 0), lag(2, 9, 1)], [lag(2, 3, 0), lag(4, 7, 2)]]), "DC gain is singular"),
        (grid([[lag(1, 5, 0), None], [lag(2, 3, 0), None]]), "DC gain is singular"),
        (LinearSystem.static([[1, 2]]), "2 inputs and 1 output"),
    ],
)
def test_a_plant_with_no_inverse_is_refused_with_the_cause(plant, cause):
    with pytest.raises(LoopfoldError, match=cause):
        approximate_inverse(plant)


@pytest.mark.parametrize("zeros", [[-0.6, -0.6], [-0.6] * 3, [-0.9, -0.25]])
def test_repeated_ringing_zeros_are_all_replaced(zeros):
    inverse = approximate_inverse(late(discrete(zeros, [0.9, 0.8, 0.7, 0.6]), 30))
    assert inverse.poles().real.min() > -0.01
