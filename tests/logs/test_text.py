import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopfold import LoopfoldError, read_log
from tests.logs.reading import U, Y, assert_samples, inputs_of, lines, read

PLAIN = "t,u,y\n" + lines("{t},{u},{y}")
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t,\nDate\t2024/03/14\n"
    "Time\t10:00:00,5\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t6\t6\t\n"
    "Date\t2024/03/14\t2024/03/14\t\nY_Unit_Label\tVolts\tVolts\t\nX_Dimension\tTime\tTime\t\n"
    "X0\t0,0000E+0\t0,0000E+0\t\nDelta_X\t0,500000\t0,500000\t\n***End_of_Header***\t\t\t\n"
)
FORMS = {
    "plain": PLAIN,
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "doubled returns": PLAIN.replace("\n", "\r\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "blank rows": PLAIN.replace("\n", "\n\n  \n") + ",,\n,,\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators below the header": "t,u,y\n" + lines("{t},{u},{y},"),
    "padded": " T , U , Y \n" + lines(" {t} ,\t{u} , {y} "),
    "quoted": '"t","u","y"\n' + lines('"{t}", "{u}","{y}"'),
    "quoted decimal commas": "t,u,y\n" + lines('"{t}","{u}","{y}"', ","),
    "semicolons": "sep=;\nt;u;y\n" + lines("{t};{u};{y}", ","),
    "tabs": "t\tu\ty\n" + lines("{t}\t{u}\t{y}", ","),
    "tabs for alignment": "t\tu\ty\n" + lines("{t}\t\t{u}\t\t{y}"),
    "uneven tabs": "t\tu\ty\n" + lines("{t}\t{u}\t\t{y}").replace("1234.5\t", "1234.5"),
    "bars": "| t | u | y |\n|---|---|---|\n" + lines("| {t} | {u} | {y} |"),
    "spaces": "  t    u    y\n" + lines("  {t}  {u} {y}"),
    "spaces and decimal commas": "t u y\n" + lines("{t} {u} {y}", ","),
    "spaces and units": "t (s) u (l/min) y [deg C]\n" + lines("{t} {u} {y}"),
    "savetxt": "# made by a script, 2024\n# t u y\n" + lines("{t} {u} {y}"),
    "savetxt with commas above": "# t, u, y\n" + lines("{t} {u} {y}"),
    "commented header": "% t,u,y\n" + lines("{t},{u},{y}"),
    "comments": "# a, b, c\nt,u,y\n# 1, 2, 3\n" + lines("{t},{u},{y}\n# 4,5,6"),
    "title": 'Rig 3, run 7\n"5 inch pipe\n\n' + PLAIN,
    "many settings": "".join(f"Setting {n},{n}.5\n" for n in range(30)) + PLAIN,
    "settings as wide as the table": "Gain,1,1\nOffset,0,0\nRange,10,10\n" + PLAIN,
    "unit row": "t,u,y\ns,m3/h,degC\n" + lines("{t},{u},{y}"),
    "odd unit row": "t,u,y\ns,furlong,stone\n" + lines("{t},{u},{y}"),
    "group row": ",Rig,Rig\n" + PLAIN,
    "data logger": '"TOA5","Site","CR1000"\n"t","u","y"\n"s","",""\n"","Smp","Avg"\n' + lines("{t},{u},{y}"),
    "wrapped header": "t [s] || u [%] ||\ny [K]\n" + lines("{t}\t{u}\t{y}", ","),
    "labview": LABVIEW + "t\tu\ty\tComment\n" + lines("{t}\t{u}\t{y}", ","),
    "text columns": "tag,t,state,u,y,note\n" + lines('pump 1,{t},ok,{u},{y},"a, b; c"'),
    "free remarks": "t u y note\n" + lines("{t} {u} {y} valve opened at step {k}"),
    "line break in a cell": "t,note,u,y\n" + lines('{t},"first\nsecond",{u},{y}'),
    "stray quotes": "t,u,y,note\n" + lines('{t},{u},{y},"open'),
    "footer": PLAIN + "\nEnd of data\nExported by the historian\n",
    "index": ",t,u,y\n" + lines("{k},{t},{u},{y}"),
    "fortran": "t u y\n" + lines("{t}D+00 {u}d0 {y}D-0"),
    "typographic minus": PLAIN.replace("-", "−"),
    "per cent": "t,u,y\n" + lines("{t},{u}%,{y}"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "thousands points": "t;u;y\n" + lines("{t};{u};{y}", ",").replace("1234", "1.234"),
    "thousands spaces": "t;u;y\n" + lines("{t};{u};{y}", ",").replace("1234", "1 234"),
    "thousands apostrophes": "t;u;y\n" + lines("{t};{u};{y}").replace("1234", "1'234"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, form):
    log = read(tmp_path, FORMS[form], time="t")
    assert_samples(log, 0.5)
    assert log.warnings == ()


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (lines("{t},{u},{y}"), (1, 2, 3)),
        ("6\n" + lines("{t} {u} {y}"), (1, 2, 3)),
        ("Bench test\n" + lines("{t};{u};{y}", ","), (1, 2, 3)),
        ("x-axis,1,2\nsecond,Volt,Volt\n" + lines("{t},{u},{y}"), ("x-axis", 2, 3)),
        (
            "Time,Channel A,Channel B\n(s),(V),(mV)\n\n" + lines("{t},{u},{y}"),
            ("time", "channel a", "Channel_B"),
        ),
        (
            "X,CH1,CH2,Start,Increment,\nSecond,Volt,Volt,-6e-3,1e-5,\n" + lines("{t},{u},{y},"),
            ("X", "CH1", "CH2"),
        ),
        (
            lines(",,,{t},{u},{y},")
            .replace(",,,", "Record Length,6,,", 1)
            .replace("\n,,,", "\nSource,CH1,,", 1),
            (4, 5, 6),
        ),
        ('t,"Flow, in",y\n' + lines("{t},{u},{y}"), ("t", "Flow, in", "y")),
        ("t,Inlet,Outlet\ns,flow,flow\n" + lines("{t},{u},{y}"), ("t", "inlet flow", "Outlet")),
        ("t,U,u\n" + lines("{t},{u},{y}"), ("t", "U", "u")),
    ],
)
def test_columns_by_name_or_number(tmp_path, text, columns):
    time, inputs, outputs = columns
    assert_samples(read(tmp_path, text, time=time, inputs=inputs, outputs=outputs), 0.5)
    assert_samples(read(tmp_path, text, time=str(time), inputs=[str(inputs)], outputs=[str(outputs)]), 0.5)


def test_labview_without_times_and_in_segments(tmp_path):
    segment = "X_Value\tu\ty\tComment\n" + lines("\t{u}\t{y}", ",")
    log = read(tmp_path, LABVIEW + segment + LABVIEW[LABVIEW.index("Channels") :] + segment, dt=0.5)
    assert inputs_of(log) == [U, U]
    assert log.warnings == ("the record was split at the text before line 33.",)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((each, "Débit °C") for each in ("utf-8", "utf-8-sig", "cp1252", "cp850", "mac_roman")),
        *((each, "Débit °C") for each in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")),
        *(
            ("cp1251", "Расход"),
            ("cp1250", "Průtok"),
            ("gbk", "流量"),
            ("cp932", "流量表"),
            ("cp949", "유량"),
        ),
    ],
)
def test_encodings(tmp_path, encoding, name):
    log = read(tmp_path, PLAIN.replace("u", name).encode(encoding), inputs=name)
    assert_samples(log)
    assert log.input_names == (name,)


