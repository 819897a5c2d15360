"""A process that does one job at a time, tells how far it has come, and can be stopped in the middle."""

import _thread
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from multiprocessing import resource_tracker
from typing import Any

from loopfold._errors import LoopfoldError, LoopfoldWarning
from loopfold.blocks._registry import load_plugin

Answer = dict[str, Any]
"""What a job returns, or else its "error"; and in both cases its "warnings"."""

_NICENESS = 3
_SECONDS_BETWEEN_LOOKS = 0.05
_SECONDS_TO_GIVE_UP = 3
"""A job is first interrupted, which keeps what the process has learnt. One that does not stop is killed."""

_listeners: list[Callable[[Answer], None]] = []


def progress(stage: str, share: float | None = None) -> None:
    """For a job to say what it is doing."""
    for listener in _listeners:
        listener({"stage": stage, "share": share})


@dataclass
class Job:
    call: Callable[[], Answer]
    progress: Answer = field(default_factory=lambda: {"stage": "Waiting", "share": None})
    cancelled: bool = False


class Worker:
    def __init__(self, warm_up: Callable[[], object], *, is_urgent: bool) -> None:
        self._warm_up, self._is_urgent = warm_up, is_urgent
        self._thread = ThreadPoolExecutor(1)
        self._numbers = count(1)
        self._closed = False
        self._start()

    def submit(self, job: Job) -> Future[Answer]:
        return self._thread.submit(self._see_through, job)

    def close(self) -> None:
        self._closed = True
        self._process.kill()
        self._thread.shutdown(cancel_futures=True)
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        plugins = [
            each.__file__ for name, each in list(sys.modules.items()) if name.startswith("loopfold_plugin_")
        ]
        self._process = context.Process(target=_work, args=(far_end, plugins, self._warm_up, self._is_urgent))
        with _deaf_to_ctrl_c():
            self._process.start()
        far_end.close()

    def _see_through(self, job: Job) -> Answer:
        if job.cancelled:
            return {}
        number, deadline = next(self._numbers), None
        try:
            self._pipe.send((number, job.call))
            while deadline is None or time.monotonic() < deadline:
                if job.cancelled and deadline is None:
                    self._pipe.send((number, None))
                    deadline = time.monotonic() + _SECONDS_TO_GIVE_UP
                if self._pipe.poll(_SECONDS_BETWEEN_LOOKS):
                    is_last, message = self._pipe.recv()
                    if is_last:
                        return dict(message)
                    job.progress = message
        except (EOFError, OSError):
            pass
        self._process.kill()
        self._process.join()
        self._pipe.close()
        if not self._closed:
            self._start()
        return {
            "error": "the job's process ended. Unless the terminal gives a reason, it ran out of memory.",
            "warnings": [],
        }


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that is started in here stays so, even while it imports and has no handler yet."""
    if sys.platform == "win32":
        yield
    else:
        resource_tracker.ensure_running()  # its own start would lift the mask
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _work(pipe: Any, plugins: list[str], warm_up: Callable[[], object], is_urgent: bool) -> None:
    jobs: queue.SimpleQueue[tuple[int, Callable[[], Answer]]] = queue.SimpleQueue()
    running, cancelled = 0, -1

    def listen() -> None:
        nonlocal cancelled
        while True:
            try:
                number, call = pipe.recv()
            except (EOFError, OSError):  # the server is gone
                os._exit(0)
            if call is None:
                cancelled = number
                _thread.interrupt_main()
            else:
                jobs.put((number, call))

    def interrupt(*_: object) -> None:
        """On Windows, Ctrl-C in the terminal comes here too, and is the server's to act on."""
        nonlocal running
        if running == cancelled:
            running = 0
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    if not is_urgent and sys.platform != "win32":
        os.nice(_NICENESS)
    for path in plugins:
        load_plugin(path)
    threading.Thread(target=listen, daemon=True).start()
    warm_up()
    _listeners.append(lambda stage: pipe.send((False, stage)))
    while True:
        number, call = jobs.get()
        try:
            running = number
            interrupt()
            answer = answered(call)
            running = 0
        except KeyboardInterrupt:
            answer = {}
        pipe.send((True, answer))


def answered(call: Callable[[], Answer]) -> Answer:
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", LoopfoldWarning)
        try:
            answer = call()
        except LoopfoldError as error:
            answer = {"error": str(error)}
        except MemoryError:
            answer = {"error": "there is not enough memory for this. Use a smaller diagram, log or duration."}
    doubts = [str(each.message) for each in heard if issubclass(each.category, LoopfoldWarning)]
    return answer | {"warnings": list(dict.fromkeys([*answer.get("warnings", ()), *doubts]))}
