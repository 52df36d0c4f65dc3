"""From posterior draws to reserves: batches of simulations, gathered as they come."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve import executor, progress
from bayesreserve.arrays import Floats, to_single_precision
from bayesreserve.data.periods import DAYS_A_YEAR, day_number, months_after
from bayesreserve.findings import Finding
from bayesreserve.inference.fit import Fit, assign_posterior_draws, make_reserves, posterior_arrays
from bayesreserve.ledger.clock import HORIZON
from bayesreserve.reserves.booking import booked, inflated
from bayesreserve.reserves.reserves import Reserves, label_payments
from bayesreserve.runoff.accumulator import Timeline
from bayesreserve.runoff.batches import Batches
from bayesreserve.runoff.benchmarks import Benchmarks, adjustment
from bayesreserve.runoff.by_period import ByPeriod
from bayesreserve.runoff.claim_tally import ClaimTally
from bayesreserve.runoff.claim_terms import ClaimTerms
from bayesreserve.runoff.counts import Counts, counts_within
from bayesreserve.runoff.development import Development
from bayesreserve.runoff.one_year_features import PILOT_DRAWS, OneYearFeatures, blind_spots
from bayesreserve.runoff.overridden import Overridden

# Quarters while most is paid, then years; the last period takes all that comes later.
PERIOD_ENDS = np.r_[3:60:3, 60 : 12 * 50 + 1 : 12]
YEAR = int((PERIOD_ENDS <= 12).sum())  # periods in the first
PILOT, OWN_MEAN = (2**31,), (2**31 + 1,)  # streams that no batch spawns
OWN_MEAN_DRAWS = 500
NOTED_TAIL, LARGE_TAIL = 0.01, 0.1  # of the reserve


def project(
    development: Development, benchmarks: Benchmarks, fit: Fit, draws: int, seed: int
) -> Reserves:
    statistics, posterior, terms = fit.condensed.statistics, posterior_arrays(fit), fit.terms
    open_claims, origins = statistics["open_claims"], fit.condensed.position.index.tolist()
    by_claim = terms.by_claim or terms.one_year
    timeline = timeline_of(fit)
    # No kernel reads these, and each batch would copy them.
    posterior = {
        name: own for name, own in posterior.items() if not name.endswith((".raw", "_raw"))
    }
    available = len(posterior["delay.chance"])
    if terms.prices_claims or terms.one_year:
        development.check_follows_claims(statistics)
    is_open = np.flatnonzero(statistics["all_claims"]["open"])
    places = pd.Series(is_open, open_claims.indexes["claim_id"])
    overridden = Overridden(terms.overrides, places, draws, seed)
    claim_terms = ClaimTerms(terms, statistics["all_claims"], origins, PERIOD_ENDS, overridden)
    posterior_draw = assign_posterior_draws(available, draws)
    batches = Batches(
        development,
        statistics,
        posterior,
        timeline,
        claim_terms,
        origins,
        seed,
        posterior_draw,
        by_claim,
    )
    executor.release_memory()
    batches, moved = _towards(benchmarks, batches)
    if terms.one_year:
        progress.tell("Making a pilot run for the one-year view")
        pilot = replace(
            batches, posterior_draw=assign_posterior_draws(available, PILOT_DRAWS), spawn_key=PILOT
        )
        settled = executor.in_order(pilot.settled, len(pilot.slices), local=True)
        one_year = OneYearFeatures(settled, statistics["all_claims"].sizes["claim"], YEAR)
        batches = replace(batches, one_year=one_year)

    shape = draws, 2, len(origins), len(PERIOD_ENDS)
    payments, cessions = ByPeriod(shape), ByPeriod(shape) if terms.layers else None
    rbnp = np.zeros((draws, len(origins))) if development.splits_rbnp else None
    counts = Counts(draws, development.event_names, timeline)
    tally = ClaimTally(open_claims.sizes["claim_id"], open_claims.attrs["typical"])
    means: dict[str, float] = {}
    features = []
    progress.tell("Simulating the run-off", 0)
    executor.release_memory()
    results = executor.in_order(batches.simulate, len(batches.slices))
    for own, batch in zip(batches.slices, results, strict=True):
        payments.add(gross := to_single_precision(batch.payments))
        tally.add(batch.open_claims)
        counts.add(own, batch.counts)
        for name, amount in batch.amounts.items():
            means[name] = means.get(name, 0) + amount / draws
        if rbnp is not None and batch.rbnp is not None:
            rbnp[own] = to_single_precision(batch.rbnp)
        if cessions is not None and batch.cessions is not None:
            # A small net amount would otherwise bear the rounding of two large ones.
            cessions.add(gross - to_single_precision(batch.payments - batch.cessions))
        if batch.features is not None:
            features.append(batch.features)
        progress.tell("Simulating the run-off", min(own.stop / draws, 1))

    executor.release_memory()
    kept = max(YEAR, payments.periods, counts.periods, cessions.periods if cessions else 0)
    paid, numbers = payments.finish(kept), counts.labelled(origins, kept)
    labelled = label_payments(
        paid,
        parts=["rbns", "ibnr"],
        origins=origins,
        period_ends=PERIOD_ENDS[:kept],
        posterior_draw=posterior_draw,
    )
    known = open_claims.to_dataframe()
    claims = tally.summary(known.index).join(known)
    if (reasons := development.explain(statistics, posterior)) is not None:
        if batches.adjustment and batches.adjustment.weight:
            reasons["by_chain_ladder"] = batches.adjustment.mean
        claims = claims.join(reasons.set_axis(claims.index))
    findings = [] if benchmarks.tail else _tail(means, development.beyond_data(statistics))
    findings += [*development.review(statistics, means), *claim_terms.findings(), *moved]
    findings += _unsteady_mean(paid.sum(axis=(1, 2, 3)))
    findings += blind_spots(fit.condensed.position) if terms.one_year else []
    reserves = make_reserves(
        fit,
        labelled,
        seed,
        findings,
        counts=numbers,
        claims=claims,
        rbnp=None if rbnp is None else labelled.isel(part=0, period=0, drop=True).copy(data=rbnp),
        cessions=None if cessions is None else labelled.copy(data=cessions.finish(kept)),
    )
    seen = [counts_within(numbers, YEAR), *([np.vstack(features)] if features else [])]
    reserves = reserves if by_claim else inflated(reserves, terms)
    return booked(reserves, terms, claim_terms.retained_paid(), seen)


def _towards(benchmarks: Benchmarks, batches: Batches) -> tuple[Batches, list[Finding]]:
    """A pilot run finds the model's own mean, and so the factors that move it."""
    if "benchmarks" not in batches.statistics:
        return batches, []
    chosen = assign_posterior_draws(len(batches.posterior["delay.chance"]), OWN_MEAN_DRAWS)
    pilot = replace(batches, posterior_draw=chosen, spawn_key=OWN_MEAN, by_claim=False)
    sums = executor.on_threads(pilot.gross, range(len(pilot.slices)))
    known = batches.statistics["benchmarks"]
    found, findings = adjustment(benchmarks, known, np.sum(sums, axis=0) / len(chosen), PERIOD_ENDS)
    return replace(batches, adjustment=found), findings


