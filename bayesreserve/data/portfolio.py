"""Claims and their payments, as known at a valuation date."""

import copy
import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayesreserve.arrays import Integers, stable_order
from bayesreserve.data.periods import DateLike, Grain, as_date, day_number
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_of_claims import tabulate, triangle_of
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some

Layout = Literal["transactions", "claims", "snapshots"]
CLAIM_DATES = ["accident_date", "report_date"]
QUIET_DAYS = 31  # a longer silence before the valuation date suggests a stale extract


class Portfolio:
    """Claims and their payments, as known at a valuation date. Make one with `read_portfolio`.

    In the `claims` layout (one row a claim) only totals are known, so a claim's one
    transaction does not say when the money was paid.

    Notes
    -----
    The constructor is internal. It takes tables that a reader has typed and repaired:

    - `claims`: indexed by `claim_id` (text); `accident_date`, `report_date`, then covariates.
    - `transactions`: `claim_id`, `date`, `paid` (this payment), `closed` (the status after
      the row) and, where recorded, `incurred` (after the row; NaN before the first estimate).
      Rows of one day keep their order. A closing is a row, with nothing paid if need be.
      A `claim` column of positions in `claims` may stand for `claim_id`, which saves a look-up.
    - `exposure`: `period_start`, `period_end` (inclusive) and `exposure`.
    - `loss_runs`: for the `snapshots` layout, the dates of the runs. Every transaction falls
      on one, and a claim has a transaction at the run where it first appears.
    - `revisions`: `claim_id`, `date` and columns of `claims`, as they stood from that date.
      A claim whose columns never changed needs no row.

    Examples
    --------
    >>> list(portfolio.balances)
    ['open', 'paid', 'case_reserve']
    """

    def __init__(
        self,
        claims: pd.DataFrame,
        transactions: pd.DataFrame,
        *,
        valuation: DateLike,
        layout: Layout = "transactions",
        exposure: pd.DataFrame | None = None,
        loss_runs: Iterable[Any] = (),
        revisions: pd.DataFrame | None = None,
        findings: Iterable[Finding] = (),
    ) -> None:
        self._valuation = as_date(valuation)
        self._layout = layout
        self._claims, place = _in_order(claims)
        claim = place[_positions(transactions, claims.index)]
        self._transactions = _by_claim(transactions, claim, self._claims.index)
        self._exposure = None if exposure is None else exposure.reset_index(drop=True)
        self._loss_runs = pd.DatetimeIndex(sorted(loss_runs))
        self._revisions = revisions
        self._findings = tuple(findings)
        self._reconciliation: pd.DataFrame | None = None
        self._tabulated: dict[tuple[Grain, Grain, int], Triangle] = {}
        self._check_dates()

    # The tables are handed out as lazy copies, so that no caller can change the portfolio.

    @property
    def claims(self) -> pd.DataFrame:
        """A row for each reported claim: its accident and report dates and its covariates."""
        return self._claims.copy(deep=False)

    @property
    def transactions(self) -> pd.DataFrame:
        """Payments, estimates and changes of status, by claim and date."""
        return self._transactions.copy(deep=False)

    @property
    def exposure(self) -> pd.DataFrame | None:
        """`period_start`, `period_end` and `exposure`, or None if none was given."""
        return None if self._exposure is None else self._exposure.copy(deep=False)

    @property
    def balances(self) -> pd.DataFrame:
        """Each claim at the valuation date: `open`, `paid` to date and `case_reserve`."""
        return self._balances.copy(deep=False)

    @property
    def valuation(self) -> pd.Timestamp:
        """The last day whose reports and payments are included."""
        return self._valuation

    @property
    def layout(self) -> Layout:
        """The form of the extract: `transactions`, `claims` or `snapshots` (loss runs)."""
        return self._layout

    @property
    def loss_runs(self) -> pd.DatetimeIndex:
        """The dates of the loss runs. It is empty for the other layouts."""
        return self._loss_runs

    @property
    def revisions(self) -> pd.DataFrame | None:
        """Internal: changed claims' dates and covariates, as they stood from each date."""
        return None if self._revisions is None else self._revisions.copy(deep=False)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What the reader repaired or assumed."""
        return self._findings

    @property
    def reconciliation(self) -> pd.DataFrame | None:
        """Internal: rows and money read, against those used. `as_of` leaves it behind."""
        return self._reconciliation

    def reconciled(self, table: pd.DataFrame) -> "Portfolio":
        """Internal: the same portfolio, with the reader's reconciliation."""
        other = copy.copy(self)
        other._reconciliation = table
        return other

    @property
    def covariates(self) -> list[str]:
        """The columns of `claims` that a model may use to tell claims apart."""
        return [name for name in self._claims if name not in CLAIM_DATES]

    @property
    def has_case_estimates(self) -> bool:
        """Whether the data record incurred amounts or case reserves."""
        return "incurred" in self._transactions

    @cached_property
    def fingerprint(self) -> str:
        """A hash of what is known, whatever the order of the rows in the file."""
        digest = hashlib.sha256(f"{self._valuation:%Y-%m-%d}".encode())
        for table in (self._claims.reset_index(), self._transactions, self._exposure):
            if table is not None:
                dates = table.select_dtypes("datetime").columns
                plain = table.astype(dict.fromkeys(dates, "datetime64[s]"))
                hashes = pd.util.hash_pandas_object(plain, index=False, categorize=False)
                digest.update(hashes.to_numpy().tobytes())
        return digest.hexdigest()

    def as_of(self, date: DateLike) -> "Portfolio":
        """The portfolio as it was known at the end of that day.

        Later reports and payments are dropped, claims that closed later are open, and dates and
        covariates are as they stood. Loss runs go back to the latest run on or before the day.

        Parameters
        ----------
        date
            The valuation date, included.

        Examples
        --------
        >>> portfolio.as_of("2023-12-31").valuation
        Timestamp('2023-12-31 00:00:00')
        """
        valuation, findings = self._last_known(as_date(date))
        rows = self._transactions[self._transactions["date"] <= valuation]
        claim, revisions = rows["claim_id"].cat.codes.to_numpy(), self._revisions
        if self._layout == "snapshots":
            is_known = np.bincount(claim, minlength=len(self._claims)) > 0
        else:
            is_known = (self._claims["report_date"] <= valuation).to_numpy()
        claims = self._claims[is_known]
        if revisions is None:
            rows = rows.drop(columns="claim_id").assign(claim=(np.cumsum(is_known) - 1)[claim])
        else:
            revisions = revisions[revisions["date"] <= valuation]
            claims = _revised(claims, revisions)
        if claims.empty:
            raise InputError(
                f"No claim was known by {valuation:%Y-%m-%d}; the first was reported on "
                f"{self._claims['report_date'].min():%Y-%m-%d}. Choose a later valuation date."
            )
        exposure = self._exposure
        if exposure is not None:
            exposure = exposure[exposure["period_start"] <= valuation]
        return Portfolio(
            claims,
            rows,
            valuation=valuation,
            layout=self._layout,
            exposure=exposure,
            loss_runs=self._loss_runs[self._loss_runs <= valuation],
            revisions=revisions,
            findings=[*(f for f in self._findings if f.name != "valuation"), *findings],
        )

    def triangle(
        self, grain: Grain = "year", *, development: Grain | None = None, year_end: int = 12
    ) -> Triangle:
        """Paid, incurred and reported counts by accident period and age.

        Parameters
        ----------
        grain
            The length of an origin: `year`, `quarter` or `month`.
        development
            The length of a development period. By default, that of an origin.
        year_end
            The month in which an accident year ends.

        Examples
        --------
        >>> portfolio.triangle().cumulative().columns[:3].tolist()
        [12, 24, 36]
        """
        return triangle_of(self, grain, development, year_end)

    def tabulated(self, grain: Grain, development: Grain, year_end: int) -> Triangle:
        """Internal: the triangle that a result keeps, with its `closed_count`. It is made once."""
        if (key := (grain, development, year_end)) not in self._tabulated:
            self._tabulated[key] = tabulate(self, *key, closings=True)
        return self._tabulated[key]

    def __repr__(self) -> str:
        balances = self._balances
        return (
            f"<Portfolio at {self._valuation:%Y-%m-%d}: {len(balances):,} claims, "
            f"{balances['open'].sum():,} open, {balances['paid'].sum():,.0f} paid>"
        )

    @cached_property
    def _balances(self) -> pd.DataFrame:
        rows, count = self._transactions, len(self._claims)
        claim = rows["claim_id"].cat.codes.to_numpy()
        last = np.flatnonzero(np.diff(claim, append=-1))
        paid = np.bincount(claim, rows["paid"], count).round(6)
        is_open, incurred = np.ones(count, dtype=bool), np.full(count, np.nan)
        is_open[claim[last]] = ~rows["closed"].to_numpy()[last]
        if self.has_case_estimates:
            incurred[claim[last]] = rows["incurred"].to_numpy()[last]
        reserve = np.where(is_open | (not self.has_case_estimates), incurred - paid, 0.0)
        return pd.DataFrame(
            {"open": is_open, "paid": paid, "case_reserve": reserve.round(6)}, self._claims.index
        )

    def _last_known(self, date: pd.Timestamp) -> tuple[pd.Timestamp, list[Finding]]:
        """The date at which the data can be valued, and what to say about it."""
        runs = self._loss_runs
        if len(runs) and runs[0] <= date and date not in runs:
            run = runs[runs <= date][-1]
            message = (
                f"There is no loss run at {date:%Y-%m-%d}, so the reserve is valued at the last "
                f"one before it, {run:%Y-%m-%d}. Add a later run to value at a later date."
            )
            return run, [Finding("valuation", "warning", message)]
        if (date - self._valuation).days > QUIET_DAYS:
            message = (
                f"The data end at {self._valuation:%Y-%m-%d}, so nothing is taken to have been "
                f"reported or paid from then to {date:%Y-%m-%d}. If the extract is simply older, "
                "value at its date: the gap would be read as claims slowing down."
            )
            return date, [Finding("valuation", "warning", message)]
        return date, []

    def _check_dates(self) -> None:
        claims, rows = self._claims, self._transactions
        reported = claims["report_date"]
        in_order = (claims["accident_date"] <= reported) & (reported <= self._valuation)
        _require(in_order, claims.index, "must occur, then be reported, by the valuation date")
        earliest = reported.to_numpy()[rows["claim_id"].cat.codes]
        in_time = (rows["date"] >= earliest) & (rows["date"] <= self._valuation)
        _require(in_time, rows["claim_id"], "must be paid between report and valuation")
        _require(np.isfinite(rows["paid"]), rows["claim_id"], "must have a number as payment")


