"""One amount of each value for each origin and age."""

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.table import as_text
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.axes import Axes
from bayesreserve.reading.triangles.cells import Cells, segment_columns
from bayesreserve.reading.triangles.vocabulary import name_of


def place(cells: Cells, axes: Axes, cumulative: bool, log: Log) -> pd.DataFrame:
    """The amounts, indexed by the origin's `row` and the `age` in months."""
    table, amounts = cells.table, cells.amounts
    places = pd.DataFrame({"row": axes.origins.row, "age": axes.age})
    values = amounts.drop(columns="premium", errors="ignore")
    given, moved = values.notna().any(axis=1).to_numpy(), values.fillna(0).any(axis=1).to_numpy()
    log.fault(table, cells.row_numbers(moved & (axes.age < 1)), None, "dated before its origin.")
    log.refuse()
    if not moved.any():
        raise InputError(f"{table.name} holds no amount other than nil. Check the export.")
    amounts = amounts.set_axis(pd.MultiIndex.from_frame(places))
    if not places.duplicated().any():
        return amounts.sort_index()
    groups = amounts.groupby(level=["row", "age"])
    sums = groups.sum(min_count=1)
    if cells.is_list:
        return sums
    # Segments that were asked for together add up, where each of them has the cell.
    chosen = [header for name in log.options.where if (header := table.header(name))]
    segment = table.cells.groupby(chosen).ngroup().to_numpy()[cells.rows] if chosen else 0
    places = places.assign(segment=segment)
    if (twice := places.duplicated(keep=False).to_numpy() & given).any():
        _refuse_repeats(cells, places, twice)
    expected = places.groupby("row")["segment"].nunique()[sums.index.get_level_values("row")]
    found = (
        groups.count()
        if cumulative
        else groups.count().add(expected.to_numpy() - groups.size(), axis=0)
    )
    return sums.where(found.ge(expected.to_numpy(), axis=0))


def join(
    amounts: pd.DataFrame, axes: Axes, role: str, other: pd.Series, its: Axes, names: list[str]
) -> pd.Series:
    """Another table's value, at the origins and ages of the main one."""
    rows = pd.Index(axes.keys).get_indexer(its.keys)[other.index.get_level_values("row")]
    other = other.set_axis(pd.MultiIndex.from_arrays([rows, other.index.get_level_values("age")]))
    beyond = ~other.index.isin(amounts.index)
    if its.origin_months != axes.origin_months or other[beyond].fillna(0).any():
        raise InputError(
            f"{names[1]} has origins or ages that {names[0]} has not. Lay them out alike, or read "
            f"{names[0]} alone."
        )
    joined = other[~beyond].reindex(amounts.index)
    # A table of reserves may stop where they have run off. They stay at nil.
    paid = amounts["paid"]
    if role in ("case_reserve", "incurred"):
        settled = paid * (role == "incurred")
        last = (joined - settled).groupby(level="row").ffill()
        is_absent = ~amounts.index.isin(other.index)
        joined = joined.mask(is_absent & (last.abs() < 1e-6), settled)
    return joined


def _refuse_repeats(cells: Cells, places: pd.DataFrame, twice: np.ndarray) -> None:
    table, rows = cells.table, cells.row_numbers(twice)
    start = (
        f"{table.name}: {len(rows):,} rows have the same origin and age as another ({some(rows)})."
    )
    if not (headers := segment_columns(cells, places)):
        raise InputError(f"{start} Give one segment, and each cell once.")
    kinds = {header: as_text(table.cells[header]).unique() for header in headers}
    likeliest = {
        h: max(v, key=lambda kind: name_of(kind).value == "paid") for h, v in kinds.items()
    }
    flags = " ".join(f'--where "{header}={kind}"' for header, kind in likeliest.items())
    choices = "; ".join(f"{header}: {some(values, 10)}" for header, values in kinds.items())
    raise InputError(f"{start} Choose one segment (by {choices}), as with {flags}.")
