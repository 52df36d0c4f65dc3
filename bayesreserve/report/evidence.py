"""The part of a report that defends its figures: the data, the fit, the sampler and the priors."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from bayesreserve.aggregate.model import triangle_in
from bayesreserve.data.account import CLAIMS_USED, RECONCILIATION
from bayesreserve.inference.blocks import BLOCKS
from bayesreserve.inference.checks import is_missed
from bayesreserve.inference.fit import Fit, posterior_arrays
from bayesreserve.inference.model import BayesianModel
from bayesreserve.inference.priors import against_posterior
from bayesreserve.plotting import fit_plots, posterior_plots
from bayesreserve.report import parts
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.summaries import labels
from bayesreserve.summaries.review import INFLATION
from bayesreserve.summaries.tables import MISSING, amount_format

ACCOUNT = (RECONCILIATION, CLAIMS_USED)
WORST_SHOWN = 8
WIDEST_TRIANGLE = 16


@dataclass(frozen=True)
class FitToData:
    pictures: list[parts.Picture]
    checks: int = 0
    missed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sampling:
    worst: parts.Table
    variables: int
    chains: int
    draws: int
    diverged: int
    bfmi: float
    blocks: parts.Table | None
    ranks: parts.Picture
    energy: parts.Picture


@dataclass(frozen=True)
class Priors:
    table: parts.Table
    picture: parts.Picture


@dataclass
class Evidence:
    """A method without a posterior of its own has no `sampler` or `priors`. `others` are tables."""

    data: dict[str, parts.Table] = field(default_factory=dict)
    fit: FitToData | None = None
    sampler: Sampling | None = None
    priors: Priors | None = None
    others: dict[str, parts.Table] = field(default_factory=dict)


def gather(fit: Fit, reserves: Reserves) -> Evidence:
    # On newer data the reserves have their own account of them, which replaces the fit's.
    newer = {title: own for title, own in reserves.tables.items() if title in ACCOUNT}
    tables = {title: own for title, own in fit.tables.items() if not (newer and title in ACCOUNT)}
    tables |= newer
    tables.pop(INFLATION, None)
    evidence = Evidence(_data(fit, tables, reserves.history is None), _fit_to_data(fit))
    if isinstance(fit.model, BayesianModel) and fit.idata is not None:
        evidence.sampler = _sampling(fit, tables)
        evidence.priors = priors_of(fit, fit.model, tables.pop("Priors"))
    evidence.others = {title: parts.table(_in_words(table)) for title, table in tables.items()}
    return evidence


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index=labels.driver) if table.index.name == "driver" else table


def _data(fit: Fit, tables: dict[str, pd.DataFrame], is_older: bool) -> dict[str, parts.Table]:
    """The model's own triangle is shown if the result has no other, or if it is restated."""
    shown = {}
    for title in ACCOUNT:
        if (table := tables.pop(title, None)) is not None:
            shown[title] = parts.table(table, amount_format(table))
    if "triangle" in fit.condensed.statistics and (is_older or fit.terms.inflation):
        paid = triangle_in(fit.condensed).cumulative().rename_axis(index="Origin", columns=None)
        if max(paid.shape) <= WIDEST_TRIANGLE:
            text = paid.map(amount_format(paid)).replace(MISSING, "")
            prices = ", at the valuation date's prices" if fit.terms.inflation else ""
            shown[f"Paid to date, by age in months{prices}"] = parts.written(text)
    return shown


def _fit_to_data(fit: Fit) -> FitToData | None:
    try:
        checks = list(fit.checks().items())
    except Exception as error:  # the page must say so, and keep its figures
        fault = f"{type(error).__name__}: {error}"
        return FitToData([parts.Picture("the checks against the data", fault=fault)])
    pairs = [dict(checks[start : start + 2]) for start in range(0, len(checks), 2)]
    pictures = [
        parts.picture("; ".join(pair), partial(fit_plots.check_panels, pair, legend=not number))
        for number, pair in enumerate(pairs)
    ]
    missed = tuple(title for title, table in checks if is_missed(table))
    return FitToData(pictures, len(checks), missed) if checks else None


def _blocks_as_text(blocks: pd.DataFrame) -> pd.DataFrame:
    forms = {"pareto_k": "{:z.2f}", "effective_draws": "{:,.0f}"}
    return blocks.assign(
        **{name: blocks[name].map(form.format, na_action="ignore") for name, form in forms.items()}
    )


def _sampling(fit: Fit, tables: dict[str, pd.DataFrame]) -> Sampling:
    from arviz_stats.base import array_stats

    assert fit.idata is not None
    stats, table = fit.idata["sample_stats"], tables.pop("Sampler")
    blocks = tables.pop(BLOCKS, None)
    table = table.reindex(columns=["r_hat", "ess_bulk", "ess_tail"]).astype(float)
    standing = pd.concat([-table["r_hat"], table["ess_bulk"], table["ess_tail"]], axis=1).rank()
    worst = table.loc[standing.min(axis=1).nsmallest(WORST_SHOWN).index]
    worst = worst.sort_values("r_hat", ascending=False).rename(index=labels.parameter)
    with np.errstate(all="ignore"):
        bfmi = float(np.min(array_stats.bfmi(stats["energy"].to_numpy())))
    return Sampling(
        worst=parts.table(worst.round({"ess_bulk": 0, "ess_tail": 0})),
        variables=len(table),
        chains=stats.sizes["chain"],
        draws=stats["energy"].size,
        diverged=int(stats["diverging"].sum()),
        bfmi=bfmi,
        blocks=None
        if blocks is None
        else parts.written(_blocks_as_text(blocks), words=("Method",)),
        ranks=parts.picture("the ranks of each chain's draws", partial(posterior_plots.ranks, fit)),
        energy=parts.picture("the sampler's energy", partial(posterior_plots.energy, fit)),
    )


def priors_of(fit: Fit, model: BayesianModel, table: pd.DataFrame) -> Priors:
    found = against_posterior(model.chosen_priors(fit.condensed), posterior_arrays(fit))
    by_hand = np.where(table["source"] == "user", ", set by hand", "")
    text = {
        "Meaning": table["meaning"],
        "Prior": table.index + " ~ " + table["distribution"] + by_hand,
        "Learnt": found["learnt"].map("{:.0%}".format),
        "Surprise": found["surprise"].map("{:+z.1f}".format),
    }
    shown = pd.DataFrame(text, table.index).rename(index=labels.parameter).rename_axis("Parameter")
    return Priors(
        parts.written(shown, ("Prior", "Meaning")),
        parts.picture("each prior under its posterior", partial(posterior_plots.priors, fit)),
    )
