"""Which columns of a table may be its axes. Headers propose them, and their cells must agree."""

import re

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.table import NOTHING, Table, as_text
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.labels import (
    YEAR,
    age_in,
    holds_recent_periods,
    year_names,
)
from bayesreserve.reading.triangles.vocabulary import BLANK, name_of
from bayesreserve.reading.vocabulary import role_of

Axis = list[str]  # one header; or two, of a year and its part
_NO_VALUE = re.compile("|".join([BLANK, "-", *map(re.escape, NOTHING)]))
_DIGITS = r"\d[\d.,' \u00a0\u202f\u2019]*(?:[eE][-+]?\d+)?"
_FIGURE = re.compile(rf"\W*(?:[A-Z]{{1,3}}\W+|kr\W*)?{_DIGITS}\W*(?:[A-Z]{{2,3}}|kr\.?)?")


def told(table: Table, role: str, log: Log) -> list[str]:
    """The headers that the user gave for a role, where this table has them."""
    for choice in log.options.columns.get(role, ()):
        if headers := headers_in(table, choice):
            return headers
    return []


def headers_in(table: Table, choice: str) -> list[str]:
    """The one header that a choice names, or those that it joins with a plus sign."""
    parts = [choice] if table.header(choice) else choice.split("+")
    headers = [header for part in parts if (header := table.header(part))]
    return headers if len(headers) == len(parts) else []


def find_axes(
    table: Table, headers: list[str], log: Log, develops: bool = True
) -> tuple[list[Axis], list[Axis]]:
    """Among these headers, the candidates for the origin and for the development."""
    origin, development = told(table, "origin", log), told(table, "development", log)
    taken = {header for role in log.options.columns for header in told(table, role, log)}
    free = [header for header in headers if header not in taken]
    found: dict[str | None, list[str]] = {}
    for header in free:
        name = name_of(header)
        if name.axis and (name.is_clear_axis or _fits(table, header, name.axis)):
            found.setdefault(name.axis, []).append(header)
    times = [header for header in free if name_of(header).is_time]
    dated = [header for header in times if holds_recent_periods(as_text(table.cells[header]))]
    fiscal = found.get("fiscal", [])

    origins = [] if origin else _clearest(found.get("origin", []))
    developments = [] if development else [*found.get("age", []), *found.get("calendar", [])]
    if not origin and not origins:
        # "Report year", "Fund year" and the like
        timed = [h for h in free if name_of(h).months and not name_of(h).axis and h not in times]
        timed = [h for h in timed if holds_recent_periods(as_text(table.cells[h]))]
        accidents = _of_claims(table, free, "accident_date")
        origins = (accidents or fiscal or dated or timed or times)[:1]
    spare = [header for header in (*fiscal, *times) if header not in origins]
    if not development and not developments:
        developments = [header for header in spare if header in (*fiscal, *dated)][:1]
        rest = [header for header in free if header not in origins]
        developments = developments or _of_claims(table, rest, "date")
    parts = [header for header in spare if header not in (*dated, *developments)]
    if develops and not development and not developments and parts:
        developments = [parts.pop()]  # a bare "Quarter" or "Months"
    partners = _partners(table, origins + developments, parts)
    if developments:  # a bare "Months" beside a date, and beyond 12, is the age
        spare = [h for h in parts if h not in partners.values() and name_of(h).months == 1]
        developments += [h for h in spare if (as_numbers(table.cells[h]) > 12).any()]
    origin_axes, development_axes = (
        [[h, partners[h]] if h in partners else [h] for h in found if h not in partners.values()]
        for found in (origins, developments)
    )
    return [origin] if origin else origin_axes, [development] if development else development_axes


def finest_origin(table: Table, origins: list[Axis]) -> Axis:
    """Of an accident's year and its quarter, the quarter. Two bases are the user's to choose."""
    groups = [table.cells.groupby(axis, dropna=False).ngroup() for axis in origins]
    finest = max(range(len(origins)), key=lambda k: groups[k].max())
    if any((group.groupby(groups[finest]).nunique() > 1).any() for group in groups):
        names = ["+".join(axis) for axis in origins]
        raise InputError(
            f"{table.name}: the origin may be {some(names)}. Choose one, as with "
            f'--column "origin={names[0]}".'
        )
    return origins[finest]


