"""Which columns hold the payments, the reserves and the recoveries.

Headers propose, and the figures choose. What they leave open is put to the user.
"""

from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.files.units import currency_of
from bayesreserve.reading.claims import identities
from bayesreserve.reading.claims.candidates import ROLES_OF, UNNAMED, Candidates, proposed_money
from bayesreserve.reading.claims.columns import is_wanted
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import GROUPS, MONEY
from bayesreserve.reading.vocabulary.measures import Measure


def has_money(sheet: Sheet) -> bool:
    return bool(set(MONEY) & set(sheet.columns) or proposed_money(sheet))


def choose_money(sheet: Sheet, log: Log, needs_paid: bool, is_versions: bool) -> None:
    """Give the sheet its roles for money.

    `needs_paid` allows a guess where no header says. `is_versions` says that the rows, though
    dated, each hold their claim's totals.
    """
    money = Candidates(sheet, holds_totals=sheet.kind != "transactions" or is_versions)
    identities.set_aside_claim_totals(money)
    identities.set_aside_parts(money)
    identities.set_aside_net(money)
    identities.find_identity(money)
    _join_sides(money)
    if not money.holds_totals and any(money.left[name].is_clear for name in money.of("amount")):
        for name in money.of("paid"):  # "Amount" is a better guess than "Payment Run"
            if not money.left[name].is_clear and name not in money.proven:
                del money.left[name]
    _take_matching_parts(money, log)
    for kind in ("paid", "reserve", "incurred", "recovery"):
        by_role: dict[str, list[str]] = {}
        for name in money.of(kind):
            by_role.setdefault("" if money.holds_totals else money.role(name), []).append(name)
        for names in by_role.values():
            _fill(money, _best(money, names), log)
    is_paid = bool({"paid", "paid_to_date", "amount"} & {*sheet.columns, *sheet.periods})
    if not {"case_reserve", "incurred"} & set(sheet.columns) and (
        is_paid or money.of("amount")[1:]
    ):
        _guess_reserve(money, log)
    if not money.holds_totals and not {"paid", "amount"} & set(sheet.columns):
        is_paid &= not any(money.left[name].is_clear for name in money.of("amount"))
    if not is_paid and is_wanted(sheet, "amount"):
        _guess_amount(money, needs_paid)
    if is_versions and "paid" in sheet.columns:
        sheet.columns["paid_to_date"] = sheet.columns.pop("paid")


def _join_sides(money: Candidates) -> None:
    """An account's debits and credits are one column of signed amounts."""
    debits, credits = money.of("debit"), money.of("credit")
    if len(debits) == len(credits) == 1:
        debit, credit = (money.sheet.sample.numbers(names[0]).sum() for names in (debits, credits))
        del money.left[debits[0]], money.left[credits[0]]
        name = f"{debits[0]}{'+' if debit * credit < 0 else '-'}{credits[0]}"
        money.left[name] = Measure("amount", is_clear=True)


def _take_matching_parts(money: Candidates, log: Log) -> None:
    """Where paid and reserves are split alike, as into loss and expense, the claim is their sum."""
    groups = [money.of("paid"), money.of("reserve")]
    parts = [[money.words(name) & {"loss", *GROUPS["parts"]} for name in names] for names in groups]
    is_split = all(parts[0]) and len(set(parts[0])) == len(parts[0]) == len(parts[1]) > 1
    names = [name for names in groups for name in names]
    if not is_split or set(parts[0]) != set(parts[1]) or money.proven & set(names):
        return
    if any(money.left[name].timing in ("prior", "change") for name in names):
        return
    for each in groups:
        measure = money.left[each[0]]
        money.left = {name: m for name, m in money.left.items() if name not in each}
        money.left["+".join(each)] = replace(measure, is_part=False, is_clear=True)
    reserve = groups[1][parts[1].index(parts[0][0])]
    totals = " and ".join(f"{name!r} ({money.total(name):,.2f})" for name in groups[0])
    message = (
        f"{totals} are added, as are their reserves. To reserve one part alone, use "
        f'--column "paid={groups[0][0]}" --column "case_reserve={reserve}".'
    )
    log.add("columns", "warning", message)


def _best(money: Candidates, names: list[str]) -> list[str]:
    """Of one role's candidates, those that are to be added up."""
    left, kind = money.left, money.left[names[0]].kind
    if (proven := [name for name in names if name in money.proven]) and kind != "recovery":
        dated = [name for name in names if name not in proven and left[name].timing]
        money.set_aside(dated, "not part of the incurred")
        return proven
    names, are_added = _of_today(money, names)
    if are_added:
        return names
    clear = [name for name in names if left[name].is_clear or name in money.proven]
    if kind == "reserve" and not clear:
        names = [name for name in names if _may_be_reserve(money, name)]
    names, sample = clear or names, money.sheet.sample
    converted = [name for name in names if currency_of(name)]
    if len(converted) == 1 and any(map(sample.is_currency, sample.table.headers)):
        return converted
    whole = [name for name in names if left[name].timing == "total" and not left[name].is_part]
    if len(whole) == 1 and all(left[name].is_part or name in whole for name in names):
        return whole
    if len(names) > 1 and not (kind == "recovery" and _are_distinct(money, names)):
        raise _question(money, names)
    return names


