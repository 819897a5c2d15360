"""A bound on the work of tracing, so that a short file cannot ask for minutes or gigabytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from loopfold._errors import LoopfoldError


@dataclass
class _Account:
    holder: str
    limit: int
    spent: int = 0


_open: ContextVar[tuple[_Account, ...]] = ContextVar("accounts", default=())


@contextmanager
def budget(holder: str, operations: int) -> Iterator[None]:
    """Allow `holder`, such as "a block", this many operations, within any budget around it."""
    token = _open.set((*_open.get(), _Account(holder, operations)))
    try:
        yield
    finally:
        _open.reset(token)


def spend(operations: int) -> None:
    for account in _open.get():
        account.spent += operations
        if account.spent > account.limit:
            raise LoopfoldError(
                f"{account.holder} may have at most {account.limit:,} operations a sample. "
                "Use narrower signals, lower orders or shorter expressions."
            )
