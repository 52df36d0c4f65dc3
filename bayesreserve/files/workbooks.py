"""The sheets of an Excel or OpenDocument workbook, as rows of cells."""

import html
import io
import re
import zipfile
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from bayesreserve.errors import InputError
from bayesreserve.files import limits

_GAP = 100  # the most blank rows or columns that are kept together, in a sheet that is mostly blank
# An error, or a formula that was never calculated. The reader takes both for blanks.
_UNREADABLE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)'
    rb'|(?: s="\d+")?><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_sheets(name: str, content: bytes) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    content, unreadable = _inspected(name, content) if content.startswith(b"PK") else (content, {})
    sheets: dict[str, list[list[Any]]] = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for label in book.sheet_names:
            sheet = book.get_sheet_by_name(label)
            _check_extent(name, sheet.total_height + 1, sheet.total_width + 1)
            sheets[label] = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise damaged(name, error) from None
    for label, rows in sheets.items():
        for (row, column), text in unreadable.get(label, {}).items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
    return {label: rows for label, rows in sheets.items() if rows}


def damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} is damaged or has a password ({error}). Export it again.")


def _inspected(name: str, content: bytes) -> tuple[bytes, dict[str, dict[tuple[int, int], str]]]:
    """The workbook fit to load, and the text of each cell that holds no value but is not blank."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return content, {}
    links = _elements(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    files = {link.get("Id"): "xl/" + link.get("Target", "").split("xl/")[-1] for link in links}
    found, changed = {}, {}
    for sheet in _elements(archive.read("xl/workbook.xml"), "sheet"):
        if (file := files.get(sheet.get("r:id"))) not in archive.namelist():
            continue
        xml = archive.read(str(file))
        if (closer := _without_gaps(name, xml)) is not None:
            xml = changed[file] = closer
        found[sheet.get("name", "")] = {
            (int(row) - 1, _column(column)): (error or b"=" + formula).decode()
            for column, row, error, formula in _UNREADABLE.findall(xml)
        }
    if changed:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
            for file in archive.namelist():
                copy.writestr(file, changed.get(file) or archive.read(file))
        content = buffer.getvalue()
    return content, found


def _without_gaps(name: str, xml: bytes) -> bytes | None:
    """A sheet is loaded as one rectangle, so a stray cell far from the data would fill the memory.

    Rows and columns beyond a long gap are moved up to the rest. None if there is no need.
    """
    extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4000])
    last = re.match(rb'<row [^>]*?r="(\d+)"', xml[max(xml.rfind(b"<row "), 0) :][:400])
    height, width = int(last[1]) if last else 0, _column(extent[1]) + 1 if extent else 2**14
    if height * width <= max(10**6, 4 * xml.count(b"<c ")) and not (
        extent and width > limits.COLUMNS
    ):
        return None
    columns = _closer({_column(text) for text in set(re.findall(rb'<c r="([A-Z]+)', xml))})
    rows = _closer({int(text) for text in re.findall(rb'<row [^>]*?r="(\d+)"', xml)})
    _check_extent(name, max(rows.values(), default=0), max(columns.values(), default=0) + 1)

    def cell(match: re.Match[bytes]) -> bytes:
        column = xl_col_to_name(columns[_column(match[1])]).encode()
        return b'<c r="%s%d"' % (column, rows.get(int(match[2]), int(match[2])))

    xml = re.sub(rb'(<row [^>]*?r=")(\d+)', lambda m: m[1] + b"%d" % rows[int(m[2])], xml)
    return re.sub(rb"<dimension [^>]*/>", b"", re.sub(rb'<c r="([A-Z]+)(\d+)"', cell, xml))


def _closer(places: set[int]) -> dict[int, int]:
    moved, before, now = {}, 0, 0
    for place in sorted(places):
        now += min(place - before, _GAP)
        moved[place], before = now, place
    return moved


def _check_extent(name: str, rows: int, columns: int) -> None:
    if rows * columns > limits.CELLS:
        raise InputError(
            f"{name} has a sheet of {rows:,} rows and {columns:,} columns, beyond the limit of "
            f"{limits.CELLS:,} cells. Delete any stray cell far from the data, or save the sheet "
            "as CSV."
        )


def _elements(xml: bytes, tag: str) -> list[dict[str, str]]:
    return [
        {key: html.unescape(value) for key, value in re.findall(r'([\w:]+)="([^"]*)"', element)}
        for element in re.findall(rf'<{tag} (?:[^>"]|"[^"]*")*>', xml.decode())
    ]


def _column(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1)
