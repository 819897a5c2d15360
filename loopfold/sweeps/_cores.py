"""Sharing batches of work between this process and one more on each other core.

The standard library's pool would run the user's script again in each worker, and would leave this process
idle while they start. Here the work begins at once, and is never slower for the workers' sake.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Generic, TypeVar

from loopfold._errors import warn

Batch = TypeVar("Batch")
Outcome = TypeVar("Outcome")

_PATIENCE = 0.2
"""Seconds before workers are started. Shorter work would be over before they were ready."""

_SECONDS_AT_ONCE = 0.5
_MOST_JOINED = 80
"""The next batches may be far slower than the last."""

_START = (
    f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"
)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container sees all of its host's cores, and may use only a few
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text(encoding="ascii").split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def on_cores(
    work: Callable[[Batch], Outcome],
    batches: Sequence[Batch],
    cores: int,
    join: Callable[[Sequence[Batch]], Batch] | None = None,
) -> Generator[tuple[int, Outcome], None, None]:
    """The position and the outcome of each batch, as it ends. What a worker fails at is done here.

    With `join`, batches that prove quick are done several in a row as one, under the first one's position.
    """
    crew, appetite = _Crew(work, batches, join), _Appetite()
    threads = [threading.Thread(target=crew.assist, daemon=True) for _ in range(min(cores, len(batches)) - 1)]
    left = len(batches)
    try:
        for thread in threads:
            thread.start()
        while left:
            if crew.reports.empty() and (positions := crew.take(appetite.batches)):
                report: tuple[range, Outcome] | Exception = crew.done(positions, work, appetite)
            else:
                report = crew.reports.get()
            if isinstance(report, Exception):
                warn(f"a worker process failed with {report!r}, so its runs are done by the others.")
            else:
                left -= len(report[0])
                yield report[0].start, report[1]
    finally:
        crew.dismiss()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()


@dataclass
class _Appetite:
    """How many batches a process takes at once."""

    batches: int = 1


class _Crew(Generic[Batch, Outcome]):
    def __init__(
        self,
        work: Callable[[Batch], Outcome],
        batches: Sequence[Batch],
        join: Callable[[Sequence[Batch]], Batch] | None,
    ) -> None:
        self.reports: SimpleQueue[tuple[range, Outcome] | Exception] = SimpleQueue()
        self._work, self._batches, self._join = work, batches, join
        self._waiting = deque([range(len(batches))])
        self._lock = threading.Lock()
        self._dismissed = threading.Event()
        self._workers: list[subprocess.Popen[bytes]] = []

    def take(self, most: int) -> range:
        with self._lock:
            positions = self._waiting.popleft() if self._waiting else range(0)
            if positions[most:]:
                self._waiting.appendleft(positions[most:])
        return positions[:most]

    def done(
        self, positions: range, work: Callable[[Batch], Outcome], appetite: _Appetite
    ) -> tuple[range, Outcome]:
        batches, started = self._batches[positions.start : positions.stop], time.perf_counter()
        outcome = work(self._join(batches) if self._join else batches[0])
        if self._join:
            rate = len(batches) / max(time.perf_counter() - started, 1e-6)
            appetite.batches = min(math.ceil(rate * _SECONDS_AT_ONCE), _MOST_JOINED)
        return positions, outcome

    def assist(self) -> None:
        """Start a worker, and once it is ready, feed it until no batch is left."""
        if self._dismissed.wait(_PATIENCE) or not self._waiting:
            return
        positions, appetite = range(0), _Appetite()
        try:
            pipe, command = subprocess.PIPE, [sys.executable, "-P", "-c", _START]
            with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as worker:
                self._workers.append(worker)
                try:
                    if not self._dismissed.is_set():
                        _ask(worker, sys.path)
                        _ask(worker, self._work)
                    while positions := self.take(appetite.batches):
                        self.reports.put(self.done(positions, partial(_ask, worker), appetite))
                finally:
                    worker.kill()
        except Exception as error:
            if positions:
                self._waiting.append(positions)
            self.reports.put(error)

    def dismiss(self) -> None:
        with self._lock:
            self._waiting.clear()
        self._dismissed.set()
        for worker in self._workers:
            worker.kill()


def serve() -> None:
    """The life of a worker. It ends when its parent kills it or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's block prints must not get among the answers
    _send(answers, None)
    work = pickle.load(sys.stdin.buffer)
    _send(answers, None)
    while True:
        _send(answers, work(pickle.load(sys.stdin.buffer)))


def _ask(worker: "subprocess.Popen[bytes]", question: object) -> Any:
    assert worker.stdin
    assert worker.stdout
    _send(worker.stdin, question)
    return pickle.load(worker.stdout)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
