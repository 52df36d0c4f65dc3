"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

Draw parameters from the prior and data from those, and rank each true value within its posterior.
If the likelihood describes the simulator and the sampler finds the posterior, ranks are uniform.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from scipy import stats
from scipy.special import softmax

from bayesreserve.arrays import Floats
from bayesreserve.inference import replay
from bayesreserve.inference.sampler import Sampler, compile_model

THINNING = 4
SAMPLER = Sampler(draws=200, tune=200, chains=2, target_accept=0.9, backend="numba")


def ranks_by_nuts(
    model: pm.Model, cases: int, seed: int, sampler: Sampler = SAMPLER
) -> pd.DataFrame:
    """A row for each simulated data set. The model is compiled once, and given each in turn."""
    truth, data = _simulate(model, cases, seed)
    slots = {
        rv: pytensor.shared(data[replay.dotted(rv)][0], name=f"data_{number}")
        for number, rv in enumerate(model.observed_RVs)
    }
    compiled = compile_model(pm.observe(model, slots), "numba")
    rng, rows = np.random.default_rng(seed), []
    for case in range(cases):
        given = {slot.name: data[replay.dotted(rv)][case] for rv, slot in slots.items()}
        posterior = sampler.sample(compiled.with_data(**given), seed + case)["posterior"]
        draws = {
            name: posterior[name.replace(".", "::")].to_numpy()[:, ::THINNING] for name in truth
        }
        flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in draws.items()}
        rows.append(rank(flat, {name: values[case] for name, values in truth.items()}, rng))
    return pd.DataFrame(rows)


def ranks_by_weights(model: pm.Model, cases: int, seed: int) -> pd.DataFrame:
    """With no sampler: the posterior of which case made a data set is its likelihood in each.

    That is exact, and it is a keen test as long as the data are too few to single one case out.
    The likelihood itself is ranked too, which catches faults that no one parameter shows.
    """
    truth, data = _simulate(model, cases, seed)
    log_likelihood = replay.crossed_log_likelihood(model, truth, data)
    weight, rng = softmax(log_likelihood, axis=1), np.random.default_rng(seed)
    values = {name: column[None] for name, column in _columns(truth).items()}
    ranks = {}
    for name, value in (values | {"likelihood": log_likelihood}).items():
        value = np.broadcast_to(value, weight.shape)
        own = value.diagonal()[:, None]
        ties = (weight * (value == own)).sum(axis=1)
        ranks[name] = (weight * (value < own)).sum(axis=1) + rng.random(cases) * ties
    return pd.DataFrame(ranks)


def rank(
    draws: Mapping[str, Floats], truth: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, float]:
    """Each true value's place among its draws, spread evenly from 0 to 1."""
    true = _columns({name: np.asarray(value)[None] for name, value in truth.items()})
    return {
        name: float(((column < true[name]).sum() + rng.random()) / (len(column) + 1))
        for name, column in _columns(draws).items()
    }


def uniformity(ranks: pd.DataFrame) -> float:
    """The chance of ranks as uneven as the worst column's, allowing for the number of tests.

    Each column is tested as it is, for a bias, and folded, for a posterior of the wrong width.
    """
    columns = np.hstack([ranks, np.abs(2 * ranks - 1)])
    return float(min(stats.kstest(columns, "uniform").pvalue.min() * columns.shape[1], 1))


def _simulate(model: pm.Model, cases: int, seed: int) -> tuple[dict[str, Floats], ...]:
    drawn = replay.draw_forward(model, [*model.free_RVs, *model.observed_RVs], {}, cases, seed)
    return tuple(
        {name: drawn[name] for name in map(replay.dotted, variables)}
        for variables in (model.free_RVs, model.observed_RVs)
    )


def _columns(draws: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        name if values.ndim == 1 else f"{name}[{place}]": column
        for name, values in draws.items()
        for place, column in enumerate(values.reshape(len(values), -1).T)
    }
