"""What a log holds, before any column is chosen."""

from __future__ import annotations

import os
import shlex
import subprocess
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from loopfold._errors import counted, located
from loopfold._files import StrPath
from loopfold.logs._description import Description
from loopfold.logs._formats import parts_of
from loopfold.logs._guess import guessed_roles
from loopfold.logs._part import Part
from loopfold.logs._survey import Survey, surveyed
from loopfold.logs._table import quoted
from loopfold.logs._units import split_unit

_MOST_TABLES = 12
_LONGEST_NAME = 48
# Among more columns than this, the constants get no row each.
_MANY_COLUMNS = 25


@dataclass(frozen=True, eq=False)
class Contents:
    """Printing it gives what `loopfold inspect` prints when it is given no columns."""

    command: str
    """A guess at the command that identifies the plant, or "" if no column moves."""
    warnings: tuple[str, ...]
    _tables: dict[str, list[Survey]] = field(repr=False)
    _flags: dict[str, str] = field(repr=False)
    """Those of the command."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A column of text has no samples, and None for its range."""
        columns = [
            {
                "table": where,
                "number": each.number,
                "name": each.name,
                "unit": each.unit,
                "time": each.is_time,
                "samples": len(each.values),
                "min": float(each.values.min()) if len(each.values) else None,
                "max": float(each.values.max()) if len(each.values) else None,
                "changes": each.changes,
            }
            for where, columns in self._tables.items()
            for each in columns
        ]
        return {"columns": columns, "command": self.command, "warnings": list(self.warnings)}

    def plot(self, path: StrPath, *, title: str = "") -> None:
        """Save a panel for each column of numbers, as .png, .svg or .pdf."""
        from loopfold.views._contents import save_contents_plot

        save_contents_plot(self, path, title)

    def __str__(self) -> str:
        tables = [
            "\n".join(filter(None, [where, *_listing(columns)])) for where, columns in self._tables.items()
        ]
        advice = f"To find the plant, check this guess at the columns and run it:\n  {self.command}"
        return "\n\n".join(
            [*tables, advice if self.command else "No column changes often enough to be a plant's response."]
        )


def contents(sources: list[Any], description: Description) -> Contents:
    """Of paths or DataFrames. `description` may give the time and say how numbers are written."""
    description.check()
    parts = [
        part
        for at, each in enumerate(sources, 1)
        for part in parts_of(each, description, at * bool(sources[1:]))
    ]
    notes = [f"only the first {_MOST_TABLES} of {len(parts):,} tables are listed."] * (
        len(parts) > _MOST_TABLES
    )
    tables = {}
    for part in parts[:_MOST_TABLES]:
        with located(part.where), np.errstate(all="ignore"):
            tables[part], description = _surveyed(part, description, notes)
    joined = bool(sources[1:]) and len({tuple(each.name for each in table) for table in tables.values()}) > 1
    tables = {
        part: [replace(each, key=_key(each, part, tables, joined)) for each in table]
        for part, table in tables.items()
    }
    flags = _flags(list(tables.values()), joined, description)
    by_place = {part.where: table for part, table in tables.items()}
    return Contents(_command(sources, flags), tuple(dict.fromkeys(notes)), by_place, flags)


def _surveyed(part: Part, description: Description, notes: list[str]) -> tuple[list[Survey], Description]:
    """A doubt about the decimal mark is reported, and the listing then shows one of the two readings."""
    columns = surveyed(part.likeliest(), description, notes)
    faults = [each.fault for each in columns if each.fault]
    doubt = next((each for each in faults if "--decimal" in each), "")
    if doubt and not description.decimal:
        notes.append(f"{doubt} The list takes the first.")
        return _surveyed(part, replace(description, decimal="comma"), notes)
    notes += faults
    return columns, description


def _listing(columns: Sequence[Survey]) -> Iterator[str]:
    still = (
        [each for each in columns if len(each.values) and not each.changes] if columns[_MANY_COLUMNS:] else []
    )
    listed = (each for each in columns if each not in still)
    rows = [("#", "name", "unit", "samples", "least", "greatest", "changes"), *map(_row, listed)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, "><<>>><", widths, strict=True))
        yield "  " + "  ".join(cells).rstrip()
    if still:
        constants = ", ".join(
            f"{_row(each)[1] or each.number} = {each.values[0]:.6g}".replace(" ", "\xa0") for each in still
        )
        lines = textwrap.fill(f"Constant: {constants}", 100, initial_indent="  ", subsequent_indent="    ")
        yield lines.replace("\xa0", " ")


def _row(column: Survey) -> tuple[str, ...]:
    name, unit = (quoted(each, _LONGEST_NAME)[1:-1] for each in (column.name, column.unit))
    values, changes = column.values, column.changes
    if not len(values):
        return str(column.number), name, unit, "", "", "", "(unreadable)" if column.fault else "(no numbers)"
    if column.is_time:
        steps = np.abs(np.diff(np.unique(values)))
        unit, often = "s", f"(the time: every {np.median(steps):.4g} s)" if len(steps) else "(the time)"
    elif changes > len(values) / 5 > 4:
        often = f"at {changes / (len(values) - 1):.0%} of samples"
    else:
        often = {0: "never", 1: "once"}.get(changes, counted(changes, "time"))
    return (
        str(column.number),
        name,
        unit,
        f"{len(values):,}",
        f"{values.min():.6g}",
        f"{values.max():.6g}",
        often,
    )


def _key(column: Survey, part: Part, tables: dict[Part, list[Survey]], joined: bool) -> str:
    """The shortest name of `column` that is its alone, or else its number."""
    rivals = [each.name for table in (tables.values() if joined else [tables[part]]) for each in table]
    short = split_unit(column.name)[0] if column.unit else column.name
    name = short if sum(split_unit(each)[0] == short for each in rivals) == 1 else column.name
    if not name or name.isdigit() or sum(each.name == column.name for each in tables[part]) > 1:
        name = "#" * part.counts_two_ways + str(column.number)
    shared = joined and not column.is_time and (name.lstrip("#").isdigit() or rivals.count(column.name) > 1)
    return f"{part.name}!{name}" if shared or (part.is_sheet and len(tables) > 1) else name


def _flags(tables: list[list[Survey]], joined: bool, description: Description) -> dict[str, str]:
    """A guess for the table with the most samples, or for all of them if they are to be joined."""
    fullest = max(tables, key=lambda table: sum(len(each.values) for each in table))
    with np.errstate(all="ignore"):
        roles = guessed_roles([each for table in tables for each in table] if joined else fullest)
    if not roles:
        return {}
    flags = {role: column.key for role, column in roles.items()}
    if "inputs" not in flags:
        flags["step"] = "FROM,TO"
    home = next(table for table in tables if roles["outputs"] in table)
    if clock := next((each for each in home if each.is_time), None):
        flags |= {"time": clock.key, "time-unit": description.time_unit or clock.likelier_unit}
    else:
        flags["dt"] = f"{description.dt:g}" if description.dt else "SECONDS"
    return {flag: value for flag, value in (flags | {"decimal": description.decimal or ""}).items() if value}


def _command(sources: list[Any], flags: dict[str, str]) -> str:
    paths = [str(each) if isinstance(each, str | os.PathLike) else "LOG" for each in sources]
    words = [
        "loopfold",
        "inspect",
        *paths,
        *(word for flag, value in flags.items() for word in (f"--{flag}", value)),
    ]
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(words) if flags else ""
