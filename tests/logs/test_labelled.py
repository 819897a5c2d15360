import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopfold import LoopfoldError
from tests.logs.reading import assert_heater, heater, inputs_of, read, written

BOOT = (
    "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\n"
    "load:0x3fff0018,len:4\n\ufffd\x01\x12Sketch v1.2.3\n2 sensors found\nKp=2.5 Ki=0.1\nIP 192.168.1.20\n"
)
MS = {"time_unit": "ms"}
DT = {"dt": 0.5}
# The form of a sample, its input and output, and how it is timed.
FORMS = {
    "colons": ("t:{t} pv:{y} out:{u}", "out", "pv", {"time": "t"}),
    "plotter": ("Setpoint:60.00,Input:{y},Output:{u},", "output", "input", DT),
    "units": ("time={ms}ms temp={y}C pwm={u}%", "pwm", "temp", {"time": "time"}),
    "spaced units": ("Time: {t} s | Oven temp: {y} °C | Duty: {u} %", "duty", "oven temp", {"time": "Time"}),
    "units in labels": ("t(ms) = {ms}\tT [C] = {y}\tPWM = {u}", "PWM", "T", {"time": "t"}),
    "padding": ("sec: {t:8.2f}  out: {u:6.2f}  pv: {y:8.3f}", "out", "pv", {"time": "sec"}),
    "letters": ("M2,t{ms},T{y},o{u}", "o", "T", {"time": "t", **MS}),
    "letters by number": ("M2,t{ms},T{y},o{u}", 4, 3, {"time": 2, **MS}),
    "run together": ("t{ms}T{y}o{u}", "o", "T", {"time": "t", **MS}),
    "digits in labels": ("Q1={u} Q2=0 T1={y} T2=20.5", "Q1", "T1", DT),
    "digits before spaces": ("Q1 {u} Q2 0 T1 {y} T2 20.5", "Q1", "T1", DT),
    "indices": ("out[0]={u} out[1]=7 adc[0]={y}", "out[0]", "adc[0]", DT),
    "plant tags": ("TIC101.OP={u};TIC101.PV={y}", "TIC101.OP", "TIC101.PV", DT),
    "pairs": ("Time,{t},Temp,{y},PWM,{u}", "pwm", "temp", {"time": "time"}),
    "tabs after labels": ("Temp:\t{y}\tPWM:\t{u}", "pwm", "temp", DT),
    "text values": ("t={t} mode=auto temp={y} state:HEAT pwm={u}", "pwm", "temp", {"time": "t"}),
    "trailing units": ("{ms} ms {y} degC {u} %", "%", "degC", {"time": "ms", **MS}),
    "decimal commas": (lambda s: f"temp={s.y}C pwm={s.u}\n".replace(".", ","), "pwm", "temp", DT),
    "thousands": ("t={ms:,} temp={y} pwm={u}", "pwm", "temp", {"time": "t", "decimal": "point", **MS}),
    "arrow and decimal commas": (lambda s: f"{s.clock} -> " + f"{s.y};{s.u}\n".replace(".", ","), 3, 2, {}),
    "python's bytes": ("b'T:{y} P:{u}\\r\\n'", "P", "T", DT),
    "tuples": ("({t}, {y}, {u})", 3, 2, {"time": 1}),
    "packets": ("${y} {u};", 2, 1, DT),
    "rows of a matrix": ("{t} {y} {u};", 3, 2, {"time": 1}),
    "cells between colons": ("{ms}:{y}:{u}", 3, 2, {"time": 1, **MS}),
    "cells after a stamp": ("{when:%Y-%m-%d} {clock}\t{y},{u}", 3, 2, {"time": 1}),
    "cells after brackets": ("[{clock}] {y} {u}", 3, 2, {"time": 1}),
    "a sentence": (
        "The temperature is {y} degrees and the heater is at {u} percent",
        "heater",
        "temperature",
        DT,
    ),
    "full-width marks": ("温度：{y}，输出：{u}", "输出", "温度", DT),
    "values below labels": ("Temp:\n{y}\nPWM:\n{u}", "pwm", "temp", DT),
    "a label that begins with a unit": ("pwm: {u} RPM actual: {y}", "pwm", "rpm actual", DT),
    "devices that take turns": ("id=1 y={y} u={u}\nid=2 y=0.5 u=1", "id1 u", "id1 y", DT),
    "a stopwatch": (lambda s: f"{s.k // 120:02}:{s.t % 60:04.1f} y={s.y} u={s.u}\n", "u", "y", {}),
    "leading time": ("{ms} temp={y} pwm={u}", "pwm", "temp", {"time": 1, **MS}),
    "arrow": ("{clock} -> Temp: {y} PWM: {u}", "PWM", "Temp", {"time": 1}),
    "arrow by name": ("{clock} -> Temp: {y} PWM: {u}", "PWM", "Temp", {"time": "time"}),
    "arrow unasked": ("{clock} -> Temp: {y} PWM: {u}", "PWM", "Temp", {}),
    "arrow and dt": ("{clock} -> Temp: {y} PWM: {u}", "PWM", "Temp", DT),
    "arrow and cells": ("{clock} -> {y},{u}", 3, 2, {"time": 1}),
    "arrow and its own time": ("{clock} -> {ms} {y} {u}", 4, 3, {"time": 2, **MS}),
    "platformio": ("{clock} > >temp:{y}\n{clock} > >pwm:{u}", "pwm", "temp", {}),
    "brackets": ("[{when:%Y-%m-%d} {clock}] INFO temp={y}, pwm={u}", "pwm", "temp", {}),
    "uptime": ("[{t:10.3f}] temp={y} pwm={u}", "pwm", "temp", {"time": "time"}),
    "esp-idf": ("\x1b[0;32mI ({ms}) pid: temp={y} duty={u}\x1b[0m", "duty", "temp", {"time": "time"}),
    "python logging": (
        lambda s: f"{s.when:%Y-%m-%d %H:%M:%S},{s.clock[-3:]} INFO oven: temp={s.y}, heat_on={s.u}\n",
        *("heat_on", "oven temp", {}),
    ),
    "json after a stamp": ('{clock} -> {{"pid":{{"out":{u}}},"temp":{y}}}', "pid out", "temp", {}),
    "klipper": (
        "Stats {t}: gcodein=0 mcu: state=on_line freq=16000 heater_bed: target=60 temp={y} pwm={u} "
        "extruder: target=0 temp=20.1 pwm=0.000",
        *("heater_bed pwm", "heater_bed temp", {"time": "Stats"}),
    ),
    "marlin": (
        lambda s: f"{'ok' * (s.k % 3 == 0)} T:{s.y} /60.00 B:22.1 /0.00 @:{s.u} B@:0{' W:?' * (s.k < 50)}\n",
        *("@", "T", DT),
    ),
    "octoprint": (
        "{clock} - Send: M105\n{clock} - Recv: ok T:20.1 /0.0 B:{y} /60.0 T0:20.1 /0.0 @:0 B@:{u}",
        *("B@", "B", {"time": 1}),
    ),
    "marlin debugging": (
        "{clock} : echo: PID_DEBUG : Input {y} Output {u} pTerm 0.00",
        "Output",
        "Input",
        {},
    ),
    "esphome": (
        "[{clock}][D][sensor:094]: 'BME280 Temp': Sending state {y} °C with 1 decimals of accuracy\n"
        "[{clock}][D][sensor:094]: 'PID Heat': Sending state {u} % with 1 decimals of accuracy",
        *("PID Heat", "BME280 Temp", {}),
    ),
    "a line for each": ("Time: {t}\nTemp: {y}\nPWM: {u}\n-----", "pwm", "temp", {"time": "time"}),
    "a line for each, time last": ("PWM: {u}\nTemp: {y}\nTime: {t}", "pwm", "temp", {"time": "time"}),
    "a line for each, no time": ("Temp = {y} *C\nPWM = {u}\n", "pwm", "temp", DT),
    "numbered devices": (
        "Motor 1 speed: {y} pwm: {u}\nMotor 2 speed: 5.5 duty: 7",
        *("pwm", "Motor 1 speed", DT),
    ),
    "headings on their own lines": ("left: v={y} u={u}\nright: v=1.5 u=3", "left u", "left v", DT),
    "phases": (lambda s: f"{'HEATING' if s.u else 'IDLE'} temp={s.y} pwm={s.u}\n", "pwm", "temp", DT),
    "phases after a label": (
        lambda s: f"State: {'HEATING' if s.u else 'IDLE'} Temp: {s.y} PWM: {s.u}\n",
        *("PWM", "Temp", DT),
    ),
    "events": (lambda s: f"Setting PWM to {s.u}\n" * s.changed + f"temp: {s.y}\n", "PWM", "temp", DT),
    "timed events": (
        lambda s: f"t={s.t} out={s.u}\n" * s.changed + f"t={s.t} pv={s.y}\n",
        *("out", "pv", {"time": "t"}),
    ),
    "appended events": (
        lambda s: f"t={s.t} pv={s.y}" + f" out={s.u}" * s.changed + "\n",
        *("out", "pv", {"time": "t"}),
    ),
    "events among cells": (
        lambda s: f"duty set to {s.u}\n" * s.changed + f"{s.t},{s.y}\n",
        *("duty", 2, {"time": 1}),
    ),
    "events with a time": (
        lambda s: f"{s.t} {s.y}\n" + f"pwm: {s.t} {s.u}\n" * s.changed,
        *("pwm", 2, {"time": 1}),
    ),
}


