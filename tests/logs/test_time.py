from datetime import datetime, timedelta

import numpy as np
import pytest

from loopfold import LoopfoldError
from tests.logs.reading import inputs_of, read, timed

ROWS = list(range(12))
# Across midnight, the end of a month and a leap day.
STAMPS = [datetime(2024, 2, 29, 23, 59, 50) + timedelta(seconds=2 * k) for k in ROWS]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S+05:30", "%Y/%m/%d %H:%M:%S UTC"),
        *("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%d.%m.%Y %H.%M.%S"),
        *("%d-%b-%y %H:%M:%S", '"%B %d, %Y %H:%M:%S"', "%a %b %d %H:%M:%S %Y", '"%d.%m.%Y %H:%M:%S,250"'),
        *("%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%Y年%m月%d日 %H:%M:%S", "%H:%M:%S", "%H:%M:%S:125", "%M:%S.0"),
    ],
)
def test_stamps(tmp_path, form):
    log = read(tmp_path, timed(each.strftime(form) for each in STAMPS), time="t")
    assert (log.dt, inputs_of(log), log.warnings) == (2, [ROWS], ())


@pytest.mark.parametrize("time", ["date", "time"])
def test_a_date_and_a_time_side_by_side_are_joined(tmp_path, time):
    stamps = [*STAMPS[:6], *(each + timedelta(days=1) for each in STAMPS[6:])]
    log = read(tmp_path, timed((f"{each:%Y-%m-%d,%H:%M:%S}" for each in stamps), "date,time,u,y"), time=time)
    assert (log.dt, inputs_of(log)) == (2, [ROWS[:6], ROWS[6:]])


def test_a_stamp_in_a_table_of_spaces(tmp_path):
    log = read(tmp_path, timed(STAMPS).replace(",", " "), time="t")
    assert (log.dt, inputs_of(log)) == (2, [ROWS])


def test_offsets_carry_the_clock_through_a_change_of_daylight_saving(tmp_path):
    stamps = ["02:00+02:00", "02:30+02:00", "02:00+01:00", "02:30+01:00"]
    log = read(tmp_path, timed(f"2024-10-27T{each}" for each in stamps), time="t")
    assert (log.dt, inputs_of(log), log.warnings) == (1800, [ROWS[:4]], ())


def test_consecutive_days_settle_the_order_of_a_date(tmp_path):
    stamps = ["01/02/2024 23:58", "01/02/2024 23:59", "02/02/2024 00:00", "02/02/2024 00:01"]
    log = read(tmp_path, timed(stamps), time="t")
    assert (log.dt, inputs_of(log)) == (60, [ROWS[:4]])
    assert "day first" in log.warnings[0]


@pytest.mark.parametrize(
    ("header", "times", "dt"),
    [
        ("Time (ms),u,y", [20 * k for k in ROWS], 0.02),
        ("time_min,u,y", [k / 2 for k in ROWS], 30),
        ("t [µs],u,y", ROWS, 1e-6),
        ("t/h,u,y", ROWS, 3600),
        ("ElapsedMillis,u,y", ROWS, 0.001),
        ("Time of day,u,y", ROWS, 1),
        ("Time,u,y\nms,V,V", ROWS, 0.001),
        ("Time (mm:ss),u,y", [f"00:{5 * k:02}" for k in ROWS], 5),
        ("Time (hh:mm),u,y", [f"09:{5 * k:02}" for k in ROWS], 300),
        ("Date (days),u,y", [f"{45365 + k / 1440:.9f}" for k in ROWS], 60),
        ("t,u,y", [f"{k / 4} sec" for k in ROWS], 0.25),
        ("t,u,y", [f"0 days 00:00:{k:02}.5" for k in ROWS], 1),
        ("t,u,y", [f"2024-03-{k + 1:02}" for k in ROWS], 86400),
        ("t,u,y", [f"2024-03-14 10:00:00.{k:09}" for k in ROWS], 1e-9),
        ("t,u,y", [1710410400 + k / 100 for k in ROWS], 0.01),
        ("t,u,y", [1710410400000 + 50 * k for k in ROWS], 0.05),
        ("t,u,y", [36000 + k / 10 for k in ROWS], 0.1),
        ("t,u,y", np.cumsum([0.1] * 12), 0.1),
        ("t,u,y", np.arange(12, dtype=np.float32) * np.float32(0.003), 0.003),
        ("t,u,y", [k / 1024 for k in ROWS], 1 / 1024),
        ("t,u,y", [k * 0.0123 for k in ROWS], 0.0123),
    ],
)
def test_the_period_is_exact_and_in_seconds(tmp_path, header, times, dt):
    log = read(tmp_path, timed(times, header), time=1)
    assert (log.dt, inputs_of(log)) == (dt, [ROWS])


@pytest.mark.parametrize(("dt", "digits"), [(1 / 30, 3), (1 / 30, 2), (0.1, 0), (0.015, 2)])
def test_rounded_times_leave_the_values_untouched(tmp_path, dt, digits):
    log = read(tmp_path, timed(np.floor((0.00037 + np.arange(300) * dt) * 10**digits) / 10**digits), time="t")
    assert (log.dt, inputs_of(log)) == (dt, [list(range(300))])


