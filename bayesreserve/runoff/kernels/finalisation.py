"""Section 8.3.1 by simulation: each claim's period of finalisation, operational time and cost."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import expit

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.components.regression.curves import Drawn, matrix_of
from bayesreserve.components.reports import Unreported
from bayesreserve.components.taylor import measures
from bayesreserve.components.taylor.measures import (
    BASELINE,
    CALENDAR,
    CROSSED,
    DELAY,
    EARLY_INFLATION,
    ESTIMATE,
    FADING,
    OPERATIONAL_TIME,
    SHARE_PAID,
    WAIT,
    Measures,
)
from bayesreserve.components.taylor.records import midway, origin_of
from bayesreserve.components.taylor.settings import TaylorSettings
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.jit import compiled
from bayesreserve.runoff.accumulator import Accumulator
from bayesreserve.runoff.kernels import finalisation_cashflows as cashflows

REACHED = 5  # so that one odd claim does not set the longest wait


class Claims(NamedTuple):
    """A row for each claim of each simulation. `claim` is a place among the open claims, or -1."""

    simulation: Integers
    claim: Integers
    origin: Integers
    report: Integers
    delay: Floats

    def take(self, rows: Integers | slice) -> "Claims":
        return Claims._make(column[rows] for column in self)


class RunOff:
    def __init__(
        self,
        settings: TaylorSettings,
        statistics: Statistics,
        draws: Draws,
        rng: np.random.Generator,
    ) -> None:
        self.settings, self.statistics, self.draws, self.rng = settings, statistics, draws, rng
        self.states, self.months = statistics["states"], statistics["states"].attrs["months"]
        columns = self.states["column"].to_numpy(), self.states["measures"].to_numpy().T
        self.today = dict(zip(*columns, strict=True))
        self.simulations = len(draws["size.coefficient"])
        self.periods = np.arange(calendar.YEARS_AHEAD * 12 // self.months + 1)
        self.back = int(self.states.attrs.get("periods_back", 0))  # for an earlier cohort
        self.times = measures.middle_of(self.periods - self.back, self.months)
        # Drawn once, since open and unreported claims share the same calendar effects.
        self.prices = self._shocks("size", "walk") + self._shocks("size", "rate")
        self.speed = self._shocks("finalisation", "walk")

    def run(self, unreported: Unreported, accumulator: Accumulator) -> None:
        claims, known = self._claims(unreported), self.simulations * self.states.sizes["row"]
        old, new = slice(known), slice(known, None)
        period = np.r_[
            self._finalise(self._for_open("finalisation"), claims.take(old)),
            self._finalise("finalisation", claims.take(new)),
        ]
        reached = self._operational_time(claims, period)
        dates = period - self.back, claims.origin - self.back
        rows = measures.of_finalisation(reached, *dates, claims.delay, self.months)
        rows[WAIT] = measures.of_wait(period, self.months)

        def of(own: Integers | slice) -> tuple[Claims, Integers, Measures]:
            return claims.take(own), period[own], {name: rows[name][own] for name in rows}

        cost = np.zeros(len(period))
        estimate, paid = (
            np.tile(self.states[own], self.simulations) for own in ("estimate", "paid")
        )
        if self.settings.sizes == "paids":
            cost[old] = self._cost(self._for_open("size"), *of(old))
        else:
            bare, estimated = np.flatnonzero(estimate == 0), np.flatnonzero(estimate > 0)
            name = "ratio" if self.settings.sizes == "incurreds" else "unified"
            cost[estimated] = self._cost(name, *of(estimated), np.log(estimate[estimated]))
            name = "unestimated" if "unestimated" in self.statistics else "size"
            cost[bare] = self._cost(name, *of(bare))
            if name == "size" and self.states.attrs["outstanding"]:  # a size is a whole cost
                cost[bare] = (cost[bare] - paid[bare]).clip(min=0)
        cost[new] = self._cost("size", *of(new))
        for own, name in ((old, self._for_open("nil")), (new, "nil")):
            chance = self._chance_of_nil(name, *of(own))
            cost[own] *= self.rng.random(len(chance)) >= chance
        if not self.states.attrs["outstanding"]:
            cost[old] -= paid

        beyond = reached > self._furthest()
        beyond |= period - claims.report >= self.states.attrs["oldest"]
        accumulator.amounts["beyond"] = cost @ beyond
        share = self.states.attrs["final_share"] if self.settings.timing == "spread" else 1.0
        ends = cashflows.Ends(claims.simulation, claims.report, period, cost)
        cashflows.book(self.statistics, ends, unreported, share, accumulator, self.rng)

    def _claims(self, unreported: Unreported) -> Claims:
        """The open claims of each simulation in turn, and then the unreported."""
        count = self.states.sizes["row"]
        known = (
            np.repeat(np.arange(self.simulations), count),
            np.tile(np.arange(count), self.simulations),
            *(
                np.tile(self.states[name], self.simulations)
                for name in ("origin", "report", "delay")
            ),
        )
        report = (unreported.report * 12 // self.months).astype(np.int64) + 1
        to_come = (
            unreported.simulation,
            np.full(len(report), -1),
            origin_of(self.states["origin_end"].to_numpy(), unreported.accident),
            report.clip(1, self.periods[-1]),
            unreported.report - unreported.accident,
        )
        return Claims._make(np.r_[both] for both in zip(known, to_come, strict=True))

    def _for_open(self, name: str) -> str:
        return f"open_{name}" if f"open_{name}" in self.statistics else name

    def _curves(self, name: str) -> Drawn:
        return Drawn(self.statistics[name], self.draws[f"{name}.coefficient"])

    def _predictor(self, name: str, claims: Claims, rows: Measures) -> Floats:
        """The level, what is known today of each open claim, and the curves of these measures."""
        block = self.statistics[name]
        coefficients = self.draws[f"{name}.coefficient"]
        known = coefficients @ matrix_of(block, self.today, self.states.sizes["row"]).T
        fixed = np.c_[known, coefficients[:, 0]][claims.simulation, claims.claim]
        return self._curves(name).add(fixed + block.attrs["level"], claims.simulation, rows.items())

    def _shocks(self, name: str, kind: str) -> Floats:
        """By simulation and period."""
        paths, sd = self.statistics["calendar"], self.draws.get(f"{name}.{kind}_sd")
        if sd is None:
            return np.zeros((self.simulations, len(self.periods)))
        knots, yearly = paths["anniversary"].to_numpy(), calendar.shocks(paths, kind, sd, self.rng)
        return np.array([np.interp(self.times, knots, path) for path in yearly])

    def _finalise(self, name: str, claims: Claims) -> Integers:
        curves, ages = self._curves(name), len(self.periods) + self.states.sizes["period"]
        baseline = curves.table(BASELINE, np.log1p(np.arange(ages)))
        ahead = curves.table(WAIT, measures.of_wait(self.periods.clip(min=1), self.months))
        ahead += curves.table(CALENDAR, self.times) + self.speed
        own = self._predictor(name, claims, {DELAY: measures.of_delay(claims.delay)})
        start = claims.report if self.settings.finalisation == "hazards" else claims.origin
        fading, waits = np.zeros(len(own)), np.zeros(len(self.periods))
        if name == "open_finalisation" and WAIT in self.statistics[name]["column"]:
            seen = self.statistics[name]["measures"].sel(column=WAIT).to_numpy()
            waits = measures.of_wait(self.periods.clip(min=1), self.months).clip(max=seen.max())
            at_nil, at_one = (self._crossed(curves, claims, wait) for wait in (0.0, 1.0))
            own, fading = own + at_nil, at_one - at_nil
        endurance = self.rng.standard_exponential(len(own)) * np.exp(-own)
        hazards = np.exp(baseline), np.exp(ahead), fading, waits
        return _periods_reached(endurance, claims.simulation, start, claims.report, *hazards)

    def _crossed(self, curves: Drawn, claims: Claims, wait: float) -> Floats:
        """What the open claims' states add to the log hazard, at this log wait."""
        state = {own: self.today[own][claims.claim] for own in FADING if own in self.today}
        rows = measures.crossed(state | {WAIT: np.array(wait)}, FADING)
        return curves.add(np.zeros(len(claims.claim)), claims.simulation, rows.items())

    def _operational_time(self, claims: Claims, period: Integers) -> Floats:
        """An origin's claims share out what is left of it, in the order of finalisation."""
        progress, last = self.states["progress"].to_numpy(), period.max(initial=0)
        origin = claims.origin + len(progress) - 1
        group = claims.simulation * len(progress) + origin
        cells = np.bincount(
            group * (last + 1) + period, minlength=(group.max(initial=0) + 1) * (last + 1)
        ).reshape(-1, last + 1)
        share = midway(cells.astype(float))[group, period] / cells.sum(axis=1)[group]
        return np.asarray(progress[origin] + (1 - progress[origin]) * share)

    def _chance_of_nil(self, name: str, claims: Claims, _: Integers, rows: Measures) -> Floats:
        if self.statistics[name].attrs["law"] == "constant":
            return self.draws[f"{name}.chance"][claims.simulation]
        return np.asarray(expit(self._predictor(name, claims, rows)))

    def _cost(
        self,
        name: str,
        claims: Claims,
        period: Integers,
        rows: Measures,
        offset: Floats | float = 0.0,
    ) -> Floats:
        about, simulation = self.statistics[name].attrs, claims.simulation
        if WAIT in self.statistics[name]["column"]:
            state = {own: self.today[own][claims.claim] for own in CROSSED if own in self.today}
            if self.settings.cap_wait and SHARE_PAID in self.statistics[name]["column"]:
                longest = longest_waits(self.statistics[name], self.today[SHARE_PAID])
                rows = rows | {WAIT: np.minimum(rows[WAIT], longest[claims.claim])}
            rows = rows | measures.crossed(rows | state)
        log_mean = self._predictor(name, claims, rows) + offset
        if name in ("size", "open_size"):
            log_mean += self.prices[simulation, period]
        else:
            inflation = self._inflation(simulation, period, rows[EARLY_INFLATION])
            log_mean += self._paids_weight(name)[simulation] * inflation
            log_mean += self._shocks(name, "walk")[simulation, period]
        log_mean = log_mean.clip(max=np.log(self.settings.cap * self.states.attrs["largest"]))
        spread = (about["power"] - 2) * (log_mean - about["of_ratio"] * offset - about["unit"])
        variation = self.draws[f"{name}.variation"][simulation] * np.exp(spread)
        return np.asarray(self.rng.gamma(1 / variation, np.exp(log_mean) * variation))

    def _inflation(self, simulation: Integers, period: Integers, early: Floats) -> Floats:
        """The paids model's, from the valuation date on."""
        curves, nil = self._curves("size"), np.zeros(1)
        path = curves.table(CALENDAR, self.times) + self.prices
        path -= curves.table(CALENDAR, nil) + curves.table(EARLY_INFLATION, nil)
        return curves.add(path[simulation, period], simulation, [(EARLY_INFLATION, early)])

    def _paids_weight(self, name: str) -> Floats:
        """The share of that inflation which a case estimate does not already hold (8.3.5)."""
        if name != "unified":
            return np.full(self.simulations, float(name == "unestimated"))
        term = self.statistics[name].indexes["term"].get_loc(ESTIMATE)
        return np.asarray(np.clip(-self.draws["unified.coefficient"][:, term], 0, 1))

    def _furthest(self) -> float:
        """The highest operational time at which a claim's cost has been seen."""
        size = self.statistics["size"]
        if OPERATIONAL_TIME not in size["column"]:
            return 1.0
        return float(size["measures"].sel(column=OPERATIONAL_TIME).max())


