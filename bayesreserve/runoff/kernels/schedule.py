"""Stepping on a drawn schedule: how many more payments each claim makes, and on what dates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesreserve.arrays import Floats, Integers, counted_out
from bayesreserve.components import timing
from bayesreserve.components.price_shocks import price_levels
from bayesreserve.components.timing import CLOSING, COUNT, FIRST, GAP, NIL_CLOSING, Prospects
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.families import counts
from bayesreserve.inference.names import within
from bayesreserve.jit import compiled
from bayesreserve.ledger.clock import HORIZON
from bayesreserve.runoff.accumulator import IBNR, RBNS
from bayesreserve.runoff.development import Batch

EVENTS = ("periods with payment", "closings")
BEYOND_DATA = (
    "follows more payments, or a longer wait, than the data show. That rests on the families of "
    "count, first and gap in development.payments"
)


class Runners(NamedTuple):
    """A row for each open and each unreported claim of each simulation, in that order.

    An unreported `claim` is -1, and has been `quiet` for -1 periods since the `last`, its report.
    It has `made` so many payments, and `goes_on` is the chance of another.
    """

    simulation: Integers
    claim: Integers
    origin: Integers
    report: Floats
    last: Integers
    quiet: Integers
    made: Integers
    goes_on: Floats


class Dates(NamedTuple):
    """The model's `period` of each payment, and the results' of each payment and each closing.

    A payment is `unseen` after a longer wait, or more payments, than any on record.
    """

    period: Integers
    paying: Integers
    closing: Integers
    unseen: NDArray[np.bool_]


def runners_of(batch: Batch) -> tuple[Runners, Prospects]:
    """The claims to run off, and the laws of their payments' number and waits."""
    statistics, unreported, timeline = (
        batch.statistics,
        batch.unreported,
        batch.accumulator.timeline,
    )
    payments, simulations = statistics["payments"], batch.accumulator.simulations
    prospects = timing.prospects(payments, within("payments", batch.draws))
    quiet, new = payments["quiet"].to_numpy(), np.zeros_like(unreported.simulation)
    known = (
        np.arange(simulations)[:, None],
        np.arange(len(quiet)),
        timeline.origin_of(statistics["states"]["accident"].to_numpy()),
        0.0,
        -quiet,
        quiet,
        payments["count"].to_numpy(),
        prospects.goes_on,
    )
    to_come = (
        unreported.simulation,
        new - 1,
        timeline.origin_of(unreported.accident),
        unreported.report,
        (unreported.report * 12 // payments.attrs["months"]).astype(np.int64) + 1,
        new - 1,
        new,
        prospects.survival[unreported.simulation, COUNT, 1],
    )
    columns = [np.append(*both) for both in zip(np.broadcast_arrays(*known), to_come, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Runners(*(column[order] for column in columns)), prospects


@compiled
def draw_more(rng: np.random.Generator, survival: Floats, count: int) -> int:
    """The number of further events, given that there is one."""
    return counts.draw(rng, survival, count + 1) - count


def numbered(runners: Runners, more: Integers) -> tuple[Integers, Integers]:
    """For each of `more` payments of each runner: its row, and how many the claim made before."""
    row, step = counted_out(more)
    return row, runners.made[row] + step


def dates_of(batch: Batch, runners: Runners, prospects: Prospects, more: Integers) -> Dates:
    """When each runner makes its `more` payments, and closes."""
    payments, days = batch.statistics["payments"], batch.accumulator.timeline.period_of_day
    longest, length = timing.longest_seen(payments), payments.months / 12
    return Dates(*_dates(batch.rng, runners, more, prospects.survival, longest, length, days))


def book(batch: Batch, runners: Runners, more: Integers, amounts: Floats, dates: Dates) -> None:
    """Add up the `amounts`, of which each runner in turn has `more`."""
    statistics, _, _, accumulator, rng = batch
    undated, timeline = statistics["states"]["undated"].values, accumulator.timeline
    _, paying, closing, unseen = dates
    (row, before), is_open = numbered(runners, more), runners.claim >= 0
    dated = slice(len(row))
    prices = price_levels(batch.draws, accumulator.simulations, timeline.period_ends, rng)
    amounts = amounts * prices[runners.simulation[row], paying]
    if undated.any():  # it comes off a claim's payment or, if there is none, at its closing
        paid = np.append(undated, 0)[runners.claim]  # the nil is for unreported claims
        unpaid = np.flatnonzero((paid != 0) & (more == 0))
        amounts = np.r_[amounts - paid[row] * (before == 0), -paid[unpaid]]
        row, paying = np.r_[row, unpaid], np.r_[paying, closing[unpaid]]

    claim = accumulator.stand_ins(len(more), rng)
    claim[is_open] = np.flatnonzero(accumulator.is_open)[runners.claim[is_open]]
    runs = accumulator.start(
        runners.simulation, np.where(is_open, RBNS, IBNR), runners.origin, claim
    )
    accumulator.switch(runs, timeline.period_of(runners.report), 1)
    accumulator.pay(runs[row], paying, amounts)
    accumulator.switch(runs, closing, -1)
    accumulator.count(0, runners.simulation[row[dated]], paying[dated])
    accumulator.count(1, runners.simulation, closing)
    accumulator.amounts["beyond"] = amounts[dated][unseen]


@compiled
def _dates(
    rng: np.random.Generator,
    runners: Runners,
    more: Integers,
    survival: Floats,
    longest: Integers,
    length: float,
    period_of_day: Integers,
) -> tuple[Integers, Integers, Integers, NDArray[np.bool_]]:
    simulations, _, _, reports, lasts, quiets, counted, _ = runners
    paying, closing, taken = np.zeros(more.sum(), np.int64), np.zeros_like(more), 0
    periods, unseen = np.zeros_like(paying), np.zeros(len(paying), np.bool_)
    for row in range(len(more)):
        simulation, period, quiet, report = simulations[row], lasts[row], quiets[row], reports[row]
        begun, day, beyond = counted[row] > 0, 0, False
        for step in range(more[row]):
            law = GAP if begun else FIRST
            wait = counts.draw(rng, survival[simulation, law], quiet + (not begun))
            period += wait + begun
            begun, quiet, day = True, 0, _day(rng, period, length, report)
            beyond |= wait > longest[law] or counted[row] + step > longest[COUNT]
            periods[taken] = period
            paying[taken], unseen[taken], taken = period_of_day[day], beyond, taken + 1
        law, least = CLOSING if begun else NIL_CLOSING, 0 if more[row] else quiet + 1
        wait = counts.draw(rng, survival[simulation, law], least)
        if wait or not more[row]:  # otherwise it closes with its last payment
            day = _day(rng, period + wait, length, report)
        closing[row] = period_of_day[day]
    return periods, paying, closing, unseen


@compiled
def _day(rng: np.random.Generator, period: int, length: float, report: float) -> int:
    """Any day of the period, once the claim is reported."""
    start, end = max((period - 1) * length, report), period * length
    return int(min(start + rng.random() * (end - start), HORIZON) * DAYS_A_YEAR)