@pytest.mark.parametrize(
    ("times", "expected", "note"),
    [
        ([0, 1, 2, 4, 5, 6], [[0, 1, 2], [3, 4, 5]], "a gap of 2 s, before line 5"),
        ([0, 1, 2, 50, 90, 91], [[0, 1, 2], [4, 5]], "1 lone sample"),
        ([0, 1, "", 3, 4, 5], [[0, 1], [3, 4, 5]], "the time is missing at line 4"),
        ([5, 4, 3, 2, 1, 0], [[5, 4, 3, 2, 1, 0]], "reversed"),
        ([0, 1, 3, 2, 4, 5, 6, 7], [[0, 1, 3, 2, 4, 5, 6, 7]], "steps back at line 5"),
        ([3, 0, 5, 1, 4, 2], [[1, 3, 5, 0, 4, 2]], "sorted"),
        ([4, 5, 6, 7, 0, 1, 2, 3], [[4, 5, 6, 7, 0, 1, 2, 3]], "sorted"),
        ([0, 1, 2, 3, 0, 1, 2, 3], [[0, 1, 2, 3], [4, 5, 6, 7]], "starts again at line 6"),
        ([0, 1, 2, 2, 3, 4], [[0, 1, 3, 4, 5]], "repeated at line 5; the last"),
    ],
)
def test_disorder_is_mended_and_reported(tmp_path, times, expected, note):
    log = read(tmp_path, timed(times), time="t")
    assert (log.dt, inputs_of(log)) == (1, expected)
    assert note in " ".join(log.warnings)


@pytest.mark.parametrize("rows", [sorted(ROWS * 2), ROWS[:8] + ROWS[3:]])
def test_copies_of_rows_are_dropped(tmp_path, rows):
    log = read(tmp_path, "t,u,y\n" + "".join(f"{k},{k},0\n" for k in rows), time="t")
    assert (log.dt, inputs_of(log)) == (1, [ROWS])


def _sampled(times, u, y):
    return "t,u,y\n" + "".join(f"{a},{b},{c}\n" for a, b, c in zip(times, u, y, strict=True))


@pytest.mark.parametrize("jitter", [0.03, 0.1, 0.2, 0.35])
@pytest.mark.parametrize("dt", [0.05, 1 / 30, 0.0123])
def test_jitter_is_resampled_onto_the_true_signal(tmp_path, jitter, dt):
    times = dt * (np.arange(2000) + np.random.default_rng(1).uniform(-jitter, jitter, 2000))
    log = read(tmp_path, _sampled(times, times, np.sin(times)), time="t")
    (experiment,) = log.experiments
    start = np.arcsin(experiment.y[1, 0])
    assert log.dt == dt
    assert abs(len(experiment) - 2000) <= 1
    np.testing.assert_allclose(
        experiment.y[1:-1, 0], np.sin(start + dt * np.arange(len(experiment) - 2)), atol=2e-3
    )
    assert "jitter" in log.warnings[0]


def test_slight_jitter_keeps_the_levels_of_an_input_and_still_shows_one_lost_sample(tmp_path):
    random = np.random.default_rng(2)
    times, u = np.delete(np.arange(200) + random.uniform(-0.1, 0.1, 200), 80), random.choice([0, 5], 199)
    assert inputs_of(read(tmp_path, _sampled(times, u, times), time="t")) == [list(u[:80]), list(u[80:])]


def test_a_slow_loop_is_resampled_to_the_period_that_it_aimed_at(tmp_path):
    times = np.cumsum(1 + np.random.default_rng(3).uniform(0, 0.01, 600))
    log = read(tmp_path, _sampled(times, times, 2 * times), time="t")
    assert log.dt == 1
    np.testing.assert_allclose(np.diff(log.experiments[0].u[:, 0]), 1)
    np.testing.assert_allclose(log.experiments[0].y, 2 * log.experiments[0].u)


def test_a_time_column_that_was_not_given_is_still_looked_at(tmp_path):
    assert read(tmp_path, timed(STAMPS), dt=2).warnings == ()
    assert "Give that column as time" in read(tmp_path, timed(STAMPS[::-1]), dt=2).warnings[0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([f"0{k}/01/2024" for k in range(1, 6)], "line 3: .* may have the day or the month first"),
        (["10:00", "10:05", "10:10"], "line 2: .* hours and minutes, or minutes and seconds"),
        ([45365 + k / 1440 for k in ROWS], "line 2: .* may be seconds, or a date"),
        ([*STAMPS[:3], "2024-02-30 00:00:00"], "line 5: .* is not a date"),
        ([*STAMPS[:3], "12.5", *STAMPS[4:]], "line 5: .* is not a date"),
        ([0, 0, 0, 1, 1, 5, 5, 5, 6], "line 3 has the time of the sample before it"),
        (np.cumsum([1, 1, 1, 9, 1, 30, 1, 1, 7, 1]), "no steady period"),
        ([3], "too few"),
    ],
)
def test_refusals(tmp_path, times, message):
    with pytest.raises(LoopfoldError, match=message):
        read(tmp_path, timed(times), time="t")