@pytest.mark.parametrize("boot", ["", BOOT], ids=["clean", "booting"])
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, name, boot):
    form, inputs, outputs, timing = FORMS[name]
    rows = written(form)
    text = boot + "".join(rows[:100]) + boot[-40:] + "".join(rows[100:])
    log = read(tmp_path, text, inputs=inputs, outputs=outputs, **timing)
    assert_heater(log)
    assert boot or not log.warnings


def test_a_header_names_the_cells_behind_an_arrow(tmp_path):
    text = "23:58:58.120 -> Ready\n23:58:59.000 -> millis,T1,Q1\n" + "".join(
        written("{clock} -> {ms},{y},{u}")
    )
    assert_heater(read(tmp_path, text, inputs="Q1", outputs="T1", time="millis"))


def test_units_and_marlins_targets(tmp_path):
    log = read(tmp_path, "".join(written(FORMS["spaced units"][0])), inputs="duty", outputs="oven temp")
    assert (log.input_units, log.output_units) == (("%",), ("°C",))
    log = read(tmp_path, "".join(written(FORMS["marlin"][0])), inputs="@", outputs="T", setpoint="T target")
    assert log.setpoints[0].tolist() == [[60]] * 240


def test_a_label_under_two_headings_must_be_told_apart(tmp_path):
    with pytest.raises(LoopfoldError, match=r'"temp" may be column .*"heater_bed temp".*"extruder temp"'):
        read(tmp_path, "".join(written(FORMS["klipper"][0])), inputs="heater_bed pwm", outputs="temp")


