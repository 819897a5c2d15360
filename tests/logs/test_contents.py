"""`inspect` with no columns, and the same descriptions in a diagram."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import loopfold as lf
from tests.logs.reading import assert_heater, heater, written
from tests.logs.test_binary import TABLE, workbook
from tests.logs.test_labelled import BOOT, FORMS
from tests.logs.test_long import JSON, LONG

T, U, Y = heater()


def listed(folder, content, **keys):
    (folder / "my log").write_bytes(content.encode() if isinstance(content, str) else content)
    return lf.inspect(folder / "my log", **keys)


def followed(contents):
    """The log that the suggested command reads."""
    words = shlex.split(contents.command.replace("SECONDS", "0.5"))[2:]
    first = next(at for at, word in enumerate(words) if word.startswith("--"))
    keys = {
        flag[2:].replace("-", "_"): value
        for flag, value in zip(words[first::2], words[first + 1 :: 2], strict=True)
    }
    return lf.read_log(words[:first], **keys | ({"dt": float(keys["dt"])} if "dt" in keys else {}))


def test_each_column_has_its_unit_its_range_and_its_changes(tmp_path):
    contents = listed(
        tmp_path, "Time (ms),Duty (%),Oven [C],Gain,Note\n" + "".join(written("{ms},{u},{y},2,ok"))
    )
    assert [" ".join(line.split()) for line in str(contents).splitlines()[1:7]] == [
        "# name unit samples least greatest changes",
        "1 Time (ms) s 240 0 119.5 (the time: every 0.5 s)",
        "2 Duty (%) % 240 0 100 3 times",
        f"3 Oven [C] C 240 {Y.min():g} {Y.max():g} at {np.mean(np.diff(Y) != 0):.0%} of samples",
        "4 Gain 240 2 2 never",
        "5 Note (no numbers)",
    ]
    assert contents.command.endswith("my log' --inputs Duty --outputs Oven --time Time")
    assert contents.to_dict()["columns"][1] | {"table": ""} == {
        "table": "",
        "number": 2,
        "name": "Duty (%)",
        "unit": "%",
        "time": False,
        "samples": 240,
        "min": 0,
        "max": 100,
        "changes": 3,
    }


GUESSED = [
    "plotter",
    "letters",
    "arrow",
    "arrow and cells",
    "klipper",
    "marlin",
    "events",
]


@pytest.mark.parametrize(
    "text",
    [
        *(BOOT + "".join(written(FORMS[name][0])) for name in GUESSED),
        *(LONG[name][0] for name in ("grouped", "home assistant", "historian", "influx")),
        JSON["records"],
        "".join(written(FORMS["events with a time"][0])),
        "".join(written("{y} {t} {u}")),
        "".join(written('{when},"{y:.3f}","{u},000"')).replace(".", ",").replace(",500000", ".5"),
    ],
    ids=range(15),
)
def test_the_suggested_command_reads_the_plant(tmp_path, text):
    assert_heater(followed(listed(tmp_path, text)))


def test_files_to_be_joined_and_sheets_to_be_told_apart(tmp_path):
    (tmp_path / "a.csv").write_text("t,value,pwm\n" + "".join(written("{t},1,{u}")))
    (tmp_path / "b.csv").write_text("t,value\n" + "".join(written("{t},{y}")))
    assert_heater(followed(lf.inspect([tmp_path / "a.csv", tmp_path / "b.csv"])))
    rows = [TABLE[0], *np.transpose([T, U, Y]).tolist()]
    assert_heater(followed(listed(tmp_path, workbook(Old=TABLE, New=rows))))


def test_a_log_with_no_input_is_offered_a_step():
    contents = lf.inspect(pd.DataFrame({"temperature": Y}), dt=0.5)
    assert contents.command == "loopfold inspect LOG --outputs temperature --step FROM,TO --dt 0.5"


def test_the_plot_has_a_panel_for_each_column(tmp_path):
    listed(tmp_path, LONG["historian"][0]).plot(tmp_path / "all.svg")
    picture = (tmp_path / "all.svg").read_text()
    assert (picture.count('<g id="axes_'), "FC1 (%)" in picture, "TT1 (degC)" in picture) == (2, True, True)


def played(folder, entry, dt, signal="inputs"):
    blocks = {"x": {"type": "Playback", "data": "log", "signal": signal}}
    (folder / "d.json").write_text(
        json.dumps({"format": 1, "dt": dt, "duration": 2 * dt, "data": {"log": entry}, "blocks": blocks})
    )
    return lf.simulate(lf.load(folder / "d.json"))["x"].tolist()


def test_a_data_entry_takes_the_same_description(tmp_path):
    (tmp_path / "a.txt").write_text("".join(written("ms={ms} u={u} d={k} sp=60")))
    (tmp_path / "b.txt").write_text("".join(written("ms={ms} y={k}")))
    entry = {"file": ["a.txt", "b.txt"], "inputs": "u", "outputs": "y", "time": "ms", "setpoint": "sp"}
    entry |= {"disturbances": ["d"], "time_unit": "ms", "decimal": "point", "between": [30, 50], "period": 1}
    assert played(tmp_path, entry | {"step": [5, 80]}, 1) == [[5, 60], [80, 60.5], [80, 62.5]]
    untimed = {"file": "b.txt", "outputs": "y", "dt": 0.5, "period": 2, "between": [1, 50]}
    assert played(tmp_path, untimed, 2, "outputs") == [2, 6, 10]
    with pytest.raises(lf.LoopfoldError, match="sample period of 2 s"):
        played(tmp_path, untimed, 0.5, "outputs")
    with pytest.raises(lf.LoopfoldError, match='need "dt" as a number'):
        played(tmp_path, untimed | {"dt": "1/2"}, 2, "outputs")


@pytest.mark.parametrize(
    ("keys", "remedy"), [({"inputs": "y"}, "--outputs"), ({"outputs": "y"}, "--inputs, or --step")]
)
def test_half_a_plant_is_refused_with_the_flag_that_is_missing(keys, remedy):
    with pytest.raises(lf.LoopfoldError, match=f"Give {remedy}"):
        lf.inspect(pd.DataFrame({"y": Y}), **keys)
