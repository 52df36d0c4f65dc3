"""Outside estimates that a claim model's simulations are moved towards.

Every simulated payment is multiplied before any terms apply, so claims, cash flows and layers
still add up to the reserve.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayesreserve.arrays import Floats, Integers
from bayesreserve.data.history import history_of, incurred_chain_ladder
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.spec import Spec

FIRMNESS = 4  # of the beta law from which each simulation draws the chain ladder's weight
FURTHEST = 2  # a chain ladder more than this factor from the model is not averaged with it
MOST_STRETCH = 20  # of the model's own tail, to reach a benchmark


class Benchmarks(Spec):
    """What is known of the reserve from outside a claim model.

    Parameters
    ----------
    incurred_chain_ladder : float
        Its weight in the reserve, from 0 to 1. The chain ladder has no tail, so the weight falls
        to nil as the share that the model pays beyond the triangle rises to a half.
    tail : float, optional
        A paid tail factor, from the age of the oldest accident year to ultimate.

    Examples
    --------
    >>> model = br.load_model("landmark").with_settings({"benchmarks.tail": 1.08})
    >>> model.benchmarks
    Benchmarks(incurred_chain_ladder=0.5, tail=1.08)
    """

    incurred_chain_ladder: float = Field(0.0, ge=0, le=1)
    tail: float | None = Field(None, ge=1)

    def condense(
        self, portfolio: Portfolio, position: pd.DataFrame, trusts_estimates: bool
    ) -> dict[str, xr.Dataset]:
        """Internal: the paid to date and the chain ladder's reserve, if they are wanted."""
        ladder = np.nan
        if self.incurred_chain_ladder > 0 and portfolio.has_case_estimates and trusts_estimates:
            history = history_of(portfolio, position.index)
            ladder = incurred_chain_ladder(position, history).sum(skipna=False)
        elif self.tail is None:
            return {}
        known = {"paid": position["paid"].sum(skipna=False), "incurred_chain_ladder": ladder}
        return {"benchmarks": xr.Dataset(attrs=known)}


class Adjustment(NamedTuple):
    """Factors on the simulated payments."""

    tail: Floats  # by origin and period
    ladder: float = 1.0  # the chain ladder's reserve over the model's
    weight: float = 0.0

    @property
    def mean(self) -> float:
        """Of the factor that moves a simulation towards the chain ladder."""
        return 1 + self.weight * (self.ladder - 1)

    def factors(self, simulations: int, rng: np.random.Generator) -> Floats:
        """By simulation, origin and period. Where the methods disagree, the interval widens."""
        weight = np.full(simulations, self.weight)
        if 0 < self.weight < 1:
            weight = rng.beta(FIRMNESS * weight, FIRMNESS * (1 - weight))
        return np.asarray(np.multiply.outer(1 + weight * (self.ladder - 1), self.tail))


def adjustment(
    benchmarks: Benchmarks, known: xr.Dataset, expected: Floats, period_ends: Integers
) -> tuple[Adjustment, list[Finding]]:
    """`expected` is the model's own mean, by accident year and period."""
    in_tail = period_ends > 12 * np.arange(len(expected))[:, None]
    factor, findings = np.ones(expected.shape), []
    if benchmarks.tail is not None:
        own, within = expected[in_tail].sum(), known.attrs["paid"] + expected[~in_tail].sum()
        factor[in_tail] = _stretch(own, within, benchmarks.tail)
        message = (
            f"Payments after the oldest accident year's age are scaled to the benchmark tail "
            f"factor of {benchmarks.tail:g}. The model's own is {1 + own / within:.3f}, so the "
            f"benchmark moves its reserve by about {(benchmarks.tail - 1) * within - own:+,.0f}."
        )
        findings.append(Finding("benchmark-tail", "note", message))

    expected, ladder = expected * factor, known.attrs["incurred_chain_ladder"]
    if pd.isna(ladder) or (total := expected.sum()) <= 0:
        return Adjustment(factor), findings
    weight = benchmarks.incurred_chain_ladder * max(1 - 2 * expected[in_tail].sum() / total, 0)
    said = f"The incurred chain ladder gives {ladder:,.0f} and the claim model about {total:,.0f}"
    if weight and not 1 / FURTHEST < ladder / total < FURTHEST:
        message = (
            f"{said}. They are too far apart to average, so the reserve is the model's alone. "
            "Look in the incurred triangle for a large claim or a change in case reserving."
        )
        return Adjustment(factor), [*findings, Finding("methods-disagree", "warning", message)]
    if weight:
        message = (
            f"{said}, before any terms. The reserve gives the chain ladder a weight of "
            f"{weight:.0%}; set benchmarks.incurred_chain_ladder to change it."
        )
        findings.append(Finding("combined", "note", message))
    return Adjustment(factor, ladder / total, weight), findings


def _stretch(own: float, within: float, tail: float) -> float:
    if tail == 1:
        return 0.0
    if not 0 < (tail - 1) * within < MOST_STRETCH * own:
        raise InputError(
            f"The model's claims have all but closed by the oldest accident year's age: its own "
            f"tail factor is {1 + own / within:.4f}, too far below the benchmark's {tail:g} to be "
            "scaled to it. Leave benchmarks.tail out, or give the tail to a triangle method."
        )
    return (tail - 1) * within / own
