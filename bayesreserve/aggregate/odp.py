"""The Bayesian over-dispersed Poisson chain ladder (Antonio and Plat 2010, equation 31).

A cell's mean is its origin's level times its age's share, and its variance is that mean times a
scale, which is estimated beforehand and held fixed as in the paper.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator

from bayesreserve.aggregate.bayesian import (
    BayesianTriangleModel,
    Posterior,
    Prepared,
    require_cells,
)
from bayesreserve.aggregate.forecast import figures
from bayesreserve.aggregate.judgement import Judgement
from bayesreserve.aggregate.ladder import gamma_about, nil_origins
from bayesreserve.aggregate.resampling import Residuals
from bayesreserve.aggregate.timing import owed
from bayesreserve.data.chain_ladder import Array, Mask, column_sums, factors, increments, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.findings import Finding, some
from bayesreserve.inference.fit import Condensed

LEAST_SCALE = 1e-8  # of a typical ultimate: a perfect fit would leave the sampler no room


PRIORS = {
    "origin_effect": DefaultPrior(
        Prior("Normal", mu=0, sigma=2), "log of an origin's ultimate over the median origin's"
    ),
    "age_effect": DefaultPrior(
        Prior("Normal", mu=0, sigma=3),
        "log of an age's share over the chain ladder's, with the largest share held fixed",
    ),
}


def write_odp(data: Mapping[str, Any], priors: Mapping[str, Prior]) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    def log_density(value: Any, mean: Any, scale: Any) -> Any:
        """The Poisson log-density of value over scale. It must also exist for a negative value."""
        count, rate = value / scale, mean / scale
        return count * pt.log(rate) - rate - pt.gammaln(pt.abs(count) + 1)

    def draw(mean: Array, scale: Array, rng: Generator, size: Any) -> Array:
        return np.asarray(rng.gamma(mean / scale, scale, size))

    origin = priors["origin_effect"].create("origin_effect", dims="origin")
    age = priors["age_effect"].create("age_effect", dims="age")
    level = pm.Deterministic("level", data["typical"] * pt.exp(origin), dims="origin")
    weight = data["ladder_share"] * pt.exp(age * data["free"])
    share = pm.Deterministic("share", weight / weight.sum(), dims="age")
    mean = level[data["row"]] * share[data["column"]]
    pm.CustomDist(
        "paid", mean, data["scale"], logp=log_density, random=draw, observed=data["amount"]
    )


class OverdispersedPoisson(BayesianTriangleModel):
    kind: Literal["odp"] = "odp"

    follows_chain_ladder: ClassVar[bool] = True
    write: ClassVar[Any] = staticmethod(write_odp)

    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        return dict(PRIORS)

    def prepare(self, triangle: Triangle) -> Prepared:
        cells = PoissonCells(triangle, self)
        # The amounts to date stay as fitted, whatever the later factors are made.
        typical = cells.data["typical"] * cells.active
        typical = typical / triangle.grid.latest(np.tile(cells.growth, (len(typical), 1)))

        def simulate(rng: Generator, drawn: Posterior) -> Array:
            level = typical * np.exp(drawn["origin_effect"])
            return cells.simulate(rng, level, cells.judged(drawn["share"]))

        def mean(drawn: Posterior) -> Array:
            level = typical * np.exp(drawn["origin_effect"])
            return np.asarray((level * (cells.judged(drawn["share"]) @ cells.owed.T)).mean(axis=0))

        return Prepared(
            data=cells.data,
            simulate=simulate,
            mean=mean,
            tables=lambda posterior: cells.tables,
            findings=[*nil_origins(triangle, ~cells.active), *cells.findings(triangle)],
        )


class PoissonCells:
    """The increments that the likelihood can take, and its maximum.

    Nil and negative cells enter as they are. An age whose cells add up to less than nil is
    fitted with its sign turned. An age or an origin that then adds up to nothing stays nil.
    Judgement leaves the likelihood alone: it multiplies the cumulative pattern by `growth`.
    """

    def __init__(self, triangle: Triangle, judgement: Judgement) -> None:
        paid = triangle.incremental().to_numpy()
        self.known: Mask = np.isfinite(paid)
        require_cells(triangle, self.known, "payment")
        self.active: Mask = np.ones(len(paid), dtype=bool)
        for _ in paid:  # leaving out an origin can change the sign of an age
            self.sign = np.sign(column_sums(paid, self.known & self.active[:, None]).round(9))
            self.amounts = np.nan_to_num(paid) * self.sign
            if (self.amounts.sum(axis=1) > 0)[self.active].all():
                break
            self.active &= self.amounts.sum(axis=1) > 0
        used = self.known & np.outer(self.active, self.sign != 0)
        _require_divisors(triangle, self.amounts * used)
        level, share = _maximum_likelihood(self.amounts * used, used)
        self.residuals = Residuals.of(np.where(used, self.amounts, np.nan), np.outer(level, share))
        typical = np.median(level[self.active])
        self.scale = max(self.residuals.scale, LEAST_SCALE * typical)
        self.turn = np.where(self.sign < 0, -1.0, 1.0)
        self.owed = owed(triangle) * self.turn
        self.growth = _growth(triangle, judgement, self.turn * share)
        self._is_trimmed = bool(judgement.latest or judgement.exclude)
        row, column = np.nonzero(used)
        self.data = {
            "row": row.astype(np.int32),
            "column": column.astype(np.int32),
            "amount": self.amounts[used],
            "scale": np.array(self.scale),
            "typical": np.array(typical),
            "ladder_share": share,
            "free": (np.arange(len(share)) != share.argmax()).astype(float),
        }
        freedom = self.residuals.freedom
        self.tables = {"Dispersion": figures(scale=self.scale, degrees_of_freedom=freedom)}

    def judged(self, shares: Array) -> Array:
        """Shares by age, with each factor that they imply scaled to the judged one."""
        if (self.growth == 1).all():
            return shares
        return increments((self.turn * shares).cumsum(axis=-1) * self.growth) * self.turn

    def simulate(self, rng: Generator, level: Array, shares: Array) -> Array:
        mean = level[..., None] * shares[:, None] * self.owed
        return gamma_about(rng, mean, self.scale * np.abs(mean))

    def findings(self, triangle: Triangle) -> Iterator[Finding]:
        yield from self.residuals.findings(triangle)
        if self._is_trimmed:
            yield Finding(
                "excluded-ratios",
                "note",
                "The link ratios that are left out move the factors, but their cells still count "
                "in the posterior's spread. bootstrap leaves them out of both.",
            )
        if (self.sign < 0).any():
            yield Finding(
                "net-recoveries",
                "note",
                f"At {some(triangle.grid.ages[self.sign < 0])} months more is recovered than is "
                "paid, so the model projects recoveries there.",
            )


def _growth(triangle: Triangle, judgement: Judgement, shares: Array) -> Array:
    """The running product of each judged factor over the one that it replaces."""
    cumulative, selected = triangle.cumulative().to_numpy(), judgement.selected(triangle)
    whole, kept = factors(cumulative), factors(cumulative, judgement.links_used(triangle, "paid"))
    if (lost := np.isnan(kept) & np.isfinite(whole) & np.isnan(selected)).any():
        raise InputError(
            f"No link ratio is left from {some(triangle.grid.ages[:-1][lost])} months. Leave out "
            "fewer, or select that factor."
        )
    reached = shares.cumsum()
    change = np.where(
        np.isnan(selected), ratio(kept, whole), selected * ratio(reached[:-1], reached[1:])
    )
    return np.asarray(np.r_[1.0, np.where(change > 0, change, 1.0)].cumprod())


def _require_divisors(triangle: Triangle, amounts: Array) -> None:
    """Refuse cells whose likelihood has no maximum, as the prior alone would set the reserve."""
    future, cumulative = triangle.grid.future[:, 1:], amounts.cumsum(axis=1)[:, :-1]
    lacking = (column_sums(cumulative, ~future) <= 0) & (column_sums(cumulative, future) > 0)
    if lacking.any():
        raise InputError(
            f"Up to {triangle.grid.ages[lacking.argmax()]} months the earlier origins add up to "
            "zero or less, so they do not show how the later ones develop. Use a longer grain."
        )


def _maximum_likelihood(amounts: Array, used: Mask) -> tuple[Array, Array]:
    """Match the row and column totals in turn. With no cell missing this is the chain ladder."""
    level, share = amounts.sum(axis=1), np.zeros(amounts.shape[1])
    for _ in range(20_000):
        before, share = share, ratio(amounts.sum(axis=0), level @ used)
        share = ratio(share, share.sum())
        level = ratio(amounts.sum(axis=1), used @ share)
        if (np.abs(share - before) <= 1e-10 * share).all():
            return level, share
        if level.max() > 1e12 * np.abs(amounts).sum():
            break
    raise InputError(
        "No pattern fits these cells: recoveries or gaps leave an origin's ultimate without a "
        "bound. Use a longer grain, or mack."
    )
