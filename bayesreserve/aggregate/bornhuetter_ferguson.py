"""Bornhuetter-Ferguson as the over-dispersed Poisson with a prior on each origin's ultimate.

It has two stages. The pattern is the posterior of `odp`; given it, each ultimate's gamma prior
is updated by what the origin has paid. So a tight prior gives the classical method and a vague
one the chain ladder. In one stage, a wrong loss ratio would bend the pattern's tail to fit it.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.random import Generator
from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat

from bayesreserve.aggregate.bayesian import BayesianTriangleModel, Posterior, Prepared
from bayesreserve.aggregate.model import with_total
from bayesreserve.aggregate.odp import PRIORS, PoissonCells, write_odp
from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.findings import Finding, some
from bayesreserve.inference.fit import Condensed

ULTIMATE = DefaultPrior(
    Prior("Gamma", mu=1, sigma=0.1),
    "an origin's ultimate over its premium times the expected loss ratio; must be a Gamma",
    "positive",
)


class BornhuetterFerguson(BayesianTriangleModel):
    """The settings are explained in `models/bornhuetter-ferguson.toml`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    kind: Literal["bornhuetter-ferguson"] = "bornhuetter-ferguson"
    loss_ratio: PositiveFloat | dict[str, PositiveFloat] | None = None
    premium: dict[str, NonNegativeFloat] = Field({})

    unsampled: ClassVar[tuple[str, ...]] = ("ultimate",)
    write: ClassVar[Any] = staticmethod(write_odp)

    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        return {"ultimate": ULTIMATE, **PRIORS}

    def prepare(self, triangle: Triangle) -> Prepared:
        cells, (shape, rate) = PoissonCells(triangle), self._gamma()
        premium = _by_origin(triangle, "premium", self.premium, triangle.premium)
        share, paid = cells.data["ladder_share"], np.maximum(cells.amounts.sum(axis=1), 0)
        if (unpriced := (premium == 0) & (paid > 0) & triangle.grid.future[:, -1]).any():
            raise InputError(
                f"There are payments but no premium in {some(triangle.origins[unpriced])}, which "
                "would get no reserve. Correct the premium, or give it in the setting premium."
            )
        # An ultimate is net of recoveries and covers the accidents so far; a level is neither.
        ultimate_a_level = triangle.occurred() @ (cells.sign * share)
        findings = list(cells.findings(triangle))
        if self.loss_ratio is None:
            used_up = ratio(premium * (cells.known @ share), ultimate_a_level)
            loss_ratio = np.full(len(paid), ratio(paid.sum(), used_up.sum()))
            message = (
                f"No expected loss ratio is given, so it is {loss_ratio[0]:.4g}, the triangle's "
                "own (Cape Cod), for every origin. Set loss_ratio to bring in outside knowledge."
            )
            findings.append(Finding("loss-ratio", "warning", message))
        elif isinstance(self.loss_ratio, dict):
            loss_ratio = _by_origin(triangle, "loss_ratio", self.loss_ratio, None)
        else:
            loss_ratio = np.full(len(paid), self.loss_ratio)
        expected = ratio(premium * loss_ratio, ultimate_a_level)
        if not 1 / 3 < ratio(paid.sum(), expected @ cells.known @ share) < 3:
            message = (
                f"Premium times loss ratio implies {expected @ cells.known @ share:,.0f} paid by "
                f"now, against {paid.sum():,.0f}. Check the units: a loss ratio of 70% is 0.7."
            )
            findings.append(Finding("loss-ratio", "warning", message))

        def evidence(shares: Array) -> Array:
            return np.asarray(expected * (shares @ cells.known.T) / cells.scale)

        def simulate(rng: Generator, drawn: Posterior) -> Array:
            multiple = rng.gamma(shape + paid / cells.scale, 1 / (rate + evidence(drawn["share"])))
            return cells.simulate(rng, expected * multiple, drawn)

        table = with_total(
            triangle,
            premium=premium,
            expected_ultimate=premium * loss_ratio,
            classical_reserve=expected * (cells.owed @ share),
            weight_on_paid=np.r_[evidence(share) / (rate + evidence(share)), np.nan],
        )
        tables: Mapping[str, Any] = {"Expected losses": table, **cells.tables}
        return Prepared(
            data=cells.data, simulate=simulate, tables=lambda _: tables, findings=findings
        )

    def _gamma(self) -> tuple[float, float]:
        """The shape and rate of the prior on the ultimate."""
        prior = self.overrides.get("ultimate", ULTIMATE.prior)
        if prior.distribution != "Gamma":
            raise InputError(f"ultimate must have a Gamma prior, such as {ULTIMATE.prior}.")
        given = prior.parameters
        if "alpha" in given:
            return given["alpha"], given["beta"]
        return (given["mu"] / given["sigma"]) ** 2, given["mu"] / given["sigma"] ** 2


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
            f"bornhuetter-ferguson has no {setting} of nil or more for {some(origins[lacking])}. "
            f"Give {source}the setting {setting} by origin."
        )
    return np.asarray(values)