def test_either_side_may_be_empty(tmp_path):
    assert read(tmp_path, PLAIN, inputs=(), outputs="u,y").experiments[0].u.shape == (6, 0)
    assert read(tmp_path, "u\n" + lines("{u}"), outputs="").experiments[0].u[:, 0].tolist() == U


@pytest.mark.parametrize(
    "lost", ["", "NaN", "n/a", "#DIV/0!", "-inf", "Bad Input", "I/O Timeout", "---", "1e999"]
)
def test_a_missing_value_splits_the_record(tmp_path, lost):
    log = read(tmp_path, PLAIN.replace("-12.5", lost), time="t")
    assert inputs_of(log) == [U[:2], U[3:]]
    assert log.warnings == ('column "y" has a missing value at line 4; the record was split there.',)


def test_damage_in_an_unused_column_is_ignored(tmp_path):
    assert_samples(read(tmp_path, "a,u,y\n" + lines("{k}.5,{u},{y}").replace("2.5,2.0", "oops,2.0")))


def test_a_short_row_between_spaces_loses_every_value(tmp_path):
    log = read(tmp_path, "u y z\n" + lines("{u} {y} 7").replace("2.0 ", ""))
    assert inputs_of(log) == [U[:2], U[3:]]


@pytest.mark.parametrize(
    "text",
    [PLAIN + "Total,1239.5,38.376\n", "tag,t,u,y\n" + lines("A,{t},{u},{y}") + "Mean,1,2,3\nMax,4,5,6\n"],
)
def test_totals_are_left_out_and_reported(tmp_path, text):
    log = read(tmp_path, text)
    assert_samples(log)
    assert "line 8 was left out as a footer" in log.warnings[0]


def test_numbers_taken_for_a_header_are_reported(tmp_path):
    log = read(tmp_path, "0,1\n" + lines("{u},{y}"), inputs=1, outputs=2)
    assert_samples(log)
    assert "line 1 holds numbers" in " ".join(log.warnings)


