import warnings

import control
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.lti._algebra import delays, series
from loopfold.lti._frequency import Response
from loopfold.lti._margins import margins
from loopfold.lti._system import LinearSystem
from tests.analysis.loops import as_diagram, by_python_control, in_z, radius, random_loop, sampled, scanned
from tests.building import block, diagram

seeds = st.integers(0, 10**6)


def figures(found):
    return found.gain_margin, found.phase_margin, found.peak_sensitivity


@pytest.mark.parametrize("integrators", [0, 1, 2])
@pytest.mark.parametrize(
    ("dt", "dead_time"), [(0.3, 0), (0.1, 7), (0.02, 40), (1e-3, 0), (1e-3, 150), (1e-5, 3)]
)
def test_a_diagram_has_the_margins_that_python_control_finds(dt, dead_time, integrators):
    for seed in range(2):
        plant = random_loop([seed, dead_time, integrators], dt, integrators=integrators)
        found = lf.analyze(as_diagram(plant, dead_time, dt), loop="e")
        assert figures(found.margins) == pytest.approx(by_python_control(plant, dead_time, dt), rel=1e-3)
        assert found.stable == (radius(series(delays([dead_time]), plant), 1) < 1)


@pytest.mark.parametrize("seed", range(10))
def test_at_slow_sampling_its_polynomial_method_agrees_too(seed):
    loop = random_loop(seed, 0.5, dead_time=1 + seed % 3)
    with warnings.catch_warnings(action="ignore"):
        model = control.tf(control.ss(loop.A, loop.B, loop.C, loop.D, 0.5))
        gain, phase, _, at_180, at_1, _ = control.stability_margins(model, method="poly")
    found = margins(loop, 0.5)
    assert (found.gain_margin, found.phase_crossover) == pytest.approx((gain, at_180), rel=1e-5)
    # Its gain crossover is good to five digits, so ours is also put into its own transfer function.
    assert (found.phase_margin, found.gain_crossover) == pytest.approx((phase, at_1), rel=1e-3)
    at_ours = model(np.exp(0.5j * found.gain_crossover))
    assert at_ours == pytest.approx(-np.exp(1j * np.radians(found.phase_margin)), abs=1e-9)


@settings(max_examples=25)
@example(218028, 1e-4, 1, 2, 0.05, False)  # the gain dips to 0.9993, between two frequencies of the grid
@given(
    seeds,
    st.sampled_from([0.2, 1e-2, 1e-4]),
    st.sampled_from([0, 1, 25]),
    st.integers(0, 2),
    st.sampled_from([None, 0.05, 0.005]),
    st.booleans(),
)
def test_resonant_and_unstable_loops_agree_with_a_scan(seed, dt, dead_time, integrators, damping, unstable):
    plant = random_loop(seed, dt, 0, integrators, damping, unstable)
    found = margins(series(delays([dead_time]), plant), dt)
    gain, phase, peak = scanned(plant, dead_time)
    assert (found.gain_margin, found.phase_margin) == pytest.approx((gain, phase), rel=1e-4)
    assert peak * (1 - 1e-6) <= found.peak_sensitivity <= peak * 1.05


@settings(max_examples=30)
@given(seeds, st.integers(0, 12), st.integers(0, 2), st.booleans())
def test_stability_ends_at_the_ends_of_the_gain_range(seed, dead_time, integrators, unstable):
    loop = random_loop(seed, 0.05, dead_time, integrators, unstable=unstable)
    stable = radius(loop, 1) < 1
    for end, inward in zip(margins(loop).gain_range, (1.001, 0.999), strict=True):
        if stable and 0 < end < np.inf:
            assert radius(loop, end * inward) < 1 < radius(loop, end / inward)


def test_an_integrator_has_its_closed_forms():
    found = margins(in_z([0.1], [1, -1]), 0.5)
    crossover = 2 * np.arcsin(0.05)
    assert (found.gain_margin, found.phase_crossover) == pytest.approx((20, np.pi / 0.5))
    assert found.phase_margin == pytest.approx(90 - np.degrees(crossover / 2))
    assert found.gain_crossover == pytest.approx(crossover / 0.5)
    assert found.delay_margin == pytest.approx((np.pi / 2 - crossover / 2) / crossover * 0.5)
    assert found.peak_sensitivity == pytest.approx(1 / 0.95)


def test_one_sample_beyond_the_delay_margin_is_unstable():
    loop = sampled([2], [1, 1, 0], 0.05)
    samples = int(margins(loop).delay_margin)
    assert radius(series(delays([samples]), loop), 1) < 1 < radius(series(delays([samples + 1]), loop), 1)


def test_a_margin_that_nothing_limits_is_infinite():
    found = margins(in_z([0.2, 0], [1, -0.5]))
    assert (found.gain_margin, found.phase_margin, found.delay_margin) == (np.inf,) * 3
    assert (found.phase_crossover, found.gain_crossover) == (None, None)


def test_an_unstable_plant_has_a_margin_downwards():
    assert margins(in_z([0.3], [1, -1.2])).gain_range == pytest.approx((0.2 / 0.3, 2.2 / 0.3))


def test_a_loop_at_its_limit_has_no_margin():
    found = margins(in_z([2], [1, -1]))
    assert figures(found) == pytest.approx((1, 0, np.inf))


def test_a_vector_loop_is_judged_element_by_element():
    rng = np.random.default_rng(1)
    loop = LinearSystem(
        np.diag([0.9, 0.8, 0.5]), rng.uniform(0, 0.4, (3, 2)), rng.uniform(0, 1, (2, 3)), np.zeros((2, 2))
    )
    found = margins(loop)
    radii = [
        max(radius(loop, np.diag(g)) for g in ([k, 1], [1, k]))
        for k in found.gain_margin * np.array([0.999, 1.001])
    ]
    assert radii[0] < 1 < radii[1]
    differences = np.eye(2) + loop.frequency_response(np.linspace(0, np.pi, 2000))
    assert found.peak_sensitivity == pytest.approx(
        np.linalg.norm(np.linalg.inv(differences), 2, axis=(1, 2)).max(), rel=1e-5
    )


@pytest.mark.parametrize("order", [5, 80])
def test_both_ways_to_the_frequency_response_are_right(order):
    rng = np.random.default_rng(order)
    A = rng.standard_normal((order, order)) / (1.5 * np.sqrt(order))
    system = series(
        delays([3, 0]), LinearSystem(A, rng.random((order, 2)), rng.random((3, order)), rng.random((3, 2)))
    )
    radians = np.linspace(0.01, np.pi, 9)
    assert Response(system)(radians) == pytest.approx(system.frequency_response(radians))


def test_a_slow_controller_is_judged_at_its_own_period():
    def loop(dt, every):
        blocks = {
            "r": block("Step"),
            "e": block("Sum", ["r", "-y"]),
            "u": block("PID", "e", kp=2, ki=1, every=every),
            "y": block("Plant", "u", num=[1], den=[1, 2, 1], domain="s"),
        }
        return lf.analyze(diagram(blocks, dt))

    assert figures(loop(0.01, 10).margins) == pytest.approx(figures(loop(0.1, 1).margins))
