"""What the model learns from: a claim that was open at a landmark, and one of its later steps."""

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers, counted_out, stable_order
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.ledger.landmarks import Panel

FEWEST_PAYING = 3
THIN = 100  # claims' steps with a payment


def rows_of(panel: Panel, most: int, findings: list[Finding]) -> pd.DataFrame:
    """`claim`, `landmark`, `horizon` (in steps, from nil), `closes`, `paid` and `weight`.

    A claim is followed to the first landmark that finds it closed, or to the last whole step.
    """
    grid, spells = panel.grid, panel.spells()
    spells, stride = spells[~spells["closed"]], grid.stride
    start, stop = np.maximum(spells["start"].to_numpy(), grid.first), spells["stop"].to_numpy()
    spell, earlier = counted_out((np.minimum(stop, grid.last - stride + 1) - start).clip(min=0))
    claim, landmark, stop = spells["claim"].to_numpy()[spell], start[spell] + earlier, stop[spell]
    steps = np.minimum(-((landmark - stop) // stride), (grid.last - landmark) // stride)
    pair, horizon = counted_out(steps)
    begins = landmark[pair] + horizon * stride
    closes = stop[pair] <= begins + stride

    # Every earlier landmark sees the same step of a claim, so together they count as one. The
    # weight depends on nothing that happens in the step, and so cannot bias the fit.
    weight = 1 / (earlier[pair] + horizon * stride + (stride + 1) / 2)
    # The latest months lie in fewer whole steps, and would otherwise count for less.
    views = np.minimum(np.arange(grid.last + 1)[:, None] + np.arange(1, stride + 1), stride)
    weight *= stride / views.mean(axis=1)[grid.last - begins - stride]
    if closes.any():
        weight *= len(np.unique(spell[pair][closes])) / weight[closes].sum()
    claim, landmark, evidence = claim[pair], landmark[pair], weight.sum()
    ends = np.minimum(begins + stride, stop[pair])
    paid = (panel.at("paid", claim, ends) - panel.at("paid", claim, begins)).round(6)
    order = stable_order(spell[pair] * (grid.last + 1) + begins)
    del spells, spell, start, stop, earlier, steps, pair, begins, ends  # millions in a large book

    # A sample cannot hold the evidence of a far larger history, and must not claim to.
    importance = _importance(panel, claim, landmark)
    weight = np.minimum(weight, _chance_of_keeping(weight * importance, 2 * most))
    # Large payments are seldom left out, and weigh the less for it. Systematic sampling along
    # each claim's life spreads the rest evenly over its steps.
    importance += np.sqrt(np.abs(paid) / np.abs(paid).mean()) if paid.any() else 0
    chance = _chance_of_keeping(weight * importance, most)
    kept = np.sort(order[np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0])
    columns = {"claim": claim, "landmark": landmark, "horizon": horizon, "closes": closes}
    columns |= {"paid": paid, "weight": weight / chance}
    rows = pd.DataFrame({name: column[kept] for name, column in columns.items()})
    _review(rows, evidence, findings)
    return rows


def _importance(panel: Panel, claim: Integers, landmark: Integers) -> Floats:
    """Claims that are known to be large say most about the reserve, and are the last to go."""
    size = panel.at("paid", claim, landmark).clip(min=0)
    if panel.has_estimates:
        size = np.fmax(size, panel.at("incurred", claim, landmark))
    return np.sqrt(0.2 + size / size.mean()) if size.any() else np.ones(len(size))


def _chance_of_keeping(worth: Floats, most: int) -> Floats:
    if len(worth) <= most:
        return np.ones(len(worth))
    chance = worth
    for _ in range(8):
        worth = worth * most / chance.sum()
        chance = np.minimum(worth, 1)
    return chance


def _review(rows: pd.DataFrame, evidence: float, findings: list[Finding]) -> None:
    paying = rows[rows["paid"] > 0]
    claims = paying["claim"].nunique()
    if claims < FEWEST_PAYING:
        raise InputError(
            f"Only {claims} claims were open at a past landmark and paid later, which is too few "
            "to learn from. Give a longer history, or choose a triangle model such as odp."
        )
    if claims < THIN:
        message = (
            f"Only {claims} claims were open at a past landmark and paid later, so the priors "
            "carry much of the estimate. Set it beside the case reserves."
        )
        findings.append(Finding("few-claims", "warning", message))
    if (used := rows["weight"].sum() / evidence) < 0.8:
        message = (
            f"The model learns from a sample holding {used:.0%} of the claims' history, with large "
            "claims preferred, and its intervals allow for that. Raise development.rows for more."
        )
        findings.append(Finding("sampled-rows", "note", message))
