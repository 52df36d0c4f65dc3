"""How claims come into the model after the valuation date: by being reported, or by reviving.

Either way a claim borrows from a recent one that came in after a like wait: what that had paid by
its first landmark and, if it was then open, its state.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.regression.likelihood import Likelihood
from bayesreserve.components.regression.regression import Regression, Scales
from bayesreserve.inference.laplace import expand
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.clock import DAY
from bayesreserve.ledger.landmarks import Panel
from bayesreserve.search import places

FEWEST_RECENT, MOST_RECENT = 200, 4000
NEIGHBOURS = 40
LIKE_WAIT = 1.25  # a wait within this factor is alike
MOST_SIZES = 20_000


class Revivals(NamedTuple):
    """Closed claims that paid or reopened, and how long all closed claims were watched."""

    past: pd.DataFrame
    number: Floats  # by class of landmarks since closing
    exposure: Floats
    edges: Integers


def reported(panel: Panel, years: float) -> pd.DataFrame:
    """Recent reports: `claim`, `landmark`, `wait`, `paid` and `closed`, in order of wait."""
    claim = np.flatnonzero(panel.report > panel.grid.times[0] - 4 * DAY)
    claim = claim if len(claim) else np.arange(len(panel.report))
    past = pd.DataFrame(
        {"claim": claim, "landmark": panel.entry[claim], "wait": panel.delay[claim]}
    )
    return _recent(panel, past.assign(before=0.0), years)


def revivals(panel: Panel, years: float) -> Revivals:
    grid, spells = panel.grid, panel.spells()
    closed = spells[spells["closed"]]
    claim, landmark = panel.paying_landmarks()
    reopened = closed.loc[closed["stop"] <= grid.last, ["claim", "stop"]]
    moves = pd.concat(
        [
            pd.DataFrame({"claim": claim, "landmark": landmark}),
            reopened.set_axis(["claim", "landmark"], axis=1),
        ]
    )
    past = pd.merge_asof(
        moves.drop_duplicates().sort_values("landmark", kind="stable"),
        closed[["claim", "start", "stop"]].sort_values("start", kind="stable"),
        left_on="landmark",
        right_on="start",
        by="claim",
        allow_exact_matches=False,
    )
    past = past[past["landmark"] <= past["stop"]]
    wait = (past["landmark"] - past["start"]).to_numpy(dtype=int)

    # Classes double in length, and end with the longest wait after which a claim has revived.
    longest = wait.max(initial=0)
    edges = np.unique(np.minimum(np.r_[0, 2 ** np.arange(12)], longest))
    watched = np.minimum(closed["stop"], grid.last) - closed["start"]
    exposure = np.diff([np.minimum(watched, edge).sum() for edge in edges]).astype(float)
    count = np.bincount(np.searchsorted(edges, wait) - 1, minlength=len(exposure)).astype(float)
    claim, landmark = past["claim"].to_numpy(), past["landmark"].to_numpy()
    past = pd.DataFrame({"claim": claim, "landmark": landmark, "wait": wait.astype(float)})
    past["before"] = panel.at("paid", claim, landmark - 1)
    return Revivals(_recent(panel, past, years), count, exposure, edges)


def _recent(panel: Panel, past: pd.DataFrame, years: float) -> pd.DataFrame:
    time = panel.grid.times[past["landmark"]]
    enough = np.sort(time)[-FEWEST_RECENT:].min(initial=0)
    past = past.assign(time=time)[time >= min(enough, 2 * DAY - years + 0.02)]
    past = past.sort_values("wait", kind="stable")
    if len(past) > MOST_RECENT:  # those who wait long are the likeliest to be still waiting
        worth = (past["wait"] + past["wait"].mean() / 4 + DAY).cumsum()
        past = past[np.diff(np.floor(worth / worth.iloc[-1] * MOST_RECENT), prepend=0) > 0]
    claim, landmark = past["claim"].to_numpy(), past["landmark"].to_numpy()
    paid = panel.at("paid", claim, landmark) - past["before"]
    return past.drop(columns="before").assign(paid=paid, closed=panel.at("closed", claim, landmark))


def borrow(
    pool: xr.Dataset, simulation: Integers, wait: Floats, simulations: int, rng: np.random.Generator
) -> Integers:
    """A recent entry for each new one. Each simulation weighs them by a Bayesian bootstrap."""
    waits = pool["wait"].to_numpy()
    low, high = places(waits, wait / LIKE_WAIT - DAY), places(waits, wait * LIKE_WAIT + DAY)
    few, width = high - low < NEIGHBOURS, min(NEIGHBOURS, len(waits))
    low = np.where(few, ((low + high - width) // 2).clip(0, len(waits) - width), low)
    high = np.where(few, low + width, high)
    running = np.zeros((simulations, len(waits) + 1))
    np.cumsum(rng.standard_exponential((simulations, len(waits))), axis=1, out=running[:, 1:])
    found = places(
        running, rng.uniform(running[simulation, low], running[simulation, high]), simulation
    )
    return np.asarray((found - 1).clip(low, high - 1))


def first_sizes(panel: Panel) -> xr.Dataset | None:
    """Claims' estimates at their first landmark, which show how new claims grow year on year."""
    claim = np.flatnonzero(panel.report > panel.grid.times[0] - 4 * DAY)
    claim = claim[:: len(claim) // MOST_SIZES + 1]
    size = panel.at("incurred", claim, panel.entry[claim])
    claim, size = claim[size > 0], size[size > 0]
    if len(np.unique(panel.entry[claim])) < 2:
        return None
    delay, time = panel.delay[claim], panel.report[claim]
    # Weighted, like unreported claims, towards long delays; and no one giant sets the trend.
    weight = np.minimum((delay + 7 * DAY) / (delay.mean() + 7 * DAY), 1)
    size = np.minimum(size, np.quantile(size, 0.99))
    columns = np.column_stack([time, np.log(delay + 7 * DAY)])
    columns -= np.average(columns, axis=0, weights=weight)
    return xr.Dataset(
        {
            "size": ("claim", size),
            "weight": ("claim", weight),
            "columns": (("claim", "term"), columns),
        }
    )


def yearly_growth(statistics: Statistics) -> float:
    """Of the log of new claims' estimates, from a first fit; nil if there are none."""
    if "growth" not in statistics:
        return 0.0
    regression = GrowthRegression("growth", statistics)
    return float(expand(regression.likelihood, regression.typical_sd(), None).centre[0])


class GrowthRegression(Regression):
    """Of the `first_sizes`, on time and delay."""

    @property
    def scales(self) -> Scales:
        return {"trend_sd": (0.05, "Size of the yearly growth")}

    @property
    def unit(self) -> str:
        return "log of new claims' estimates"

    def make_likelihood(self) -> Likelihood:
        sizes = self.data
        size, weight = sizes["size"].to_numpy(), sizes["weight"].to_numpy()
        mean = np.average(size, weights=weight)
        variation = max(np.average((size / mean - 1) ** 2, weights=weight), 0.01)
        return Likelihood(
            matrix=np.column_stack([sizes["columns"], np.ones(len(size))]).astype(np.float32),
            terms=np.array(["a year", "delay", "constant"]),
            scale=np.array(["trend_sd", "", ""]),
            outcome=size,
            offset=np.full(len(size), np.log(mean)),
            weight=weight,
            shape=np.full(len(size), 1 / variation),
        )
