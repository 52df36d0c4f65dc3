"""The regressions that make up one period of a claim, each condensed to cells of like rows."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit

from bayesreserve.arrays import Floats, Integers, distinct_rows
from bayesreserve.components.larsen import factors as layout
from bayesreserve.components.larsen.factors import BAND, STATE, STATES, STATUSES
from bayesreserve.inference.names import Draws
from bayesreserve.ledger.covariates import level_basis
from bayesreserve.ledger.transactions import CENT

# What each part predicts. The loop numbers them in this order.
PARTS = {
    "start": "log odds of a rise from nil",
    "start_large": "log odds that a rise from nil is large",
    "start_size": "log size of a small rise from nil",
    "rise": "log odds that an amount rises",
    "rise_large": "log odds that an amount's rise is large",
    "rise_size": "log size of an amount's small rise",
    "steady": "log odds that an amount which does not rise stays as it is",
    "partial": "log odds that a fall stops short of nil",
    "fall_size": "log size of a partial fall in the log of the amount",
    "closing": "log odds of closing",
    "reopening": "log odds of reopening",
    "payout": "log odds of the share of a case reserve that is paid",
}
START, RISE, STEADY, PARTIAL, FALL_SIZE, CLOSING, REOPENING, PAYOUT = 0, 3, 6, 7, 8, 9, 10, 11
LARGE, SIZE = 1, 2  # after START or RISE
SIZES = ("start_size", "rise_size", "fall_size")
# Some states rule a change in or out: where closed claims never move, or all is paid at closing.
STRUCTURAL, CERTAIN_AFTER = ("start", "rise", "steady"), 100  # rows
LARGEST_EFFECT = 30.0


class Rows(NamedTuple):
    """One part's observations. `money` is added up in each cell, for the checks."""

    levels: Integers
    year: Integers
    outcome: Floats
    money: dict[str, Floats]


def rows_by_part(
    rows: pd.DataFrame, levels: Integers, factors: xr.Dataset, threshold: float
) -> dict[str, Rows]:
    """`rows` are those of `Transitions`, with the `year`. `levels` are theirs, state and all."""
    before, after, year = (rows[name].to_numpy() for name in ("before", "after", "year"))
    was_closed, closed = rows["was_closed"].to_numpy(), rows["closed"].to_numpy()
    change, holds = after - before, before > 0
    rises, falls, large = change >= CENT, change <= -CENT, change >= threshold

    def part(
        where: np.ndarray, outcome: np.ndarray, own: Integers = levels, **sums: Floats
    ) -> Rows:
        money = {name: values[where] for name, values in sums.items()}
        return Rows(own[where], year[where], outcome[where].astype(float), money)

    parts = {}
    for name, where in (("start", ~holds), ("rise", holds)):
        parts[name] = part(where, rises)
        parts[f"{name}_large"] = part(where & rises, large)
        parts[f"{name}_size"] = part(where & rises & ~large, change)
    partial = falls & (after > 0)
    drop = np.log(np.divide(before, after, out=np.ones(len(rows)), where=partial))
    parts["steady"] = part(holds & ~rises, ~falls)
    parts["partial"] = part(falls, partial)
    parts["fall_size"] = part(partial, drop, held=before, lost=-change)

    at_start = levels.copy()
    at_start[:, STATE] -= levels[:, STATE] % STATUSES
    parts["closing"] = part(~was_closed, closed, at_start)
    parts["reopening"] = part(was_closed, ~closed, at_start)

    owed = after - rows["paid_before"].to_numpy()
    payment = (rows["paid"] - rows["paid_before"]).to_numpy()
    at_end = at_start.copy()
    at_end[:, BAND] = factors["first"].values[BAND] + np.searchsorted(factors["cuts"], after)
    at_end[:, BAND + 1 :] = factors["first"].values[BAND + 1 :]
    parts["payout"] = part(~closed & (owed >= CENT), payment, at_end, owed=owed)
    return parts


