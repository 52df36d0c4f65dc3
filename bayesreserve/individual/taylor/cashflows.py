"""Dating what each claim has still to pay, which the paper takes to fall at its finalisation."""

from typing import NamedTuple

import numpy as np

from bayesreserve.components.component import Floats, Integers
from bayesreserve.components.reports import Unreported
from bayesreserve.individual.claim_log import ClaimLog
from bayesreserve.individual.development import IBNR, RBNS, Futures, Statistics, Timeline
from bayesreserve.individual.schedule import LATEST
from bayesreserve.jit import compiled

EVENTS = ("closings",)


class Ends(NamedTuple):
    """The open claims of each future in turn and then the unreported, with their two periods."""

    future: Integers
    report: Integers
    finalisation: Integers
    unpaid: Floats


def book(
    statistics: Statistics,
    ends: Ends,
    unreported: Unreported,
    final_share: float,
    timeline: Timeline,
    amounts: dict[str, Floats],
    rng: np.random.Generator,
) -> Futures:
    """A whole claim pays `final_share` in its last period, and the rest at its `lateness`."""
    states, futures = statistics["states"], len(amounts["beyond"])
    length, count = states.attrs["months"] / 12, states.sizes["row"]
    known, edges = futures * count, np.r_[0, timeline.period_ends / 12]
    accident = np.r_[np.tile(states["accident"], futures), unreported.accident]
    origin, part = (
        timeline.origin_of(accident),
        np.where(np.arange(len(accident)) < known, RBNS, IBNR),
    )

    last = ends.finalisation * length
    start = np.minimum(np.r_[np.zeros(known), unreported.report], last)
    stop = np.maximum(last - length, start)
    day = stop + rng.random(len(stop)) * (last - stop)
    closing = np.searchsorted(edges[1:-1], day, side="right")
    born, power = (
        np.where(part == RBNS, (ends.report - 1) * length, start),
        states.attrs["lateness"],
    )
    gone = np.divide(start - born, stop - born, out=np.ones(len(born)), where=stop > start)
    gradual = (1 - final_share) * (1 - gone**power)
    # Where more is already paid than the claim is to cost, the difference waits for its end.
    gradual = ends.unpaid.clip(min=0) * gradual / (gradual + final_share)
    final = ends.unpaid - gradual

    payments = np.zeros((futures, 2, len(timeline.origin_starts), len(edges) - 1))
    cell = (ends.future * 2 + part) * payments.shape[2] + origin
    flat = payments.reshape(-1, payments.shape[3])
    times = born, start, stop
    moves = _spread(flat, cell, gradual, times, power, edges, closing, final, timeline.by_claim)
    events = np.bincount(ends.future * flat.shape[1] + closing, minlength=futures * flat.shape[1])

    log = ClaimLog(timeline.by_claim)
    if log.kept:
        is_open = statistics["all_claims"]["open"].to_numpy()
        like = len(is_open) - 1 - rng.integers(min(len(is_open), LATEST), size=len(cell) - known)
        own = np.tile(np.flatnonzero(is_open), futures)
        runs = np.r_[
            log.start(ends.future[:known], RBNS, origin[:known], own),
            log.start(ends.future[known:], IBNR, origin[known:], like),
        ]
        log.add(runs, np.minimum(timeline.period_of(start), closing), 0.0, 1)
        log.add_rows(runs, moves)
        log.add(runs, closing, final, -1)
    by_claim = ends.unpaid[:known].reshape(futures, count)
    return Futures(payments, by_claim, events.reshape(futures, 1, -1), amounts, log)


@compiled
def _spread(
    payments: Floats,
    cell: Integers,
    gradual: Floats,
    times: tuple[Floats, Floats, Floats],
    power: float,
    edges: Floats,
    closing: Integers,
    final: Floats,
    logged: bool,
) -> Floats:
    """Add to the payments by cell and period. If `logged`, give the gradual ones as moves."""
    moves, made = np.zeros(((closing + 1).sum() if logged else 0, 4)), 0
    for row in range(len(cell)):
        payments[cell[row], closing[row]] += final[row]
        if gradual[row] == 0:
            continue
        born, start, stop = times[0][row], times[1][row], times[2][row]
        reached = (start - born) ** power
        rate = gradual[row] / ((stop - born) ** power - reached)
        for period in range(closing[row] + 1):
            if edges[period + 1] > start and edges[period] < stop:
                before, reached = reached, (min(edges[period + 1], stop) - born) ** power
                amount = rate * (reached - before)
                payments[cell[row], period] += amount
                if logged:
                    moves[made, 0], moves[made, 1], moves[made, 2] = row, period, amount
                    made += 1
    return moves[:made]
