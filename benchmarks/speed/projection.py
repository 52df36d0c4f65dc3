"""antonio-plat's whole projection, against NumPy drawing its random numbers and nothing else."""

import os
from functools import partial

import numpy as np
from measure import best, fitted
from posterior import CLAIMS

DRAWS = 2000
BLOCK = 100_000


def variates(reserves, shape):
    """A wait, a kind and a chance of recovery for each event; a size for each payment; a last wait
    for each claim that settles; and five numbers to place each unreported claim.
    """
    rng, events = np.random.default_rng(0), reserves.counts["events"].sum(["draw", "period"]).values
    paying = events[1:].sum()
    numbers = {
        rng.standard_exponential: events.sum() + events[:2].sum(),
        rng.random: events.sum() + paying + 5 * int(reserves.counts["ibnr"].sum()),
        partial(rng.standard_gamma, shape): paying,
    }
    for draw, number in numbers.items():
        for _ in range(round(number / BLOCK)):
            draw(BLOCK)
    return sum(numbers.values())


def main():
    fit, allowed = fitted("antonio-plat", CLAIMS).result, sorted(os.sched_getaffinity(0))
    fit.predict(10)  # loads the compiled code
    runs = []
    for cores in (1, 2):
        os.sched_setaffinity(0, allowed[:cores])
        runs.append(best(lambda: fit.predict(DRAWS)))
    os.sched_setaffinity(0, allowed)
    one, two = runs
    shape = float(fit.idata["posterior"]["severity::sigma"].mean()) ** -2
    numpy = best(lambda: variates(one.result, shape))
    print(f"{DRAWS:,} simulations of {CLAIMS:,} claims. One core: {one}. Two: {two}")
    print(f"NumPy draws the {numpy.result:,} variates in {numpy.seconds:.3g} s")
    print(f"One core has {numpy.seconds / one.seconds:.0%} of that rate")
    print(f"Two cores are {one.seconds / two.seconds:.2f} times as fast")
