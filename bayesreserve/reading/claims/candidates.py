"""The columns of a sheet that may hold its money, while the evidence narrows them down."""

import numpy as np

from bayesreserve.files.amounts import as_numbers
from bayesreserve.reading.claims.columns import is_wanted
from bayesreserve.reading.claims.periods import find_periods
from bayesreserve.reading.claims.sheet import Sheet, terms
from bayesreserve.reading.claims.sums import Amounts
from bayesreserve.reading.vocabulary import GROUPS
from bayesreserve.reading.vocabulary.measures import Kind, Measure

ROLES_OF: dict[Kind, tuple[str, ...]] = {
    "paid": ("paid", "paid_to_date"),
    "reserve": ("case_reserve", "reserve_change"),
    "incurred": ("incurred", "incurred_change"),
    "recovery": ("recovery",),
    "amount": ("amount",),
}
UNNAMED = Measure("amount")  # figures with cents, under a header that says nothing


def proposed_money(sheet: Sheet) -> dict[str, Measure]:
    """A clear header is believed even with some text below it, so that the text is a fault."""
    sample, found = sheet.sample, {}
    for header in sheet.free:
        measure = sample.measure(header)
        if sample.is_currency(header):  # as under "Paid In"
            continue
        if sample.words(header) == {"valuation"}:  # no dates, or it would have had that role
            measure = Measure("reserve", is_clear=sample.looks_like_money(header))
        named = sample.words(header)
        if "paid" in named and (sample.role(header) or ("",))[0] == "date" and "date" not in named:
            # "Paid in Year" may say when, or how much.
            measure = Measure("paid", "change") if sample.looks_like_money(header) else None
        if measure and measure.is_clear:
            may_be_flag = measure.kind == "recovery" or (
                measure.is_part and not sample.role(header)
            )
            largest = np.abs(sample.numbers(header)).max()
            if not may_be_flag or largest > 1 or (not largest and sample.is_numeric(header)):
                found[header] = measure
        elif measure and sample.is_numeric(header) and np.abs(sample.numbers(header)).max() > 1:
            found[header] = measure
        elif not sample.words(header) & {*GROUPS["not_money"], "date"}:
            found |= {header: UNNAMED} if sample.looks_like_money(header) else {}
    return found


class Candidates:
    """A candidate's name is a header, or a sum of headers.

    `holds_totals` says that each row has its claim's totals, and not one transaction.
    """

    def __init__(self, sheet: Sheet, holds_totals: bool) -> None:
        self.sheet, self.holds_totals = sheet, holds_totals
        self.closed = sheet.sample_closed() if sheet.kind != "transactions" else None
        self.proven: set[str] = set()  # by the sums that they are part of
        self.left = proposed_money(sheet)
        if sheet.kind == "claims":
            self.left = find_periods(sheet, self.left)
        self.chosen = {
            sheet.columns[role]: Measure(kind, is_clear=True)
            for kind, roles in ROLES_OF.items()
            for role in roles
            if role in sheet.columns
        }
        for name, measure in list(self.left.items()):
            # A ledger may have both a balance and its change.
            is_other = measure.kind in ("reserve", "incurred") and not holds_totals
            is_taken = any(other.kind == measure.kind for other in self.chosen.values())
            if (
                is_taken
                and measure is not UNNAMED
                and not (is_other and is_wanted(sheet, self.role(name)))
            ):
                self.set_aside([name], "another column was chosen")

    def of(self, kind: Kind) -> list[str]:
        return [name for name, measure in self.left.items() if measure.kind == kind]

    def role(self, name: str) -> str:
        measure = self.left[name]
        first, *second = ROLES_OF[measure.kind]
        if measure.kind == "paid":
            return second[0] if measure.timing == "total" else first
        return (
            second[0] if second and measure.timing == "change" and not self.holds_totals else first
        )

    def headers(self, name: str) -> list[str]:
        return [header for _, header in terms(self.sheet.table, name)]

    def words(self, name: str) -> frozenset[str]:
        return frozenset().union(*map(self.sheet.sample.words, self.headers(name)))

    def values(self, name: str) -> Amounts:
        """In the sample. Totals are turned positive where an account prints them negative."""
        sample = self.sheet.sample
        values = sum(sign * sample.numbers(header) for sign, header in terms(sample.table, name))
        is_turned = self.holds_totals and np.sign(values).sum() < 0
        measure = self.left.get(name)
        if measure and measure.timing == "change":  # it goes the way of its balance
            balances = [n for n in self.of(measure.kind) if self.left[n].timing != "change"]
            if balances:
                is_turned = (
                    self.holds_totals
                    and np.sign(sample.numbers(self.headers(balances[0])[0])).sum() < 0
                )
        return np.asarray(-values if is_turned else values)

    def total(self, name: str) -> float:
        """Of the whole table."""
        table, decimal = self.sheet.table, self.sheet.sample.options.decimal
        columns = ((sign, as_numbers(table.cells[h], decimal)) for sign, h in terms(table, name))
        return float(sum(sign * np.nansum(column) for sign, column in columns))

    def is_nil(self, name: str) -> bool:
        sample = self.sheet.sample
        if self.values(name).any() or not all(map(sample.is_numeric, self.headers(name))):
            return False
        return sample.is_whole or not self.total(name)

    def is_reserve(self, name: str) -> bool:
        """Whether open claims alone have any."""
        if self.closed is None or min(self.closed.sum(), (~self.closed).sum()) < 3:
            return False
        held = self.values(name) != 0
        return bool(held[self.closed].mean() <= 0.05 and held[~self.closed].mean() >= 0.6)

    def set_aside(self, names: list[str], reason: str) -> None:
        for name in names:
            del self.left[name]
            self.sheet.accounted |= dict.fromkeys(self.headers(name), reason)
