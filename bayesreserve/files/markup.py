"""What portals call an export to Excel: an HTML table, or an XML spreadsheet of 2003."""

import re
from html.parser import HTMLParser
from typing import Any
from xml.etree import ElementTree

from bayesreserve.errors import InputError
from bayesreserve.files import limits
from bayesreserve.files.table import check_size

Rows = list[list[Any]]
_OFFICE = "{urn:schemas-microsoft-com:office:spreadsheet}"


def is_markup(text: bytes) -> bool:
    return bool(re.match(rb"\s*<[!?a-zA-Z]", text) and re.search(rb"(?i)<(\w+:)?table\b", text))


def read_markup(name: str, text: str) -> dict[str, Rows]:
    """Each sheet's rows. The tables of a page follow one another, as they would in print."""
    is_xml = re.search(r"<(\w+:)?Worksheet\b", text)
    sheets = _spreadsheet(name, text) if is_xml else {"": _Page(text).rows}
    for rows in sheets.values():
        check_size(name, len(rows), width := max(map(len, rows), default=0))
        for row in rows:
            row += [""] * (width - len(row))
    return {label: rows for label, rows in sheets.items() if rows}


def _spreadsheet(name: str, text: str) -> dict[str, Rows]:
    if "<!ENTITY" in text:  # no spreadsheet has them, and they can be made to fill the memory
        raise InputError(f"{name} defines XML entities. Open it, and save it as xlsx or CSV.")
    try:
        book = ElementTree.fromstring(re.sub(r"\A\s*(<\?xml .*?\?>)?", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is damaged ({error}). Export it again.") from None
    sheets: dict[str, Rows] = {}
    for sheet in book.iterfind(".//{*}Worksheet"):
        rows = sheets.setdefault(_attribute(sheet, "Name"), [])
        for row in sheet.iterfind(".//{*}Row"):
            rows += [[] for _ in range(_count(_attribute(row, "Index"), 2**20) - 1 - len(rows))]
            cells: list[Any] = []
            rows.append(cells)
            for cell in row.iterfind("{*}Cell"):
                cells += [""] * (_count(_attribute(cell, "Index")) - 1 - len(cells))
                cells += [_value(cell.find("{*}Data"))]
                cells += [""] * _count(_attribute(cell, "MergeAcross"))
    return sheets


def _attribute(element: ElementTree.Element, name: str) -> str:
    return element.get(_OFFICE + name) or element.get(name, "")


def _count(text: str | None, most: int = limits.COLUMNS) -> int:
    return min(int(text), most) if text and text.isdecimal() else 0


def _value(data: ElementTree.Element | None) -> Any:
    if data is None:
        return ""
    text = "".join(data.itertext()).strip()
    is_number = _attribute(data, "Type") == "Number"
    return (
        float(text) if is_number and re.fullmatch(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", text) else text
    )


class _Page(HTMLParser):
    """A merged cell holds its text in its first place, as in a workbook."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.rows: Rows = []
        self._cell: int | None = None  # the column that is taking text
        self._merged: dict[int, int] = {}  # for a column, the last row that a cell above covers
        self.feed(text)
        self.close()
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "style", "script"):
            self._cell = None
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th") and self.rows:
            row, spans = self.rows[-1], dict(attrs)
            while self._merged.get(len(row), 0) >= len(self.rows):
                row.append("")
            self._cell = len(row)
            for _ in range(_count(spans.get("colspan")) or 1):
                self._merged[len(row)] = len(self.rows) + _count(spans.get("rowspan")) - 1
                row.append("")
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.rows[-1][self._cell] += data
