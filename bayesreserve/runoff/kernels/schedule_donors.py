"""Each claim's further payments, lent by a closed claim under the Bayesian bootstrap."""

import numpy as np
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.timing import COUNT, Prospects
from bayesreserve.jit import compiled
from bayesreserve.runoff.kernels.schedule import Runners, draw_more, numbered


def draw_payments(
    donors: xr.Dataset, runners: Runners, prospects: Prospects, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Each runner's number of further payments, and all their amounts."""
    first, size = np.array(donors["first"]), np.array(donors["size"])
    more, donor = _draw_donors(rng, runners, prospects.survival, first, size)
    row, step = numbered(runners, more)
    return more, donors["amounts"].to_numpy()[donor[row], step.clip(max=len(first) - 1)]


@compiled
def _draw_donors(
    rng: np.random.Generator, runners: Runners, survival: Floats, first: Integers, size: Integers
) -> tuple[Integers, Integers]:
    """Polya's urn, which is sampling under Dirichlet(1, ..., 1) weights without drawing them.

    Each simulation starts with every donor once in its class's urn, and a donor that is drawn is
    put back twice.
    """
    simulations, counts, goes_on = runners.simulation, runners.made, runners.goes_on
    more, donor = np.zeros_like(simulations), np.zeros_like(simulations)
    added = np.zeros(len(first), np.int64)
    extra = np.zeros(
        (len(first), np.bincount(simulations).max() if len(simulations) else 0), np.int64
    )
    for row in range(len(simulations)):
        if row and simulations[row] != simulations[row - 1]:
            added[:] = 0
        if rng.random() >= goes_on[row]:
            continue
        more[row] = draw_more(rng, survival[simulations[row], COUNT], counts[row])
        urn = min(counts[row] + more[row], len(first)) - 1
        while urn and first[urn - 1] == first[urn]:  # numbers with the same donors share an urn
            urn -= 1
        ball = int(rng.random() * (size[urn] + added[urn]))
        donor[row] = first[urn] + ball if ball < size[urn] else extra[urn, ball - size[urn]]
        extra[urn, added[urn]] = donor[row]
        added[urn] += 1
    return more, donor
