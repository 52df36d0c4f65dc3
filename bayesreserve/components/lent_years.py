"""Single years in the lives of past claims, open or closed by now, which similar claims can borrow.

A claim's state is its age, its size and the share that it has paid. A tree sorts the past years
into classes by the state in which they began. Under four years of history, a step is shorter.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, Integers, counted_out
from bayesreserve.components.landmark import entries
from bayesreserve.errors import InputError
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.landmarks import Panel
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.prices import growth_of

STATE = ("age", "share", "size")
PAID_IN_SIZE = 0.2  # a claim can outrun its reserve, and by more the more it has paid
MOST = 40_000  # years that are kept
RECENT = 3  # years of reports, whose claims the unreported ones are like


def condense(ledger: Ledger, fewest: int) -> Statistics:
    """The `lent` years in classes of `fewest` claims or more, the `open` claims and `reported`."""
    panel = ledger.landmarks
    grid, spells = panel.grid, panel.spells()
    spells = spells[~spells["closed"]]
    start, stop = np.maximum(spells["start"].to_numpy(), grid.first), spells["stop"].to_numpy()
    spell, later = counted_out((np.minimum(stop, grid.last - grid.stride + 1) - start).clip(min=0))
    claim, landmark = spells["claim"].to_numpy()[spell], start[spell] + later
    paid = ledger.portfolio.balances["paid"]
    if not (paid > 0).any() or not panel.at("closed", claim, landmark + grid.stride).any():
        raise InputError(
            "No claim was open at a past date and has been seen to pay and close since, so there "
            "is nothing to borrow. Give a longer history, or choose a triangle method such as odp."
        )
    about = {"unit": float(paid[paid > 0].median()), "growth": _growth(panel)}
    size = _states(panel, claim, landmark, about["unit"])["size"].to_numpy()
    # A year is drawn in proportion to its size, so a large book keeps its large ones.
    chance = np.minimum(MOST * size / size.sum(), 1) if len(size) > MOST else np.ones(len(size))
    kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    claim, landmark, weight = claim[kept], landmark[kept], size[kept] / chance[kept]

    before, after = (
        _states(panel, claim, landmark + steps, about["unit"]) for steps in (0, grid.stride)
    )
    order, tree = _sorted(before.to_numpy(), claim, np.sqrt(weight), fewest)
    ends = claim[:, None], landmark[:, None] + np.arange(grid.stride + 1)
    closed = panel.at("closed", *ends)
    # The part of the step from which it stayed closed, or -1.
    closes = np.where(closed[:, -1], grid.stride - closed[:, ::-1].argmin(axis=1), -1)
    lent = xr.Dataset(
        {
            "paid": (("year", "part"), np.diff(panel.at("paid", *ends)) / size[kept, None]),
            "closes": ("year", closes),
            "grows": ("year", (after["size"] / before["size"]).to_numpy()),
            "share": ("year", after["share"].to_numpy()),
            "weight": ("year", weight),
            "lender": ("year", np.unique(claim, return_inverse=True)[1]),
        },
        attrs=about
        | {"step": grid.step, "oldest": before["age"].max() + grid.step, "largest": size.max()},
    )
    new = entries.reported(panel, RECENT)
    first = _states(panel, new["claim"].to_numpy(), new["landmark"].to_numpy(), about["unit"])
    new = pd.concat([new.drop(columns="landmark").reset_index(drop=True), first], axis=1)
    is_open = np.flatnonzero(ledger.portfolio.balances["open"])
    return {
        "lent": lent.isel(year=order).merge(tree),
        "reported": xr.Dataset({name: ("report", own.to_numpy()) for name, own in new.items()}),
        "open": _open(panel, is_open, grid.last, about["unit"]),
    }


def earlier_states(lent: xr.Dataset, ledger: Ledger, cohorts: Sequence[Cohort]) -> list[xr.Dataset]:
    """Each cohort's `open` claims."""
    panel = ledger.landmarks
    then = [panel.grid.last - 12 * own.years // panel.grid.spacing for own in cohorts]
    return [_open(panel, own.claim, at, lent.unit) for own, at in zip(cohorts, then, strict=True)]


def table(lent: xr.Dataset) -> pd.DataFrame:
    figures = {
        "months in a step": 12 * lent.attrs["step"],
        "steps": lent.sizes["year"],
        "claims that lend them": lent["lender"].to_numpy().max() + 1,
        "classes": (lent["measure"].to_numpy() < 0).sum(),
        "yearly growth of new claims' estimates, per cent": 100 * np.expm1(lent.attrs["growth"]),
    }
    return pd.Series(figures, dtype=float).rename_axis("figure").to_frame("value")


def _open(panel: Panel, claim: Integers, landmark: int, unit: float) -> xr.Dataset:
    states = _states(panel, claim, np.maximum(landmark, panel.entry[claim]), unit)
    return xr.Dataset({name: ("open_claim", own.to_numpy()) for name, own in states.items()})


def _states(panel: Panel, claim: Integers, landmark: Integers, unit: float) -> pd.DataFrame:
    """Without estimates the size is paid to date, and the share is that paid in the last step."""
    known = panel.states(claim, landmark)
    share, size = np.zeros(len(claim)), np.full(len(claim), unit)
    if panel.has_payments:
        paid = known["paid"].to_numpy().clip(min=0)
        share, size = (known["recent"].to_numpy() / (paid + 1e-9)).clip(0, 1), paid + unit
        if panel.has_estimates:
            incurred = np.fmax(known["incurred"].to_numpy(), paid)
            share = np.where(incurred > 0, paid / (incurred + 1e-9), -1)  # no estimate yet
            size = np.where(incurred > 0, incurred - (1 - PAID_IN_SIZE) * paid, unit) + 0.02 * unit
    age = (12 * known["age"]).round() / 12  # so that no leap day parts two like claims
    return pd.DataFrame(dict(zip(STATE, (age, share, size), strict=True)))


def _growth(panel: Panel) -> float:
    if not panel.has_estimates:
        return 0.0
    claim = np.flatnonzero(panel.report > panel.grid.times[0])
    first = panel.at("incurred", claim, panel.entry[claim])
    return growth_of(first, panel.report[claim], panel.delay[claim])


def _sorted(
    states: Floats, claim: Integers, weight: Floats, fewest: int
) -> tuple[Integers, xr.Dataset]:
    """The rows in order of class, and the tree, which halves the weight by each measure in turn.

    A node sends a state above its `cut` in its `measure` to the node after its `left` one. A class
    has no measure, and holds the rows from `start` up to `stop`.
    """
    order = np.arange(len(claim))
    nodes: list[list[Any]] = [[-1, 0.0, -1, 0, len(claim), 0]]
    for node in nodes:  # which grows on the way
        start, stop, turn = map(int, node[3:])
        rows = order[start:stop]
        for measure in (turn + np.arange(len(STATE))) % len(STATE):
            values = states[rows, measure]
            middle = np.quantile(values, 0.5, weights=weight[rows], method="inverted_cdf")
            cut = middle if middle < values.max() else np.nextafter(middle, -np.inf)
            low, high = rows[values <= cut], rows[values > cut]
            if min(len(np.unique(claim[side])) for side in (low, high)) >= fewest:
                cut = (states[low, measure].max() + states[high, measure].min()) / 2
                order[start:stop], node[:3] = np.r_[low, high], (measure, cut, len(nodes))
                sides = (start, start + len(low)), (start + len(low), stop)
                nodes += [[-1, 0.0, -1, *side, measure + 1] for side in sides]
                break
    columns = zip(
        ("measure", "cut", "left", "start", "stop"), zip(*nodes, strict=True), strict=False
    )
    return order, xr.Dataset({name: ("node", np.array(own)) for name, own in columns})
