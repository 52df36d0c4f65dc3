"""Antonio and Plat (2010), Micro-level stochastic loss reserving for general insurance.

Their likelihood (11) is a product, with a component for each factor:

    occurrence and delay   (8), with (14) and (12)   `Occurrence`, `Delay`
    events                 (10)                      `Hazards`
    payments               (10), with (19)           `Severity`
    initial reserve        (23)                      `Mix`

Reopenings, recoveries and the calendar effect are additions. See docs/antonio-plat.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import xarray as xr

from bayesreserve.components.calendar import Calendar
from bayesreserve.components.component import Component, Cuts
from bayesreserve.components.hazards import Hazards, Reopening
from bayesreserve.components.mix import Mix
from bayesreserve.components.recoveries import Recoveries
from bayesreserve.components.regression.formula import columns_in
from bayesreserve.components.severity import Severity
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding
from bayesreserve.inference.names import Draws, Statistics, within
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.kernels import events


class Events(Development):
    """A claim pays and settles in a series of events: hazards say when, and severity how much.

    Parameters
    ----------
    bands : tuple of float, optional
        The cuts between the classes of first case estimate. Left out, they are quantiles.
    real_bands : bool
        Take those quantiles in today's money, by the trend in first estimates.
    hazards : Hazards
        When an open claim pays or settles.
    reopening : Reopening
        When a closed claim reopens or pays again.
    severity : Severity
        How large a payment is.
    mix : Mix
        The bands and covariates of unreported claims.
    calendar : Calendar
        The effect that all the payments of a year share.

    Examples
    --------
    >>> from bayesreserve.components import Hazards, Severity
    >>> events = br.Events(hazards=Hazards(), severity=Severity(family="gamma"))
    >>> "severity.mu" in br.ClaimModel(development=events).priors(portfolio).index
    True
    """

    event_names: ClassVar[tuple[str, ...]] = (*Hazards.events, "after closing")
    sampled_in_blocks: ClassVar[bool] = False

    kind: Literal["events"] = "events"
    bands: Cuts | None = None
    real_bands: bool = False
    hazards: Hazards = Hazards()
    reopening: Reopening = Reopening()
    severity: Severity = Severity()
    mix: Mix = Mix()
    calendar: Calendar = Calendar()

    @property
    def components(self) -> Sequence[Component]:
        return self.hazards, self.reopening, self.calendar, self.severity, Recoveries(), self.mix

    def ledger_options(self, portfolio: Portfolio) -> dict[str, Any]:
        formulas = (part.covariates for part in (self.hazards, self.reopening, self.severity))
        used = tuple(name for formula in formulas for name in columns_in(formula) if name != "band")
        own = {"band_cuts": self.bands, "real_bands": self.real_bands, "mix_by": used}
        return super().ledger_options(portfolio) | own

    def condense(self, ledger: Ledger) -> Statistics:
        states = events.states_of(ledger, self.severity.limits(ledger))
        return {**super().condense(ledger), "states": states}

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        today = statistics["states"]
        return [{"states": events.earlier_states(today, ledger, own)} for own in cohorts]

    def simulate(self, batch: Batch) -> None:
        """Section 5.1. Steps (a) and (b), by (21) and (22), gave the `unreported` claims."""
        statistics, draws, unreported, accumulator, rng = batch

        def own(part: Component) -> tuple[xr.Dataset, Draws]:
            return statistics[part.name], within(part.name, draws)

        prices = statistics["states"].get("past_prices")  # those of an earlier cohort's years
        back = 0 if prices is None else len(prices)
        calendar = self.calendar.draw(within("calendar", draws), accumulator.simulations, rng, back)
        if prices is not None:
            calendar[:, :back] += prices.to_numpy()
        laws = events.Laws(
            hazards=self.hazards.draw(*own(self.hazards)),
            reopening=self.reopening.draw(*own(self.reopening))
            if "reopening" in statistics
            else None,
            sizes=self.severity.draw(*own(self.severity)),
            calendar=calendar,
            recoveries=Recoveries().draw(within("recovery", draws), accumulator.simulations),
            inflation=0.0 if back else self.severity.inflation or 0.0,
        )
        # Steps (e) to (h): the next event's time by (24), its type, its payment, and so on again.
        run = events.RunOff(statistics, laws, accumulator, rng)
        run.open_claims()
        run.closed_claims()
        run.unreported(unreported, self.mix.draw(*own(self.mix), unreported, rng))  # (c) and (d)

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return events.review(means)

    def beyond_data(self, statistics: Statistics) -> str:
        return (
            f"is paid over {statistics['states'].attrs['oldest']:.1f} years after report, longer "
            "than any claim has been seen open, so it rests on the last hazards holding"
        )
