"""Set a batch of futures up for the event loop: their parameters, and the claims that will move."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesreserve.components import recoveries
from bayesreserve.components.clock import DAY, HORIZON
from bayesreserve.components.component import Draws, Floats, Integers, within
from bayesreserve.components.hazards import Rates
from bayesreserve.components.history import CLOSED, FIRST, STATES
from bayesreserve.components.reports import Unreported
from bayesreserve.components.search import without_replacement
from bayesreserve.individual import event_loop
from bayesreserve.individual.claim_log import ClaimLog
from bayesreserve.individual.development import IBNR, RBNS, Futures, Statistics, Timeline
from bayesreserve.individual.event_loop import Ledger, Starts, World

if TYPE_CHECKING:
    from bayesreserve.individual.events import Events

Columns = dict[str, Any]  # of `Starts`


def run_off(
    model: "Events",
    statistics: Statistics,
    draws: Draws,
    unreported: Unreported,
    timeline: Timeline,
    rng: np.random.Generator,
) -> Futures:
    states, futures = statistics["states"], len(draws["severity.mu"])
    hazards = model.hazards.rates(statistics["hazards"], within("hazards", draws))
    if "reopening" in statistics:
        reopening = model.reopening.rates(statistics["reopening"], within("reopening", draws))
    else:
        reopening = hazards._replace(
            edges=np.zeros(1), baseline=np.zeros((futures, len(STATES), 0, 3))
        )
    sizes = model.severity.sizes(statistics["severity"], within("severity", draws))
    world = _world(model, statistics, draws, reopening, timeline, rng)

    periods = len(timeline.period_ends)
    payments = np.zeros((2, futures, len(timeline.origin_starts), periods))
    events = np.zeros((futures, len(model.event_names), periods), dtype=np.int64)
    amounts, log = np.zeros((futures, 2)), ClaimLog(timeline.by_claim)

    def develop(part: int, future: Integers, claim: Integers, standing: Columns) -> Floats:
        starts = Starts(
            claim=claim,
            **standing,
            group=hazards.group[claim],
            closed_group=reopening.group[claim],
            band=statistics["severity"]["claim_band"].to_numpy()[claim],
            size_group=statistics["severity"]["claim_group"].to_numpy()[claim],
            limit=states["limit"].to_numpy()[claim],
        )
        ledger = Ledger(payments[part], events, amounts, log.kept)
        laws = hazards, reopening, sizes, world
        totals, moves = event_loop.develop(rng, future, starts, *laws, ledger)
        if log.kept:
            starts = Starts._make(np.resize(column, len(future)) for column in starts)
            runs = log.start(future, part, starts.origin, starts.claim)
            log.add(runs, timeline.period_of(starts.report), 0.0, starts.state != CLOSED)
            log.add_rows(runs, moves)
        return totals

    is_open = np.flatnonzero(states["state"].to_numpy() != CLOSED)
    future = np.repeat(np.arange(futures), len(is_open))
    on_open = develop(RBNS, future, is_open, _reported(states, is_open, timeline))

    future, claim, budget = _stirring(states, reopening, rng)
    stirring = _reported(states, claim, timeline) | {"budget": budget}
    on_closed = develop(RBNS, future, claim, stirring)

    like = model.mix.draw(statistics["mix"], within("mix", draws), unreported, rng)
    develop(IBNR, unreported.future, like, _unreported(unreported, timeline))

    return Futures(
        payments.swapaxes(0, 1),
        on_open.reshape(futures, len(is_open)),
        events,
        {
            "closed_claims": np.bincount(future, on_closed, futures).astype(float),
            "unseen_ages": amounts[:, event_loop.UNSEEN_AGES],
            "unsettled": amounts[:, event_loop.UNSETTLED],
        },
        log,
    )


def _world(
    model: "Events",
    statistics: Statistics,
    draws: Draws,
    reopening: Rates,
    timeline: Timeline,
    rng: np.random.Generator,
) -> World:
    states, futures = statistics["states"], len(draws["severity.mu"])
    calendar = np.zeros((futures, HORIZON))
    if model.calendar.enabled:
        calendar = model.calendar.carry_forward(within("calendar", draws), rng)
    ahead = (np.arange(len(timeline.period_of_day)) + 0.5) * DAY
    after_closing = np.diff(reopening.edges) @ reopening.baseline[:, CLOSED]
    return World(
        calendar,
        np.exp(np.log1p(model.severity.inflation or 0) * ahead),
        *recoveries.parameters(within("recovery", draws), futures),
        (after_closing[:, None] * reopening.multiple).sum(axis=-1),
        float(states.attrs["window"]),
        bool(states.attrs["totals_only"]),
        float(states.attrs["oldest"]),
        timeline.period_of_day,
    )


def _reported(states: xr.Dataset, claim: Integers, timeline: Timeline) -> Columns:
    own = {
        name: states[name].to_numpy()[claim]
        for name in ("accident", "report", "state", "since", "paid")
    }
    origin = timeline.origin_of(states["dated"].to_numpy()[claim])
    return own | {"origin": origin, "budget": np.full(len(claim), -1.0)}


def _unreported(claims: Unreported, timeline: Timeline) -> Columns:
    count = len(claims.future)
    return {
        "origin": timeline.origin_of(claims.accident),
        "accident": claims.accident,
        "report": claims.report,
        "state": np.full(count, FIRST),
        "since": claims.report,
        "paid": np.zeros(count),
        "budget": np.full(count, -1.0),
    }


def _stirring(
    states: xr.Dataset, rates: Rates, rng: np.random.Generator
) -> tuple[Integers, Integers, Floats]:
    """The closed claims that may move again in each future, found without visiting the others.

    A claim moves if an exponential budget is less than the hazard left to it. Claims of one group
    and piece have at most the hazard left at that piece's start, so only budgets below that bound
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
    future, cell = np.divmod(np.repeat(np.arange(number.size), number.ravel()), max(len(size), 1))
    claim = closed[without_replacement(rng, size, number)]
    return future, claim, -np.log1p(-rng.random(len(claim)) * chance[future, cell])
