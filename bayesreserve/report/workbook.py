"""`tables.xlsx`: every table of a result, a sheet each. Text is only ever written as text."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from bayesreserve.inference.fit import Fit
from bayesreserve.report import booking, parts
from bayesreserve.reserves.reserves import HEADINGS, Reserves
from bayesreserve.reserves.triangles import AVERAGES
from bayesreserve.summaries import review

AUTHOR = "bayesreserve"
MOST_ROWS = 1_000_000  # on a sheet
ULTIMATES = {name: own for name, own in review.HEADINGS.items() if name not in review.LADDERS}
HEAT = {
    "type": "3_color_scale",
    "min_color": "#9dc0e0",
    "mid_color": "white",
    "max_color": "#f0ad7d",
}


def write_workbook(path: Path, fit: Fit, reserves: Reserves) -> None:
    write_tables(path, dict(_tables(fit, reserves)))


def is_ours(path: Path) -> bool:
    """Whether it is as we wrote it. A spreadsheet that saves it puts in its user's name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"lastModifiedBy>{AUTHOR}<".encode() in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False


def write_tables(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"author": AUTHOR})
        styles = {
            "title": book.add_format({"bold": True, "font_size": 13}),
            "heading": book.add_format({"bold": True, "bottom": 1, "text_wrap": True}),
            "large": book.add_format({"num_format": "#,##0"}),
            "small": book.add_format({"num_format": "#,##0.00##"}),
            "tiny": book.add_format({"num_format": "0.000E+00"}),
            "date": book.add_format({"num_format": "yyyy-mm-dd"}),
        }
        for title, table in tables.items():
            for start in range(0, len(table), MOST_ROWS):
                name = _sheet_name(title, {sheet.name.lower() for sheet in book.worksheets()})
                _fill(book.add_worksheet(name), title, table[start : start + MOST_ROWS], styles)


def _tables(fit: Fit, reserves: Reserves) -> Iterator[tuple[str, pd.DataFrame]]:
    about = {
        "Model": fit.model.name,
        "Valuation date": reserves.valuation,
        "Draws": reserves.payments.sizes["draw"],
        "Seed": str(reserves.seed),
        "Data fingerprint": fit.condensed.fingerprint,
        "Version": fit.versions["bayesreserve"],
    }
    if reserves.history is not None:  # which is of the data that were run off, if they are newer
        about["Data fingerprint"] = reserves.history.attrs["fingerprint"]
    if reserves.valuation != fit.condensed.valuation:
        about["Parameters fitted at"] = fit.condensed.valuation
    yield "About", pd.Series(about | booking.notes(reserves)).to_frame("")
    findings = pd.DataFrame(map(asdict, reserves.findings))
    yield "Findings", findings.set_index("name") if len(findings) else findings
    yield "Ultimates", reserves.ultimates().rename(columns=ULTIMATES)
    yield from reserves.exhibits().items()
    yield "Position", reserves.position
    bases = {HEADINGS[basis]: basis for basis in reserves.bases}
    yield "Summary", pd.concat({n: reserves.summary(b) for n, b in bases.items()}, names=["basis"])
    flows = {name: reserves.cashflows(basis=basis) for name, basis in bases.items()}
    yield "Cash flows", pd.concat(flows, names=["basis"])
    if reserves.segments:
        yield "Summary by segment", segment_summary(reserves)
    if reserves.claims is not None:
        yield "Largest claims", review.largest_claims(reserves)
        yield "Open claims", reserves.claims
    yield from reserves.triangles().items()
    # On newer data the reserves have their own account of them, which replaces the fit's.
    yield from {**reserves.tables, **fit.tables, **reserves.tables}.items()


def segment_summary(reserves: Reserves) -> pd.DataFrame:
    each = {
        (name, basis): own.summary(basis)
        for name, own in reserves.segments.items()
        for basis in own.bases
    }
    return pd.concat(each, names=["segment", "basis"])


def _sheet_name(title: str, taken: set[str]) -> str:
    """Excel allows 31 characters, bars some, and ignores their case."""
    name = stem = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title).split())[:31] or "Table"
    count = 1
    while name.lower() in taken or name.lower() == "history":
        count += 1
        name = f"{stem[:26]} {count}"
    return name


def _fill(sheet: Any, title: str, table: pd.DataFrame, styles: Mapping[str, Any]) -> None:
    _write(sheet, 0, 0, title, styles["title"])
    for column, (heading, cells) in enumerate([*table.index.to_frame().items(), *table.items()]):
        _write(sheet, 2, column, parts.title(heading or ""), styles["heading"])
        style, width = None, 15
        if cells.dtype.kind == "f":
            top = cells.abs().max()
            style = styles["large" if top >= 1000 else "tiny" if 0 < top < 0.005 else "small"]
        elif cells.dtype.kind == "O":
            width = int(np.clip(cells.map(str).str.len().max() + 2, 12, 120))
        sheet.set_column(column, column, width)
        if cells.dtype == float and np.isfinite(cells).all():  # most of a large book's cells
            for row, cell in enumerate(cells.tolist(), 3):
                sheet.write_number(row, column, cell, style)
        else:
            for row, cell in enumerate(cells, 3):
                _write(sheet, row, column, cell, styles["date"] if _is_date(cell) else style)
        if column and title.endswith(" link ratios") and len(table) > AVERAGES:
            sheet.conditional_format(3, column, 2 + len(table) - AVERAGES, column, HEAT)
    sheet.freeze_panes(3, table.index.nlevels)


def _is_date(cell: Any) -> bool:
    return isinstance(cell, pd.Timestamp)


def _write(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    if pd.isna(cell):
        return
    if _is_date(cell):
        sheet.write_datetime(row, column, cell, style)
    elif isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, int | float | np.number) and np.isfinite(cell):
        sheet.write_number(row, column, cell, style)
    elif (text := str(cell)).startswith("<r>"):  # XlsxWriter would pass this on as markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, style)
