"""The folder under which the editor works, and outside which it reads and writes nothing."""

import json
import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from loopfold._errors import LoopfoldError, located
from loopfold.graph._data import DataEntry, read_entry
from loopfold.graph._document import Document, Reader

_LOGS = {
    *(".csv", ".tsv", ".txt", ".dat", ".log", ".lvm", ".jsonl", ".xlsx", ".xls", ".xlsm", ".ods"),
    *(".mat", ".npy", ".npz", ".parquet", ".h5", ".hdf5", ".gz", ".zip"),
}
_NOT_THE_USERS = {"node_modules", "__pycache__", "site-packages", "venv"}
_DRAFT = ".draft"
_MOST_SEARCHED, _MOST_LISTED, _BYTES_PEEKED = 20_000, 1_000, 65_536

Stamp = tuple[int, int] | None
"""Changes when a file does. None if there is no such file."""


@dataclass(frozen=True)
class Folder:
    root: Path

    def path(self, name: str | Path) -> Path:
        """Where `name` leads, links followed."""
        try:
            path = (self.root / name).resolve()
        except (OSError, ValueError, RuntimeError):
            raise LoopfoldError(f"{str(name)!r} is not a usable path. Check it.") from None
        if not path.is_relative_to(self.root):
            raise LoopfoldError(
                f"{name} lies outside the folder where the editor started. "
                "Start it in one that holds this too."
            )
        return path

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def shortened(self, message: object) -> str:
        """With paths from the root."""
        return str(message).replace(f"{self.root}{os.sep}", "") if self.root.name else str(message)

    def listing(self) -> list[dict[str, Any]]:
        """The diagrams and logs, the nearest first."""
        files = (
            each for each in islice(self._files(), _MOST_SEARCHED) if each.suffix.lower() in {".json", *_LOGS}
        )
        return [
            {"file": self.name(path), "unsaved": draft_of(path).exists(), **described(path)}
            for path in islice(files, _MOST_LISTED)
        ]

    def _files(self) -> Iterator[Path]:
        waiting = deque([self.root])
        while waiting:
            with suppress(OSError, RuntimeError, ValueError):
                for path in sorted(waiting.popleft().iterdir()):
                    if path.name.startswith(".") and path.suffix == _DRAFT:
                        unsaved = path.with_name(path.stem[1:])  # a new diagram has nothing but its draft
                        yield from [] if unsaved.exists() else [unsaved]
                    if (
                        path.name.startswith(".")
                        or path.name in _NOT_THE_USERS
                        or not path.name.isprintable()
                    ):
                        continue
                    if path.is_dir():
                        waiting += [] if path.is_symlink() else [path]
                    elif path.is_file() and path.resolve().is_relative_to(self.root):
                        yield path


def described(path: Path) -> dict[str, str]:
    """Whether a file is a diagram or a log, and its title. A .json that is yet to be made is a diagram."""
    if path.suffix.lower() != ".json":
        return {"kind": "log", "title": ""}
    raw = b""
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            raw = file.read(_BYTES_PEEKED)
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    if text and not re.search(r'"(blocks|format)"', text):
        return {"kind": "log", "title": ""}
    title = re.search(r'"name"\s*:\s*"([^"\\]*)"', text.partition('"blocks"')[0])
    return {"kind": "diagram", "title": title[1] if title else ""}


def draft_of(path: Path) -> Path:
    """Where the unsaved edits of a diagram are kept."""
    return path.with_name(f".{path.name}{_DRAFT}")


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class ConfinedReader(Reader):
    """Reads under one folder. It keeps its data entries, and so all that their blocks have identified."""

    def __init__(self, folder: Folder) -> None:
        super().__init__()
        self._folder = folder
        self.sources: set[Path] = set()
        """The files that it has asked for, whether or not they were sound."""

    def read_file(self, path: Path, level: int = 0) -> Document:
        self.sources.add(self._folder.path(path))
        return super().read_file(path, level)

    def read_data(self, name: str, entry: Any, folder: Path) -> DataEntry:
        with located(f'data "{name}"'):
            paths = [self._folder.path(folder / file) for file in files_of(entry)]
        self.sources.update(paths)
        return _kept_entry(name, json.dumps(entry), folder, *map(stamp, paths))


def files_of(entry: Any) -> list[str]:
    """Those that a data entry names."""
    named = [part.get("file") for part in _listed(entry) if isinstance(part, dict)]
    return [file for each in named for file in _listed(each) if isinstance(file, str)]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


@lru_cache(maxsize=32)
def _kept_entry(name: str, text: str, folder: Path, *stamps: Stamp) -> DataEntry:
    return read_entry(name, json.loads(text), folder)
