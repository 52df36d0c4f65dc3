"""The fitted vector against the closed claims, and what to say of a projection."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.development_vector import law_of, layout_of
from bayesreserve.components.pigeon.propositions import expected_growth, level_moments
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import REPLICATES, spread_evenly
from bayesreserve.inference.names import Draws, Statistics, within

MISS = 1.5  # the factor by which the closed claims' cost may be missed
CLASS_MISS = 2.0  # and that of those with one number of payments
FEWEST = 100  # closed claims, for that to mean anything


def parameters(vector: xr.Dataset, posterior: Draws, by_size: bool = False) -> pd.DataFrame:
    """Posterior means, laid out like the paper's Table 5, and the moments of Proposition 1."""
    law = law_of(within("vector", posterior))
    columns = {
        "seen": vector["claims"].to_numpy() @ vector["logs"].notnull().to_numpy(),
        "location": law.mu.mean(axis=0),
        "scale": law.scale.mean(axis=0).diagonal(),
        "scale with the first": law.scale.mean(axis=0)[0],
        "shape": law.shape.mean(axis=0),
        "sd of the shape": law.shape.std(axis=0),
    }
    table, layout = pd.DataFrame(columns, vector["element"].to_index()), layout_of(vector)
    if by_size:
        return table
    some = law_of(within("vector", spread_evenly(posterior, REPLICATES)))
    mean, covariance = level_moments(some.select(np.arange(layout.width)))
    sd, last = np.sqrt(covariance.diagonal(axis1=1, axis2=2)), layout.payments - 1
    levels = {
        "mean of the level": mean,
        "sd of the level": sd,
        "correlation with the last paid": covariance[:, last] / (sd * sd[:, last, None]),
    }
    medians = {name: np.median(own, axis=0) for name, own in levels.items()}
    return table.join(pd.DataFrame(medians, table.index[: layout.width]))


def closed_claims(
    statistics: Statistics, posterior: Draws
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Proposition 1 against the data: the model has no other test of its long products."""
    closed, layout = statistics["closed"].to_dataframe(), layout_of(statistics["vector"])
    law, number = (
        law_of(within("vector", spread_evenly(posterior, REPLICATES))),
        closed.index.to_numpy(),
    )
    cost = expected_growth(law, layout, np.zeros((1, layout.width)), 0, 0, number.max())
    closed["modelled"] = closed["claims"] * np.median(cost[:, 0], axis=0)[number - 1]
    last = layout.payments + 1
    sums = closed.groupby(np.minimum(number, last)).sum()
    names = [f"{n} or more" if n == last else str(n) for n in sums.index]
    table = pd.DataFrame(
        {
            "claims": sums["claims"],
            "average paid": sums["total"] / sums["claims"],
            "modelled": sums["modelled"] / sums["claims"],
        }
    ).set_axis(pd.Index(names, name="periods with payment"))

    return {"Closed claims against the model": table}, _missed(sums.set_axis(names))


def _missed(sums: pd.DataFrame) -> list[Finding]:
    """The longest claims come first: they are few among the closed, and much of the reserve."""
    rows = sums[::-1]
    thin = min(int((rows["claims"].cumsum() < FEWEST).sum()), len(rows) - 1)
    if thin:
        pooled = rows[: thin + 1].sum().to_frame(f"{rows.index[thin]} or more").T
        rows = pd.concat([pooled, rows[thin + 1 :]])
    groups = [
        (f" with payments in {name} periods", own, CLASS_MISS) for name, own in rows.iterrows()
    ]
    for which, own, miss in [*groups, ("", sums.sum(), MISS)]:
        ratio = own["modelled"] / own["total"]
        if own["claims"] >= FEWEST and not 1 / miss < ratio < miss:
            message = (
                f"The model would have the closed claims{which} cost {ratio:.2g} times what they "
                "did, so the reserve may be far out too. Compare another "
                "development.vector.structure, or landmark."
            )
            return [Finding("payment-fit", "warning", message)]
    return []


def review(states: xr.Dataset, means: Mapping[str, float], by_size: bool = False) -> list[Finding]:
    findings, seen = [], states.attrs["recovered"]
    if by_size and means["recovered"] > 0.02 * abs(means["total"]):
        message = (
            "Some simulated ultimates are below what the claim has paid. They are recoveries, "
            f"which take {means['recovered']:,.0f} off the reserve, and offset those that come out "
            "too high. Rely on the total more than on one claim's figure."
        )
        findings.append(Finding("recoveries", "note", message))
    elif (
        not by_size
        and means["moved"]
        and (share := means["recovered"] / means["moved"]) > 2 * seen + 0.02
    ):
        message = (
            f"Simulated ratios below one are recoveries. They are {share:.0%} of the money that "
            f"moves after a first payment, against {seen:.0%} in the data, and take "
            f"{means['recovered']:,.0f} off the reserve. To leave them out, put "
            "development.recoveries to false."
        )
        findings.append(Finding("recoveries", "warning", message))
    if means["capped"] >= 0.01:
        message = (
            f"On average {means['capped']:.2g} claims in each simulation are stopped at "
            "development.cap times the largest on record, which is "
            f"{states.attrs['largest']:,.0f}. The mean and the high quantiles depend on that cap."
        )
        findings.append(Finding("cap", "warning" if means["capped"] >= 0.5 else "note", message))
    if means["total"] > 0 and (share := means["resampled"] / means["total"]) > 0.25:
        message = (
            f"{share:.0%} of the reserve is from claims whose incurred is unlikely under the "
            "model. Their run-offs meet it, but are drawn by an approximation."
        )
        findings.append(Finding("unlikely-estimates", "note", message))
    return findings
