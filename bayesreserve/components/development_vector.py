"""A claim's first payment and later ratios, as one skew normal vector of their logs.

This is equation (5) of Pigeon, Antonio and Denuit (2014): the first payment, the payment ratios in
order, then the adjustment ratios from last to first. Ratios past the vector's end are independent,
with one law for each kind: the tail.
"""

from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.random import Generator
from pydantic import Field

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components import vector_means
from bayesreserve.components.component import Component
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.families.skew_normal import MvSkewNormal, SkewNormal, standard_mean
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks, against
from bayesreserve.inference.names import Draws, Priors, Statistics, within
from bayesreserve.inference.observations import Observations
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.periods import Periods
from bayesreserve.ledger.transactions import has_estimate_history

ALIKE = 0.02  # lone first payments whose logs are this close share a row
FEWEST_IN_TAIL = 10  # the vector is shortened until its tail has so many ratios to learn from


class Layout(NamedTuple):
    """How many elements are of `payments`, the first included, and how many of `adjustments`.

    A claim takes at most `factor` ratios from the tail, however many payments it makes past the
    end; nil is no limit. Under a limit each is the tail's geometric average, unless it is `drawn`.
    """

    payments: int
    adjustments: int
    factor: int
    drawn: int

    @property
    def width(self) -> int:
        """The vector proper. The payments' tail follows it, then the adjustments'."""
        return self.payments + self.adjustments

    def place(self, step: Integers, paid: Any) -> Integers:
        """The element of each payment or adjustment, or else its tail's."""
        in_tail = step > np.where(paid, self.payments - 1, self.adjustments)
        return np.where(in_tail, self.width + ~paid, np.where(paid, step, self.width - step))

    def elements(self, payments: int, adjustments: int) -> Integers:
        """The paper's ordered set v, for a claim with so many of each."""
        adjusted = np.arange(self.width - min(adjustments, self.adjustments), self.width)
        return np.append(np.arange(min(payments, self.payments)), adjusted)


