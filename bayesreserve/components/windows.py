"""Events that are only known to lie between two dates, such as two loss runs.

A window shows whether an open claim paid and whether it closed. With hazards taken as constant
over the window, the chain first -> later -> closed gives those four outcomes in closed form.
"""

from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesreserve.components.clock import DAY
from bayesreserve.components.component import Floats
from bayesreserve.components.history import CENSORED
from bayesreserve.jit import compiled

ROUNDING = 0.15  # ages and lengths are rounded in steps of this on the log scale


def split_spells(spells: pd.DataFrame, windows: Floats, report: Floats) -> pd.DataFrame:
    """A row for each window of each spell: `claim`, `state`, `age`, `length` and `event`."""
    first = np.searchsorted(windows, spells["start"] + DAY / 100)
    number = np.searchsorted(windows, spells["stop"]) - first + 1
    spell = np.repeat(np.arange(len(spells)), number)
    step = np.arange(len(spell)) - np.repeat(np.cumsum(number) - number, number)
    rows, end = spells.iloc[spell], first[spell] + step
    start = np.maximum(windows[np.maximum(end - 1, 0)], rows["start"])
    return pd.DataFrame(
        {
            "claim": rows["claim"],
            "state": rows["state"],
            "age": _rounded(start - report[rows["claim"]], around=1.0),
            "length": _rounded(windows[end] - start, around=np.median(np.diff(windows))),
            "event": np.where(step == number[spell] - 1, rows["event"], CENSORED),
        }
    )


def _rounded(time: Any, around: Any) -> Floats:
    steps = np.round(np.log(np.maximum(time, DAY / 4) / around) / ROUNDING)
    return np.where(time > 0, around * np.exp(steps * ROUNDING), 0)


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
