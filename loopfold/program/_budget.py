"""A bound on the work of tracing, so that a short file cannot ask for minutes or gigabytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from loopfold._errors import LoopfoldError


@dataclass
class Account:
    holder: str
    limit: int
    spent: int = 0


_open: ContextVar[tuple[Account, ...]] = ContextVar("accounts", default=())
_dry: ContextVar[bool] = ContextVar("dry", default=False)


@contextmanager
def budget(holder: str, operations: int) -> Iterator[Account]:
    """Allow `holder`, such as "a block", this many operations, within any budget around it."""
    token = _open.set((*_open.get(), account := Account(holder, operations)))
    try:
        yield account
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


def spent() -> int:
    """A running total of operations, of which only differences mean anything."""
    return next((account.spent for account in _open.get()), 0)


@contextmanager
def dry_run() -> Iterator[None]:
    """Trace only for widths and costs, which is quick. What is spent is given back at the end."""
    accounts, dry = _open.set(tuple(replace(account) for account in _open.get())), _dry.set(True)
    try:
        yield
    finally:
        _dry.reset(dry)
        _open.reset(accounts)


def is_dry_run() -> bool:
    return _dry.get()


def rounds(count: int) -> Iterator[int]:
    """`range(count)` for a loop whose rounds cost the same. A dry run does one, and pays for all."""
    if not is_dry_run():
        yield from range(count)
    elif count:
        before = spent()
        yield 0
        spend((count - 1) * (spent() - before))
