"""The sheets of a workbook as tab-separated text, so that one reader finds the table in either."""

import datetime
import io
from typing import cast

from loopfold.logs._isolation import check_unpacked
from loopfold.logs._percentages import percent_cells


def sheets(raw: bytes) -> dict[str, str]:
    """The text of each visible sheet by name. Line n is row n, and its first cell is in column A."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    texts, size, percentages = {}, 0, percent_cells(raw)
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            lines = []
            for number, row in enumerate(
                workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            ):
                cells = list(map(_text, row))
                for column in percentages.get((sheet.name, number), ()):
                    if column < len(row) and type(value := row[column]) in (int, float):
                        cells[column] = _without_decimal_mark(float(cast(float, value)), 2) + "%"
                lines.append("\t".join(cells))
                size += len(lines[-1])
                check_unpacked(size)
            texts[sheet.name] = "\n".join(lines)
    return texts


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return _without_decimal_mark(cell)
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds()} s"
    return " ".join(str(cell).replace('"', "'").split())


def _without_decimal_mark(number: float, power: int = 0) -> str:
    """1.25 as 125e-2: exact, and no evidence about the mark in cells that were typed as text.

    The number is first multiplied by 10 to the `power`.
    """
    mantissa, _, exponent = repr(number).partition("e")
    whole, _, fraction = mantissa.removesuffix(".0").partition(".")
    shift = int(exponent or 0) - len(fraction) + power
    return f"{whole}{fraction}e{shift}" if shift else whole + fraction