def retained_paid(fit: Fit) -> Floats:
    """By origin, what the insurer has paid to date on the fit's terms, net of the layers."""
    claims, origins = fit.condensed.statistics["all_claims"], fit.condensed.position.index.tolist()
    return ClaimTerms(fit.terms, claims, origins, PERIOD_ENDS).retained_paid()


def _tail(means: dict[str, float], beyond_data: str) -> list[Finding]:
    share = abs(means.get("beyond", 0)) / means["total"] if means["total"] > 0 else 0
    if share < NOTED_TAIL:
        return []
    message = (
        f"{share:.0%} of the reserve {beyond_data}. Check that against a longer history, or give a "
        "benchmark tail factor as benchmarks.tail."
    )
    return [Finding("tail", "warning" if share >= LARGE_TAIL else "note", message)]


def _unsteady_mean(totals: Floats) -> list[Finding]:
    mean, error = totals.mean(), totals.std(ddof=1) / np.sqrt(len(totals))
    if error <= 0.05 * abs(mean):
        return []
    message = (
        f"The mean, {mean:,.0f}, has a simulation error of {error:,.0f}; the median is "
        f"{np.median(totals):,.0f}. Take more draws or, if a few huge ones dominate the mean, a "
        "lighter tail or a limit."
    )
    return [Finding("unsteady-mean", "warning", message)]


def timeline_of(fit: Fit) -> Timeline:
    valuation = fit.condensed.valuation
    assert isinstance(valuation, pd.Timestamp)
    last_days = day_number(months_after(valuation, PERIOD_ENDS[:-1])) - day_number(valuation) - 1
    period_of_day = np.searchsorted(last_days, np.arange(int(HORIZON * DAYS_A_YEAR) + 1))
    return Timeline(fit.condensed.statistics["origins"]["start"].values, PERIOD_ENDS, period_of_day)
