"""Does the chain reproduce the changes that it learnt from, and what does a reserve rest on?"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.special import expit

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.larsen.excess import shift_of
from bayesreserve.components.larsen.factors import AGE, BAND
from bayesreserve.components.larsen.parts import SIZES, predictor_of
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks, against, size_checks, sums_by
from bayesreserve.inference.names import Draws, Statistics, within

CUT_OFF = 0.02  # of the open claims
HEAVY_TAIL = 0.5

# The title of each check, the parts that it adds up, and what it adds them by.
CHECKS: tuple[tuple[str, tuple[str, ...], str], ...] = (
    ("Rises, by development period", ("start", "rise"), "age"),
    ("Large rises, by year", ("start_large", "rise_large"), "year"),
    ("Money in small rises, by year", ("start_size", "rise_size"), "year"),
    ("Money in partial falls, by band", ("fall_size",), "band"),
    ("Closings, by year", ("closing",), "year"),
)


def replicate(
    statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: np.random.Generator
) -> Checks:
    """Each period is drawn afresh from where its claim really stood at its start."""
    checks, label = {}, statistics["factors"]["label"].to_numpy()
    for title, names, by in CHECKS:
        if not (found := list(_replicated(statistics, names, by, draws, rng))):
            continue
        group, actual, replicated = (np.hstack(own) for own in zip(*found, strict=True))
        add, index = sums_by(group, "")
        if by == "year":
            index = pd.Index(index + valuation.year, name=f"Year to {valuation:%B}")
        else:
            index = pd.Index(label[index], name="Development period" if by == "age" else "Amount")
        checks[title] = against(add(actual), [add(own) for own in replicated], index)
    return checks | _large_rises(statistics["excess"], within("excess", draws), rng)


def tables(statistics: Statistics, posterior: Draws) -> dict[str, pd.DataFrame]:
    large, mu, xi = statistics["excess"], posterior.get("excess.mu"), posterior.get("excess.xi")
    if mu is None or xi is None:
        return {}
    holds = large["holds"].to_numpy()
    figures = {
        "threshold": large.attrs["threshold"],
        "rises": np.bincount(holds, minlength=2),
        "mean excess": pd.Series(large["excess"]).groupby(holds).mean().reindex([0, 1]).to_numpy(),
        "modelled": np.median(np.exp(mu) / (1 - xi), axis=0),
        "xi": xi.mean(axis=0),
    }
    return {"Large rises": pd.DataFrame(figures, pd.Index(["nil", "an amount"], name="from"))}


def heavy_tail(posterior: Draws) -> list[Finding]:
    if "excess.xi" not in posterior or (xi := posterior["excess.xi"].mean(0).max()) < HEAVY_TAIL:
        return []
    message = (
        f"Large rises have a tail of xi = {xi:.2f}, too heavy for a variance, so the reserve's "
        "mean and deviation are unsteady. Read its quantiles, give the policy's limit in the "
        "terms, or try another development.threshold."
    )
    return [Finding("heavy-tail", "warning", message)]


def review(statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
    findings, total = [], means["total"]
    if statistics["claims"].attrs["incurred"]:
        message = (
            f"The mean is the case reserves, {means['owed']:,.0f}, and a change in incurred of "
            f"{total - means['owed']:+,.0f} on reported and unreported claims. Larsen's paper "
            "calls the second alone the reserve."
        )
        findings.append(Finding("case-reserves", "note", message))
    if means["cut off"] > max(CUT_OFF * statistics["open_claims"].sizes["claim_id"], 1):
        message = (
            f"{means['cut off']:,.0f} claims, on average, are still open when the projection ends, "
            "and are made to close there. Set development.years to the "
            "longest that a claim can run."
        )
        findings.append(Finding("cut-off", "warning", message))
    return findings


def _replicated(
    statistics: Statistics, names: Sequence[str], by: str, draws: Draws, rng: np.random.Generator
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """For each part that has cells: their groups, their figures, and those by replicate."""
    for name in names:
        if "basis" not in (part := statistics[name]):
            continue
        count, actual = part["count"].to_numpy(), part["total"].to_numpy()
        predictor = predictor_of(part, draws[f"{name}.coefficient"])
        if name not in SIZES:
            drawn = rng.binomial(count, expit(predictor)).astype(float)
        else:
            shape = draws[f"{name}.sigma"][:, None] ** -2
            drawn = rng.gamma(count * shape, np.exp(predictor) / shape)
        if name == "fall_size":  # each claim is taken to hold its cell's average
            cell, actual = np.repeat(np.arange(len(count)), count), part["lost"].to_numpy()
            share = -np.expm1(-rng.gamma(shape, np.exp(predictor[:, cell]) / shape))
            drawn = (
                np.add.reduceat(share, np.cumsum(count) - count, 1) * part["held"].values / count
            )
        group = part["year"] if by == "year" else part["levels"][:, AGE if by == "age" else BAND]
        yield group.to_numpy(), actual, drawn


def _large_rises(large: xr.Dataset, draws: Draws, rng: np.random.Generator) -> Checks:
    holds, threshold = large["holds"].to_numpy(), large.attrs["threshold"]
    if not (check := size_checks(np.ones(len(holds))).get("Payment sizes")):
        return {}
    quantiles, index = check
    mu = draws["mu"][:, holds] + shift_of(large, draws, np.asarray(large.get("age", holds)))
    law = stats.genpareto(draws["xi"][:, holds], threshold, np.exp(mu))
    replicated = [quantiles(own) for own in law.rvs(random_state=rng)]
    return {
        "Large rises' sizes": against(
            quantiles(threshold + large["excess"].values), replicated, index
        )
    }
