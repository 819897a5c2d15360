"""Headless Chromium, driven over a pipe by its DevTools protocol."""

import json
import os
import select
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_PATIENCE = 120


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None or os.name != "posix":
        pytest.skip("Chromium was not found")
    # Chromium keeps its sandbox only if it is not root.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        if user:
            shutil.chown(home, user)
        command = [
            *("sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh"),  # it talks on 3 and 4
            *(program, "--headless", "--disable-gpu", "--remote-debugging-pipe", f"--user-data-dir={home}"),
            *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        environment = {"HOME": home, "PATH": os.environ["PATH"]}
        with subprocess.Popen(command, **pipes, bufsize=0, cwd=home, env=environment, user=user) as process:
            try:
                yield Browser(process, Path(home))
            finally:
                process.terminate()


class Browser:
    def __init__(self, process, folder):
        self._process, self._folder = process, folder
        self._unread, self._events, self._session = b"", [], {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self._call(f"{domain}.enable")

    def open(self, html):
        """What the console says, and the addresses that are asked for besides the page's own."""
        file = self._folder / "page.html"
        file.write_text(html, encoding="utf-8")
        file.chmod(0o644)
        self._events.clear()
        self._call("Page.navigate", url=file.as_uri())
        while not self._heard("Page.loadEventFired"):
            self._events.append(self._receive())
        assert self.evaluate("location.href") == file.as_uri()
        said = self._heard("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
        asked = [event["request"]["url"] for event in self._heard("Network.requestWillBeSent")]
        return said, [url for url in asked if url != file.as_uri() and not url.startswith("data:")]

    def evaluate(self, expression):
        return self._call("Runtime.evaluate", expression=expression, returnByValue=True)["result"]["value"]

    def _heard(self, *methods):
        return [event["params"] for event in self._events if event.get("method") in methods]

    def _call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self._receive()):
            self._events.append(message)
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            ready = select.select([self._process.stdout], [], [], _PATIENCE)[0]
            received = ready and self._process.stdout.read(1 << 16)
            assert received, "Chromium does not answer"
            self._unread += received
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
