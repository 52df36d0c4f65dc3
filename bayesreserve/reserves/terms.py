"""The terms on which a reserve is booked."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from bayesreserve.data.chain_ladder import Array
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reserves.covers import (
    Aggregate,
    Amount,
    Layer,
    Policy,
    QuotaShare,
    Treaty,
    as_layer,
    check_treaties,
    listed,
)
from bayesreserve.reserves.expense_terms import Expenses, as_expenses
from bayesreserve.reserves.overrides import Override, as_overrides
from bayesreserve.reserves.rates import (
    Curve,
    Level,
    Rate,
    as_curve,
    growth,
    middles,
    names_a_file,
    read_by,
)
from bayesreserve.spec import Spec
from bayesreserve.toml_file import read_toml

FORMAT = 1
TREATIES = ("layers", "quota_shares", "aggregates")


class Terms(Spec):
    """Discounting, inflation, reinsurance and margins. See docs/booking.md.

    A terms file has the same names, and `Terms.read` reads one. Write a rate as `"3%"` or `0.03`,
    and an amount as `250000`, `"250k"` or `"0.25m"`.

    Parameters
    ----------
    discount : rate or path
        A yearly rate, or a file of spot rates by term.
    inflation : rate or list of rates
        The future growth of the price index that `fit_indexed` was given, by year. The last
        rate goes on.
    extra_inflation : rate or list of rates
        A scenario, on top of the inflation that the model projects.
    policy : dict
        A `limit` and a `deductible` for each claim. Each is an amount, or a column of the
        claims.
    layers : list
        Excess of loss on each claim. Each is text such as `"750000xs250000"`, or a dict of
        `limit`, `retention`, `share` and `origins`.
    quota_shares : list of dict
        Each has a `share`, and may list `origins`. They apply after the layers.
    aggregates : list
        Covers on the sum of what is then left, given as layers are. With `count_paid=False`,
        only payments after the valuation date count.
    confidence : float
        The level of the risk adjustment.
    booked : amount
        An amount whose confidence level is wanted.
    one_year : bool
        Whether to add the one-year view.
    cost_of_capital : rate
        The yearly rate of the cost-of-capital margin.
    expenses : rate, path or dict
        Claims handling expenses: a ratio, a file of past accounts, or costs by count. See
        docs/expenses.md.
    overrides : path or dict
        Reserves that are set by hand: by claim number, a `reserve` and optionally its `sd` and
        a `reason`.

    Examples
    --------
    >>> terms = br.Terms(discount="3%", quota_shares=[{"share": "20%"}])
    >>> reserves = br.load_model("mack").fit(portfolio).predict(100, terms=terms)
    >>> round(float(reserves.totals("net").mean() / reserves.totals().mean()), 2)
    0.8
    """

    discount: Annotated[Curve | None, read_by(as_curve)] = None
    inflation: tuple[Rate, ...] = ()
    extra_inflation: tuple[Rate, ...] = ()
    policy: Policy = Policy()
    layers: tuple[Annotated[Layer, read_by(as_layer)], ...] = ()
    quota_shares: tuple[QuotaShare, ...] = ()
    aggregates: tuple[Annotated[Aggregate, read_by(as_layer)], ...] = ()
    confidence: Level = 0.75
    booked: Amount | None = None
    one_year: bool = False
    cost_of_capital: Rate = 0.06
    expenses: Annotated[Expenses | None, read_by(as_expenses)] = None
    overrides: Annotated[dict[str, Override], read_by(as_overrides)] = Field({})

    @field_validator("inflation", "extra_inflation", *TREATIES, mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return listed(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_treaties(self.layers, self.quota_shares, self.aggregates)
        if self.cost_of_capital < 0:
            raise ValueError("cost_of_capital: it cannot be below zero")
        return self

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Terms":
        """Read the terms in a TOML file.

        Parameters
        ----------
        path
            The file. Any file that it names is looked for beside it.
        """
        settings = read_toml(path)
        if (version := settings.pop("format", FORMAT)) != FORMAT:
            raise InputError(
                f"{path} has format = {version}, and this release reads format = {FORMAT}. "
                "Upgrade bayesreserve."
            )
        if names_a_file(settings.get("discount")):
            settings["discount"] = Path(path).parent / settings["discount"]
        if isinstance(settings.get("overrides"), str):
            settings["overrides"] = Path(path).parent / settings["overrides"]
        if isinstance(expenses := as_expenses(settings.get("expenses")), dict):
            if isinstance(expenses.get("history"), str):
                expenses["history"] = Path(path).parent / expenses["history"]
            settings["expenses"] = expenses
        try:
            return cls(**settings)
        except InputError as error:
            raise InputError(f"{path} does not hold valid terms:\n{error}") from None

    @property
    def treaties(self) -> tuple[Treaty, ...]:
        """Internal: the treaties, in the order in which they apply."""
        return *self.layers, *self.quota_shares, *self.aggregates

    @property
    def prices_claims(self) -> bool:
        """Internal: whether some term applies to each claim's running total."""
        return bool(self.layers) or self.policy != Policy()

    @property
    def by_claim(self) -> bool:
        """Internal: whether the run-off must keep each claim's payments apart."""
        return self.prices_claims or bool(self.overrides)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def prices(self, period_ends: ArrayLike) -> Array:
        """Internal: what inflation multiplies each period's payments by."""
        when = middles(period_ends)
        return growth(self.inflation, when) * growth(self.extra_inflation, when)

    def check_origins(self, origins: Sequence[str]) -> None:
        """Internal: a mistyped year must not leave a treaty quietly idle."""
        named = {origin for treaty in self.treaties for origin in treaty.origins or ()}
        if unknown := sorted(named - set(origins)):
            raise InputError(
                f"A treaty names the origin {some(unknown)}, which the data do not have. Theirs "
                f"run from {origins[0]} to {origins[-1]}."
            )
