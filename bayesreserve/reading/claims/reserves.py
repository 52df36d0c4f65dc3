"""What a column of reserves or of incurred holds: a balance, a total with the paid, or changes.

The header proposes a reading. The right one leaves nothing on settled claims, and keeps the
reserve from going below zero.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.reading.claims.movements import ENOUGH, ends, starts
from bayesreserve.reading.claims.records import Records
from bayesreserve.reading.claims.reserve_readings import MEANINGS, Amounts, Balances, Reading


def incurred_of(
    records: Records, rows: pd.DataFrame, paid: Amounts, settled: NDArray[np.bool_]
) -> Amounts | None:
    """The incurred after each row, net of recoveries. `settled` marks closed claims' last rows."""
    source = next((role for role in MEANINGS if role in rows), None)
    if source is None:
        return None
    if rows[rows.columns.intersection(list(MEANINGS))].isna().all(axis=None):
        message = f"{records.header(source)!r} is blank, so there are no case reserves."
        records.log.add("no-reserves", "warning", f"{message} Check the export.")
    balances = Balances(rows, _upright(records, rows, source), paid, settled)
    reading = _Column(records, source, balances).choose()
    incurred = balances.to_date + reading.reserve
    if source == reading.role == "case_reserve" and "incurred" in rows:
        return _beside_incurred(records, balances, incurred)
    if source == "case_reserve" and records.kind != "transactions" and not np.isnan(incurred).all():
        return np.where(np.isnan(incurred), balances.to_date, incurred)  # in a list, a blank is nil
    return incurred


def _beside_incurred(records: Records, balances: Balances, implied: Amounts) -> Amounts:
    """Where both are given, the incurred fills the reserve's blanks and checks the rest."""
    rows = balances.rows
    stated = _upright(records, rows, "incurred")
    net, gross = (np.abs(implied - stated + each) for each in (0, balances.recovered))
    if (gross < 0.02).sum() > (net < 0.02).sum():
        stated, net = stated - balances.recovered, gross
    odd, last = rows[net > 1.01], ends(balances.units)
    what = (
        f"Incurred ({np.nansum(stated[last]):,.2f}) is not paid plus the case reserve "
        f"({np.nansum(implied[last]):,.2f}), so the case reserve was used. Check that no part of "
        "the payments is missing"
    )
    records.log.about("incurred", "warning", odd["claim_id"], odd["date"], what)
    return np.where(np.isnan(implied), stated, implied)


def _upright(records: Records, rows: pd.DataFrame, role: str) -> Amounts:
    """An account shows reserves as credits. Whatever the reading, a claim's first is positive."""
    values: Amounts = rows[role].to_numpy()
    given = np.flatnonzero(np.nan_to_num(values))
    first = values[given[starts(rows["unit"].to_numpy()[given])]]
    enough = 1 if any(sheet.is_turned for sheet in records.sheets) else 2
    if len(first) < enough or np.mean(first < 0) <= 0.8:
        return values
    records.log.add("signs", "note", "Reserves are negative, as in a ledger; signs were turned.")
    return -values


