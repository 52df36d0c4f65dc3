"""Why each open claim got its estimate, and what matters across the portfolio."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesreserve.arrays import Floats
from bayesreserve.components.landmark import design, features
from bayesreserve.components.large_payments import load
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.runoff.kernels import horizon_loop as loop
from bayesreserve.runoff.kernels.horizons import laws_of, states_of

STILL_OPEN = 1e-4  # the chance below which a claim is no longer followed


def factors(statistics: Statistics, posterior: Draws) -> pd.DataFrame:
    """By open claim, a `typical` claim's expected payments and the factors that lead to its own.

    The typical claim has the open claims' average state. Each factor is what comes of giving it
    one more part of the claim's own state, in the order of the columns, at the posterior mean.
    """
    laws, _ = laws_of(statistics, {name: own.mean(axis=0)[None] for name, own in posterior.items()})
    state = statistics["open"]["state"].to_numpy()
    own = loop.States(*(field[state] for field in states_of(statistics)))
    drivers = statistics["columns"]["driver"].to_numpy()
    ordered = [name for name in dict.fromkeys(drivers) if name]
    if not len(state):
        return pd.DataFrame(columns=["typical", *map(_heading, ordered)], dtype=float)

    so_far = loop.States(*(np.broadcast_to(f.mean(axis=0), f.shape).copy() for f in own))
    before = expected(laws, so_far)
    table = {"typical": before}
    for driver in ordered:
        so_far.values[:, drivers == driver] = own.values[:, drivers == driver]
        so_far = so_far._replace(size=own.size, ceiling=own.ceiling)
        if driver == features.AGE:
            so_far = so_far._replace(age=own.age)
        after = expected(laws, so_far)
        table[_heading(driver)], before = after / before, after
    return pd.DataFrame(table)


def expected(laws: loop.Laws, states: loop.States) -> Floats:
    """What each claim pays until it closes, before recoveries, under the first draw's laws."""
    own = np.einsum("lmc,sc->lms", laws.state[0], states.values, optimize=True)
    total, still_open = np.zeros(len(states.age)), np.ones(len(states.age))
    for horizon, later in enumerate(laws.later):
        claim, time = np.flatnonzero(still_open > STILL_OPEN), (horizon + 0.5) * laws.step
        month = np.minimum(12 * (states.age[claim] + time), laws.age.shape[3] - 1).astype(int)
        effects = (
            own[..., claim] * laws.memory[:, horizon, None, None]
            + laws.age[0][..., month]
            + laws.horizon[0, ..., horizon, None]
        )
        path = [[np.interp(time, np.arange(len(each)), each)] for each in laws.path[0]]
        for closes in (0, 1):
            modifier = design.modifiers(later, np.array(closes))
            closing, paying, amount = modifier @ effects + path
            chance = expit(closing if closes else -closing)
            pays = expit(paying) if np.isnan(laws.certain[closes]) else laws.certain[closes]
            mean = np.exp(np.minimum(states.size[claim] + amount, states.ceiling[claim]))
            if laws.large.size:
                spread = (mean / np.exp(laws.log_unit)) ** (-laws.exponent / 2)
                mean *= load(np.exp(laws.log_gap[closes]) * spread, *laws.large[0])
            total[claim] += still_open[claim] * chance * pays * mean
        still_open[claim] *= 1 - chance
    return total


def drivers_table(claims: pd.DataFrame) -> pd.DataFrame:
    """How widely each factor ranges over the open claims."""
    table = claims.drop(columns="typical").quantile([0.05, 0.5, 0.95]).T
    table.columns = ["factor: 5% of claims below", "median", "5% above"]
    table.index = pd.Index([name.removeprefix("by_") for name in table.index], name="driver")
    return table.iloc[np.argsort(table.iloc[:, 0] / table.iloc[:, 2], kind="stable")]


def covariates_table(statistics: Statistics, posterior: Draws) -> pd.DataFrame:
    """Each level against the average, and each number for a deviation up in its rank."""
    columns = statistics["columns"]
    drivers = columns["driver"].to_numpy()
    names, kinds = (columns[name].to_numpy()[: len(drivers)] for name in ("name", "kind"))
    shown = np.flatnonzero(
        np.char.startswith(drivers.astype(str), "covariate ") & (kinds != "bend")
    )
    table: dict[str, Floats] = {}
    for name, heading in {"closing": "odds of closing", "amount": "amount"}.items():
        effects = design.effects_of(statistics, name, posterior[f"{name}.coefficient"])
        effect = effects.state[:, design.PLAIN, shown]
        for driver in np.unique(drivers[shown]):
            levels = (drivers[shown] == driver) & (kinds[shown] == "level")
            if levels.sum() > 1:  # only differences between levels are known
                effect[:, levels] -= effect[:, levels].mean(axis=1, keepdims=True)
        low, middle, high = np.exp(np.quantile(effect, [0.05, 0.5, 0.95], axis=0))
        table |= {f"{heading} x": middle, f"{heading}: q05": low, f"{heading}: q95": high}
    return pd.DataFrame(table, pd.Index(names[shown], name="covariate"))


def _heading(driver: str) -> str:
    return "by_" + driver.replace(" ", "_", 1)
