"""Checks of the severity distribution against the payments."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, distinct_rows
from bayesreserve.components.component import Checked
from bayesreserve.families import pareto
from bayesreserve.families.payments import Law, draw_each
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import (
    Checks,
    against,
    calendar_years,
    size_checks,
    sums_by,
)
from bayesreserve.inference.names import Draws
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.replay import evaluate

MATERIAL = 0.1


class CellLaws(NamedTuple):
    """By draw, `mu` and `sigma` in each cell of past payments, and the family's `Shapes`."""

    mu: Floats
    sigma: Floats
    shapes: Floats


def pay_again(
    statistics: xr.Dataset, cells: CellLaws, law: Law, rng: np.random.Generator
) -> Floats:
    """The payments that were kept for checking, drawn afresh for each draw."""
    cell = statistics["checked_cell"].to_numpy()
    paid = [
        draw_each(rng, law.code, mu[cell], sigma[cell], tuple(shapes))
        for mu, sigma, shapes in zip(*cells, strict=True)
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


def check_total(statistics: xr.Dataset, paid: Floats, family: str) -> Checked:
    """The past payments' total against that of the same payments `paid` again.

    A reserve is a sum, so a family that fits the logs but misses the mean misses the reserve.
    """
    totals = paid.mean(axis=1) * int(statistics["cell_payments"].sum())

    actual, (low, high) = statistics.attrs["total"], np.quantile(totals, [0.05, 0.95])
    figures = {"actual": actual, "model mean": totals.mean(), "5%": low, "95%": high}
    tables = {"Past payments, actual and modelled": pd.DataFrame([figures], pd.Index(["total"]))}
    findings, error = [], totals.mean() / actual - 1
    if abs(error) > MATERIAL and (abs(error) > 3 * MATERIAL or not low <= actual <= high):
        remedy = "a tail or a limit" if family == "gamma" else '"gamma", or a tail or limit'
        message = (
            f"The {family} payments that were fitted come to {abs(error):.0%} "
            f"{'more' if error > 0 else 'less'} than was paid in the past, and the reserve is "
            f"likely to be as far out. Try another development.severity.family: {remedy}."
        )
        findings.append(Finding("severity-fit", "warning", message))
    return tables, findings


def heavy_tail(own: Draws) -> list[Finding]:
    index = 1 / own["tail_xi"] if "tail_xi" in own else own.get("tail_index", np.inf)
    if not np.median(index) < 2:
        return []
    message = (
        f"The payments' tail index is {np.median(index):.2f}. Below 2 their variance is "
        "infinite, so the mean and deviation will swing from seed to seed. Set a limit."
    )
    return [Finding("heavy-tail", "warning", message)]


def single_payments(statistics: xr.Dataset, cells: CellLaws, law: Law) -> Observations:
    """The sampler sees sums by cell, which differ between variants. LOO needs their rows."""
    cell, amount, capped = (statistics[f"checked_{x}"].values for x in ("cell", "amount", "capped"))
    values, (first, column) = np.column_stack([amount, capped]), distinct_rows(cell, amount, capped)
    cell, amount, capped = cell[first], amount[first], capped[first]
    mu, sigma, shapes = cells
    threshold = statistics.attrs["threshold"]
    indices, tail = shapes.T[: len(law.shapes), :, None], shapes.T[3:, :, None]

    log_density, in_tail = np.zeros((len(mu), len(first))), amount > threshold
    terms = (
        (law.log_density, ~capped & ~in_tail, False),
        (law.log_survival, capped | in_tail, False),
        (pareto.log_density, in_tail & ~capped, True),
        (pareto.log_survival, in_tail & capped, True),
    )
    for formula, rows, of_excess in terms:
        if rows.any():
            size = amount[rows] - threshold if of_excess else np.minimum(amount[rows], threshold)
            given = tail if of_excess else (mu[:, cell[rows]], sigma[:, cell[rows]], *indices)
            log_density[:, rows] += evaluate(formula, size, *given)
    weight = int(statistics["cell_payments"].sum()) / len(values)
    return Observations(values, log_density, column, weight)