class _Column:
    """A ledger's entries say only that they are changes, so for them no reading is presumed."""

    def __init__(self, records: Records, source: str, balances: Balances) -> None:
        self.records, self.source, self.balances = records, source, balances
        self.is_entries = source == "reserve_change"
        self.codes = list(dict.fromkeys(c for sheet in records.sheets for c in sheet.reserve_codes))
        self.name = "each reserve entry" if self.codes else repr(records.header(source))

    def choose(self) -> Reading:
        readings: list[Reading] = []
        for role in (roles := self._roles()):
            readings += self.balances.readings(role, is_named=role == self.source)
            if readings[0].cleared == 1 and not readings[0].negative and not self.is_entries:
                return readings[0]
        own = [reading for reading in readings if reading.role == roles[0]]
        proposed = max(own, key=lambda reading: reading.cleared)
        if len(roles) == 1:
            return proposed
        if proven := self._proven(readings, proposed):
            if proven[0] is proposed and not self.is_entries:
                return proposed
            return self._settle(proven, is_proven=True)
        plain = [reading for reading in readings if not reading.detail]
        sound = [reading for reading in plain if reading.is_sound] or plain
        # With no status, a reading under which many claims end at nil has found the settled ones.
        most = max(reading.nils for reading in sound)
        if most >= 3 and not self.balances.settled.any():
            sound = [reading for reading in sound if 2 * reading.nils > most]
        if self.is_entries:
            return self._settle(sound, is_proven=False)
        if proposed.is_sound and [reading.role for reading in sound] == ["incurred"] != roles[:1]:
            return self._settle(sound, is_proven=False)
        negative = proposed.negative * self.balances.day_ends.sum()
        is_often = proposed.negative >= (0.3 if self.source == "incurred" else 0.15)
        if is_often and negative >= ENOUGH and self.records.kind == "transactions":
            raise self._question(plain, "often leaves a negative reserve, as changes would")
        return proposed

    def _roles(self) -> list[str]:
        """The readings to try, the proposed one first. What the user has said is not doubted."""
        options = self.records.log.options
        if self.codes and (told := [role for role in MEANINGS if role in options.codes.values()]):
            return told[:1]
        if self.is_entries:
            return ["reserve_change", "incurred_change", "case_reserve"]
        if self.source in options.columns or self.source == "incurred_change":
            return [self.source]
        is_dated = self.records.kind == "transactions"
        others = [role for role in MEANINGS if is_dated or "change" not in role]
        return list(dict.fromkeys([self.source, *others]))

    def _proven(self, readings: list[Reading], proposed: Reading) -> list[Reading]:
        """Those that clear the most settled claims, if that is enough to overrule a header."""
        if self.balances.settled.sum() < (1 if self.is_entries else 3):
            return []
        # Changes that clear the settled claims may still dip below zero, where payments overrun.
        fit = [r for r in readings if r.is_sound or r.role == self.source or "change" in r.role]
        if self.source == "incurred" and proposed.is_sound:
            # An incurred that never falls below the paid is one, even if closing wipes it out.
            fit = [reading for reading in fit if reading.role != "case_reserve"]
        most = max(reading.cleared for reading in fit)
        best = [reading for reading in fit if reading.cleared == most]
        if most <= (0.5 if self.is_entries else 0.8):
            return []
        return [reading for reading in best if reading.is_sound] or best

    def _settle(self, readings: list[Reading], is_proven: bool) -> Reading:
        """The first of the readings that survive, unless another gives other figures."""
        best, log = readings[0], self.records.log
        rivals = [reading for reading in readings[1:] if abs(reading.total - best.total) > 1]
        # A column that is headed as the change in the reserve is believed, with a warning. So are
        # a handful of claims, which cannot be expected to show how reserves are booked.
        is_named = best.role == self.source and not self.codes
        claims = np.unique(self.balances.units[np.nan_to_num(self.balances.values) != 0])
        if any(r.role != best.role for r in rivals) and len(claims) >= ENOUGH and not is_named:
            choices = {reading.role: reading for reading in reversed([best, *rivals])}
            raise self._question(list(choices.values())[::-1], "can be read in several ways")
        message = f"{self.name[0].upper()}{self.name[1:]} is read as {best.meaning}"
        if is_proven and not rivals:
            share = "" if best.cleared == 1 else f"{best.cleared:.0%} of the "
            message += f": that leaves {share}settled claims with no reserve."
            is_plain = best.cleared >= 0.95 and self.is_entries
            log.add("ledger", "note" if is_plain else "warning", message)
        elif not (is_named and self.source in log.options.columns):
            message += f", which settled claims do not prove. Case reserves are {best.total:,.2f}."
            for rival in rivals:
                flag = "" if rival.role == best.role else f" ({self._flag(rival)})"
                message += f" They are {rival.total:,.2f} if it is {rival.meaning}{flag}."
            log.add("ledger", "warning", message)
        return best

    def _question(self, readings: list[Reading], behaviour: str) -> InputError:
        lines = [f"  {r.total:,.2f} if it is {r.meaning}: {self._flag(r)}" for r in readings]
        return InputError(
            f"{self.records.sheets[0].table.name}: {self.name} {behaviour}, and the settled claims "
            "do not show which is right. The case reserves are:\n" + "\n".join(lines)
        )

    def _flag(self, reading: Reading) -> str:
        flags = [f'--code "{code}={reading.role}"' for code in self.codes]
        return " ".join(flags) or f'--column "{reading.role}={self.records.header(self.source)}"'
