"""The rest of each claim's payments under a vector that is `by_size`.

An amount is its regression's mean, times the exponential of its element scaled to a mean of one.
The elements follow Proposition 2, as in `schedule_ratios`. No sum of them makes paid meet incurred.
Instead the adjustments of a claim with an estimate give its ultimate, by equation (4), and it pays
at the pace of `payout` until it gets there.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesreserve.arrays import Floats, Integers, counted_out
from bayesreserve.components import vector_means
from bayesreserve.components.development_vector import Layout, law_of, layout_of
from bayesreserve.components.pigeon import payout
from bayesreserve.components.regression.curves import Drawn, along
from bayesreserve.components.timing import COUNT, Prospects
from bayesreserve.components.vector_means import (
    ADJUSTMENT,
    AHEAD,
    ANOTHER,
    FIRST,
    GROWTH,
    INCREMENT,
    LEVEL,
    NUMBER,
    UNPAID,
)
from bayesreserve.families.skew_normal import SkewNormal, draw_standard
from bayesreserve.inference.names import within
from bayesreserve.jit import compiled, inlined
from bayesreserve.ledger.transactions import CENT
from bayesreserve.runoff.development import Batch
from bayesreserve.runoff.kernels import schedule, schedule_ratios
from bayesreserve.runoff.kernels.schedule import Runners, draw_more
from bayesreserve.runoff.kernels.schedule_ratios import Known, Plans, make_plan, plan_number

MOST_PAYMENTS = 48  # further ones, by which a claim reaches its ultimate


class Spread(NamedTuple):
    """The terms of `vector_means.spread`."""

    slope: float
    unit: float
    least: float
    most: float
    variation: float


class Steps(NamedTuple):
    """Each runner's `number` of amounts, and for each in turn its log mean.

    An adjustment's lacks the log incurred before it, and a `curve` in that by simulation.
    """

    number: Integers
    fixed: Floats
    knots: Floats
    curve: Floats


def run_off(batch: Batch, recoveries: bool, cap: float) -> None:
    statistics, draws, _, _, rng = batch
    runners, paying = schedule.runners_of(batch)
    known, adjusting = schedule_ratios.known_of(batch, paying)
    law = SkewNormal(*(own.copy() for own in law_of(within("vector", draws))))
    layout, (report, delay) = layout_of(statistics["vector"]), _reports(batch, runners)
    vector = law, layout, known, schedule_ratios.blank_plans(layout)
    more, adjustments = _numbers(rng, runners, paying, adjusting, known)

    row, step = counted_out(adjustments)
    # Adjustments have no dates, and are aged as if one came in every period.
    number, months = known.adjustments[runners.claim[row]] + step + 1, statistics["payments"].months
    measures = vector_means.measures_of(number, step + 1, report[row], delay[row], months)
    fixed = _fixed(batch, ADJUSTMENT, runners.simulation[row], measures)
    steps, spread = Steps(adjustments, fixed, *_by_incurred(batch)), _spread(batch, ADJUSTMENT)
    estimates = _levels(rng, runners, steps, True, spread, spread, *vector)
    meets = np.append(known.incurred > 0, False)[runners.claim]  # the last is for unreported claims
    pace = payout.pace_of(statistics.get(vector_means.PAYOUT))
    paced = np.flatnonzero(meets & (more > 0))
    more[paced], reached = _paced(rng, runners, paced, report, adjustments, estimates, known, pace)
    today = np.append(known.paid, 0)[runners.claim]
    if ANOTHER in statistics:
        going = np.flatnonzero(~meets & (more > 0))
        more[going] = _further(batch, runners.simulation[going], runners.made[going], today[going])

    dates = schedule.dates_of(batch, runners, paying, more)
    row, step = schedule.numbered(runners, more)
    drawn, fixed = ~meets[row], np.zeros(len(row))
    measures = vector_means.measures_of(step, dates.period, report[row], delay[row], months)
    usual = statistics[FIRST].attrs["usual"]
    measures |= vector_means.known_measures(today[row], step - runners.made[row], usual)
    for name, own in ((FIRST, drawn & (step == 0)), (INCREMENT, drawn & (step > 0))):
        chosen = {measure: values[own] for measure, values in measures.items()}
        fixed[own] = _fixed(batch, name, runners.simulation[row[own]], chosen)
        fixed[own] += GROWTH[name] * chosen[LEVEL]
    first, later = _spread(batch, FIRST), _spread(batch, INCREMENT)
    steps, paid = steps._replace(number=more * ~meets, fixed=fixed[drawn]), np.zeros(len(row))
    paid[drawn], paid[~drawn] = _levels(rng, runners, steps, False, first, later, *vector), reached

    before = np.where(step == runners.made[row], today[row], np.roll(paid, 1))
    logs, resampled = np.log(paid / np.where(step > 0, before, 1)), np.zeros(len(more))
    amounts = schedule_ratios.amounts_of(batch, runners, more, logs, resampled, recoveries, cap)
    schedule.book(batch, runners, more, amounts, dates)


def _reports(batch: Batch, runners: Runners) -> tuple[Integers, Integers]:
    """The period of each runner's report, and its delay."""
    states, unreported, is_open = batch.statistics["states"], batch.unreported, runners.claim >= 0
    report, accident = runners.last.copy(), np.zeros(len(is_open))
    report[is_open] = states["report"].to_numpy()[runners.claim[is_open]]
    accident[is_open] = states["accident"].to_numpy()[runners.claim[is_open]]
    accident[~is_open] = unreported.accident[np.argsort(unreported.simulation, kind="stable")]
    return report, vector_means.delay_of(accident, report, batch.statistics["payments"].months)