def longest_waits(block: xr.Dataset, share_paid: Floats) -> Floats:
    """For each share, the longest log wait that `REACHED` records with as much paid lasted for."""
    share, wait = (block["measures"].sel(column=own).to_numpy() for own in (SHARE_PAID, WAIT))
    longest = np.full(len(share_paid), wait.min())
    for own in np.unique(wait):
        if len(lasted := share[wait >= own]) >= REACHED:
            longest[share_paid <= np.partition(lasted, -REACHED)[-REACHED]] = own
    return longest


@compiled
def _periods_reached(
    endurance: Floats,
    simulation: Integers,
    start: Integers,
    report: Integers,
    baseline: Floats,
    ahead: Floats,
    fading: Floats,
    waits: Floats,
) -> Integers:
    """The period in which each claim's hazard adds up to its `endurance`, or else the last."""
    periods = np.empty(len(simulation), np.int64)
    for row in range(len(simulation)):
        own, left, period = simulation[row], endurance[row], max(report[row], 1)
        while period < ahead.shape[1] - 1:
            faded = np.exp(fading[row] * waits[period]) if fading[row] else 1.0
            left -= baseline[own, period - start[row]] * ahead[own, period] * faded
            if left <= 0:
                break
            period += 1
        periods[row] = period
    return periods
