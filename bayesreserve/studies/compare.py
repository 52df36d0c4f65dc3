"""Variants of a component, ranked by leave-one-out cross-validation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError
from bayesreserve.inference.checks import spread_evenly
from bayesreserve.inference.fit import Fit, posterior_arrays
from bayesreserve.inference.laplace import PARETO_K
from bayesreserve.inference.model import bayesian
from bayesreserve.inference.observations import Observations

DRAWS = 1000


class Scores(NamedTuple):
    """For each observation: its log predictive density left out and left in, and its Pareto k."""

    left_out: Floats
    left_in: Floats
    pareto_k: Floats


def compare(fits: Mapping[str, Fit] | Sequence[Fit], component: str = "") -> pd.DataFrame:
    """Rank fits of the same data by leave-one-out cross-validation of one component.

    Parameters
    ----------
    fits
        The fits, by name or as a list.
    component
        The component whose observations are left out, such as `severity`. It is not needed for
        a component that was fitted alone, or for a triangle model.

    Returns
    -------
    DataFrame
        The best fit comes first. `elpd` is the summed log predictive density, and `behind` its
        distance from the best, which counts for little within two of its standard errors,
        `behind_se`. `parameters` is their effective number. `unreliable` counts the
        observations whose Pareto k is over 0.7: with many of those, do not trust the row.

    Examples
    --------
    >>> from bayesreserve.components import Severity
    >>> fits = {name: Severity(family=name).fit(portfolio) for name in ("gamma", "lognormal")}
    >>> float(br.compare(fits)["behind"].iloc[0])
    0.0
    """
    named = _named(fits)
    first, values, scores = next(iter(named)), None, {}
    for name, fit in named.items():
        draws = spread_evenly(posterior_arrays(fit), DRAWS)
        seen = bayesian(fit.model).observations(fit, draws, component)
        if values is not None and not np.array_equal(seen.values, values):
            raise InputError(
                f"{first} and {name} do not see the same observations, so their scores cannot be "
                "compared. A grain, an index, a limit or a sample must be the same in both; or "
                "compare the models by a back-test."
            )
        values, weight, scores[name] = seen.values, seen.weight, leave_one_out(seen)

    best = max(scores.values(), key=lambda own: own.left_out.sum()).left_out
    rows = {
        name: {
            "elpd": weight * own.left_out.sum(),
            "se": weight * np.sqrt(len(best) * own.left_out.var(ddof=1)),
            "behind": weight * (best - own.left_out).sum(),
            "behind_se": weight * np.sqrt(len(best) * (best - own.left_out).var(ddof=1)),
            "parameters": weight * (own.left_in - own.left_out).sum(),
            "observations": len(best),
            "unreliable": int((own.pareto_k > PARETO_K).sum()),
        }
        for name, own in scores.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit").sort_values("behind")


def leave_one_out(seen: Observations) -> Scores:
    """ArviZ's Pareto-smoothed importance sampling, once for each distinct observation."""
    from arviz_stats.base import array_stats

    rows = np.ascontiguousarray(seen.log_density.T)
    left_in = logsumexp(rows, axis=1) - np.log(rows.shape[1])
    left_out, pareto_k = left_in.copy(), np.zeros(len(rows))
    # Leaving out what no draw thinks more or less likely than another changes nothing.
    if (varies := np.ptp(np.sort(rows)[:, : rows.shape[1] // 20 + 2], axis=1) > 1e-10).any():
        with np.errstate(all="ignore"):
            left_out[varies], pareto_k[varies], _ = array_stats.loo(rows[varies, None])
    return Scores(left_out[seen.column], left_in[seen.column], pareto_k[seen.column])


def _named(fits: Mapping[str, Fit] | Sequence[Fit]) -> dict[str, Fit]:
    given = fits.values() if isinstance(fits, Mapping) else fits
    listed = list(given) if isinstance(fits, Mapping | Sequence) else []
    if len(listed) < 2 or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError("Give two fits or more, such as {'gamma': fit, 'gb2': other_fit}.")
    names = list(fits) if isinstance(fits, Mapping) else [fit.model.name for fit in listed]
    if len(set(names)) < len(names):
        raise InputError("Two fits have the same name. Give them as {'one': fit, 'other': ...}.")
    if len({fit.condensed.fingerprint for fit in listed}) > 1:
        raise InputError("The fits are of different data or dates. Fit them all to the same.")
    if len({bayesian(fit.model).structure for fit in listed}) > 1:
        raise InputError(
            "These are different models, not variants of one, so they do not see the same "
            "observations. Compare them by a back-test."
        )
    for name, fit in zip(names, listed, strict=True):
        if any(finding.severity == "failure" for finding in fit.findings):
            raise InputError(f"The sampler failed in {name}. Fix that first: see its findings.")
    return dict(zip(names, listed, strict=True))
