"""Stepping event by event: the parameters for the loop, and the claims that will move."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.reports import Unreported
from bayesreserve.components.severity import Sizes
from bayesreserve.components.windows import Rates
from bayesreserve.findings import Finding
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.clock import DAY, HORIZON
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.spells import CLOSED, FIRST, STATES
from bayesreserve.runoff.accumulator import IBNR, RBNS, Accumulator, Timeline
from bayesreserve.runoff.kernels import event_loop
from bayesreserve.runoff.kernels.event_loop import Starts, Totals, World
from bayesreserve.search import without_replacement

Columns = dict[str, Any]  # of `Starts`


class Laws(NamedTuple):
    """What the components draw for each simulation."""

    hazards: Rates
    reopening: Rates | None
    sizes: Sizes
    calendar: Floats
    recoveries: tuple[Floats, Floats]
    inflation: float


class RunOff:
    """A batch of simulations, which adds up as each kind of claim is run."""

    def __init__(
        self, statistics: Statistics, laws: Laws, accumulator: Accumulator, rng: np.random.Generator
    ) -> None:
        self.states, self.severity = statistics["states"], statistics["severity"]
        self.laws, self.accumulator, self.rng = laws, accumulator, rng
        simulations, self.timeline = accumulator.simulations, accumulator.timeline
        self.reopening = laws.reopening or laws.hazards._replace(
            edges=np.zeros(1), baseline=np.zeros((simulations, len(STATES), 0, 3))
        )
        ahead = (np.arange(len(self.timeline.period_of_day)) + 0.5) * DAY
        after_closing = np.diff(self.reopening.edges) @ self.reopening.baseline[:, CLOSED]
        self.world = World(
            laws.calendar,
            np.exp(np.log1p(laws.inflation) * ahead),
            *laws.recoveries,
            (after_closing[:, None] * self.reopening.multiple).sum(axis=-1),
            float(self.states.attrs["window"]),
            bool(self.states.attrs["totals_only"]),
            float(self.states.attrs["oldest"]),
            self.timeline.period_of_day,
        )
        self.amounts = np.zeros((simulations, 2))
        accumulator.amounts["beyond"] = self.amounts[:, event_loop.UNSEEN_AGES]
        accumulator.amounts["unsettled"] = self.amounts[:, event_loop.UNSETTLED]

    def open_claims(self) -> None:
        claim = np.flatnonzero(self.states["state"].to_numpy() != CLOSED)
        simulation = np.repeat(np.arange(self.accumulator.simulations), len(claim))
        self._develop(RBNS, simulation, claim, _reported(self.states, claim, self.timeline))

    def closed_claims(self) -> None:
        simulation, claim, hazard_to_event = _closed_that_move(
            self.states, self.reopening, self.rng
        )
        standing = _reported(self.states, claim, self.timeline) | {
            "hazard_to_event": hazard_to_event
        }
        self.accumulator.amounts["closed_claims"] = self._develop(RBNS, simulation, claim, standing)

    def unreported(self, claims: Unreported, donor: Integers) -> None:
        """Each has the band, covariates and limit of the reported claim in `donor`."""
        self._develop(IBNR, claims.simulation, donor, _unreported(claims, self.timeline))

    def _develop(
        self, part: int, simulation: Integers, claim: Integers, standing: Columns
    ) -> Floats:
        accumulator, hazards = self.accumulator, self.laws.hazards
        starts = Starts(
            claim=claim,
            **standing,
            group=hazards.group[claim],
            closed_group=self.reopening.group[claim],
            band=self.severity["claim_band"].to_numpy()[claim],
            size_group=self.severity["claim_group"].to_numpy()[claim],
            limit=self.states["limit"].to_numpy()[claim],
        )
        laws = hazards, self.reopening, self.laws.sizes, self.world
        sums = Totals(
            part, accumulator.payments, accumulator.events, self.amounts, accumulator.by_claim
        )
        totals, moves = event_loop.develop(self.rng, simulation, starts, *laws, sums)

        def by_run(column: np.ndarray) -> np.ndarray:
            return np.tile(column, len(simulation) // max(len(claim), 1))

        runs = accumulator.start(simulation, part, by_run(starts.origin), by_run(claim))
        if accumulator.by_claim:
            period = self.timeline.period_of(starts.report)
            accumulator.switch(runs, by_run(period), by_run(starts.state != CLOSED))
        accumulator.credit(runs, totals, moves)
        return totals


def states_of(ledger: Ledger, limit: Floats) -> xr.Dataset:
    """Every claim as it stands: open ones run on, closed ones may reopen, and IBNR resemble any."""
    history = ledger.history
    while_open = history.spells[history.spells["state"] != CLOSED]
    ages = while_open["stop"] - history.claims["report"].to_numpy()[while_open["claim"]]
    columns = history.claims.assign(limit=limit)
    return xr.Dataset(
        {name: ("claim", column.to_numpy()) for name, column in columns.items()},
        attrs={
            "window": history.window,
            "totals_only": int(ledger.portfolio.layout == "claims"),
            "oldest": float(ages.max()),
        },
    )


def earlier_states(states: xr.Dataset, ledger: Ledger, cohort: Cohort) -> xr.Dataset:
    """The cohort's claims as they stood, and each later year's log prices against today's."""
    spells = ledger.history.spells
    spells = spells[spells["claim"].isin(cohort.claim) & (spells["when"] > cohort.time)]
    then, own = spells.drop_duplicates("claim"), states.isel(claim=cohort.claim)
    # A claim that closed unseen before the first loss run has no spell, and is left as it is.
    then = then.set_index("claim").reindex(cohort.claim)
    columns = {name: own[name].to_numpy() - cohort.time for name in ("accident", "report", "dated")}
    columns["state"] = then["state"].fillna(CLOSED).to_numpy(dtype=states["state"].dtype)
    columns["since"] = (then["start"].fillna(0).to_numpy() - cohort.time).clip(max=0)
    columns["paid"] = then["paid_before"].fillna(0).to_numpy()
    prices = -np.log(ledger.uplift(np.arange(-cohort.years, 0) + 0.5))
    return own.assign({name: ("claim", column) for name, column in columns.items()}).assign(
        past_prices=("year", prices)
    )


