"""What it costs to handle claims: the assumptions, and how they are written."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import Field, model_validator

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.sources import read_table
from bayesreserve.reading.log import Log
from bayesreserve.reserves.covers import Amount, Limit, Origin
from bayesreserve.reserves.rates import Rate, Share, names_a_file, read_by
from bayesreserve.spec import Spec


class ExpenseYear(Spec):
    """A calendar year's accounts: handling expenses paid, claims paid and claims incurred."""

    year: Origin
    expenses: Amount
    paid: Limit
    incurred: float | None = None


def as_history(given: Any) -> Any:
    """From a file or a DataFrame with a column for each figure of a year."""
    if not isinstance(given, str | os.PathLike | pd.DataFrame):
        return given
    log = Log()
    table = read_table(given, log)
    headers = {name: own for name in ExpenseYear.model_fields if (own := table.header(name))}
    if not {"year", "expenses", "paid"} <= headers.keys():
        raise InputError(
            f"{table.name} has the columns {', '.join(table.headers)}. It needs year, expenses "
            "and paid, and incurred for Kittel's refinement."
        )
    years = table.cells[headers.pop("year")].astype("str")
    amounts = read_amounts(table, list(headers.values()), log)
    for header in headers.values():
        log.fault(table, amounts[header].isna(), header, "an amount is needed.")
    log.refuse()
    columns = {name: amounts[header] for name, header in headers.items()}
    return pd.DataFrame({"year": years, **columns}).to_dict("records")


class Expenses(Spec):
    """A `ratio` to claims paid or the `history` that gives one; unit costs; or both.

    See docs/expenses.md.
    """

    ratio: Share | None = None
    history: Annotated[tuple[ExpenseYear, ...], read_by(as_history)] = ()
    opening_share: Share = 0.5
    per_report: Amount = 0.0
    per_open_year: Amount = 0.0
    per_closing: Amount = 0.0
    inflation: Rate = Field(0.0)

    @property
    def by_counts(self) -> bool:
        return bool(self.per_report or self.per_open_year or self.per_closing)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.ratio or self.history or self.by_counts):
            raise ValueError("give a ratio, a history, or costs such as per_report")
        if len({own.year for own in self.history}) < len(self.history):
            raise ValueError("history: a year is listed twice")
        if len({own.incurred is None for own in self.history}) > 1:
            raise ValueError("history: give incurred for every year or for none")
        if self.history and sum(own.paid + (own.incurred or 0) for own in self.history) <= 0:
            raise ValueError("history: paid and incurred add up to zero or less")
        if sum(own.expenses - own.paid for own in self.history) > 0:
            raise ValueError("history: the expenses exceed the claims paid; check the units")
        if self.inflation and not self.by_counts:
            raise ValueError("inflation: it is for unit costs; a ratio grows with the claims")
        return self


def as_expenses(given: Any) -> Any:
    """From a ratio, a file of history, NAME=VALUE, or a list of those."""
    if given is None or isinstance(given, Mapping | Expenses):
        return given
    settings = {}
    for own in given if isinstance(given, list | tuple) else [given]:
        name, equals, value = own.partition("=") if isinstance(own, str) else ("", "", "")
        if equals and name.strip().isidentifier():
            settings[name.strip()] = value.strip()
        elif isinstance(own, pd.DataFrame | os.PathLike) or names_a_file(own):
            settings["history"] = own
        else:
            settings["ratio"] = own
    return settings
