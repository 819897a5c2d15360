import json
import os
import shutil
import signal
import socket
import subprocess
import time
from urllib.parse import urlsplit

import pytest

from loopfold.editor._serve import _root_and_file
from tests.editor.server import PATIENCE, Server

SECRET = "a,b\n31337,42\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory, cases):
    around = tmp_path_factory.mktemp("around")
    (folder := around / "work").mkdir()
    (around / "outside.csv").write_text(SECRET)
    shutil.copy(cases / "cbc.json", around / "outside.json")
    for name in ("cbc.json", "offline_8.csv"):
        shutil.copy(cases / name, folder)
    (folder / "twice.py").write_text(
        "import os, loopfold as lf\n"
        "class Twice(lf.blocks.Block):\n"
        "    fate: str = ''\n"
        "    def step(self, state, u, clock):\n"
        "        if self.fate == 'dies': os._exit(1)\n"
        "        return 2 * u, None\n"
    )
    (folder / "idle.py").write_text("open('ran', 'w')")
    with Server(folder, "--plugin", "twice.py") as running:
        yield running


def status(server, *arguments, **headers):
    with server.request(*arguments, **headers) as response:
        return response.status


def written(server, name, blocks, **keys):
    (server.folder / name).write_text(
        json.dumps({"format": 1, "dt": 1, "duration": 3, "blocks": blocks} | keys)
    )
    return name


def test_the_address(server):
    parts = urlsplit(server.address)
    assert (parts.scheme, parts.hostname, parts.path) == ("http", "127.0.0.1", "/")
    assert len(server.token) >= 32


@pytest.mark.parametrize(
    "path", ["/", "/main.js", "/plotly.js", "/absent", "/?token=", "/?token=wrong", "/?token=%C3%A9"]
)
def test_nothing_is_served_without_the_token(server, path):
    assert status(server, path) == status(server, path, Cookie=f"loopfold-{server.port}=wrong") == 401
    assert status(server, "/api/files", "{}") == 401


def test_the_token_sets_a_cookie_that_then_serves(server):
    with server.request(f"/?token={server.token}") as response:
        cookie, *attributes = response.getheader("set-cookie").split("; ")
        assert response.status == 200
        assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
        assert response.getheader("x-frame-options") == "DENY"
        assert "frame-ancestors 'none'" in response.getheader("content-security-policy")
    assert status(server, "/api/files", "{}", Cookie=cookie, Origin=server.origin) == 200
    assert status(server, "/main.js", Cookie=cookie, Sec_Fetch_Site="same-site") == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(server, headers):
    assert status(server, f"/?token={server.token}", **headers) == 403
    assert status(server, f"/api/files?token={server.token}", "{}", **headers) == 403


def test_only_the_page_s_own_files_are_served(server):
    for path in ("/../_guard.py", "/%2e%2e/_guard.py", "/cbc.json"):
        assert status(server, f"{path}?token={server.token}") == 404


def test_no_call_reads_outside_the_folder(server):
    outside = server.folder.parent
    names = ["../outside", str(outside / "outside")]
    if os.name == "posix":
        (server.folder / "link").symlink_to(outside)
        (server.folder / "linked.csv").symlink_to(outside / "outside.csv")
        names.append("link/outside")
    for number, name in enumerate(names):
        file = written(
            server,
            f"reaching_{number}.json",
            {
                "p": {"type": "Playback", "data": "log", "signal": "inputs"},
                "s": {"type": "Subsystem", "file": f"{name}.json"},
            },
            data={"log": {"file": f"{name}.csv", "inputs": "a"}},
        )
        problems = {
            each["path"]: each["message"]
            for each in server.call("view", file=file, path=[])["view"]["problems"]
        }
        refusals = [
            problems["log"],
            problems["s"],
            server.call("run", file=file, signals=None, inputs={})["error"],
            server.call("view", file=f"{name}.json", path=[])["error"],
            server.call("columns", file=f"{name}.csv")["error"],
        ]
        assert all("lies outside the folder" in each for each in refusals)
    assert not [each for each in server.call("files")["files"] if "link" in each["file"]]


