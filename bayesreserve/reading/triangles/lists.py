"""Lists of claims or of payments, whose rows add up to the cells of a triangle."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.data.periods import day_number, month_number, month_start, precision
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_of_payments import TriangleOfPayments
from bayesreserve.errors import InputError
from bayesreserve.files.table import as_text
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.cells import Cells, segment_columns
from bayesreserve.reading.triangles.fiscal import first_month_stated, usual_step
from bayesreserve.reading.triangles.labels import SPANS, are_true_days, year_names
from bayesreserve.reading.triangles.request import Request
from bayesreserve.reading.triangles.vocabulary import CURRENCIES, name_of

MOST_KINDS = 30


def is_list(cells: Cells, request: Request, log: Log) -> bool:
    """Whether the rows are claims or payments. Cells have one date for each period."""
    axes = [cells.origins, cells.developments[0]]
    dates = [labels.periods(log)["start"] if labels.are_dates else None for labels in axes]
    if dates[0] is not None and are_true_days(dates[0]):
        return True
    if dates[1] is not None and not cells.is_wide and not request.cumulative:
        days = dates[1].drop_duplicates()
        if are_true_days(days) and pd.Series(month_number(days)).duplicated().any():
            return True
    pairs = pd.DataFrame({k: labels.text.to_numpy()[labels.at] for k, labels in enumerate(axes)})
    if not pairs.duplicated().any():
        return False
    names = [name_of(header) for header in cells.table.headers]
    is_numbered = any(name.has("claim") and name.has("number") for name in names)
    is_numbered |= any(
        name.meanings in ({"claim"}, {"number"}) for name in map(name_of, cells.unused)
    )
    # Rows that were copied by mistake repeat a few cells, or all of them equally often.
    counts = pairs.value_counts()
    is_uneven = (counts > 1).mean() > 0.1 and counts.nunique() > 2 and not request.cumulative
    is_likely = is_numbered or is_uneven or request.cumulative is None
    return bool(is_likely) and not segment_columns(cells, pairs)


def has_payment_dates(cells: Cells, log: Log) -> bool:
    """Whether the payments are dated finely enough to be put into periods of any length."""
    if cells.is_wide or not cells.developments[0].are_dates or not cells.origins.are_dates:
        return False
    periods = cells.developments[0].periods(log)
    return bool(
        (periods["end"] - periods["start"]).dt.days.max() < 31 and precision(periods["end"]) < 3
    )


def check_rows_add_up(cells: Cells, request: Request, log: Log) -> None:
    """Refuse to add currencies, reserves or void payments; say what else is added together."""
    table, name = cells.table, cells.names["paid"]
    if not cells.is_wide and (request.cumulative or name_of(name).has("cumulative")):
        raise InputError(
            f"{table.name} lists claims or payments, so running totals in {name!r} cannot be added "
            "up. Give each payment's own amount, with --incremental; or add claim numbers, and "
            "give neither --cumulative nor --incremental."
        )
    chosen = set(map(str.casefold, log.options.where))
    for header in cells.unused:
        kinds = as_text(table.cells[header]).value_counts().index
        if (
            not 1 < len(kinds) <= min(MOST_KINDS, len(table.cells) - 1)
            or kinds.str.fullmatch(r"[\d\W]*").all()
        ):
            continue
        names = {kind: name_of(kind) for kind in kinds}
        odd = [k for k, n in names.items() if n.has("void", "recovery", "reserve", "incurred")]
        is_currency = sum(kind.casefold() in CURRENCIES for kind in kinds) > 1
        if (odd and header.casefold() not in chosen) or is_currency or name_of(header).has("void"):
            kept = [kind for kind in kinds if kind not in odd][: None if odd else 1] or kinds[:1]
            flags = " ".join(f'--where "{header}={kind}"' for kind in kept)
            raise InputError(
                f"{table.name}: rows with {header} {some(map(repr, kinds))} do not add up. Choose "
                f"those to read, as with {flags}."
            )
        if header.casefold() not in chosen:
            message = (
                f"{table.name}: rows are added together whatever their {header} ({some(kinds)}). "
                f'To read only some, give --where "{header}={kinds[0]}".'
            )
            log.add("rows-added", "note", message)


def by_origin_periods(cells: Cells, request: Request, log: Log) -> Cells:
    """Each accident date replaced by its period, which matches the periods of development."""
    paid = cells.amounts["paid"]
    if request.cumulative:  # a claim's total stands once it has no more entries
        paid = paid.groupby(cells.rows).ffill()
    cells = replace(cells, amounts=paid.to_frame(), is_list=True)
    if not cells.origins.are_dates:
        return cells
    accident, development = cells.origins.periods(log)["start"], cells.developments[0]
    if not are_true_days(accident):
        return cells
    months, first = 12, (first_month_stated(cells) or 1) - 1
    if development.are_dates:
        days = development.periods(log)["end"]
        end = month_number(days) + (not days.dt.is_month_start.all())
        months = step if (step := usual_step(end, 12)) in SPANS else 12
        first = int(end.min())
    elif year_names(development.distinct) is not None:
        raise InputError(
            f"{cells.table.name}: {development.distinct.iloc[0]!r} does not say when the year "
            "ends, so the accidents cannot be put in years. Label each by its last day."
        )
    else:
        step = usual_step(development.ages(log), 1)
        months = (name_of(development.header).months or 12) if step == 1 else step
    month = month_number(accident)
    starts = month_start(month - (month - first) % months).astype(str)
    text = pd.Series(starts, cells.origins.text.index[cells.origins.at], dtype="str")
    text, at = text.drop_duplicates(), pd.factorize(text)[0]
    return replace(
        cells, origins=replace(cells.origins, text=text.set_axis(range(1, len(text) + 1)), at=at)
    )


def from_payments(
    cells: Cells, exposure: pd.DataFrame | None, day: pd.Timestamp | None, log: Log
) -> Triangle:
    """By year, unless a method asks for other periods."""
    table, paid = cells.table, cells.amounts["paid"].fillna(0).to_numpy()
    accident, date = cells.origins.periods(log)["start"], cells.developments[0].periods(log)["end"]
    if precision(accident) and accident.dt.is_month_end.all():
        accident = pd.Series(month_start(month_number(accident) + 1 - precision(accident)))
    log.fault(
        table, cells.row_numbers((date < accident).to_numpy()), None, "paid before its accident."
    )
    log.refuse()
    day = _valuation(date, day, log)
    rows = pd.DataFrame({"accident_date": accident, "date": date, "paid": paid})[date <= day]
    if rows.empty:
        raise InputError(f"{table.name} has no payment up to {day:%Y-%m-%d}. Choose a later date.")
    claim, days = pd.factorize(rows["accident_date"])
    ids = pd.Index(np.arange(len(days)).astype(str), name="claim_id")
    book = Portfolio(
        pd.DataFrame({"accident_date": days, "report_date": days}, ids),
        rows[["date", "paid"]].assign(claim_id=pd.Categorical.from_codes(claim, ids), closed=False),
        valuation=day,
        exposure=exposure,
    )
    message = (
        f"{table.name} is read as a list of payments, and added up to a triangle. The settings "
        "grain, development and year_end choose its periods. If a column holds claim numbers, "
        'name it with --column "claim_id=HEADER" to read claims instead.'
    )
    log.add("payments", "note", message)
    return TriangleOfPayments(book, _since(rows, log))


def _valuation(date: pd.Series, day: pd.Timestamp | None, log: Log) -> pd.Timestamp:
    latest = date.max()
    longest = np.diff(np.unique(day_number(date))[-50:]).max(initial=15)
    if day is None:
        day = latest + pd.offsets.MonthEnd(0)
        message = (
            f"Valued at {day:%Y-%m-%d}, the end of the month of the last payment. Give --valuation "
            "if the list runs to another date."
        )
        log.add("valuation", "note" if day.is_quarter_end else "warning", message)
    elif (day - latest).days > 2 * longest + 1:
        message = (
            f"The last payment is on {latest:%Y-%m-%d}, and nothing is taken to have been paid "
            f"from then to {day:%Y-%m-%d}. If the list stops earlier, give that as --valuation."
        )
        log.add("valuation", "warning", message)
    return day


def _since(rows: pd.DataFrame, log: Log) -> pd.Timestamp | None:
    """The day on which the list begins, if that is after its first accidents were being paid."""
    first = rows["date"].min()
    delays = (rows["date"] - rows["accident_date"])[rows["accident_date"] >= first]
    soon = delays.quantile(0.1) if len(delays) else pd.Timedelta(0)
    if first - rows["accident_date"].min() <= soon + pd.Timedelta(days=366):
        return None
    message = (
        f"Accidents begin on {rows['accident_date'].min():%Y-%m-%d} and payments only on "
        f"{first:%Y-%m-%d}, so earlier cells are missing, not nil. Add the earlier payments, leave "
        "out the earlier accidents, or use odp."
    )
    log.add("history-missing", "warning", message)
    return first
