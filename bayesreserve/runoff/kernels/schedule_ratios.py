"""The rest of each claim's development vector, given what is known of it.

The known elements lead, so the rest are location + L Z with fresh skew normals Z: Proposition 2.
A claim's current incurred fixes the sum of the rest, since log incurred less log paid is the sum of
all its future log ratios. That is met by rejection: draw the numbers of payments and adjustments
and every Z but the weightiest, solve for that one, and accept by its density.
"""

from typing import NamedTuple

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components import timing
from bayesreserve.components.development_vector import Layout, law_of, layout_of
from bayesreserve.components.timing import COUNT, Prospects
from bayesreserve.families.skew_normal import SkewNormal, draw_standard, log_height
from bayesreserve.inference.names import within
from bayesreserve.jit import compiled, inlined
from bayesreserve.ledger.transactions import CENT
from bayesreserve.runoff.development import Batch
from bayesreserve.runoff.kernels.schedule import Runners, draw_more

TOTALS = ("recovered", "moved", "resampled", "capped")
TRIES = 60  # after so many rejections, one of the rejected is taken by its weight


class Known(NamedTuple):
    """By open claim: its vector's `logs` so far, its `adjustments`, and its two levels."""

    logs: Floats
    adjustments: Integers
    paid: Floats
    incurred: Floats


class Plans(NamedTuple):
    """For each pattern of known and future elements: their `order` and its Cholesky `root`.

    `weight` is that of each Z in the sum of the future elements. A plan is made when it is first
    needed, and `simulation` is whose parameters it holds.
    """

    simulation: Integers
    order: Integers
    root: Floats
    weight: Floats


def draw_payments(
    batch: Batch, runners: Runners, prospects: Prospects, recoveries: bool, cap: float
) -> tuple[Integers, Floats]:
    """Each runner's number of further payments, and all their amounts."""
    known, adjusting = known_of(batch, prospects)
    law = SkewNormal(*(own.copy() for own in law_of(within("vector", batch.draws))))
    # No pivot weighs less than an element's spread given all the others, which bounds its density.
    least = np.linalg.inv(law.scale).diagonal(axis1=1, axis2=2).max(axis=1) ** -0.5
    layout = layout_of(batch.statistics["vector"])
    average = law.mean()[:, layout.width].copy()  # the log of the tail factor
    given = law, least, average, layout, known, blank_plans(layout)
    more, logs, resampled = _draw_logs(batch.rng, runners, prospects, adjusting, *given)
    return more, amounts_of(batch, runners, more, logs, resampled, recoveries, cap)


def known_of(batch: Batch, paying: Prospects) -> tuple[Known, Prospects]:
    """With the prospects of adjustments. Without estimates, those of `paying` fill their place."""
    statistics, states = batch.statistics, batch.statistics["states"]
    # Numba compiles afresh for a read-only or strided array, so it is given copies.
    paid = np.array(states["level"])
    incurred = np.array(states["incurred"]) if "incurred" in states else np.nan * paid
    estimates, adjusting = np.zeros(len(paid), np.int64), paying
    if "estimates" in statistics:
        estimates = statistics["estimates"]["count"].to_numpy()
        adjusting = timing.prospects(statistics["estimates"], within("estimates", batch.draws))
    logs, adjustments = statistics["vector"]["known"].values.copy(), (estimates - 1).clip(min=0)
    return Known(logs, adjustments, paid, incurred), adjusting


def blank_plans(layout: Layout) -> Plans:
    plans, width = ((layout.payments + 1) * (layout.adjustments + 1)) ** 2, layout.width
    return Plans(
        np.full(plans, -1),
        np.zeros((plans, width), np.int64),
        np.zeros((plans, width, width)),
        np.zeros((plans, width)),
    )


