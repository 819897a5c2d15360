import json
import shutil

import pytest

from loopfold.editor._edits import Edit
from loopfold.editor._folder import Folder
from loopfold.editor._session import Session
from loopfold.editor._view import view


class Desk:
    """A session, without a server."""

    def __init__(self, path):
        self.path = path
        self.session = Session(Folder(path.parent.resolve()), path.resolve())

    @property
    def keys(self):
        return self.session.keys

    @property
    def blocks(self):
        return self.keys["blocks"]

    def edit(self, action, *arguments, inside=(), **named):
        edit = Edit(self.keys, inside, self.session.folder, self.session.path.parent)
        getattr(edit, action)(*arguments, **named)
        self.session.change(edit.keys)
        return edit.selection

    def view(self, *path):
        return view(self.session, path)

    def problems(self):
        return {each["path"]: each["message"] for each in self.view()["problems"]}


@pytest.fixture
def desk(tmp_path):
    """Open a diagram with these blocks and keys, or else the file as it is."""

    def opened(blocks=None, **keys):
        path = tmp_path / "loop.json"
        if blocks is not None:
            path.write_text(json.dumps({"format": 1, "dt": 0.1, "duration": 2, "blocks": blocks} | keys))
        return Desk(path)

    return opened


@pytest.fixture
def cbc(desk, cases, tmp_path):
    shutil.copy(cases / "cbc.json", tmp_path / "loop.json")
    shutil.copy(cases / "offline_8.csv", tmp_path)
    return desk()
