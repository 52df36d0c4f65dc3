"""Effects of the calendar year, which all claims share and no number of them averages away.

A path is linear between anniversaries of the valuation date, and is nil at that date.
"""

import numpy as np
import xarray as xr

from bayesreserve.arrays import Floats

YEARS_AHEAD = 50


def paths(past: int, persistence: float) -> xr.Dataset:
    """By anniversary, what each coefficient adds to the path, and each future year's shock.

    - `walk`: prices step up or down in one year, and stay there.
    - `rate`: inflation changes in one year, and the change dies away by `persistence` a year.
    - `trend`: steady inflation, carried forward for as many years as the data cover.
    """
    year = np.arange(-past, YEARS_AHEAD)
    since = np.subtract.outer(year, year)
    rate = np.tril(persistence ** np.abs(since))
    rate[:, 0] /= np.sqrt(1 - min(persistence, 0.95) ** 2)  # it began before the data did
    trend = (year < past)[:, None]

    def level(growth: Floats) -> Floats:
        running = np.vstack([np.zeros(growth.shape[1]), np.cumsum(growth, axis=0)])
        return np.asarray(running - running[past])

    walks, rates = level(np.eye(len(year))), level(rate)
    kinds = np.repeat(["walk", "rate", "trend"], [past, past, 1])
    names = [f"{kind} in year {own + 1}" for kind in ("walk", "rate") for own in year[:past]]
    return xr.Dataset(
        {
            "path": (
                ("anniversary", "effect"),
                np.hstack([walks[:, :past], rates[:, :past], level(trend.astype(float))]),
            ),
            "kind": ("effect", kinds),
            "walk": (("anniversary", "year_ahead"), walks[:, past:]),
            "rate": (("anniversary", "year_ahead"), rates[:, past:]),
        },
        {"anniversary": np.arange(-past, YEARS_AHEAD + 1), "effect": [*names, "trend"]},
    )


def at_times(calendar: xr.Dataset, times: Floats) -> Floats:
    """The columns of the effects at these times."""
    knots, path = calendar["anniversary"].to_numpy(), calendar["path"].to_numpy()
    return np.column_stack([np.interp(times, knots, column) for column in path.T])


def along(calendar: xr.Dataset, path: Floats, simulation: np.ndarray, times: Floats) -> Floats:
    """The value of each simulation's path at a time of its own."""
    place = (times - calendar["anniversary"].to_numpy()[0]).clip(0, path.shape[1] - 1.001)
    knot = place.astype(int)
    return np.asarray(
        (knot + 1 - place) * path[simulation, knot] + (place - knot) * path[simulation, knot + 1]
    )


def shocks(calendar: xr.Dataset, kind: str, sd: Floats, rng: np.random.Generator) -> Floats:
    """The coming years' shocks, by simulation and anniversary. They leave the mean as it is."""
    basis, sd = calendar[kind].to_numpy(), sd[:, None]
    drawn = rng.standard_normal((len(sd), basis.shape[1])) @ basis.T
    return np.asarray(sd * drawn - sd**2 * np.square(basis).sum(axis=1) / 2)
