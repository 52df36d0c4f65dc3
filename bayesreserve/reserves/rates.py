"""Interest and inflation: how rates are written, and what they do to a period's payments."""

import os
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, PlainSerializer, model_validator

from bayesreserve.data.chain_ladder import Array
from bayesreserve.errors import InputError
from bayesreserve.spec import Spec

LARGEST_BARE_RATE = 0.2  # above it, a rate without a per cent sign was probably meant to have one
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e-\d+)?)\s*(%?)")


def as_rate(given: Any) -> float:
    """A yearly rate from 0.03 or "3%". A bare 3 is never guessed at."""
    rate, marked = _fraction(given, "a yearly rate, such as 3% or 0.03")
    if abs(rate) > LARGEST_BARE_RATE and not marked:
        raise InputError(
            f"{given} may be per cent or a fraction. Write {rate:g}% or {100 * rate:g}%, "
            "whichever you mean."
        )
    if not -0.2 <= rate <= 2:
        raise InputError(f"{given} is not a yearly rate between -20% and 200%.")
    return rate


def as_share(given: Any) -> float:
    share, _ = _fraction(given, "a share, such as 75% or 0.75")
    if not 0 < share <= 1:
        raise InputError(f"{given} is not a share above zero and up to 1. Write 75% or 0.75.")
    return share


def as_level(given: Any) -> float:
    level, _ = _fraction(given, "a confidence level, such as 75% or 0.75")
    if not 0 < level < 1:
        raise InputError(f"{given} is not a confidence level between 0 and 1. Write 75% or 0.75.")
    return level


def percent(rate: float) -> str:
    """Exact, so that a saved rate reads back as itself."""
    return f"{(Decimal(repr(float(rate))) * 100).normalize():f}%"


def _fraction(given: Any, wanted: str) -> tuple[float, bool]:
    if not (match := _NUMBER.fullmatch(str(given).strip().replace("\u2212", "-"))):
        raise InputError(f"{given!r} is not {wanted}.")
    number = Decimal(match[1].replace(",", "."))
    return float(number / 100 if match[2] else number), bool(match[2])


def read_by(reader: Callable[[Any], Any]) -> BeforeValidator:
    """A setting's reader. A `Spec` would take its InputError for a nested table's own account."""

    def read(given: Any) -> Any:
        try:
            return reader(given)
        except InputError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(read)


Rate = Annotated[float, read_by(as_rate), PlainSerializer(percent)]
Share = Annotated[float, read_by(as_share)]
Level = Annotated[float, read_by(as_level)]


class Curve(Spec):
    """Annually compounded spot rates by term in years. One rate alone is flat."""

    years: tuple[float, ...]
    rates: tuple[float, ...]
    source: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        steps = np.diff([0, *self.years])
        if not (len(steps) == len(self.rates) > 0 and steps.min() > 0 and min(self.rates) > -1):
            raise ValueError("a curve needs a rate for each term, in rising order from above zero")
        return self

    def factors(self, years: ArrayLike) -> Array:
        """Forward rates are level between two terms; beyond the last, its spot rate holds."""
        time, terms = np.asarray(years, dtype=float), np.array(self.years)
        force = np.log1p(self.rates)
        within = np.interp(time, np.r_[0, terms], np.r_[0, force * terms])
        return np.asarray(np.exp(-np.where(time > terms[-1], force[-1] * time, within)))

    def __str__(self) -> str:
        if len(self.rates) == 1:
            return f"{percent(self.rates[0])} a year"
        return (
            f"the spot rates{self.source and ' of '}{self.source}, from {self.rates[0]:.2%} for "
            f"{self.years[0]:.3g} to {self.rates[-1]:.2%} for {self.years[-1]:.3g} years"
        )


def as_curve(given: Any) -> Any:
    """From a rate, a file, or a table of spot rates by term."""
    from bayesreserve.reading.series import read_yield_curve

    if given is None or isinstance(given, Curve) or (isinstance(given, dict) and "years" in given):
        return given
    given = pd.Series(given) if isinstance(given, dict) else given
    is_table = isinstance(given, pd.Series | pd.DataFrame)
    if not is_table and not names_a_file(given):
        return Curve(years=(1,), rates=(as_rate(given),))
    if not is_table and not Path(given).is_file():
        raise InputError(
            f"{os.fspath(given)!r} is neither a rate, such as 3% or 0.03, nor a file of spot rates."
        )
    spot = read_yield_curve(given)
    spot = spot[spot.index > 0]  # nothing is discounted over no time
    if spot.empty:
        raise InputError("The yield curve has no rate for a term above zero.")
    source = "" if is_table else Path(given).name
    return Curve(years=tuple(spot.index), rates=tuple(spot), source=source)


def names_a_file(given: Any) -> bool:
    if isinstance(given, str):
        return not _NUMBER.fullmatch(given.strip().replace("\u2212", "-"))
    return isinstance(given, os.PathLike)


def middles(period_ends: ArrayLike) -> Array:
    """The years from the valuation date to each period's middle, when its payments are taken."""
    ends = np.asarray(period_ends)
    return np.asarray((np.r_[0, ends[:-1]] + ends) / 24)


def growth(yearly: Sequence[float], years: Array) -> Array:
    """Prices at these times, given each year's inflation. The last rate goes on for ever."""
    count = int(years.max()) + 1
    force = np.log1p(np.r_[yearly, np.full(count, yearly[-1] if yearly else 0.0)])[:count]
    return np.asarray(np.exp(np.interp(years, np.arange(count + 1), np.r_[0, force.cumsum()])))


def in_words(yearly: Sequence[float]) -> str:
    *first, last = map(percent, yearly)
    return f"{', '.join(first)} and from then on {last} a year" if first else f"{last} a year"
