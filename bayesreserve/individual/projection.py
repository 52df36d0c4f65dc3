"""From posterior draws to reserves: batches of futures, gathered as they come."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve import executor, progress
from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Floats
from bayesreserve.data.periods import DAYS_A_YEAR, day_number, months_after
from bayesreserve.findings import Finding
from bayesreserve.individual.batches import Batches
from bayesreserve.individual.claim_tally import ClaimTally
from bayesreserve.individual.claim_terms import ClaimTerms
from bayesreserve.individual.counts import Counts
from bayesreserve.individual.development import Development, Timeline
from bayesreserve.individual.outlook import PILOT_DRAWS, Outlook, blind_spots
from bayesreserve.inference.fit import Fit, assign_posterior_draws, make_reserves, posterior_arrays
from bayesreserve.reserves.booking import booked, inflated
from bayesreserve.reserves.reserves import Reserves, label_payments

# Quarters while most is paid, then years; the last period takes all that comes later.
PERIOD_ENDS = np.r_[3:60:3, 60 : 12 * 50 + 1 : 12]
YEAR = int((PERIOD_ENDS <= 12).sum())  # periods in the first
PILOT = (2**31,)  # a stream that no batch spawns


def project(development: Development, fit: Fit, draws: int, seed: int) -> Reserves:
    statistics, posterior, terms = fit.condensed.statistics, posterior_arrays(fit), fit.terms
    open_claims, origins = statistics["open_claims"], fit.condensed.position.index.tolist()
    by_claim = terms.by_claim or (terms.one_year and development.follows_claims)
    timeline = _timeline(fit)._replace(by_claim=by_claim)
    available = len(posterior["delay.chance"])
    claim_terms = ClaimTerms(terms, statistics["all_claims"], origins, PERIOD_ENDS)
    behind = assign_posterior_draws(available, draws)
    batches = Batches(
        development, statistics, posterior, timeline, claim_terms, origins, seed, behind
    )
    if terms.one_year and by_claim:
        progress.tell("Sizing the claims for the one-year view")
        pilot = replace(
            batches, behind=assign_posterior_draws(available, PILOT_DRAWS), stream=PILOT
        )
        settled = executor.in_order(pilot.settled, len(pilot.slices), local=True)
        outlook = Outlook(settled, statistics["all_claims"].sizes["claim"], YEAR)
        batches = replace(batches, outlook=outlook)

    payments = np.zeros((draws, 2, len(origins), len(PERIOD_ENDS)))
    cessions = np.zeros(payments.shape) if terms.layers else None
    rbnp = np.zeros((draws, len(origins))) if development.splits_rbnp else None
    counts = Counts(draws, development.event_names, timeline)
    tally = ClaimTally(open_claims.sizes["claim_id"], open_claims.attrs["typical"])
    means: dict[str, float] = {}
    signs = []
    progress.tell("Simulating the run-off", 0)
    results = executor.in_order(batches.simulate, len(batches.slices))
    for own, batch in zip(batches.slices, results, strict=True):
        payments[own] = batch.payments
        tally.add(batch.open_claims)
        counts.add(own, batch.counts)
        for name, amount in batch.amounts.items():
            means[name] = means.get(name, 0) + amount / draws
        if rbnp is not None:
            rbnp[own] = batch.rbnp
        if cessions is not None:
            cessions[own] = batch.cessions
        if batch.signs is not None:
            signs.append(batch.signs)
        progress.tell("Simulating the run-off", min(own.stop / draws, 1))

    kept = np.flatnonzero(payments.any(axis=(0, 1, 2)) | counts.active()).max(initial=3) + 1
    labelled = label_payments(
        payments[..., :kept],
        parts=["rbns", "ibnr"],
        origins=origins,
        period_ends=PERIOD_ENDS[:kept],
        posterior_draw=behind,
    )
    known = open_claims.to_dataframe()
    claims = tally.summary(known.index).join(known)
    if (reasons := development.explain(statistics, posterior)) is not None:
        claims = claims.join(reasons.set_axis(claims.index))
    findings = development.review(statistics, means) + list(claim_terms.findings())
    findings += _unsteady_mean(payments.sum(axis=(1, 2, 3)))
    findings += blind_spots(by_claim, fit.condensed.position) if terms.one_year else []
    reserves = make_reserves(
        fit,
        labelled,
        seed,
        findings,
        counts=counts.labelled(origins, kept),
        claims=claims,
        rbnp=None if rbnp is None else labelled.isel(part=0, period=0, drop=True).copy(data=rbnp),
        cessions=None if cessions is None else labelled.copy(data=cessions[..., :kept]),
    )
    seen = [counts.within(YEAR), *([np.vstack(signs)] if signs else [])]
    reserves = reserves if by_claim else inflated(reserves, terms)
    return booked(reserves, terms, claim_terms.retained_paid(), seen)


def _unsteady_mean(totals: Floats) -> list[Finding]:
    mean, error = totals.mean(), totals.std(ddof=1) / np.sqrt(len(totals))
    if error <= 0.05 * abs(mean):
        return []
    message = (
        f"The mean, {mean:,.0f}, has a simulation error of {error:,.0f}; the median is "
        f"{np.median(totals):,.0f}. Take more draws or, if a few huge futures carry the mean, a "
        "lighter tail or a limit."
    )
    return [Finding("unsteady-mean", "warning", message)]


def _timeline(fit: Fit) -> Timeline:
    valuation = fit.condensed.valuation
    assert isinstance(valuation, pd.Timestamp)
    last_days = day_number(months_after(valuation, PERIOD_ENDS[:-1])) - day_number(valuation) - 1
    period_of_day = np.searchsorted(last_days, np.arange(int(HORIZON * DAYS_A_YEAR) + 1))
    return Timeline(fit.condensed.statistics["origins"]["start"].values, PERIOD_ENDS, period_of_day)
