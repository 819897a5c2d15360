"""Which cells of an .xlsx or .ods workbook are shown as per cent, which calamine does not say."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from xml.etree.ElementTree import Element, fromstring, iterparse

_BUILT_IN = {"9", "10"}
"""The numbers of the formats 0% and 0.00%."""
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')

_Cell = tuple[str, int, int]
"""A sheet's name, and a row and a column from 0."""


def percent_cells(raw: bytes) -> dict[tuple[str, int], list[int]]:
    """The columns, by sheet and row."""
    columns = defaultdict(list)
    if raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            for sheet, row, column in (
                _in_ods(archive) if "content.xml" in archive.namelist() else _in_xlsx(archive)
            ):
                columns[sheet, row].append(column)
    return columns


def _in_xlsx(archive: zipfile.ZipFile) -> Iterator[_Cell]:
    if "xl/styles.xml" not in archive.namelist():
        return
    styles = fromstring(archive.read("xl/styles.xml"))
    custom = styles.iterfind("{*}numFmts/{*}numFmt")
    formats = _BUILT_IN | {
        each.get("numFmtId") for each in custom if "%" in _LITERAL.sub("", each.get("formatCode", ""))
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    if not (percent := {str(number) for number, each in used if each.get("numFmtId") in formats}):
        return
    targets = {
        each.get("Id"): each.get("Target", "")
        for each in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        member = "xl/" + targets[_attribute(sheet, "id")].removeprefix("/xl/")
        row = -1
        for _, element in iterparse(archive.open(member)):
            if element.tag.endswith("}row"):
                row, column = int(element.get("r", row + 2)) - 1, -1
                for cell in element:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = (
                        reduce(lambda n, each: 26 * n + ord(each) - 64, letters, 0) - 1
                        if letters
                        else column + 1
                    )
                    if cell.get("s") in percent:
                        yield sheet.get("name", ""), row, column
                element.clear()


def _in_ods(archive: zipfile.ZipFile) -> Iterator[_Cell]:
    content = archive.read("content.xml")
    for table in fromstring(content).iterfind(".//{*}table") if b'"percentage"' in content else ():
        row = 0
        for line in table.iterfind(".//{*}table-row"):
            rows, column = int(_attribute(line, "number-rows-repeated") or 1), 0
            for cell in line:
                columns = int(_attribute(cell, "number-columns-repeated") or 1)
                if _attribute(cell, "value-type") == "percentage":
                    name = _attribute(table, "name")
                    yield from ((name, row + i, column + j) for i in range(rows) for j in range(columns))
                column += columns
            row += rows


def _attribute(element: Element, name: str) -> str:
    """In whichever namespace."""
    return next((value for key, value in element.attrib.items() if key.endswith("}" + name)), "")
