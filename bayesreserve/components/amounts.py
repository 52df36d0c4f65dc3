"""Likelihoods of amounts that can also draw them, so that predictive sampling works."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesreserve.arrays import Floats, Integers
from bayesreserve.families import payments
from bayesreserve.families.payments import Law

NO_TAIL = (1.0, 1.0, np.inf, 0.0, 1.0)


def observe_sums(name: str, law: Law, count: Integers, sums: Floats, mu: Any, sigma: Any) -> None:
    """Observe each cell's sufficient statistics, with exactly the log-density of its rows."""
    cell = np.repeat(np.arange(len(count)), count)

    def logp(value: Any, mu: Any, sigma: Any, _: Any) -> Any:
        return law.summed_log_density(count, value[..., 0], value[..., 1], mu, sigma)

    def random(mu: Floats, sigma: Floats, _: Any, rng: Any = None, size: Any = None) -> Floats:
        paid = payments.draw_each(rng, law.code, mu[cell], sigma[cell], NO_TAIL)
        statistics = law.statistics(np.maximum(paid, 1e-300))
        return np.column_stack([np.bincount(cell, column) for column in statistics.T])

    pm.CustomDist(
        name,
        mu,
        sigma,
        np.zeros(2),  # only there to give the signature the number of statistics
        logp=logp,
        random=random,
        signature="(),(),(s)->(s)",
        observed=sums,
    )


def observe_rows(
    name: str, law: Law | ModuleType, amount: Floats, parameters: Sequence[Any]
) -> None:
    def random(*values: Floats, rng: Any = None, size: Any = None) -> Floats:
        rows = zip(*(np.broadcast_to(value, len(amount)) for value in values), strict=True)
        if not isinstance(law, Law):
            return np.array([law.draw(rng, *row) for row in rows])
        mu, sigma, *shapes = np.array(list(rows)).T.copy()
        own: Any = (*(shape[0] for shape in shapes), *NO_TAIL[len(shapes) :])
        return payments.draw_each(rng, law.code, mu, sigma, own)

    if len(amount):
        pm.CustomDist(name, *parameters, logp=law.log_density, random=random, observed=amount)


def observe_beyond(
    name: str, law: Law | ModuleType, bound: Floats, count: Integers, parameters: Sequence[Any]
) -> None:
    """So many amounts are only known to exceed each bound."""
    if len(bound):
        survival = pt.exp(law.log_survival(bound, *parameters))
        pm.Binomial(name, count, pt.clip(survival, 1e-300, 1 - 1e-12), observed=count)