def is_among(claim_ids: Any, others: Any) -> NDArray[np.bool_]:
    """As `isin`, which for text takes seconds on a large book."""
    wanted, listed = (pa.array(pd.array(own, dtype="str")) for own in (claim_ids, others))
    return np.array(pc.is_in(wanted, listed))


def _require(holds: Any, claim_ids: Any, rule: str) -> None:
    if not np.all(holds):
        broken = pd.unique(np.asarray(claim_ids)[~np.asarray(holds)])
        raise InputError(f"A claim {rule}; see {some(broken)}.")


def _in_order(claims: pd.DataFrame) -> tuple[pd.DataFrame, Integers]:
    """One order whatever the file's, and no trace of claims that were left out.

    With the claims comes the place that each of those given has among them.
    """
    claims = claims.rename_axis("claim_id")
    # Arrow looks at the claim numbers only where the dates tie, and pandas would rank them all.
    keys = pa.Table.from_pandas(claims[CLAIM_DATES].reset_index(), preserve_index=False)
    by = [(name, "ascending") for name in (*CLAIM_DATES, "claim_id")]
    order = pc.sort_indices(keys, by).to_numpy().astype(np.int64)
    claims, place = claims.take(order), np.empty_like(order)
    place[order] = np.arange(len(order))
    if not claims.index.is_unique:  # which the index remembers, for when it becomes categories
        _require(~claims.index.duplicated(), claims.index, "must be listed once")
    for name in claims.select_dtypes(exclude=["number", "datetime"]):
        claims[name] = claims[name].astype("str").astype("category")
    return claims, place


