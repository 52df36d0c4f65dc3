"""From a long or wide table to its cells: which columns are origins, ages and amounts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.dates import holds_dates
from bayesreserve.files.table import NOTHING, Table, as_text
from bayesreserve.files.words import plain_words
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import role_of, words

_UNITS = r"(?:year|yr|quarter|qtr|month|mth|period|date|jahr|annee)s?"
_ORIGIN = re.compile(
    rf"(?:origin|accident|acc|occurrence|underwriting|uw|policy|anfall|cohort)(?:{_UNITS})?"
    rf"|(?:loss|injury|schaden){_UNITS}|{_UNITS}of(?:origin|accident|loss|occurrence)|[aup]y|a[qm]"
)
_AGE = re.compile(
    rf"(?:(?:development|devt?|abwicklungs?)(?:lag|age)?|lag|age|maturity|delay)(?:in)?(?:{_UNITS})?"
    r"|d[yqm]|months(?:ofdevelopment)?"
)
_CALENDAR = re.compile(
    rf"(?:valuation|evaluation|eval|val|calendar|cal|asat|asof)(?:{_UNITS})?"
    rf"|(?:payment|transaction){_UNITS}|cy"
)
_BEFORE = rf"(?:development|devt?|lag|age|delay|paid|incurred|cum|at|{_UNITS}|[dxyqm])[ _.]*"
AGE_LABEL = rf"(?i)^(?:{_BEFORE}){{0,3}}(\d{{1,3}})(?:\.0)?(?: ?(?:m|mo|mth|month|y|yr|year)s?)?$"


@dataclass(frozen=True, eq=False)
class Cells:
    """`amounts` has a row for each cell and a column for each value.

    A cell's origin is in `table`, in the column `origin`, at the cell's position in `down`.
    Its development is in the one column of `ages`, at its position in `across`.
    """

    table: Table
    origin: str
    ages: Table
    down: NDArray[np.int64]
    across: NDArray[np.int64]
    amounts: pd.DataFrame
    unused: Sequence[str] = ()

    @property
    def is_wide(self) -> bool:
        return self.ages.name != self.table.name

    def labels(self) -> list[tuple[str, str]]:
        origins = as_text(self.table.cells[self.origin]).iloc[self.down]
        return list(zip(origins, as_text(self.ages.cells.iloc[self.across, 0]), strict=True))


def read_cells(table: Table, value: str | None, log: Log) -> Cells:
    headers = table.headers
    origins = [header for header in headers if _ORIGIN.fullmatch(_glued(header))]
    ages = [header for header in headers if _AGE.fullmatch(_glued(header))]
    ages += [header for header in headers if _CALENDAR.fullmatch(_glued(header))]
    across = [header for header in headers if is_development(header)]
    if len(origins) > 1:
        raise InputError(f"{table.name}: the origin may be {some(origins)}. Keep one of them.")
    if len(across) > 1 and (not ages if origins else headers[0] not in across):
        return _wide(table, (origins or headers)[0], across, log)
    if not origins and "year" in map(_glued, headers):
        origins = [header for header in headers if _glued(header) == "year"]
    if not origins or not ages:
        raise InputError(
            f"{table.name} is not a triangle: its columns are {some(headers, 8)}. Give the columns "
            "origin, development and paid; or origins down the first column and ages across."
        )
    # Dates say more than ages: they show a part period at the end.
    dated = [header for header in ages if holds_dates(table.cells[header])]
    development = (dated or ages)[0]
    others = [header for header in headers if header not in (*origins, *ages)]
    if not others:
        raise InputError(f"{table.name} has origins and ages but no amounts. Add a column paid.")
    chosen = choose(others, value, f"{table.name}: column", log)
    amounts = read_amounts(table, list(chosen.values()), log).set_axis(list(chosen), axis="columns")
    unused = [header for header in others if header not in chosen.values()]
    labels, rows = Table(table.name, table.cells[[development]]), np.arange(len(amounts))
    return Cells(table, origins[0], labels, rows, rows, amounts, unused)


def choose(names: Sequence[str], value: str | None, what: str, log: Log) -> dict[str, str]:
    """Which column, or which sheet, holds each value. The one to project is called `paid`."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(meaning(name), []).append(name)
    if value is not None:
        main = [name for name in names if name.casefold() == value.casefold()] or found.get(value)
    else:
        main = found.get("paid") or [name for name in names if meaning(name) != "premium"]
    if not main or len(main) > 1:
        problem = "to project is not clear" if value is None else f"{value!r} is not there"
        raise InputError(f"{what} {problem}. Give --value with one of {some(names, 12)}.")
    chosen = {"paid": main[0]}
    if meaning(main[0]) not in ("paid", ""):
        warn_not_paid(main[0], log)
        found = {"premium": found.get("premium", [])}
    for role in ("incurred", "case_reserve", "reported_count", "premium"):
        if len(found.get(role, [])) == 1 and found[role] != main:
            chosen[role] = found[role][0]
    return chosen


def warn_not_paid(name: str, log: Log) -> None:
    message = (
        f"{name!r} is projected in place of paid, so the result is its further development, not "
        "what is still to be paid. With paid and incurred together, mack has basis = 'incurred'."
    )
    log.add("not-paid", "warning", message)


def meaning(name: str) -> str:
    """The value that a header or a sheet's name stands for; "" if it does not say."""
    spelt = " ".join(w for w in plain_words(name) if w not in ("triangle", "triangles", "tri"))
    named = words(spelt)
    if re.search(r"prem|exposure", spelt):
        return "premium"
    if named & {"count", "counts"} or {"no", "claim"} <= named:
        return "" if named & {"paid", "close", "open"} else "reported_count"
    role = (role_of(spelt) or ("",))[0]
    roles = {"paid_to_date": "paid", "incurred_change": "incurred"}
    if role in ("paid", "incurred", "case_reserve", *roles):
        return roles.get(role, role)
    return "incurred" if "report" in named else ""


def is_development(header: str) -> bool:
    return bool(re.match(AGE_LABEL, header)) or holds_dates(pd.Series([header], dtype="str"))


def _wide(table: Table, origin: str, across: list[str], log: Log) -> Cells:
    others = [header for header in table.headers if header not in (origin, *across)]
    if repeated := [header for header in others if header.rstrip("'") in across]:
        raise InputError(
            f"{table.name} has the column {repeated[0][:-1]!r} twice. Give one triangle to a sheet."
        )
    premium = [header for header in others if meaning(header) == "premium"]
    # To leave out an age because its header is damaged would change the answer.
    for header in others:
        unnamed = re.search(r"\d|^#|^-?inf", header.lower()) or header.lower() in NOTHING
        if (
            unnamed
            and header not in premium
            and as_text(table.cells[header]).str.contains(r"\d").any()
        ):
            raise InputError(
                f"{table.name}: the column {header!r} has figures, but its header is not an age "
                "such as 12 or a date. Head it with its age or a name, or remove it."
            )
    premium = premium if len(premium) == 1 else []
    read = read_amounts(table, [*across, *premium], log)
    down, position = np.indices((len(read), len(across))).reshape(2, -1)
    amounts = pd.DataFrame({"paid": read[across].to_numpy().ravel()})
    if premium:
        amounts["premium"] = read[premium[0]].to_numpy()[down]
    headers = pd.DataFrame({"age": across}, range(1, len(across) + 1), dtype="str")
    ages = Table(f"{table.name}, among the headers", headers)
    unused = [header for header in others if header not in premium]
    return Cells(table, origin, ages, down, position, amounts, unused)


def _glued(header: str) -> str:
    return "".join(plain_words(header))
