"""The editor as a user meets it. Each test also fails on an error on the console, or a request elsewhere."""

import json
import shlex
import shutil
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

import loopfold as lf
from tests.editor.server import Server
from tests.editor.user import CHROMIUM, User, chromium

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium was not found")

MARKUP = '<img src="x" onerror="console.error(1)"><b>&amp;</b>'


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def visitor(browser, tmp_path_factory, cases, diagrams):
    folder = tmp_path_factory.mktemp("work")
    for file in (cases / "offline_8.csv", diagrams / "data/tank_log.csv"):
        shutil.copy(file, folder)
    with Server(folder) as server:
        user = User(browser, server)
        yield user
        user.context.close()


@pytest.fixture
def user(visitor):
    yield visitor
    complaints, visitor.complaints[:] = visitor.complaints[:], []
    assert complaints == []


@pytest.fixture
def cbc(user, cases, request):
    """The paper's loop, open in a file of this test's own."""
    path = user.server.folder / f"{request.node.originalname[5:30]}.json"
    shutil.copy(cases / "cbc.json", path)
    user.open(path.name)
    return path


def saved(user, path):
    user.press("Control+s")
    return json.loads(path.read_text())


def blocks_shown(user):
    return sorted(each.get_attribute("data-block") for each in user.find(".part[data-block]").all())


def test_the_papers_loop_from_an_empty_canvas(user, cases):
    user.open().click("New diagram").write("paper").press("Enter")
    expect(user.find(".welcome")).to_be_visible()
    user.fill(duration="25")
    user.add("step", "r").fill(time="1")
    user.add("sum", "s1").connect("r", "s1")
    user.add("inverse", "s2").connect("s1", "s2").fill(past="2")
    user.find('[data-field="data"]').select_option(label="From a log…")
    user.find("dialog select").first.select_option("offline_8.csv")
    for column, role in (("u", "inputs"), ("y", "outputs")):
        user.wait().find(f'[data-column="{column}"]').select_option(role)
    user.click("Add").click(user.block("s2"))
    user.add("filter", "u").connect("s2", "u").fill(tau="0.5", advance="1").click("Give tau a slider")
    user.click(user.block("u")).add("plant", "y").connect("u", "y").fill(num="10 10", den="[1, 6, 8]")
    user.add("dataforward", "yhat").connect("u", "yhat").fill(past="2")
    user.add("sum", "e").connect("y", "e").connect("yhat", "e", holding="Shift").connect("e", "s1")
    user.click(user.middle('[data-sign="s1 e"]'))
    user.click(user.wire("u", "y"), count=2).write("sum").press("Enter", "F2").write("v").press("Enter")
    user.add("step", "d").fill(time="13", value="0.2").connect("d", "v")
    for name in "ruy":
        user.click(user.block(name)).find(".inspector .check input").check()
        user.wait()

    expected = np.genfromtxt(cases / "expected.csv", delimiter=",", names=True)
    t, y = user.curves()["y"]
    assert y == pytest.approx(np.interp(t, expected["t"], expected["y"]), abs=1e-6)
    expect(user.find(".margins")).to_contain_text("Gain margin100")

    user.click("Fold")
    expect(user.find("dialog")).to_contain_text("Theorem 5")
    expect(user.find("dialog")).to_contain_text("9 → 6")
    expect(user.find("dialog img")).to_have_count(2)
    user.click("Keep").press("Control+s")
    folded = lf.load(user.server.folder / "paper.json")
    result = lf.simulate(folded)
    assert len(folded.blocks) == 6
    assert all(result[name] == pytest.approx(expected[name], abs=1e-6) for name in "ruy")