def test_no_call_writes_outside_the_folder(server):
    flags = {"inputs": ["u"], "outputs": ["y"], "dt": "0.01"}
    answers = [
        server.edit("../new.json", "add", kind="Step"),
        server.call("save_copy", file="cbc.json", name="../new.json"),
        server.call("save_design", file="offline_8.csv", flags=flags, folder="..", with_c=True, replace=True),
    ]
    assert all("lies outside the folder" in each["error"] for each in answers)
    assert sorted(each.name for each in server.folder.parent.iterdir()) == [
        "outside.csv",
        "outside.json",
        "work",
    ]


def test_no_call_loads_or_writes_code(server):
    assert "no block type" in server.edit("cbc.json", "add", kind="idle.py")["error"]
    assert ".json" in server.edit("idle.py", "add", kind="Step")["error"]
    assert ".json" in server.call("save_copy", file="cbc.json", name="new.py")["error"]
    assert not (server.folder / "ran").exists()


@pytest.mark.parametrize(
    ("name", "body", "expected"),
    [
        ("_session", "{}", 404),
        ("view", "{", 400),
        ("view", "[]", 400),
        ("view", '{"file": 5, "path": []}', 400),
        ("command", '{"file": "cbc.json", "path": [], "name": "change"}', 400),
        ("edit", '{"file": "cbc.json", "change": {"path": [], "action": "__init__", "arguments": {}}}', 400),
    ],
)
def test_a_call_that_the_page_never_makes(server, name, body, expected):
    assert status(server, f"/api/{name}?token={server.token}", body) == expected


def test_a_plugin_of_the_command_line_runs_and_a_worker_that_dies_is_replaced(server):
    def run(fate):
        file = written(
            server,
            f"twice{fate}.json",
            {"r": {"type": "Step"}, "y": {"type": "Twice", "in": "r", "fate": fate}},
        )
        return server.call("run", file=file, signals=["y"], inputs={})

    assert "process ended" in run("dies")["error"]
    assert run("")["panels"][0][0]["y"] == [2, 2, 2, 2]


def test_a_long_run_tells_its_progress_and_ends_when_the_page_stops_listening(server):
    file = written(server, "endless.json", {"n": {"type": "Noise"}}, duration=1e11)
    with server.begin("run", file=file, signals=None, inputs={}) as response:
        deadline = time.monotonic() + PATIENCE
        while not (progress := json.loads(response.readline())["progress"])["share"]:
            assert time.monotonic() < deadline
        assert (progress["stage"], progress["share"] < 1) == ("Running", True)
    assert server.call("run", file="cbc.json", signals=["y"], inputs={})["panels"][0][0]["y"][
        -1
    ] == pytest.approx(1)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_it_and_its_workers_in_silence(tmp_path):
    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with Server(tmp_path, stderr=subprocess.PIPE, preexec_fn=as_in_a_terminal) as server:
        assert status(server, "/") == 401
        os.killpg(server.process.pid, signal.SIGINT)
        with server.process.stderr as said:  # it ends only once every process has let go of it
            assert len(said.readlines()) == 1
        assert server.process.wait(PATIENCE) == 130


def test_a_port_that_is_taken(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, out, err = cli("edit", "--no-browser", "--port", taken.getsockname()[1])
    assert (code, out) == (2, "")
    assert "Give another" in err


def test_where_it_starts(tmp_path, cases, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub").mkdir()
    root = tmp_path.resolve()
    assert _root_and_file(None) == (root, None)
    assert _root_and_file(tmp_path / "sub") == (root / "sub", None)
    assert _root_and_file(tmp_path / "sub/new.json") == (root, "sub/new.json")
    assert _root_and_file(cases / "cbc.json") == (cases.resolve(), "cbc.json")
    assert cli("edit", "absent.csv")[0] == 2
