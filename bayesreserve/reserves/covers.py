"""Policy terms and reinsurance treaties."""

import re
from collections.abc import Sequence
from itertools import combinations
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reserves.rates import Share, percent, read_by
from bayesreserve.spec import Spec

# A comma before three digits groups them. A point before three may do so too, and is refused.
_AMOUNT = re.compile(r"([1-9]\d{0,2}(?:[,_ ']\d{3})+|\d+)(\.\d+)? ?(k|m|bn)?")
_MULTIPLES = {None: 1, "k": 1e3, "m": 1e6, "bn": 1e9}


def as_amount(given: Any) -> Any:
    """From 250000, "250,000" or "250k"."""
    if isinstance(given, bool):
        raise InputError(f"{given} is not an amount.")
    if not isinstance(given, str):
        return given
    match = _AMOUNT.fullmatch(given.strip().lower())
    if not match or re.fullmatch(r"[1-9]\d{0,2}(\.\d{3}|,\d{3} ?[a-z]+)", match[0]):
        raise InputError(
            f"{given!r} is not an amount that reads one way. Write it as 250000, 250k or 0.25m."
        )
    return float(re.sub(r"\D", "", match[1]) + (match[2] or "")) * _MULTIPLES[match[3]]


def _amount_or_column(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given[:1].isalpha()):
        return given
    if not isinstance(amount := as_amount(given), Real) or not 0 <= float(amount) < np.inf:
        raise InputError("Give an amount, or the name of a column of the claims.")
    return amount


def listed(given: Any) -> Any:
    """One value stands for a list of one."""
    return [given] if isinstance(given, str | Real | dict) else given


Amount = Annotated[float, read_by(as_amount), Field(ge=0)]
Limit = Annotated[float, read_by(as_amount), Field(gt=0)]
Origin = Annotated[str, Field(coerce_numbers_to_str=True)]


class Policy(Spec):
    """Each an amount, or a column of the claims. The limit stands on top of the deductible."""

    limit: Annotated[float | str | None, read_by(_amount_or_column)] = None
    deductible: Annotated[float | str | None, read_by(_amount_or_column)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limit == 0:
            raise ValueError("limit: it must be above zero; leave it out for none")
        return self

    def __str__(self) -> str:
        return " and ".join(
            f"the {name} in the column {value}"
            if isinstance(value, str)
            else f"a {name} of {value:,.10g}"
            for name, value in self
            if value is not None
        )


class Treaty(Spec):
    """It takes its `share` in the `origins` that it names, or in all."""

    share: Share
    origins: Annotated[tuple[Origin, ...], Field(min_length=1), read_by(listed)] | None = None

    def covered(self, origins: Sequence[str]) -> NDArray[np.bool_]:
        return np.isin(origins, origins if self.origins is None else self.origins)

    def meets(self, other: "Treaty") -> bool:
        if self.origins is None or other.origins is None:
            return True
        return not set(self.origins).isdisjoint(other.origins)

    def _where(self) -> str:
        return "" if self.origins is None else f" in {some(self.origins, 12)}"


class QuotaShare(Treaty):
    def __str__(self) -> str:
        return f"a quota share of {percent(self.share)}{self._where()}"


class Layer(Treaty):
    """It pays the part of a running total above the `retention`, up to its `limit`."""

    retention: Amount
    limit: Limit | None = None
    share: Share = 1.0

    @property
    def top(self) -> float:
        return self.retention + (self.limit or np.inf)

    def ceded(self, total: Array) -> Array:
        return self.share * (np.clip(total, self.retention, self.top) - self.retention)

    def __str__(self) -> str:
        placed = "" if self.share == 1 else f"{percent(self.share)} of "
        limit = "unlimited" if self.limit is None else f"{self.limit:,.15g}"
        return f"{placed}{limit} xs {self.retention:,.15g}{self._where()}"


class Aggregate(Layer):
    """A layer on the sum of its origins, from their start or, without `count_paid`, from today."""

    count_paid: bool = True

    def __str__(self) -> str:
        counted = "past and future" if self.count_paid else "future"
        return f"{super().__str__()} on the sum of {counted} payments"


def as_layer(given: Any) -> Any:
    """From the market's shorthand: 750000xs250000, or unlimited xs 1m."""
    if not isinstance(given, str):
        return given
    limit, xs, retention = given.lower().partition("xs")
    if not (limit.strip() and xs and retention.strip()):
        raise InputError(f"{given!r} is not a layer. Write LIMITxsRETENTION, as in 750000xs250000.")
    return {"limit": None if limit.strip() == "unlimited" else limit, "retention": retention}


def check_treaties(
    layers: Sequence[Layer], quota_shares: Sequence[QuotaShare], aggregates: Sequence[Aggregate]
) -> None:
    """No amount may be ceded twice."""
    for one, other in combinations(aggregates, 2):
        subjects = {(frozenset(each.origins or ()), each.count_paid) for each in (one, other)}
        if one.meets(other) and len(subjects) > 1:
            raise InputError(
                f"The aggregate covers {one} and {other} share an origin, so they must have the "
                "same origins and the same count_paid."
            )
    for group in (layers, quota_shares, aggregates):
        origins = [*{origin for treaty in group for origin in treaty.origins or ()}, ""]
        for start in {getattr(treaty, "retention", 0) for treaty in group}:
            there = [t for t in group if not isinstance(t, Layer) or t.retention <= start < t.top]
            if np.max(sum(t.share * t.covered(origins) for t in there)) > 1 + 1e-9:
                raise InputError(
                    f"{' and '.join(map(str, there))} overlap, and would cede more than the "
                    "whole. Correct their amounts, shares or origins."
                )


def cede_sums(
    retained: Array,
    paid: Array,
    origins: Sequence[str],
    quota_shares: Sequence[QuotaShare],
    aggregates: Sequence[Aggregate],
) -> Array:
    """What the quota shares take, and then the aggregate covers of the rest.

    `retained` is by draw, part, origin and period and `paid` by origin, both net of the layers.
    """
    share = sum((t.share * t.covered(origins) for t in quota_shares), np.zeros(len(origins)))
    ceded = retained * share[:, None]
    for cover in aggregates:
        kept = (1 - share) * cover.covered(origins)
        flows = np.einsum("dpot,o->dt", retained, kept)
        before = np.full((len(flows), 1), paid @ kept if cover.count_paid else 0.0)
        recovered = np.diff(cover.ceded(np.hstack([before, flows]).cumsum(axis=1)), axis=1)
        # A period's recovery goes to its parts and origins in proportion to their payments.
        ceded += np.einsum("dpot,o,dt->dpot", retained, kept, ratio(recovered, flows))
    return np.asarray(ceded)
