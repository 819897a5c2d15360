"""Running a native file parser in a process of its own.

A damaged or hostile workbook or .mat file can crash its parser, or make it ask for all the memory
there is. In a child process, with a limit on time and memory, that costs only an error message.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from loopfold import _limits
from loopfold._errors import LoopfoldError

Content = TypeVar("Content")


def isolated(parse: Callable[[bytes], Content], raw: bytes, what: str) -> Content:
    """`parse(raw)`, for a module-level function `parse`. Messages call the file `what`."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((parse, raw)),
            capture_output=True,
            env=environment,
            timeout=_limits.UNPACKING_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise LoopfoldError(
            f"this {what} takes more than {_limits.UNPACKING_SECONDS} s to unpack. Export the log as CSV."
        ) from None
    except OSError as error:
        raise LoopfoldError(f"no process could be started to read this {what} ({error}). Use CSV.") from None
    if child.returncode:
        raise damaged(what)
    content: Content | LoopfoldError = pickle.loads(child.stdout)
    if isinstance(content, LoopfoldError):
        raise content
    return content


def damaged(what: str) -> LoopfoldError:
    return LoopfoldError(
        f"this {what} is damaged, protected by a password, or too large to unpack. "
        "Save it again, or export the log as CSV."
    )


def check_unpacked(size: int) -> None:
    if size > _limits.UNPACKED_BYTES:
        raise LoopfoldError(
            f"the file unpacks to {size / 1e6:,.0f} MB or more, and the limit is "
            f"{_limits.UNPACKED_BYTES / 1e6:,.0f} MB. Save only the columns that you need."
        )


def _serve() -> None:
    parse, raw = pickle.load(sys.stdin.buffer)
    if sys.platform != "win32":
        import resource

        # Either fails only where a tighter limit is already set, or where the system has none.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (_limits.PARSER_BYTES, _limits.PARSER_BYTES))
    try:
        content = parse(raw)
    except LoopfoldError as error:
        content = error
    pickle.dump(content, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _serve()
