import json

import numpy as np
import pandas as pd
import pytest

from loopfold import LoopfoldError, read_log
from tests.logs.reading import assert_heater, heater, read, written

ISO = "{when:%Y-%m-%dT}{clock}Z"


def grouped(header, *forms):
    return header + "".join(row for form in forms for row in written(form))


def on_change(form):
    return lambda s: form.format(**vars(s)) + "\n" if s.changed else ""


LONG = {
    "interleaved": (grouped("tag,time,value\n", "OP,{t},{u}\nPV,{t},{y}\nSP,{t},60"), "OP", "PV", "time"),
    "grouped": (grouped("Time;Name;Value\n", "{t};PV;{y}", "{t};OP;{u}"), "op", "pv", None),
    "no header": (
        grouped("", ISO + ",TIC101.PV,{y}\n" + ISO + ",TIC101.OP,{u}"),
        "TIC101.OP",
        "TIC101.PV",
        1,
    ),
    "time by number": (grouped("tag,value,t\n", "a,{u},{t}", "b,{y},{t}"), "a", "b", 3),
    "newest first": ("tag,t,value\n" + "".join(written("a,{t},{u}\nb,{t},{y}")[::-1]), "a", "b", "t"),
    "date and time": (
        grouped("Date,Time,Tagname,Value\n", "{when:%d.%m.%Y},{clock},a,{u}\n{when:%d.%m.%Y},{clock},b,{y}"),
        *("a", "b", "Time"),
    ),
    "home assistant": (
        grouped(
            "entity_id,state,last_changed\n",
            on_change("climate.room,heat," + ISO),
            on_change("number.valve,{u}," + ISO),
            "sensor.room,{y}," + ISO,
        ),
        *("number.valve", "sensor.room", "last_changed"),
    ),
    "attributes": (
        grouped(
            "entity_id,state,last_changed,current_temperature\n",
            "climate.room,auto," + ISO + ",{y}",
            on_change("number.valve,{u}," + ISO + ","),
        ),
        *("valve", "climate.room current_temperature", None),
    ),
    "historian": (
        grouped(
            "TagName\tDateTime\tValue\tUnits\tQuality\n",
            on_change("FC1\t" + ISO + "\t{u}\t%\tGood"),
            "TT1\t" + ISO + "\t{y}\tdegC\tGood",
        ),
        *("FC1", "TT1", "DateTime"),
    ),
    "influx": (
        grouped(
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
            ",result,table,_start,_time,_value,_field,_measurement\n",
            ",,0,2024-03-14T00:00:00Z," + ISO + ",{u},power,oven",
            ",,1,2024-03-14T00:00:00Z," + ISO + ",{y},temp,oven",
        ),
        *("power", "temp", "_time"),
    ),
    "several values": (
        grouped("t,motor,pwm,rpm\n", "{t},left,{u},{y}\n{t},right,1,2"),
        *("left pwm", "left rpm", "t"),
    ),
    "json lines": (
        grouped(
            "", '{{"topic": "a/u", "ts": {t}, "value": {u}}}\n{{"topic": "a/y", "ts": {t}, "value": {y}}}'
        ),
        *("a/u", "y", "ts"),
    ),
    "pairs of columns": (
        "OP Time;OP ValueY;PV Time;PV ValueY\n"
        + "".join(
            f"{change};{row}"
            for change, row in zip(
                ["0;0", "30;80", "60;30", "90;100", *[";"] * 236], written("{t};{y}"), strict=True
            )
        ),
        *("OP ValueY", "PV ValueY", "PV Time"),
    ),
    "empty cells": (grouped("t,u,y\n", lambda s: f"{s.t},{s.u if s.changed else ''},{s.y}\n"), "u", "y", "t"),
}


@pytest.mark.parametrize("name", LONG)
def test_every_form_gives_the_same_samples(tmp_path, name):
    text, inputs, outputs, time = LONG[name]
    assert_heater(read(tmp_path, text, inputs=inputs, outputs=outputs, time=time))


def test_units_come_from_their_column(tmp_path):
    log = read(tmp_path, LONG["historian"][0], inputs="FC1", outputs="TT1")
    assert (log.input_units, log.output_units, log.warnings) == (("%",), ("degC",), ())