class DevelopmentVector(Component):
    """A claim's first payment and later ratios, as one skew normal vector of their logs.

    This is equation (5) of Pigeon, Antonio and Denuit (2014). Alone, it includes the adjustments
    of the case estimate if the claims have a history of them.

    Parameters
    ----------
    family : {"skew-normal", "normal"}
        The vector's law.
    structure : {"neighbours", "first-payment", "diagonal"}
        What is correlated with what: the paper's C, B or A.
    ratios : int
        The most of each kind in the vector. Later ones are the tail.
    tail : {"factor", "ratios"}
        Past the vector's end a claim grows once, or by a ratio for each payment.
    by_size : bool
        Regressions on the claim's size and age give each amount's mean, and the elements are the
        logs of the amounts over those means. The tail is then always `ratios`.
    amounts : int
        It learns from a sample of about so many payments and ratios at most.

    Examples
    --------
    >>> DevelopmentVector(ratios=1).build(portfolio).coords["element"][:2] == (
    ...     "first payment", "payment ratio 1"
    ... )
    True
    """

    name: ClassVar[str] = "vector"
    block: ClassVar[str] = "vector"

    family: Literal["skew-normal", "normal"] = "skew-normal"
    structure: Literal["diagonal", "first-payment", "neighbours"] = "neighbours"
    ratios: int = Field(4, ge=0, le=12)
    tail: Literal["factor", "ratios"] = "factor"
    by_size: bool = False
    amounts: int = Field(20_000, ge=500)

    @property
    def ledger_options(self) -> dict[str, Any]:
        return {"net_recoveries": self.by_size}

    def condense(self, ledger: Ledger) -> xr.Dataset:
        return self.all_statistics(ledger)[self.name]

    def all_statistics(self, ledger: Ledger) -> Statistics:
        periods, findings = ledger.periods, ledger.findings
        claims, payments, estimates = periods.claims, periods.positive_changes("paid"), None
        if ledger.estimates and has_estimate_history(ledger.portfolio):
            estimates = periods.positive_changes("incurred")
        if payments.empty:
            raise InputError("No claim has paid anything. Check the paid column, or value later.")
        logs = _logs(payments, estimates)
        claim, step, paid = (logs[name].to_numpy() for name in ("claim", "step", "paid"))
        lone = (np.bincount(claim)[claim] == 1) & paid
        whole = claims["whole"].to_numpy()
        learnt = self._sampled(whole, claim[~lone], findings)[claim]
        means = vector_means.condense(logs[whole[claim]], periods) if self.by_size else {}
        logs = vector_means.standardised(logs, periods, means) if self.by_size else logs
        ratios, adjustments = (self._length(step[learnt & own]) for own in (paid, ~paid))
        # The paper's factor is a year's growth, which in shorter periods takes several ratios.
        factor = -(-12 // periods.months) if self.tail == "factor" and not self.by_size else 0
        # A shortened vector's tail holds an early ratio, whose spread adds much to its mean.
        layout = Layout(1 + ratios, adjustments, factor, int(ratios < self.ratios))
        element = layout.place(step, paid)
        in_tail = element >= layout.width
        names = ["first payment", *(f"payment ratio {j}" for j in range(1, layout.payments))]
        names += [f"adjustment {j}" for j in range(layout.adjustments, 0, -1)]
        names += ["later payment ratios", "later adjustments"][: 1 + (estimates is not None)]

        # A ratio in the tail is a row of its own.
        row = np.where(in_tail, len(claims) + np.cumsum(in_tail) - 1, claim)
        vectors = np.full((len(claims) + in_tail.sum(), len(names)), np.nan)
        vectors[row, element] = logs["log"]
        known = vectors[: len(claims)][claims["open"], : layout.width]
        alone = pd.DataFrame(vectors[row[learnt & lone]])
        alike = alone.groupby(alone[0] // ALIKE)
        longer = vectors[np.unique(row[learnt & ~lone])]
        vector = xr.Dataset(
            {
                "logs": (("row", "element"), np.vstack([longer, alike.mean()])),
                "claims": ("row", np.r_[np.ones(len(longer), np.int64), alike.size()]),
                "known": (("open_claim", "known_element"), np.nan_to_num(known)),
            },
            {"element": names},
            layout._asdict(),
        )
        return {self.name: vector, **means}

    def open_states(self, statistics: Statistics, periods: Periods, estimates: bool) -> xr.Dataset:
        """Internal: what is `known` of the vectors of claims that are all open."""
        adjusted = periods.positive_changes("incurred") if estimates else None
        logs = _logs(periods.positive_changes("paid"), adjusted)
        logs = vector_means.standardised(logs, periods, statistics) if self.by_size else logs
        layout = layout_of(statistics[self.name])
        known = np.zeros((len(periods.claims), layout.width + 2))
        element = layout.place(logs["step"].to_numpy(), logs["paid"].to_numpy())
        known[logs["claim"], element] = logs["log"]
        return xr.Dataset({"known": (("open_claim", "known_element"), known[:, :-2].copy())})

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        typical = round(float(statistics["logs"][:, 0].weighted(statistics["claims"]).mean()), 3)
        priors = {
            "first_mean": DefaultPrior(
                Prior("Normal", mu=typical, sigma=2), "Mean of the log of the first payment"
            ),
            "ratio_mean": DefaultPrior(
                Prior("Normal", mu=0, sigma=1), "Mean of the log of each ratio"
            ),
            "sd": DefaultPrior(
                Prior("Gamma", alpha=2, beta=2), "Spread of the log of each element", "positive"
            ),
        }
        if self.family == "skew-normal":
            priors["shape"] = DefaultPrior(
                Prior("Normal", mu=0, sigma=3), "Each element's shape; nil is no skew"
            )
        if self._links(layout_of(statistics).width).any():
            priors["link"] = DefaultPrior(
                Prior("Normal", mu=0, sigma=0.75),
                "Dependence of each linked pair of elements; near nil, about their correlation",
            )
        return priors

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        """Means and spreads are sampled in place of locations and scales.

        Near a shape of nil, the location trades off against it along a curved ridge. The means do
        not, which leaves the shape a plateau that NUTS crosses with ease.
        """
        logs, names = statistics["logs"].to_numpy(), statistics["element"].to_numpy()
        size = len(names)
        with pm.Model("vector", coords={"element": names, "other_element": names}):
            first = priors["first_mean"].create("first_mean")
            mean = pt.concatenate(
                [[first], priors["ratio_mean"].create("ratio_mean", shape=size - 1)]
            )
            sd = priors["sd"].create("sd", dims="element")
            shape = pt.zeros(size)
            if "shape" in priors:
                shape = priors["shape"].create("shape", dims="element")
            lean = standard_mean(shape)

            # An upper triangular factor has the same nils as the matrix, for all three structures.
            factor: Any = pt.as_tensor(np.eye(size))
            if "link" in priors:
                linked = np.nonzero(self._links(layout_of(statistics).width))
                factor = factor[linked].set(priors["link"].create("link", shape=len(linked[0])))
            factor *= (sd / pt.sqrt((1 - lean**2) * (factor**2).sum(axis=1)))[:, None]
            scale = pm.Deterministic("scale", factor @ factor.T, dims=("element", "other_element"))
            location = mean - pt.linalg.cholesky(scale) @ lean
            location = pm.Deterministic("location", location, dims="element")
            MvSkewNormal(
                "logs",
                location,
                scale,
                shape,
                ~np.isnan(logs),
                statistics["claims"].to_numpy(),
                observed=np.nan_to_num(logs),
            )

    def guesses(self, statistics: xr.Dataset) -> list[dict[str, Any]]:
        """Where to look for the posterior's peak.

        An element can be explained by a strong shape or by strong links, and by a shape of either
        sign. That leaves minor peaks, far lower than the highest, in which a chain would stick.
        """
        logs = pd.DataFrame(statistics["logs"].to_numpy().repeat(statistics["claims"], axis=0))
        spread, sign = logs.std().fillna(1).clip(lower=0.01), np.where(logs.skew() < 0, -1.0, 1.0)
        moments = {
            "vector::ratio_mean": logs.mean().fillna(0).to_numpy()[1:],
            "vector::sd": spread.to_numpy(),
        }
        if self.family == "normal":
            return [moments]
        shapes = [sign, 3 * sign, 10 * sign, *(3 * sign * (1 - 2 * np.eye(len(sign))))]
        return [moments | {"vector::shape": shape} for shape in shapes]

    def observations(self, statistics: Statistics, draws: Draws) -> Observations:
        """One claim's vector, or one ratio in the tail, at a time."""
        own = statistics[self.name]
        logs, law = own["logs"].to_numpy(), law_of(within(self.name, draws))
        patterns, pattern = np.unique(~np.isnan(logs), axis=0, return_inverse=True)
        log_density = np.zeros((len(law.mu), len(logs)))
        for number, present in enumerate(patterns):
            rows = pattern == number
            log_density[:, rows] = law.select(present).log_density(logs[rows][:, present])
        column = np.repeat(np.arange(len(logs)), own["claims"])
        return Observations(np.nan_to_num(logs), log_density, column)

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        own, law = statistics[self.name], law_of(within(self.name, draws))
        logs = own["logs"].to_numpy().repeat(own["claims"], axis=0)
        patterns, pattern = np.unique(~np.isnan(logs), axis=0, return_inverse=True)
        shown = (~np.isnan(logs)).sum(axis=0) >= FEWEST_IN_TAIL

        def again(one: SkewNormal) -> Floats:
            drawn = np.full(logs.shape, np.nan)
            for number, present in enumerate(patterns):
                rows = np.flatnonzero(pattern == number)
                drawn[np.ix_(rows, present)] = one.select(present).draw(rng, rows.shape)
            return drawn

        def moments(rows: Floats) -> Floats:
            return np.array([np.nanmean(rows[:, shown], axis=0), np.nanstd(rows[:, shown], axis=0)])

        if not shown.any():
            return {}
        replicated = np.array([moments(again(SkewNormal(*one))) for one in zip(*law, strict=True)])
        index = pd.Index(own["element"].to_numpy()[shown], name="Element of the vector")
        return {
            f"{title} of each log": against(actual, replicated[:, place], index)
            for place, (title, actual) in enumerate(
                zip(("Mean", "Spread"), moments(logs), strict=True)
            )
        }

    def _links(self, width: int) -> Any:
        row, column = np.indices((width, width))
        first, next_to = (row == 0) & (column > 0), column == row + 1
        return {"diagonal": first & False, "first-payment": first, "neighbours": first | next_to}[
            self.structure
        ]

    def _length(self, steps: Integers) -> int:
        beyond = (steps[:, None] > np.arange(1, self.ratios + 1)).sum(axis=0)
        return int((beyond >= FEWEST_IN_TAIL).sum())

    def _sampled(self, whole: Any, claim: Integers, findings: list[Finding]) -> Any:
        """The claims to learn from. The skew has no sufficient statistic, so each costs time."""
        share = self.amounts / max(whole[claim].sum(), 1)
        if share >= 1:
            return whole
        message = (
            f"The development vector is learnt from a random {share:.0%} of the claims, which "
            "widens its posterior. Raise development.vector.amounts to use more."
        )
        findings.append(Finding("sampled-claims", "note", message))
        return whole & (np.random.default_rng(0).random(len(whole)) < share)


def _logs(payments: pd.DataFrame, estimates: pd.DataFrame | None) -> pd.DataFrame:
    """Of each payment and adjustment: `claim`, `step`, `log`, and if it is `paid`."""
    rows = [payments.assign(paid=True, log=payments["log_ratio"])]
    if estimates is not None:
        later = estimates[estimates["step"] > 0]
        rows.append(later.assign(paid=False, log=-later["log_ratio"]))
    return pd.concat(rows, ignore_index=True)


def layout_of(statistics: xr.Dataset) -> Layout:
    return Layout(*(int(statistics.attrs[name]) for name in Layout._fields))


def law_of(draws: Draws) -> SkewNormal:
    location = draws["location"]
    return SkewNormal(location, draws["scale"], draws.get("shape", np.zeros_like(location)))
