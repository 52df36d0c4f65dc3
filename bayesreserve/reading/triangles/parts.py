"""The tables that each hold one value: sheets, sets of rows, or sets of columns."""

from dataclasses import replace

import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.table import Table, as_text
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.cells import Cells
from bayesreserve.reading.triangles.columns import find_axes, holds_numbers
from bayesreserve.reading.triangles.long import read_long
from bayesreserve.reading.triangles.request import Request
from bayesreserve.reading.triangles.values import choose, warn_not_paid
from bayesreserve.reading.triangles.vocabulary import name_of
from bayesreserve.reading.triangles.wide import across, is_wide, read_wide

MOST_MEASURES = 30


def split(tables: list[Table], log: Log) -> list[Table]:
    """A table for each value, with the file's name for the value as its label."""
    if len(tables) > 1:
        return tables
    table = tables[0]
    if header := measure_column(table):
        text = as_text(table.cells[header])
        rest = table.cells.drop(columns=header)
        return [_part(table, label, rest[text == label]) for label in text.unique()]
    groups: dict[str, list[str]] = {}
    for header in across(table.headers) if is_wide(table, log) else ():
        groups.setdefault(name_of(header).value or "paid", []).append(header)
    if len(groups) < 2:
        return tables
    every = [header for group in groups.values() for header in group]
    return [
        _part(table, value, table.cells.drop(columns=[h for h in every if h not in group]))
        for value, group in groups.items()
    ]


def measure_column(table: Table) -> str | None:
    """The column that says of each row whether it is paid, incurred or something else."""
    for header in table.headers:
        column = table.cells[header]
        if column.dtype.kind != "O" or holds_numbers(column.head(50)):
            continue
        labels = as_text(column).unique()
        if len(labels) > MOST_MEASURES or "" in labels or name_of(header).axis:
            continue
        names = [name_of(label) for label in labels]
        known = [name.value for name in names if name.value and not name.has("state")]
        if len(set(known)) > 1 or (known and len(labels) == 1 and not names[0].unknown):
            return header
    return None


def read_parts(
    parts: list[Table], request: Request, log: Log
) -> tuple[dict[str, Cells], list[Table]]:
    """The cells of each value's table, and the tables that are not used."""
    if len(parts) == 1:
        return {"paid": _read_alone(parts[0], request, log)}, []
    by_label = {part.label: part for part in parts}
    labels = [k for k, part in by_label.items() if name_of(k).value or _has_axes(part, log)]
    is_column = request.value is not None and parts[0].header(request.value) is not None
    is_column = is_column and (request.value or "").casefold() not in map(str.casefold, by_label)
    chosen = choose(
        labels or list(by_label),
        f"{parts[0].name.partition('#')[0].partition(' (')[0]}: the value",
        replace(request, value=None) if is_column else request,
        log,
    )
    # Premium that is not repeated in every cell is laid out otherwise, and goes by --exposure.
    main, premium = by_label[chosen["paid"]], by_label.get(chosen.get("premium", ""))
    if premium and not (_is_measure(premium) and premium.cells.shape == main.cells.shape):
        del chosen["premium"]
    cells, request = {}, request if is_column else replace(request, value=None)
    for role, label in chosen.items():
        own = replace(log, findings=[])
        cells[role] = _read(by_label[label], request, own)
        for finding in (finding for finding in own.findings if finding.name != "not-paid"):
            log.add(finding.name, finding.severity, finding.message)
        cells[role].names["paid"] += f" {label}" * (cells[role].names["paid"] != label)
    return cells, [part for part in parts if part.label not in chosen.values()]


def _read_alone(table: Table, request: Request, log: Log) -> Cells:
    value = request.value
    is_label = value is not None and value.casefold() == table.label.casefold()
    if is_label and not table.header(table.label):
        request = replace(request, value=None)
    cells = _read(table, request, log)
    if cells.is_wide and value is not None and value.casefold() != "paid" and not is_label:
        raise InputError(f"{table.name} has one value, not {value!r}. Leave out --value.")
    name = cells.names["paid"]
    if not cells.is_wide and not name_of(name).value and _is_measure(table):
        name = table.label
    if name_of(name).value in ("incurred", "reported_count") and not name_of(name).has("paid"):
        warn_not_paid(name, log)
    return cells


def _read(table: Table, request: Request, log: Log) -> Cells:
    if is_wide(table, log):
        return read_wide(table, request.cumulative, log)
    return read_long(table, request, log)


def _has_axes(table: Table, log: Log) -> bool:
    return is_wide(table, log) or all(find_axes(table, table.headers, log))


def _is_measure(table: Table) -> bool:
    """Whether it is a part of a table, and not a sheet or a file."""
    return table.name.endswith(f"({table.label})")


def _part(table: Table, label: str, cells: pd.DataFrame) -> Table:
    return replace(table, name=f"{table.name} ({label})", label=label, cells=cells)
