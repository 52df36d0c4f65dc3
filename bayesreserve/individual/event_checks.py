"""Ways in which the event model can be wrong while its sampler is right."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Draws, Floats, within
from bayesreserve.components.severity import Severity
from bayesreserve.families.payments import FAMILIES, draw_each
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import (
    REPLICATES,
    Checks,
    against,
    calendar_years,
    size_checks,
    spread_evenly,
    sums_by,
)

MATERIAL = 0.1


def cell_laws(severity: Severity, statistics: xr.Dataset, draws: Draws) -> tuple[Floats, ...]:
    """By draw, `mu` and `sigma` in each cell of past payments, and the family's `Shapes`."""
    own = within("severity", draws)
    sizes = severity.sizes(statistics, own)
    table, calendar, group = (
        statistics[f"cell_{key}"].to_numpy() for key in ("table", "calendar", "group")
    )
    mu, sigma = (own[f"cell_{x}"].reshape(len(sizes.mu), -1)[:, table] for x in ("mu", "sigma"))
    if "calendar.effect" in draws:
        mu = mu + draws["calendar.effect"][:, calendar]
    return mu + sizes.shift[:, group], sigma, sizes.shapes


def pay_again(
    severity: Severity, statistics: xr.Dataset, draws: Draws, rng: np.random.Generator
) -> Floats:
    """The payments that were kept for checking, drawn afresh for each draw."""
    cell, family = statistics["checked_cell"].to_numpy(), list(FAMILIES).index(severity.family)
    paid = [
        draw_each(rng, family, mu[cell], sigma[cell], tuple(shapes))
        for mu, sigma, shapes in zip(*cell_laws(severity, statistics, draws), strict=True)
    ]
    return np.asarray(np.minimum(paid, statistics["checked_room"].to_numpy()))


def payment_checks(statistics: xr.Dataset, replicated: Floats, valuation: pd.Timestamp) -> Checks:
    actual = statistics["checked_amount"].to_numpy()
    calendar = statistics["cell_calendar"].to_numpy()[statistics["checked_cell"]]
    sums, years = sums_by(*calendar_years(calendar - statistics.attrs["calendar_years"], valuation))
    ones = np.ones(len(actual))
    figures = size_checks(ones)
    figures["Mean payment, by calendar year"] = (lambda paid: sums(paid) / sums(ones), years)
    return {
        title: against(figure(actual), [figure(paid) for paid in replicated], index)
        for title, (figure, index) in figures.items()
    }


def check_payments(
    severity: Severity, statistics: xr.Dataset, posterior: Draws, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Pay the past payments again from the posterior, and compare the totals.

    A reserve is a sum, so a family that fits the logs but misses the mean misses the reserve.
    """
    draws = spread_evenly(posterior, REPLICATES)
    own, paid = within("severity", draws), pay_again(severity, statistics, draws, rng)
    totals = paid.mean(axis=1) * int(statistics["cell_payments"].sum())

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
