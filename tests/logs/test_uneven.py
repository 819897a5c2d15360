"""Gaps, resets, changes of period and a sensor's first readings, on a plant whose every sample is known."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from loopfold import LoopfoldError, read_log
from tests.logs.reading import assert_heater, heater, inputs_of, read, timed, written

T, U, Y = heater()


def table(t, u, y, header="t,u,y"):
    return header + "\n" + "".join(f"{a},{b},{c}\n" for a, b, c in zip(t, u, y, strict=True))


def lengths(log):
    return [len(each) for each in log.experiments]


@settings(max_examples=25)
@given(st.sets(st.integers(1, 238).filter(lambda k: k % 60), min_size=1, max_size=15), st.booleans())
def test_short_gaps_and_lost_values_are_bridged(tmp_path_factory, lost, has_rows):
    kept = np.array([k not in lost for k in range(240)])
    text = (
        table(T, np.where(kept, U, np.nan), np.where(kept, Y, np.nan))
        if has_rows
        else table(T[kept], U[kept], Y[kept])
    )
    log = read(tmp_path_factory.getbasetemp(), text, time="t")
    assert_heater(log, atol=0.15)
    np.testing.assert_array_equal(log.experiments[0].y[kept, 0], Y[kept])
    assert ("interpolated" if has_rows else "bridged") in log.warnings[-1]


def test_a_gap_that_is_long_beside_the_plant_is_cut_at(tmp_path):
    kept = np.r_[:70, 100:240]
    assert lengths(read(tmp_path, table(T[kept], U[kept], Y[kept]), time="t")) == [70, 140]


def test_one_lost_sample_cuts_the_exact_record_of_a_fast_plant(tmp_path):
    u = np.random.default_rng(0).choice([-1, 1], 120).repeat(2)
    y = scipy.signal.lfilter([0, 0.3], [1, -0.7], u)
    assert lengths(read(tmp_path, table(*np.delete([T, u, y], 100, axis=1)), time="t")) == [100, 139]


def test_a_logger_that_sleeps_until_a_step_still_gives_a_step_from_rest(tmp_path):
    log = read(tmp_path, table(T + 500 * (T >= 30), U, Y), time="t")
    assert [each[:2] for each in inputs_of(log)] == [[0, 0], [0, 80]]


@pytest.mark.parametrize("slow", [slice(0, 1200), slice(1500, 2400), slice(100, 2300)])
def test_a_period_that_changes_is_resampled(tmp_path, slow):
    t, u, y = heater(2400, 600)
    kept = np.ones(2400, dtype=bool)
    kept[slow] = np.arange(2400)[slow] % 6 == 0
    log = read(tmp_path, table(t[kept], u[kept], y[kept]), time="t")
    (experiment,) = log.experiments
    grid = np.round(2 * log.dt * np.arange(len(experiment))).astype(int)
    assert log.dt in (0.5, 3)
    np.testing.assert_array_equal(experiment.u[:, 0], u[grid])
    np.testing.assert_allclose(experiment.y[:, 0], y[grid], atol=0.1)


def test_a_stretch_that_is_denser_than_the_period_does_not_alias_a_switch(tmp_path):
    t = np.r_[np.arange(0, 900.0), np.arange(9000, 9100) / 10, np.arange(910.0, 1000)]
    u = np.where((t >= 900) & (t < 910), np.round(10 * t) % 10 < 3, 0.3)
    log = read(tmp_path, table(t, u, t), time="t")
    assert log.dt == 1
    np.testing.assert_allclose(log.experiments[0].u, 0.3)


def test_stamps_that_have_lost_their_seconds(tmp_path):
    t, u, y = heater(2400, 600)
    seconds = 25 + 5.07 * np.arange(2400) + 20 * np.sin(t / 100)
    stamps = [f"14.03.2024 {int(s // 3600)}:{int(s // 60 % 60):02}" for s in seconds]
    log = read(tmp_path, table(stamps, u, y), time="t")
    (experiment,) = log.experiments
    grid = seconds[0] + log.dt * np.arange(len(experiment))
    np.testing.assert_allclose(experiment.y[:, 0], np.interp(grid, seconds, y), atol=0.25)


@pytest.mark.parametrize("size", [2**16, 2**32])
def test_a_counter_that_overflows_is_carried_on(tmp_path, size):
    assert_heater(read(tmp_path, table((size - 9000 + 1000 * T) % size, U, Y), time="t", time_unit="ms"))


def test_a_clock_that_counts_within_cycles_is_one_record_only_if_the_output_carries_on(tmp_path):
    assert_heater(read(tmp_path, table(T % 20, U, Y), time="t"))
    assert lengths(read(tmp_path, table(T % 20, U, Y[50:90].tolist() * 6), time="t")) == [40] * 6


def test_a_reset_begins_an_experiment_and_between_counts_across_it(tmp_path):
    text = table(T % 70, U, Y)
    assert lengths(read(tmp_path, text, time="t")) == [140, 100]
    assert (
        read(tmp_path, text, time="t", between=(69.6, 200)).experiments[0].y[:, 0].tolist()
        == Y[141:].tolist()
    )


def test_messages_do_not_cut_a_log_that_has_no_times(tmp_path):
    rows = written("{u},{y}")
    assert_heater(
        read(tmp_path, "".join([*rows[:100], "WiFi lost\n", *rows[100:]]), inputs=1, outputs=2, dt=0.5)
    )


@pytest.mark.parametrize("wrong", [[0], [85], [-127], [0, 0, 0]])
def test_a_sensor_that_is_starting_up_is_left_out(tmp_path, wrong):
    count = len(wrong)
    text = table(np.arange(241 + count) / 2, [*[0] * count, *U, 100], [*wrong, *Y, 5])
    log = read(tmp_path, text, time="t")
    assert_heater(log)
    assert f"begins with {wrong[0]} beside 21.5" in log.warnings[0]
    assert f"line {242 + count} was left out" in log.warnings[1]


@pytest.mark.parametrize("pole", [0, 0.1, 0.5, 0.9, 0.99])
@pytest.mark.parametrize(
    "u", [np.ones(240), np.arange(240) > 0, np.arange(240) == 0], ids=["step", "late", "pulse"]
)
def test_the_first_response_of_a_plant_is_no_start_up(tmp_path, pole, u):
    y = scipy.signal.lfilter([0, 1 - pole], [1, -pole], 1.0 * u)
    assert read(tmp_path, table(T, 1.0 * u, y), time="t").experiments[0].y[:, 0].tolist() == y.tolist()


def test_a_step_needs_no_input_column_and_comes_after_the_start_up(tmp_path):
    text = "y\n0\n" + "\n".join(map(str, Y[60:]))
    (experiment,) = read(tmp_path, text, inputs=(), dt=0.5, step="0,80", between=(0, 30)).experiments
    assert experiment.u[:, 0].tolist() == [0] + [80] * 60
    assert experiment.y[:, 0].tolist() == [Y[60], *Y[60:120]]


def test_set_points_and_disturbances_stay_beside_their_samples(tmp_path):
    rows = written(lambda s: f"{s.t},{s.u},{s.y},{s.k},{-s.k},{s.u + 1 if s.k > 5 else ''}\n")
    text = "t,u (V),y [K],a,b,sp\n" + "".join(rows[:70] + rows[100:])
    log = read(tmp_path, text, time="t", disturbances="a,b", setpoint="sp")
    assert (log.disturbance_names, log.input_units, log.output_units) == (("a", "b"), ("V",), ("K",))
    assert log.disturbances[1].tolist() == [[k, -k] for k in range(100, 240)]
    assert [(r - each.u).tolist() for r, each in zip(log.setpoints, log.experiments, strict=True)] == [
        [[1]] * 70,
        [[1]] * 140,
    ]


@pytest.mark.parametrize(
    ("step", "unit"),
    [
        (267, "ms"),
        (100, "ms"),
        (1000, "ms"),
        (3782, "us"),
        (20_000, "us"),
        (1, ""),
        (10, ""),
        (60, ""),
        (3600, ""),
    ],
)
def test_a_time_that_does_not_look_like_seconds_draws_a_question(tmp_path, step, unit):
    text = timed(step * k + (step == 3782) * 90 * (k % 2) for k in range(12))
    questions = [each for each in read(tmp_path, text, time="t").warnings if "?" in each]
    assert [f"--time-unit {unit}," in each for each in questions] == [True] * bool(unit)
    assert not [each for each in read(tmp_path, text, time="t", time_unit="s").warnings if "?" in each]


@pytest.mark.parametrize(
    ("times", "unit", "dt"),
    [
        ([0, 5, 10], "min", 300),
        (["10:00", "10:05", "10:10"], "s", 5),
        ([45365, 45365.25, 45365.5], "d", 21600),
    ],
)
def test_a_stated_unit_settles_the_time(tmp_path, times, unit, dt):
    assert read(tmp_path, timed(times), time="t", time_unit=unit).dt == dt


def test_a_comma_that_no_number_explains_needs_the_flag(tmp_path):
    text = '"a.1","b.2"\n"40,000","36,260"\n"60,000","36,270"\n'
    with pytest.raises(LoopfoldError, match=r"line 2: .* Give --decimal comma"):
        read(tmp_path, text, inputs=1, outputs=2)
    assert inputs_of(read(tmp_path, text, inputs=1, outputs=2, decimal="comma")) == [[40, 60]]
    assert inputs_of(read(tmp_path, text, inputs=1, outputs=2, decimal="point")) == [[40_000, 60_000]]


def test_cells_with_units(tmp_path):
    text = "t,u,y\n" + "".join(written("{t}s,{u} W,{y} °C"))
    assert_heater(read(tmp_path, text, time="t"))
    with pytest.raises(LoopfoldError, match=r'"0\.1 kW" in column "u" is not in the unit of the rest'):
        read(tmp_path, text.replace("100 W", "0.1 kW"), time="t")


def files(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    return [folder / f"{name}.csv" for name in texts]


def test_files_that_each_have_the_columns_are_experiments_at_the_longest_period(tmp_path):
    paths = files(tmp_path, a=table(T, U, T), b=table(Y[::2], U[::2], T[::2], "y,u,t"))
    log = read_log(paths, inputs="u", outputs="y", time="t")
    assert (log.dt, inputs_of(log)) == (1, [U[::2].tolist()] * 2)
    np.testing.assert_allclose(log.experiments[0].y[:, 0], T[::2])
    assert log.warnings[0].startswith("a: ")


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        (("t,u", "t,y"), {"inputs": "u", "outputs": "y", "time": "t"}),
        (("when,u", "stamp,y"), {"inputs": "u", "outputs": "y", "time": "when,stamp"}),
        (("t,value", "t,value"), {"inputs": "valve!value", "outputs": "sensor!2"}),
        (("t,value", "t,value"), {"inputs": "valve", "outputs": "sensor"}),
    ],
)
def test_columns_that_are_spread_over_files_are_joined_by_time(tmp_path, headers, columns):
    sensor = f"{headers[1]}\n" + "".join(written("{when},{y}"))
    valve = f"{headers[0]}\n2024-03-13 08:00:00,0\n" + "".join(written("{when},{u}")[60::60])
    assert_heater(read_log(files(tmp_path, valve=valve, sensor=sensor), **columns))


def test_files_are_joined_only_where_both_were_running(tmp_path):
    paths = files(
        tmp_path, a=table(T[:200], U[:200], T[:200], "t,u,x"), b=table(T[20:], T[20:], Y[20:], "t,x,y")
    )
    (experiment,) = read_log(paths, inputs="u", outputs="y", time="t").experiments
    assert experiment.y[:180, 0].tolist() == Y[20:200].tolist()
    assert len(experiment) <= 181


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"a": "t,u,y\n0,1,2\n1,2,3\n", "b": "t,u,z\n0,1,2\n1,2,3\n"}, r'b\.csv: there is no column "y"'),
        ({"a": "t,u\n0,1\n1,2\n", "b": "t,yy\n0,1\n1,2\n"}, 'no column "y". Did you mean "yy"'),
        ({"a": "t,u\n0,1\n1,2\n", "b": "x,y\n0,1\n1,2\n"}, r"b\.csv: .* has no column of times"),
        ({"a": "t,u\n0,1\n1,2\n", "b": "t,u\n0,1\n1,2\n", "c": "t,y\n0,1\n1,2\n"}, '"a!u"'),
        ({"a": table(T, U, T, "t,u,x"), "b": table(T + 500, T, Y, "t,x,y")}, "at the same times"),
    ],
)
def test_files_that_cannot_be_put_together(tmp_path, texts, message):
    with pytest.raises(LoopfoldError, match=message):
        read_log(files(tmp_path, **texts), inputs="u", outputs="y", time="t")


def test_rows_that_take_turns_among_devices_are_not_one_signal(tmp_path):
    with pytest.raises(LoopfoldError, match=r"line 3 .* take turns"):
        read(tmp_path, "t,id,u,y\n" + "".join(written("{t},1,{u},{y}\n{t},2,0,5.5")), time="t")


def test_signals_may_lie_along_the_rows(tmp_path):
    text = "".join(
        ",".join(map(str, [name, *each])) + "\n" for name, each in zip("tuy", (T, U, Y), strict=True)
    )
    assert_heater(read(tmp_path, text, time="t"))
