"""What the methods that start from premium share: the premium and the expected loss ratio."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from bayesreserve.aggregate.judgement import Judgement, Origin, Step
from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some


class Premium(Judgement):
    premium: dict[Origin, NonNegativeFloat] = Field({})

    def earned_premium(self, triangle: Triangle, amounts: Array) -> Array:
        """Internal: by origin. `amounts` are those to date."""
        premium = _by_origin(triangle, "premium", self.premium, triangle.premium)
        if (unpriced := (premium == 0) & (amounts > 0) & triangle.grid.future[:, -1]).any():
            raise InputError(
                f"There are payments but no premium in {some(triangle.origins[unpriced])}, which "
                "would get no reserve. Correct the premium, or give it in the setting premium."
            )
        return premium


class ExpectedLossRatio(Premium):
    loss_ratio: PositiveFloat | dict[Origin, PositiveFloat] | None = None

    def loss_ratios(self, triangle: Triangle, amounts: Array, used_up: Array) -> Array:
        """Internal: by origin. `used_up` is the premium times the share that has developed."""
        if isinstance(self.loss_ratio, dict):
            return _by_origin(triangle, "loss_ratio", self.loss_ratio, None) + 0 * amounts
        own = ratio(amounts.sum(axis=-1, keepdims=True), used_up.sum(axis=-1, keepdims=True))
        return np.broadcast_to(self.loss_ratio or own, amounts.shape)

    def loss_ratio_findings(
        self, triangle: Triangle, amounts: Array, used_up: Array
    ) -> Iterator[Finding]:
        """Internal: a loss ratio that is not given, or that the data contradict."""
        ratios = self.loss_ratios(triangle, amounts, used_up)
        if self.loss_ratio is None:
            message = (
                f"No expected loss ratio is given, so it is {ratios[0]:.4g}, the triangle's own "
                "(Cape Cod), for every origin. Set loss_ratio to bring in outside knowledge."
            )
            yield Finding("loss-ratio", "warning", message)
        elif not 1 / 3 < ratio(amounts.sum(), ratios @ used_up) < 3:
            message = (
                f"Premium times loss ratio implies {ratios @ used_up:,.0f} {self.projected_value} "
                f"by now, against {amounts.sum():,.0f}. Check the units: a loss ratio of 70% is "
                "0.7."
            )
            yield Finding("loss-ratio", "warning", message)

    def steps(self, triangle: Triangle) -> Iterator[Step]:
        yield from super().steps(triangle)
        if (given := self.loss_ratio) is not None:
            what = "ratios by origin" if isinstance(given, dict) else f"ratio of {given:g}"
            yield f"Expected loss {what}, in place of the triangle's own", {"loss_ratio": given}


def _by_origin(
    triangle: Triangle, setting: str, given: Mapping[str, float], default: pd.Series | None
) -> Array:
    origins = triangle.origins
    if unknown := [origin for origin in given if origin not in origins]:
        raise InputError(f"{setting}: {some(unknown)} is not among the origins {some(origins)}.")
    values = pd.Series(given, dtype=float).reindex(origins)
    values = values if default is None else values.fillna(default)
    if (lacking := ~(values >= 0)).any():
        source = "a premium column or exposure, or " if setting == "premium" else ""
        raise InputError(
            f"The method has no {setting} of zero or more for {some(origins[lacking])}. "
            f"Give {source}the setting {setting} by origin."
        )
    return np.asarray(values)
