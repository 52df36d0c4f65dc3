"""Ways in which the event model can be wrong while its sampler is right."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Draws, within
from bayesreserve.components.severity import Severity
from bayesreserve.families.payments import draw_each
from bayesreserve.findings import Finding

REPLICATES = 200
MATERIAL = 0.1


def check_payments(
    severity: Severity, statistics: xr.Dataset, posterior: Draws, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Pay the past payments again from the posterior, and compare the totals.

    A reserve is a sum, so a family that fits the logs but misses the mean misses the reserve.
    """
    chosen = np.linspace(0, len(posterior["severity.mu"]) - 1, REPLICATES, dtype=int)
    draws = {name: values[chosen] for name, values in posterior.items()}
    own = within("severity", draws)
    sizes, cell = severity.sizes(statistics, own), statistics["checked_cell"].to_numpy()
    table, calendar, group = (
        statistics[f"cell_{key}"].to_numpy()[cell] for key in ("table", "calendar", "group")
    )
    room, totals = statistics["checked_room"].to_numpy(), np.empty(REPLICATES)
    for draw in range(REPLICATES):
        mu = own["cell_mu"][draw].ravel()[table] + sizes.shift[draw, group]
        if "calendar.effect" in draws:
            mu += draws["calendar.effect"][draw, calendar]
        sigma = own["cell_sigma"][draw].ravel()[table]
        paid = draw_each(rng, sizes.family, mu, sigma, tuple(sizes.shapes[draw]))
        totals[draw] = np.minimum(paid, room).mean() * int(statistics["cell_payments"].sum())

    actual, (low, high) = statistics.attrs["total"], np.quantile(totals, [0.05, 0.95])
    figures = {"actual": actual, "model mean": totals.mean(), "5%": low, "95%": high}
    tables = {"Past payments, actual and modelled": pd.DataFrame([figures], pd.Index(["total"]))}
    findings, error = [], totals.mean() / actual - 1
    if abs(error) > MATERIAL and (abs(error) > 3 * MATERIAL or not low <= actual <= high):
        remedy = (
            "a tail or a limit" if severity.family == "gamma" else '"gamma", or a tail or limit'
        )
        message = (
            f"The {severity.family} payments that were fitted come to {abs(error):.0%} "
            f"{'more' if error > 0 else 'less'} than was paid in the past, and the reserve is "
            f"likely to be as far out. Try another development.severity.family: {remedy}."
        )
        findings.append(Finding("severity-fit", "warning", message))
    index = 1 / own["tail_xi"] if "tail_xi" in own else own.get("tail_index", np.inf)
    if severity.limit is None and np.median(index) < 2:
        message = (
            f"The payments' tail index is {np.median(index):.2f}. Below 2 their variance is "
            "infinite, so the mean and deviation will swing from seed to seed. Set a limit."
        )
        findings.append(Finding("heavy-tail", "warning", message))
    return tables, findings


def review(states: xr.Dataset, means: Mapping[str, float]) -> list[Finding]:
    findings = []
    if means["closed_claims"]:
        message = (
            f"RBNS includes {means['closed_claims']:,.0f} for closed claims that reopen or pay "
            "again, which is not in the open claims' figures."
        )
        findings.append(Finding("closed-claims", "note", message))
    share = means["unseen_ages"] / means["total"] if means["total"] > 0 else 0
    if share >= 0.005:
        message = (
            f"{share:.0%} of the reserve is paid over {states.attrs['oldest']:.1f} years after "
            "report, longer than any claim has been seen open, so it rests on the last hazards "
            "holding. A chain ladder with no tail leaves it out."
        )
        findings.append(Finding("tail", "warning" if share > 2 * MATERIAL else "note", message))
    if means["unsettled"] >= 0.5:
        message = (
            f"About {means['unsettled']:,.0f} claims are still open after {HORIZON} years, where "
            "the projection stops. Check that the data record closings."
        )
        findings.append(Finding("unsettled", "warning", message))
    return findings
