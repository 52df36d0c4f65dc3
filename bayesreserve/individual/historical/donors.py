"""The closed claims whose payments are lent, and the Bayesian bootstrap over them."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.component import Floats, Integers
from bayesreserve.components.period_ledger import CENT, PeriodLedger
from bayesreserve.components.stream import COUNT, Prospects
from bayesreserve.findings import Finding
from bayesreserve.individual.schedule import Runners, draw_more, numbered
from bayesreserve.jit import compiled

FEWEST = 10  # closed claims in the class of the longest
MATERIAL = 0.02  # of what closed claims have paid


def condense(
    ledger: PeriodLedger, payments: pd.DataFrame, longest: int | None, findings: list[Finding]
) -> xr.Dataset:
    """Donors in order of their number of payments, and those that serve a claim of each number.

    Claims with `longest` payments or more are one class. A number that no closed claim had is
    served by the next above it.
    """
    rows = payments[(ledger.claims["whole"] & ~ledger.claims["open"]).to_numpy()[payments["claim"]]]
    _, donor, count = np.unique(rows["claim"], return_inverse=True, return_counts=True)
    longest = min(longest or np.sort(count)[-FEWEST:][0], count.max())
    step, repeats = rows.groupby("claim").cumcount().to_numpy(), (count - longest).clip(min=0)
    count, paid = count - repeats, np.bincount(donor, rows["change"]).astype(float)
    amounts = np.zeros((len(count), longest))
    amounts[donor[step < longest], step[step < longest]] = rows["change"][step < longest]
    findings += _repeated(paid, amounts, repeats)
    order = np.argsort(count, kind="stable")
    first = np.searchsorted(count[order], np.arange(1, longest + 1))
    size = np.searchsorted(count[order], count[order][first], side="right") - first
    return xr.Dataset(
        {
            "amounts": (("donor", "payment"), amounts[order]),
            "paid": ("donor", paid[order]),
            "payments": ("donor", (count + repeats)[order]),
            "negative": ("donor", np.bincount(donor, rows["change"] < 0)[order]),
            "first": ("payment", first),
            "size": ("payment", size),
        }
    )


def _repeated(paid: Floats, amounts: Floats, repeats: Integers) -> list[Finding]:
    """What the longest claims really paid late, against the repeats that stand for it."""
    actual, lent = paid.sum() - amounts.sum(), repeats @ amounts[:, -1]
    if abs(actual - lent) < CENT:
        return []
    share = abs(actual - lent) / max(abs(paid).sum(), CENT)
    message = (
        f"{np.count_nonzero(repeats):,} closed claims paid {actual:,.0f} after payment "
        f"{amounts.shape[1]}. The model repeats that payment instead, which comes to {lent:,.0f}. "
        f"The gap is {share:.1%} of what closed claims paid, and makes the reserve too "
        f"{'low' if actual > lent else 'high'}. Raise development.longest to close it."
    )
    return [Finding("late-payments", "warning" if share > MATERIAL else "note", message)]


def table(donors: xr.Dataset) -> pd.DataFrame:
    """What each class really paid, payments after the longest included."""
    rows = {}
    for last, (first, size) in enumerate(
        zip(donors["first"].values, donors["size"].values, strict=True), 1
    ):
        own = donors[["paid", "payments", "negative"]].isel(donor=slice(first, first + size))
        paid, negative = (
            own["paid"].to_numpy(),
            float(own["negative"].sum() / own["payments"].sum()),
        )
        is_last = last == donors.sizes["payment"]
        if is_last or own["payments"][0] == last:
            rows[f"{last}{' or more' * is_last}"] = size, paid.mean(), paid.max(), negative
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
