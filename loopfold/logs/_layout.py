"""Where the samples begin among titles, settings and headers, and which columns hold them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import MEASURED, Kind, is_comment, kind
from loopfold.logs._table import Row

# How much of a file is examined: this many rows, or fewer if they are very wide.
_HEAD_ROWS = 1000
_HEAD_CELLS = 100_000
_FEWEST_HEAD_ROWS = 12
# Instruments write no more consecutive settings than this that each have a number for every channel.
_CONVINCING_RUN = 8


@dataclass(frozen=True)
class Layout:
    preamble: Sequence[Row]
    body: Sequence[Row]
    """The first samples."""
    measured: tuple[int, ...]
    """The places that hold a number or a stamp in the usual sample."""

    key: int
    """The one among them that a sample cannot lack: its stamp, or else its first."""

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a sample, empty ones included."""
        median = sorted(len(cells) for _, cells in self.body)[(len(self.body) - 1) // 2]
        return max(median, self.measured[-1] + 1)

    @cached_property
    def used(self) -> tuple[int, ...]:
        """The places that hold anything."""
        return tuple(
            at for at in range(self.width) if any("".join(row[at : at + 1]).strip() for _, row in self.body)
        )

    def kinds(self, place: int) -> set[Kind]:
        return {
            kind(cells[place]) for _, cells in self.body[:: len(self.body) // 20 + 1] if place < len(cells)
        }


def find_layout(rows: Iterable[Row], noun: str) -> Layout:
    head = _head(rows, noun)
    kinds = [[] if is_comment(cells) else [kind(cell) for cell in cells] for _, cells in head]
    measured = _usual_places(kinds)
    if not measured:
        fault = "the file holds no rows of numbers" if head else "the file is empty"
        raise LoopfoldError(f"{fault}. Check how it was exported.")
    rows_of = [index for index, each in enumerate(kinds) if each]
    usual = next(each for each in reversed(kinds) if _places(each) == measured)
    key = next((place for place in measured if usual[place] is Kind.STAMP), measured[0])
    runs = [list(run) for fits, run in groupby(rows_of, lambda at: _fits(kinds[at], measured, key)) if fits]
    first = _first_run(runs, kinds, measured)
    # A count or a date alone on a line, just above the samples, is not one of them.
    start = next(at for at in first if len(kinds[at]) > min(1, measured[-1]) and _places(kinds[at]))
    if start == 0 and len(first) > 1 and _is_numbering(head[0][1], head[first[1]][1]):
        start = 1
    preamble = [row for row, each in zip(head[:start], kinds, strict=False) if set(each) != {Kind.BLANK}]
    return Layout(preamble, [head[at] for run in runs for at in run if at >= start], measured, key)


def _head(rows: Iterable[Row], noun: str) -> list[Row]:
    head: list[Row] = []
    budget = _HEAD_CELLS
    for number, cells in rows:
        if len(cells) > _limits.LOG_COLUMNS:
            raise LoopfoldError(
                f"{noun} {number} has {len(cells):,} columns, and the limit is {_limits.LOG_COLUMNS:,}. "
                f"Write one sample on each {noun}."
            )
        if "".join(cells).strip():
            head.append((number, cells))
            budget -= len(cells)
        if len(head) >= (_HEAD_ROWS if budget > 0 else _FEWEST_HEAD_ROWS):
            break
    return head


def _places(kinds: Sequence[Kind]) -> tuple[int, ...]:
    return tuple(place for place, each in enumerate(kinds) if each in MEASURED)


def _usual_places(kinds: Sequence[Sequence[Kind]]) -> tuple[int, ...]:
    """A vote among the rows. Many numbers and few words weigh most, so that settings lose to samples."""
    votes: dict[tuple[int, ...], float] = defaultdict(float)
    for row in kinds:
        places = _places(row)
        votes[places] += len(places) ** 2 / (1 + row.count(Kind.TEXT))
    return max(votes, key=votes.__getitem__, default=())


def _fits(kinds: Sequence[Kind], measured: Sequence[int], key: int) -> bool:
    """Whether a row may be a sample, if perhaps a damaged one."""
    found = [kinds[place] for place in measured if place < len(kinds)]
    if key < len(kinds) and kinds[key] is Kind.STAMP and len(found) == len(measured):
        return True
    if not found or found[0] is Kind.TEXT:
        return False
    return Kind.TEXT not in found or any(each in MEASURED for each in found)


def _first_run(
    runs: list[list[int]], kinds: Sequence[Sequence[Kind]], measured: tuple[int, ...]
) -> list[int]:
    """The first run of rows that are samples, and not settings such as "Delta_X, 0.1, 0.1"."""
    runs = [run for run in runs if any(set(measured) <= set(_places(kinds[at])) for at in run)]
    enough = min(_CONVINCING_RUN, max(map(len, runs)))
    return next(
        run
        for run in runs
        if len(run) >= enough or any(Kind.TEXT not in kinds[at][: measured[0]] for at in run)
    )


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Whether a row is the 0, 1, 2 that pandas writes above unnamed columns of fractions."""
    indexed = not cells[0]
    counts = len(cells) > 1 and cells[indexed:] == [str(n) for n in range(len(cells) - indexed)]
    return counts and all("." in cell for cell in below[indexed:])
