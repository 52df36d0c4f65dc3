"""The Bayesian lognormal chain ladder (Antonio and Plat 2010, equation 32).

The log of a cell is an origin's effect plus an age's, plus normal noise. The paper has positive
cells only. Here that regression is for a cell's size, and whether a future cell is a payment,
a recovery or nil follows the frequencies at its age.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator

from bayesreserve.aggregate.bayesian import Posterior, Prepared, require_cells
from bayesreserve.aggregate.capped import CappedModel, ladder_square, lognormal_below
from bayesreserve.aggregate.forecast import figures
from bayesreserve.aggregate.judgement import ON_LINKS
from bayesreserve.aggregate.ladder import TOO_SMALL, nil_origins
from bayesreserve.aggregate.timing import owed
from bayesreserve.data.chain_ladder import Array, Mask, increments, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.findings import Finding
from bayesreserve.inference.fit import Condensed


class Lognormal(CappedModel):
    kind: Literal["lognormal"] = "lognormal"

    meaningless: ClassVar[tuple[str, ...]] = ON_LINKS

    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        vague = Prior("Normal", mu=0, sigma=10)
        return {
            "origin_effect": DefaultPrior(vague, "log of an origin's cells over the average's"),
            "age_effect": DefaultPrior(
                vague, "log of an age's cells over their average, with the fullest age held fixed"
            ),
            "sigma": DefaultPrior(
                Prior("LogNormal", mu=0, sigma=2), "standard deviation of a log cell", "positive"
            ),
        }

    @staticmethod
    def write(data: Mapping[str, Any], priors: Mapping[str, Prior]) -> None:
        import pymc as pm

        origin = priors["origin_effect"].create("origin_effect", dims="origin")
        age = priors["age_effect"].create("age_effect", dims="age") * data["free"]
        mu = origin[data["row"]] + (data["log_typical"] + age)[data["column"]]
        pm.LogNormal("paid", mu, priors["sigma"].create("sigma"), observed=data["amount"])

    def prepare(self, triangle: Triangle) -> Prepared:
        paid = triangle.incremental().to_numpy()
        require_cells(triangle, np.isfinite(paid), "payment")
        used = np.nan_to_num(paid) != 0
        _require_identified(used)
        active, fullest = used.any(axis=1), used.sum(axis=0).argmax()
        free = (np.arange(paid.shape[1]) != fullest).astype(float)
        log_typical = ratio(np.log(np.where(used, np.abs(paid), 1)).sum(axis=0), used.sum(axis=0))
        signs = np.stack([(np.sign(paid[active]) == sign).sum(axis=0) for sign in (1, -1, 0)])
        shares = owed(triangle) * active[:, None]
        ceiling = self.ceiling(paid, increments(ladder_square(triangle)))

        def simulate(rng: Generator, drawn: Posterior) -> Array:
            mu = drawn["origin_effect"][..., None] + (drawn["age_effect"] * free)[:, None]
            size = lognormal_below(rng, log_typical + mu, drawn["sigma"][:, None, None], ceiling)
            # Dirichlet chances with no prior counts: a sign never seen at an age does not occur.
            weights = rng.standard_gamma(signs, (len(mu), *signs.shape)).cumsum(axis=1)
            limits, chance = ratio(weights, weights[:, [-1]]), rng.random(mu.shape)
            sign = np.select([chance < limits[:, [0]], chance < limits[:, [1]]], [1, -1])
            return np.asarray(sign * size * shares)

        row, column = np.nonzero(used)
        return Prepared(
            data={
                "row": row.astype(np.int32),
                "column": column.astype(np.int32),
                "amount": np.abs(paid[used]),
                "log_typical": log_typical,
                "free": free,
            },
            simulate=simulate,
            tables=lambda posterior: {"Dispersion": figures(sigma=posterior["sigma"].mean())},
            findings=[*nil_origins(triangle, ~active), *_findings(signs)],
        )


def _require_identified(used: Mask) -> None:
    """Every origin must be tied to the rest through shared ages, with cells to spare for sigma."""
    rows, columns = used.sum(axis=1) > 0, used.sum(axis=0) > 0
    if not used.any() or used.sum() - rows.sum() - columns.sum() + 1 < 2:
        raise InputError(TOO_SMALL)
    reached = np.arange(len(rows)) == rows.argmax()
    for _ in rows:
        reached = used @ (reached @ used)
    if (reached != rows).any():
        raise InputError(
            "Some origins have payments only at ages where the others have none, so the two "
            "cannot be compared. Use a longer grain."
        )


def _findings(signs: Array) -> Iterator[Finding]:
    _, negative, nil = signs.sum(axis=1)
    if negative or nil:
        yield Finding(
            "not-positive",
            "note",
            f"The triangle has {nil} nil and {negative} negative cells. Sizes are fitted without "
            "their signs, and a future cell is nil or negative as often as those at its age.",
        )