def amounts_of(
    batch: Batch,
    runners: Runners,
    more: Integers,
    logs: Floats,
    resampled: Floats,
    recoveries: bool,
    cap: float,
) -> Floats:
    """The payments that these log ratios give. Their `TOTALS` go to the accumulator."""
    states, accumulator = batch.statistics["states"], batch.accumulator
    paid, most = np.array(states["level"]), cap * states.attrs["largest"]
    given = logs, paid, resampled, recoveries, most, accumulator.simulations
    amounts, totals = _amounts(runners, more, *given)
    accumulator.amounts |= zip(TOTALS, totals, strict=True)
    return amounts


@compiled
def _draw_logs(
    rng: np.random.Generator,
    runners: Runners,
    paying: Prospects,
    adjusting: Prospects,
    law: SkewNormal,
    least: Floats,
    average: Floats,
    layout: Layout,
    known: Known,
    plans: Plans,
) -> tuple[Integers, Floats, Floats]:
    """Z is held in the plan's order, followed by the payments' tail and the adjustments'."""
    simulations, claims, counts, goes_on = (
        runners.simulation,
        runners.claim,
        runners.made,
        runners.goes_on,
    )
    (mu, scale, shape), (known_logs, known_adjustments, paid, incurred) = law, known
    (made, order, root, weights), width = plans, layout.payments + layout.adjustments
    standard, kept = np.zeros((2, width + 2 * paying.survival.shape[-1]))
    more, resampled, logs = (
        np.zeros_like(simulations),
        np.zeros(len(simulations)),
        np.zeros(len(simulations)),
    )
    taken = 0
    for row in range(len(simulations)):
        simulation, claim, count, pays = simulations[row], claims[row], counts[row], goes_on[row]
        meets = claim >= 0 and incurred[claim] > 0
        if not meets or not count:  # an estimate says nothing of whether a claim closes unpaid
            if rng.random() >= pays:
                continue
            pays = 1.0
        elif pays == 0 or abs(incurred[claim] - paid[claim]) < CENT:
            continue
        adjusted = known_adjustments[claim] if claim >= 0 else 0
        adjusts = adjusting.goes_on[simulation, claim] if meets else 0.0
        target = np.log(incurred[claim] / (paid[claim] if count else 1.0)) if meets else 0.0
        numbers, adjustment_numbers = (
            paying.survival[simulation, COUNT],
            adjusting.survival[simulation, COUNT],
        )
        had, had_adjusted = min(count, layout.payments), min(adjusted, layout.adjustments)
        seen, best, kept_plan, kept_tail = had + had_adjusted, -np.inf, 0, 0

        for attempt in range(TRIES):
            # Something must still move, or paid and incurred could not meet.
            payments = adjustments = 0
            if pays == 1 or rng.random() * (1 - (1 - pays) * (1 - adjusts)) < pays:
                payments = draw_more(rng, numbers, count)
            if meets and (not payments or rng.random() < adjusts):
                adjustments = draw_more(rng, adjustment_numbers, adjusted + 1)
            inside = min(payments, layout.payments - had)
            pattern = had, had_adjusted, inside, min(adjustments, layout.adjustments - had_adjusted)
            plan, tail = plan_number(layout, pattern), seen + inside + pattern[3]
            if made[plan] != simulation:
                made[plan] = simulation
                make_plan(order[plan], root[plan], weights[plan], scale[simulation], pattern)
            for j in range(0 if attempt else seen):
                left = known_logs[claim, order[plan, j]] - mu[simulation, order[plan, j]]
                for k in range(j):
                    left -= root[plan, j, k] * standard[k]
                standard[j] = left / root[plan, j, j]

            most = layout.factor if layout.factor else payments + adjustments
            last_payment = tail + min(payments - inside, most)
            left, pivot, pivot_weight, pivot_shape = target, 0, 0.0, 0.0
            for j in range(last_payment + min(adjustments - pattern[3], most)):
                element = order[plan, j] if j < tail else width + (j >= last_payment)
                weight = (
                    weights[plan, j] if j < tail else scale[simulation, element, element] ** 0.5
                )
                if j >= seen:
                    standard[j] = draw_standard(rng, shape[simulation, element])
                    left -= mu[simulation, element]
                    if abs(weight) > abs(pivot_weight):
                        pivot, pivot_weight, pivot_shape = j, weight, shape[simulation, element]
                left -= weight * standard[j]
            rank = np.inf
            if meets:
                standard[pivot] += left / pivot_weight
                bound = least[simulation] / abs(pivot_weight)
                rank = _rank(rng, log_height(standard[pivot], pivot_shape) + np.log(bound))
            if rank > best:
                best, kept_plan, kept_tail, more[row] = rank, plan, tail, payments
                for j in range(last_payment):
                    kept[j] = standard[j]
            if rank == np.inf:
                break

        resampled[row] = best < np.inf
        if taken + more[row] > len(logs):
            logs = np.concatenate((logs, np.zeros(len(logs) + more[row])))
        inside, spread = (
            min(more[row], layout.payments - had),
            scale[simulation, width, width] ** 0.5,
        )
        ratios, factor = min(more[row] - inside, layout.factor), 0.0
        for j in range(kept_tail, kept_tail + ratios):
            varies = meets or layout.drawn  # it must vary for paid to meet incurred
            factor += mu[simulation, width] + spread * kept[j] if varies else average[simulation]
        for step in range(more[row]):
            if step < inside:
                log = mu[simulation, had + step]
                for k in range(seen + step + 1):
                    log += root[kept_plan, seen + step, k] * kept[k]
            elif layout.factor:
                log = factor / (more[row] - inside)
            else:
                log = mu[simulation, width] + spread * kept[kept_tail + step - inside]
            logs[taken], taken = log, taken + 1
    return more, logs[:taken], resampled


