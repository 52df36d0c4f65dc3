"""Dating what each claim has still to pay, which the paper takes to fall at its finalisation."""

from typing import NamedTuple

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.reports import Unreported
from bayesreserve.inference.names import Statistics
from bayesreserve.jit import compiled
from bayesreserve.runoff.accumulator import IBNR, RBNS, Accumulator

EVENTS = ("closings",)


class Ends(NamedTuple):
    """The open claims of each simulation in turn and then the unreported, with two periods."""

    simulation: Integers
    report: Integers
    finalisation: Integers
    unpaid: Floats


def book(
    statistics: Statistics,
    ends: Ends,
    unreported: Unreported,
    final_share: float,
    accumulator: Accumulator,
    rng: np.random.Generator,
) -> None:
    """A whole claim pays `final_share` in its last period, and the rest at its `lateness`."""
    states, simulations, timeline = (
        statistics["states"],
        accumulator.simulations,
        accumulator.timeline,
    )
    length, count = states.attrs["months"] / 12, states.sizes["row"]
    known, edges = simulations * count, np.r_[0, timeline.period_ends / 12]
    accident = np.r_[np.tile(states["accident"], simulations), unreported.accident]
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

    claim = np.tile(np.flatnonzero(accumulator.is_open), simulations)
    claim = np.r_[claim, accumulator.stand_ins(len(part) - known, rng)]
    runs = accumulator.start(ends.simulation, part, origin, claim)
    accumulator.switch(runs, np.minimum(timeline.period_of(start), closing), 1)
    cell = (ends.simulation * 2 + part) * len(timeline.origin_starts) + origin
    flat, times = accumulator.payments.reshape(-1, len(edges) - 1), (born, start, stop)
    moves = _spread(flat, cell, gradual, times, power, edges, closing, accumulator.by_claim)
    accumulator.credit(runs, gradual, moves)
    accumulator.pay(runs, closing, final, -1)
    accumulator.count(0, ends.simulation, closing)


@compiled
def _spread(
    payments: Floats,
    cell: Integers,
    gradual: Floats,
    times: tuple[Floats, Floats, Floats],
    power: float,
    edges: Floats,
    closing: Integers,
    logged: bool,
) -> Floats:
    """Add the gradual payments by cell and period. If `logged`, give them as moves."""
    moves, made = np.zeros(((closing + 1).sum() if logged else 0, 4)), 0
    for row in range(len(cell)):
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
