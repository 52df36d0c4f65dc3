"""The compiled run-off: each claim's chain, one period at a time.

Closed claims are many and seldom move. Those that are alike share a chance of ever moving, so the
loop jumps from one that does to the next, and never visits the others.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.larsen.factors import AMOUNT, CLOSED, NEW, NIL, OPEN, STATUSES
from bayesreserve.components.larsen.parts import CLOSING, PAYOUT
from bayesreserve.jit import compiled
from bayesreserve.ledger.clock import DAY
from bayesreserve.runoff.accumulator import IBNR, RBNS
from bayesreserve.runoff.kernels import chain_step as step

PAYMENTS, CLOSINGS = range(2)


class Laws(NamedTuple):
    """The parameters, by simulation."""

    factor: Floats  # by level and part
    shape: Floats  # of the gamma, by part
    mu: Floats  # of the excess, from nil and from an amount
    xi: Floats
    shift: Floats  # of mu, by age
    prices: Floats  # by period of the results


class Rules(NamedTuple):
    first_age: int  # the numbers of these two levels
    first_band: int
    cuts: Floats
    threshold: float
    ages: int  # on record; a later one takes the last one's factors
    last_age: int  # at which a closed claim can move
    final_age: int  # at which an open claim is settled
    settles: bool
    joint: bool
    incurred: bool
    length: float  # of a period, in years
    period_of_day: Integers


class Claims(NamedTuple):
    """The reported claims, and then the unreported ones of each simulation in turn.

    `age` is that at the valuation date. An unreported claim `starts` in a later period than 1.
    """

    levels: Integers
    age: Integers
    origin: Integers
    amount: Floats
    paid: Floats
    starts: Integers
    report: Floats


class Totals(NamedTuple):
    """By simulation. `payments` and `events` are the accumulator's."""

    payments: Floats
    open_claims: Floats
    events: Integers
    beyond: Floats  # changes at ages beyond those on record
    cut_off: Floats  # claims that were still open at the final age


@compiled
def run(
    rng: Generator,
    laws: Laws,
    rules: Rules,
    claims: Claims,
    opened: Integers,
    closed: Integers,
    group_edges: Integers,
    new_edges: Integers,
    totals: Totals,
    logged: bool,
) -> Floats:
    """Fill the totals. If `logged`, return each move: simulation, claim, period, amount, opens."""
    factor, shape, mu, xi, shift, prices = laws
    first_age, first_band, cuts, threshold, ages, last_age, final_age = rules[:7]
    settles, joint, incurred, length, period_of_day = rules[7:]
    payments, open_claims, events, beyond, cut_off = totals
    levels, age_now, origins, amounts, paids, starts, reports = claims
    log, last_day = [(0.0, 0.0, 0.0, 0.0, 0.0)][:0], len(period_of_day) - 1
    own, resting = np.zeros(factor.shape[2]), CLOSED if settles else OPEN
    todo, wake = np.zeros(len(age_now), np.int64), np.zeros(len(age_now))
    span = first_age, ages, last_age
    for simulation in range(len(factor)):
        f, sizes, count = (
            factor[simulation],
            (shape[simulation], mu[simulation], xi[simulation]),
            len(opened),
        )
        todo[:count] = opened
        for claim in range(new_edges[simulation], new_edges[simulation + 1]):
            todo[count], count = claim, count + 1
        active = count
        for group in range(len(group_edges) - 1 if last_age >= 0 else 0):
            claim, place = closed[group_edges[group]], float(group_edges[group])
            step.fixed_factors(own, f, levels, claim)
            band = first_band + np.searchsorted(cuts, amounts[claim])
            holding = AMOUNT if amounts[claim] > 0 else NIL
            quiet = step.rest(f, own, holding, resting, band, age_now[claim], span, 0.0)[1]
            while quiet < 1:
                place += np.floor(rng.standard_exponential() / -np.log(quiet))
                if place >= group_edges[group + 1]:
                    break
                todo[count], wake[count] = closed[int(place)], quiet + (1 - quiet) * rng.random()
                count, place = count + 1, place + 1

        for turn in range(count):
            claim, is_closed, luck = todo[turn], turn >= active, wake[turn]
            step.fixed_factors(own, f, levels, claim)
            amount, paid, now = amounts[claim], paids[claim], age_now[claim]
            band, age = first_band + np.searchsorted(cuts, amount), now + starts[claim] - 1
            is_new = claim >= new_edges[0]
            part = IBNR if is_new else RBNS
            if logged and not is_closed:
                period = period_of_day[min(int(reports[claim] / DAY), last_day)]
                log.append((float(simulation), float(claim), float(period), 0.0, 1.0))
            while not is_closed or age < last_age:
                holding, was_closed = NEW if is_new else AMOUNT if amount > 0 else NIL, is_closed
                state, age = holding * STATUSES, age + 1
                if was_closed:
                    age = step.rest(f, own, holding, resting, band, age - 1, span, luck)[0]
                    if age > last_age:
                        break
                aged = first_age + min(age, ages - 1)
                if was_closed:
                    reopens, stays = step.closed_chances(f, own, holding, resting, aged, band)
                    switches = rng.random() * (1 - stays) < reopens
                else:
                    switches = rng.random() < step.chance(f, own, CLOSING, (state, aged, band))
                    if settles and not switches and age >= final_age:
                        switches, cut_off[simulation] = True, cut_off[simulation] + 1
                at = state + (resting if was_closed else OPEN) + (switches and joint), aged, band
                must, change = was_closed and not switches, 0.0
                outcome = step.outcome(f, own, at, amount > 0, must, rng.random())
                if outcome >= 0 and (age <= final_age or is_new):
                    large = threshold, shift[simulation, min(age, ages - 1)]
                    change = step.change(rng, f, own, at, sizes, large, amount, outcome)
                    amount += change
                    band = first_band + np.searchsorted(cuts, amount)
                    beyond[simulation] += change if age >= ages else 0.0
                is_closed = (settles and was_closed != switches) or age >= final_age

                payment = amount - paid if is_closed else change
                if incurred and not is_closed:
                    share = step.chance(f, own, PAYOUT, (state, aged, band))
                    payment = share * max(amount - paid, 0.0)
                paid, is_new = paid + payment, False
                if payment != 0 or is_closed != was_closed:
                    start, end = max((age - now - 1) * length, reports[claim]), (age - now) * length
                    day = int((start + rng.random() * (end - start)) / DAY)
                    period = period_of_day[min(day, last_day)]
                    payment *= prices[simulation, period]
                    payments[simulation, part, origins[claim], period] += payment
                    events[simulation, PAYMENTS, period] += payment != 0
                    events[simulation, CLOSINGS, period] += is_closed and not was_closed
                    if turn < len(opened):
                        open_claims[simulation, turn] += payment
                    if logged:
                        opens = 1.0 * was_closed - is_closed
                        log.append((float(simulation), float(claim), float(period), payment, opens))
                if is_closed:
                    luck = rng.random()
    moves = np.zeros((len(log), 5))
    for row, move in enumerate(log):
        moves[row] = move
    return moves
