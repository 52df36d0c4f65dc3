"""The whole way from a source to a Triangle."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.periods import DateLike, as_date
from bayesreserve.data.segments import check_segment_count
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.files.sources import Source
from bayesreserve.findings import Finding
from bayesreserve.reading.log import Log
from bayesreserve.reading.options import Options, load_options
from bayesreserve.reading.triangles import lists, units
from bayesreserve.reading.triangles.accounting import check_choices, say_unused
from bayesreserve.reading.triangles.arranging import arrange
from bayesreserve.reading.triangles.axes import read_axes
from bayesreserve.reading.triangles.cells import Cells
from bayesreserve.reading.triangles.parts import read_parts, split
from bayesreserve.reading.triangles.placing import join, place
from bayesreserve.reading.triangles.premium import Premiums
from bayesreserve.reading.triangles.request import Request
from bayesreserve.reading.triangles.review import review
from bayesreserve.reading.triangles.segments import segment_names
from bayesreserve.reading.triangles.sources import tables_of
from bayesreserve.reading.triangles.vocabulary import recognise


def read_triangle(
    source: Any,
    *,
    cumulative: bool,
    value: str | None = None,
    valuation: DateLike | None = None,
    exposure: Source | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    by: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    settings: str | PathLike[str] | None = None,
) -> Triangle:
    """Read a triangle as it was saved. What had to be assumed is in the result's `findings`.

    Parameters
    ----------
    source
        A file, a folder, a workbook, a DataFrame or a `chainladder.Triangle`. It may be long or
        wide, or a list of claims or payments that add up to a triangle.
    cumulative
        Whether the cells are running totals. It is never guessed.
    value
        The column, sheet or measure to project, where it is not `paid` or the only one.
    valuation
        Later diagonals are left out. A date inside the last development period says that the
        last diagonal is a part period.
    exposure
        A table of premium or other exposure, by origin or by any other periods.
    columns
        The header for `origin`, `development`, `paid`, `incurred`, `case_reserve`,
        `reported_count` or `premium`. "Year+Quarter" joins two columns into one period.
    where
        Read only the rows with this value in a column, such as `{"line": "Motor"}`. The segments
        in a list of values are added together.
    by
        The column that names the line of business. The triangle is the sum of the lines, and holds
        each in `segments`, for `Segments` to fit.
    dayfirst, decimal, encoding
        For dates, amounts and text that could be read in two ways.
    settings
        A TOML file with `columns`, `where` and those three, as `check --save-settings` writes it.

    Raises
    ------
    InputError
        With the cause and the remedy, also where the file can be read in two ways.

    Examples
    --------
    >>> import pandas as pd
    >>> cells = pd.DataFrame({"origin": [2023, 2024], 12: [100, 110], 24: [180, None]})
    >>> br.read_triangle(cells, cumulative=True)
    <Triangle at 2024-12-31: 2 origins by 2 ages, of paid>
    """
    if not isinstance(cumulative, bool | np.bool_):
        raise InputError(f"cumulative must be True or False, not {cumulative!r}.")
    given = {"columns": columns, "where": where, "dayfirst": dayfirst, "decimal": decimal}
    options = load_options(settings, encoding=encoding, **given)
    day = None if valuation is None else as_date(valuation)
    request = Request(bool(cumulative), value, day, frozenset(columns or ()))
    if by is None:
        return read(source, exposure, request, options)
    return read_segments(source, exposure, request, options, by)


def read_segments(
    source: Any, exposure: Source | None, request: Request, options: Options, by: str
) -> Triangle:
    """Read the sum and then each segment, just as `where` would."""
    tables, extra = tables_of(
        source, exposure, request.cumulative, Log(options, recognise=recognise)
    )
    names = segment_names(tables, by)
    check_segment_count(by, names)
    others = {name: own for name, own in options.where.items() if name.casefold() != by.casefold()}

    def chosen(values: Sequence[str], premium: Source | None) -> Triangle:
        where = others | {by: tuple(values)}
        return read(source, premium, request, options.model_copy(update={"where": where}))

    whole, segments = chosen(names, exposure), {}
    if extra and extra[0].header(by) is None:
        message = f"The exposure has no column {by}, so the segments are fitted without it."
        exposure, notes = None, [Finding("segment-exposure", "note", message)]
    else:
        notes = []
    for name in names:
        try:
            own = segments[name] = chosen([name], exposure).with_findings(notes)
        except InputError as error:
            raise InputError(f"Segment {name}: {error}") from None
        periods = [(x.valuation, x.grid.development_months) for x in (own, whole)]
        if periods[0] != periods[1] or not own.origins.isin(whole.origins).all():
            raise InputError(
                f"Segment {name} has other periods, or another last diagonal, than the rest. "
                "Bring it up to the same date, or run it by itself with --where."
            )
    return whole.with_segments(by, segments)


def read(source: Any, exposure: Source | None, request: Request, options: Options) -> Triangle:
    """`read_triangle`, for choices that are already gathered."""
    log = Log(options, recognise=recognise)
    tables, extra = tables_of(source, exposure, request.cumulative, log)
    parts = split(tables, log)
    check_choices([*parts, *extra], request.roles, log)
    values, spare = read_parts(parts, request, log)
    is_list = lists.is_list(values["paid"], request, log)
    if request.cumulative is None and not is_list:
        raise InputError(
            f"{parts[0].name} looks like a triangle. Say whether its amounts are --cumulative or "
            "--incremental (in Python, use read_triangle)."
        )
    usable = _usable({*values, *values["paid"].names}, is_list, request)
    cells = values.pop("paid").only(usable)
    spare += [values.pop(role).table for role in list(values) if role not in usable]
    premiums = Premiums(extra[0], log) if extra else None
    units.say_unit(units.scale_in(cells, "paid"), log)

    if is_list:
        lists.check_rows_add_up(cells, request, log)
    if is_list and lists.has_payment_dates(cells, log):
        periods = None if premiums is None else _periods(premiums, cells, log)
        triangle = lists.from_payments(cells, periods, request.valuation, log)
    else:
        cells = lists.by_origin_periods(cells, request, log) if is_list else cells
        triangle = _from_cells(cells, values, premiums, request, log)
    say_unused(cells, spare, log)
    if request.valuation is not None and request.valuation != triangle.valuation:
        triangle = triangle.as_of(request.valuation)
    review(triangle, cells.table.name, cells.names["paid"], bool(request.cumulative), log)
    return triangle.with_findings(log.findings)


def _usable(roles: set[str], is_list: bool, request: Request) -> set[str]:
    """Reserves give incurred, unless it is there. Beside increments they may be changes."""
    if is_list:
        return {"paid"}
    return roles if request.cumulative and "incurred" not in roles else roles - {"case_reserve"}


def _from_cells(
    cells: Cells, others: dict[str, Cells], premiums: Premiums | None, request: Request, log: Log
) -> Triangle:
    cumulative, axes = bool(request.cumulative), read_axes(cells, request, log)
    amounts = place(cells, axes, cumulative, log)
    scales = {role: (name, units.scale_in(cells, role)) for role, name in cells.names.items()}
    for role, other in others.items():
        its = read_axes(other, request, log)
        values = place(other, its, cumulative, log)["paid"]
        scales[role] = other.names["paid"], units.scale_in(other, "paid")
        amounts[role] = join(amounts, axes, role, values, its, [cells.table.name, other.table.name])
    sizes = amounts.abs().groupby(level="row").max().sum()
    for role, (name, scale) in scales.items():
        amounts[role] *= units.factor(
            name, scale, sizes[role], scales["paid"][1], sizes["paid"], log
        )
    triangle = arrange(cells, axes, amounts, request, log)
    if premiums is None:
        return triangle
    premium = premiums.of(triangle, axes, cells.origins.distinct, log)
    return triangle.with_premium(premium * _premium_factor(premiums, cells, sizes["paid"], log))


def _periods(premiums: Premiums, cells: Cells, log: Log) -> pd.DataFrame:
    periods = premiums.periods(log)
    factor = _premium_factor(premiums, cells, cells.amounts["paid"].sum(), log)
    return periods.assign(exposure=periods["exposure"] * factor)


def _premium_factor(premiums: Premiums, cells: Cells, paid: float, log: Log) -> float:
    name, size = premiums.header, premiums.amounts.sum()
    scale = units.stated_scale(premiums.table, name)
    return units.factor(name, scale, size, units.scale_in(cells, "paid"), paid, log)
