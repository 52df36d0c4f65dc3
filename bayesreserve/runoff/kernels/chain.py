"""Stepping as a chain of periods: the parameters and claims, laid out for the loop."""

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.larsen.excess import shift_of
from bayesreserve.components.larsen.factors import (
    AGE,
    AMOUNT,
    BAND,
    CLOSED,
    NAMES,
    NIL,
    STATUSES,
    levels_of,
    months_back,
)
from bayesreserve.components.larsen.parts import PARTS, multipliers
from bayesreserve.components.larsen.settings import LarsenSettings
from bayesreserve.components.price_shocks import price_levels
from bayesreserve.components.reports import Unreported
from bayesreserve.inference.names import Draws, Statistics, within
from bayesreserve.runoff.accumulator import IBNR, RBNS, Accumulator, Timeline
from bayesreserve.runoff.development import Batch
from bayesreserve.runoff.kernels import chain_loop as loop


def run_off(settings: LarsenSettings, batch: Batch) -> None:
    statistics, draws, unreported, accumulator, rng = batch
    known, simulations, timeline = (
        statistics["claims"],
        accumulator.simulations,
        accumulator.timeline,
    )
    donor = settings.mix.draw(statistics["mix"], within("mix", draws), unreported, rng)
    claims = _claims(statistics, unreported, donor, timeline)
    opened = np.flatnonzero(accumulator.is_open)
    totals = loop.Totals(
        accumulator.payments,
        np.zeros((simulations, len(opened))),
        accumulator.events,
        np.zeros(simulations),
        np.zeros(simulations),
    )
    moves = loop.run(
        rng,
        _laws(statistics, draws, price_levels(draws, simulations, timeline.period_ends, rng)),
        _rules(settings, statistics, timeline),
        claims,
        opened,
        np.array(known["closed"], dtype=np.int64),
        np.array(known["group_edges"], dtype=np.int64),
        known.sizes["claim"] + np.searchsorted(unreported.simulation, np.arange(simulations + 1)),
        totals,
        accumulator.by_claim,
    )
    owed = float((known["amount"].values - known["paid"].values).sum())
    accumulator.amounts = {
        "beyond": totals.beyond,
        "cut off": totals.cut_off,
        "owed": owed * simulations,
    }
    _credit(accumulator, totals.open_claims, moves, claims.origin, donor)


def _laws(statistics: Statistics, draws: Draws, prices: Floats) -> loop.Laws:
    simulations, ages = len(prices), np.arange(statistics["factors"]["size"].values[AGE])
    shape, none = (simulations, statistics["factors"].sizes["level"]), np.ones((simulations, 2))
    return loop.Laws(
        np.stack([multipliers(statistics[own], within(own, draws), shape) for own in PARTS], 2),
        np.stack([draws.get(f"{own}.sigma", none[:, 0]) ** -2.0 for own in PARTS], 1),
        np.array(draws.get("excess.mu", none), order="C"),
        np.array(draws.get("excess.xi", none), order="C"),
        shift_of(statistics["excess"], {"mu": none} | within("excess", draws), ages),
        prices,
    )


def _rules(settings: LarsenSettings, statistics: Statistics, timeline: Timeline) -> loop.Rules:
    factors, about = statistics["factors"], statistics["claims"].attrs
    last_age, settles = int(about["last_age"]), settings.settlement != "none"
    runs_on = settles and settings.years is None
    return loop.Rules(
        first_age=int(factors["first"].values[AGE]),
        first_band=int(factors["first"].values[BAND]),
        cuts=np.array(factors["cuts"]),
        threshold=float(statistics["excess"].attrs["threshold"]),
        ages=int(factors["size"].values[AGE]),
        last_age=last_age if not settles or _closed_claims_move(statistics) else -1,
        final_age=2 * last_age + 1 if runs_on else last_age,
        settles=settles,
        joint=settings.settlement == "joint",
        incurred=bool(about["incurred"]),
        length=float(about["months"] / 12),
        period_of_day=timeline.period_of_day,
    )


def _closed_claims_move(statistics: Statistics) -> bool:
    """If none ever did, the loop need not follow them."""
    nil, amount = NIL * STATUSES + CLOSED, AMOUNT * STATUSES + CLOSED
    offset = {name: statistics[name]["offset"].to_numpy() for name in PARTS}
    odds = [*offset["reopening"], offset["rise"][amount], -offset["steady"][amount]]
    return bool(max(*odds, offset["start"][nil]) > -np.inf)


def _claims(
    statistics: Statistics, unreported: Unreported, donor: Integers, timeline: Timeline
) -> loop.Claims:
    """An unreported claim has the covariates of the reported one that it is `donor`."""
    known, factors = statistics["claims"], statistics["factors"]
    months, levels = known.attrs["months"], known["levels"].to_numpy()
    back = months_back(factors["month_ends"].to_numpy(), unreported.accident)
    starts = (unreported.report * 12 // months).astype(np.int64) + 1
    classes = (levels[donor] - factors["first"].to_numpy())[:, len(NAMES) :]
    nothing = np.zeros(len(donor))
    return loop.Claims(
        np.vstack([levels, levels_of(factors, back, back // months + starts, classes)]),
        np.r_[known["age"].values, back // months],
        np.r_[statistics["all_claims"]["origin"].values, timeline.origin_of(unreported.accident)],
        np.r_[known["amount"].values, nothing],
        np.r_[known["paid"].values, nothing],
        np.r_[np.ones(len(levels), np.int64), starts],
        np.r_[np.zeros(len(levels)), unreported.report],
    )


def _credit(
    accumulator: Accumulator, paid: Floats, moves: Floats, origin: Integers, donor: Integers
) -> None:
    """The loop itself finds which closed claims move, so their runs are read off its moves."""
    reported, opened = len(accumulator.is_open), np.flatnonzero(accumulator.is_open)
    of_open = (np.arange(len(paid))[:, None] * len(origin) + opened).ravel()
    of_moves = (moves[:, 0] * len(origin) + moves[:, 1]).astype(np.int64)
    keys = np.union1d(of_open, of_moves) if len(moves) else of_open
    simulation, claim = np.divmod(keys, len(origin))
    part, source = np.where(claim < reported, RBNS, IBNR), np.r_[np.arange(reported), donor]
    runs, totals = (
        accumulator.start(simulation, part, origin[claim], source[claim]),
        np.zeros(len(keys)),
    )
    totals[np.searchsorted(keys, of_open) if len(moves) else slice(None)] = paid.ravel()
    accumulator.credit(
        runs, totals, np.column_stack([np.searchsorted(keys, of_moves), moves[:, 2:]])
    )
