"""From a portfolio to the rows of each sub-model, and the open claims that they are to predict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.components.regression.curves import table_of
from bayesreserve.components.taylor import measures
from bayesreserve.components.taylor.measures import (
    BASELINE,
    CALENDAR,
    DELAY,
    ESTIMATE,
    WAIT,
    Measures,
)
from bayesreserve.components.taylor.records import Records, records_of
from bayesreserve.components.taylor.settings import TaylorSettings
from bayesreserve.components.taylor.sub_models import FEWEST, SubModels
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.estimates import MISLEADS
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.open_claims import paid_after_closing
from bayesreserve.ledger.transactions import CENT, has_estimate_history

SMALL = 0.25  # the quantile of the case estimates below which the ratio may change with them


def condense(settings: TaylorSettings, ledger: Ledger) -> Statistics:
    portfolio, findings = ledger.portfolio, ledger.findings
    if settings.sizes != "paids" and not has_estimate_history(portfolio):
        raise InputError(
            "This model needs the history of each claim's case estimate, and the data have none. "
            "Add an incurred column to the transactions, or choose taylor-paids."
        )
    if (closed := int((~portfolio.balances["open"]).sum())) < FEWEST:
        raise InputError(
            f"Only {closed} claims are closed, and this model learns from at least {FEWEST}. Give "
            "the claims' closing dates or status, or choose a triangle method such as odp."
        )
    if settings.sizes != "paids":
        ledger.warn_of_missing_estimates(MISLEADS)
    records = records_of(ledger)
    findings += paid_after_closing(ledger)
    covariates = ledger.covariates(settings.covariates).first_recorded()
    rows = _Rows(
        covariates, records, settings, _is_outstanding(portfolio, records, settings, findings)
    )
    blocks = rows.sizes() | rows.finalisation()
    states = rows.open_claims()
    if rows.make.sampled:
        message = (
            f"{some(rows.make.sampled)} learnt from {settings.rows:,} rows drawn at random, so the "
            "posterior is wider than it need be. Raise development.rows to use more."
        )
        findings.append(Finding("sampled-rows", "note", message))
    bare = int((states["estimate"] == 0).sum())
    if settings.sizes != "paids" and bare and "unestimated" not in blocks:
        message = (
            f"{bare:,} open claims have a nil case estimate, and too few finalised claims show "
            "what such claims cost. They are sized like unreported claims."
        )
        findings.append(Finding("nil-estimates", "warning", message))
    return blocks | {"states": states, "calendar": rows.make.calendar}


def earlier_states(
    settings: TaylorSettings, today: xr.Dataset, ledger: Ledger, cohorts: Sequence[Cohort]
) -> list[Statistics]:
    """Each cohort's `states`, with its periods counted from its own date."""
    covariates = ledger.covariates(settings.covariates).first_recorded()
    rows = _Rows(covariates, records_of(ledger), settings, bool(today.attrs["outstanding"]))
    return [{"states": rows.earlier_claims(cohort)} for cohort in cohorts]


def _is_outstanding(
    portfolio: Portfolio, records: Records, settings: TaylorSettings, findings: list[Finding]
) -> bool:
    """Whether to model what is paid after a record, and not the whole cost."""
    if portfolio.layout == "claims" and settings.basis == "outstanding":
        raise InputError(
            "The basis 'outstanding' needs the date of each payment. Give the transactions, or "
            "set development.basis to 'ultimate'."
        )
    paid, is_open = records.claims["paid"], records.claims["open"]
    so_far, whole = paid[is_open].mean(), paid[~is_open].mean()
    if settings.sizes != "paids" or not (whole > 0 and so_far > settings.part_paid * whole):
        return settings.basis == "outstanding"
    outstanding = settings.basis != "ultimate" and portfolio.layout != "claims"
    message = (
        f"The average open claim has already paid {so_far:,.0f}, and the average finalised claim "
        f"cost {whole:,.0f}. The paper's model ignores what an open claim has paid, "
    )
    if outstanding:
        message += "so here what is still to be paid is modelled instead (development.basis)."
    else:
        message += (
            "so its reserve can be far too low, or below zero. With dated payments, set "
            "development.basis to 'outstanding'."
        )
    findings.append(Finding("part-payments", "note" if outstanding else "warning", message))
    return outstanding


