"""From posterior draws to reserves: batches of futures, simulated on all cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import progress
from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Draws, Floats, Integers
from bayesreserve.components.reports import Unreported, draw_unreported
from bayesreserve.data.periods import DAYS_A_YEAR, day_number, months_after
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.individual.claim_tally import ClaimTally
from bayesreserve.individual.claim_terms import ClaimTerms, Settled
from bayesreserve.individual.counts import Counts
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.outlook import PILOT_DRAWS, Outlook, blind_spots
from bayesreserve.inference.fit import Fit, assign_posterior_draws, make_reserves, posterior_arrays
from bayesreserve.reserves.booking import booked, inflated
from bayesreserve.reserves.reserves import Reserves, label_payments

# Quarters while most is paid, then years; the last period takes all that comes later.
PERIOD_ENDS = np.r_[3:60:3, 60 : 12 * 50 + 1 : 12]
YEAR = int((PERIOD_ENDS <= 12).sum())  # periods in the first
BATCH_ROWS = 250_000  # claims x futures in a batch
MOST_UNREPORTED = 20_000_000
PILOT = (2**31,)  # a stream that no batch spawns


class Batch(NamedTuple):
    draws: slice
    unreported: Unreported
    futures: Futures
    settled: Settled | None  # where the terms need each claim


def project(development: Development, fit: Fit, draws: int, seed: int) -> Reserves:
    statistics, posterior, terms = fit.condensed.statistics, posterior_arrays(fit), fit.terms
    open_claims, origins = statistics["open_claims"], fit.condensed.position.index.tolist()
    by_claim = terms.by_claim or (terms.one_year and development.follows_claims)
    timeline = _timeline(fit)._replace(by_claim=by_claim)
    behind = assign_posterior_draws(len(posterior["delay.chance"]), draws)
    claim_terms = ClaimTerms(terms, statistics["all_claims"], origins, PERIOD_ENDS)
    simulate = partial(_batches, development, statistics, posterior, timeline, claim_terms, seed)
    outlook, signs = None, []
    if terms.one_year and by_claim:
        progress.tell("Sizing the claims for the one-year view")
        pilot = simulate(assign_posterior_draws(len(posterior["delay.chance"]), PILOT_DRAWS), PILOT)
        settled = (batch.settled for batch in pilot if batch.settled)
        outlook = Outlook(settled, statistics["all_claims"].sizes["claim"], YEAR)

    payments = np.zeros((draws, 2, len(origins), len(PERIOD_ENDS)))
    cessions = np.zeros(payments.shape) if terms.layers else None
    counts = Counts(draws, development.event_names, timeline)
    tally = ClaimTally(open_claims.sizes["claim_id"], open_claims.attrs["typical"])
    unpaid = (
        np.equal.outer(open_claims["origin"].values, origins)
        & (open_claims["paid"].values == 0)[:, None]
    )
    rbnp = np.zeros((draws, len(origins))) if development.splits_rbnp else None
    means: dict[str, float] = {}
    progress.tell("Simulating the run-off", 0)
    for batch in simulate(behind, ()):
        # The development's findings set its amounts against its own total, before any terms.
        for name, amounts in (batch.futures.amounts | {"total": batch.futures.payments}).items():
            means[name] = means.get(name, 0) + amounts.sum() / draws
        futures = batch.settled.futures if batch.settled else batch.futures
        payments[batch.draws] = futures.payments
        tally.add(futures.open_claims)
        if rbnp is not None:
            rbnp[batch.draws] = futures.open_claims @ unpaid
        counts.add(batch.draws, batch.unreported, futures.events)
        if batch.settled and cessions is not None:
            cessions[batch.draws] = batch.settled.cessions
        if batch.settled and outlook:
            signs.append(outlook.signs(batch.settled))
        progress.tell("Simulating the run-off", min(batch.draws.stop / draws, 1))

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


def _batches(
    development: Development,
    statistics: Statistics,
    posterior: Draws,
    timeline: Timeline,
    claim_terms: ClaimTerms,
    seed: int,
    behind: Integers,
    stream: tuple[int, ...],
) -> Iterator[Batch]:
    """A future for each posterior draw in `behind`. Another `stream` gives other futures."""
    reports = statistics["reports"]
    rows = statistics["open_claims"].sizes["claim_id"] + _expected_unreported(reports, posterior)
    size = int(np.clip(BATCH_ROWS // (rows + 1), 1, 250))
    batches = [slice(start, start + size) for start in range(0, len(behind), size)]

    def simulate(number: int) -> Batch:
        # A stream for each batch makes the result the same on any number of cores.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, *stream)))
        own = {name: values[behind[batches[number]]] for name, values in posterior.items()}
        unreported = draw_unreported(
            reports, own["occurrence.intensity"], own["delay.chance"], rng, own.get("delay.drift")
        )
        futures = development.run_off(statistics, own, unreported, timeline, rng)
        settled = claim_terms.settle(futures) if timeline.by_claim else None
        return Batch(batches[number], unreported, futures, settled)

    return _in_order(simulate, batches)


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


def _expected_unreported(reports: xr.Dataset, posterior: Draws) -> float:
    by_period = posterior["delay.chance"] @ reports["unseen"].to_numpy().T
    expected = (posterior["occurrence.intensity"] * by_period).sum(axis=1)
    if not expected.max() < MOST_UNREPORTED:
        raise InputError(
            f"The posterior allows {expected.max():.3g} unreported claims: the history is too "
            "short to fix the reporting delay. Give delay.mu and delay.sigma firm priors."
        )
    return float(expected.mean())


def _in_order(task: Callable[[int], Any], batches: Sequence[slice]) -> Iterator[Any]:
    """Results in order, with few tasks in hand: that bounds memory and lets Ctrl-C through."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    running: deque[Future[Any]] = deque()
    with ThreadPoolExecutor(cores) as pool:
        for number in range(len(batches)):
            running.append(pool.submit(task, number))
            if len(running) > cores:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