def _positions(transactions: pd.DataFrame, claim_ids: pd.Index) -> Integers:
    if "claim_id" not in transactions:
        return np.asarray(transactions["claim"])
    given = transactions["claim_id"].astype("category").cat
    listed = pa.array(claim_ids)
    place = pc.index_in(pa.array(given.categories, listed.type), listed)
    claim = np.asarray(place.fill_null(-1))[given.codes]
    _require(claim >= 0, transactions["claim_id"], "with transactions must be listed")
    return np.asarray(claim)


def _by_claim(transactions: pd.DataFrame, claim: Integers, claim_ids: pd.Index) -> pd.DataFrame:
    """Sorted by claim and date; the codes of `claim_id` are positions in the claims table."""
    columns = ["date", "paid", "closed"]
    if "incurred" in transactions and transactions["incurred"].notna().any():
        columns.append("incurred")
    # Any real date lies within 2**19 days of 1970, and a missing one is refused later.
    days = day_number(transactions["date"]).clip(-(2**19), 2**19 - 1)
    order = stable_order(claim * 2**20 + 2**19 + days)
    rows = transactions[columns].astype({"paid": float, "closed": bool}).take(order)
    rows.insert(0, "claim_id", pd.Categorical.from_codes(claim[order], claim_ids))
    return rows.reset_index(drop=True)


def _revised(claims: pd.DataFrame, revisions: pd.DataFrame) -> pd.DataFrame:
    latest = revisions.sort_values("date", kind="stable").drop_duplicates("claim_id", keep="last")
    latest = latest.set_index(latest["claim_id"].astype("str"))
    unchanged = claims[~is_among(claims.index, latest.index)]
    return pd.concat([unchanged, latest[claims.columns]]) if len(latest) else claims