class _Rows:
    def __init__(
        self,
        covariates: pd.DataFrame,
        records: Records,
        settings: TaylorSettings,
        outstanding: bool,
    ) -> None:
        self.records, self.claims, self.settings = records, records.claims, settings
        self.rng = np.random.default_rng(settings.record_seed)
        self.static, levels = measures.of_covariates(covariates)
        self.estimated, self.outstanding = settings.sizes != "paids", outstanding
        paid = self.claims["paid"]
        self.usual = paid[paid > 0].median()
        past = int(np.ceil((1 - self.claims["entry"].min()) * records.months / 12))
        paths = calendar.paths(past, settings.persistence)
        self.make = SubModels(settings, levels, paths, self.rng)
        self.sampled = records.one_each(self.rng)
        estimates = self.estimate(self.sampled)
        self.small = np.quantile(estimates[estimates > 0], SMALL) if estimates.any() else 1.0

    def estimate(self, states: pd.DataFrame) -> Floats:
        amount = (states["incurred"] - self.outstanding * states["paid"]).to_numpy()
        return np.where(amount >= CENT, amount, 0.0)

    def sizes(self) -> dict[str, xr.Dataset]:
        """Section 3 on every finalised claim, and sections 4 and 7.2 on one record of each."""
        claim = np.flatnonzero(self.claims["seen"])
        cost, rows = self.claims["paid"].to_numpy()[claim], self._at_finalisation(claim)
        blocks = {
            "size": self.make.amount("size", rows, cost),
            "nil": self.make.nil("nil", rows, cost),
        }
        rows |= {name: values[claim] for name, values in self.static.items()}
        if self.estimated or self.outstanding:
            claim, period = self.sampled["claim"].to_numpy(), self.sampled["period"].to_numpy()
            cost = self.claims["paid"].to_numpy()[claim]
            cost = cost - self.outstanding * self.sampled["paid"].to_numpy()
            rows = self._at_finalisation(claim) | self._of_state(self.sampled)
            wait = self.claims["closing"].to_numpy()[claim] - period
            rows[WAIT] = measures.of_wait(wait, self.records.months)
        elif not self.static:
            return blocks
        if not self.estimated:
            blocks["open_size"] = self.make.amount("open_size", rows, cost)
            return blocks | {"open_nil": self.make.nil("open_nil", rows, cost)}

        estimate, log_estimate = self.estimate(self.sampled), rows.pop(ESTIMATE)
        blocks["open_nil"] = self.make.nil("open_nil", rows, cost)
        if np.sum(cost[estimate == 0] >= CENT) >= FEWEST:
            blocks["unestimated"] = self.make.amount("unestimated", rows, cost * (estimate == 0))
        name = "ratio" if self.settings.sizes == "incurreds" else "unified"
        rows |= {ESTIMATE: log_estimate} if name == "unified" or self.settings.ratio_by_size else {}
        return blocks | {name: self.make.amount(name, rows, cost * (estimate > 0), estimate)}

    def finalisation(self) -> dict[str, xr.Dataset]:
        """Section 5. Each period at risk is one row, however many estimates came before it."""
        by_claim = self.settings.finalisation == "hazards"
        blocks, dynamic = {}, self.estimated or self.outstanding
        for name in ("finalisation", "open_finalisation"):
            claim, period = self.records.at_risk(on_reporting=name == "finalisation")
            start = self.claims["report" if by_claim else "origin"].to_numpy()[claim]
            rows = {
                BASELINE: np.log1p(period - start),
                CALENDAR: measures.middle_of(period, self.records.months),
            }
            if by_claim:
                rows[DELAY] = measures.of_delay(self.claims["delay"].to_numpy()[claim])
            ends = (self.claims["closing"].where(self.claims["seen"]).to_numpy()[claim]) == period
            if name == "open_finalisation":
                if not (by_claim and (self.static or dynamic) and ends.sum() >= FEWEST):
                    break
                rows |= {own: values[claim] for own, values in self.static.items()}
                if dynamic:
                    # The future knows only today's state, so each row looks back at random.
                    seen = self.rng.integers(self.claims["entry"].to_numpy()[claim], period)
                    rows |= self._of_state(self.records.states(claim, seen))
                    rows[WAIT] = measures.of_wait(period - seen, self.records.months)
                    rows = {own: rows[own] for own in rows if own not in ("age", "small estimate")}
                    if self.settings.hazard_by_wait:
                        rows |= measures.crossed(rows, measures.FADING)
            blocks[name] = self.make.hazard(name, rows, ends)
        return blocks

    def open_claims(self) -> xr.Dataset:
        claims, records = self.claims[self.claims["open"]], self.records
        states = records.states(claims.index.to_numpy(), np.zeros(len(claims), np.int64))
        columns = {
            name: claims[name].to_numpy()
            for name in ("accident", "origin", "report", "delay", "paid")
        }
        columns["estimate"] = self.estimate(states)
        about = {
            "months": records.months,
            "final_share": records.final_share(),
            "lateness": records.lateness(),
            "outstanding": int(self.outstanding),
            "largest": float(
                max(self.claims["paid"].max(), columns["estimate"].max(initial=0) * self.estimated)
            ),
            "oldest": int(1 + (self.claims["closing"] - self.claims["report"]).max()),
        }
        return xr.Dataset(
            {name: ("row", values) for name, values in columns.items()}
            | {
                "origin_end": ("period", records.origin_ends),
                "progress": ("period", records.progress),
            },
            attrs=about,
        ).merge(table_of(self._of_state(states)))

    def earlier_claims(self, cohort: Cohort) -> xr.Dataset:
        records, claims = self.records, self.claims.iloc[cohort.claim]
        back = cohort.periods_back(records.periods)
        states = records.states(cohort.claim, np.maximum(claims["report"].to_numpy(), -back))
        columns = {
            "accident": claims["accident"] + cohort.years,
            "origin": (claims["origin"] + back).clip(upper=0),
            "report": (claims["report"] + back).clip(upper=0),
            "delay": claims["delay"],
            "paid": states["paid"],
            "estimate": self.estimate(states),
        }
        return xr.Dataset(
            {name: ("row", np.asarray(values)) for name, values in columns.items()}
            | {
                "origin_end": ("period", records.origin_ends[:-back] - cohort.time),
                "progress": ("period", records.progress_at(-back)[:-back]),
            },
            attrs={"periods_back": back},
        ).merge(table_of(self._of_state(states)))

    def _at_finalisation(self, claim: Integers) -> Measures:
        reached, closing, origin, delay = (
            self.claims[name].to_numpy()[claim]
            for name in ("operational_time", "closing", "origin", "delay")
        )
        every = measures.of_finalisation(reached, closing, origin, delay, self.records.months)
        chosen = self.settings.time_covariates
        return {name: every[name] for setting in chosen for name in measures.OF_SETTING[setting]}

    def _of_state(self, states: pd.DataFrame) -> Measures:
        rows = {name: values[states["claim"]] for name, values in self.static.items()}
        rows["age"] = np.log1p(states["age"].to_numpy())
        if self.estimated:
            rows |= measures.of_estimate(states, self.estimate(states), self.small)
        elif self.outstanding:
            rows |= measures.of_paid(states, self.usual)
        return rows
