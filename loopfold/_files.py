"""Reading files with clear errors, and writing them whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from loopfold._errors import LoopfoldError

StrPath = str | os.PathLike[str]

_NOT_CSV = (".xlsx", ".xls", ".ods", ".mat", ".npz", ".npy", ".parquet", ".json", ".png", ".svg", ".pdf")


def read_bytes(path: StrPath, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            raise LoopfoldError(f"{path}: this is a folder or a device. Give the path of a file.")
        if status.st_size > limit:
            raise LoopfoldError(
                f"{path}: the file has {status.st_size / 1e6:,.0f} MB, and the limit is "
                f"{limit / 1e6:,.0f} MB. Cut it down."
            )
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise LoopfoldError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise LoopfoldError(f"{path}: the file cannot be read: {_reason(error)}.") from None


def protect(sources: Iterable[StrPath], *targets: StrPath | None) -> None:
    """Refuse, before any work is done, to write `targets` over the files that the work reads."""
    sources = list(sources)
    written: set[str] = set()
    for target in filter(None, targets):
        if "\0" in str(target):
            raise LoopfoldError(f"{str(target)!r} is not a usable path. Check it.")
        if os.path.realpath(target) in written:
            raise LoopfoldError(f"{target}: this file would be written twice. Give each output its own path.")
        written.add(os.path.realpath(target))
        for source in sources:
            with suppress(OSError, ValueError):
                if Path(target).samefile(source):
                    raise LoopfoldError(f"{target}: this file is an input. Write to another path.")


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a draft beside `path`, with its suffix, that takes its place if the block succeeds.

    A pipe or a device such as /dev/null has no content to lose, and is written directly.
    """
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():
            yield Path(path)
            return
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise LoopfoldError(f"{path}: this is a folder or a disk. Give the path of a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".loopfold-{secrets.token_hex(6)}{Path(path).suffix}")
        try:
            draft.touch(exist_ok=False)
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise LoopfoldError(f"{path}: the file cannot be written: {_reason(error)}.") from None


def replacing_csv(path: StrPath) -> AbstractContextManager[Path]:
    """`replacing`, unless the name promises another format."""
    if (suffix := Path(path).suffix.lower()) in _NOT_CSV:
        raise LoopfoldError(f"{path}: the table is written as CSV, not as {suffix}. End the name in .csv.")
    return replacing(path)


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write several files, replacing none until all are complete. Text is UTF-8."""
    with ExitStack() as stack:
        for path, content in contents.items():
            draft = stack.enter_context(replacing(path))
            draft.write_bytes(content.encode() if isinstance(content, str) else content)


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
