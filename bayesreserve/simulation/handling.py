"""What happens to a claim once it is reported: estimates, payments, closing and reopening."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesreserve.simulation.accidents import Accidents, Days, Floats, Positions, working_day
from bayesreserve.simulation.scenarios import Changes, Scenario

Prices = Callable[[Days], Floats]
LONGEST_SPELL = 20 * 365  # days
PRICED_YEARS = 70  # after the last accident: longer than any run-off


class Rows(NamedTuple):
    """Entries in the claims system. Amounts are whole cents, so that totals are exact."""

    claim: Positions
    date: Days
    paid: Positions
    case_reserve: Positions
    closed: NDArray[np.bool_]


class Spells(NamedTuple):
    """Stretches for which claims are open. Amounts are at the prices of the first day."""

    claim: Positions
    opened: Days
    length: Floats  # days
    size: Floats
    first_estimate: Floats
    nil: NDArray[np.bool_]


def draw_prices(rng: np.random.Generator, days: Days, inflation: float, changes: Changes) -> Prices:
    """A price level for all claims: a trend, good and bad years, and now and then a jump."""
    first = days[0].astype("datetime64[M]")
    years = len(days) // 365 + PRICED_YEARS
    excess = np.convolve(rng.normal(0, 0.012, years), [1, 0.5, 0.25])[:years]
    jumps = (rng.random(12 * years) < 1 / 96) * rng.normal(0, 0.04, 12 * years)
    month = first + np.arange(12 * years).astype("timedelta64[M]")
    jumps += ((month >= changes.start) & (month < changes.end)) * changes.inflation / 12
    level = np.exp(np.cumsum(np.repeat(np.log1p(inflation) + excess, 12) / 12 + jumps))
    return lambda dates: level[(dates.astype("datetime64[M]") - first).astype(np.int64)]


def draw_rows(
    rng: np.random.Generator,
    accidents: Accidents,
    prices: Prices,
    scenario: Scenario,
    changes: Changes,
) -> Rows:
    """Every claim's whole history, by claim and date."""
    first = _first_spells(rng, accidents, scenario)
    spells = first, _reopenings(rng, first, changes)
    rows = _joined(*(_spell_rows(rng, own, prices, scenario.foresight, changes) for own in spells))
    return _joined(rows, *_after_closing(rng, rows, accidents, prices))


def _first_spells(rng: np.random.Generator, accidents: Accidents, scenario: Scenario) -> Spells:
    size, claim_type, count = accidents.size, accidents.claim_type, len(accidents.size)
    nil = rng.random(count) < np.array([0.12, 0.15, 0.20])[claim_type] * (1 - accidents.lawyer / 2)
    mean_length = (
        np.array([100, 75, 520 * scenario.duration])[claim_type]
        * (size / np.array([1_800, 3_500, 7_000])[claim_type]) ** scenario.duration_power
        * np.where(accidents.lawyer, 1.35, 1.0)
        * np.where(nil, 0.6, 1.0)
    )
    length = np.minimum(1 + mean_length * rng.gamma(2.5, 1 / 2.5, count), LONGEST_SPELL)
    # The handler sees only part of what is unusual, so large claims start under-reserved.
    estimate = 1.15 * np.sqrt(accidents.typical * size) * rng.lognormal(0, 0.45, count)
    return Spells(np.arange(count), accidents.reported, length, size, estimate, nil)


def _reopenings(rng: np.random.Generator, first: Spells, changes: Changes) -> Spells:
    claim = np.flatnonzero(rng.random(len(first.claim)) < np.where(first.nil, 0.05, 0.02))
    count, length = len(claim), first.length[claim]
    closed = _paced(first.opened[claim], length, changes)
    opened = working_day(first.opened[claim], closed + 7 + rng.exponential(200, count))
    size = first.size[claim] * np.where(first.nil[claim], 1.0, rng.beta(1.5, 5, count))
    return Spells(
        claim,
        opened,
        np.minimum(1 + length * rng.gamma(2, 0.3, count), LONGEST_SPELL),
        size,
        size * rng.lognormal(0, 0.6, count),
        rng.random(count) < 0.2,
    )


