"""The table, and the columns in it, that a request means."""

from collections.abc import Mapping
from dataclasses import dataclass

from loopfold._errors import LoopfoldError, listing, located, suggestion
from loopfold.logs._names import Column, find, title
from loopfold.logs._table import Table, quoted

Request = Mapping[str, list[Column]]
"""The columns wanted as "inputs", "outputs" and "time"."""


@dataclass(frozen=True)
class Selection:
    where: str
    table: Table
    inputs: list[int]
    outputs: list[int]
    time: int | None
    notes: list[str]


def select(tables: Mapping[str, Table], request: Request) -> Selection:
    """The one sheet that has the columns. A column written as `Sheet2!u` names its sheet."""
    named = [sheet for sheet in tables if sheet and _without_sheet(request, sheet) != request]
    if len(named) > 1:
        raise LoopfoldError(f"the columns are on the sheets {listing(named)}. Choose them all from one.")
    found, faults = {}, []
    for sheet in named or tables:
        where = f"sheet {quoted(sheet)}" if len(tables) > 1 else ""
        try:
            with located(where):
                found[sheet] = _resolve(where, tables[sheet], _without_sheet(request, sheet))
        except LoopfoldError as error:
            faults.append(error)
    if not found:
        _check_sheet_names(tables, request)
        raise next((each for each in faults if "Did you mean" in str(each)), faults[0])
    fitting = [sheet for sheet, each in found.items() if _is_numeric(each)] or list(found)[:1]
    if len(fitting) > 1:
        example = next(column for columns in request.values() for column in columns)
        raise LoopfoldError(
            f"the sheets {listing(fitting)} all have these columns. "
            f'Put the one that you mean before a column, as in "{fitting[0]}!{example}".'
        )
    return found[fitting[0]]


def _without_sheet(request: Request, sheet: str) -> Request:
    def bare(column: Column) -> Column:
        if isinstance(column, int) or not sheet:
            return column
        return f",{column}".replace(f",{sheet}!", ",").replace(f",'{sheet}'!", ",")[1:]

    return {side: [bare(column) for column in columns] for side, columns in request.items()}


def _check_sheet_names(tables: Mapping[str, Table], request: Request) -> None:
    for column in (str(column) for columns in request.values() for column in columns):
        sheet, marked, _ = column.partition("!")
        if marked and "" not in tables and sheet.strip("'") not in tables:
            raise LoopfoldError(f"no sheet {quoted(sheet)} holds numbers. {suggestion(sheet, tables)}")


def _resolve(where: str, table: Table, request: Request) -> Selection:
    notes: list[str] = []
    inputs, outputs, times = (find(table, request[side], notes) for side in ("inputs", "outputs", "time"))
    if not inputs and not outputs:
        raise LoopfoldError("no column is asked for. Give the inputs, the outputs, or both.")
    if len(times) > 1:
        raise LoopfoldError("time must be one column. A date and a time side by side are joined unasked.")
    signals = inputs + outputs
    if repeated := [place for at, place in enumerate(signals) if place in signals[:at]]:
        raise LoopfoldError(
            f"{title(table.headings, repeated[0])} is given twice. Give it once, as an input or an output."
        )
    return Selection(where, table, inputs, outputs, times[0] if times else None, notes)


def _is_numeric(selection: Selection) -> bool:
    return all(selection.table.headings[place].numeric for place in selection.inputs + selection.outputs)
