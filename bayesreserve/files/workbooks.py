"""The sheets of an Excel or OpenDocument workbook, as rows of cells."""

import html
import io
import re
import zipfile
from typing import Any

from bayesreserve.errors import InputError
from bayesreserve.files import limits

# An error, or a formula that was never calculated. The reader takes both for blanks.
_UNREADABLE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)'
    rb'|(?: s="\d+")?><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_sheets(name: str, content: bytes) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    unreadable = _unreadable_cells(name, content) if content.startswith(b"PK") else {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets: dict[str, list[list[Any]]] = {
            label: book.get_sheet_by_name(label).to_python(skip_empty_area=False)
            for label in book.sheet_names
        }
    except CalamineError as error:
        raise damaged(name, error) from None
    for label, rows in sheets.items():
        for (row, column), text in unreadable.get(label, {}).items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
    return {label: rows for label, rows in sheets.items() if rows}


def damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} is damaged or has a password ({error}). Export it again.")


def _unreadable_cells(name: str, content: bytes) -> dict[str, dict[tuple[int, int], str]]:
    """By sheet, the text of each cell that holds no value but is not blank."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    links = _elements(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    files = {link.get("Id"): "xl/" + link.get("Target", "").split("xl/")[-1] for link in links}
    found = {}
    for sheet in _elements(archive.read("xl/workbook.xml"), "sheet"):
        if (file := files.get(sheet.get("r:id"))) not in archive.namelist():
            continue
        xml = archive.read(str(file))
        extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml)
        if extent and (_column(extent[1]) + 1) * int(extent[2]) > limits.CELLS:
            raise InputError(
                f"{name} has a sheet beyond the limit of {limits.CELLS:,} cells. Delete any "
                "stray cell far from the data, or save the sheet as CSV."
            )
        found[sheet.get("name", "")] = {
            (int(row) - 1, _column(column)): (error or b"=" + formula).decode()
            for column, row, error, formula in _UNREADABLE.findall(xml)
        }
    return found


def _elements(xml: bytes, tag: str) -> list[dict[str, str]]:
    return [
        {key: html.unescape(value) for key, value in re.findall(r'([\w:]+)="([^"]*)"', element)}
        for element in re.findall(rf'<{tag} (?:[^>"]|"[^"]*")*>', xml.decode())
    ]


def _column(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1)
