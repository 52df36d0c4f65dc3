"""Stepping by borrowed years: a claim does what a similar claim once did, scaled to its size."""

from typing import NamedTuple

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.landmark.entries import borrow
from bayesreserve.components.lent_years import STATE
from bayesreserve.components.price_shocks import price_levels
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.jit import compiled
from bayesreserve.runoff.accumulator import IBNR, RBNS
from bayesreserve.runoff.development import Batch

PAYMENTS, CLOSINGS = range(2)
CAP = 3  # on a claim's size, over the largest on record or its own at the start


class Lent(NamedTuple):
    """As `lent_years` keeps them."""

    paid: Floats
    closes: Integers
    grows: Floats
    share: Floats
    weight: Floats
    lender: Integers
    measure: Integers
    cut: Floats
    left: Integers
    start: Integers
    stop: Integers


def run_off(batch: Batch) -> None:
    statistics, draws, unreported, accumulator, rng = batch
    lent, known, pool = statistics["lent"], statistics["open"], statistics["reported"]
    simulations, timeline = accumulator.simulations, accumulator.timeline
    prices = price_levels(draws, simulations, timeline.period_ends, rng)
    growth, spacing = lent.attrs["growth"], lent.attrs["step"] / lent.sizes["part"]

    def develop(runs: Integers, simulation: Integers, time: Floats, states: Floats) -> Integers:
        order = np.argsort(simulation, kind="stable")
        row, period, amount, closing, beyond = _develop(
            rng,
            Lent(*(np.array(lent[name]) for name in Lent._fields)),
            np.array([lent.step, lent.oldest, lent.largest], dtype=float),
            (simulation[order], time[order], states[order]),
            timeline.period_of_day,
        )
        row, closing = order[row], closing[np.argsort(order)]
        accumulator.pay(runs[row], period, amount * prices[simulation[row], period])
        accumulator.switch(runs, closing, -1)
        accumulator.count(PAYMENTS, simulation[row], period)
        accumulator.count(CLOSINGS, simulation, closing)
        accumulator.amounts["beyond"] = accumulator.amounts.get("beyond", 0.0) + beyond
        return closing

    simulation, place = np.divmod(
        np.arange(simulations * known.sizes["open_claim"]), max(known.sizes["open_claim"], 1)
    )
    origin = timeline.origin_of(statistics["states"]["accident"].to_numpy())[place]
    runs = accumulator.start(simulation, RBNS, origin, np.flatnonzero(accumulator.is_open)[place])
    accumulator.switch(runs, 0, 1)
    states = np.column_stack([known[name] for name in STATE])[place]
    closing = develop(runs, simulation, np.zeros(len(runs)), states)
    if (undated := statistics["states"]["undated"].to_numpy()).any():
        accumulator.pay(runs, closing, -undated[place])

    # An unreported claim starts as a recent one did after a like delay, at the prices of its day.
    simulation, accident, report = unreported
    like = borrow(pool, simulation, report - accident, simulations, rng)
    own = {
        name: pool[name].to_numpy()[like] for name in (*STATE, "claim", "paid", "closed", "time")
    }
    time = (np.floor(report / spacing) + 1) * spacing
    uplift = np.exp(growth * (np.minimum(time, lent.oldest) - own["time"]))
    runs = accumulator.start(simulation, IBNR, timeline.origin_of(accident), own["claim"])
    period, closed = timeline.period_of(rng.uniform(report, time)), own["closed"]
    accumulator.pay(runs, period, own["paid"] * uplift * prices[simulation, period], ~closed)
    accumulator.count(PAYMENTS, simulation[own["paid"] != 0], period[own["paid"] != 0])
    accumulator.count(CLOSINGS, simulation[closed], period[closed])
    states = np.column_stack([own["age"], own["share"], own["size"] * uplift])
    develop(runs[~closed], simulation[~closed], time[~closed], states[~closed])


@compiled
def _develop(
    rng: np.random.Generator,
    lent: Lent,
    rules: Floats,
    starts: tuple[Integers, Floats, Floats],
    period_of_day: Integers,
) -> tuple[Integers, Integers, Floats, Integers, float]:
    """Each payment's row, period and amount; each row's period of closing; what is paid beyond.

    The rows are in order of simulation. A claim is closed at twice the greatest age on record.
    """
    (simulations, times, states), (step, oldest, largest) = starts, rules
    paid, closes, grows, shares, weight, lender, measure, cut, left, first, stop = lent
    rows, periods, amounts = [0][:0], [0][:0], [0.0][:0]
    closing, running = np.zeros(len(times), np.int64), np.zeros(len(weight) + 1)
    parts, last_day, beyond = paid.shape[1], len(period_of_day) - 1, 0.0
    for row in range(len(times)):
        if row == 0 or simulations[row] != simulations[row - 1]:
            luck = rng.standard_exponential(lender.max() + 1)  # the Bayesian bootstrap, by claim
            for year in range(len(weight)):
                running[year + 1] = running[year] + weight[year] * luck[lender[year]]
        time, age, share, size = times[row], states[row, 0], states[row, 1], states[row, 2]
        most = CAP * max(largest, size)
        while True:
            state, node = (age, share, size), 0
            while measure[node] >= 0:
                node = left[node] + (state[measure[node]] > cut[node])
            target = rng.uniform(running[first[node]], running[stop[node]])
            year = first[node] + np.searchsorted(running[first[node] + 1 : stop[node]], target)
            ends = closes[year] >= 0 or age + step >= 2 * oldest
            last = closes[year] if closes[year] >= 0 else parts - 1
            for part in range(parts):
                if paid[year, part] == 0 and not (ends and part == last):
                    continue
                day = (time + (part + rng.random()) * step / parts) * DAYS_A_YEAR
                closing[row] = period = period_of_day[min(int(day), last_day)]
                if paid[year, part] != 0:
                    rows.append(row)
                    periods.append(period)
                    amounts.append(size * paid[year, part])
                    beyond += amounts[-1] * (age >= oldest)
            if ends:
                break
            time, age = time + step, age + step
            share, size = shares[year], min(size * grows[year], most)
    return np.array(rows), np.array(periods), np.array(amounts), closing, beyond
