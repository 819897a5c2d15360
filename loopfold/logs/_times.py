"""The time column, in seconds."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import MEASURED, Kind, kind
from loopfold.logs._names import title
from loopfold.logs._numbers import as_numbers
from loopfold.logs._stamps import elapsed, is_bare_clock, is_compact_stamp, is_stamp, with_colons
from loopfold.logs._table import TEXT, Cells, Extract, Heading, Origins, quoted
from loopfold.logs._units import seconds_in, split_unit, time_unit

_TIME_NAME = re.compile(
    r"t|ts|tout|t_[mun]?s|"
    r"(?i:_?(?:(?:date.?)?time(?:.?stamp)?|zeit|temps|tiempo|millis|micros)(?:[_ /]\w{1,4})?)"
)
_PAIRED_NAME = re.compile(r"(?i)(?:\b|_)(?:time(?:stamp)?|zeit)(?:\b|_|\d)")
# The years 2001 to 2096 as counted from 1970.
_EPOCH_SECONDS = (1e9, 4e9)
# The years 1982 to 2064 as spreadsheets and MATLAB number their days.
_DAY_NUMBERS = ((30_000, 60_000), (723_960, 753_960))
_LONGEST_TIME = 1e30


def evident_time(headings: Sequence[Heading]) -> int | None:
    """The place of a column that plainly holds the time."""
    columns = [(place, each) for place, each in enumerate(headings) if not each.rare]
    stamped = (place for place, each in columns if each.stamped)
    named = (place for place, each in columns if _TIME_NAME.fullmatch(split_unit(each.name)[0]))
    return next(stamped, next(named, None))


def unit_of(heading: Heading) -> str:
    """The unit of a column of times, as far as it says."""
    return time_unit(heading.unit) or time_unit(heading.name) or heading.unit


def time_places(headings: Sequence[Heading], place: int) -> list[int]:
    """`place`, and its neighbours that may hold the other half of a date and a time."""
    near = [each for each in (place + 1, place - 1) if 0 <= each < len(headings) and headings[each].stamped]
    return [place, *near] if headings[place].stamped else [place]


def paired_times(headings: Sequence[Heading]) -> list[int]:
    """The places of the times, in a table in which each column of values follows one of its own."""
    timely = [each.stamped or bool(_PAIRED_NAME.search(split_unit(each.name)[0])) for each in headings]
    paired = len(headings) >= 4 and all(timely[::2]) and not any(timely[1::2])
    return list(range(0, len(headings), 2)) if paired else []


def as_seconds(
    extract: Extract, headings: Sequence[Heading], place: int, stated: str | None, notes: list[str]
) -> tuple[Array, float]:
    """The times at `place`, with NaN for each lost one, and the time from which they count.

    `stated` is the unit that the user gives.
    """
    cells, heading, name = extract.columns[place], headings[place], title(headings, place)
    unit = unit_of(heading)
    if cells.dtype.kind in "mM":
        return _from_numpy_times(cells, name)
    first = _first(cells)
    if kind(first) is Kind.STAMP or is_compact_stamp(first):
        return elapsed(_stamps(extract, headings, place, first), stated or unit, extract.origins, notes)
    values = as_numbers(extract, place, name, notes)
    values[np.abs(values) > _LONGEST_TIME] = np.nan
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise LoopfoldError(f"{name} holds no times. Choose another column, or give dt in place of time.")
    values[known] = _past_overflow(values[known], extract.origins[known], notes)
    if stated and seconds_in(unit) not in (None, seconds_in(stated)):
        notes.append(f"{name} seems to be in {unit}, but was read in {stated}, as --time-unit says.")
    scale = seconds_in(stated or unit) or _unstated_scale(
        values[known], unit, name, extract.origins(known[0]), notes
    )
    return values * scale.numerator / scale.denominator, 0.0


def _stamps(extract: Extract, headings: Sequence[Heading], place: int, first: str) -> Iterable[str]:
    cells = extract.columns[place]
    for other in time_places(headings, place)[1:]:
        if (":" in first) != (":" in _first(extract.columns[other])) and not _is_whole(first):
            return _joined(cells, extract.columns[other], first)
    stamps: Iterable[str] = map(_stamp_or_nothing, cells)
    if extract.garbled:
        # Only a stamp of another length than the first is worth the time that it takes to doubt it.
        stamps = (each if len(each) == len(first) or is_stamp(each) else "" for each in stamps)
    return with_colons(list(stamps)) if is_bare_clock(first) else stamps


def _past_overflow(counts: Array, origins: Origins, notes: list[str]) -> Array:
    """A counter of 16 or 32 bits, carried on where it overflows."""
    steps = np.diff(counts, prepend=counts[0])
    for size in (2.0**16, 2.0**32):
        wraps = (steps < 0) & (np.abs(steps + size) <= min(size / 10, 10 * np.median(steps)))
        if wraps.any() and np.ptp(counts) < size:
            notes.append(
                f"the clock overflows at {origins.listing(np.flatnonzero(wraps))}, and was carried on."
            )
            return np.asarray(counts + size * np.cumsum(wraps))
    return counts


def _first(cells: Cells) -> str:
    return next((str(cell) for cell in cells if kind(cell) in MEASURED), "") if cells.dtype == TEXT else ""


def _is_whole(stamp: str) -> bool:
    """Whether a stamp has both its date and its time."""
    return bool(re.search(r"\d[-/. ]\w+[-/. ].*\d:\d", stamp))


def _stamp_or_nothing(cell: str) -> str:
    return cell if cell[:1].isdigit() or kind(cell) is not Kind.BLANK else ""


def _joined(cells: Cells, others: Cells, first: str) -> list[str]:
    dates, clocks = (others, cells) if ":" in first else (cells, others)
    stamps, date = [], ""
    for written, clock in zip(map(_stamp_or_nothing, dates), map(_stamp_or_nothing, clocks), strict=True):
        # Some loggers write the date only when it changes.
        date = written or date
        stamps.append(clock and f"{date} {clock}")
    return stamps


def _from_numpy_times(cells: Cells, name: str) -> tuple[Array, float]:
    known = cells[~np.isnat(cells)]
    if not len(known) or np.datetime_data(cells.dtype)[0] in ("Y", "M", "as", "generic"):
        raise LoopfoldError(f"{name} holds no times of a fixed length. Give dt in place of time.")
    second = np.timedelta64(1, "s")
    origin = (known[0] - np.zeros((), cells.dtype)) / second
    return np.asarray((cells - known[0]) / second, dtype=np.float64), float(origin)


def _unstated_scale(values: Array, unit: str, name: str, where: str, notes: list[str]) -> Fraction:
    """The seconds in one count of a column with no known unit: 1, unless its values say otherwise."""
    if re.search(r"\d", unit):
        raise LoopfoldError(f"{name} has the unit {quoted(unit)}, which is not known. Give --time-unit.")
    for word, counts in (("milliseconds", 10**3), ("microseconds", 10**6), ("nanoseconds", 10**9)):
        if _EPOCH_SECONDS[0] < values[0] / counts < _EPOCH_SECONDS[1]:
            notes.append(f"{name} was read as {word} since 1970, from the size of its values.")
            return Fraction(1, counts)
    if _counts_days(values):
        raise LoopfoldError(
            f"{where}: {values[0]:.12g} in {name} may be seconds, or a date as a number of days. "
            "Give --time-unit s or --time-unit d."
        )
    if unit:
        notes.append(f"{name} was read as seconds, as {quoted(unit)} is no unit of time. Give --time-unit.")
    elif likelier := likelier_unit(values):
        step = float(np.median(np.abs(np.diff(values))))
        notes.append(
            f"{name} was read as seconds, which makes a sample every {step:g} s. Is it in {likelier}? "
            f"Then give --time-unit {likelier}, or else --time-unit s."
        )
    return Fraction(1)


def likelier_unit(counts: Array) -> str:
    """The unit of a microcontroller's clock, if `counts` look more like its than like seconds."""
    steps = np.abs(np.diff(counts))
    if not steps.any():
        return ""
    step = float(np.median(steps[steps > 0]))
    at_random = np.quantile(steps, 0.9) > 3 * step
    if at_random or (_EPOCH_SECONDS[0] < counts[0] < _EPOCH_SECONDS[1] and step < 1000):
        return ""
    # A logger that counts in seconds takes a sample every few, or every half minute or minute.
    if step < 20 or (abs(step - 30 * round(step / 30)) < 1 and (step % 500 or step % 3600 == 0)):
        return ""
    return "ms" if step < 1000 or (step <= 10_000 and np.ptp(counts) < 10**8 and np.std(steps) < 20) else "us"


def _counts_days(values: Array) -> bool:
    """Whether the values lie where day numbers do, in steps of less than a day that are not round."""
    if len(values) < 2 or not any(low < values[0] < high for low, high in _DAY_NUMBERS):
        return False
    step = float(np.median(np.abs(np.diff(values))))
    return step < 1e-4 or (step < 0.5 and abs(float(f"{step:.2g}") - step) > 1e-3 * step)
