"""The closed claims whose payments are lent, and the Bayesian bootstrap over them."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.component import Floats, Integers
from bayesreserve.components.period_ledger import PeriodLedger
from bayesreserve.components.stream import COUNT, Prospects
from bayesreserve.individual.schedule import Runners, draw_more, numbered
from bayesreserve.jit import compiled

FEWEST = 10  # closed claims in the class of the longest


def condense(ledger: PeriodLedger, payments: pd.DataFrame, longest: int | None) -> xr.Dataset:
    """Donors in order of their number of payments, and those that serve a claim of each number.

    Claims with `longest` payments or more are one class. A number that no closed claim had is
    served by the next above it.
    """
    rows = payments[(ledger.claims["whole"] & ~ledger.claims["open"]).to_numpy()[payments["claim"]]]
    _, donor, count = np.unique(rows["claim"], return_inverse=True, return_counts=True)
    longest = min(longest or np.sort(count)[-FEWEST:][0], count.max())
    step, count = rows.groupby("claim").cumcount().to_numpy(), count.clip(max=longest)
    amounts = np.zeros((len(count), longest))
    amounts[donor[step < longest], step[step < longest]] = rows["change"][step < longest]
    order = np.argsort(count, kind="stable")
    first = np.searchsorted(count[order], np.arange(1, longest + 1))
    size = np.searchsorted(count[order], count[order][first], side="right") - first
    return xr.Dataset(
        {
            "amounts": (("donor", "payment"), amounts[order]),
            "first": ("payment", first),
            "size": ("payment", size),
        }
    )


def table(donors: xr.Dataset) -> pd.DataFrame:
    amounts, rows = donors["amounts"].to_numpy(), {}
    for last, (first, size) in enumerate(
        zip(donors["first"].values, donors["size"].values, strict=True)
    ):
        own = amounts[first : first + size, : last + 1]
        name = f"{last + 1}{' or more' * (last + 1 == amounts.shape[1])}"
        rows[name] = size, own.sum(axis=1).mean(), own.sum(axis=1).max(), (own < 0).mean()
    columns = ["closed claims", "average paid", "largest", "share of payments negative"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="periods with payment"), columns)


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

    Each future starts with every donor once in its class's urn, and a donor that is drawn is put
    back twice.
    """
    futures, counts, goes_on = runners.future, runners.made, runners.goes_on
    more, donor = np.zeros_like(futures), np.zeros_like(futures)
    added = np.zeros(len(first), np.int64)
    extra = np.zeros((len(first), np.bincount(futures).max() if len(futures) else 0), np.int64)
    for row in range(len(futures)):
        if row and futures[row] != futures[row - 1]:
            added[:] = 0
        if rng.random() >= goes_on[row]:
            continue
        more[row] = draw_more(rng, survival[futures[row], COUNT], counts[row])
        urn = min(counts[row] + more[row], len(first)) - 1
        while urn and first[urn - 1] == first[urn]:  # numbers with the same donors share an urn
            urn -= 1
        ball = int(rng.random() * (size[urn] + added[urn]))
        donor[row] = first[urn] + ball if ball < size[urn] else extra[urn, ball - size[urn]]
        extra[urn, added[urn]] = donor[row]
        added[urn] += 1
    return more, donor
