"""What the models in discrete time share: the claims to run off, and their payments' dates."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesreserve.components import stream
from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Floats, Integers
from bayesreserve.components.period_ledger import CENT, PeriodLedger
from bayesreserve.components.reports import Unreported
from bayesreserve.components.stream import CLOSING, COUNT, FIRST, GAP, NIL_CLOSING, Prospects
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.families import counts
from bayesreserve.findings import Finding
from bayesreserve.individual.claim_log import ClaimLog
from bayesreserve.individual.development import IBNR, RBNS, Futures, Statistics, Timeline
from bayesreserve.jit import compiled

EVENTS = ("periods with payment", "closings")
LATEST = 200  # claims, whose policy terms the unreported ones take
BEYOND_DATA = 0.1  # of the reserve
OLDER = 0.1  # of what open claims have paid


class Runners(NamedTuple):
    """A row for each open and each unreported claim of each future, in order of future.

    An unreported `claim` is -1, and has been `quiet` for -1 periods since the `last`, its report.
    It has `made` so many payments, and `goes_on` is the chance of another.
    """

    future: Integers
    claim: Integers
    origin: Integers
    report: Floats
    last: Integers
    quiet: Integers
    made: Integers
    goes_on: Floats


def open_states(portfolio: Portfolio, ledger: PeriodLedger, findings: list[Finding]) -> xr.Dataset:
    """With a row a claim, what an open claim has paid is `undated`: a part of its one payment."""
    is_open = ledger.claims["open"].to_numpy()
    paid = portfolio.balances["paid"].to_numpy()[is_open]
    undated = paid * (portfolio.layout == "claims")
    if undated.any():
        message = (
            f"Open claims have paid {undated.sum():,.0f} on unknown dates. It is taken off their "
            "simulated totals, so one claim's figure can be negative. Give the transactions."
        )
        findings.append(Finding("undated-payments", "warning", message))
    if (older := ~ledger.claims["whole"].to_numpy()[is_open]).any():
        share = abs(paid[older]).sum() / max(abs(paid).sum(), CENT)
        message = (
            f"{older.sum():,} open claims, with {share:.0%} of what open claims have paid, are "
            "older than the first loss run. All that they had paid by then counts as a first "
            "payment, so they are run off as younger claims than they are. Give earlier loss runs."
        )
        findings.append(Finding("older-claims", "warning" if share > OLDER else "note", message))
    columns = {"accident": ledger.claims["accident"][is_open], "paid": paid, "undated": undated}
    return xr.Dataset({name: ("open_claim", np.asarray(own)) for name, own in columns.items()})


def runners_of(
    statistics: Statistics, prospects: Prospects, unreported: Unreported, timeline: Timeline
) -> Runners:
    payments, futures = statistics["payments"], len(prospects.goes_on)
    quiet, new = payments["quiet"].to_numpy(), np.zeros_like(unreported.future)
    known = (
        np.arange(futures)[:, None],
        np.arange(len(quiet)),
        timeline.origin_of(statistics["states"]["accident"].to_numpy()),
        0.0,
        -quiet,
        quiet,
        payments["count"].to_numpy(),
        prospects.goes_on,
    )
    to_come = (
        unreported.future,
        new - 1,
        timeline.origin_of(unreported.accident),
        unreported.report,
        (unreported.report * 12 // payments.attrs["months"]).astype(np.int64) + 1,
        new - 1,
        new,
        prospects.survival[unreported.future, COUNT, 1],
    )
    columns = [np.append(*both) for both in zip(np.broadcast_arrays(*known), to_come, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Runners(*(column[order] for column in columns))


@compiled
def draw_more(rng: np.random.Generator, survival: Floats, count: int) -> int:
    """The number of further events, given that there is one."""
    return counts.draw(rng, survival, count + 1) - count


def numbered(runners: Runners, more: Integers) -> tuple[Integers, Integers]:
    """For each of `more` payments of each runner: its row, and how many the claim made before."""
    row = np.repeat(np.arange(len(more)), more)
    return row, np.arange(len(row)) + (runners.made + more - np.cumsum(more))[row]


def book(
    statistics: Statistics,
    runners: Runners,
    more: Integers,
    amounts: Floats,
    prospects: Prospects,
    timeline: Timeline,
    rng: np.random.Generator,
) -> Futures:
    """Date the `amounts`, of which each runner in turn has `more`, and add them up."""
    undated, length = statistics["states"]["undated"].values, statistics["payments"].months / 12
    futures, periods = len(prospects.goes_on), len(timeline.period_ends)
    longest = stream.longest_seen(statistics["payments"])
    paying, closing, unseen = _dates(
        rng, runners, more, prospects.survival, longest, length, timeline.period_of_day
    )
    (row, before), is_open = numbered(runners, more), runners.claim >= 0
    dated = slice(len(row))
    if undated.any():  # it comes off a claim's payment or, if there is none, at its closing
        paid = np.append(undated, 0)[runners.claim]  # the nil is for unreported claims
        unpaid = np.flatnonzero((paid != 0) & (more == 0))
        amounts = np.r_[amounts - paid[row] * (before == 0), -paid[unpaid]]
        row, paying = np.r_[row, unpaid], np.r_[paying, closing[unpaid]]

    def total(shape: tuple[int, ...], cell: Integers, weights: Floats | None = None) -> Any:
        return np.bincount(cell, weights, futures * math.prod(shape)).reshape(futures, *shape)

    future, part, origins = (
        runners.future,
        np.where(is_open, RBNS, IBNR),
        len(timeline.origin_starts),
    )
    cell = ((future * 2 + part) * origins + runners.origin) * periods
    payments = total((2, origins, periods), cell[row] + paying, amounts)
    events = [
        total((periods,), own)
        for own in (((future * periods)[row] + paying)[dated], future * periods + closing)
    ]
    by_runner = np.bincount(row, amounts, len(more))

    log = ClaimLog(timeline.by_claim)
    if log.kept:
        known = statistics["all_claims"]["open"].to_numpy()
        like = len(known) - 1 - rng.integers(min(len(known), LATEST), size=len(more))
        like[is_open] = np.flatnonzero(known)[runners.claim[is_open]]
        runs = np.zeros_like(more)
        for own, rows in ((RBNS, is_open), (IBNR, ~is_open)):
            runs[rows] = log.start(future[rows], own, runners.origin[rows], like[rows])
        log.add(runs, timeline.period_of(runners.report), 0.0, 1)
        log.add(runs[row], paying, amounts, 0)
        log.add(runs, closing, 0.0, -1)
    return Futures(
        payments.astype(float),
        by_runner[is_open].reshape(futures, -1).astype(float),
        np.stack(events, axis=1),
        {"beyond": total((), future[row[dated][unseen]], amounts[dated][unseen])},
        log,
    )


def law_table(statistics: xr.Dataset) -> pd.DataFrame:
    table = stream.comparison(statistics).drop(columns="trials").round({"largest gap": 3})
    table["chosen"] = np.where(table["chosen"], "yes", "")
    return table.set_index(pd.Index(table.pop("of") + ": " + table.pop("family"), name="law"))


def review(means: Mapping[str, float]) -> list[Finding]:
    if means["total"] <= 0 or (share := means["beyond"] / means["total"]) < BEYOND_DATA:
        return []
    message = (
        f"{share:.0%} of the reserve follows more payments, or a longer wait, than the data "
        "show. That rests on the families of count, first and gap in development.payments: "
        "compare others."
    )
    return [Finding("tail", "warning", message)]


@compiled
def _dates(
    rng: np.random.Generator,
    runners: Runners,
    more: Integers,
    survival: Floats,
    longest: Integers,
    length: float,
    period_of_day: Integers,
) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """The period of the results in which each payment falls, and each runner's closing.

    Last, the payments that follow a longer wait, or more payments, than the `longest` on record.
    """
    futures, _, _, reports, lasts, quiets, counted, _ = runners
    paying, closing, taken = np.zeros(more.sum(), np.int64), np.zeros_like(more), 0
    unseen = np.zeros(len(paying), np.bool_)
    for row in range(len(more)):
        future, period, quiet, report = futures[row], lasts[row], quiets[row], reports[row]
        begun, day, beyond = counted[row] > 0, 0, False
        for step in range(more[row]):
            law = GAP if begun else FIRST
            wait = counts.draw(rng, survival[future, law], quiet + (not begun))
            period += wait + begun
            begun, quiet, day = True, 0, _day(rng, period, length, report)
            beyond |= wait > longest[law] or counted[row] + step > longest[COUNT]
            paying[taken], unseen[taken], taken = period_of_day[day], beyond, taken + 1
        law, least = CLOSING if begun else NIL_CLOSING, 0 if more[row] else quiet + 1
        wait = counts.draw(rng, survival[future, law], least)
        if wait or not more[row]:  # otherwise it closes with its last payment
            day = _day(rng, period + wait, length, report)
        closing[row] = period_of_day[day]
    return paying, closing, unseen


@compiled
def _day(rng: np.random.Generator, period: int, length: float, report: float) -> int:
    """Any day of the period, once the claim is reported."""
    start, end = max((period - 1) * length, report), period * length
    return int(min(start + rng.random() * (end - start), HORIZON) * DAYS_A_YEAR)
