"""What the figures prove about the columns of money.

Parts sum to their total, gross less recoveries is net, paid plus the reserve is the incurred, and
a claim's total is the same on each of its rows.
"""

from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.reading.claims.candidates import ROLES_OF, UNNAMED, Candidates
from bayesreserve.reading.claims.sample import varies_within
from bayesreserve.reading.claims.sums import agrees, summing_to
from bayesreserve.reading.vocabulary.measures import Measure

_FLOWS = ("paid", "amount", "debit")
_SIGNS = {"paid": 1, "reserve": 1, "recovery": -1, "expected recovery": -1, "amount": 1}


def set_aside_claim_totals(money: Candidates) -> None:
    """Today's total, repeated on each row of a claim beside the rows' own amounts."""
    sheet, claims = money.sheet, money.sheet.sample_claims()
    if "claim_id" not in sheet.columns or sheet.kind == "snapshots":
        return
    if len(set(claims)) == len(claims):
        return
    steady = [name for name in money.left if _is_steady(money, claims, name)]
    others = {n: m for n, m in (money.chosen | money.left).items() if n not in steady}
    for name in steady:
        measure = money.left[name]
        if not money.holds_totals and measure.kind not in (*_FLOWS, "recovery"):
            continue
        kinds = (measure.kind,) if money.holds_totals else _FLOWS
        rivals = [other for other in others if others[other].kind in kinds]
        # Equal instalments are steady too, but they are not called a total and are not a sum.
        is_total = measure.timing == "total" and not money.holds_totals
        if (rivals and is_total) or any(_adds_up(money, claims, n, name) for n in rivals):
            money.set_aside([name], "the whole claim's total, repeated on each of its rows")
            sheet.has_claim_totals = True


def set_aside_parts(money: Candidates) -> None:
    """Parts beside their total, or an earlier figure and its change beside today's."""

    def rank(name: str) -> tuple[bool, ...]:
        m = money.left[name]
        return m.timing in ("prior", "change"), m.is_part, not m.is_clear, m.timing != "total"

    # The likeliest totals first, and exact sums before those with a few mistyped rows: a figure
    # that seldom changes is nearly equal to the last valuation's.
    for least, name in product((1.0, 0.9), sorted(money.left, key=rank)):
        measure = money.left.get(name)
        if measure is None or measure is UNNAMED or measure.kind not in ROLES_OF:
            continue
        alike = {other: money.values(other) for other in money.of(measure.kind) if other != name}
        if not money.is_nil(name):
            sets = summing_to(money.values(name), alike, least)
            money.set_aside(sorted(set().union(*sets)), f"included in {name!r}")
        elif any(
            values.any()
            for other, values in alike.items()
            if money.left[other].timing not in ("prior", "change") and money.left[other].is_clear
        ):
            money.set_aside([name], "nil throughout")


def set_aside_net(money: Candidates) -> None:
    """Of gross, recoveries and net, the first two say all that the third does."""
    recoveries = {name: money.values(name) for name in money.of("recovery")}
    for kind in ("paid", "incurred") if recoveries else ():
        for gross in money.of(kind):
            for net in money.of(kind):
                if gross == net or gross not in money.left:
                    continue
                if sets := summing_to(money.values(gross) - money.values(net), recoveries):
                    money.set_aside([net], f"{gross!r} less the recoveries")
                    money.proven |= max(sets, key=len)
                    if kind == "paid":
                        money.sheet.paid_is_net = False
                        money.proven |= set() if money.left[gross].is_part else {gross}


def find_identity(money: Candidates) -> None:
    """The columns for which paid, less any recoveries, plus the reserve is the incurred."""
    measures = money.chosen | money.left
    totals = [n for n, m in measures.items() if m.kind == "incurred" and m.timing != "prior"]
    if len(totals) > 1 and all(measures[name].is_part for name in totals):
        totals = ["+".join(totals)]
    if len(money.of("reserve")) > 1:  # one of them may include what was paid
        totals += money.of("reserve")
    if money.holds_totals:
        totals += money.of("amount")
    found = {total: parts for total in totals if (parts := _parts_of(money, total, measures))}
    if not found:
        return

    def paid(total: str) -> set[str]:
        return {name for name in found[total] if measures[name].kind == "paid"}

    best = max(found, key=lambda total: (len(found[total]), "net" in money.words(total)))
    # Gross figures may agree with one another, and net ones too. That shows nothing.
    if all(paid(total) <= paid(best) for total in found):
        _accept(money, best, found[best], measures)


def _parts_of(money: Candidates, total: str, measures: dict[str, Measure]) -> frozenset[str]:
    parts = {
        name: money.values(name) * _SIGNS[measures[name].kind]
        for name in sorted(measures, key=lambda name: measures[name].kind == "amount")
        if name != total and measures[name].kind in _SIGNS
    }
    sets, closed = summing_to(money.values(total), parts), money.closed
    if not sets and closed is not None and closed.sum() >= 3:  # these need no reserve to agree
        paying = {n: values[closed] for n, values in parts.items() if measures[n].kind != "reserve"}
        sets = summing_to(money.values(total)[closed], paying)
    sets = [each for each in sets if any(measures[name].kind == "paid" for name in each)]
    # Sets that differ only by a nil column are one answer.
    largest = max(sets, key=len, default=frozenset[str]())
    return largest if all(each <= largest for each in sets) else frozenset()


def _accept(
    money: Candidates, total: str, parts: frozenset[str], measures: dict[str, Measure]
) -> None:
    money.proven |= {*parts, *money.headers(total)}
    has_reserve = any(measures[name].kind == "reserve" for name in parts)
    for name in parts & set(money.of("amount")):  # a part under a name of the trade
        is_reserve = money.is_reserve(name) if money.closed is not None else not has_reserve
        money.left[name] = Measure("reserve" if is_reserve else "paid", is_part=True)
    if total in money.left and money.left[total].kind != "incurred":
        if money.of("reserve") and (has_reserve or money.left[total].kind == "amount"):
            money.set_aside([total], "paid plus the reserve")
        elif money.left[total].kind == "amount":
            money.left[total] = Measure("incurred", "total")
    recoveries = {name for name in money.of("recovery") if not money.is_nil(name)}
    if recoveries and money.sheet.paid_is_net is None:
        if parts & recoveries:
            money.sheet.paid_is_net = False
        elif "net" in money.words(total) and not any("gross" in money.words(n) for n in parts):
            money.sheet.paid_is_net = True


def _is_steady(money: Candidates, claims: NDArray[np.int64], name: str) -> bool:
    filled = money.sheet.sample.filled(money.headers(name)[0])
    if np.array_equal(filled, ~pd.Series(claims).duplicated()):  # on each claim's first row only
        return True
    varying, several = varies_within(np.where(filled, claims, -1), money.values(name))
    return several > 0 and varying <= 0.02 * several


def _adds_up(money: Candidates, claims: NDArray[np.int64], part: str, total: str) -> bool:
    known = claims >= 0
    sums = np.bincount(claims[known], money.values(part)[known])[claims[known]]
    stated = money.sheet.sample.filled(money.headers(total)[0])[known]
    return agrees(money.values(total)[known][stated], sums[stated].astype(float))
