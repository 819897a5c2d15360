"""Sampling, responses, step metrics and margins where double precision is easily lost."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import loopfold as lf
from loopfold.blocks import Gain, Plant, StateSpace, Step, Sum, TransferFunction
from loopfold.lti._algebra import delays, feedback, series
from loopfold.lti._horizon import decay, settling_horizon
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._round_off import checked_dc_gain
from loopfold.lti._step import StepResponse, step_response
from loopfold.lti._system import LinearSystem
from tests.building import white
from tests.lti.exact import Exact, random_roots

MODELS = st.tuples(
    st.integers(0, 10**6), st.integers(1, 20), st.sampled_from([0, 3, 6]), st.sampled_from([1, 3, 20])
)
FORMS = st.sampled_from(["roots", "polynomials"])


def plant(source, zeros, poles, gain, form, **keys):
    if form == "roots":
        return Plant(source, zeros=zeros, poles=poles, gain=gain, domain="s", **keys)
    num = gain * np.atleast_1d(np.poly(zeros).real)
    return Plant(source, num=num, den=np.poly(poles).real, domain="s", **keys)


def stepped(block, dt):
    return lf.Diagram({"r": Step(), "y": block}, dt=dt)


def by_recursion(system, u):
    return signal.dlsim((system.A, system.B, system.C, system.D, 1), u)[1]


def brute_metrics(y, final):
    """Rise, settling and peak, in samples, and the overshoot in percent."""
    done = y / final
    rise = np.argmax(done >= 0.9) - np.argmax(done >= 0.1)
    return rise, np.flatnonzero(abs(done - 1) >= 0.02)[-1] + 1, done.argmax(), 100 * (done.max() - 1)


@settings(max_examples=40)
@given(MODELS, FORMS, st.sampled_from([1e-6, 1e-3, 0.3]), st.sampled_from([0, 2.37]))
def test_sampling_and_both_responses_are_exact(model, form, dt, late):
    roots = random_roots(*model)
    exact, system = (
        Exact(*roots),
        lf.linearize(stepped(plant("r", *roots, form, delay=late * dt), dt), "r", "y").system,
    )
    k = np.array([0, 1, 2, 3, 5, 17, 60, 400, 3000, 19_999])
    assert_allclose(step_response(system, 20_000)[k, 0, 0], exact.step((k - late) * dt), atol=1e-8)
    if not late:
        w = np.geomspace(dt / 10, 3, 6)
        assert_allclose(
            system.frequency_response(w)[:, 0, 0], [exact.held(each, dt) for each in w], atol=1e-8
        )


@settings(max_examples=25)
@given(MODELS, FORMS, st.sampled_from([1e-7, 1e-5, 1e-2]))
def test_step_metrics_are_right_to_the_sample(model, form, dt):
    roots = random_roots(*model)
    exact, found = Exact(*roots), lf.analyze(stepped(plant("r", *roots, form), dt))
    between, step = found.transfer, found.transfer.steps[0][0]
    assert (found.stable, between.dc_gain.item()) == (True, pytest.approx(1, abs=1e-7))
    some = np.unique(np.geomspace(1, len(between.t) - 1, 12).astype(int))
    assert_allclose(between.step_response[some, 0, 0], exact.step(between.t[some]), atol=1e-7)
    before, after = abs(exact.step([step.settling_time - dt, step.settling_time]) - 1)
    assert before + 1e-8 >= 0.02 > after - 1e-8
    y = between.step_response[:, 0, 0]
    assert abs(y[between.t > step.settling_time + dt / 2] - 1).max() < 0.02
    assert step.overshoot >= 100 * (y.max() - 1) - 1e-4
    if step.overshoot:
        assert step.overshoot == pytest.approx(100 * (exact.step([step.peak_time])[0] - 1), abs=1e-5)
    first, last = (between.t[np.argmax(y >= share)] for share in (0.1, 0.9))
    assert step.rise_time == pytest.approx(last - first, abs=last / 200 + dt / 2)


@settings(max_examples=15)
@given(MODELS, FORMS, st.sampled_from([1e-6, 1e-2]), st.floats(1.2, 3))
def test_margins_lie_on_the_exact_frequency_response(model, form, dt, gain):
    roots = random_roots(*model)
    blocks = {"r": Step(), "e": Sum(["r", "-y"]), "u": Gain("e", gain=gain), "y": plant("u", *roots, form)}
    exact, found = Exact(*roots), lf.analyze(lf.Diagram(blocks, dt=dt)).margins

    def L(frequency):
        return gain * exact.held(frequency * dt, dt)

    if found.gain_crossover:
        assert -L(found.gain_crossover) == pytest.approx(
            np.exp(1j * np.radians(found.phase_margin)), abs=1e-6
        )
    else:
        assert abs(L(np.pi / dt)) > 1
    if found.phase_crossover:
        assert L(found.phase_crossover) * found.gain_margin == pytest.approx(-1, abs=1e-5)
    assert found.peak_sensitivity == pytest.approx(1 / abs(1 + L(found.peak_frequency)), rel=1e-6)
    assert found.peak_sensitivity * (1 + 1e-6) >= max(
        1 / abs(1 + L(w)) for w in np.geomspace(0.1, 3 / dt, 12)
    )


def step_info(system):
    poles = structural_minreal(system).poles()
    return StepResponse(system, poles).judged(*checked_dc_gain(system, stable=decay(poles)), 1.0)[1]


@pytest.mark.parametrize(("damping", "turn"), [(0.3, 1e-5), (1e-3, 5e-3), (3e-5, 0.3), (2e-6, 2.5)])
def test_a_long_ringing_is_judged_as_by_looking_at_every_sample(damping, turn):
    pole = np.exp(turn * (1j - damping))
    A = [[pole.real, -pole.imag], [pole.imag, pole.real]]
    step = step_info(LinearSystem(A, [1 - pole.real, -pole.imag], [1, 0], 0))
    rise, settling, peak, overshoot = brute_metrics(1 - (pole ** np.arange(2_000_000)).real, 1)
    assert (step.rise_time, step.peak_time, step.overshoot) == (rise, peak, pytest.approx(overshoot))
    assert step.settling_time == pytest.approx(settling, rel=1e-3 if turn > 1 else 0)


@pytest.mark.parametrize("dead_time", [0, 110])
def test_a_slow_loop_around_a_companion_filter_is_judged_as_by_simulation(dead_time):
    lowpass = LinearSystem(*signal.tf2ss(*signal.butter(5, 0.05)))
    loop = feedback(series(series(LinearSystem(1, 1.5e-5, 1, 0.3), lowpass), delays([dead_time])))
    rise, settling, _, _ = brute_metrics(loop.response(np.ones(350_000))[:, 0], 1)
    step = step_info(loop)
    assert (step.rise_time, step.settling_time, step.overshoot) == pytest.approx((rise, settling, 0), abs=2)


DESIGNS = {
    "butter": signal.butter,
    "cheby1": lambda order, edge, **keys: signal.cheby1(order, 1, edge, **keys),
    "cheby2": lambda order, edge, **keys: signal.cheby2(order, 40, edge, **keys),
    "ellip": lambda order, edge, **keys: signal.ellip(order, 0.1, 60, edge, **keys),
    "bessel": signal.bessel,
}
FILTERS = st.sampled_from(list(DESIGNS))


@settings(max_examples=30)
@given(
    FILTERS,
    st.integers(1, 10),
    st.sampled_from([0.001, 0.02, 0.6]),
    st.sampled_from(["low", "high", "bandpass", "bandstop"]),
    st.sampled_from([Plant, TransferFunction, StateSpace]),
)
def test_a_filter_given_by_its_roots_runs_as_its_sections_do(name, order, edge, band, kind):
    roots = DESIGNS[name](order, [edge, 1.5 * edge] if "band" in band else edge, btype=band, output="zpk")
    built = stepped(kind.from_system("r", signal.dlti(*roots, dt=1)), 1)
    expected = signal.sosfilt(signal.zpk2sos(*roots), np.ones(5000))
    assert_allclose(lf.simulate(built, 4999)["y"], expected, atol=1e-8)
    system, w = lf.linearize(built, "r", "y").system, edge * np.array([0.5, 3, 4, 5])
    assert_allclose(system.response(np.ones(5000))[:, 0], expected, atol=1e-8)
    assert_allclose(system.frequency_response(w)[:, 0, 0], signal.freqz_zpk(*roots, w)[1], atol=1e-9)


@settings(max_examples=25)
@given(FILTERS, st.integers(1, 6), st.sampled_from([0.02, 0.1, 0.6]), st.sampled_from(["ba", "ss", "sos"]))
def test_a_filter_in_companion_form_is_analysed_as_it_runs(name, order, edge, form):
    b, a = DESIGNS[name](order, edge)
    sections = DESIGNS[name](order, edge, output="sos")
    blocks, last = {"r": Step()}, "r"
    for k, (num, den) in enumerate(zip(*np.hsplit(sections, 2), strict=True) if form == "sos" else [(b, a)]):
        system = (
            signal.StateSpace(*signal.tf2ss(num, den), dt=1) if form == "ss" else signal.dlti(num, den, dt=1)
        )
        blocks[f"y{k}"], last = Plant.from_system(last, system), f"y{k}"
    found, u = lf.analyze(lf.Diagram(blocks, dt=1), "r", last).transfer, white(3000)
    expected = signal.sosfilt(sections, np.ones(len(found.t)))
    assert_allclose(found.step_response[:, 0, 0], expected, atol=1e-6)
    assert found.steps[0][0].settling_time == brute_metrics(expected, b.sum() / a.sum())[1]
    assert_allclose(found.model.system.response(u)[:, 0], signal.sosfilt(sections, u), atol=1e-6)


@settings(max_examples=15)
@given(
    FILTERS,
    st.integers(1, 10),
    st.sampled_from([1e-2, 1e4]),
    st.sampled_from(["to_zpk", "to_tf", "to_ss"]),
    st.sampled_from([Plant, TransferFunction]),
)
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_an_analogue_filter_in_any_form_is_sampled_exactly(name, order, edge, form, kind):
    roots = DESIGNS[name](order, 1 + edge, analog=True, output="zpk")
    built = stepped(kind.from_system("r", getattr(signal.lti(*roots), form)()), 0.01 / (1 + edge))
    run = lf.simulate(built, 2000 * built.dt)
    assert_allclose(run["y"][::250], Exact(*roots).step(run.t[::250]), atol=1e-7)


@pytest.mark.parametrize("samples", [1, 7, 300, 5000])
@pytest.mark.parametrize("dead_time", [0, 40, 700])
def test_a_response_behind_dead_time_is_that_of_the_plain_recursion(dead_time, samples):
    rng = np.random.default_rng(samples)
    core = LinearSystem(
        rng.normal(size=(3, 3)) / 4, rng.normal(size=(3, 2)), rng.normal(size=(2, 3)), np.eye(2)
    )
    u = white(samples, 2)
    late = np.column_stack([np.append(np.zeros(dead_time), u[:, 0])[:samples], u[:, 1]])
    assert_allclose(series(delays([dead_time, 0]), core).response(u), by_recursion(core, late), atol=1e-12)


@given(st.integers(1, 20), st.floats(0.5, 0.999), st.integers(0, 50))
@settings(max_examples=20)
def test_the_horizon_covers_repeated_poles_and_is_not_wasteful(order, pole, dead_time):
    A = pole * np.eye(order) + (1 - pole) * np.eye(order, k=-1)
    lags = LinearSystem(A, (1 - pole) * np.eye(order, 1), np.eye(1, order, order - 1), 0)
    system = series(lags, delays([dead_time]))
    horizon = settling_horizon(system, tolerance=1e-4)
    settled = np.flatnonzero(abs(step_response(system, horizon) - 1) > 1e-4)[-1]
    assert horizon / 2 - 20 < settled < horizon - 1