def review(means: Mapping[str, float]) -> list[Finding]:
    findings = []
    if means["closed_claims"]:
        message = (
            f"RBNS includes {means['closed_claims']:,.0f} for closed claims that reopen or pay "
            "again, which is not in the open claims' figures."
        )
        findings.append(Finding("closed-claims", "note", message))
    if means["unsettled"] >= 0.5:
        message = (
            f"About {means['unsettled']:,.0f} claims are still open after {HORIZON} years, where "
            "the projection stops. Check that the data record closings."
        )
        findings.append(Finding("unsettled", "warning", message))
    return findings


def _reported(states: xr.Dataset, claim: Integers, timeline: Timeline) -> Columns:
    own = {
        name: states[name].to_numpy()[claim]
        for name in ("accident", "report", "state", "since", "paid")
    }
    origin = timeline.origin_of(states["dated"].to_numpy()[claim])
    return own | {"origin": origin, "hazard_to_event": np.full(len(claim), -1.0)}


def _unreported(claims: Unreported, timeline: Timeline) -> Columns:
    count = len(claims.simulation)
    return {
        "origin": timeline.origin_of(claims.accident),
        "accident": claims.accident,
        "report": claims.report,
        "state": np.full(count, FIRST),
        "since": claims.report,
        "paid": np.zeros(count),
        "hazard_to_event": np.full(count, -1.0),
    }


def _closed_that_move(
    states: xr.Dataset, rates: Rates, rng: np.random.Generator
) -> tuple[Integers, Integers, Floats]:
    """The closed claims that may move again in each simulation, found without visiting the others.

    A claim moves if an exponential draw is less than the hazard left to it. Claims of one group
    and piece have at most the hazard left at that piece's start, so only those below that bound
    are drawn; the loop lets go of those that then prove too large.
    """
    pieces = len(rates.edges) - 1
    closed = np.flatnonzero((states["state"].to_numpy() == CLOSED) & (pieces > 0))
    piece = np.searchsorted(rates.edges[1:-1], -states["since"].to_numpy()[closed], side="right")
    key = rates.group[closed] * pieces + piece
    closed, size = closed[np.argsort(key, kind="stable")], np.bincount(key)
    group, piece = np.divmod(np.flatnonzero(size), max(pieces, 1))
    size = size[size > 0]

    in_piece = rates.baseline[:, CLOSED] * np.diff(rates.edges)[:, None]
    left = np.cumsum(in_piece[:, ::-1], axis=1)[:, ::-1]
    chance = -np.expm1(-(left[:, piece] * rates.multiple[:, group]).sum(axis=-1))
    number = rng.binomial(size, chance)
    simulation, cell = np.divmod(
        np.repeat(np.arange(number.size), number.ravel()), max(len(size), 1)
    )
    claim = closed[without_replacement(rng, size, number)]
    return simulation, claim, -np.log1p(-rng.random(len(claim)) * chance[simulation, cell])
