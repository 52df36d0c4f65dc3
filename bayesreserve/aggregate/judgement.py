"""Judgement in a triangle method: link ratios left out, selected factors and a tail."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self, get_args

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from bayesreserve.aggregate.ladder import Ladder, fit_ladder
from bayesreserve.aggregate.tail import LEAST_FACTOR, Curve, Tail, fit_curve
from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, Mask
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.spec import Spec

Origin = Annotated[str, Field(coerce_numbers_to_str=True)]
Step = tuple[str, dict[str, Any]]  # a judgement in words, and the settings that make it
ON_LINKS = ("latest", "exclude", "factors")


class Judgement(Spec):
    """The settings that the triangle methods share. See docs/triangle-methods.md."""

    latest: int | None = Field(None, ge=1)
    exclude: tuple[tuple[Origin, int], ...] = ()
    factors: dict[int, PositiveFloat] = Field({})
    tail: PositiveFloat | Curve = 1.0
    tail_sigma: float = Field(0.0, ge=0)
    tail_error: float = Field(0.0, ge=0)
    tail_from: int | None = Field(None, ge=0)
    tail_years: int = Field(100, ge=2, le=200)

    meaningless: ClassVar[tuple[str, ...]] = ()  # the settings that the method has no place for

    @field_validator("tail", mode="wrap")
    @classmethod
    def _number_or_curve(cls, given: Any, read: Any) -> Any:
        try:
            return read(given)
        except ValueError:
            curves = ", ".join(get_args(Curve))
            raise ValueError(f"give a factor above zero, or one of {curves}") from None

    @model_validator(mode="after")
    def _has_a_meaning(self) -> Self:
        if given := [name for name in self.meaningless if getattr(self, name)]:
            raise ValueError(
                f"{given[0]}: this method does not project with average link ratios, so the "
                "setting has no meaning. Leave it out, or use mack, bootstrap or odp"
            )
        if self.tail_from is not None and not isinstance(self.tail, str):
            raise ValueError("tail_from: it is for a curve; add one, such as tail = 'exponential'")
        return self

    @property
    def projected_value(self) -> str:
        """Internal: the value whose factors are selected, and whose tail is fitted."""
        return str(getattr(self, "basis", "paid"))

    def links_used(self, triangle: Triangle, value: str) -> Mask:
        """Internal: the link ratios that the factors average."""
        used = chain_ladder.links(triangle.cumulative(value).to_numpy())
        given = chain_ladder.links(triangle.cumulative(self.projected_value).to_numpy())
        if self.latest:
            used &= np.cumsum(used[::-1], axis=0)[::-1] <= self.latest
        for origin, age in self.exclude:
            row, column = triangle.origins.get_indexer([origin])[0], _link(triangle, "exclude", age)
            if row < 0 or not given[row, column]:
                raise InputError(
                    f"exclude: origin {origin!r} has no link ratio from {age} months. Those with "
                    f"one are {some(triangle.origins[given[:, column]], 12)}."
                )
            used[row, column] = False
        return used

    def selected(self, triangle: Triangle) -> Array:
        """Internal: each link's selected factor, or NaN."""
        selected = np.full(triangle.grid.developments - 1, np.nan)
        for age, factor in self.factors.items():
            selected[_link(triangle, "factors", age)] = factor
        return selected

    def ladder(self, triangle: Triangle, value: str | None = None) -> Ladder:
        """Internal: the chain ladder under these judgements."""
        value = value or self.projected_value
        selected = self.selected(triangle) if value == self.projected_value else None
        return fit_ladder(triangle, value, self.links_used(triangle, value), selected)

    def fitted_tail(self, triangle: Triangle) -> Tail:
        """Internal: the tail, as given or from its curve."""
        if not isinstance(self.tail, str):
            return Tail(self.tail, self.tail_error, self.tail_sigma)
        months = triangle.grid.development_months
        tail = fit_curve(self.tail, self._factors_for_curve(triangle), self.tail_years, months)
        return replace(tail, error=self.tail_error or tail.error, sigma=self.tail_sigma)

    def steps(self, triangle: Triangle) -> Iterator[Step]:
        """Internal: each judgement, in the order in which their effects are measured."""
        if self.latest:
            yield f"Only the latest {self.latest} link ratios of each age", {"latest": self.latest}
        for count, (origin, age) in enumerate(self.exclude, 1):
            words = f"Link ratio of {origin} from {age} months left out"
            yield words, {"exclude": self.exclude[:count]}
        chosen = sorted(self.factors.items())
        for count, (age, factor) in enumerate(chosen, 1):
            words = f"Factor from {age} months selected as {factor:g}"
            yield words, {"factors": dict(chosen[:count])}
        if self.tail != 1:
            how = f"from the {self.tail} curve" if isinstance(self.tail, str) else "selected"
            yield f"Tail of {self.fitted_tail(triangle).factor:.5g}, {how}", {"tail": self.tail}

    def judgement_findings(self, triangle: Triangle) -> Iterator[Finding]:
        """Internal: what a reader must know of these judgements."""
        if self.factors:
            yield Finding(
                "selected-factors",
                "note",
                f"The factors from {some(self.factors)} months are selected. Their errors are "
                "still those of the triangle's own link ratios, and nil where it has none.",
            )
        tail = self.fitted_tail(triangle)
        if tail.line is not None:
            yield from self._curve_findings(triangle, tail)
        elif tail.factor != 1:
            certain = not (tail.sigma or tail.error)
            yield Finding(
                "tail",
                "warning" if certain else "note",
                f"The tail of {tail.factor:g} is paid in the one period after the last column."
                + certain * " It is taken as certain: set tail_sigma and tail_error.",
            )

    def _factors_for_curve(self, triangle: Triangle) -> Array:
        value, selected = self.projected_value, self.selected(triangle)
        cumulative = triangle.cumulative(value).to_numpy()
        averages = chain_ladder.factors(cumulative, self.links_used(triangle, value))
        factors = np.where(np.isnan(selected), averages, selected)
        return np.where(triangle.grid.ages[:-1] >= (self.tail_from or 0), factors, np.nan)

    def _curve_findings(self, triangle: Triangle, tail: Tail) -> Iterator[Finding]:
        assert tail.line is not None
        vague = tail.error > tail.factor - 1
        yield Finding(
            "tail",
            "warning" if vague else "note",
            f"The tail of {tail.factor:.4f}, with a standard error of {tail.error:.4f}, is "
            f"extrapolated by the {self.tail} curve through {tail.line.links} factors. The "
            "simulations include that error, but not the choice of curve, so compare the other "
            "two.",
        )
        if (flat := self._factors_for_curve(triangle) <= LEAST_FACTOR).any():
            yield Finding(
                "tail-factors",
                "warning",
                f"The factors from {some(triangle.grid.ages[:-1][flat])} months are 1 or less, so "
                "the curve ignores them and may overstate the tail. If development has ended, "
                "leave out the tail.",
            )
        if tail.line.remote > 0.05:
            yield Finding(
                "slow-tail",
                "warning",
                f"The curve falls so slowly that {tail.line.remote:.0%} of the tail lies in the "
                f"second half of its {self.tail_years} years. Set tail_years to the time that "
                "these claims can run.",
            )


def _link(triangle: Triangle, setting: str, age: int) -> int:
    ages = triangle.grid.ages[:-1].tolist()
    if age not in ages:
        raise InputError(
            f"{setting}: no development factor starts at {age} months; choose from {some(ages)}."
        )
    return int(ages.index(age))
