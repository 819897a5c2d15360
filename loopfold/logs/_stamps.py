"""Dates, clock times and durations, as seconds from the first."""

import datetime
import re
from array import array
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._table import Origins, quoted
from loopfold.logs._units import seconds_in

_DAY = 86400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_LONGEST_STAMP = 60
_CLOCK = re.compile(r"(?<!\d)(\d{1,6}):([0-5]?\d)(?::([0-5]?\d|60))?(?:[.,:](\d+))?(?!\d)")
_SECOND = re.compile(r"([0-5]\d)(?:[.,:](\d{1,20}))?")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)?((?:[.,]\d+)?Z?)")
# Clocks with other marks than colons, as file names must have them. Alone, 12-43-04 could be a date.
_MARKED_CLOCK = re.compile(r"(.{6,}[ _T-]\d\d?)[-._h](\d\d)[-._m](\d\d(?:[.,]\d+)?)s?")
_BARE_CLOCK = re.compile(r"([01]?\d|2[0-3])[-._h]([0-5]\d)[-._m]([0-5]\d(?:[.,]\d+)?)s?")
_DURATION = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d\d?)?)(?: |(?=[mnuµ]?s$))(\w+)")
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?i:([ap])\.?\s?m\.?))?\s*(?:Z|UTC|GMT|[A-Z]{1,3}T|MES?Z)?"
    r"\s*(?:([-+])(\d\d?):?(\d\d)?)?(?:\s(\d{4}))?"
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})(?:[-/年]|\. ?)(\d\d?)(?:[-/月]|\. ?)(\d{1,4})[.日]?")
_YEARLESS = re.compile(r"[A-Z][a-z]{2} +\d\d?")
"""As a system log writes the date."""
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_MONTH_NAMES = (
    "jan ene gen|feb fév fev|mar mär mrz|apr avr abr|may mai mag|jun juin giu|"
    "jul juil lug|aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {word: n for n, words in enumerate(_MONTH_NAMES.split("|"), 1) for word in words.split()}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _Stamp(NamedTuple):
    date: str
    seconds: int
    fraction: float
    short: bool = False
    """Whether it has two fields, as 12:30 has, and nothing shows that they are hours and minutes."""


class _Minute(NamedTuple):
    """The text on either side of a stamp's seconds. The next stamp mostly shares it, and is then quick."""

    before: str = "\0"
    after: str = ""
    date: int = 0
    seconds: int = 0


def is_stamp(cell: str) -> bool:
    stamp = _parse(cell)
    return stamp is not None and (not stamp.date or _is_date(stamp.date) or is_bare_clock(cell))


def is_bare_clock(cell: str) -> bool:
    return bool(_BARE_CLOCK.fullmatch(cell.strip()))


def with_colons(cells: list[str]) -> list[str]:
    """Times such as 12-43-04 as 12:43:04, unless all of them are also dates."""
    parts = [_BARE_CLOCK.fullmatch(cell.strip()) for cell in cells]
    if any(all(_day(cell.strip(), order) for cell in cells if cell) for order in _ORDERS):
        return cells
    return [":".join(each.groups()) if each else cell for each, cell in zip(parts, cells, strict=True)]


@lru_cache(maxsize=64)
def _is_date(date: str) -> bool:
    return any(_day(date, order) is not None for order in _ORDERS)


def is_compact_stamp(cell: str) -> bool:
    """Whether a cell that looks like one long number is a stamp such as 20240314100000."""
    return bool(_COMPACT.fullmatch(cell.strip())) and is_stamp(cell)


def elapsed(cells: Iterable[str], unit: str, origins: Origins, notes: list[str]) -> tuple[Array, float]:
    """Seconds from the first stamp, with NaN for an empty cell; and that stamp, in seconds from 1970.

    `unit` may say "mm:ss" or "hh:mm", or be that of the last field.
    """
    dates: dict[str, int] = {}
    fields = array("d")
    minute = _Minute()
    for sample, cell in enumerate(cells):
        if cell.startswith(minute.before) and cell.endswith(minute.after):
            second = _second(cell[len(minute.before) : len(cell) - len(minute.after)])
            if second:
                fields.extend((minute.date, minute.seconds + second[0], second[1]))
                continue
        stamp = _parse(cell) if cell else _Stamp("", 0, np.nan)
        if stamp is None:
            raise _unreadable(origins(sample), cell)
        seconds = _short_clock(stamp, unit, cell, origins(sample)) if stamp.short else stamp.seconds
        date = dates.setdefault(stamp.date, sample) if cell else -1
        fields.extend((date, seconds, stamp.fraction))
        if (clock := _CLOCK.search(cell)) and clock[3]:
            minute = _Minute(cell[: clock.start(3)], cell[clock.end() :], date, seconds - int(clock[3]))
    firsts, whole, fraction = np.frombuffer(fields).reshape(-1, 3).T
    known = firsts >= 0
    if not len(whole := whole[known]):
        return np.full(len(known), np.nan), 0.0
    if list(dates) == [""]:
        whole = _unwrapped(whole)
    else:
        days = np.zeros(len(known))
        days[list(dates.values())] = _days(dates, bool(np.ptp(whole)), origins, notes)
        whole = whole + _DAY * days[firsts[known].astype(int)]
    # Whole seconds are subtracted first, so that nanoseconds survive beside a date.
    times = np.full(len(known), np.nan)
    times[known] = (whole - whole[0]) + fraction[known]
    return times, float(whole[0])


@lru_cache(maxsize=1 << 16)
def _second(text: str) -> tuple[int, float] | None:
    parts = _SECOND.fullmatch(text)
    return (int(parts[1]), float(f".{parts[2] or 0}")) if parts else None


def _parse(cell: str) -> _Stamp | None:
    cell = cell.strip()
    if len(cell) > _LONGEST_STAMP:
        return None
    clock = _CLOCK.search(cell)
    if not clock:
        return _parse_without_colon(cell)
    after = _after_clock(cell[clock.end() :])
    if after is None:
        return None
    half, offset, year = after
    date = cell[: clock.start()].rstrip("T_,-: ") + year
    if len(date) < 7 and _YEARLESS.fullmatch(date):
        date += " 2000"
    first, second, third, digits = clock.groups()
    fraction = float(f".{digits}") if digits else 0.0
    if cell[0] == "-":
        return None
    if digits and not third:
        return _Stamp(date, 60 * int(first) + int(second), fraction)
    hours = int(first) % 12 + 12 * (half == "p") if half else int(first)
    seconds = 3600 * hours + 60 * int(second) + int(third or 0) - offset
    return _Stamp(date, seconds, fraction, not (third or date or half))


def _parse_without_colon(cell: str) -> _Stamp | None:
    if parts := _COMPACT.fullmatch(cell):
        return _parse("{}-{}-{} {}:{}:{}{}".format(*parts.groups("00")))
    if parts := _MARKED_CLOCK.fullmatch(cell):
        return _parse(":".join(parts.groups()))
    if (parts := _DURATION.fullmatch(cell)) and (scale := seconds_in(parts[2])):
        return _Stamp("", 0, float(parts[1]) * scale.numerator / scale.denominator)
    return _Stamp(cell, 0, 0.0) if cell else None


@lru_cache(maxsize=64)
def _after_clock(text: str) -> tuple[str, int, str] | None:
    """The half of the day ("a", "p" or ""), the zone's offset in seconds, and a trailing year."""
    parts = _AFTER_CLOCK.fullmatch(text)
    if not parts:
        return None
    half, sign, hours, minutes, year = parts.groups("")
    offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 0
    return half.lower(), offset, f" {year}" if year else ""


def _short_clock(stamp: _Stamp, unit: str, cell: str, where: str) -> int:
    if re.fullmatch(r"(?i)(?:m+(?:in)?:)?s+(?:ec)?", unit):
        return stamp.seconds // 60
    if re.fullmatch(r"(?i)h+:m+(?:in)?|min|h", unit):
        return stamp.seconds
    raise LoopfoldError(
        f"{where}: {quoted(cell)} may be hours and minutes, or minutes and seconds. "
        "Give --time-unit min for the first, or --time-unit s for the second."
    )


def _unwrapped(seconds: Array) -> Array:
    """Clock times carried on past midnight, or past the hour where a spreadsheet shows only mm:ss."""
    cycle = next((each for each in (3600, _DAY) if seconds.max() < each), None)
    steps = np.diff(seconds, prepend=seconds[0])
    if cycle is None or len(steps) < 2:
        return seconds
    # A longer wait than this across the turn is more likely a stopwatch that was reset.
    near = min(cycle / 2, 10 * max(1.0, float(np.median(np.abs(steps[1:])))))
    turns = np.where(np.abs(steps) >= cycle - near, -np.sign(steps), 0)
    return np.asarray(seconds + cycle * np.cumsum(turns))


def _days(dates: dict[str, int], clocked: bool, origins: Origins, notes: list[str]) -> list[int]:
    """The number of each date, in the one order of day, month and year that suits them all."""
    if "" in dates and all(date.startswith("1900-0") for date in dates if date):
        # A spreadsheet shows a time past 24 h as a date, counted from this day.
        dates = {date or "1899-12-31": first for date, first in dates.items()}
    readings: dict[tuple[int, ...], tuple[str, int]] = {}
    failures = []
    for order in _ORDERS:
        days = [day for date in dates if (day := _day(date, order)) is not None]
        if len(days) == len(dates):
            readings.setdefault(tuple(day - days[0] for day in days), (order, days[0]))
        else:
            failures.append(next((first, date) for date, first in dates.items() if _day(date, order) is None))
    if not readings:
        sample, date = max(failures)
        raise _unreadable(origins(sample), date)
    best, *others = sorted(readings, key=lambda days: max(days) - min(days))
    if others:
        date, sample = list(dates.items())[1]
        where = f"{origins(sample)}: the date {quoted(date)}"
        if not clocked or max(best) - min(best) >= len(best):
            raise LoopfoldError(
                f"{where} may have the day or the month first. "
                "Write dates as 2024-03-14, or give dt in place of time."
            )
        notes.append(f"{where} was read {_ORDERS[readings[best][0]]}, which makes the days consecutive.")
    return [day + readings[best][1] - _EPOCH for day in best]


def _day(date: str, order: str) -> int | None:
    if span := re.fullmatch(r"(\d{1,6}) days?", date):
        return int(span[1])
    fields = _date_fields(_WEEKDAY.sub("", date), order)
    with suppress(ValueError):
        if fields and len(fields["y"]) in (2, 4):
            year = int(fields["y"]) + 2000 * (len(fields["y"]) == 2)
            return datetime.date(year, int(fields["m"]), int(fields["d"])).toordinal()
    return None


def _date_fields(date: str, order: str) -> dict[str, str] | None:
    if parts := _NUMERIC_DATE.fullmatch(date):
        # No country writes the month first between dots.
        return None if order == "mdy" and "." in date else dict(zip(order, parts.groups(), strict=True))
    words, numbers = re.findall(r"[^\W\d_]+", date.casefold()), re.findall(r"\d{1,4}", date)
    if len(words) != 1 or len(numbers) != 2:
        return None
    month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return {"y": year, "m": str(month), "d": day} if month else None


def _unreadable(where: str, cell: str) -> LoopfoldError:
    return LoopfoldError(
        f"{where}: {quoted(cell)} is not a date or a time in the form of the others. "
        "Write it as 2024-03-14 09:30:00, or give dt in place of time."
    )
