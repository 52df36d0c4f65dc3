"""Where each cell lies in time: its origin, and its age in months."""

import calendar
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesreserve.data.periods import month_number, month_start
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles import fiscal
from bayesreserve.reading.triangles.cells import Cells
from bayesreserve.reading.triangles.diagonal import last_diagonal, periods_an_origin
from bayesreserve.reading.triangles.labels import SPANS, YEAR, Labels, Whole, is_split, year_names
from bayesreserve.reading.triangles.origins import Origins, read_origins
from bayesreserve.reading.triangles.request import Request


@dataclass(frozen=True, eq=False)
class Axes:
    """`origins` are placed in time, and `keys` are theirs as labelled.

    `last_day` is the date of the last diagonal, if the file gives it.
    """

    origins: Origins
    keys: Whole
    age: Whole
    origin_months: int
    last_day: pd.Timestamp | None = None


def read_axes(cells: Cells, request: Request, log: Log) -> Axes:
    origins, development = read_origins(cells.origins, log), cells.developments[0]
    if (age := _years_apart(cells, origins)) is not None:
        axes = Axes(origins, origins.keys, age, 12)
    elif development.are_dates:
        return _by_dates(cells, origins, log)
    else:
        axes = _by_ages(cells, origins, development, bool(request.cumulative), log)
    if origins.first_month is None and fiscal.first_month_stated(cells) is not None:
        origins = origins.as_years()
    if origins.first_month is None:
        return axes
    cumulative = bool(request.cumulative)
    last = last_diagonal(cells.amounts, origins.row, axes.age, axes.origin_months, cumulative)
    shift = fiscal.shift_by_valuation(cells, origins, last, request.valuation)
    return replace(axes, origins=_shifted(origins, shift, log))


def _years_apart(cells: Cells, origins: Origins) -> Whole | None:
    """The ages, where development is labelled by years that are not the calendar's."""
    development = cells.developments[0]
    years = year_names(development.text)
    is_fiscal = fiscal.says_fiscal(cells) or fiscal.first_month_stated(cells) is not None
    if years is None and is_fiscal and development.text.str.fullmatch(YEAR).all():
        years = development.text.astype(int)
    if years is None or origins.as_years().months != 12:
        return None
    apart = years.to_numpy()[development.at] - origins.as_years().keys[origins.row]
    moved = cells.amounts["paid"].fillna(0).to_numpy() != 0
    if is_split(development.distinct) != is_split(cells.origins.distinct) and moved.any():
        apart -= np.clip(apart[moved].min(), -1, 1)  # 2019/20 is called 2019 or 2020
    return np.asarray(12 * (apart + 1))


def _by_dates(cells: Cells, origins: Origins, log: Log) -> Axes:
    keys, origins, development = origins.keys, origins.as_years(), cells.developments[0]
    if origins.first_month is None or origins.months is None:
        others = [labels.header for labels in cells.developments[1:] if not labels.are_dates]
        raise InputError(
            f"{cells.table.name}: the development periods are dates and the origins are not. Label "
            "each origin by its year or its first day"
            + (f', or give --column "development={others[0]}".' if others else ".")
        )
    periods = development.periods(log)
    start = origins.first_month + origins.row * origins.months
    days, given = periods["end"], cells.amounts["paid"].notna().to_numpy()
    month = month_number(days)
    step = int(np.gcd.reduce(month - month.min())) or 12
    is_month = (month_number(periods["start"]) == month).all() and (periods["start"] < days).all()
    if is_month and step > 1 and origins.named < 2 and month.min() % step == 0:
        end, days = month + step, None  # quarters named by their first month, as the origins are
    elif not days.dt.is_month_start.all():
        end = month + 1
    else:
        # The first of a month is the start of a period if origins have a cell on their first
        # day, and otherwise the morning after its end.
        end, days = month + step * (month == start)[given].any(), None
    shift = fiscal.shift_by_dates(cells, origins, end, log)
    last_day = None if days is None else days[given].max()
    return Axes(_shifted(origins, shift, log), keys, end - start - shift, origins.months, last_day)


def _by_ages(cells: Cells, origins: Origins, labels: Labels, cumulative: bool, log: Log) -> Axes:
    number, row, months = labels.ages(log), origins.row, origins.months
    step = int(np.gcd.reduce(np.diff(np.unique(number)))) or 1
    if step > 1 and step not in SPANS:
        raise InputError(
            f"{labels.where}: the ages {some(np.unique(number))} are neither periods counted from "
            "0 or 1 nor months at steps of 3, 4, 6 or 12. Relabel them."
        )
    number = number + step * (number.min() == 0)
    if months is not None and step > 1:
        return Axes(origins, origins.keys, number, months)

    if months is None and step > 1:
        options = [span // step for span in SPANS if span % step == 0]
    else:
        options = [(months or 12) // span for span in SPANS[::-1] if (months or 12) % span == 0]
    within = periods_an_origin(cells.amounts, row, (number - 1) // step, options, cumulative)
    months = months or (12 if step == 1 else within * step)
    if origins.first_month is None and step == 1:
        message = (
            "The origins are not dates, so each is taken to be a year. That affects when the "
            "reserve is paid, not its size. If they are quarters, label them as 2024Q1."
        )
        log.add("origin-length", "note", message)
    return Axes(origins, origins.keys, number * (months // within if step == 1 else 1), months)


def _shifted(origins: Origins, shift: int, log: Log) -> Origins:
    assert origins.first_month is not None and origins.months is not None
    if not shift:
        return origins
    first = origins.first_month + shift
    start, end = (pd.Timestamp(month_start(m)[()]) for m in (first, first + origins.months - 1))
    message = (
        f"The first origin is taken to run from {calendar.month_name[start.month]} {start.year} "
        f"to {calendar.month_name[end.month]} {end.year}. If not, label each by its first day."
    )
    log.add("origin-start", "note", message)
    return replace(origins, first_month=first)
