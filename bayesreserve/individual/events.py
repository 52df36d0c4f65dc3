"""Antonio and Plat's development: a claim pays and settles in a series of events."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components import recoveries
from bayesreserve.components.bands import initial_bands
from bayesreserve.components.calendar import Calendar
from bayesreserve.components.component import Cuts, Draws, Priors, under, within
from bayesreserve.components.covariates import covariates_of
from bayesreserve.components.formula import columns_in, design
from bayesreserve.components.hazards import Hazards, Reopening
from bayesreserve.components.history import CLOSED, History, history_of
from bayesreserve.components.mix import Mix
from bayesreserve.components.payment_cells import claim_limits, past_payments
from bayesreserve.components.prices import uplift_of
from bayesreserve.components.reports import Unreported
from bayesreserve.components.severity import Severity
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual import event_checks, event_observations, event_sample
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.event_run_off import run_off
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.observations import Observations
from bayesreserve.reading.series import read_index


class Events(Development):
    """Hazards say when a claim pays or settles, and severity how much.

    `bands` are the cuts between initial-reserve bands; left out, they are quantiles.
    """

    event_names: ClassVar[tuple[str, ...]] = (*Hazards.events, "after closing")
    follows_claims: ClassVar[bool] = True

    kind: Literal["events"] = "events"
    bands: Cuts | None = None
    hazards: Hazards = Hazards()
    reopening: Reopening = Reopening()
    severity: Severity = Severity()
    mix: Mix = Mix()
    calendar: Calendar = Calendar()

    def condense(self, portfolio: Portfolio, findings: list[Finding]) -> Statistics:
        history = history_of(portfolio, findings)
        hazards, reopening, severity = self.hazards, self.reopening, self.severity
        covariates, paid = portfolio.claims[portfolio.covariates], history.claims["paid"].to_numpy()
        limit = claim_limits(severity.limit, covariates, paid, findings)
        payments = past_payments(history, limit)
        index = None if severity.index is None else read_index(severity.index)
        uplift = uplift_of(index, severity.inflation, payments["when"], portfolio.valuation)
        payments[["amount", "room"]] *= uplift(payments["when"])[:, None]
        band = initial_bands(portfolio, history, self.bands, uplift, findings)
        used = {c for part in (hazards, reopening, severity) for c in columns_in(part.covariates)}
        named = [
            c for c in covariates.select_dtypes(["number", "category"]) if c in used - {"band"}
        ]
        # A covariate that is left out is the same for all, and so gives no term.
        trusted = covariates_of(portfolio, named, findings).latest().set_axis(covariates.index)
        covariates[named] = trusted.reindex(columns=named, fill_value=1.0)
        if "band" in covariates:
            message = "In formulas, band is the initial-reserve band; rename your column to use it."
            findings.append(Finding("bands", "note", message))
        covariates["band"] = band
        statistics = {
            "hazards": hazards.condense(
                history, design(hazards.covariates, covariates, findings), findings
            ),
            "severity": severity.condense(
                payments, band, design(severity.covariates, covariates, findings)
            ),
            "recovery": recoveries.condense(payments),
            "states": _states(history, limit, portfolio),
            "sample": event_sample.condense(history),
        }
        if ((history.spells["state"] == CLOSED) & (history.spells["event"] >= 0)).any():
            statistics["reopening"] = reopening.condense(
                history, design(reopening.covariates, covariates, findings), findings
            )
        levels = [covariates[c] for c in covariates.select_dtypes("category") if c in used]
        return statistics | {"mix": self.mix.condense(history, [band, *levels])}

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        priors = under("hazards", self.hazards.priors(statistics["hazards"]))
        if "reopening" in statistics:
            priors |= under("reopening", self.reopening.priors(statistics["reopening"]))
        priors |= under("severity", self.severity.priors(statistics["severity"]))
        priors |= under("recovery", recoveries.priors(statistics["recovery"]))
        priors |= under("mix", self.mix.priors(statistics["mix"]))
        return priors | under("calendar", self.calendar.priors() if self.calendar.enabled else {})

    def define(self, statistics: Statistics, priors: Priors) -> None:
        self.hazards.define(statistics["hazards"], within("hazards", priors))
        if "reopening" in statistics:
            self.reopening.define(statistics["reopening"], within("reopening", priors))
        calendar = None
        if self.calendar.enabled:
            information = self.severity.calendar_information(statistics["severity"])
            calendar = self.calendar.define(information, within("calendar", priors))
        self.severity.define(statistics["severity"], within("severity", priors), calendar)
        recoveries.define(statistics["recovery"], within("recovery", priors))
        self.mix.define(statistics["mix"], within("mix", priors))

    def run_off(
        self,
        statistics: Statistics,
        draws: Draws,
        unreported: Unreported,
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> Futures:
        return run_off(self, statistics, draws, unreported, timeline, rng)

    def check(
        self, statistics: Statistics, posterior: Draws, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        return event_checks.check_payments(self.severity, statistics["severity"], posterior, rng)

    def replicate(
        self,
        statistics: Statistics,
        draws: Draws,
        valuation: pd.Timestamp,
        rng: np.random.Generator,
    ) -> Checks:
        rates = self.hazards.rates(statistics["hazards"], within("hazards", draws))
        checks = event_sample.settlement_checks(statistics["sample"], rates, valuation, rng)
        paid = event_checks.pay_again(self.severity, statistics["severity"], draws, rng)
        return checks | event_checks.payment_checks(statistics["severity"], paid, valuation)

    def observations(
        self, statistics: Statistics, draws: Draws, component: str
    ) -> Observations | None:
        if component == "severity":
            return event_observations.payments(self.severity, statistics[component], draws)
        if component == "hazards":
            rates = self.hazards.rates(statistics[component], within(component, draws))
            return event_observations.spells(statistics["sample"], rates)
        return None

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return event_checks.review(statistics["states"], means)


def _states(history: History, limit: np.ndarray, portfolio: Portfolio) -> xr.Dataset:
    """Every claim as it stands: open ones run on, closed ones may reopen, and IBNR resemble any."""
    while_open = history.spells[history.spells["state"] != CLOSED]
    ages = while_open["stop"] - history.claims["report"].to_numpy()[while_open["claim"]]
    columns = history.claims.assign(limit=limit)
    return xr.Dataset(
        {name: ("claim", column.to_numpy()) for name, column in columns.items()},
        attrs={
            "window": history.window,
            "totals_only": int(portfolio.layout == "claims"),
            "oldest": float(ages.max()),
        },
    )