def condense(name: str, rows: Rows, factors: xr.Dataset, used: Collection[str]) -> xr.Dataset:
    """Cells with their `count` and `total` outcome, and the terms of their regression.

    `offset` is each state's crude average on the link's scale. Where it is infinite, the outcome
    is certain and the state has no cells.
    """
    first, cell = distinct_rows(*rows.levels.T, rows.year)

    def summed(values: Floats) -> Floats:
        return np.bincount(cell, values, len(first)).astype(float)

    sums = {own: summed(values) for own, values in rows.money.items()}
    count, total = np.bincount(cell), summed(rows.outcome)
    if name in SIZES:
        sums["logs"] = summed(np.log(rows.outcome))
    if name == "payout":  # each claim is one trial, with the cell's share of the money
        total = count * (total / sums.pop("owed")).clip(0, 1)
    levels = rows.levels[first]
    offset = _offset(name, levels[:, STATE], count, total)
    cells = xr.Dataset(
        {own: ("cell", values) for own, values in (sums | {"count": count, "total": total}).items()}
        | {"levels": (("cell", "factor"), levels), "year": ("cell", rows.year[first])}
    ).isel(cell=np.isfinite(offset[levels[:, STATE]]))
    cells["offset"] = ("state", offset)
    if not cells.sizes["cell"]:
        return cells[["offset"]]

    dropped = {"band"} if name.startswith("start") else set()
    dropped |= {"trend", "origin", "delay", "season"} if name == "payout" else set()
    terms = layout.terms_of(factors, set(used) - dropped, covariates=name != "payout")
    basis, weight = terms["basis"].to_numpy(), cells["count"].to_numpy()
    seen = np.zeros(len(basis))
    np.add.at(seen, cells["levels"].to_numpy(), weight[:, None])
    for start, size in zip(factors["first"].values, factors["size"].values, strict=True):
        own = slice(start, start + size)
        basis[own] = level_basis(factors["label"].values[own], seen[own]) @ basis[own]
    # Centred on the rows, the other terms leave the level to mean the average.
    mean = weight @ matrix_of(cells["levels"].to_numpy(), basis) / weight.sum()
    basis[: len(STATES), 1:] -= mean[1:]
    return cells.merge(terms)


def matrix_of(levels: Integers, basis: Floats) -> Floats:
    return np.asarray(sum(basis[column] for column in levels.T))


def predictor_of(part: xr.Dataset, coefficient: Floats) -> Floats:
    """By draw and cell."""
    levels = part["levels"].to_numpy()
    offset = part["offset"].to_numpy()[levels[:, STATE]]
    return np.asarray(offset + coefficient @ matrix_of(levels, part["basis"].to_numpy()).T)


def multipliers(part: xr.Dataset, draws: Draws, shape: tuple[int, int]) -> Floats:
    """The paper's f, by draw and level. Over a claim's levels they multiply to odds or a mean."""
    effect = np.zeros(shape)
    if "basis" in part:
        effect = (draws["coefficient"] @ part["basis"].values.T).clip(
            -LARGEST_EFFECT, LARGEST_EFFECT
        )
    effect[:, : len(STATES)] += part["offset"].to_numpy()
    return np.asarray(np.exp(effect))


def _offset(name: str, state: Integers, count: Integers, total: Floats) -> Floats:
    trials, hits = (np.bincount(state, own, len(STATES)) for own in (count, total))
    if not trials.any():  # an amount that was never seen to move stays, and what is owed is paid
        return np.full(len(STATES), np.inf if name in ("steady", "payout") else -np.inf)
    overall = hits.sum() / trials.sum()
    if name in SIZES:
        return np.asarray(np.log((hits + overall) / (trials + 1)))
    crude = np.where(trials > 0, (hits + 0.5) / (trials + 1), overall)
    if name in STRUCTURAL:
        certain = (trials >= CERTAIN_AFTER) & ((hits == 0) | (hits == trials))
        crude[certain] = hits[certain] > 0
    return np.asarray(logit(np.full(len(STATES), overall) if overall in (0, 1) else crude))