def not_a_triangle(table: Table, lacking: str) -> InputError:
    return InputError(
        f"{table.name} is not a triangle: its columns are {some(table.headers, 12)}. Name the one "
        f'that holds the {lacking} with --column "{lacking}=HEADER"; or put origins down the '
        "first column and ages across."
    )


def blanked(column: pd.Series) -> pd.Series:
    """Without the marks, such as XXX, of cells that do not apply."""
    if column.dtype.kind != "O":
        return column
    return column.mask(as_text(column).str.lower().str.fullmatch(BLANK), "")


def holds_numbers(column: pd.Series) -> bool:
    """Whether most of the first values are figures, in whatever format."""
    text = [
        label for label in as_text(column).unique()[:200] if not _NO_VALUE.fullmatch(label.lower())
    ]
    return 2 * sum(bool(_FIGURE.fullmatch(label)) for label in text) > len(text)


def looks_like_money(table: Table, header: str) -> bool:
    """Numbers that vary, and are no row numbers, codes or dates."""
    column, name = table.cells[header], name_of(header)
    if not holds_numbers(column) or name.has("number", "count"):
        return False
    numbers = as_numbers(blanked(column))
    numbers = numbers[np.isfinite(numbers)]
    if name.value or name.has("recovery", "derived"):
        return bool(numbers.any())
    is_serial = len(set(numbers)) == len(numbers) and set(numbers) <= set(range(3 * len(numbers)))
    is_code = len(np.unique(numbers)) <= 2 or np.abs(numbers).max() <= 12
    return not (is_serial or is_code or holds_recent_periods(as_text(column)))


def _fits(table: Table, header: str, axis: str) -> bool:
    text = as_text(table.cells[header]).drop_duplicates().head(500)
    if axis == "age" and all(age_in(label) is not None for label in text):
        return not name_of(header).value
    return holds_recent_periods(text) or (
        name_of(header).months is not None and _is_part(table, header)
    )


def _of_claims(table: Table, headers: list[str], role: str) -> list[str]:
    """A list of payments names its dates as claims data do, such as "Cheque date"."""
    named = [header for header in headers if (role_of(header) or ("",))[0] == role]
    return [header for header in named if holds_recent_periods(as_text(table.cells[header]))]


def _clearest(headers: list[str]) -> list[str]:
    return [header for header in headers if not name_of(header).unknown] or headers


def _partners(table: Table, axes: list[str], bare: list[str]) -> dict[str, str]:
    """For each column of years, the one that numbers their quarters or months.

    That is the one whose header names the same axis, or else a bare one that stands nearest.
    """
    text = {header: as_text(table.cells[header]).drop_duplicates() for header in axes}
    years = [
        h
        for h in axes
        if text[h].str.fullmatch(f"{YEAR}|").all() or year_names(text[h]) is not None
    ]
    partners: dict[str, str] = {}
    place = table.headers.index
    for part in (header for header in (*axes, *bare) if _is_part(table, header)):
        axis = name_of(part).axis
        free = [h for h in years if h not in partners and axis in (None, name_of(h).axis)]
        if free and (part in bare or axis):
            partners[min(free, key=lambda h: (abs(place(h) - place(part)), place(h)))] = part
    return partners


def _is_part(table: Table, header: str) -> bool:
    """Whether a column holds parts of a year, such as 1 to 4, Q1 or Jan."""
    name, text = name_of(header), as_text(table.cells[header]).drop_duplicates()
    if name.months == 12 or not (name.months or name.has("period")) or len(text) > 12:
        return False
    return bool(text.str.fullmatch(r"\D{0,12}(?:0?[1-9]|1[0-2])\D{0,12}|\D+").all())
