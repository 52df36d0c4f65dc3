"""Taylor, McGuire and Sullivan, Individual claim loss reserving conditioned by case estimates.

    operational time                   (3.2)           `components/taylor/records.py`
    the cost of a finalised claim      (3.6), (3.9)    `nil`, `size`, `open_nil`, `open_size`
    the cost over the case estimate    (4.1)           `ratio`, `unestimated`
    when a claim is finalised          (5.1), (5.4)    `finalisation`, `open_finalisation`
    paids and incurreds in one         (7.3) to (7.9)  `unified`
    their blend                        (7.1), (7.2)    the model of kind `weighted`

See docs/taylor.md.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import pandas as pd
from numpy.random import Generator

from bayesreserve.components.component import Checked
from bayesreserve.components.regression.regression import Regression
from bayesreserve.components.taylor import checks
from bayesreserve.components.taylor.records import grain_of
from bayesreserve.components.taylor.regressions import NAMES, CurveRegression
from bayesreserve.components.taylor.settings import TaylorSettings
from bayesreserve.components.taylor.statistics import condense, earlier_states
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.inference.observations import Observations
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.kernels import finalisation, finalisation_cashflows


class Taylor(TaylorSettings, Development):
    """A claim draws when it is finalised, and then what it costs in all.

    Parameters
    ----------
    sizes : {"paids", "incurreds", "unified"}
        Which of the paper's models gives the cost.
    finalisation : {"hazards", "aggregate"}
        By each claim's own hazard, or by one for its accident period.
    basis : {"ultimate", "outstanding"}, optional
        Model the whole cost, or what is still to be paid. Left out, it suits the data.
    part_paid : float
        With no `basis`, the paids model takes `outstanding` where the average open claim has paid
        over this share of the average finalised claim's cost.
    ratio_by_size : bool
        The age-to-ultimate ratio has a curve in the estimate, which changes with the wait.
    hazard_by_wait : bool
        What a claim's state says of its hazard changes with the time since that state.
    cap_wait : bool
        In a cost, cap the wait at the longest seen in claims with as large a share paid.
    timing : {"spread", "finalisation"}
        Pay over the claim's life, or all at its end as in the paper.
    grain : {"quarter", "month", "year"}
        The periods.
    time_covariates : tuple of str
        Of `operational_time`, `inflation`, `delay`, `development` and `accident`.
    covariates : tuple of str, optional
        The static ones. Left out, all the claims' columns.
    variance_power : dict
        For `size`, `unestimated`, `ratio` and `unified`. The defaults are the paper's.
    persistence : float
        The share of a change in inflation that lasts into the next year.
    cap : float
        No claim is expected to cost more than so many times the largest on record.
    record_seed : int
        Picks each finalised claim's record.
    rows : int
        A regression learns from a sample of at most so many.
    posterior : {"laplace", "nuts"}
        The first is checked, and NUTS takes over if it fails.

    Examples
    --------
    >>> model = br.ClaimModel(development=br.Taylor(sizes="unified"))
    >>> "unified.paids_weight_sd" in model.priors(portfolio).index
    True
    """

    event_names: ClassVar[tuple[str, ...]] = finalisation_cashflows.EVENTS
    claims_interact: ClassVar[bool] = True  # through operational time
    plug_ins: ClassVar[tuple[str, ...]] = (
        "the gamma shapes that weigh the rows of each regression on amounts",
    )

    kind: Literal["taylor"] = "taylor"

    def regressions(self, statistics: Statistics) -> Sequence[Regression]:
        return [CurveRegression(name, statistics) for name in NAMES if name in statistics]

    def ledger_options(self, portfolio: Portfolio) -> dict[str, Any]:
        return {"grain": grain_of(portfolio, self.grain)}

    def condense(self, ledger: Ledger) -> Statistics:
        return condense(self, ledger)

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        return earlier_states(self, statistics["states"], ledger, cohorts)

    def simulate(self, batch: Batch) -> None:
        """Section 8.3.1: each claim's period of finalisation, its operational time and its cost."""
        statistics, draws, unreported, accumulator, rng = batch
        finalisation.RunOff(self, statistics, draws, rng).run(unreported, accumulator)

    def check(self, statistics: Statistics, posterior: Draws, rng: Generator) -> Checked:
        return checks.tables(statistics, posterior), checks.large_estimates(statistics, posterior)

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        return checks.replicate(statistics, draws, valuation, rng)

    def observations(self, statistics: Statistics, draws: Draws, name: str) -> Observations | None:
        return checks.observations(statistics, draws, name)

    def beyond_data(self, statistics: Statistics) -> str:
        return (
            "is on claims that are finalised at a greater age or operational time than any in the "
            "data, where hazards and sizes are extrapolated"
        )
