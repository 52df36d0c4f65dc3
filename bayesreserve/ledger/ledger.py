"""A portfolio in the shapes that models ask for. Each is made once, when it is first needed."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import pandas as pd
import xarray as xr

from bayesreserve.data.periods import MONTHS, Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.executor import release_memory
from bayesreserve.findings import Finding
from bayesreserve.ledger.bands import bands_of, first_estimates, without_growth
from bayesreserve.ledger.covariates import Covariates, covariates_of
from bayesreserve.ledger.estimates import LEFT_OUT, missing_estimates
from bayesreserve.ledger.landmarks import Panel
from bayesreserve.ledger.payments import past_payments
from bayesreserve.ledger.periods import Periods, periods_of
from bayesreserve.ledger.prices import Uplift, uplift_of
from bayesreserve.ledger.reports import count_reports
from bayesreserve.ledger.spells import History, history_of
from bayesreserve.ledger.transactions import daily_transactions
from bayesreserve.reading.series import read_index


@dataclass(frozen=True, eq=False, repr=False)
class Ledger:
    """Each claim's history, as a component's `condense` receives it.

    Times are in years from the end of the valuation day, so the past is negative. A `claim` is a
    position in `portfolio.claims`. The options are set by the model and its components.

    Parameters
    ----------
    portfolio
        The claims, as known at the valuation date.
    findings
        What a reviewer should know. A component appends its own.
    accident_grain, single_lags
        The accident periods of `reports`, and how many of the first lags have a class each.
    grain
        The length of `periods`. Left out, it suits the length of the history.
    estimates
        Whether a component that can use the history of case estimates should.
    net_recoveries
        In `periods`, take each recovery off the payments before it.
    band_cuts
        The cuts between `bands`. Left out, they are quantiles.
    real_bands
        With neither cuts nor an index, put the first estimates in today's money by their own trend.
    price_index, inflation
        A file of past prices and their future growth. They put `payments` and `bands` in the
        money of the valuation date.
    mix_by
        The covariates that, with its band, say what kind of claim one is.

    Examples
    --------
    >>> ledger = Ledger(portfolio)
    >>> list(ledger.history.claims)
    ['accident', 'report', 'dated', 'state', 'since', 'paid']
    >>> ledger.periods.months
    12
    """

    portfolio: Portfolio
    findings: list[Finding] = field(default_factory=list)
    _: KW_ONLY
    accident_grain: Grain = "month"
    single_lags: int = 9
    grain: Grain | None = None
    estimates: bool = True
    net_recoveries: bool = False
    band_cuts: tuple[float, ...] | None = None
    real_bands: bool = False
    price_index: str | None = None
    inflation: float | None = None
    mix_by: tuple[str, ...] = ()

    @cached_property
    def transactions(self) -> pd.DataFrame:
        """By claim and day: `claim`, `date`, `time`, `paid`, `closed`, `closes` and `incurred`."""
        return daily_transactions(self.portfolio)

    @cached_property
    def history(self) -> History:
        """A row for each of its `claims`, and for each of their `spells` between events."""
        history = history_of(self.portfolio, self.transactions, self.findings)
        release_memory()
        return history

    @cached_property
    def reports(self) -> xr.Dataset:
        """The `count` of claims by `accident_period` and `lag`, with the exposure `seen` by now."""
        months = MONTHS[self.accident_grain]
        return count_reports(self.portfolio, months, self.single_lags, self.findings)

    @cached_property
    def payments(self) -> pd.DataFrame:
        """Each payment or recovery: `claim`, `when`, `amount`, `kind` and development `year`."""
        rows = past_payments(self.history)
        return rows.assign(amount=rows["paid"] * self.uplift(rows["when"]))

    @cached_property
    def bands(self) -> pd.Series:
        """Each claim's class of first case estimate."""
        first = first_estimates(self.portfolio, self.transactions, self.history, self.uplift)
        if first is not None and self.real_bands and not (self.band_cuts or self.price_index):
            first = without_growth(first, self.history)
        return bands_of(self.portfolio, first, self.band_cuts, self.findings)

    @cached_property
    def periods(self) -> Periods:
        """The `claims` in discrete time, with their `levels` at the ends of periods."""
        periods = periods_of(
            self.portfolio, self.transactions, self.history, self.grain, self.findings
        )
        return periods.net_of_recoveries() if self.net_recoveries else periods

    @cached_property
    def landmarks(self) -> Panel:
        """Any claim's state at evenly spaced past dates."""
        panel = Panel(self.portfolio, self.transactions, self.history)
        panel.has_estimates &= not self.warn_of_missing_estimates(LEFT_OUT)
        release_memory()
        return panel

    def warn_of_missing_estimates(self, consequence: str) -> bool:
        """Internal: whether case estimates begin late or stop, which then has this consequence."""
        found = missing_estimates(self.portfolio, self.transactions, self.history, consequence)
        self.findings.extend(found)
        return bool(found)

    def covariates(self, names: Sequence[str] | None = None) -> Covariates:
        """The claims' covariates, with the levels that cannot be trusted pooled.

        Parameters
        ----------
        names
            The covariates that are wanted, or None for all of them.
        """
        return covariates_of(self.portfolio, names, self.findings)

    def formula_columns(self, names: Sequence[str]) -> pd.DataFrame:
        """A row for each claim, with its `band` and its covariates.

        Parameters
        ----------
        names
            The covariates to check for recoded or rare levels.
        """
        columns = self.portfolio.claims[self.portfolio.covariates]
        if "band" in columns:
            message = "In formulas, band is the initial-reserve band; rename your column to use it."
            self.findings.append(Finding("bands", "note", message))
        usable = columns.select_dtypes(["number", "category"])
        checked = [name for name in usable if name in names and name != "band"]
        # A covariate that is left out is the same for all, and so gives no term.
        trusted = self.covariates(checked).latest().reindex(columns=checked, fill_value=1.0)
        return columns.assign(**trusted.set_axis(columns.index), band=self.bands)

    @cached_property
    def uplift(self) -> Uplift:
        """Internal: what one unit at any past time is worth at the valuation date."""
        index = None if self.price_index is None else read_index(self.price_index)
        when = self.history.spells.query("paid != 0")["when"]
        return uplift_of(index, self.inflation, when, self.portfolio.valuation)
