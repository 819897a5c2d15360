"""Keeping BLAS to one thread while Loopfold works on small matrices.

Its threads gain nothing at these sizes. After each call they spin for a tenth of a second, so two processes
that share their cores take four times as long. Its sums would also depend on the number of cores.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any


@contextmanager
def single_threaded() -> Iterator[None]:
    """Only the main thread sets the limit. It may be the whole process's, and two would undo each other."""
    is_main = threading.current_thread() is threading.main_thread()
    with _libraries().limit(limits=1, user_api="blas") if is_main else nullcontext():
        yield


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
