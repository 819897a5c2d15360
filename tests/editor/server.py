"""`loopfold edit` in a process of its own, and calls to it over loopback."""

import http.client
import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

ROOT = Path(__file__).parents[2]
PATIENCE = 120


class Server:
    def __init__(self, folder, *arguments, **options):
        self.folder = folder
        command = [sys.executable, "-m", "loopfold", "edit", "--no-browser", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        self.process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, **options
        )
        self.address = self.process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.port, self.token = parts.port, parts.query.removeprefix("token=")
        self.origin = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(PATIENCE)
        self.process.stdout.close()

    def request(self, path, body=None, **headers):
        """The response, whose content is yet to be read."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, headers | {"Connection": "close"})
        return connection.getresponse()

    def begin(self, name, /, **arguments):
        return self.request(f"/api/{name}?token={self.token}", json.dumps(arguments))

    def call(self, name, /, **arguments):
        with self.begin(name, **arguments) as response:
            return json.loads(response.read().splitlines()[-1])

    def edit(self, file, action, /, **arguments):
        return self.call("edit", file=file, change={"path": [], "action": action, "arguments": arguments})