def _fixed(batch: Batch, name: str, simulation: Integers, measures: dict[str, Floats]) -> Floats:
    if name not in batch.statistics:  # the data show no such amount, so the timing draws none
        return np.zeros(len(simulation))
    block, coefficients = batch.statistics[name], batch.draws[f"{name}.coefficient"]
    level = block.attrs["level"] + coefficients[simulation, 0]
    return Drawn(block, coefficients).add(level, simulation, measures.items())


def _by_incurred(batch: Batch) -> tuple[Floats, Floats]:
    block = batch.statistics.get(ADJUSTMENT)
    if block is None or LEVEL not in block["column"]:
        return np.arange(2.0), np.zeros((batch.accumulator.simulations, 2))
    return Drawn(block, batch.draws[f"{ADJUSTMENT}.coefficient"]).curve(LEVEL)


def _spread(batch: Batch, name: str) -> Spread:
    if (block := batch.statistics.get(name)) is None:
        return Spread(0.0, 0.0, 0.0, 0.0, 0.0)
    names = "power", "unit", "least", "most", "variation"
    power, *bounds = (float(block.attrs[own]) for own in names)
    return Spread(power / 2 - 1, *bounds)


def _further(batch: Batch, simulation: Integers, made: Integers, paid: Floats) -> Integers:
    """The numbers of payments to come, of claims that make at least one."""
    block, longest = batch.statistics[ANOTHER], batch.statistics["payments"].sizes["value"]
    curves, counts = Drawn(block, batch.draws[f"{ANOTHER}.coefficient"]), np.arange(longest)

    def by_ahead(paid: float) -> Floats:
        known = vector_means.known_measures(np.full(longest, paid), counts, 1)
        return curves.table(AHEAD, known[AHEAD]) + curves.table(UNPAID, known[UNPAID])

    level = vector_means.known_measures(paid, made, block.attrs["usual"])[LEVEL]
    own = _fixed(batch, ANOTHER, simulation, {LEVEL: level})
    tables = curves.table(NUMBER, np.log1p(counts)), np.stack([by_ahead(0), by_ahead(1)])
    return _until_the_last(batch.rng, simulation, made, own, *tables)


@compiled
def _until_the_last(
    rng: np.random.Generator,
    simulation: Integers,
    made: Integers,
    own: Floats,
    by_number: Floats,
    by_ahead: Floats,
) -> Integers:
    """The log odds that a payment is followed are the claim's `own`, and the two tables'."""
    more = np.ones_like(made)
    for row in range(len(more)):
        for step in range(made[row], by_number.shape[1] - 1):
            log_odds = own[row] + by_number[simulation[row], step]
            log_odds += by_ahead[min(made[row], 1), simulation[row], step - made[row]]
            if rng.random() * (1 + math.exp(-log_odds)) >= 1:
                break
            more[row] += 1
    return more


@compiled
def _numbers(
    rng: np.random.Generator,
    runners: Runners,
    paying: Prospects,
    adjusting: Prospects,
    known: Known,
) -> tuple[Integers, Integers]:
    """Of further payments and adjustments. `_paced` and `_further` redraw a number of payments."""
    more, adjustments = np.zeros_like(runners.claim), np.zeros_like(runners.claim)
    for row in range(len(more)):
        simulation, claim, count = runners.simulation[row], runners.claim[row], runners.made[row]
        meets = claim >= 0 and known.incurred[claim] > 0
        numbers = paying.survival[simulation, COUNT]
        if not meets or not count:  # an estimate says nothing of whether a claim closes unpaid
            if rng.random() >= runners.goes_on[row]:
                continue
        elif runners.goes_on[row] == 0 or abs(known.incurred[claim] - known.paid[claim]) < CENT:
            continue
        more[row] = draw_more(rng, numbers, count)
        if meets and rng.random() < adjusting.goes_on[simulation, claim]:
            numbers = adjusting.survival[simulation, COUNT]
            adjustments[row] = draw_more(rng, numbers, known.adjustments[claim] + 1)
    return more, adjustments


