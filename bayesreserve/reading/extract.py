"""The whole way from an extract to a Portfolio, with an account of how it was read."""

from dataclasses import dataclass, replace

import pandas as pd

from bayesreserve.data.periods import DateLike, as_date
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.files.database import is_query, is_url, read_query
from bayesreserve.files.log import counted, describe
from bayesreserve.files.sources import Source, read_tables
from bayesreserve.files.table import Table
from bayesreserve.findings import some
from bayesreserve.reading.checks.completeness import data_end, say_if_overpaid, say_if_settled_only
from bayesreserve.reading.checks.reconciliation import (
    Tally,
    check_total_rows,
    count_nil,
    count_rows,
    paid_in,
)
from bayesreserve.reading.checks.unused import say_unused
from bayesreserve.reading.checks.validation import find_faults, forget_later_faults
from bayesreserve.reading.claims.book import Book
from bayesreserve.reading.claims.chosen import select_claims
from bayesreserve.reading.claims.covariates import choose_covariates
from bayesreserve.reading.claims.layouts import from_claims, from_transactions
from bayesreserve.reading.claims.loss_runs import from_snapshots
from bayesreserve.reading.claims.movements import carried, starts
from bayesreserve.reading.claims.records import OTHER, Records, gather, parse_dates
from bayesreserve.reading.claims.running_totals import OtherRole
from bayesreserve.reading.claims.sheets import sort_tables
from bayesreserve.reading.claims.spread import spread
from bayesreserve.reading.exposure import read_exposure
from bayesreserve.reading.log import Log
from bayesreserve.reading.options import Options
from bayesreserve.reading.vocabulary import ROLES
from bayesreserve.reading.vocabulary.measures import recognise


@dataclass(frozen=True)
class Extract:
    portfolio: Portfolio
    columns: dict[str, dict[str, str]]  # for each table, the header of each role
    unused: list[str]  # headers that have no role, and cannot be covariates
    accounted: dict[str, str]  # why some of those are not needed
    covariates: dict[str, str]  # "number" or "text"
    left_out: dict[str, str]  # further columns, and why each is no covariate
    rows: dict[str, Tally]  # by kind of table
    paid: Tally
    nil_rows: int  # of the file, as opposed to the rows that record a closing


def read_extract(
    data: Source,
    transactions: Source | None = None,
    exposure: Source | None = None,
    *,
    valuation: DateLike | None = None,
    query: str | None = None,
    drop_invalid: bool = False,
    options: Options | None = None,
) -> Extract:
    """Read all dates, then cut at `valuation`, so that a back-test sees the same portfolio."""
    log = Log(
        options or Options(),
        recognise=recognise,
        valuation=None if valuation is None else as_date(valuation),
    )
    while True:
        try:
            fresh = replace(log, findings=list(log.findings), faults=[])
            return _read(data, transactions, exposure, query, drop_invalid, fresh)
        except OtherRole as error:
            if not error.is_proven:
                raise InputError(str(error)) from None
            columns = log.options.columns | {error.role: (error.header,)}
            log.options = log.options.model_copy(update={"columns": columns})
            message = (
                f"{error.header!r} is read as {error.role}, as only that leaves settled claims "
                f'with no reserve. Confirm it with --column "{error.role}={error.header}".'
            )
            log.add("columns", "warning", message)


def _read(
    data: Source,
    transactions: Source | None,
    exposure: Source | None,
    query: str | None,
    drop_invalid: bool,
    log: Log,
) -> Extract:
    if query is not None and not is_url(data):
        raise InputError("--query needs a database's URL as the data, such as sqlite:///claims.db.")

    def tables(source: Source | None, what: str) -> list[Table]:
        if is_url(data) and (source is data or is_query(source)):
            text = query if source is data else str(source)
            return [read_query(str(data), text, f"The query for {what}")]
        return [] if source is None else read_tables(source, log, f"the {what} DataFrame")

    chosen = select_claims(tables(data, "claims"), tables(transactions, "transactions"), log)
    sheets, exposures = sort_tables(*chosen, log)
    days = parse_dates(sheets, log)
    columns: dict[str, dict[str, str]] = {}
    periods = None
    if exposures := tables(exposure, "exposure") or exposures:
        if len(exposures) > 1:
            names = some(table.name for table in exposures)
            raise InputError(f"Several tables could be the exposure: {names}. Use --exposure.")
        others = [column for each in days.values() for column in each.values()]
        apart = replace(log, faults=[])  # its rows cannot be left out, so it refuses for itself
        periods, columns[exposures[0].name] = read_exposure(exposures[0], apart, others)

    listed = gather("claims", days, log) or gather("snapshots", days, log)
    moves = gather("transactions", days, log)
    present = [records for records in (listed, moves) if records is not None]
    money = present[-1]
    find_faults(listed, moves)
    as_read = money.frame
    rows = _leave_out_faults(present, drop_invalid, log)
    end = data_end(present, log)
    if moves is None and money.kind == "claims":
        moves = spread(money, end)
    if moves is not None:
        book = from_transactions(listed, moves, end)
    else:
        book = from_snapshots(money) if money.kind == "snapshots" else from_claims(money, end)
    book.rows = _filled(book.rows)
    covariates, left_out = choose_covariates(book, log)
    say_unused(sheets, list(covariates), log)
    say_if_settled_only(book, log)
    say_if_overpaid(book, log)
    whole = _portfolio(book, list(covariates), moves or money, end, periods, log)
    portfolio = whole if log.valuation is None else whole.as_of(log.valuation)

    read = paid_in(as_read, money.kind)
    dropped = 0.0 if money.frame is as_read else read - paid_in(money.frame, money.kind)
    in_all, used = (float(each.transactions["paid"].sum()) for each in (whole, portfolio))
    amounts = (read, dropped, in_all - used, used)
    paid = Tally(*(round(amount, 2) + 0.0 for amount in amounts))
    tallies = {f"Rows of {kind}": tally for kind, tally in rows.items()} | {"Paid": paid}
    portfolio = portfolio.reconciled(pd.DataFrame(tallies.values(), list(tallies), dtype=float))
    roles = {s.table.name: {r: s.columns[r] for r in ROLES if r in s.columns} for s in sheets}
    unused = [h for sheet in sheets if "accident_date" not in sheet.columns for h in sheet.free]
    accounted = {h: s.accounted[h] for s in sheets for h in s.others if h not in s.further}
    return Extract(
        portfolio,
        roles | columns,
        list(dict.fromkeys([*unused, *accounted])),
        accounted,
        covariates,
        left_out,
        rows,
        paid,
        count_nil(money),
    )


