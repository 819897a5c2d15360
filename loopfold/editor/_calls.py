"""The calls of the page. Each public method is one, and its arguments are checked against their types."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

from pydantic import validate_call

from loopfold._errors import LoopfoldError
from loopfold.design._diagrams import CONTROLLER_FILE
from loopfold.editor import _diagram_jobs, _log_jobs
from loopfold.editor._clipboard import clipping
from loopfold.editor._curves import Window
from loopfold.editor._diagram_jobs import Source
from loopfold.editor._edits import Edit
from loopfold.editor._folder import Folder, described, stamp
from loopfold.editor._log_jobs import Request
from loopfold.editor._log_request import Flags
from loopfold.editor._palette import palette
from loopfold.editor._session import Session
from loopfold.editor._tree import Keys, Point, levels
from loopfold.editor._view import view
from loopfold.editor._worker import Answer
from loopfold.graph._examples import examples


@dataclass(frozen=True)
class Later:
    """A job for a worker, and what to do with its answer."""

    job: Callable[[], Answer]
    then: Callable[[Answer], Answer] | None = None
    is_run: bool = False


@dataclass(frozen=True)
class Change:
    """A method of `Edit`, and its arguments."""

    path: list[str]
    action: str
    arguments: dict[str, Any]


class Calls:
    def __init__(self, folder: Folder, first: str | None) -> None:
        self._folder, self._first = folder, first
        self._sessions: dict[Path, Session] = {}

    def start(self) -> Answer:
        return {"root": str(self._folder.root), "first": self._first, "palette": palette()}

    def files(self) -> Answer:
        return {"files": self._folder.listing()}

    def kind(self, file: str) -> Answer:
        return {**described(self._folder.path(file))}

    def examples(self) -> Answer:
        examples(self._folder.path("examples"))
        return self.files()

    def view(self, file: str, path: list[str], unless: str | None = None) -> Answer:
        """Nothing, if the version is still `unless`."""
        session = self._session(file)
        return {} if session.version == unless else {"view": view(session, path)}

    def edit(self, file: str, change: Change, gesture: str | None = None) -> Answer:
        session = self._session(file)
        edit = self._applied(session, change)
        session.change(edit.keys, gesture)
        return {"view": view(session, change.path), "selection": edit.selection}

    def command(
        self, file: str, path: list[str], name: Literal["undo", "redo", "save", "overwrite", "take_theirs"]
    ) -> Answer:
        session = self._session(file)
        (partial(session.save, overwrite=True) if name == "overwrite" else getattr(session, name))()
        return {"view": view(session, path)}

    def save_copy(self, file: str, name: str) -> Answer:
        """Write the diagram as it is in the editor, beside its file."""
        session = self._session(file)
        path = self._folder.path(session.path.parent / name)
        session.save_copy(path)
        return {"file": self._folder.name(path)}

    def copy(self, file: str, path: list[str], places: dict[str, Point]) -> Answer:
        session = self._session(file)
        return {"text": clipping(levels(session.keys, path), places, self._folder, session.path.parent)}

    def run(
        self,
        file: str,
        signals: list[str] | None,
        inputs: dict[str, float],
        window: Window = None,
        trying: Change | None = None,
    ) -> Later:
        """`trying` is a change that is not yet made, such as that of a slider which is still held."""
        job = partial(_diagram_jobs.run, self._source(file, trying), signals, inputs, window)
        return Later(job, is_run=True)

    def margins(self, file: str, trying: Change | None = None) -> Later:
        return Later(partial(_diagram_jobs.margins, self._source(file, trying)))

    def fold(self, file: str, path: list[str], blocks: list[str]) -> Later:
        session, source = self._session(file), self._source(file)

        def apply(answer: Answer) -> Answer:
            if session.keys is not source.keys:
                raise LoopfoldError("the diagram changed while it was being folded. Fold it again.")
            session.change(answer.pop("keys") or session.keys)
            return answer | {"view": view(session, path)}

        named = [".".join([*path, name]) for name in blocks] or [".".join(path)] * bool(path)
        return Later(partial(_diagram_jobs.fold, source, named), apply)

    def columns(self, file: str, flags: Flags | None = None) -> Later:
        return Later(partial(_log_jobs.columns, self._request(file, flags or Flags())))

    def fit(self, file: str, flags: Flags) -> Later:
        return Later(partial(_log_jobs.fit, self._request(file, flags)))

    def design(self, file: str, flags: Flags) -> Later:
        return Later(partial(_log_jobs.design, self._request(file, flags)))

    def download(self, file: str, flags: Flags, format: Literal["json", "c"]) -> Later:
        return Later(partial(_log_jobs.download, self._request(file, flags), format))

    def save_design(self, file: str, flags: Flags, folder: str, with_c: bool, replace: bool) -> Later:
        request, path = self._request(file, flags), self._folder.path(folder)
        return Later(partial(_log_jobs.save, request, self._folder, path, with_c, replace))

    def command_line(self, file: str, flags: Flags, folder: str | None = None) -> Answer:
        """That of `inspect`; or with a `folder`, those that save the design there."""
        if folder is None:
            return {"command": flags.of_the_log.command("inspect", file)}
        exporting = Flags().command("export", f"{folder}/{CONTROLLER_FILE}", "--to", "c", "-o", folder)
        return {"command": f"{flags.command('design', file, '-o', folder)}\n{exporting}"}

    def _request(self, file: str, flags: Flags) -> Request:
        path = self._folder.path(file)
        return Request(path, stamp(path), flags)

    def _session(self, file: str) -> Session:
        path = self._folder.path(file)
        if path.suffix.lower() != ".json":
            raise LoopfoldError(f"{file}: the name of a diagram ends in .json.")
        if path not in self._sessions:
            self._sessions[path] = Session(self._folder, path)
        self._sessions[path].refresh()
        return self._sessions[path]

    def _applied(self, session: Session, change: Change) -> Edit:
        edit = Edit(session.keys, change.path, self._folder, session.path.parent)
        _actions()[change.action](edit, **change.arguments)
        return edit

    def _source(self, file: str, trying: Change | None = None) -> Source:
        session = self._session(file)
        keys: Keys = self._applied(session, trying).keys if trying else session.keys
        return Source(keys, self._folder, session.path.parent)


@cache
def _actions() -> dict[str, Callable[..., None]]:
    return {
        name: validate_call(each)
        for name, each in inspect.getmembers(Edit, inspect.isfunction)
        if name[0] != "_"
    }
