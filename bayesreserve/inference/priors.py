"""Each prior against its posterior: how much the data taught, and whether the two conflict."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from scipy import stats

from bayesreserve.arrays import Floats
from bayesreserve.families.prior import Prior
from bayesreserve.findings import Finding
from bayesreserve.inference.importance import pareto_smoothed

SURPRISE = 3.0  # standard deviations
LEAST_LEARNT = 0.15  # below this, Monte Carlo error hides how much was learnt
PULL = 0.05  # the threshold of Kallioinen, Paananen, Buerkner and Vehtari (2024)


def against_posterior(priors: Mapping[str, Prior], posterior: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each prior whose parameter is in the posterior.

    On the scale that makes the prior standard normal, `learnt` is the share of its variance that
    the data removed, and `surprise` is how far the data's own estimate lies from it, in standard
    deviations of their difference. `pull` is ArviZ's power-scaling sensitivity. A prior on
    several values shows the average `learnt`, and the other two for the most surprising value.
    """
    rows = {
        name: _compared(prior, posterior[name])
        for name, prior in priors.items()
        if name in posterior and posterior[name].size
    }
    columns = ["learnt", "surprise", "pull", "conflict"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("name")


def conflicts(
    priors: Mapping[str, Prior], posterior: Mapping[str, Floats], by_hand: Collection[str]
) -> list[Finding]:
    """A default may hold its parameter back by design, so only a prior set by hand warns."""
    table = against_posterior(priors, posterior)
    return [
        Finding(
            "prior-conflict",
            "warning" if name in by_hand else "note",
            f"The data put {name} {'above' if row.surprise > 0 else 'below'} its prior, "
            f"{priors[name]}, by {abs(row.surprise):.1f} standard deviations, and the prior holds "
            "it back. Widen that prior if it matters to the reserve, as a sensitivity study shows.",
        )
        for name, row in table[table["conflict"].astype(bool)].iterrows()
    ]


def lies_far_from(prior: Prior, draws: Floats) -> bool:
    """Whether a value from this prior almost always lies on the same side of these draws."""
    below = prior.marginal(draws.shape).cdf(draws).reshape(len(draws), -1).mean(axis=0)
    return bool(np.minimum(below, 1 - below).min() < stats.norm.sf(SURPRISE) / len(below))


def unbounded_log_density(prior: Prior, draws: Floats) -> Floats:
    """The density of the log of the distance from a bound, or of the logit between two.

    A power of the plain density would move the prior as well as widen it: the square root of a
    lognormal's has a median that is exp(sigma^2) times as large.
    """
    law = prior.law()
    gaps = [np.abs(draws - bound) for bound in prior.bounds() if np.isfinite(bound)]
    return np.asarray(law.logpdf(draws) + sum(np.log(np.maximum(gap, 1e-300)) for gap in gaps))


def power_weights(log_prior: Floats, power: float) -> tuple[Floats, float]:
    """Pareto-smoothed weights that raise a prior to this power, and their Pareto k.

    A flat prior leaves the weights equal, with no k.
    """
    values, counts = np.unique((power - 1) * log_prior.round(9), return_counts=True)
    if len(values) == 1:
        return np.full(len(log_prior), 1 / len(log_prior)), np.nan
    # Draws that repeat, or lie on a grid, would break the fit of the tail: spread them out.
    rank = stats.rankdata((power - 1) * log_prior, method="ordinal")
    log_weight = np.interp(rank, np.r_[1, np.cumsum(counts)[1:]], values)
    with np.errstate(all="ignore"):
        smoothed, pareto_k = pareto_smoothed(log_weight)
    if not np.isfinite([*smoothed, pareto_k]).all():
        smoothed, pareto_k = log_weight, np.inf
    weight = np.exp(smoothed - smoothed.max())
    return weight / weight.sum(), float(pareto_k)


def _compared(prior: Prior, draws: Floats) -> tuple[float, float, float, bool]:
    from arviz_stats.base import array_stats

    law = prior.marginal(draws.shape)
    below, above, log_density, draws = (
        own.reshape(len(draws), -1)
        for own in (law.cdf(draws), law.sf(draws), prior.law().logpdf(draws), draws)
    )
    below, above = np.maximum(below, 1e-300), np.maximum(above, 1e-300)
    score = np.where(below < above, stats.norm.ppf(below), stats.norm.isf(above))
    learnt = 1 - score.var(axis=0)
    surprise = score.mean(axis=0) / np.sqrt(np.maximum(learnt, LEAST_LEARNT))
    worst = np.abs(surprise).argmax()

    log_prior, powers = log_density.sum(axis=1), (0.99, 1.01)
    weights = (np.exp((power - 1) * (log_prior - log_prior.mean()))[None] for power in powers)
    with np.errstate(invalid="ignore"):
        pull = float(array_stats.power_scale_sense(draws[None, :, worst], *weights, *powers))
    # The most surprising of many values is surprising by chance.
    limit = stats.norm.isf(stats.norm.sf(SURPRISE) / draws.shape[1])
    conflict = bool(abs(surprise[worst]) > limit and pull > PULL)
    return float(learnt.mean().clip(0, 1)), float(surprise[worst]), pull, conflict