def test_a_switch_in_words_is_off_until_it_is_first_turned_on(tmp_path):
    def form(s):
        return (
            f"{s.clock} -> Heater {'ON' if s.k < 100 else 'OFF'}\n" * (s.k in (60, 150))
            + f"{s.clock} -> T={s.y}\n"
        )

    log = read(tmp_path, "".join(written(form)), inputs="heater", outputs="T")
    assert inputs_of(log) == [[0] * 60 + [1] * 90 + [0] * 90]
    assert "taken to be 0 until then" in log.warnings[0]


def test_a_capture_that_begins_within_a_sample_keeps_its_lines_together(tmp_path):
    text = "PWM: 0\n\n" + "".join(written("Temp: {y}\nPWM: {u}\n"))
    assert_heater(read(tmp_path, text, inputs="pwm", outputs="temp", **DT))


def test_a_comma_that_may_part_two_values_is_refused(tmp_path):
    text = "".join(written("temp: {y:.2f}\npwm: {u}")).replace(".", ",")
    with pytest.raises(LoopfoldError, match="--decimal comma"):
        read(tmp_path, text, inputs="pwm", outputs="temp", **DT)
    assert_heater(read(tmp_path, text, inputs="pwm", outputs="temp", decimal="comma", **DT))


@pytest.mark.parametrize("form", ["{t} s a: {u} b: {y}", "{clock} -> 7 {u} 8 {y}"])
def test_numbers_count_cells_where_they_can_and_values_after_a_hash(tmp_path, form):
    log = read(tmp_path, "".join(written(form)), inputs=4, outputs=6, time=1)
    assert_heater(log)
    assert "counted as cells" in log.warnings[0]
    inputs, outputs = ("#2", "#3") if "a:" in form else ("#3", "#5")
    assert_heater(read(tmp_path, "".join(written(form)), inputs=inputs, outputs=outputs, time=1))


@settings(max_examples=100)
@given(
    st.sampled_from(
        ["t:{ms} out:{u} pv:{y:.2f} sp:60", "t={ms},o={u},T={y:.2f},r=60", "{ms},{u},{y:.2f},60"]
    ),
    st.integers(10, 50),
    st.integers(1, 30),
    st.sampled_from(["end", "start", "joined", "noise"]),
)
def test_a_broken_line_never_gives_a_wrong_value(tmp_path_factory, form, row, cut, how):
    rows = written(form)
    line, cut = rows[row + 60][:-1], cut % (len(rows[row + 60]) - 2) + 1
    broken = {"end": line[:cut] + "\n", "start": line[cut:] + "\n", "joined": line[:cut]}
    rows[row + 60] = broken.get(how, f"{line[:cut]}\ufffd{line[cut + 1 :]}\n")
    text = "".join(rows)
    assert_heater(read(tmp_path_factory.getbasetemp(), text, inputs=2, outputs=3, time=1, **MS), atol=0.1)


def test_a_last_line_that_was_cut_off_is_left_out(tmp_path):
    text = "".join(written("out={u} pv={y} sp=60")) + "out=100 pv=5"
    assert_heater(read(tmp_path, text, inputs="out", outputs="pv", **DT))


def test_stamps_that_come_in_bursts_lose_no_sample(tmp_path):
    t, u, y = heater()
    late = np.floor(t + np.random.default_rng(0).uniform(0, 1, len(t)) // 0.8 * 0.5).astype(int)
    rows = (
        f"09:{s // 60:02}:{s % 60:02}.000 -> u:{a} y:{b}\n"
        for s, a, b in zip(np.sort(late), u, y, strict=True)
    )
    log = read(tmp_path, "".join(rows))
    (experiment,) = log.experiments
    assert log.dt == 0.5
    np.testing.assert_allclose(experiment.y[:236, 0], y[:236], atol=1)


def test_a_run_in_which_the_input_is_never_written_is_reported(tmp_path):
    text = "".join(written(FORMS["timed events"][0]) + written("t={t} pv={k}"))
    log = read(tmp_path, text, inputs="out", outputs="pv", time="t")
    assert_heater(log)
    assert 'from line 245 was left out, as it lacks column "out"' in log.warnings[-1]