@compiled
def _levels(
    rng: np.random.Generator,
    runners: Runners,
    steps: Steps,
    adjusting: bool,
    first: Spread,
    later: Spread,
    law: SkewNormal,
    layout: Layout,
    known: Known,
    plans: Plans,
) -> Floats:
    """The paid to date after each payment or, if `adjusting`, the incurred after each step."""
    (mu, scale, shape), (made, order, root, weights) = law, plans
    numbers, fixed, knots, curve = steps
    known_logs, known_adjustments, paid, incurred = known
    simulations, claims, counts = runners.simulation, runners.claim, runners.made
    width = layout.payments + layout.adjustments
    levels, standard, taken, tail = np.zeros(len(fixed)), np.zeros(width), 0, width + adjusting
    for row in np.flatnonzero(numbers):
        simulation, claim = simulations[row], claims[row]
        had, had_adjusted, level = min(counts[row], layout.payments), 0, 0.0
        if claim >= 0:
            had_adjusted = min(known_adjustments[claim], layout.adjustments)
            level = incurred[claim] if adjusting else paid[claim]
        room = layout.adjustments - had_adjusted if adjusting else layout.payments - had
        inside, seen = min(numbers[row], room), had + had_adjusted
        pattern = had, had_adjusted, 0 if adjusting else inside, inside if adjusting else 0
        plan = plan_number(layout, pattern)
        if made[plan] != simulation:
            made[plan] = simulation
            make_plan(order[plan], root[plan], weights[plan], scale[simulation], pattern)
        for j in range(seen):
            left = known_logs[claim, order[plan, j]] - mu[simulation, order[plan, j]]
            for k in range(j):
                left -= root[plan, j, k] * standard[k]
            standard[j] = left / root[plan, j, j]
        for j in range(seen, seen + inside):
            standard[j] = draw_standard(rng, shape[simulation, order[plan, j]])

        for step in range(numbers[row]):
            log = fixed[taken]
            if adjusting:
                log += math.log(level) + along(knots, curve, simulation, math.log(level))
            slope, unit, least, most, variation = later if level > 0 else first
            spread = math.exp(slope * (min(max(log, least), most) - unit))
            j = seen + (inside - 1 - step if adjusting else step)  # adjustments lie last to first
            element = order[plan, j] if step < inside else tail
            # Tiny amounts spread the logs, and would put the mean in draws that the cap cuts off.
            widest = math.log1p(variation * spread**2) / scale[simulation, element, element]
            spread = min(spread, math.sqrt(widest))
            if step < inside:
                for k in range(j + 1):
                    lean = shape[simulation, order[plan, k]]
                    log += _about_one(spread * root[plan, j, k], standard[k], lean)
            else:
                loading, lean = scale[simulation, tail, tail] ** 0.5, shape[simulation, tail]
                log += _about_one(spread * loading, draw_standard(rng, lean), lean)
            amount = max(math.exp(min(log, 100.0)), CENT)
            level = amount if adjusting else level + amount
            levels[taken], taken = level, taken + 1
    return levels


@compiled
def _paced(
    rng: np.random.Generator,
    runners: Runners,
    rows: Integers,
    report: Integers,
    adjustments: Integers,
    estimates: Floats,
    known: Known,
    pace: payout.Pace,
) -> tuple[Integers, Floats]:
    """These runners' numbers of payments, and the paid to date after each.

    Period by period, `pace` gives a payment from the case reserve, and the estimate takes its next
    adjustment. A payment that is a share f of all that is left is made the last with the chance
    f^2, and is otherwise cut to f / (1 + f), which together come to f.
    """
    more, levels, taken = np.zeros_like(rows), np.zeros(len(rows) + MOST_PAYMENTS), 0
    claims, ends = runners.claim, np.cumsum(adjustments)
    for place, row in enumerate(rows):
        paid, estimate = known.paid[claims[row]], known.incurred[claims[row]]
        ultimate = estimates[ends[row] - 1] if adjustments[row] else estimate
        if taken + MOST_PAYMENTS > len(levels):
            levels = np.concatenate((levels, np.zeros(len(levels))))
        for step in range(MOST_PAYMENTS):
            left = max(ultimate - paid, CENT)
            share = payout.expected(pace, max(estimate - paid, CENT), step + 1 - report[row]) / left
            is_last = step + 1 == MOST_PAYMENTS or left == CENT or rng.random() < share**2
            paid = ultimate if is_last else paid + left * share / (1 + share)
            levels[taken], more[place], taken = paid, step + 1, taken + 1
            if is_last:
                break
            if step < adjustments[row]:
                estimate = estimates[ends[row] - adjustments[row] + step]
    return more, levels[:taken]


@inlined
def _about_one(loading: float, standard: float, shape: float) -> float:
    """The log of exp(loading x a standard skew normal) over its mean, the paper's equation (16)."""
    tilt = math.erfc(-loading * shape / math.sqrt(2 + 2 * shape**2))
    return loading * standard - loading**2 / 2 - math.log(max(tilt, 1e-300))
