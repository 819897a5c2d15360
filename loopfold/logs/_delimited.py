"""Text as rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import NamedTuple

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import MEASURED, Kind, is_comment, kind
from loopfold.logs._table import Row

SPACES = " "
"""The separator that stands for any run of white space."""

# In order of preference: a comma may be a decimal mark, and the others may not.
_SEPARATORS = ("\t", ";", "|", ",")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_RUN_TOGETHER = re.compile(r"[-+\d.:/eE]*\d[-+\d.:/eE]*[\s,;|][-+\d.:/eE\s,;|]*")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_SCANNED_LINES = 1000
_TRIED_LINES = 40
_TRIED_CHARACTERS = 2000
_LINES_IN_A_CELL = 20
_MOST_SIGNALS_IN_ROWS, _FEWEST_SAMPLES_IN_A_ROW = 12, 200
_BLOCK = 1 << 20
_SAMPLED_RUNS, _SAMPLED_CHARACTERS = 10, 6000
_LONGEST_LINE = 50 * _limits.LOG_COLUMNS


class _Trial(NamedTuple):
    values: int
    run_together: int
    split_lines: int

    @property
    def score(self) -> int:
        return self.values - self.run_together


def cleaned(text: str) -> str:
    """`text` with one kind of line end, and without the padding that some programs leave."""
    # A serial capture may begin with the noise of a reset, so the middle is looked at too.
    stretches = text[:4096], text[len(text) // 2 : len(text) // 2 + 4096]
    if all(len(_CONTROL.findall(each)) > len(each) / 50 for each in stretches):
        raise LoopfoldError(
            "this is not a text table, a workbook, or a .mat, .npz or Parquet file. "
            "Unpack it if it is compressed, or export it as CSV."
        )
    for old, new in (
        ("\r\r\n", "\n"),
        ("\r\n", "\n"),
        ("\r", "\n"),
        ("\0", ""),
        ("\x1a", ""),
        ("\ufeff", ""),
    ):
        text = text.replace(old, new)
    return text


def find_separator(text: str) -> str:
    """The separator that best cuts the lines into numbers and stamps."""
    scanned = (line[:_TRIED_CHARACTERS] for line in islice(lines(text), _SCANNED_LINES))
    tried = [line for line in scanned if re.search(r"\d", line) and not is_comment([line.lstrip("; ")])]
    tried = tried[-_TRIED_LINES:]
    trials = {separator: _try(tried, separator) for separator in _SEPARATORS}
    best = max(trials, key=lambda each: (trials[each].score, trials[each].split_lines))
    trial = trials[best]
    if (
        best == "\t"
        and len({line.count("\t") for line in tried}) > len({len(line.split()) for line in tried}) == 1
    ):
        # Tabs that only line the columns up vary in number.
        return SPACES
    # Spaces also cut stamps and labels apart, so they win only where the others plainly fail.
    failed = min(trial.split_lines, len(tried) - trial.run_together) <= len(tried) / 2
    return SPACES if failed and _try(tried, SPACES).score > trial.score else best


def rows(text: str, separator: str) -> Iterator[Row]:
    numbered = enumerate(lines(text), 1)
    ahead: list[tuple[int, str]] = []
    while entry := (ahead.pop(0) if ahead else next(numbered, None)):
        number, line = entry
        if '"' not in line:
            yield number, line.split(None if separator == SPACES else separator)
            continue
        if line.count('"') % 2 and separator != SPACES:
            ahead.extend(islice(numbered, _LINES_IN_A_CELL - len(ahead)))
            count = _continuation(line, [each for _, each in ahead], separator)
            line = " ".join([line, *(each for _, each in ahead[:count])])
            del ahead[:count]
        yield number, split(line, separator)


def transposed(text: str, separator: str) -> str:
    """A few long rows of numbers, each a signal, as columns between tabs; or else nothing."""
    if text.count("\n") > _MOST_SIGNALS_IN_ROWS:
        return ""
    cut = [cells for _, cells in rows(text, separator) if len(cells) >= _FEWEST_SAMPLES_IN_A_ROW]
    if len(cut) < 2 or not all(kind(cells[1]) in MEASURED for cells in cut):
        return ""
    return "\n".join(map("\t".join, zip_longest(*cut, fillvalue="")))


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _continuation(line: str, following: list[str], separator: str) -> int:
    """How many lines finish a quoted cell. None do after a stray quote, which must not swallow samples."""
    if not re.search(rf'(?:^|[{separator}]) ?"(?:[^"]|"")*$', line[-_TRIED_CHARACTERS:]):
        return 0
    for count, each in enumerate(following, 1):
        inside = split(each.partition('"')[0], separator)
        if len(inside) > 1 and any(kind(cell) in MEASURED for cell in inside):
            break
        if each.count('"') % 2:
            return count
    return 0


def _try(lines: list[str], separator: str) -> _Trial:
    cut = [split(line, separator) for line in lines]
    kinds = [(kind(cell), cell.strip()) for cells in cut for cell in cells]
    return _Trial(
        values=sum(each in MEASURED for each, _ in kinds),
        run_together=sum(
            each is Kind.TEXT and bool(_RUN_TOGETHER.fullmatch(cell[:80])) for each, cell in kinds
        ),
        split_lines=sum(sum(bool(cell.strip()) for cell in cells) > 1 for cells in cut),
    )


def lines(text: str) -> Iterator[str]:
    """The lines, which are never all in memory."""
    number = 0
    for block in blocks(text):
        cut = block.split("\n")
        if len(longest := max(cut, key=len)) > _LONGEST_LINE:
            raise LoopfoldError(
                f"line {number + cut.index(longest) + 1} has {len(longest):,} characters, and the limit is "
                f"{_LONGEST_LINE:,}. Write one sample on each line."
            )
        number += len(cut)
        yield from cut


def blocks(text: str) -> Iterator[str]:
    """Runs of whole lines, each without its last line end."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1


def sample_of(text: str) -> str:
    """A few runs of lines from all over `text`, whose start may be all settings and boot messages."""
    if len(text) <= _SAMPLED_RUNS * _SAMPLED_CHARACTERS:
        return text
    starts = range(0, len(text), len(text) // _SAMPLED_RUNS + 1)
    runs = (text[start : start + _SAMPLED_CHARACTERS] for start in starts)
    return "".join(run[run.find("\n") + 1 : run.rfind("\n") + 1] for run in runs)
