"""Triangles as people keep them: long or wide, at any grain, whole or with a part period."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.periods import DateLike, as_date, month_number, month_start
from bayesreserve.data.triangle import Triangle, age_at
from bayesreserve.data.triangle_grid import Grid
from bayesreserve.errors import InputError
from bayesreserve.files.log import counted
from bayesreserve.files.sources import read_tables
from bayesreserve.files.table import Table
from bayesreserve.findings import Finding, some
from bayesreserve.reading.log import Log
from bayesreserve.reading.options import load_options
from bayesreserve.reading.triangles.axes import SPANS, Axes, Whole, read_axes
from bayesreserve.reading.triangles.cells import (
    Cells,
    choose,
    is_development,
    meaning,
    read_cells,
    warn_not_paid,
)
from bayesreserve.reading.triangles.part_period import at_like_ages


def read_triangle(
    source: Any,
    *,
    cumulative: bool,
    value: str | None = None,
    valuation: DateLike | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    settings: str | PathLike[str] | None = None,
) -> Triangle:
    """Read a triangle from a path, a DataFrame or a `chainladder.Triangle`.

    - `cumulative`: whether the cells are running totals. It is never guessed.
    - `value`: the column or sheet to project, where it is not `paid` or the only one.
    - `valuation`: later diagonals are left out. A date inside the last development period says
      that the last diagonal is a part period.
    - `dayfirst`, `decimal`, `encoding`, `settings`: as for `read_portfolio`.
    """
    if not isinstance(cumulative, bool | np.bool_):
        raise InputError(f"cumulative must be True or False, not {cumulative!r}.")
    day = None if valuation is None else as_date(valuation)
    log = Log(load_options(settings, dayfirst=dayfirst, decimal=decimal, encoding=encoding))
    cells = _gather(read_tables(_as_source(source, cumulative), log), value, log)
    if cells.unused:
        log.add("columns-unused", "note", f"{cells.table.name}: not used: {some(cells.unused)}.")
    axes = read_axes(cells, log)
    triangle = _arrange(cells, axes, bool(cumulative), day, log)
    if day is not None:
        triangle = triangle.as_of(day)
    return triangle.with_findings(_remarks(triangle, cumulative))


def _as_source(source: Any, cumulative: bool) -> Any:
    if type(source).__module__.startswith("chainladder."):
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
    if isinstance(source, pd.DataFrame) and source.shape[1] and source.index.names == [None]:
        return source.rename_axis("origin") if is_development(str(source.columns[0])) else source
    return source


def _gather(tables: list[Table], value: str | None, log: Log) -> Cells:
    """The cells of the one table, or of sheets that each hold a value."""
    if len(tables) == 1:
        cells = read_cells(tables[0], value, log)
        wide, label = cells.is_wide, tables[0].label
        if wide and value is not None and value.casefold() not in ("paid", label.casefold()):
            raise InputError(f"{tables[0].name} has one value, not {value!r}. Leave out --value.")
        if wide and meaning(label) in ("incurred", "reported_count"):
            warn_not_paid(label, log)
        return cells
    by_label = {table.label: table for table in tables}
    chosen = choose(list(by_label), value, f"{tables[0].name.partition('#')[0]}: the sheet", log)
    chosen.pop("premium", None)
    sheets = {role: read_cells(by_label[label], None, log) for role, label in chosen.items()}
    main = sheets.pop("paid")
    amounts = main.amounts.copy()
    for role, sheet in sheets.items():
        if sheet.labels() != main.labels():
            raise InputError(
                f"{sheet.table.name} and {main.table.name} have different origins or ages. Lay "
                f"them out alike, or read {main.table.name} alone."
            )
        amounts[role] = sheet.amounts["paid"].to_numpy()
    unused = [*main.unused, *(label for label in by_label if label not in chosen.values())]
    return replace(main, amounts=amounts, unused=unused)


def _arrange(
    cells: Cells, axes: Axes, cumulative: bool, day: pd.Timestamp | None, log: Log
) -> Triangle:
    amounts = _values(cells, cumulative, log)
    # Months from the start of the first origin to the end of each cell.
    end = axes.row * axes.origin_months + axes.age
    keep = _real_cells(cells, axes, amounts, end, log)
    row, end, last = axes.row[keep], end[keep], int(end[keep].max())
    step = _step(cells, end, axes.age[keep], axes.origin_months)
    count = min(len(axes.labels), -(-last // axes.origin_months))
    valuation = day
    if axes.first_month is not None:
        after = pd.Timestamp(month_start(axes.first_month + last)[()])
        valuation = axes.last_day or after - pd.Timedelta(days=1)
        named = 0 if day is None else int(month_number(day)) - axes.first_month + 1
        if day is not None and axes.last_day is None and last - step < named and day < valuation:
            _note_part_period(day, valuation, log)
            valuation, end, last = day, np.minimum(end, named), named
        age = age_at(valuation, axes.first_month + (count - 1) * axes.origin_months)
    else:
        age = float(last - (count - 1) * axes.origin_months)

    ages = end - row * axes.origin_months
    first_age = (last - 1) % step + 1
    grid = Grid(count, int(-(-(ages.max() - first_age) // step)) + 1, axes.origin_months, step, age)
    part = bool(((last - end) % step).any())
    square = {}
    for name, values in amounts[keep].items():
        square[name] = np.full(grid.shape, np.nan)
        square[name][row, (ages - 1) // step] = values
        square[name][np.setdiff1d(np.arange(count), axes.row)] = 0
    if absent := [axes.labels[k] for k in np.setdiff1d(np.arange(count), axes.row)]:
        message = f"There is no row for {some(absent)}, which is taken to have had no claims."
        log.add("origin-absent", "warning", message)
    if part:
        square = {name: at_like_ages(values, grid, cumulative) for name, values in square.items()}
        message = (
            "The last diagonal is a part period, so earlier cells are interpolated to its ages, "
            f"{some(grid.ages, 3)} months. That smooths them: ranges come out too narrow, and the "
            "latest origin is rough. Give the claims, or a triangle cut at those ages, if you can."
        )
        log.add("interpolated", "warning", message)
    premium = None
    if "premium" in cells.amounts:
        by_cell = cells.amounts["premium"].set_axis([axes.row, axes.age]).sort_index()
        premium = by_cell.groupby(level=0).last().reindex(range(count), fill_value=0.0)
    return Triangle(
        square,
        cumulative=cumulative or part,
        origins=axes.labels[:count],
        grid=grid,
        valuation=valuation,
        premium=premium,
        findings=log.findings,
    )


def _values(cells: Cells, cumulative: bool, log: Log) -> pd.DataFrame:
    amounts = cells.amounts.drop(columns=["premium", "case_reserve"], errors="ignore")
    if "case_reserve" in cells.amounts and "incurred" not in amounts:
        if cumulative:
            amounts["incurred"] = amounts["paid"].to_numpy() + cells.amounts["case_reserve"].array
        else:
            message = "Case reserves beside increments may be balances or changes, so are not used."
            log.add("columns-unused", "note", message)
    return amounts


def _real_cells(cells: Cells, axes: Axes, amounts: pd.DataFrame, end: Whole, log: Log) -> Any:
    """Which rows are cells of the triangle, and not padding before an origin or after the end."""
    table = cells.table
    given, moved = amounts.notna().any(axis=1).to_numpy(), amounts.fillna(0).any(axis=1).to_numpy()
    twice = pd.MultiIndex.from_arrays([axes.row, axes.age]).duplicated(keep=False)
    hint = f" (by {some(cells.unused)}?)" if cells.unused else ""
    rows = table.cells.index[cells.down]
    problem = f"the same origin and age as another row; give one segment{hint}, each cell once."
    log.fault(table, np.unique(rows[twice & given]), None, problem)
    log.fault(table, np.unique(rows[moved & (axes.age < 1)]), None, "dated before its origin.")
    log.refuse()
    if not moved.any():
        raise InputError(f"{table.name} holds no amount other than nil. Check the export.")
    keep = given & (axes.age > 0)
    last = max(end[moved].max(), end[keep & (axes.row == axes.row[keep].max())].min())
    padding = keep & (end > last)
    if padding.any() and given.all() and len(given) == len(set(axes.row)) * len(set(axes.age)):
        message = (
            f"The {counted(padding.sum(), 'cell')} below the last diagonal with any amount are all "
            "0, and are taken as still to come. Leave future cells blank to make that plain."
        )
        log.add("zero-padding", "warning", message)
        keep &= ~padding
    return keep


def _step(cells: Cells, end: Whole, ages: Whole, origin_months: int) -> int:
    """The months between diagonals, of which the last may be short."""
    diagonals = np.unique(end)
    step = int(np.gcd.reduce(np.r_[np.diff(diagonals), origin_months]))
    whole = int(np.gcd.reduce(np.r_[diagonals[:-1], origin_months]))
    if len(diagonals) > 2 and step < whole and diagonals[-1] - diagonals[-2] < whole:
        return whole
    if step not in SPANS or np.gcd.reduce(ages - ages.min()) > step:
        raise InputError(
            f"{cells.table.name}: the development periods are uneven, or longer than the origins. "
            "Give a cell for every month, quarter or year."
        )
    return step


def _note_part_period(day: pd.Timestamp, whole: pd.Timestamp, log: Log) -> None:
    message = (
        f"By its labels the last diagonal ends on {whole:%Y-%m-%d}; it is taken to stop at "
        f"{day:%Y-%m-%d}. If instead each year ends in {day:%B}, label the origins by first day."
    )
    log.add("last-diagonal", "warning", message)


def _remarks(triangle: Triangle, cumulative: bool) -> list[Finding]:
    """What a reader of the result would want to have been told about the cells."""
    log, grid = Log(), triangle.grid
    for name in triangle.values:
        row, column = np.nonzero(np.isnan(triangle.given(name)) & ~grid.future)
        if len(row):
            cells = map("{} at {}".format, triangle.origins[row], grid.ages[column])
            message = (
                f"Missing from {name}, and not taken as nil: {some(cells)} months. Write 0 where "
                "a cell is nil."
            )
            log.add("missing-cells", "warning", message)
    if grid.age > grid.origin_months:
        message = (
            f"The latest origin, {triangle.origins[-1]}, is already {grid.age:.0f} months old. If "
            "the file includes what was paid after the valuation date, give that date."
        )
        log.add("run-off", "warning", message)
    steps = np.diff(triangle.given("paid"), axis=1)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if cumulative and falls > 2 * rises + 2:
        message = "Most cells are below the one before. If they are increments, say --incremental."
        log.add("cumulative", "warning", message)
    if not cumulative and rises > 10 * falls + 5:
        message = "Nearly every cell is above the one before. If they are totals, say --cumulative."
        log.add("cumulative", "warning", message)
    return log.findings
