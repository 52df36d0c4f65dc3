"""Exposure by period: earned premium, policy years, payroll or the like."""

import numpy as np
import pandas as pd

from bayesreserve.data.periods import MONTHS, month_number, month_start
from bayesreserve.errors import InputError
from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.dates import Days, holds_dates, resolve_dates, with_period
from bayesreserve.files.table import Table
from bayesreserve.files.words import plain_words
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import role_of

_MEASURES = {"exposure", "exposures", "premium", "premiums", "payroll", "policies", "earned"}
_MEASURES |= {"units", "turnover", "vehicles", "ep", "gep", "nep", "pramie", "praemie"}
_START = {"start", "from", "begin", "beginning", "von", "beginn", "debut"}
_END = {"end", "ending", "ended", "to", "until", "through", "bis", "ende", "fin"}
_PERIOD = {"period", "year", "quarter", "month", "date", "origin", "ay", "jahr", "yr", "qtr"}
DAY = pd.Timedelta(days=1)


def is_exposure(table: Table) -> bool:
    """Whether a sheet that came with the claims holds their exposure."""
    roles = {role[0] for header in table.headers if (role := role_of(header))}
    named = {word for text in (*table.headers, table.label) for word in plain_words(text)}
    is_named = bool(named & {"exposure", "exposures"})
    return is_named and not roles & {"claim_id", "report_date", "paid", "paid_to_date"}


def read_exposure(
    table: Table, log: Log, others: list[Days]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Periods in order with their exposure, and the columns that gave them."""
    table = with_period(table)
    columns = _columns(table)
    days = {header: Days(table.cells[header]) for header in list(columns.values())[:-1]}
    dates = resolve_dates(table, days, log, others)
    amount = read_amounts(table, [columns["exposure"]], log)[columns["exposure"]]
    unread = np.concatenate([[0], *(fault.rows for fault in log.faults if fault.table is table)])
    fresh = ~table.cells.index.isin(unread)
    for header in dates:
        log.fault(table, dates[header].isna() & fresh, header, "a date is needed.")
    first = next(iter(days))
    later = ~log.known(dates[first])
    wanting = ~(amount >= 0) & fresh & ~later
    log.fault(table, wanting, columns["exposure"], "exposure must be a number, zero or more.")
    log.refuse()
    periods = _periods(table, columns, days, dates).assign(exposure=amount)[amount >= 0]
    periods = periods.sort_values("period_start", kind="stable")
    start, end = periods["period_start"], periods["period_end"]
    if len(periods) > 1 and (end.to_numpy()[:-1] == start.to_numpy()[1:]).all():
        end = periods["period_end"] = end - DAY  # each period ends as the next begins
    known = log.known(start)
    log.fault(
        table, periods.index[(end < start) & known], first, "the period ends before it starts."
    )
    overlaps = periods.index[(start <= end.cummax().shift()) & known]
    log.fault(table, overlaps, first, "overlaps another period; give one row a period.")
    log.refuse()
    if (gaps := start[(start > end.shift() + DAY) & known]).size:
        message = f"{table.name} has a gap before {gaps.iloc[0]:%Y-%m-%d}. Add the missing periods."
        log.add("exposure-gap", "warning", message)
    return periods.astype(dict.fromkeys(["period_start", "period_end"], "datetime64[s]")), columns


def _columns(table: Table) -> dict[str, str]:
    def named(among: set[str], headers: list[str]) -> list[str]:
        return [header for header in headers if among & set(plain_words(header))]

    measures = named(_MEASURES, table.headers)
    measures = [h for h in measures if h not in named(_START | _END, measures)] or measures
    if len(measures) > 1:  # "Exposure Year" is a period, and "Exposure Years" is not
        measures = [h for h in measures if h not in named(_PERIOD, measures)] or measures
    dated = [h for h in table.headers if h not in measures and holds_dates(table.cells[h])]
    starts, ends = named(_START, dated), named(_END, dated)
    if len(starts) == len(ends) == 1 and starts != ends:
        when = {"period_start": starts[0], "period_end": ends[0]}
    else:
        periods = starts or ends or named(_PERIOD, dated) or dated[:1]
        when = {"period": periods[0]} if len(periods) == 1 else {}
    measures = measures or [header for header in table.headers if header not in when.values()]
    if exact := [header for header in measures if plain_words(header) == ["exposure"]]:
        measures = exact
    if not when or len(measures) != 1:
        raise InputError(
            f"{table.name} has the columns {', '.join(table.headers)}. For exposure, head one "
            "column 'exposure', and either one 'period' or two 'period_start' and 'period_end'."
        )
    return when | {"exposure": measures[0]}


def _periods(
    table: Table, columns: dict[str, str], days: dict[str, Days], dates: pd.DataFrame
) -> pd.DataFrame:
    first, last = next(iter(days)), list(days)[-1]
    start, end = dates[first], days[last].last_days(dates[last])
    if first == last and not days[first].months.all():
        # One day for each period: its last if all are month ends, or else its first.
        months = month_number(start)
        steps = np.diff(np.unique(months))
        is_end = start.dt.is_month_end.all()
        if not len(steps) or steps.min() not in (*MONTHS.values(), 6):
            is_end = None
        if is_end is None or not (is_end or start.dt.is_month_start.all()):
            raise InputError(
                f"{table.name}: the dates in {columns['period']!r} do not show how long each "
                "period is. Give the columns period_start and period_end."
            )
        months = months + (1 - steps.min()) * is_end
        start = pd.Series(month_start(months), dates.index)
        end = pd.Series(month_start(months + steps.min()), dates.index) - DAY
    return pd.DataFrame({"period_start": start, "period_end": end})
