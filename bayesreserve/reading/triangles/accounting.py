"""An account of the columns: those that the user named, and those that were not used."""

from bayesreserve.errors import InputError
from bayesreserve.files.table import Table
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.options import TRIANGLE_ROLES
from bayesreserve.reading.triangles.cells import Cells
from bayesreserve.reading.triangles.columns import headers_in, looks_like_money
from bayesreserve.reading.triangles.vocabulary import name_of

ROLES = (*TRIANGLE_ROLES[:2], "paid", "incurred", "case_reserve", *TRIANGLE_ROLES[2:])
# The roles of claims data that a list of payments shares with a triangle.
_SAME = {"accident_date": "origin", "date": "development", "valuation_date": "development"}
_SAME |= {"amount": "paid", "paid_to_date": "paid"}


def check_choices(tables: list[Table], insisted: frozenset[str], log: Log) -> None:
    """Keep the choices of columns that apply. A misspelt header must not pass for none.

    Saved settings may have been written for claims, so their other roles are passed over.
    """
    labels = {table.label.casefold() for table in tables}
    kept = {}
    for role, choices in log.options.columns.items():
        is_meant = role in insisted or role in TRIANGLE_ROLES
        if _SAME.get(role, role) not in ROLES:
            if is_meant and any(choices):
                raise InputError(f"--column {role} is for claims. A triangle has {some(ROLES, 7)}.")
            continue
        found = [
            choice
            for choice in choices
            if not choice
            or choice.casefold() in labels
            or any(headers_in(table, choice) for table in tables)
        ]
        if is_meant and not found:
            headers = dict.fromkeys(header for table in tables for header in table.headers)
            raise InputError(
                f"--column {role}={choices[0]}: there is no such column. The columns are "
                f"{some(headers, 40)}."
            )
        most = 2 if _SAME.get(role, role) in ("origin", "development") else 1
        if any(len(headers_in(table, choice)) > most for table in tables for choice in found):
            if is_meant:
                raise InputError(
                    f"--column {role}={found[0]}: only a year and its part can be joined in a "
                    "triangle. Add the columns up in the file."
                )
        elif found:
            kept[_SAME.get(role, role)] = tuple(found)
    log.options = log.options.model_copy(update={"columns": kept})


def say_unused(cells: Cells, spare: list[Table], log: Log) -> None:
    """`spare` are the sheets, or the rows of other measures, that were not read."""
    table, labels = cells.table, [part.label for part in spare]
    chosen = set(map(str.casefold, log.options.where))
    unused = [header for header in cells.unused if header.casefold() not in chosen]
    money = [header for header in unused if looks_like_money(table, header)]
    money += [
        part.label
        for part in spare
        if not name_of(part.label).has("count")
        and any(looks_like_money(part, header) for header in part.headers)
    ]
    if money:
        remedy = "To project one, give --value; to use it beside paid, name its role with --column."
        if cells.is_wide and not labels:
            remedy = "If it is an age or a period, head it like the others."
        if any(name_of(label).value == "premium" for label in labels):
            remedy += " Give premium with --exposure."
        message = f"{table.name}: not used, though it looks like money: {some(money, 12)}. {remedy}"
        log.add("money-unused", "warning", message)
    if rest := [name for name in (*unused, *labels) if name not in money]:
        log.add("columns-unused", "note", f"{table.name}: not used: {some(rest)}.")
