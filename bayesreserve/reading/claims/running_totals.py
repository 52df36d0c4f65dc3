"""Payments that behave unlike their header: a running total for single amounts, or the reverse."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.reading.claims.movements import ENOUGH, carried, ends, running, starts
from bayesreserve.reading.claims.records import Records


class OtherRole(InputError):
    """A question for the user, unless the settled claims have answered it (`is_proven`)."""

    def __init__(self, message: str, role: str = "", header: str = "", is_proven: bool = False):
        super().__init__(message)
        self.role, self.header, self.is_proven = role, header, is_proven


def question_payments(
    records: Records, rows: pd.DataFrame, paid: NDArray[np.float64], settled: NDArray[np.bool_]
) -> None:
    """`paid` is each row's payment as read, and `settled` marks closed claims' last rows."""
    units, known = rows["unit"].to_numpy(), records.log.known(rows["date"])
    later, settled = ~starts(units) & known, settled & known
    told, sheet = set(records.log.options.columns), records.sheets[0]

    def ask(role: str, behaviour: str, other: str, to_date: Any) -> OtherRole:
        """`to_date` is the running total under the other reading."""
        header = records.header(role if role in sheet.columns else "amount")
        cleared = np.abs(np.asarray(rows.get("incurred", np.nan) - to_date)[settled]) < 0.02
        is_proven = cleared.sum() >= max(ENOUGH, 0.95 * len(cleared))
        message = (
            f"{sheet.table.name}: column {header!r} {behaviour}. If so, "
            f'{np.nansum(to_date[ends(units)]):,.2f} was paid: use --column "{other}={header}". '
            f'If not, {paid.sum():,.2f} was paid: confirm it with --column "{role}={header}".'
        )
        return OtherRole(message, other, header, is_proven and other not in told)

    if "paid" in rows and not told & {"paid", "amount"}:
        change = np.diff(paid, prepend=0.0)[later & (np.roll(paid, 1) > 0)]
        if (change > 0).sum() >= 2 * ENOUGH and np.mean(change < 0) < 0.03:
            behaviour = "hardly ever falls within a claim, like a running total"
            raise ask("paid", behaviour, "paid_to_date", carried(rows["paid"], units))
    if "paid" in rows or "paid_to_date" not in rows or told & {"paid", "paid_to_date"}:
        return
    falls, rises = (paid[later] < 0).sum(), (paid[later] > 0).sum()
    header = records.header("paid_to_date")
    if falls >= max(ENOUGH, 0.4 * rises):
        if records.kind == "snapshots":
            raise InputError(
                f"{sheet.table.name}: the total paid often falls from one loss run to the next. "
                'If it is a single payment, use --column "paid=HEADER" --column "date=HEADER"; '
                'if not, confirm it with --column "paid_to_date=HEADER".'
            )
        behaviour = "often falls within a claim, like single payments"
        raise ask("paid_to_date", behaviour, "paid", running(rows["paid_to_date"], units))
    several = starts(units) & ~ends(units) & (paid != 0)
    if (
        records.kind == "transactions"
        and not paid[~starts(units)].any()
        and several.sum() >= ENOUGH
    ):
        raise InputError(
            f"{sheet.table.name}: {header!r} never changes within a claim, so it looks like "
            "today's total, and no column gives the single payments. To read one total a claim, "
            'use --column "date=". If all was paid at the first row, confirm it with '
            f'--column "paid_to_date={header}".'
        )
