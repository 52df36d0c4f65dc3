"""From amounts by origin and age to a Triangle: its diagonals, its gaps and its valuation date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.data.chain_ladder import Array
from bayesreserve.data.periods import month_number, month_start
from bayesreserve.data.triangle import Triangle, age_at
from bayesreserve.data.triangle_grid import Grid
from bayesreserve.errors import InputError
from bayesreserve.files.log import counted
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.axes import Axes
from bayesreserve.reading.triangles.cells import Cells
from bayesreserve.reading.triangles.diagonal import UNLIKELY, chance, first_diagonal, last_diagonal
from bayesreserve.reading.triangles.labels import SPANS, Whole
from bayesreserve.reading.triangles.part_period import at_like_ages
from bayesreserve.reading.triangles.request import Request


def arrange(
    cells: Cells, axes: Axes, amounts: pd.DataFrame, request: Request, log: Log
) -> Triangle:
    cumulative, day, months = bool(request.cumulative), request.valuation, axes.origin_months
    first, labels = axes.origins.first_month, axes.origins.labels
    present = amounts.index.unique("row")
    if empty := [name for name in amounts if name != "paid" and amounts[name].isna().all()]:
        log.add(
            "columns-unused", "note", f"There is no figure for {some(empty)}, so it is left out."
        )
        amounts = amounts.drop(columns=empty)
    premium = amounts["premium"].groupby(level="row").last() if "premium" in amounts else None
    amounts, is_cut = _observed(
        amounts.drop(columns="premium", errors="ignore"), axes, request, log
    )
    row, age = (amounts.index.get_level_values(level).to_numpy() for level in ("row", "age"))
    end = row * months + age  # months from the start of the first origin to the end of each cell
    last, step = int(end.max()), _step(cells, end, age, months)
    count, valuation = min(len(labels), -(-last // months)), day
    if first is not None:
        last_day = None if is_cut else axes.last_day
        valuation = last_day or pd.Timestamp(month_start(first + last)[()]) - pd.Timedelta(days=1)
        named = 0 if day is None else int(month_number(day)) - first + 1
        if day is not None and axes.last_day is None and last - step < named and day < valuation:
            _note_part_period(day, valuation, log)
            valuation, end, last = day, np.minimum(end, named), named
        latest_age = age_at(valuation, first + (count - 1) * months)
    else:
        latest_age = float(last - (count - 1) * months)

    age = end - row * months
    width = int(-(-(age.max() - (last - 1) % step - 1) // step)) + 1
    grid = Grid(count, width, months, step, latest_age)
    square = {name: np.full(grid.shape, np.nan) for name in amounts}
    for name in amounts:
        square[name][row, (age - 1) // step] = amounts[name]
    absent = np.setdiff1d(np.arange(count), present)
    for values in square.values():
        values[absent] = 0
    if len(absent):
        names = some(labels[k] for k in absent)
        message = f"There is no row for {names}, which is taken to have had no claims."
        log.add("origin-absent", "warning", message)
    if cumulative:
        _unkept_diagonals(square, grid, log)
    elif cells.is_list or (
        not cells.is_wide
        and cells.amounts.drop(columns="premium", errors="ignore").any(axis=1).all()
    ):
        square, grid = _nil_where_absent(square, grid, cells.is_list, log)
    if is_part := bool(((last - end) % step).any()):
        square = {name: at_like_ages(values, grid, cumulative) for name, values in square.items()}
        _note_interpolation(grid, log)
    return Triangle(
        square,
        cumulative=cumulative or is_part,
        origins=labels[:count],
        grid=grid,
        valuation=valuation,
        premium=None if premium is None else premium.reindex(range(count), fill_value=0.0),
    )


def _observed(
    amounts: pd.DataFrame, axes: Axes, request: Request, log: Log
) -> tuple[pd.DataFrame, bool]:
    """The cells of the triangle, with reserves as incurred, and whether any padding was cut."""
    row, age = (amounts.index.get_level_values(level).to_numpy() for level in ("row", "age"))
    last = last_diagonal(amounts, row, age, axes.origin_months, bool(request.cumulative))
    if "case_reserve" in amounts:
        incurred = amounts["paid"] + amounts["case_reserve"]
        amounts = amounts.assign(incurred=incurred).drop(columns="case_reserve")
    given = amounts.notna().any(axis=1).to_numpy() & (age > 0)
    padding = given & (row * axes.origin_months + age > last)
    day, first = request.valuation, axes.origins.first_month
    is_later = day is not None and first is not None and month_number(day) < first + last
    if padding.any() and not (is_later and amounts[padding].any(axis=None)):
        are = "repeat the cell before" if amounts[padding].any(axis=None) else "are all 0"
        message = (
            f"The {counted(padding.sum(), 'cell')} below the last diagonal with any amount {are}, "
            "and are taken as still to come. Leave future cells blank to make that plain."
        )
        log.add("zero-padding", "warning", message)
    return amounts[given & ~padding], bool(padding.any())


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


def _diagonals(grid: Grid) -> Whole:
    return np.asarray(np.arange(grid.developments) - grid.elapsed[:, None])


def _unkept_diagonals(square: dict[str, Array], grid: Grid, log: Log) -> None:
    """Totals of 0 all along the first diagonals stand for a history that was not kept."""
    past, diagonal = ~grid.future, _diagonals(grid)
    for name, values in square.items():
        first = first_diagonal(np.nan_to_num(values) == 0, past, diagonal)
        unkept = past & (diagonal < first) & (values == 0)
        # An origin that stays at 0 may just have had no claims.
        later = values[np.nonzero(past & (diagonal == first))]
        if unkept.any() and np.nan_to_num(later).all():
            values[unkept] = np.nan
            message = (
                f"The first diagonals of {name} are all 0, so they are taken as not kept. "
                "Leave such cells blank to make that plain."
            )
            log.add("zero-padding", "warning", message)


def _nil_where_absent(
    square: dict[str, Array], grid: Grid, is_list: bool, log: Log
) -> tuple[dict[str, Array], Grid]:
    """A query has no row where nothing was paid. Whole diagonals without rows were not kept."""
    past, diagonal = ~grid.future, _diagonals(grid)
    absent = past & np.isnan(list(square.values())).all(axis=0)
    nil = absent & (diagonal >= first_diagonal(absent, past, diagonal))
    for whole in np.setdiff1d(diagonal[nil], diagonal[past & ~absent]):
        age = np.indices(grid.shape)[1]
        if chance(absent, age, past & (diagonal != whole), diagonal == whole) < UNLIKELY:
            nil &= diagonal != whole
    if not nil.any():
        return square, grid
    if not is_list:
        message = (
            f"There is no row for {counted(nil.sum(), 'cell')} before the last diagonal, in which "
            "nothing is taken to have been paid. Give a missing cell a row with a blank."
        )
        log.add("cells-absent", "warning", message)
    # The oldest origins' last cells may be absent for the same reason.
    short = int(grid.elapsed[0]) - grid.developments
    more = short if short <= 2 else 0
    square = {name: np.pad(np.where(nil, 0, v), [(0, 0), (0, more)]) for name, v in square.items()}
    return square, replace(grid, developments=grid.developments + more)


def _note_part_period(day: pd.Timestamp, whole: pd.Timestamp, log: Log) -> None:
    message = (
        f"By its labels the last diagonal ends on {whole:%Y-%m-%d}; it is taken to stop at "
        f"{day:%Y-%m-%d}. If instead each year ends in {day:%B}, head the origins 'Fiscal year'."
    )
    log.add("last-diagonal", "warning", message)


def _note_interpolation(grid: Grid, log: Log) -> None:
    message = (
        "The last diagonal is a part period, so earlier cells are interpolated to its ages, "
        f"{some(grid.ages, 3)} months. That smooths them: ranges come out too narrow, and the "
        "latest origin is rough. Give the claims, or a triangle cut at those ages, if you can."
    )
    log.add("interpolated", "warning", message)
