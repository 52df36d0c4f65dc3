"""Stepping by horizon: open claims, unreported ones, and closed ones that revive."""

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.landmark import design, entries, inflation, steps
from bayesreserve.components.large_payments import body_table
from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.components.reports import Unreported
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.runoff.accumulator import IBNR, RBNS, Accumulator
from bayesreserve.runoff.kernels import horizon_loop as loop

EVENTS = ("closings", "revivals")
CLOSINGS, REVIVALS = range(2)
GENERATIONS = 3  # of revivals; a claim that closes yet again stays closed
CEILING = 3  # a step's mean over the largest ever paid, or over the claim's own size if larger


def laws_of(statistics: Statistics, draws: Draws) -> tuple[loop.Laws, Floats]:
    """The laws before any future shock, and the path of prices over past and future."""
    amount, counts = statistics["amount"], statistics["counts"]
    present = [
        name if name in statistics else "closing" for name in steps.NAMES
    ]  # unused if absent
    effects = [
        design.effects_of(statistics, name, draws[f"{name}.coefficient"]) for name in present
    ]
    state, age, horizon, path = (np.stack(own, axis=1) for own in zip(*effects, strict=True))
    path[:, loop.AMOUNT] = inflation.prices_of(statistics, draws, path[:, loop.AMOUNT])
    simulations = len(path)
    timing = draws.get("timing.share", np.ones((simulations, *counts["timing"].shape)))
    tail = [draws[name] for name in ("large.scale", "large.xi") if name in draws]
    laws = loop.Laws(
        state=state.astype(np.float32),
        age=age,
        horizon=horizon,
        path=path[..., -calendar.YEARS_AHEAD - 1 :].copy(),
        later=statistics["columns"]["later"].to_numpy(),
        memory=np.array([statistics[name]["memory"] for name in present]),
        timing=np.cumsum(timing, axis=2),
        recovers=draws.get("recovery.chance", np.zeros(simulations)),
        certain=amount["certain"].to_numpy(),
        variation=amount["variation"].to_numpy(),
        pieces=counts["pieces"].to_numpy(),
        log_gap=np.log(amount["gap"].to_numpy()) if "gap" in amount else np.zeros(2),
        large=np.column_stack([np.zeros((simulations, 0)), *tail]),
        body=body_table(),
        oldest=design.oldest_month(statistics),
        recovery=float(amount.attrs["recovery"]),
        correlation=float(amount.attrs["correlation"]),
        exponent=float(2 - amount.attrs["power"]),
        log_unit=float(np.log(amount.attrs["unit"])),
        step=float(statistics["rows"].attrs["step"]),
    )
    return laws, path[:, loop.AMOUNT]


def states_of(statistics: Statistics) -> loop.States:
    states, rows = statistics["states"], statistics["rows"]
    size, largest = states["size"].to_numpy(), np.log(rows["paid"].to_numpy().max())
    own = size + (np.log(rows.attrs["unit"]) if rows.attrs["estimates"] else largest)
    ceiling = np.log(CEILING) + np.maximum(largest, own)
    return loop.States(states["values"].to_numpy(), size, ceiling, states["age"].to_numpy())


