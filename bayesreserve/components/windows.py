"""Hazards as the simulator takes them, and events that are only known to lie within a window.

A window, such as that between two loss runs, shows whether an open claim paid and whether it
closed. With hazards taken as constant over it, the chain first -> later -> closed gives those four
outcomes in closed form.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesreserve.arrays import Floats, Integers
from bayesreserve.jit import compiled


class Rates(NamedTuple):
    """Hazards for the simulator. The last edge ends them: infinity, or the longest wait seen."""

    edges: Floats
    baseline: Floats  # by simulation, state, piece and event; each stratum has its run of states
    multiple: Floats  # by simulation, group and event
    group: Integers  # by claim
    stratum: Integers  # by group, where its run of states begins


def outcome_chances(switch: Any, both: Any, pay: Any, closing: Any) -> Any:
    """The chances of the three events and of none, from hazards summed over the window.

    `closing` is the summed hazard of settling once a claim has paid.
    """
    total = switch + both + pay
    nothing = pt.exp(-total)
    settles_unpaid = switch * _average_decay(total)
    stays_open = pay * pt.exp(-pt.minimum(total, closing)) * _average_decay(abs(total - closing))
    rest = -pt.expm1(-total) - settles_unpaid - stays_open
    chances = pt.maximum(pt.stack([settles_unpaid, rest, stays_open, nothing], axis=-1), 1e-14)
    return chances


def _average_decay(rate: Any) -> Any:
    return -pt.expm1(-rate - 1e-12) / (rate + 1e-12)


@compiled
def draw_outcome(
    rng: np.random.Generator, switch: float, both: float, pay: float, closing: float
) -> int:
    """The same law given that something happens, by running the chain through the window."""
    total = switch + both + pay
    which = rng.random() * total
    if which < switch:
        return 0
    if which < switch + both:
        return 1
    left = 1 + np.log1p(rng.random() * np.expm1(-total)) / total  # of the window, after paying
    return 1 if rng.standard_exponential() < closing * left else 2
