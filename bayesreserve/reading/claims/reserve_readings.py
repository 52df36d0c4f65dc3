"""The ways to read a column of reserves or of incurred, each with the evidence for it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.reading.claims.ledger import FLAG
from bayesreserve.reading.claims.movements import carried, day_key, ends, running, steps

Amounts = NDArray[np.float64]
# By the role that a user would give the column, in the order in which a file's columns are used.
MEANINGS = {
    "case_reserve": "the case reserve from then on",
    "incurred": "the incurred, which includes what was paid",
    "incurred_change": "a change in incurred, as payments reduce the case reserve",
    "reserve_change": "a change in the case reserve, which payments do not reduce",
}


@dataclass(frozen=True, eq=False)
class Reading:
    role: str
    detail: str  # which payments count against it, where that is not simply all
    reserve: Amounts  # after each row; NaN where the row does not say
    cleared: float  # the share of settled claims that it leaves with none
    negative: float  # the share of the other days on which it is below zero
    nils: int  # the claims, settled or not, that it leaves with none
    total: float  # on the open claims, at the end

    @property
    def meaning(self) -> str:
        return MEANINGS[self.role] + self.detail

    @property
    def is_sound(self) -> bool:
        return self.negative < 0.1


class Balances:
    """`values` is the column, `paid` each row's payment, and `settled` closed claims' last rows."""

    def __init__(
        self, rows: pd.DataFrame, values: Amounts, paid: Amounts, settled: NDArray[np.bool_]
    ) -> None:
        self.rows, self.values, self.paid = rows, values, paid
        self.units = units = rows["unit"].to_numpy()
        self.to_date, self.recovered = running(paid, units), np.zeros(len(rows))
        if "recovery" in rows:
            recovery = rows["recovery"].to_numpy()
            self.recovered = running(recovery, units) if "paid" in rows else np.nan_to_num(recovery)
        self.is_open = ends(units) & ~settled
        self.day_ends = ends(day_key(rows)) & ~settled
        # A claim that never had an amount clears under every reading, and is no evidence.
        held = np.bincount(units, np.abs(np.nan_to_num(values)) + np.abs(paid))[units] > 0
        self.telling = ends(units) & held & ~np.isnan(carried(values, units))
        self.settled = settled & self.telling

    def readings(self, role: str, is_named: bool) -> Iterator[Reading]:
        """Those in which the column has this role. `is_named` says that its header proposes it."""
        total, units = self.values, self.units
        if "change" in role:
            total = np.where(np.isnan(carried(total, units)), np.nan, running(total, units))
        if role in ("case_reserve", "reserve_change"):
            yield self._judged(role, "", total)
            return
        net, gross = total - self.to_date, total - self.to_date - self.recovered
        # In a ledger of reserves, money that comes back does not as a rule restore the reserve.
        yield self._judged(role, "", net if is_named else gross)
        if self.recovered.any():
            basis = "gross" if is_named else "net"
            yield self._judged(role, f", {basis} of recoveries", gross if is_named else net)
        if role == "incurred_change" and not is_named:
            yield from self._by_flags(role, gross)
            lowest = pd.Series(np.fmin(gross, 0)).groupby(units).cummin().to_numpy()
            # A payment may overrun the reserve and leave nil. A release cannot.
            if lowest.any() and not (steps(lowest, units)[self.values < 0] < -0.02).any():
                yield self._judged(role, " as far as nil", gross - lowest)

    def _by_flags(self, role: str, reserve: Amounts) -> Iterator[Reading]:
        """Some payments, such as expenses or those with a flag, may leave the reserve alone."""
        gross = self.paid + np.nan_to_num(self.rows.get("recovery", 0.0))
        for name in (name for name in self.rows if name.startswith(FLAG)):
            flags, column = self.rows[name], name.removeprefix(FLAG)
            values = flags[np.abs(gross) > 0.005].dropna().unique()
            for value in values if len(values) > 1 else ():
                marked = (flags == value).to_numpy()
                for rows, word in ((marked, "unless"), (~marked, "only if")):
                    spared = running(gross * rows, self.units)
                    yield self._judged(role, f" {word} {column!r} is {value!r}", reserve + spared)

    def _judged(self, role: str, detail: str, reserve: Amounts) -> Reading:
        left = carried(reserve + self.to_date, self.units) - self.to_date
        stated = self.day_ends & ~np.isnan(reserve)
        # Amounts in whole units are each rounded by themselves.
        is_nil = np.abs(left) < (0.02 if (np.nan_to_num(self.values[:1000]) % 1).any() else 1.01)
        return Reading(
            role,
            detail,
            reserve,
            cleared=float(is_nil[self.settled].mean()) if self.settled.any() else 0.0,
            negative=float(np.mean(reserve[stated] < -1)) if stated.any() else 0.0,
            nils=int(is_nil[self.telling].sum()),
            total=float(np.nansum(left[self.is_open])),
        )