def _of_today(money: Candidates, names: list[str]) -> tuple[list[str], bool]:
    """Without the last valuation's figures; or else those with the change since, to be added."""
    kind = money.left[names[0]].kind
    now, prior, change = (
        [name for name in names if money.left[name].timing in timings]
        for timings in (("", "total"), ("prior",), ("change",))
    )
    if not money.holds_totals:
        money.set_aside(prior, "the balance before the row")
        return [*now, *change], False
    if prior and now and kind == "paid" and not change:
        # Beside "Previously paid", a "Paid" that is often the smaller is this period's alone.
        later, earlier = (sum(map(money.values, each)) for each in (now, prior))
        if np.mean(np.asarray(later < earlier - 1)) > 0.15:
            now, change = [], now
    if now:
        money.set_aside([*prior, *change], "of an earlier valuation, or the change since")
        return now, False
    if prior and change:
        return [*prior, *change], len(prior) == len(change) == 1
    is_implied = bool(money.of("reserve") and money.of("incurred"))  # as their difference
    return (change if kind in ("paid", "recovery") and not is_implied else []), False


def _fill(money: Candidates, names: list[str], log: Log) -> None:
    if not names:
        return
    sheet, role, is_clear = money.sheet, money.role(names[0]), money.left[names[0]].is_clear
    if not is_wanted(sheet, role):
        money.set_aside(names, "another column, or none, was chosen")
        return
    sheet.columns[role] = choice = "+".join(names)
    for name in names:
        del money.left[name]
    if names[1:] or not is_clear:
        reason = ", as the totals bear out" if set(names) <= money.proven else ""
        log.add(
            "columns", "note", f"{choice!r} is read as {role}{reason}; --column overrides that."
        )


def _guess_reserve(money: Candidates, log: Log) -> None:
    fit = [name for name in money.of("amount") if money.is_reserve(name)]
    if len(fit) == 1 and is_wanted(money.sheet, "case_reserve"):
        del money.left[fit[0]]
        money.sheet.columns["case_reserve"] = fit[0]
        message = (
            f"{fit[0]!r} is read as the case reserve, as only open claims have any. Confirm it "
            f'with --column "case_reserve={fit[0]}", or deny it with --column "case_reserve=".'
        )
        log.add("columns", "warning", message)


def _guess_amount(money: Candidates, needs_paid: bool) -> None:
    """An amount is each row's movement, or a claim's total paid. The plainest name goes first."""
    sheet = money.sheet
    names = [name for name in money.of("amount") if money.left[name].timing != "prior"]
    clear = [name for name in names if money.left[name].is_clear]
    vague = [name for name in names if name not in clear and sheet.sample.role(name)]
    named = [name for name in names if money.left[name] is not UNNAMED]
    is_implied = money.holds_totals and {"incurred", "case_reserve"} <= set(sheet.columns)
    has_levels = not money.holds_totals and bool(set(MONEY) & set(sheet.columns))
    is_needed = needs_paid and not is_implied
    names = (
        clear
        or vague
        or (named if is_needed else [])
        or (names if is_needed and not has_levels else [])
    )
    if len(names) > 1:
        raise _question(money, names)
    if names:
        sheet.columns["amount"] = names[0]


def _may_be_reserve(money: Candidates, name: str) -> bool:
    """A "Repair Estimate" is no case reserve, unless it is nil once the claim is closed."""
    is_named = "reserve" in money.words(name) or money.sheet.sample.role(money.headers(name)[0])
    return bool(is_named or money.is_reserve(name))


def _are_distinct(money: Candidates, names: list[str]) -> bool:
    """Salvage beside subrogation, as opposed to a total beside one of its parts."""
    kinds = [money.words(name) & {"salvage", "subrogation", *GROUPS["parts"]} for name in names]
    has_total = not all(kinds) and any("total" in money.words(name) for name in names)
    return set(names) <= money.proven or (len(set(kinds)) == len(kinds) and not has_total)


def _question(money: Candidates, names: list[str]) -> InputError:
    kind = money.left[names[0]].kind
    role = ROLES_OF[kind][0] if money.holds_totals else money.role(names[0])
    is_basis = any(money.words(name) & {"gross", "net"} for name in names)
    lines = [
        f'  --column "{role}={name}" totals {money.total(name):,.2f}'
        for name in (names if is_basis else [*names, "+".join(names)])
    ]
    return InputError(
        f"{money.sheet.table.name}: {' and '.join(map(repr, names))} could each be {role}, and "
        "nothing in the file shows which count. Choose:\n" + "\n".join(lines)
    )
