"""The event model's likelihood taken apart again into single payments and spells.

The sampler sees sums by cell and piece, and those differ from one variant to the next. Variants can
only be compared on the rows behind the sums, of which the statistics keep a sample.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.components.component import Draws, Floats, distinct_rows
from bayesreserve.components.hazards import Rates
from bayesreserve.components.history import FIRST, LATER, PAY
from bayesreserve.components.severity import Severity
from bayesreserve.components.windows import outcome_chances
from bayesreserve.families import pareto
from bayesreserve.families.payments import FAMILIES, SHAPES
from bayesreserve.individual.event_checks import cell_laws
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.replay import evaluate


def payments(severity: Severity, statistics: xr.Dataset, draws: Draws) -> Observations:
    cell, amount, capped = (statistics[f"checked_{x}"].values for x in ("cell", "amount", "capped"))
    values, (first, column) = np.column_stack([amount, capped]), distinct_rows(cell, amount, capped)
    cell, amount, capped = cell[first], amount[first], capped[first]
    mu, sigma, shapes = cell_laws(severity, statistics, draws)
    law, threshold = FAMILIES[severity.family], statistics.attrs["threshold"]
    indices, tail = shapes.T[: len(SHAPES[severity.family]), :, None], shapes.T[3:, :, None]

    log_density, in_tail = np.zeros((len(mu), len(first))), amount > threshold
    terms = (
        (law.log_density, ~capped & ~in_tail, False),
        (law.log_survival, capped | in_tail, False),
        (pareto.log_density, in_tail & ~capped, True),
        (pareto.log_survival, in_tail & capped, True),
    )
    for formula, rows, of_excess in terms:
        if rows.any():
            size = amount[rows] - threshold if of_excess else np.minimum(amount[rows], threshold)
            given = tail if of_excess else (mu[:, cell[rows]], sigma[:, cell[rows]], *indices)
            log_density[:, rows] += evaluate(formula, size, *given)
    weight = int(statistics["cell_payments"].sum()) / len(values)
    return Observations(values, log_density, column, weight)


def spells(sample: xr.Dataset, rates: Rates) -> Observations:
    """The spells of open claims or, where events are dated only to a window, their windows."""
    names = ("claim", "state", "age", "length", "event")
    claim, *seen = (sample[f"row_{name}"].to_numpy() for name in names)
    first, column = distinct_rows(rates.group[claim], *seen)
    group, state, age, length, event = (each[first] for each in (rates.group[claim], *seen))
    edges, row = rates.edges, np.arange(len(first))
    time = np.column_stack(
        [np.clip(age + length, *ends) - np.clip(age, *ends) for ends in pairwise(edges)]
    )
    piece = (np.searchsorted(edges, age + length) - 1).clip(min=0)

    def summed(draw: int) -> tuple[Floats, Floats]:
        """Each event's hazard over the row: in the row's own state, and once it has paid."""
        both = time @ rates.baseline[draw, [FIRST, LATER]] * rates.multiple[draw, group]
        return both[state, row], both[LATER]

    def exact(draw: int) -> Floats:
        hazard = rates.baseline[draw, state, piece, event] * rates.multiple[draw, group, event]
        return np.asarray(np.log(np.where(event < 0, 1, hazard)) - summed(draw)[0].sum(axis=1))

    def by_window(own: Any, later: Any) -> Any:
        return outcome_chances(own[..., 0], own[..., 1], own[..., 2], later[..., :PAY].sum(axis=-1))

    draws = range(len(rates.baseline))
    if sample.sizes["window"]:
        chances = evaluate(by_window, *map(np.array, zip(*map(summed, draws), strict=True)))
        log_density = np.log(chances[:, row, event])
    else:
        log_density = np.array([exact(draw) for draw in draws])
    return Observations(np.column_stack(seen), log_density, column, float(sample.attrs["step"]))