class RunOff:
    """A batch of simulations, which adds up as the claims are run."""

    def __init__(
        self,
        statistics: Statistics,
        draws: Draws,
        accumulator: Accumulator,
        rng: np.random.Generator,
    ) -> None:
        self.statistics, self.draws, self.rng = statistics, draws, rng
        self.accumulator, self.timeline = accumulator, accumulator.timeline
        self.laws, self.prices = laws_of(statistics, draws)
        self.states, self.spacing = states_of(statistics), statistics["rows"].attrs["spacing"]
        ahead = self.laws.path.shape[2]
        for law, name in enumerate(steps.NAMES):
            for kind in ("walk", "rate"):
                if (sd := draws.get(f"{name}.{kind}_sd")) is not None:
                    shocks = calendar.shocks(statistics["calendar"], kind, sd, rng)
                    self.laws.path[:, law] += shocks[:, -ahead:]
        self.prices[:, -ahead:] = self.laws.path[:, loop.AMOUNT]

        self.simulations, self.origins = len(self.prices), len(self.timeline.origin_starts)
        self.payments = accumulator.payments.reshape(-1, len(self.timeline.period_ends))  # by cell
        accumulator.amounts["beyond"] = 0.0
        # Closed claims that may revive: cell, run, landmark, landmarks closed, count. Those closed
        # at the valuation date come in groups, with the group's number inverted in place of a run.
        self.closed: list[Integers] = []

    def run(self, unreported: Unreported) -> None:
        self._run_open()
        cell = self._cell(unreported.simulation, IBNR, unreported.accident)
        wait = unreported.report - unreported.accident
        reported = self.statistics["reported"]
        donor = entries.borrow(reported, unreported.simulation, wait, self.simulations, self.rng)
        runs = self._start(cell, IBNR, reported["claim"].to_numpy()[donor])
        self._enter("reported", cell, runs, unreported.report, donor)
        if "revival.rate" in self.draws:
            closed = self.statistics["closed"]
            cell = self._cell(
                np.arange(self.simulations)[:, None], RBNS, closed["accident"].to_numpy()
            )
            groups = ~np.arange(closed.sizes["closed_item"])
            fields = cell, groups, 0, closed["since"].to_numpy(), closed["count"].to_numpy()
            self.closed.append(np.reshape(np.broadcast_arrays(*fields), (5, -1)))
            for _ in range(GENERATIONS):
                self._revive()

    def _run_open(self) -> None:
        claims = self.statistics["open"]
        simulation = np.arange(self.simulations)[:, None]
        cell = self._cell(simulation, RBNS, claims["accident"].to_numpy()).ravel()
        state, now = np.tile(claims["state"].to_numpy(), self.simulations), np.zeros(len(cell))
        runs = self._start(cell, RBNS, np.tile(claims["claim"].to_numpy(), self.simulations))
        self.accumulator.switch(runs, 0, 1)
        self._develop(loop.Starts(self._future(cell), cell, state, now, now), runs)

        # With totals alone, what was drawn is each claim's whole cost, whatever it has paid. Taking
        # that off claim by claim, and stopping at nil, would overstate the origin's reserve.
        if claims["undated"].any():
            paid = np.bincount(
                cell, np.tile(claims["undated"], self.simulations), len(self.payments)
            )
            whole = self.payments.sum(axis=1)
            left = (1 - paid / np.where(whole > 0, whole, np.inf)).clip(min=0)
            self.payments *= left[:, None]
            self.accumulator.scale(left[cell])

    def _revive(self) -> None:
        cell, owner, landmark, since, count = np.hstack(self.closed)
        self.closed, simulation = [], self._future(cell)
        edges, rate = self.statistics["counts"]["edges"].to_numpy(), self.draws["revival.rate"]
        running = np.cumsum(np.repeat(rate, np.diff(edges), axis=1), axis=1)
        running = np.column_stack([np.zeros(self.simulations), running])
        spent, whole = running[simulation, since], running[simulation, -1]
        claim = np.repeat(np.arange(len(cell)), self.rng.poisson(count * (whole - spent)))
        target = self.rng.uniform(spent[claim], whole[claim])
        wait = (running[simulation[claim]] <= target[:, None]).sum(axis=1)
        time = (landmark[claim] + wait - since[claim] - self.rng.random(len(claim))) * self.spacing
        cell, simulation, owner = cell[claim], simulation[claim], owner[claim]
        grouped, claims = owner < 0, self.statistics["all_claims"].sizes["claim"]
        known = simulation[grouped] * claims + self._one_of(~owner[grouped])
        known, first, same = np.unique(known, return_index=True, return_inverse=True)
        owner[grouped] = self._start(cell[grouped][first], RBNS, known % claims)[same]
        pool = self.statistics["revived"]
        donor = entries.borrow(pool, simulation, wait.astype(float), self.simulations, self.rng)
        kept = _while_closed(owner, time, ~pool["closed"].to_numpy()[donor])
        self.accumulator.count(REVIVALS, simulation[kept], self.timeline.period_of(time[kept]))
        self._enter("revived", cell[kept], owner[kept], time[kept], donor[kept])

    def _one_of(self, group: Integers) -> Integers:
        """A claim from each of these groups of closed claims."""
        count, claim = (self.statistics["closed"][name].to_numpy() for name in ("count", "claim"))
        return np.asarray(claim[np.cumsum(count)[group] - 1 - self.rng.integers(count[group])])

    def _enter(
        self, name: str, cell: Integers, owner: Integers, time: Floats, donor: Integers
    ) -> None:
        """Pay what a like claim had by its first landmark, and run on from its state then."""
        pool, simulation = self.statistics[name], self._future(cell)
        paid, closed, state, then = (
            pool[field].to_numpy()[donor] for field in ("paid", "closed", "state", "time")
        )
        landmark = (time / self.spacing + 1e-9).astype(np.int64) + 1
        start, years = landmark * self.spacing, self.statistics["calendar"]
        prices = calendar.along(years, self.prices, simulation, start)
        if "growth.coefficient" in self.draws:
            rate = self.draws["growth.coefficient"][simulation, 0]
            if "inflation" in self.statistics:  # the user's view takes over at the valuation date
                growth = prices - rate * then
            else:
                growth = rate * (np.minimum(start, -years["anniversary"].to_numpy()[0]) - then)
        else:
            growth = prices - calendar.along(years, self.prices, simulation, then)
        paid, period = (
            paid * np.exp(growth),
            self.timeline.period_of(self.rng.uniform(time, np.fmax(start, time))),
        )
        self.accumulator.pay(owner, period, paid, ~closed)
        if name == "reported":  # a late fee, by contrast, is not another closing
            self.accumulator.count(CLOSINGS, simulation[closed], period[closed])
            self._close(cell[closed], owner[closed], landmark[closed])

        # An estimate is brought up to its new date; without one the calendar sets the prices.
        uplift = (growth - prices) * self.statistics["rows"].attrs["estimates"]
        fields = simulation, cell, state, start, uplift
        self._develop(loop.Starts(*(field[~closed] for field in fields)), owner[~closed])

    def _develop(self, starts: loop.Starts, owner: Integers) -> None:
        accumulator, days = self.accumulator, self.timeline.period_of_day
        totals, closed_at, beyond, moves = loop.develop(
            self.rng, self.laws, self.states, starts, days, self.payments, accumulator.by_claim
        )
        accumulator.amounts["beyond"] += beyond
        accumulator.credit(owner, totals, moves)
        closed = np.isfinite(closed_at)
        period = self.timeline.period_of(closed_at[closed])
        accumulator.switch(owner[closed], period, -1)
        accumulator.count(CLOSINGS, starts.simulation[closed], period)
        landmark = np.ceil(closed_at[closed] / self.spacing).astype(np.int64)
        self._close(starts.cell[closed], owner[closed], landmark)

    def _start(self, cell: Integers, part: int, claim: Integers) -> Integers:
        return self.accumulator.start(self._future(cell), part, cell % self.origins, claim)

    def _close(self, cell: Integers, owner: Integers, landmark: Integers) -> None:
        if "revival.rate" in self.draws:
            self.closed.append(np.array(np.broadcast_arrays(cell, owner, landmark, 0, 1)))

    def _cell(self, simulation: Integers, part: int, accident: Floats) -> Integers:
        return (simulation * 2 + part) * self.origins + self.timeline.origin_of(accident)

    def _future(self, cell: Integers) -> Integers:
        return cell // (2 * self.origins)


def _while_closed(run: Integers, time: Floats, reopens: np.ndarray) -> np.ndarray:
    """The revivals up to each claim's first reopening. It must close before it can revive again."""
    reopened = np.full(run.max(initial=0) + 1, np.inf)
    np.minimum.at(reopened, run[reopens], time[reopens])
    return np.asarray(time <= reopened[run])
