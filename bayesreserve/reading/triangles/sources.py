"""The tables of a triangle, from a path, a DataFrame or a `chainladder.Triangle`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.sources import Source, read_table, read_tables
from bayesreserve.files.table import Table, as_text
from bayesreserve.reading.log import Log
from bayesreserve.reading.selection import select
from bayesreserve.reading.triangles.wide import across, with_true_header


def tables_of(
    source: Any, exposure: Source | None, cumulative: bool | None, log: Log
) -> tuple[list[Table], list[Table]]:
    """The source's tables and any of exposure, with only the rows that were asked for."""
    if type(source).__module__.startswith("chainladder."):
        source = _from_chainladder(source, cumulative)
    elif isinstance(source, pd.DataFrame) and source.shape[1] and source.index.names == [None]:
        source = source.rename_axis("row") if across([str(source.columns[0])]) else source
    tables = [_unmerged(with_true_header(table)) for table in read_tables(source, log)]
    extra = [] if exposure is None else [read_table(exposure, log)]
    if extra and len(tables) > 1:  # the exposure may be a sheet of the same workbook
        tables = [table for table in tables if table.name != extra[0].name]
    chosen = select([*tables, *extra], log)
    kept, extra = [t for t in chosen[: len(tables)] if len(t.cells)], chosen[len(tables) :]
    if not kept or (extra and extra[0].cells.empty):
        name = extra[0].name if kept else tables[0].name
        raise InputError(f"{name} has no row that --where chooses. Give a value that it holds.")
    return kept, extra


def _from_chainladder(source: Any, cumulative: bool | None) -> pd.DataFrame:
    if source.shape[0] > 1 or source.is_cumulative not in (None, cumulative):
        raise InputError(
            f"The chainladder triangle has {source.shape[0]} segments and is_cumulative = "
            f"{source.is_cumulative}. Give one segment, and cumulative to match."
        )
    dated = source.dev_to_val().set_backend("numpy")
    cells = pd.MultiIndex.from_product(
        [dated.odims, pd.DatetimeIndex(dated.ddims).normalize()], names=["origin", "valuation"]
    )
    amounts = dated.values[0].reshape(len(dated.columns), -1).T
    frame = pd.DataFrame(amounts, cells, list(dated.columns))
    # It keeps nil as NaN. Among totals that stays missing, as its own factors take it.
    return frame.dropna(how="all") if cumulative else frame.fillna(0)


def _unmerged(table: Table) -> Table:
    """A pivot table names a segment on its first row only."""
    cells = table.cells
    for header in table.headers[:2]:
        text = as_text(cells[header])
        named = text[text != ""]
        is_heading = len(text) > 2 * len(named) and text.iloc[0] != "" and named.is_unique
        if (
            is_heading
            and not named.str.fullmatch(r"[\d\W]+").any()
            and len(across(table.headers)) > 1
        ):
            cells = cells.assign(**{header: text.mask(text == "").ffill()})
    return replace(table, cells=cells)