def test_a_tag_that_is_misspelt_is_answered_with_tags(tmp_path):
    with pytest.raises(LoopfoldError, match=r'Did you mean "sensor\.room"'):
        read(tmp_path, LONG["home assistant"][0], inputs="valve", outputs="sensor.rom")


@pytest.mark.parametrize("bad", ["unavailable,Good", "0,Bad"])
def test_a_value_that_the_historian_disowns_is_not_used(tmp_path, bad):
    rows = written(lambda s: f"u,{s.t},{s.u},Good\ny,{s.t},{bad if s.k == 100 else f'{s.y},Good'}\n")
    log = read(tmp_path, "tag,t,value,quality\n" + "".join(rows))
    assert_heater(log, atol=0.1)
    assert log.warnings == ('column "y" has a missing value at line 203; it was interpolated there.',)


def test_a_switch_between_two_samples_is_its_share_of_the_period(tmp_path):
    text = grouped(
        "entity_id,state,t\nswitch.h,off,0\nswitch.h,on,10.125\nswitch.h,off,50\n", "sensor.t,{y},{t}"
    )
    u = read(tmp_path, text, inputs="switch.h", outputs="sensor.t").experiments[0].u[:, 0]
    assert u.tolist() == [0] * 20 + [0.75] + [1] * 79 + [0] * 140


def _by_exception(y, band):
    kept = [0]
    for k, value in enumerate(y):
        if abs(value - y[kept[-1]]) > band:
            kept.append(k)
    return kept


@pytest.mark.parametrize("lag", [8, 200])
@pytest.mark.parametrize("wide", [False, True])
def test_a_change_only_export_is_one_experiment_within_its_dead_band(tmp_path, lag, wide):
    _, u, y = heater(4000, lag)
    ks, steps = _by_exception(y, 0.2), [0, 1000, 2000, 3000]
    if wide:
        text = "t,u,y\n" + "".join(f"{k},{u[k]},{y[k]}\n" for k in sorted({*ks, *steps}))
    else:
        rows = [f"u,{k},{u[k]}\n" for k in steps] + [f"y,{k},{y[k]}\n" for k in ks]
        text = "tag,t,value\n" + "".join(rows)
    log = read(tmp_path, text, time="t")
    (experiment,) = log.experiments
    grid = np.round(log.dt * np.arange(len(experiment))).astype(int)
    assert grid[-1] > ks[-1] - log.dt
    assert log.dt <= lag / 8
    np.testing.assert_allclose(experiment.y[:, 0], y[grid], atol=0.3)
    np.testing.assert_allclose(experiment.u[:, 0], [u[k : k + round(log.dt)].mean() for k in grid])


def test_an_outage_in_a_regular_export_is_not_taken_for_a_silence(tmp_path):
    rows = written("u,{t},{u}\ny,{t},{y}")
    log = read(tmp_path, "tag,t,value\n" + "".join(rows[:50] + rows[100:]))
    assert [len(each) for each in log.experiments] == [50, 140]


T, U, Y = (each.tolist() for each in heater())
ROWS = [list(each) for each in zip(T, U, Y, strict=True)]
RECORDS = [dict(zip("tuy", each, strict=True)) for each in ROWS]
FRAME = pd.DataFrame(RECORDS)
LINES = "".join(json.dumps(each) + "\n" for each in RECORDS)
JSON = {
    "records": json.dumps(RECORDS),
    "rows under a header": json.dumps([["t", "u", "y"], *ROWS], indent=1),
    "columns": json.dumps({"name": "rig", "t": T, "u": U, "y": Y}),
    "wrapped": json.dumps({"settings": {"gains": [1, 2]}, "run": {"samples": RECORDS}}),
    "nested": json.dumps(
        [{"t": t, "pid": {"u": u, "mode": "auto"}, "sensors": {"y": y}} for t, u, y in ROWS]
    ),
    "strings": json.dumps([{key: str(value) for key, value in each.items()} for each in RECORDS]),
    "pasted": "```json\n// run 7\n" + json.dumps(RECORDS)[:-1] + ",]\n```\n",
    "lines": LINES,
    "lines of Python": LINES.replace('"', "'"),
    "lines with bare words": LINES.replace("}", ', "aux": nan}'),
    "lines among messages": "Booting\n" + LINES.replace("\n", "\nWiFi lost\n", 1) + '{"t": 120, "u',
    "lines of events": "".join(
        f'{{"t": {t}, "u": {u}}}\n' * (t % 30 == 0) + f'{{"t": {t}, "y": {y}}}\n' for t, u, y in ROWS
    ),
    "series": json.dumps({"u": [[t, u] for t, u, _ in ROWS[::60]], "y": [[t, y] for t, _, y in ROWS]}),
    "history": json.dumps(
        [[{"entity_id": key, "state": str(each[key]), "t": each["t"]} for each in RECORDS] for key in "uy"]
    ),
    **{each: FRAME.to_json(orient=each) for each in ("split", "columns", "index", "table")},
}


