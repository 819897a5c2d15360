"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE = 1.0
"""Seconds before a bar appears. Shorter work does not even import it."""


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function to call with the work done and the work in all. Only a terminal shows the bar."""
    started = time.monotonic()
    bar: Any = None

    def report(done: float, total: float) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started > _PATIENCE and sys.stderr.isatty():
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress

            bar = stack.enter_context(
                Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            )
            bar.add_task(escape(description))
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total)

    with ExitStack() as stack:
        yield report
