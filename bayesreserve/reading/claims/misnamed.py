"""Columns of money that behave unlike their header: totals for changes, or changes for totals."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.reading.claims.records import Records

_ENOUGH = 10  # rows or claims, before a pattern in them counts as evidence


class MisnamedError(InputError):
    """A question for the user, unless the settled claims have answered it (`is_proven`)."""

    def __init__(self, message: str, role: str = "", header: str = "", is_proven: bool = False):
        super().__init__(message)
        self.role, self.header, self.is_proven = role, header, is_proven


def question_totals(
    records: Records, rows: pd.DataFrame, paid: Any, to_date: Any, later: Any, settled: Any
) -> None:
    """`later` marks the rows that are not a claim's first, and `settled` closed claims' last."""
    known = records.log.known(rows["date"])
    later, settled = later & known, settled & known
    told, sheet = set(records.log.options.columns), records.sheets[0]

    def total(role: str) -> NDArray[np.float64]:
        return np.asarray(rows[role].fillna(0).groupby(rows["unit"]).cumsum())

    def ask(role: str, behaviour: str, other: str, left_over: Any) -> MisnamedError:
        """`left_over` is the case reserve under the other reading."""
        header = records.header(role if role in sheet.columns else "amount")
        cleared = np.abs(np.asarray(left_over)[settled]) < 0.02
        is_proven = cleared.sum() >= max(_ENOUGH, 0.95 * len(cleared))
        message = (
            f"{sheet.table.name}: column {header!r} {behaviour}. If so, use "
            f'--column "{other}={header}"; if not, confirm it with --column "{role}={header}".'
        )
        return MisnamedError(message, other, header, is_proven and other not in told)

    incurred = rows.get("incurred", np.full(len(rows), np.nan))
    if "paid" in rows and not told & {"paid", "amount"}:
        change = np.diff(paid, prepend=0.0)[later & (np.roll(paid, 1) > 0)]
        if (change > 0).sum() >= 2 * _ENOUGH and np.mean(change < 0) < 0.03:
            behaviour = "hardly ever falls within a claim, like a running total"
            raise ask("paid", behaviour, "paid_to_date", incurred - paid)
    falls, rises = (paid[later] < 0).sum(), (paid[later] > 0).sum()
    is_total = "paid" not in rows and not told & {"paid", "paid_to_date"}
    if is_total and falls >= max(_ENOUGH, 0.4 * rises):
        if records.kind == "snapshots":
            raise InputError(
                f"{sheet.table.name}: the total paid often falls from one loss run to the next. "
                'If it is a single payment, use --column "paid=HEADER" --column "date=HEADER"; '
                'if not, confirm it with --column "paid_to_date=HEADER".'
            )
        behaviour = "often falls within a claim, like single payments"
        raise ask("paid_to_date", behaviour, "paid", incurred - total("paid_to_date"))
    often = max(_ENOUGH, 0.15 * later.sum())
    for role, other in (("case_reserve", "reserve_change"), ("incurred", "incurred_change")):
        if role in rows and role not in told and records.kind == "transactions":
            spent = to_date if role == "incurred" else 0
            negative = (rows[role].to_numpy() < spent - 1)[later].sum()
            if negative >= often * (2 if role == "incurred" else 1):
                behaviour = "often leaves a negative reserve, as changes would"
                raise ask(role, behaviour, other, total(role) - spent)
