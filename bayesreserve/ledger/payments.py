"""Past payments, with what their size depends on."""

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.ledger.clock import LEAP_DAYS
from bayesreserve.ledger.spells import CLOSED, LATER, PAY, History

KINDS = ("only", "first", "last", "interim", "after closing")
LAST_YEAR = 15  # the payments that the open-ended development year should rest on


def kind_of(state: Integers, event: Integers) -> Integers:
    """A payment's position in `KINDS`."""
    return np.where(state == CLOSED, 4, 2 * (state == LATER) + (event == PAY))


def past_payments(history: History) -> pd.DataFrame:
    """A row for each payment or recovery.

    `year` counts whole years since the accident, the late ones as one. `calendar` counts years
    from the first with a payment; the last of them ends at the valuation date.
    """
    rows = history.spells[history.spells["paid"] != 0]
    if (rows["paid"] > 0).sum() < 2:
        raise InputError(
            "Fewer than two payments are known, which is too few to learn their size from. "
            "Check the paid column, or value at a later date."
        )
    when, claim = rows["when"].to_numpy(), rows["claim"].to_numpy()
    age = when - history.claims["accident"].to_numpy()[claim] + LEAP_DAYS * bool(history.window)
    year = age.astype(np.int64)
    calendar = np.floor(when).astype(np.int64)
    return rows.assign(
        kind=kind_of(rows["state"].to_numpy(), rows["event"].to_numpy()),
        year=np.minimum(year, np.sort(year[rows["paid"] > 0])[-LAST_YEAR:][0]),
        calendar=calendar - calendar.min(),
    )


def claim_limits(
    limit: float | str | None, claims: pd.DataFrame, paid: Floats, findings: list[Finding]
) -> Floats:
    """The most that each claim can pay in all; infinite where there is no limit."""
    limits = np.full(len(claims), np.inf)
    if isinstance(limit, str):
        numeric = list(claims.select_dtypes("number"))
        if limit not in numeric:
            raise InputError(
                f"The limit {limit!r} is not a numeric column of the claims; give an amount or "
                f"one of: {some(numeric, 30) or 'none'}."
            )
        if (claims[limit] <= 0).any():
            raise InputError(
                f"{limit} is zero or less for claims {some(claims.index[claims[limit] <= 0])}. "
                "Leave it blank where a claim has no limit."
            )
        limits = claims[limit].fillna(np.inf).to_numpy(dtype=float)
    elif limit is not None:
        limits[:] = limit
    if (over := paid > limits * (1 + 1e-6)).any():
        message = (
            f"Claims {some(claims.index[over])} have paid more than their limit, and are projected "
            "to pay no more. Check that the limit covers all that the paid column holds."
        )
        findings.append(Finding("over-limit", "warning", message))
    return limits
