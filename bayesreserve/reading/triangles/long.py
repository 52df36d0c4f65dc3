"""A table with a row for each cell."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.table import Table, as_text
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.cells import Cells, amounts_in, is_prior
from bayesreserve.reading.triangles.columns import (
    Axis,
    find_axes,
    finest_origin,
    holds_numbers,
    looks_like_money,
    not_a_triangle,
    told,
)
from bayesreserve.reading.triangles.labels import Labels, holds_periods, year_names
from bayesreserve.reading.triangles.request import Request
from bayesreserve.reading.triangles.values import OTHER_VALUES, choose
from bayesreserve.reading.triangles.vocabulary import name_of


def read_long(table: Table, request: Request, log: Log) -> Cells:
    origins, developments = find_axes(table, table.headers, log)
    if not origins or not developments:
        raise not_a_triangle(table, "development" if origins else "origin")
    origin = finest_origin(table, origins)
    prior = is_prior(as_text(table.cells[origin[0]]), table.name, log)
    table = replace(table, cells=table.cells[~prior])
    axes = {header for axis in (*origins, *developments) for header in axis}
    others = [header for header in table.headers if header not in axes]
    if not others:
        raise InputError(f"{table.name} has origins and ages but no amounts. Add a column paid.")

    names = choose(_candidates(table, others, request, log), f"{table.name}: column", request, log)
    amounts = amounts_in(table, list(names.values()), log).set_axis(list(names), axis="columns")
    developments.sort(key=lambda axis: _rank(table, origin, axis))
    return Cells(
        table,
        Labels.down(table, origin),
        [Labels.down(table, axis) for axis in developments],
        amounts.reset_index(drop=True),
        names,
        np.arange(len(amounts)),
        [header for header in others if header not in names.values()],
    )


def _candidates(table: Table, others: list[str], request: Request, log: Log) -> list[str]:
    """The columns that may hold a value: not text, row numbers or codes, unless asked for."""
    asked = {header for role in ("paid", *OTHER_VALUES) for header in told(table, role, log)}
    asked.add(table.header(request.value or "") or "")
    numeric = [h for h in others if h in asked or holds_numbers(table.cells[h]) or _is_named(h)]
    likely = [h for h in numeric if h in asked or _is_named(h) or looks_like_money(table, h)]
    return likely or numeric or others


def _is_named(header: str) -> bool:
    name = name_of(header)
    return bool(name.value) and not name.unknown and not name.has("date")


def _rank(table: Table, origin: Axis, axis: Axis) -> tuple[int, bool]:
    """The finest axis comes first. Dates say more than ages: they show a part period."""
    text = pd.Series(Labels.down(table, axis).distinct)
    is_dated = holds_periods(text) or year_names(text) is not None
    return -len(table.cells[list(dict.fromkeys(origin + axis))].drop_duplicates()), not is_dated
