"""The likelihood that occurrence and delay share, and the unreported claims that it implies."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.random import Generator

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.component import Checked, Component
from bayesreserve.components.report_checks import check_reports, replicate_reports, reported_cells
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.names import Draws, Priors, Statistics
from bayesreserve.inference.observations import Observations
from bayesreserve.jit import compiled
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.reports import drift_pattern, exposure_of
from bayesreserve.search import choose


class Unreported(NamedTuple):
    """Simulated IBNR claims: the simulation that each belongs to, and its two times."""

    simulation: Integers
    accident: Floats
    report: Floats


class Arrival(Component):
    """Occurrence, delay, or the likelihood that they share."""

    needs: ClassVar[tuple[str, ...]] = ("occurrence", "delay", "reports")
    reads: ClassVar[str] = "reports"

    def condense(self, ledger: Ledger) -> xr.Dataset:
        return ledger.reports

    def observations(self, statistics: Statistics, draws: Draws) -> Observations:
        return reported_cells(statistics["reports"], draws)


class Reports(Arrival):
    """The likelihood of the counts, given the `intensity` and the `chance` of each delay."""

    name: ClassVar[str] = "reports"

    def priors(self, reports: xr.Dataset) -> dict[str, DefaultPrior]:
        return {}

    def define(self, reports: xr.Dataset, priors: Priors) -> None:
        named, wanted = pm.modelcontext(None).named_vars, ("occurrence::intensity", "delay::chance")
        if lacking := [name for name in wanted if name not in named]:
            raise InputError(f"The model has no {lacking[0]}. Define it with pm.Deterministic.")
        intensity, chance = (named[name] for name in wanted)
        observe_reports(reports, intensity, chance, named.get("delay::drift"))

    def check(self, statistics: Statistics, posterior: Draws, rng: Generator) -> Checked:
        return check_reports(statistics["reports"], posterior)

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        return replicate_reports(statistics["reports"], draws, rng)


def observe_reports(reports: xr.Dataset, intensity: Any, chance: Any, drift: Any = None) -> None:
    """Each cell is Poisson with mean intensity x chance of its lag x exposure seen.

    This is the paper's likelihood (8) for occurrence and delay together, truncation included.
    It depends on the counts through their two margins, so its cost does not grow with claims.
    """
    seen, observed = reports["seen"].to_numpy(), reports["count"].to_numpy()
    log_seen = np.log(np.where(seen > 0, seen, 1))

    pattern = drift_pattern(reports)

    def logp(count: Any, intensity: Any, chance: Any, drift: Any = None) -> Any:
        constant = pt.sum(count * log_seen - pt.gammaln(count + 1))
        margins = pt.sum(count.sum(1) * pt.log(intensity)) + pt.sum(count.sum(0) * pt.log(chance))
        exposure = seen
        if drift is not None:
            exposure = seen * pt.exp(drift * pattern)
            margins += drift * pt.sum(count * pattern)
        return constant + margins - pt.sum(intensity * pt.dot(exposure, chance))

    def random(
        intensity: Floats, chance: Floats, *drift: Any, rng: Any = None, size: Any = None
    ) -> Any:
        mean = np.outer(intensity, chance) * seen * np.exp(sum(drift) * pattern)
        return rng.poisson(np.minimum(mean, 1e15))

    pm.CustomDist(
        "reports",
        intensity,
        chance,
        *([] if drift is None else [drift]),
        logp=logp,
        random=random,
        signature="(p),(k)->(p,k)" if drift is None else "(p),(k),()->(p,k)",
        dtype="int64",
        observed=observed,
        dims=reports["count"].dims,
    )


def draw_unreported(
    reports: xr.Dataset,
    intensity: Floats,
    chance: Floats,
    rng: Generator,
    drift: Floats | None = None,
) -> Unreported:
    """Steps (a) and (b) of the paper's prediction, with the parameters by simulation."""
    unseen = chance[:, None] * exposure_of(reports, "unseen", drift)
    number = rng.poisson(intensity * unseen.sum(axis=2))
    taken = np.flatnonzero(number)
    row = np.repeat(np.arange(len(taken)), number.ravel()[taken])
    simulation, period = (own[row] for own in np.divmod(taken, number.shape[1]))
    lag_class = choose(unseen.reshape(number.size, -1)[taken], row, rng)

    periods, lags = reports["period_edges"].to_numpy(), reports["lag_edges"].to_numpy()
    now, (unit, lag) = periods[-1], _placed(rng, periods, lags, period, lag_class)

    edges = reports["unit_edges"].to_numpy()
    # Where dates are stamps, past claims are placed mid-unit, so these must be too.
    inside = 0.5 if reports.attrs["unit_months"] else 0.0
    report = (unit + lag - now + inside) * reports.attrs["unit_years"]
    return Unreported(simulation, (edges[unit] + edges[unit + 1]) / 2, report)


@compiled
def _placed(
    rng: Generator, periods: Integers, lags: Integers, period: Integers, kind: Integers
) -> tuple[Integers, Integers]:
    """Each claim's unit and lag, even over the part of its cell after the valuation date."""
    unit, lag, now = np.zeros_like(period), np.zeros_like(period), periods[-1]
    for claim in range(len(period)):
        unit_end, lag_end = periods[period[claim] + 1], lags[kind[claim] + 1]
        unit_start = max(periods[period[claim]], now - lag_end + 1)
        lag_start = max(lags[kind[claim]], now - unit_end + 1)
        if unit_start >= unit_end:
            raise ValueError("A claim is unreported in a cell that is wholly seen.")
        while unit[claim] + lag[claim] < now:
            unit[claim] = unit_start + int(rng.random() * (unit_end - unit_start))
            lag[claim] = lag_start + int(rng.random() * (lag_end - lag_start))
    return unit, lag
