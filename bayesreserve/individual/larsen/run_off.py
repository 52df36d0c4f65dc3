"""A batch of futures: the parameters and claims laid out for the loop, and its results."""

from typing import TYPE_CHECKING

import numpy as np

from bayesreserve.components.component import Draws, Floats, Integers, within
from bayesreserve.components.reports import Unreported
from bayesreserve.individual.claim_log import ClaimLog
from bayesreserve.individual.development import IBNR, RBNS, Futures, Statistics, Timeline
from bayesreserve.individual.larsen import loop
from bayesreserve.individual.larsen.factors import (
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
from bayesreserve.individual.larsen.parts import PARTS, multipliers

if TYPE_CHECKING:
    from bayesreserve.individual.larsen.development import Larsen


def run_off(
    settings: "Larsen",
    statistics: Statistics,
    draws: Draws,
    unreported: Unreported,
    timeline: Timeline,
    rng: np.random.Generator,
) -> Futures:
    known, futures = statistics["claims"], len(draws["delay.chance"])
    like = settings.mix.draw(statistics["mix"], within("mix", draws), unreported, rng)
    claims = _claims(statistics, unreported, like, timeline)
    opened, periods = np.flatnonzero(statistics["all_claims"]["open"]), len(timeline.period_ends)
    totals = loop.Totals(
        np.zeros((futures, 2, len(timeline.origin_starts), periods)),
        np.zeros((futures, len(opened))),
        np.zeros((futures, 2, periods), np.int64),
        np.zeros(futures),
        np.zeros(futures),
    )
    moves = loop.run(
        rng,
        _laws(statistics, draws, futures),
        _rules(settings, statistics, timeline),
        claims,
        opened,
        np.array(known["closed"], dtype=np.int64),
        np.array(known["group_edges"], dtype=np.int64),
        known.sizes["claim"] + np.searchsorted(unreported.future, np.arange(futures + 1)),
        totals,
        timeline.by_claim,
    )
    owed = float((known["amount"].values - known["paid"].values).sum())
    amounts = {"beyond": totals.beyond, "cut off": totals.cut_off, "owed": np.full(futures, owed)}
    return Futures(*totals[:3], amounts, _log(moves, claims.origin, like, timeline.by_claim))


def _laws(statistics: Statistics, draws: Draws, futures: int) -> loop.Laws:
    shape, none = (futures, statistics["factors"].sizes["level"]), np.ones((futures, 2))
    return loop.Laws(
        np.stack([multipliers(statistics[own], within(own, draws), shape) for own in PARTS], 2),
        np.stack([draws.get(f"{own}.sigma", none[:, 0]) ** -2.0 for own in PARTS], 1),
        *(np.array(draws.get(name, none), order="C") for name in ("excess.mu", "excess.xi")),
    )


def _rules(settings: "Larsen", statistics: Statistics, timeline: Timeline) -> loop.Rules:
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
    statistics: Statistics, unreported: Unreported, like: Integers, timeline: Timeline
) -> loop.Claims:
    """An unreported claim has the covariates of the reported one that it is `like`."""
    known, factors = statistics["claims"], statistics["factors"]
    months, levels = known.attrs["months"], known["levels"].to_numpy()
    back = months_back(factors["month_ends"].to_numpy(), unreported.accident)
    starts = (unreported.report * 12 // months).astype(np.int64) + 1
    classes = (levels[like] - factors["first"].to_numpy())[:, len(NAMES) :]
    nothing = np.zeros(len(like))
    return loop.Claims(
        np.vstack([levels, levels_of(factors, back, back // months + starts, classes)]),
        np.r_[known["age"].values, back // months],
        np.r_[statistics["all_claims"]["origin"].values, timeline.origin_of(unreported.accident)],
        np.r_[known["amount"].values, nothing],
        np.r_[known["paid"].values, nothing],
        np.r_[np.ones(len(levels), np.int64), starts],
        np.r_[np.zeros(len(levels)), unreported.report],
    )


def _log(moves: Floats, origin: Integers, like: Integers, kept: bool) -> ClaimLog:
    """The loop gives each run's moves together, so a new future or claim starts a new run."""
    log, reported = ClaimLog(kept), len(origin) - len(like)
    starts = np.diff(moves[:, :2], axis=0, prepend=-1).any(axis=1)
    future, claim = moves[starts, :2].astype(np.int64).T
    runs, source = np.zeros_like(claim), np.r_[np.arange(reported), like]
    for part, own in ((RBNS, claim < reported), (IBNR, claim >= reported)):
        runs[own] = log.start(future[own], part, origin[claim[own]], source[claim[own]])
    log.add(runs[np.cumsum(starts) - 1], *moves[:, 2:].T)
    return log
