"""What the model learns from: a claim that was open at a landmark, and one of its later steps."""

import numpy as np
import pandas as pd

from bayesreserve.components.component import Floats, Integers
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.individual.landmark.ledger import Ledger, counted_out

FEWEST_PAYING = 3
THIN = 100  # claims' steps with a payment


def rows_of(ledger: Ledger, most: int, findings: list[Finding]) -> pd.DataFrame:
    """`claim`, `landmark`, `horizon` (in steps, from nil), `closes`, `paid` and `weight`.

    A claim is followed to the first landmark that finds it closed, or to the last whole step.
    """
    grid, spells = ledger.grid, ledger.spells()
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
    if closes.any():
        weight *= len(np.unique(spell[pair][closes])) / weight[closes].sum()
    chance = _chance_of_keeping(weight * _importance(ledger, claim, landmark)[pair], most)
    # Systematic sampling along each claim's life keeps about one view of each of its steps.
    order = np.argsort(spell[pair] * (grid.last + 1) + begins // stride, kind="stable")
    kept = np.sort(order[np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0])

    own, begins = pair[kept], begins[kept]
    ends = np.minimum(begins + stride, stop[own])
    paid = ledger.at("paid", claim[own], ends) - ledger.at("paid", claim[own], begins)
    rows = pd.DataFrame(
        {
            "claim": claim[own],
            "landmark": landmark[own],
            "horizon": horizon[kept],
            "closes": closes[kept],
            "paid": paid.round(6),
            "weight": np.minimum(weight[kept] / chance[kept], 1),
        }
    )
    _review(rows, weight.sum(), findings)
    return rows


def _importance(ledger: Ledger, claim: Integers, landmark: Integers) -> Floats:
    """Claims that are known to be large say most about the reserve, and are the last to go."""
    size = ledger.at("paid", claim, landmark).clip(min=0)
    if ledger.has_estimates:
        size = np.fmax(size, ledger.at("incurred", claim, landmark))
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