@pytest.mark.parametrize("name", JSON)
def test_every_form_of_json_gives_the_same_samples(tmp_path, name):
    assert_heater(read(tmp_path, JSON[name], time=1 if name == "series" else "t"))


def test_an_object_of_lists_is_several_experiments(tmp_path):
    text = json.dumps({"up": ROWS, "units": "rad", "down": [[t, -u, -y] for t, u, y in ROWS[:200]]})
    up, down = read(tmp_path, text, inputs=2, outputs=3, time=1).experiments
    assert (up.y[:, 0].tolist(), (-down.y[:, 0]).tolist()) == (Y, Y[:200])
    assert_heater(read(tmp_path, text, inputs="up!2", outputs=3, time=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [(json.dumps(RECORDS, indent=1)[:-30], r"line \d+: the JSON is damaged"), ('{"a": 1}', "holds no list")],
    ids=["cut", "empty"],
)
def test_json_that_is_refused(tmp_path, text, message):
    with pytest.raises(LoopfoldError, match=message):
        read(tmp_path, text)


STAMPS = pd.Timestamp("2024-03-14", tz="Europe/Oslo") + pd.to_timedelta(T, "s")


@pytest.mark.parametrize(
    ("frame", "time"),
    [
        (FRAME, "t"),
        (FRAME.set_index("t"), "t"),
        (FRAME.set_index(STAMPS), None),
        (FRAME.assign(t=STAMPS).convert_dtypes(), "t"),
        (FRAME.astype(str), 1),
        (FRAME.melt("t"), "t"),
        (FRAME.melt("t").astype({"variable": "category"}).sample(frac=1, random_state=0), None),
    ],
)
def test_data_frames(frame, time):
    before = frame.copy()
    assert_heater(read_log(frame, inputs="u", outputs="y", time=time))
    pd.testing.assert_frame_equal(frame, before)


def test_between_keeps_what_was_last_written_before_it(tmp_path):
    text = "tag,t,value\nu,0,5\nu,500,9\ny,0,20\n" + "".join(
        f"y,{501 + k},{20.5 + k / 2}\n" for k in range(60)
    )
    (experiment,) = read(tmp_path, text, between=(490, 520)).experiments
    assert experiment.u[:, 0].tolist() == [5] * 10 + [9] * 21
    np.testing.assert_allclose(experiment.y[:, 0], 20 + np.maximum(np.arange(31) - 10, 0) / 2, atol=1e-4)


def test_two_runs_that_are_sorted_by_tag_are_not_mixed(tmp_path):
    text = grouped("tag,t,value\n", "u,{t},{u}", "u,{t},{k}", "y,{t},{y}", "y,{t},{k}")
    with pytest.raises(LoopfoldError, match="line 242: the clock starts again"):
        read(tmp_path, text)


@pytest.mark.parametrize("levels", [np.arange(90) % 2, np.linspace(0.5, 1, 90)], ids=["thermostat", "valve"])
def test_an_input_that_changes_regularly_and_then_rests_is_held_meanwhile(tmp_path, levels):
    times, levels = np.r_[0:45, 95:140], np.r_[levels[:44], 1, levels[44:89]]
    text = grouped("tag,t,value\n", "y,{t},{y}") + "".join(map("u,{},{}\n".format, times, levels))
    (experiment,) = read(tmp_path, text).experiments
    np.testing.assert_array_equal(experiment.u[:, 0], levels[np.searchsorted(times, T, "right") - 1])
