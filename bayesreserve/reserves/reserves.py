"""The predictive distribution of what is still to be paid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesreserve import registry
from bayesreserve.data.periods import MONTHS, Grain, months_after
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.reserves import margins
from bayesreserve.reserves.rates import Curve, as_level, middles
from bayesreserve.reserves.terms import Terms

if TYPE_CHECKING:
    from bayesreserve.data.portfolio import Portfolio
    from bayesreserve.data.triangle import Triangle

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "q99.5": 0.995}
HEADINGS = {
    "total": "Gross",
    "ceded": "Ceded",
    "net": "Net",
    "discounted": "Gross, discounted",
    "ceded_discounted": "Ceded, discounted",
    "net_discounted": "Net, discounted",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reserves:
    """Simulated future payments, as every model's `fit.predict()` gives them.

    Several methods take a `basis`: `total` (gross and undiscounted), `ceded`, `net`,
    `discounted`, `ceded_discounted` or `net_discounted`.

    Attributes
    ----------
    payments
        By `draw`, `part`, `origin` and `period`. The parts are `rbns` and `ibnr`, or `total`
        alone. A period is labelled by the months from the valuation date to its end.
    valuation
        The valuation date. None for a triangle whose origins are not dates.
    position
        By origin: `paid` to date, `case_reserves` and the paid `chain_ladder` reserve.
    counts
        Individual models' draws of `ibnr` claims, `reports` and `events`.
    claims
        Individual models' future payments on each open claim.
    rbnp
        By `draw` and `origin`, the share of `rbns` on open claims that have paid nothing.
    exact
        `mean` and `sd` by origin and part, where the method has formulas.
    tables
        The method's further tables, by title.
    findings
        The findings on the data, the fit and the simulation.
    terms
        The terms that `predict` was given.
    cessions
        The reinsurers' share of `payments`, where the terms have a treaty.
    outlook
        The information available after one year in each simulation, for the one-year view.
    segments
        Each segment's reserves, in the same simulations.
    movement
        The tables of `rolled_from`, by title.
    history
        Internal: the data behind `ultimates` and `triangles`.

    Examples
    --------
    >>> reserves = br.load_model("mack").fit(portfolio).predict(100)
    >>> list(reserves.summary())
    ['mean', 'sd', 'q05', 'q25', 'q50', 'q75', 'q95', 'q99.5']
    >>> reserves.with_discount("3%").bases
    ['total', 'discounted']
    """

    payments: xr.DataArray
    valuation: pd.Timestamp | None
    position: pd.DataFrame
    seed: int
    counts: xr.Dataset | None = None
    claims: pd.DataFrame | None = None
    rbnp: xr.DataArray | None = None
    exact: pd.DataFrame | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    terms: Terms = field(default_factory=Terms)
    cessions: xr.DataArray | None = None
    outlook: xr.DataArray | None = None
    segments: Mapping[str, "Reserves"] = field(default_factory=dict)
    movement: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    history: xr.Dataset | None = None

    def __post_init__(self) -> None:
        if not np.isfinite(self.payments.to_numpy().sum()):  # which needs no copy of them
            raise InputError(
                "Some simulated payments are infinite, so the model's tail is too heavy for these "
                "data. Set a limit, choose a lighter family or tighten the priors."
            )

    @property
    def bases(self) -> list[str]:
        """The bases that the terms allow."""
        lacking = {"ceded", "net"} if self.cessions is None else set()
        lacking |= {"discounted"} if self.terms.discount is None else set()
        return [basis for basis in HEADINGS if lacking.isdisjoint(basis.split("_"))]

    def amounts(self, basis: str = "total") -> xr.DataArray:
        """As `payments`, on a basis. A period's payments are discounted from its middle.

        Parameters
        ----------
        basis
            One of `bases`.
        """
        if basis not in self.bases:
            raise InputError(
                f"These reserves have no basis {basis!r}; choose from {', '.join(self.bases)}. "
                "The others need a discount rate or a treaty in the terms."
            )
        amounts = self.payments
        if self.cessions is not None and basis.startswith(("ceded", "net")):
            amounts = self.cessions if basis.startswith("ceded") else amounts - self.cessions
        if self.terms.discount is not None and basis.endswith("discounted"):
            amounts = amounts * self.terms.discount.factors(middles(amounts["period"]))
        return amounts.rename(basis)

    def totals(self, basis: str = "total") -> xr.DataArray:
        """Each simulation's total.

        Parameters
        ----------
        basis
            One of `bases`.
        """
        return self.amounts(basis).sum(["part", "origin", "period"], skipna=False)

    def summary(self, basis: str = "total") -> pd.DataFrame:
        """Mean, standard deviation and quantiles by origin and part, with `all` and `total`.

        Parameters
        ----------
        basis
            One of `bases`.
        """
        by_part = (
            self.amounts(basis).sum("period", skipna=False).transpose("origin", "part", "draw")
        )
        parts = {"total": by_part.sum("part").to_numpy()}
        parts |= {str(p): by_part.sel(part=p).to_numpy() for p in by_part["part"].to_numpy()}
        if self.rbnp is not None and basis == "total":
            parts["rbnp"] = self.rbnp.transpose("origin", "draw").to_numpy()
        draws = np.stack(list(parts.values()), axis=1)
        draws = np.concatenate([draws, draws.sum(axis=0, keepdims=True)])
        index = pd.MultiIndex.from_product(
            [[*by_part["origin"].to_numpy().tolist(), "all"], list(parts)], names=["origin", "part"]
        )
        table = describe(draws.reshape(len(index), -1), index)
        if self.exact is not None and basis == "total":
            table.update(self.exact[["mean", "sd"]])
        return table

    def ultimates(self) -> pd.DataFrame:
        """The exhibit by origin, with `all`: from paid and case reserves to ultimates and ratios.

        Its `ibnr` is the reserve less the case reserves, as it is booked. That is `ibner`, the
        development on reported claims, plus `pure_ibnr`. What cannot be known is NaN.

        Examples
        --------
        >>> table = br.load_model("mack").fit(portfolio).predict(100).ultimates()
        >>> list(table)[:6]
        ['paid', 'case_reserves', 'incurred', 'reserve', 'ultimate', 'ibnr']
        """
        return registry.convenience("ultimates")(self)

    def triangles(self) -> dict[str, pd.DataFrame]:
        """By title: the data's triangles, link ratios and diagnostics, and the implied pattern.

        Examples
        --------
        >>> tables = br.load_model("mack").fit(portfolio).predict(100).triangles()
        >>> tables["Paid link ratios"].index[-1]
        'Without high and low'
        """
        return dict(registry.convenience("triangles")(self))

    def draws(self) -> pd.DataFrame:
        """A row for each simulation: its total, parts and later years, and its other bases."""
        parts = self._by_origin.sum("origin").to_pandas()
        table = pd.DataFrame({"total": parts.sum(axis=1)})
        if "total" not in parts:
            table[list(parts)] = parts
        years = self._by_period("year", "total").to_pandas()
        table = table.join(years.rename(columns=lambda months: f"year_{months // 12}"))
        table = table.assign(**{basis: self.totals(basis) for basis in self.bases[1:]})
        if self.outlook is not None:
            table["cdr"] = registry.convenience("development result")(self)
        return table

    def cashflows(self, grain: Grain | None = None, basis: str = "total") -> pd.DataFrame:
        """The mean and quantiles of future payments, by period.

        Parameters
        ----------
        grain
            `year` or `quarter`, to merge shorter periods. By default, the model's own periods.
        basis
            One of `bases`.
        """
        paid = self._by_period(grain, basis)
        ends = paid["period"].to_numpy()
        table = describe(paid.to_numpy().T, pd.RangeIndex(1, len(ends) + 1, name="period"))
        table.insert(0, "from_month", np.r_[0, ends[:-1]])
        table.insert(1, "to_month", ends)
        if self.valuation is not None:
            table.insert(2, "period_end", months_after(self.valuation, ends))
        return table

    def variance_split(self) -> pd.Series:
        """The variance of the total that is due to chance (`process`) and to the `parameter`s.

        Simulations that share a posterior draw differ by chance alone, so this is a one-way
        analysis of variance. Both figures carry Monte Carlo error.
        """
        total = self._by_origin.sum(["part", "origin"])
        if "posterior_draw" not in total.coords or total.sizes["draw"] < 4:
            raise InputError("The variance split needs a Bayesian model and at least four draws.")
        groups = pd.Series(total.to_numpy()).groupby(total["posterior_draw"].to_numpy())
        freedom = groups.size() - 1
        variance = float(total.var(ddof=1))
        process = min((groups.var() * freedom).sum() / freedom.sum(), variance)
        return pd.Series({"process": process, "parameter": variance - process}, name="variance")

    def with_discount(self, discount: Any) -> "Reserves":
        """The same simulations under another rate or yield curve.

        Parameters
        ----------
        discount
            A rate, or a file of spot rates, as in `Terms`.
        """
        curve = Terms(discount=discount).discount
        findings = [finding for finding in self.findings if finding.name != "short-curve"]
        return replace(
            self,
            terms=self.terms.model_copy(update={"discount": curve}),
            segments={name: own.with_discount(curve) for name, own in self.segments.items()},
            findings=(*findings, *_curve_findings(self, curve)),
        )

    def duration(self, basis: str = "total") -> float:
        """The mean years to payment, which on a discounted basis is Macaulay's duration.

        Parameters
        ----------
        basis
            One of `bases`.
        """
        means = self.amounts(basis).to_numpy().mean(axis=0).sum(axis=(0, 1))
        years = middles(self.payments["period"])
        return float(means @ years / means.sum()) if means.sum() > 0 else np.nan

    def margins(
        self, confidence: float | Sequence[float] | None = None, basis: str = "total"
    ) -> pd.DataFrame:
        """The mean, value at risk, risk adjustment and tail value at risk.

        Parameters
        ----------
        confidence
            One level or several. By default, that of the terms.
        basis
            One of `bases`.

        Returns
        -------
        DataFrame
            Each measure's `value`, and its Monte Carlo standard `error`.
        """
        levels = np.atleast_1d(self.terms.confidence if confidence is None else confidence)
        return margins.margins(self.totals(basis), [as_level(level) for level in levels])

    def confidence_level(self, amount: float, basis: str = "total") -> pd.Series:
        """The chance that this amount is enough: `value`, and its Monte Carlo `error`.

        Parameters
        ----------
        amount
            The amount that is booked.
        basis
            One of `bases`.
        """
        return margins.confidence_level(self.totals(basis), Terms(booked=amount).booked or 0)

    def one_year(self, basis: str = "total") -> pd.DataFrame:
        """The risk in next year's claims development result, and a cost-of-capital margin.

        Parameters
        ----------
        basis
            One of `bases`.
        """
        return registry.convenience("one year")(self, basis)

    def expenses(self) -> pd.DataFrame:
        """The provision for claims handling expenses, by each method that the terms allow.

        A row has the `volume` of claims or of work, its `rate`, the `provision` and, under a
        discount rate, that provision `discounted`. It is no part of the reserve.

        Examples
        --------
        >>> fit = br.load_model("mack").fit(portfolio)
        >>> fit.predict(100, terms=br.Terms(expenses="6%")).expenses()["rate"].to_dict()
        {'Selected ratio': 0.06}
        """
        return registry.convenience("expenses")(self)

    def rolled_from(self, earlier: Any, data: "Portfolio | Triangle") -> "Reserves":
        """A copy whose `movement` explains the change since an earlier result.

        Parameters
        ----------
        earlier : Fit or Reserves
            The result as `load` gives it. Its reserves alone give the movement, but not its causes.
        data
            The claims or the triangle at this valuation date.
        """
        how = "roll forward" if isinstance(earlier, Reserves) else "explain movement"
        tables, findings = registry.convenience(how)(earlier, self, data)
        return replace(self, movement=tables, findings=(*self.findings, *findings))

    def exhibits(self) -> dict[str, pd.DataFrame]:
        """The figures to book on these terms, as the report and the workbook show them."""
        return dict(registry.convenience("exhibits")(self))

    def _repr_html_(self) -> str:
        return str(registry.convenience("show reserves")(self))

    def __repr__(self) -> str:
        total = self.summary().loc[("all", "total")]
        return (
            f"<Reserves: mean {total['mean']:,.0f}, 90% between {total['q05']:,.0f} and "
            f"{total['q95']:,.0f}, from {self.payments.sizes['draw']:,} draws>"
        )

    @property
    def _by_origin(self) -> xr.DataArray:
        return self.payments.sum("period", skipna=False)

    def _by_period(self, grain: Grain | None, basis: str) -> xr.DataArray:
        paid = self.amounts(basis).sum(["part", "origin"], skipna=False)
        if grain is None:
            return paid
        if grain not in MONTHS:
            raise InputError(f"Unknown grain {grain!r}; choose from {', '.join(MONTHS)}.")
        ends = -(-paid["period"] // MONTHS[grain]) * MONTHS[grain]
        return paid.assign_coords(period=ends).groupby("period").sum().transpose("draw", "period")


def _curve_findings(reserves: Reserves, curve: Curve | None) -> list[Finding]:
    if curve is None or len(curve.years) == 1:
        return []
    size = np.abs(reserves.payments.to_numpy().mean(axis=0).sum(axis=(0, 1)))
    beyond = size[middles(reserves.payments["period"]) > curve.years[-1]].sum()
    if not beyond > 0.01 * size.sum():
        return []
    message = (
        f"{beyond / size.sum():.0%} of the payments fall after the yield curve's last term, "
        f"{curve.years[-1]:g} years, and are discounted at its last rate. Extend the curve."
    )
    return [Finding("short-curve", "warning", message)]


def label_payments(
    values: ArrayLike,
    *,
    parts: Sequence[str],
    origins: Sequence[str],
    period_ends: ArrayLike,
    posterior_draw: ArrayLike | None = None,
) -> xr.DataArray:
    """Name the axes of an array by draw, part, origin and period.

    No period may straddle an anniversary of the valuation date, or the years would be wrong.
    """
    values, ends = np.asarray(values, dtype=float), np.asarray(period_ends, dtype=np.int64)
    if np.any(np.r_[0, ends[:-1]] // 12 != (ends - 1) // 12):
        raise ValueError(f"Periods ending at months {ends} do not fit into years.")
    coords: dict[str, Any] = {
        "draw": np.arange(len(values)),
        "part": list(parts),
        "origin": list(origins),
        "period": ends,
    }
    payments = xr.DataArray(values, coords, dims=list(coords), name="payments")
    if posterior_draw is not None:
        payments.coords["posterior_draw"] = ("draw", np.asarray(posterior_draw))
    return payments


def describe(draws: ArrayLike, index: pd.Index) -> pd.DataFrame:
    """A row of summary figures for each row of draws."""
    draws = np.asarray(draws)
    quantiles = np.quantile(draws, list(QUANTILES.values()), axis=1)
    moments = {"mean": draws.mean(axis=1), "sd": draws.std(axis=1, ddof=1)}
    return pd.DataFrame(moments | dict(zip(QUANTILES, quantiles, strict=True)), index)
