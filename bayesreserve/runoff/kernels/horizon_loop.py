"""The compiled inner loop: each claim step by step, until it closes."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.large_payments import NARROWEST, SHARE, WIDEST
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.jit import compiled, hot, inlined
from bayesreserve.runoff.accumulator import Rows, record

CLOSING, PAYING, AMOUNT = range(3)
MOST_VARIATION = 25.0  # a squared coefficient of variation, reached by trifling amounts alone
LOG_NARROWEST, LOG_WIDEST = math.log(NARROWEST), math.log(WIDEST)
LOG_HEADROOM = math.log(15)  # from the ceiling on a mean to that on a large payment
TAIL_BEGINS = NormalDist().inv_cdf(1 - SHARE)


class Laws(NamedTuple):
    """The effects by simulation and regression, as in `design.Effects`, and the rest of a step."""

    state: NDArray[np.float32]
    age: Floats
    horizon: Floats
    path: Floats  # from the valuation date on
    later: Floats
    memory: Floats  # by regression and step
    timing: Floats  # running shares by simulation, kind of step and part of it
    recovers: Floats  # by simulation
    certain: Floats  # the next three by whether the step closes the claim
    variation: Floats
    pieces: Integers
    log_gap: Floats  # from the capped mean to the threshold of large payments
    large: Floats  # by simulation, the scale and xi of their excess; no columns if there is no tail
    body: Floats  # `large_payments.body_table`
    oldest: int  # the last month of age in the data
    recovery: float
    correlation: float
    exponent: float
    log_unit: float
    step: float


class States(NamedTuple):
    values: NDArray[np.float32]
    size: Floats
    ceiling: Floats  # on the log of a step's mean
    age: Floats


class Starts(NamedTuple):
    """Open claims about to run off. `cell` numbers the simulation, part and origin together."""

    simulation: Integers
    cell: Integers
    state: Integers
    time: Floats
    uplift: Floats  # log


@compiled
def develop(
    rng: np.random.Generator,
    laws: Laws,
    states: States,
    starts: Starts,
    period_of_day: Integers,
    payments: Floats,
    by_claim: bool,
) -> tuple[Floats, Floats, float, Floats]:
    """Add to `payments`, by cell and period.

    Returns each claim's total and closing time, what was paid at ages beyond the data and, if
    `by_claim`, rows for a log.
    """
    totals, closed_at = np.zeros(len(starts.state)), np.full(len(starts.state), np.inf)
    moves = [(0.0, 0.0, 0.0, 0.0)]  # this row only tells numba the type
    sums = payments, totals, closed_at
    own = np.zeros(laws.state.shape[1:3])
    beyond = _develop(rng, laws, states, starts, period_of_day, sums, own, moves, by_claim)
    return totals, closed_at, beyond, np.array(moves)[1:]


@hot
def _develop(
    rng: np.random.Generator,
    laws: Laws,
    states: States,
    starts: Starts,
    period_of_day: Integers,
    sums: tuple[Floats, Floats, Floats],
    own: Floats,
    moves: Rows,
    by_claim: bool,
) -> float:
    (payments, totals, closed_at), beyond = sums, 0.0
    last_month, last_day, parts = (
        laws.age.shape[3] - 1,
        len(period_of_day) - 1,
        laws.timing.shape[2],
    )
    shared, own_share = np.sqrt(laws.correlation), np.sqrt(1 - laws.correlation)
    in_doubt = np.isnan(laws.certain[0] + laws.certain[1])
    for claim in range(len(starts.state)):
        simulation, state = starts.simulation[claim], starts.state[claim]
        for law in range(3):
            if law != PAYING or in_doubt:
                _weigh(laws.state[simulation, law], states.values[state], own[law])
        frailty = shared * rng.standard_normal()
        for horizon in range(len(laws.later)):
            begins = starts.time[claim] + horizon * laws.step
            month = int(12 * (states.age[state] + (horizon + 0.5) * laws.step))
            at = simulation, min(month, last_month), horizon, begins + laws.step / 2
            closes = int(_happens(rng, _predictor(laws, own, CLOSING, at, 0)))
            pays = laws.certain[closes] == 1
            if np.isnan(laws.certain[closes]):
                pays = _happens(rng, _predictor(laws, own, PAYING, at, closes))
            amount = 0.0
            if pays or (laws.recovery > 0 and rng.random() < laws.recovers[simulation]):
                log_mean = states.size[state] + _predictor(laws, own, AMOUNT, at, closes)
                log_mean = min(log_mean, states.ceiling[state])
                luck = frailty + own_share * rng.standard_normal()
                if laws.large.shape[1]:
                    log_amount = log_mean + _spliced(laws, simulation, closes, log_mean, luck)
                    log_amount = min(log_amount, states.ceiling[state] + LOG_HEADROOM)
                else:
                    log_amount = log_mean + _lognormal(laws, closes, log_mean, luck)
                amount = np.exp(log_amount + starts.uplift[claim])
                amount *= 1 if pays else -laws.recovery
                totals[claim] += amount
                beyond += amount * (month > laws.oldest)
            if amount == 0 and not closes:
                continue
            latest, pieces = 0.0, laws.pieces[closes]
            for _ in range(pieces):
                share, part = rng.random(), 0
                while (
                    part < parts - 1
                    and share > laws.timing[simulation, 2 * (horizon > 0) + closes, part]
                ):
                    part += 1
                time = begins + (part + rng.random()) / parts * laws.step
                period = period_of_day[min(int(time * DAYS_A_YEAR), last_day)]
                payments[starts.cell[claim], period] += amount / pieces
                if by_claim:
                    record(moves, claim, period, amount / pieces, 0)
                latest = max(latest, time)
            if closes:
                closed_at[claim] = latest
                break
    return beyond


@inlined
def _weigh(effects: NDArray[np.float32], values: NDArray[np.float32], sums: Floats) -> None:
    """`effects @ values`, for the four modifiers in one pass."""
    first = second = third = fourth = np.float32(0)
    for column in range(len(values)):
        first += effects[0, column] * values[column]
        second += effects[1, column] * values[column]
        third += effects[2, column] * values[column]
        fourth += effects[3, column] * values[column]
    sums[0], sums[1], sums[2], sums[3] = first, second, third, fourth


@inlined
def _predictor(
    laws: Laws, own: Floats, law: int, at: tuple[int, int, int, float], closes: int
) -> float:
    simulation, month, horizon, time = at
    later, side = laws.later[horizon], closes - 0.5
    place = min(time, laws.path.shape[2] - 1.001)
    knot = int(place)
    total = (knot + 1 - place) * laws.path[simulation, law, knot]
    total += (place - knot) * laws.path[simulation, law, knot + 1]
    for modifier, factor in enumerate((1.0, later, side, later * side)):
        by_clock = (
            laws.age[simulation, law, modifier, month]
            + laws.horizon[simulation, law, modifier, horizon]
        )
        total += factor * (own[law, modifier] * laws.memory[law, horizon] + by_clock)
    return float(total)


@inlined
def _lognormal(laws: Laws, closes: int, log_mean: float, luck: float) -> float:
    """The log of a payment over its mean, given a standard normal."""
    variation = laws.variation[closes] * np.exp(laws.exponent * (laws.log_unit - log_mean))
    variance = np.log1p(min(variation, MOST_VARIATION))
    return float(np.sqrt(variance) * luck - variance / 2)


@inlined
def _spliced(laws: Laws, simulation: int, closes: int, log_mean: float, luck: float) -> float:
    """The log of a payment over its capped mean, with a Pareto tail."""
    log_gap = laws.log_gap[closes] + laws.exponent / 2 * (laws.log_unit - log_mean)
    place = min(max((log_gap - LOG_NARROWEST) / (LOG_WIDEST - LOG_NARROWEST), 0.0), 1.0)
    row = int(place * (len(laws.body) - 1) + 0.5)
    if luck <= TAIL_BEGINS:
        return float(laws.body[row, 1] + laws.body[row, 0] * luck)
    rarity = 2 * SHARE / math.erfc(luck / math.sqrt(2))
    scale, xi = laws.large[simulation, 0], laws.large[simulation, 1]
    return float(np.log1p(laws.body[row, 2] * (1 + scale * np.expm1(xi * np.log(rarity)) / xi)))


@inlined
def _happens(rng: np.random.Generator, log_odds: float) -> bool:
    return bool(rng.random() * (1 + np.exp(-log_odds)) < 1)
