"""The sheets of a workbook as tab-separated text, so that one reader finds the table in either."""

import datetime
import io

from loopfold.logs._isolation import check_unpacked


def sheets(raw: bytes) -> dict[str, str]:
    """The text of each visible sheet by name. Line n is row n, and its first cell is in column A."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    texts, size = {}, 0
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            lines = []
            for row in workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False):
                lines.append("\t".join(map(_text, row)))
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


def _without_decimal_mark(number: float) -> str:
    """1.25 as 125e-2: exact, and no evidence about the mark in cells that were typed as text."""
    mantissa, _, exponent = repr(number).partition("e")
    whole, _, fraction = mantissa.removesuffix(".0").partition(".")
    shift = int(exponent or 0) - len(fraction)
    return f"{whole}{fraction}e{shift}" if shift else whole + fraction
