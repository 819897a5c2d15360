"""An open diagram: its keys, their history, and how they stand to the file."""

import json
from collections import deque
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

from loopfold import _limits
from loopfold._errors import LoopfoldError, located
from loopfold._files import read_bytes, write_files
from loopfold.editor._folder import Folder, draft_of, stamp
from loopfold.editor._patch import is_same, patched
from loopfold.editor._tree import Keys, require_shape
from loopfold.graph._format import FORMAT
from loopfold.graph._json import parse_json, read_json, to_json

_MOST_UNDONE = 500


class Session:
    """Keys are never changed in place, so a job or the history may hold them."""

    def __init__(self, folder: Folder, path: Path) -> None:
        self.folder, self.path = folder, path
        self.revision = 0
        self.sources: set[Path] = set()
        """The logs and subsystem files that it was last drawn from."""
        self.notice = ""
        self._undo: deque[Keys] = deque(maxlen=_MOST_UNDONE)
        self._redo: list[Keys] = []
        self._gesture: Hashable = None
        self._draft = draft_of(path)
        self._stamp = stamp(path)
        self._base = self._theirs = self._read()
        """The file as it was when the edits began, and as it was last seen. None if there is none."""
        if not self._restore():
            self.keys = self._saved = self._parsed(self._base)
        self._reconcile()

    @property
    def is_dirty(self) -> bool:
        return not is_same(self._saved, self.keys)

    @property
    def is_new(self) -> bool:
        return self._theirs is None

    @property
    def is_in_conflict(self) -> bool:
        return self._theirs != self._base and self.is_dirty

    @property
    def history(self) -> dict[str, bool]:
        return {"undo": bool(self._undo), "redo": bool(self._redo)}

    @property
    def version(self) -> str:
        """Changes whenever the page has something new to show."""
        return f"{self.revision}.{hash(tuple(map(stamp, sorted(self.sources))))}"

    def change(self, keys: Keys, gesture: Hashable = None) -> None:
        """Changes in a row with the same `gesture`, such as the letters of a word, are undone as one."""
        if not is_same(self.keys, keys):
            if gesture is None or gesture != self._gesture:
                self._undo.append(self.keys)
            self._redo.clear()
            self._become(keys)
            self._gesture = gesture

    def undo(self) -> None:
        if self._undo:
            self._redo.append(self.keys)
            self._become(self._undo.pop())

    def redo(self) -> None:
        if self._redo:
            self._undo.append(self.keys)
            self._become(self._redo.pop())

    def refresh(self, *, thoroughly: bool = False) -> None:
        """Take up a change to the file, unless there are edits that it would overwrite."""
        if thoroughly or stamp(self.path) != self._stamp:
            self._stamp = stamp(self.path)
            if (theirs := self._read()) != self._theirs:
                self._theirs = theirs
                self.revision += 1
                self._reconcile()

    def take_theirs(self) -> None:
        """Go on from the file. The edits stay within reach of undo."""
        self.refresh(thoroughly=True)
        self._saved, self._base = self._parsed(self._theirs), self._theirs
        self.change(self._saved)
        self._become(self.keys)

    def save(self, *, overwrite: bool = False) -> None:
        """Nothing is written over a change by someone else, but for the one that the user was asked about."""
        asked_about = self._theirs
        self.refresh(thoroughly=True)
        if self._theirs != (asked_about if overwrite else self._base):
            return
        content = self._content()
        write_files({self.folder.path(self.path): content})
        self._base = self._theirs = content
        self._saved = self.keys
        self._become(self.keys)

    def save_copy(self, path: Path) -> None:
        if path.exists() or path.suffix != ".json" or path.parent != self.path.parent:
            raise LoopfoldError(f"{path}: a copy needs a new name that ends in .json, in the same folder.")
        write_files({path: self._content()})

    def _content(self) -> bytes:
        if self._base is None:
            return to_json(self.keys).encode(errors="backslashreplace")
        encoding = json.detect_encoding(self._base)
        return patched(self._base.decode(encoding), self.keys).encode(encoding, errors="backslashreplace")

    def _read(self) -> bytes | None:
        path = self.folder.path(self.path)
        return read_bytes(path, _limits.DIAGRAM_BYTES) if path.exists() else None

    def _parsed(self, content: bytes | None) -> Keys:
        if content is None:
            return {"format": FORMAT, "dt": 0.01, "duration": 10, "blocks": {}}
        with located(self.path):
            return require_shape(parse_json(content))

    def _reconcile(self) -> None:
        if self._theirs is None:  # a file that was deleted is left to the next save
            self._saved, self._base = self._parsed(None), None
            self._keep_draft()
        elif self._theirs != self._base and not self.is_dirty:
            try:
                self.take_theirs()
            except LoopfoldError as error:
                self.notice = f"{error} The last sound version is shown."
        elif not self.is_dirty:
            self.notice = ""

    def _become(self, keys: Keys) -> None:
        self.keys, self._gesture, self.notice = keys, None, ""
        self.revision += 1
        self._keep_draft()
        if self._theirs != self._base:  # undoing every edit ends a conflict
            self._reconcile()

    def _keep_draft(self) -> None:
        try:
            if self.is_dirty:
                base = None if self._base is None else self._base.decode("latin-1")
                write_files({self.folder.path(self._draft): json.dumps({"base": base, "keys": self.keys})})
            else:
                self._draft.unlink(missing_ok=True)
        except (LoopfoldError, OSError) as error:
            self.notice = f"Unsaved edits cannot be kept if the editor stops: {error}"

    def _restore(self) -> bool:
        """Go on from the edits that an earlier editor left unsaved."""
        with suppress(LoopfoldError, LookupError, TypeError, ValueError, AttributeError):
            draft = read_json(self.folder.path(self._draft))
            base = None if draft["base"] is None else draft["base"].encode("latin-1")
            self._saved, self.keys, self._base = self._parsed(base), require_shape(draft["keys"]), base
            self._undo.append(self._saved)
            self.notice = "Your unsaved edits are back. Undo discards them."
            return True
        return False
