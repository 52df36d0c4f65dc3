"""The closed claims whose payments are lent."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.findings import Finding
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.transactions import CENT

FEWEST = 10  # closed claims in the class of the longest
MATERIAL = 0.02  # of what closed claims have paid


def condense(ledger: Ledger, longest: int | None) -> xr.Dataset:
    """Donors in order of their number of payments, and those that serve a claim of each number.

    Claims with `longest` payments or more are one class. A number that no closed claim had is
    served by the next above it.
    """
    periods, payments = ledger.periods, ledger.periods.changes("paid")
    rows = payments[
        (periods.claims["whole"] & ~periods.claims["open"]).to_numpy()[payments["claim"]]
    ]
    _, donor, count = np.unique(rows["claim"], return_inverse=True, return_counts=True)
    longest = min(longest or np.sort(count)[-FEWEST:][0], count.max())
    step, repeats = rows.groupby("claim").cumcount().to_numpy(), (count - longest).clip(min=0)
    count, paid = count - repeats, np.bincount(donor, rows["change"]).astype(float)
    amounts = np.zeros((len(count), longest))
    amounts[donor[step < longest], step[step < longest]] = rows["change"][step < longest]
    ledger.findings.extend(_repeated(paid, amounts, repeats))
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
    rows, whole, amounts = {}, "paid" in donors, donors["amounts"]
    if not whole:  # an older result kept no payment after the longest
        counts = {"payments": amounts != 0, "negative": amounts < 0, "paid": amounts}
        donors = donors.assign({name: own.sum("payment") for name, own in counts.items()})
    more = " or more" if whole else " or more, without the later ones"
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
            rows[f"{last}{more * is_last}"] = size, paid.mean(), paid.max(), negative
    columns = ["closed claims", "average paid", "largest", "share of payments negative"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="periods with payment"), columns)