def test_switches_are_ones_and_zeros(tmp_path):
    assert inputs_of(read(tmp_path, "u,y\nTRUE,1.5\nfalse,2.5\nON,3\n")) == [[1, 0, 1]]


def test_one_column_lends_its_decimal_mark_to_another(tmp_path):
    assert inputs_of(read(tmp_path, "u\ty\n1,250\t0,5\n2,500\t1,5\n")) == [[1.25, 2.5]]
    log = read(tmp_path, "u;y\n1.250;0,5\n980;1,5\n")
    assert inputs_of(log) == [[1250, 980]]
    assert "was read as 1250" in log.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "the file is empty"),
        ("t,u,y\n", {}, "no rows of numbers"),
        (bytes(range(256)) * 4, {}, "not a text table"),
        (PLAIN, {"outputs": "yy"}, 'no column "yy". Did you mean "y"?'),
        ("Temperature (degrees Celsius),u\n1,2\n", {"outputs": "temprature"}, 'Did you mean "Temperature'),
        (PLAIN, {"outputs": 4}, "no column 4: the file has 3 columns"),
        (PLAIN, {"outputs": "0"}, "counted from 1"),
        (PLAIN, {"outputs": "u"}, 'column "u" is given twice'),
        (PLAIN, {"inputs": (), "outputs": ()}, "no column is asked for"),
        (PLAIN, {"inputs": [1.5]}, "inputs must be column names"),
        (PLAIN, {"time": "t", "dt": 0.5}, "not both"),
        (PLAIN, {"dt": float("nan")}, "positive number"),
        (lines("{u},{y}"), {}, "no header. Give a number from 1 to 2"),
        ("u,y,y\n1,2,3\n", {}, r'"y" may be column 2 \("y"\) or 3'),
        ("u,y\n" + lines("{k},{u},{y}"), {}, "Line 1 has 2 names, but line 2 has 3 values"),
        ("u,y\n" + lines("{u},{y}", ","), {"inputs": 1, "outputs": 2}, "commas may be decimal marks"),
        ("u\ty\n1,234\t5\n2,345\t6\n", {}, 'line 2: "1,234" in column "u" may mean 1.234 or 1234'),
        (PLAIN.replace("-12.5", '"12,5"'), {}, "line 4: .* does not use the decimal point"),
        (PLAIN.replace("-12.5", "about 12"), {}, 'line 4: "about 12" in column "y" is not a number'),
        (PLAIN.replace("-12.5", "1_2"), {}, "line 4: .* is not a number"),
        (PLAIN.replace("1.0,2.0", "oops,2.0"), {"time": "t"}, "line 4: .* is not a number"),
        (PLAIN.replace("1234.5", "1,234.5"), {}, "line 5 has 4 values where the others have 3"),
        (PLAIN + "t,y,u\n1,2,3\n", {}, "line 8 starts a second table"),
        ("t,u,y\n0,1,\n1,,2\n2,3,\n3,,4\n", {}, "no two consecutive samples"),
        ("u,y\n1,\n2,\n", {}, 'column "y" holds no numbers'),
        ("1," * 30_000, {}, "the limit is 20,000"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, text, options, message):
    with pytest.raises(LoopfoldError, match=rf"log\.csv: .*{message}"):
        read(tmp_path, text, **options)


def test_line_numbers_hold_far_into_a_file(tmp_path):
    with pytest.raises(LoopfoldError, match="line 150002: "):
        read(tmp_path, "u,y\n" + "0.125,0.25\n" * 150_000 + "1,1..2\n")


@settings(max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=2, max_size=12),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), (" ", "."), ("|", ".")]),
)
def test_floats_read_back_exactly(tmp_path_factory, samples, style):
    separator, mark = style
    text = "".join(f"{u!r}{separator}{y!r}\n".replace(".", mark) for u, y in samples)
    (experiment,) = read(tmp_path_factory.getbasetemp(), f"u{separator}y\n{text}").experiments
    assert np.hstack([experiment.u, experiment.y]).tobytes() == np.array(samples).tobytes()


def test_a_plain_table_imports_nothing_heavy(tmp_path):
    (tmp_path / "log.csv").write_text(PLAIN)
    script = "import sys, loopfold; loopfold.read_log('log.csv', inputs='u', time='t'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True)
    assert not {b"scipy", b"pandas", b"charset_normalizer", b"python_calamine"} & set(loaded.stdout.split())


def test_arguments_are_left_as_they_are(tmp_path):
    (tmp_path / "log.csv").write_text(PLAIN)
    inputs = [np.int64(2)]
    assert read_log(tmp_path / "log.csv", inputs=inputs, outputs=["y"]).experiments[0].y[:, 0].tolist() == Y
    assert inputs == [2]