@inlined
def _rank(rng: np.random.Generator, log_chance: float) -> float:
    """Infinite with that chance. Otherwise the best rank is a draw by the odds (Gumbel's trick)."""
    if log_chance > -rng.standard_exponential():
        return np.inf
    return float(log_chance - np.log(-np.expm1(log_chance) * rng.standard_exponential()))


@inlined
def plan_number(layout: Layout, pattern: tuple[int, int, int, int]) -> int:
    across, down = layout.payments + 1, layout.adjustments + 1
    return ((pattern[0] * down + pattern[1]) * across + pattern[2]) * down + pattern[3]


@compiled
def make_plan(
    order: Integers, root: Floats, weight: Floats, scale: Floats, pattern: tuple[int, int, int, int]
) -> None:
    """The known payments and adjustments, then those to come, each kind in the paper's order."""
    had, had_adjusted, _, adjustments = pattern
    starts, j = (0, len(order) - had_adjusted, had, len(order) - had_adjusted - adjustments), 0
    for kind in range(4):
        for element in range(starts[kind], starts[kind] + pattern[kind]):
            order[j], weight[j] = element, 0
            for k in range(j + 1):
                left = scale[element, order[k]]
                for i in range(k):
                    left -= root[j, i] * root[k, i]
                root[j, k] = np.sqrt(left) if k == j else left / root[k, k]
                weight[k] += root[j, k] * (kind >= 2)
            j += 1


@compiled
def _amounts(
    runners: Runners,
    more: Integers,
    logs: Floats,
    paid: Floats,
    resampled: Floats,
    recoveries: bool,
    most: float,
    simulations: int,
) -> tuple[Floats, Floats]:
    """The claim runs on uncapped, and its paid to date is that level or `most`."""
    amounts, totals, taken = np.zeros(len(logs)), np.zeros((len(TOTALS), simulations)), 0
    for row in range(len(more)):
        simulation, begun = runners.simulation[row], runners.made[row] > 0
        level = paid[runners.claim[row]] if begun else 0.0
        for _ in range(more[row]):
            log = logs[taken] if recoveries or not begun else max(logs[taken], 0)
            before, level = level, np.exp(log) * (level if begun else 1)
            amounts[taken] = amount = min(level, most) - min(before, most)
            totals[0, simulation] -= min(amount, 0)
            totals[1, simulation] += abs(amount) * begun
            totals[2, simulation] += amount * resampled[row]
            begun, taken = True, taken + 1
        totals[3, simulation] += level > most
    return amounts, totals
