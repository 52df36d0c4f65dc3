"""From posterior draws to reserves: batches of futures, simulated on all cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import progress
from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Draws, Floats
from bayesreserve.components.reports import Unreported, draw_unreported
from bayesreserve.data.periods import DAYS_A_YEAR, day_number, months_after
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.individual.claim_tally import ClaimTally
from bayesreserve.individual.development import Development, Futures, Timeline
from bayesreserve.inference.fit import Fit, assign_posterior_draws, make_reserves, posterior_arrays
from bayesreserve.reserves.reserves import Reserves, label_payments

# Quarters while most is paid, then years; the last period takes all that comes later.
PERIOD_ENDS = np.r_[3:60:3, 60 : 12 * 50 + 1 : 12]
BATCH_ROWS = 250_000  # claims x futures in a batch
MOST_UNREPORTED = 20_000_000


def project(development: Development, fit: Fit, draws: int, seed: int) -> Reserves:
    statistics, posterior = fit.condensed.statistics, posterior_arrays(fit)
    reports, open_claims = statistics["reports"], statistics["open_claims"]
    timeline = _timeline(fit)
    behind = assign_posterior_draws(len(posterior["delay.chance"]), draws)
    rows = open_claims.sizes["claim_id"] + _expected_unreported(reports, posterior)
    size = int(np.clip(BATCH_ROWS // (rows + 1), 1, 250))
    batches = [slice(start, start + size) for start in range(0, draws, size)]

    def simulate(number: int) -> tuple[Futures, Unreported]:
        # A stream for each batch makes the result the same on any number of cores.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        own = {name: values[behind[batches[number]]] for name, values in posterior.items()}
        unreported = draw_unreported(
            reports, own["occurrence.intensity"], own["delay.chance"], rng, own.get("delay.drift")
        )
        return development.run_off(statistics, own, unreported, timeline, rng), unreported

    origins, periods = fit.condensed.position.index.tolist(), len(PERIOD_ENDS)
    payments = np.zeros((draws, 2, len(origins), periods))
    events = np.zeros((draws, len(development.event_names), periods), dtype=np.int32)
    ibnr, reported = np.zeros((draws, len(origins)), np.int32), np.zeros((draws, periods), np.int32)
    tally = ClaimTally(open_claims.sizes["claim_id"], open_claims.attrs["typical"])
    means: dict[str, float] = {}
    progress.tell("Simulating the run-off", 0)
    for batch, (futures, unreported) in zip(batches, _in_order(simulate, batches), strict=True):
        payments[batch], events[batch] = futures.payments, futures.events
        tally.add(futures.open_claims)
        np.add.at(ibnr[batch], (unreported.future, timeline.origin_of(unreported.accident)), 1)
        day = np.minimum(unreported.report, HORIZON) * DAYS_A_YEAR
        np.add.at(reported[batch], (unreported.future, timeline.period_of_day[day.astype(int)]), 1)
        for name, amounts in futures.amounts.items():
            means[name] = means.get(name, 0) + amounts.sum() / draws
        progress.tell("Simulating the run-off", min(batch.stop / draws, 1))

    active = payments.any(axis=(0, 1, 2)) | events.any(axis=(0, 1)) | reported.any(axis=0)
    kept = np.flatnonzero(active).max(initial=3) + 1
    labelled = label_payments(
        payments[..., :kept],
        parts=["rbns", "ibnr"],
        origins=origins,
        period_ends=PERIOD_ENDS[:kept],
        posterior_draw=behind,
    )
    counts = xr.Dataset(
        {
            "ibnr": (("draw", "origin"), ibnr),
            "reports": (("draw", "period"), reported[:, :kept]),
            "events": (("draw", "event", "period"), events[..., :kept]),
        },
        {dim: labelled[dim].to_numpy() for dim in ("draw", "origin", "period")}
        | {"event": list(development.event_names)},
    )
    known = open_claims.to_dataframe()
    claims = tally.summary(known.index).join(known)
    if (reasons := development.explain(statistics, posterior)) is not None:
        claims = claims.join(reasons.set_axis(claims.index))
    findings = development.review(statistics, means | {"total": payments.sum() / draws})
    findings += _unsteady_mean(payments.sum(axis=(1, 2, 3)))
    return make_reserves(fit, labelled, seed, findings, counts=counts, claims=claims)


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
