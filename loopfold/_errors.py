"""What Loopfold raises and warns, and the phrases that its messages share."""

import difflib
import warnings
from collections.abc import Iterable


class LoopfoldError(Exception):
    """A mistake in a call, a diagram or a data file. The message says where, what, and what to do."""


class RunError(LoopfoldError):
    """Work that was well posed but failed: a run that diverged, or a loop with no solution."""


class LoopfoldWarning(UserWarning):
    """A result stands, but there is a reason to doubt it."""


def warn(message: str) -> None:
    warnings.warn(message, LoopfoldWarning, stacklevel=3)


class located:
    """Put `where` in front of any Loopfold error raised inside, unless it is empty."""

    __slots__ = ("_where",)

    def __init__(self, where: object) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, LoopfoldError) and self._where:
            error.args = (f"{self._where}: {error}",)


def suggestion(wrong: str, names: Iterable[str], *, cutoff: float = 0.5, most: int = 12) -> str:
    """A sentence that offers the nearest of `names`, or lists them when none is near."""
    by_folded = {name.casefold(): name for name in sorted(names)}
    nearest = difflib.get_close_matches(wrong.casefold()[:200], by_folded, n=1, cutoff=cutoff)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"Choose from {listing(by_folded.values(), most)}." if by_folded else "There are none."


def listing(names: Iterable[object], most: int = 12) -> str:
    """The names in quotes, cut short when there are many."""
    quoted = [f'"{name}"' for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