def test_from_a_log_to_a_controller(user, cli, monkeypatch, tmp_path):
    user.open().find("a").filter(has_text="tank_log.csv").click()
    expect(user.find(".plot")).to_have_count(2)
    assert [user.wait().find(f'[data-column="{name}"]').input_value() for name in "tuy"] == [
        "time",
        "inputs",
        "outputs",
    ]
    x, y = user.middle(".plot")
    user.drag((x - 380, y), (x + 400, y))
    expect(user.find("footer code")).to_contain_text("--between")
    user.click("See the fit")
    expect(user.find("figcaption").first).to_contain_text("y: fit 9")
    user.click("Design a controller")
    expect(user.find(".outcome table")).to_contain_text("Best PID")
    x, y = user.middle(".speed input")
    user.drag((x, y), (x + 40, y))
    user.find('[data-flag="limits"]').fill("0, 2")
    user.press("Enter")
    assert {"this design", "ghost this design", "best PID"} <= user.curves().keys()

    for button in ("JSON", "C"):
        with user.page.expect_download() as download:
            user.click(button)
        download.value.save_as(tmp_path / download.value.suggested_filename)
    commands = user.find("footer code").inner_text().splitlines()
    user.click("Save…").press("Enter")
    expect(user.find("dialog")).to_contain_text("controller.c")

    # The commands that it shows give the very same files.
    assert "--tau" in commands[0]
    shutil.copy(user.server.folder / "tank_log.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert [cli(*shlex.split(line)[1:])[0] for line in commands] == [0, 0]
    with zipfile.ZipFile("controller.zip") as archive:
        archive.extractall()
    for name in ("controller.json", "controller.h", "controller.c"):
        folders = (tmp_path, tmp_path / "tank_log_design", user.server.folder / "tank_log_design")
        assert len({(folder / name).read_text(encoding="utf-8") for folder in folders}) == 1

    user.find("dialog a").click()
    expect(user.find(".verdict")).to_have_text("Stable")
    assert "y" in user.wait().curves()


def test_plots_and_margins_follow_a_slider_before_it_is_let_go(user, cbc):
    before, (x, y) = user.curves(), user.middle("input[type=range]")
    user.drag((x, y), (x + 40, y), release=False)
    tau = float(user.page.get_by_label("tau", exact=True).input_value())
    result = lf.simulate(lf.load(cbc), parameters={"tau": tau})
    assert tau > 1
    expect(user.find(".margins")).to_contain_text(f"Gain margin{200 * tau:.3g}")  # L = (dt/tau)/(z − 1)
    user.page.mouse.move(x + 39, y)
    user.page.mouse.move(x + 40, y)
    assert user.wait().is_painted(2, result["y"][200])
    assert not user.is_painted(2, result["y"][200] - 0.2)

    user.page.mouse.up()
    assert saved(user.wait(), cbc)["parameters"] == {"tau": tau}
    curves = user.curves()
    assert curves["y"][1] == pytest.approx(np.interp(curves["y"][0], result.t, result["y"]))
    assert curves["ghost y"] == before["y"]
    assert "yhat" in user.click(user.wire("yhat")).curves()


def test_mouse_and_keys(user, cbc):
    text, names = cbc.read_text(), blocks_shown(user)
    x, y = user.block("yhat")
    user.drag((x, y), (x - 30, y + 60))
    assert user.block("yhat") == pytest.approx((x - 30, y + 60), abs=6)
    assert list(saved(user, cbc)["layout"]) == ["yhat"]

    user.drag(user.middle('.kind[data-type="Gain"]'), user.wire("s2"))
    assert saved(user, cbc)["blocks"]["u"]["in"] == "gain"
    user.press("Control+c", "Control+v")
    assert blocks_shown(user) == sorted([*names, "gain", "gain2"])
    user.press("Delete").click(user.wire("r")).press("Delete")
    expect(user.find('[data-input="s1 0"]')).to_be_visible()
    user.drag(user.middle('[data-input="s1 0"]'), user.block("d"))
    assert saved(user, cbc)["blocks"]["s1"]["in"] == ["d", "-e"]

    user.press(*["Control+z"] * 7, "Control+y", "Control+z", "Control+s")
    assert json.loads(cbc.read_text()) == json.loads(text)

    start = np.array(user.block("r"))
    user.drag((x, y), (x + 50, y + 20), holding="Space")
    assert user.block("r") - start == pytest.approx((50, 20), abs=1)
    width = user.block("y")[0] - user.block("r")[0]
    user.page.mouse.wheel(0, 200)
    assert user.wait().block("y")[0] - user.block("r")[0] < 0.8 * width

    user.press("f").drag(np.subtract(user.block("s2"), 45), np.add(user.block("u"), 45)).click(
        "Fold 2 blocks"
    )
    expect(user.find("dialog table")).to_contain_text("s2, u")
    user.find("dialog button").filter(has_text="Undo").click()
    assert blocks_shown(user.wait()) == names


def test_an_error_shows_on_the_block_as_it_is_typed(user, cbc):
    user.click(user.block("u"), count=2).write("2*tua")
    expect(user.find('.flag[data-block="u"]')).to_contain_text('"tau"')
    user.press("Backspace", "Backspace").write("au")
    expect(user.find(".flag")).to_have_count(0)
    user.press("Enter", "Control+z")
    expect(user.find('[data-field="tau"]')).to_have_value("tau")


def test_into_a_subsystem_and_out(user, cbc):
    user.click(user.wire("u", "v")).add("subsystem", "c").click(user.block("c"), count=2)
    assert blocks_shown(user) == ["u", "y"]
    user.click(user.block("y")).fill(gain="0.5").click(user.wire("y"))
    assert user.curves()["c.y"][1][-1] == pytest.approx(0.6, abs=1e-3)
    user.press("Escape", "Escape")
    assert "c" in blocks_shown(user)


def test_a_text_editor_s_change_shows_and_a_conflict_is_asked_about(user, cbc):
    cbc.write_text(cbc.read_text().replace('"tau": 0.5', '"tau": 0.75'))
    expect(user.page.get_by_label("tau", exact=True)).to_have_value("0.75")
    user.click(user.block("d")).fill(value="0.3")
    cbc.write_text(theirs := cbc.read_text().replace("0.75", "1.25"))
    user.click("Later").press("Control+s").click("Keep both").press("Enter")
    expect(user.page.get_by_label("tau", exact=True)).to_have_value("1.25")
    assert cbc.read_text() == theirs
    assert lf.load(cbc.with_stem(f"{cbc.stem}_mine")).blocks["d"].value == 0.3


def test_a_long_run_shows_progress_and_can_be_cancelled(user, cbc):
    user.find('[data-field="duration"]').fill("1e9")
    expect(user.find(".response .progress")).to_contain_text("Running")
    user.find(".response .progress button").click()
    expect(user.find(".response")).to_contain_text("cancelled")
    assert user.fill(duration="5").curves()["y"][0][-1] == 5


def test_text_stays_text(user):
    folder = user.server.folder
    (folder / "marked.csv").write_text(f"t\t{MARKUP}\n" + "".join(f"{k}\t{k % 3}\n" for k in range(30)))
    blocks = {"r": {"type": "Step", "description": MARKUP}, "b": {"type": MARKUP, "in": MARKUP}}
    (folder / "marked.json").write_text(json.dumps({"format": 1, "name": "<b>x", "dt": 1, "blocks": blocks}))
    for file in ("", "marked.json", "marked.csv"):
        user.open(file)
        user.page.mouse.move(600, 200)
        expect(user.find("body")).to_contain_text(MARKUP[:12] if file else "<b>x")
        assert user.find('img[src="x"], b b').count() == 0


def test_a_closed_tab_or_a_killed_server_loses_no_edit(browser, tmp_path):
    with Server(tmp_path, "new.json") as server:
        user = User(browser, server).open().add("step", "r")
        user.page.close()
        server.process.kill()
    with Server(tmp_path) as server:
        user = User(browser, server).open("new.json")
        expect(user.find(".notices")).to_contain_text("unsaved edits are back")
        assert list(saved(user, tmp_path / "new.json")["blocks"]) == ["r"]
        assert user.complaints == []
    expect(user.find("dialog")).to_contain_text("The editor has stopped")
