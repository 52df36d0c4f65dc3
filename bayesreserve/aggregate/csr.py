"""Meyers' (2019) changing settlement rate model.

Cumulative paid is lognormal about premium times a loss ratio times the share paid by its age.
The log of that share shrinks or grows by a steady rate from one origin to the next, and the
variance falls with age.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator

from bayesreserve.aggregate.bayesian import Posterior, Prepared, require_cells
from bayesreserve.aggregate.capped import CappedModel, ladder_square, lognormal_below
from bayesreserve.aggregate.forecast import figures
from bayesreserve.aggregate.judgement import ON_LINKS
from bayesreserve.aggregate.ladder import TOO_SMALL, latest_known, nil_origins
from bayesreserve.aggregate.timing import owed
from bayesreserve.data.chain_ladder import Array, Mask, increments
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.findings import Finding, some
from bayesreserve.inference.fit import Condensed


class ChangingSettlementRate(CappedModel):
    kind: Literal["csr"] = "csr"

    meaningless: ClassVar[tuple[str, ...]] = ON_LINKS

    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        vague = Prior("Normal", mu=0, sigma=10**0.5)
        return {
            "log_loss_ratio": DefaultPrior(
                Prior("Normal", mu=-0.4, sigma=10**0.5), "log of the first origin's loss ratio"
            ),
            "origin_effect": DefaultPrior(vague, "log of an origin's loss ratio over the first's"),
            "age_effect": DefaultPrior(vague, "log of the share paid by an age, first origin"),
            "speed_up": DefaultPrior(
                Prior("Normal", mu=0, sigma=0.05), "yearly shrinking of the age effects (gamma)"
            ),
            # The floor is Meyers' too. Without it, columns that never move have no posterior.
            "variance_step": DefaultPrior(
                Prior("Uniform", lower=1e-5, upper=1),
                "fall in the variance of log cumulative paid from an age to the next",
                "positive",
            ),
        }

    @staticmethod
    def write(data: Mapping[str, Any], priors: Mapping[str, Prior]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        row, column = data["row"], data["column"]
        level = priors["log_loss_ratio"].create("log_loss_ratio")
        origin = priors["origin_effect"].create("origin_effect", dims="later_origin")
        age = priors["age_effect"].create("age_effect", dims="earlier_age")
        speed = (1 - priors["speed_up"].create("speed_up")) ** data["years"]
        steps = priors["variance_step"].create("variance_step", dims="age")
        sigma = pm.Deterministic("sigma", pt.sqrt(pt.cumsum(steps[::-1])[::-1]), dims="age")
        origin, age = pt.concatenate([[0.0], origin]), pt.concatenate([age, [0.0]])
        mu = level + origin[row] + age[column] * speed[row]
        pm.Normal("log_paid_ratio", mu, sigma[column], observed=data["observed"])

    def prepare(self, triangle: Triangle) -> Prepared:
        grid, paid = triangle.grid, latest_known(triangle)
        active = grid.latest(paid) > 0
        used = (paid > 0) & active[:, None]
        require_cells(triangle, used | (~active[:, None] & used.any(axis=0)), "positive amount")
        if used.sum() - active.sum() - used.any(axis=0).sum() < 1:
            raise InputError(TOO_SMALL)
        log_premium = np.log(_premium(triangle, paid, active))
        years = np.arange(grid.origins) * grid.origin_months / 12
        shares = owed(triangle) * active[:, None]
        ceiling = self.ceiling(ladder_square(triangle))

        def simulate(rng: Generator, drawn: Posterior) -> Array:
            origin = np.pad(drawn["origin_effect"], [(0, 0), (1, 0)])
            age = np.pad(drawn["age_effect"], [(0, 0), (0, 1)])
            level = log_premium + drawn["log_loss_ratio"][:, None] + origin
            speed = (1 - drawn["speed_up"][:, None]) ** years
            mu = level[..., None] + age[:, None] * speed[..., None]
            square = lognormal_below(rng, mu, drawn["sigma"][:, None], ceiling)
            return increments(np.where(grid.future, square, np.nan_to_num(paid))) * shares

        def tables(posterior: Posterior) -> dict[str, Any]:
            gamma = posterior["speed_up"]
            table = figures(speed_up=gamma.mean(), chance_of_a_speed_up=(gamma > 0).mean())
            return {"Settlement rate": table}

        row, column = np.nonzero(used)
        return Prepared(
            data={
                "row": row.astype(np.int32),
                "column": column.astype(np.int32),
                "observed": np.log(paid[used]) - log_premium[row],
                "years": years,
            },
            simulate=simulate,
            tables=tables,
            findings=[*nil_origins(triangle, ~active), *_findings(triangle, paid, active)],
        )


def _premium(triangle: Triangle, paid: Array, active: Mask) -> Array:
    """Each whole origin's premium. It only centres a vague prior, so any fair size will do."""
    if triangle.premium is not None and (triangle.premium[active] > 0).all():
        earned = np.r_[np.ones(len(paid) - 1), triangle.grid.earned]
        return np.where(active, triangle.premium / earned, 1.0)
    return np.full(len(paid), triangle.grid.latest(paid).max())


def _findings(triangle: Triangle, paid: Array, active: Mask) -> Iterator[Finding]:
    if (odd := (paid <= 0).any(axis=1) & active).any():
        yield Finding(
            "not-positive",
            "warning",
            f"Amounts to date of zero or less, in {some(triangle.origins[odd])}, have no logarithm "
            "and are left out, so early ages look steadier than they are. Try a longer grain.",
        )
