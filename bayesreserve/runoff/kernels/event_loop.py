"""Steps (e) to (h) of Antonio and Plat's prediction, compiled: event after event to settlement."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.severity import Sizes
from bayesreserve.components.windows import Rates, draw_outcome
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.families import gamma, payments
from bayesreserve.jit import compiled, hot, inlined
from bayesreserve.ledger.clock import HORIZON, LEAP_DAYS
from bayesreserve.ledger.spells import CENSORED, CLOSED, LATER, PAY, SWITCH, SWITCH_AND_PAY
from bayesreserve.runoff.accumulator import Rows, record

AFTER_CLOSING = 3  # counted beside the three events of an open claim
TRIES = 200  # to draw a claim's total above what it has paid

# The columns of `Totals.amounts`.
UNSEEN_AGES, UNSETTLED = range(2)


class Starts(NamedTuple):
    """Claims about to run off. `claim` is the reported claim that each is, or is like."""

    claim: Integers
    origin: Integers
    accident: Floats
    report: Floats
    state: Integers
    since: Floats
    paid: Floats
    hazard_to_event: Floats  # the summed hazard at which a closed claim next moves
    # These are the claim's. Looked up inside the loop, each would be a wait for memory.
    group: Integers
    closed_group: Integers
    band: Integers
    size_group: Integers
    limit: Floats


class World(NamedTuple):
    """The rest of what each simulation holds."""

    calendar: Floats  # by simulation and year ahead
    prices: Floats  # by day ahead
    recovery_chance: Floats  # by simulation and state
    recovery_size: Floats
    hazard_after_closing: Floats  # by simulation and group, all the hazard that a closing leaves
    window: float  # nil where events have dates
    totals_only: bool  # a payment is the claim's whole cost, of which some may be paid already
    oldest: float  # the greatest age at which a claim was seen open
    period_of_day: Integers


class Totals(NamedTuple):
    """Where the loop adds up what happens, by simulation."""

    part: int
    payments: Floats  # by part, origin and period
    events: Integers  # by event and period
    amounts: Floats
    by_claim: bool


@compiled
def develop(
    rng: Generator,
    simulations: Integers,
    starts: Starts,
    hazards: Rates,
    reopening: Rates,
    sizes: Sizes,
    world: World,
    sums: Totals,
) -> tuple[Floats, Floats]:
    """Run a claim off in each of `simulations`, going through `starts` again and again.

    Returns each run's future payments, and rows for a log.
    """
    totals, moves = np.zeros(len(simulations)), [(0.0, 0.0, 0.0, 0.0)]
    _develop(rng, simulations, starts, hazards, reopening, sizes, world, sums, totals, moves)
    return totals, np.array(moves)[1:]  # the first row only told numba the type


@hot
def _develop(
    rng: Generator,
    simulations: Integers,
    starts: Starts,
    hazards: Rates,
    reopening: Rates,
    sizes: Sizes,
    world: World,
    sums: Totals,
    totals: Floats,
    moves: Rows,
) -> None:
    for run, simulation in enumerate(simulations):
        row = run % len(starts.claim)
        group, report = starts.group[row], starts.report[row]
        state, since, paid = starts.state[row], starts.since[row], starts.paid[row]
        now, hazard_to_event, piece = max(report, 0.0), starts.hazard_to_event[row], 0
        while True:
            if hazard_to_event < 0:
                hazard_to_event = rng.standard_exponential()
            if state == CLOSED:
                if (
                    hazard_to_event
                    >= world.hazard_after_closing[simulation, starts.closed_group[row]]
                ):
                    break
                of = simulation, starts.closed_group[row], state
                wait, event, _ = _next_event(rng, reopening, of, 0, now - since, hazard_to_event)
                before, now = now, since + wait
            else:
                of = simulation, group, state
                age, event, piece = _next_event(
                    rng, hazards, of, piece, now - report, hazard_to_event
                )
                before, now = now, report + age
            hazard_to_event = -1.0
            if now >= HORIZON - world.window:
                break
            if world.window:  # all that happens in the window of this event is seen as one
                opening = np.floor(now / world.window) * world.window
                before, now = max(before, opening), opening + world.window
                if state != CLOSED:
                    ages = before - report, now - report
                    event = _window_event(rng, hazards, simulation, group, state, ages)

            floor = max(paid, 0.0) if world.totals_only else 0.0
            if floor > 0:  # a claim that has paid something cannot end with a total of nil
                event = SWITCH_AND_PAY

            # As in the fit, a window's payment takes its size from the window's middle.
            when = (before + now) / 2 if world.window else now
            cash = before + rng.random() * (now - before) if world.window else now
            day = int(cash * DAYS_A_YEAR)
            period = world.period_of_day[day]
            sums.events[simulation, AFTER_CLOSING if state == CLOSED else event, period] += 1
            amount = 0.0
            if event != SWITCH:
                chance = world.recovery_chance[simulation, state]
                if chance > 0 and floor == 0 and rng.random() < chance:
                    size = world.recovery_size
                    amount = -world.prices[day] * gamma.draw(
                        rng, size[simulation, 0], size[simulation, 1]
                    )
                else:
                    age = when - starts.accident[row] + (LEAP_DAYS if world.window else 0)
                    year = min(int(age), sizes.mu.shape[2] - 1)
                    kind = 4 if state == CLOSED else 2 * (state == LATER) + (event == PAY)
                    cell = simulation, starts.band[row], year, kind
                    mu = sizes.mu[cell] + sizes.shift[simulation, starts.size_group[row]]
                    mu += world.calendar[simulation, int(when)]
                    amount = _excess(
                        rng, sizes, simulation, mu, sizes.sigma[cell], world.prices[day], floor
                    )
                    amount = min(amount, max(starts.limit[row] - paid, 0.0))
                paid += amount
                totals[run] += amount
                sums.payments[simulation, sums.part, starts.origin[row], period] += amount
                if when - report > world.oldest:
                    sums.amounts[simulation, UNSEEN_AGES] += amount
            stays = event == PAY
            if sums.by_claim:
                record(moves, run, period, amount, 0 if stays else 1 if state == CLOSED else -1)
            state = CLOSED if stays == (state == CLOSED) else LATER
            since = now
        if state != CLOSED:
            sums.amounts[simulation, UNSETTLED] += 1


@inlined
def _next_event(
    rng: Generator,
    rates: Rates,
    of: tuple[int, int, int],
    first: int,
    age: float,
    hazard_to_event: float,
) -> tuple[float, int, int]:
    """The age at which the summed hazard reaches that to the event, the event, and its piece.

    The hazards are `of` a simulation, group and state. The age is not before the `first` piece.
    """
    simulation, group, state = of
    edges, baseline, multiple = rates.edges, rates.baseline, rates.multiple
    state += rates.stratum[group]
    times = (
        multiple[simulation, group, 0],
        multiple[simulation, group, 1],
        multiple[simulation, group, 2],
    )
    for piece in range(first, len(edges) - 1):
        end = edges[piece + 1]
        if end > age:
            switch = baseline[simulation, state, piece, 0] * times[0]
            ends = switch + baseline[simulation, state, piece, 1] * times[1]
            total = ends + baseline[simulation, state, piece, 2] * times[2]
            if hazard_to_event < total * (end - age):
                which = rng.random() * total
                event = SWITCH if which < switch else SWITCH_AND_PAY if which < ends else PAY
                return age + hazard_to_event / total, event, piece
            hazard_to_event, age = hazard_to_event - total * (end - age), end
    return np.inf, CENSORED, first


@inlined
def _window_event(
    rng: Generator, rates: Rates, simulation: int, group: int, state: int, ages: tuple[float, float]
) -> int:
    start, end = ages
    switch = both = pay = closing = 0.0
    for piece in range(len(rates.edges) - 1):
        overlap = min(rates.edges[piece + 1], end) - max(rates.edges[piece], start)
        if overlap > 0:
            own = _hazards(rates, simulation, group, state, piece)
            later = _hazards(rates, simulation, group, LATER, piece)
            switch += overlap * own[SWITCH]
            both += overlap * own[SWITCH_AND_PAY]
            pay += overlap * own[PAY]
            closing += overlap * (later[SWITCH] + later[SWITCH_AND_PAY])
    return draw_outcome(rng, switch, both, pay, closing)


@inlined
def _hazards(
    rates: Rates, simulation: int, group: int, state: int, piece: int
) -> tuple[float, float, float]:
    state = state + rates.stratum[group]
    return (
        rates.baseline[simulation, state, piece, 0] * rates.multiple[simulation, group, 0],
        rates.baseline[simulation, state, piece, 1] * rates.multiple[simulation, group, 1],
        rates.baseline[simulation, state, piece, 2] * rates.multiple[simulation, group, 2],
    )


@inlined
def _excess(
    rng: Generator,
    sizes: Sizes,
    simulation: int,
    mu: float,
    sigma: float,
    price: float,
    floor: float,
) -> float:
    """How far a payment exceeds the floor, given that it does."""
    of = sizes.shapes
    shapes = (
        of[simulation, 0],
        of[simulation, 1],
        of[simulation, 2],
        of[simulation, 3],
        of[simulation, 4],
    )
    for _ in range(TRIES):
        amount = price * payments.draw(rng, sizes.family, mu, sigma, shapes)
        if amount >= floor:
            return amount - floor
    # Far out in the tail no draw gets there, and another payment of the usual size stands in.
    return amount