def _spell_rows(
    rng: np.random.Generator, spells: Spells, prices: Prices, foresight: bool, changes: Changes
) -> Rows:
    """A row on opening, rows for payments and reviews, and a row on closing."""
    between = rng.poisson(0.5 + 1.6 * (spells.length / 365) ** 0.8 + 0.1 * np.log1p(spells.size))
    between = np.where(spells.nil, between // 2, between)
    spell = np.repeat(np.arange(len(between)), between + 2)
    last = np.cumsum(between + 2) - 1
    first = last - between - 1

    # Gamma gaps, scaled to fill the spell, come out in order and in clusters.
    gaps = rng.gamma(0.8, size=len(spell)) + 1e-6
    gaps[first] = 0
    elapsed = running_total(gaps, spell)
    progress = np.clip(elapsed / elapsed[last][spell], 0, 1)
    opened = spells.opened[spell]
    date = working_day(opened, _paced(opened, progress * spells.length[spell], changes))
    level = prices(date)

    # Most claims end with their largest payment; others are closed some time after it.
    pays = rng.random(len(spell)) < 0.65
    pays[first] = False
    pays[last] |= np.bincount(spell, pays, len(last)) == 0
    weight = pays * (0.02 + rng.gamma(1.1, size=len(spell))) * (1 + 3 * progress**2)
    share = weight / np.bincount(spell, weight, len(last))[spell]
    paid = _cents(share * (spells.size * ~spells.nil)[spell] * level)
    so_far = running_total(paid, spell) / 100

    # Each revision moves towards the true size, with an error of its own.
    doubt = (1 - progress) ** 0.6
    error = doubt * np.log(spells.first_estimate / spells.size)[spell]
    error += rng.normal(0, 0.1 + 0.15 * doubt) * (progress > 0)
    revised = ~pays | (rng.random(len(spell)) < 0.35)
    latest = np.maximum.accumulate(np.where(revised, np.arange(len(spell)), 0))
    priced = level[last][spell] if foresight else level
    incurred = _two_figures(spells.size[spell] * np.exp(error) * priced)[latest]
    case_reserve = np.maximum(incurred - so_far, _two_figures(10 + 0.1 * so_far))
    case_reserve *= np.where(date >= changes.start, changes.strength, 1)

    closed = np.zeros(len(spell), dtype=bool)
    closed[last] = True
    return Rows(spells.claim[spell], date, paid, _cents(case_reserve) * ~closed, closed)


def _paced(opened: Days, wait: Floats, changes: Changes) -> Floats:
    """The days that it takes to do `wait` days' work at the old pace."""
    before = (changes.start - opened).astype(np.int64).clip(min=0)
    return np.asarray(wait + (wait - before).clip(min=0) * (1 / max(changes.speed, 0.5) - 1))


def _after_closing(
    rng: np.random.Generator, rows: Rows, accidents: Accidents, prices: Prices
) -> list[Rows]:
    """Late fees, and money recovered from third parties. Neither reopens the claim."""
    count = len(accidents.size)
    closing = rows.date[np.flatnonzero(np.diff(rows.claim, append=-1))]
    total = np.bincount(rows.claim, rows.paid, count)

    def booked(claim: Positions, date: Days, paid: Positions) -> Rows:
        return Rows(claim, date, paid, np.zeros_like(paid), np.ones(len(claim), dtype=bool))

    billed = np.flatnonzero(rng.random(count) < np.where(accidents.lawyer, 0.10, 0.02))
    due = working_day(closing[billed], 1 + rng.exponential(60, len(billed)))
    fees = 0.03 * accidents.size[billed] * rng.lognormal(0, 0.6, len(billed)) * prices(due)

    chance = np.array([0.08, 0.10, 0.02])[accidents.claim_type] * (total > 0)
    owed = np.flatnonzero(rng.random(count) < chance)
    received = working_day(closing[owed], 1 + rng.gamma(2, 60, len(owed)))
    recovered = _cents(total[owed] / 100 * rng.beta(2, 3, len(owed)))
    return [booked(billed, due, _cents(fees)), booked(owed, received, -recovered)]


def _joined(*batches: Rows) -> Rows:
    rows = Rows(*map(np.concatenate, zip(*batches, strict=True)))
    # One key for claim and date sorts much faster than two.
    order = np.argsort(rows.claim * 10**6 + rows.date.astype(np.int64), kind="stable")
    return Rows._make(column[order] for column in rows)


def running_total(values: Floats | Positions, group: Positions) -> Floats:
    """A cumulative sum that starts again with each group."""
    total = np.cumsum(values)
    starts = np.diff(group, prepend=-1) != 0
    return np.asarray(total - (total - values)[starts][np.cumsum(starts) - 1])


def _cents(amounts: Floats) -> Positions:
    return np.rint(100 * amounts).astype(np.int64)


def _two_figures(amounts: Floats) -> Floats:
    """Handlers choose round numbers."""
    step = 10 ** (np.floor(np.log10(amounts)) - 1)
    return np.asarray(np.rint(amounts / step) * step)