def _leave_out_faults(present: list[Records], drop_invalid: bool, log: Log) -> dict[str, Tally]:
    """Refuse, or keep only the sound rows; a faulty claim takes its transactions with it."""
    kept = [~records.faulty() & ~records.frame["repeat"].to_numpy() for records in present]
    if len(present) == 2 and not kept[0].all():
        sound = present[0].frame["claim"][kept[0]]
        kept[1] &= present[1].frame["claim"].isin(sound).to_numpy()
    for records in present:
        forget_later_faults(records, log)
    if not drop_invalid:
        log.refuse("Correct these, or use --drop-invalid to go on without their rows.")
    if not kept[0].any() or not kept[-1].any():
        log.refuse("No row is left to go on with. Correct these.")
    money, tallies = present[-1], {}
    known = log.known(money.frame["known_from"]) & ~money.frame["repeat"].to_numpy()
    if log.faults:
        before, after = (
            paid_in(money.frame[rows], money.kind) for rows in (known, known & kept[-1])
        )
    for records, sound_only in zip(present, kept, strict=True):
        check_total_rows(records, log)
        tallies[str(records.kind)] = count_rows(records, sound_only)
        if not sound_only.all():
            records.frame = records.frame[sound_only].reset_index(drop=True)
    if log.faults:
        count = counted(int(sum(tally.left_out for tally in tallies.values())), "row")
        faults = describe(log.faults)
        message = (
            f"Left out {count} with {before - after:,.2f} paid, besides any amount that cannot "
            f"be read. The faults: {some(faults)}"
        )
        log.add("rows-dropped", "warning", message)
    return tallies


def _filled(rows: pd.DataFrame) -> pd.DataFrame:
    """Status and incurred hold until a row changes them."""
    rows = rows.assign(closed=carried(rows["closed"], rows["unit"]) == 1)
    if "incurred" in rows:
        rows["incurred"] = carried(rows["incurred"], rows["unit"])
    return rows


def _portfolio(
    book: Book,
    covariates: list[str],
    money: Records,
    end: pd.Timestamp,
    exposure: pd.DataFrame | None,
    log: Log,
) -> Portfolio:
    names = {OTHER + name: name for name in covariates}
    columns = ["accident_date", "report_date", *names]
    ids = pd.Index(book.claims["claim_id"])
    claims, revisions = book.claims[columns], None
    if book.versions is not None:
        claims, revisions = _revised(book, columns, log)
    rows = book.rows.drop(columns="claim_id", errors="ignore")
    return Portfolio(
        claims.set_axis(ids).rename(columns=names),
        rows.assign(claim=book.claims.index.get_indexer(rows["unit"])),
        valuation=end,
        layout=money.kind,
        exposure=None if exposure is None else exposure[exposure["period_start"] <= end],
        loss_runs=book.loss_runs,
        revisions=None if revisions is None else revisions.rename(columns=names),
        findings=log.findings,
    )


def _revised(book: Book, columns: list[str], log: Log) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The claims as they last stood, and every version of those that changed."""
    assert book.versions is not None
    versions = book.versions.set_index("unit")
    versions = versions.assign(**{c: book.claims[c] for c in columns if c not in versions})
    now, before = versions[columns], versions[columns].shift()
    first = starts(versions.index)
    differs = (now != before) & (now.notna() | before.notna()) & ~first[:, None]
    corrected = versions[differs[["accident_date", "report_date"]].any(axis=1)]
    what = "Dates were corrected between loss runs; each valuation uses them as they then stood"
    names = book.claims["claim_id"]
    log.about("dates-corrected", "note", names[corrected.index], corrected["date"], what)
    changes = differs.any(axis=1).to_numpy()
    if not changes.any():
        return book.claims[columns], None
    kept = versions[(first | changes) & versions.index.isin(versions.index[changes])]
    latest = kept[~kept.index.duplicated(keep="last")]
    claims = pd.concat([book.claims[columns].drop(latest.index), latest[columns]])
    revisions = kept[["date", *columns]].assign(claim_id=names[kept.index].to_numpy())
    # The first version holds from the claim's report, which may precede its first row.
    opening = ~kept.index.duplicated()
    revisions["date"] = revisions["date"].mask(opening, kept["report_date"].to_numpy())
    return claims.loc[book.claims.index], revisions.reset_index(drop=True)
