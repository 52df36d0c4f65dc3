"""The kinds of book, and the changes within one, that make reserving hard."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesreserve.errors import InputError


@dataclass(frozen=True)
class Scenario:
    """The defaults are a motor book whose handling never changes.

    The last three are deviations: the size and sign of each change are drawn for each book.
    """

    injuries: float = 1.0  # multiplies the odds that an accident is an injury
    grave: float = 0.04  # the share of injuries with a Pareto multiplier on their size
    largest: float = 2_000_000
    duration: float = 1.0  # multiplies the time for which an injury is open
    duration_power: float = 0.3  # that time grows as this power of a claim's size
    foresight: bool = False  # estimates are at the prices of the closing day, not of their own
    inflation_change: float = 0.0  # in the yearly rate
    speed_change: float = 0.0  # in the log of the pace at which claims move
    strength_change: float = 0.0  # in the log of case reserves


LONG_TAIL = Scenario(injuries=4, duration=2)
SCENARIOS = {
    "motor": Scenario(),
    "long-tail": LONG_TAIL,
    "heavy-tail": replace(LONG_TAIL, duration=1, grave=0.15, largest=50_000_000),
    "liability": Scenario(grave=0.3, largest=20_000_000, duration=0.8, duration_power=0.5),
    "inflation": replace(LONG_TAIL, inflation_change=0.06),
    "foreseen-inflation": replace(LONG_TAIL, inflation_change=0.06, foresight=True),
    "speed": replace(LONG_TAIL, speed_change=0.25),
    "strength": replace(LONG_TAIL, strength_change=0.25),
}


class Changes(NamedTuple):
    """What changed in one book, from `start`. Inflation goes back to its trend at `end`."""

    start: np.datetime64
    end: np.datetime64
    inflation: float
    speed: float
    strength: float


def scenario_named(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise InputError(f"There is no scenario {name!r}. Choose from {', '.join(SCENARIOS)}.")
    return SCENARIOS[name]


def draw_changes(scenario: Scenario, seed: int, valuation: np.datetime64) -> Changes:
    """They begin one to four years before the valuation date.

    They have a stream of their own, so books that differ in these alone have the same accidents.
    """
    rng = np.random.default_rng([seed, 1])
    start = valuation - np.timedelta64(rng.integers(365, 4 * 365), "D")
    end = start + np.timedelta64(rng.integers(3 * 365, 12 * 365), "D")
    inflation, speed, strength = rng.standard_normal(3)
    return Changes(
        start,
        end,
        inflation * scenario.inflation_change,
        np.exp(speed * scenario.speed_change),
        np.exp(strength * scenario.strength_change),
    )
