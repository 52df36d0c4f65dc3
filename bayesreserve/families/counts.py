"""Laws on 0, 1, 2, ...: point masses, then a geometric, Poisson, negative binomial or binomial.

This is equation (14) of Pigeon, Antonio and Denuit (2014). The four families are Panjer's class,
so each is defined by the ratio of one chance to the one before. `xp` is NumPy or `pytensor.tensor`,
which lets the likelihood and the projection share one formula.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesreserve.jit import compiled

Family = Literal["geometric", "poisson", "negative-binomial", "binomial"]
FLOOR = 1e-140  # no value is impossible, and the product of two chances does not underflow


class CountLaw(NamedTuple):
    """`masses` values have a chance of their own. `trials` is the binomial's largest value."""

    family: Family
    masses: int
    trials: int

    def chances(self, length: int, hazard: Any, rate: Any, size: Any, xp: Any = np) -> Any:
        """The chances of the first `length` values, which are the last axis, scaled to sum to one.

        `hazard` is the chance of each point mass given none before. `rate` is the log of the
        Poisson's mean, or the log odds of the others. Only the negative binomial has a `size`.
        """
        value = np.maximum(np.arange(self.masses, length), 1.0)
        rate = rate[..., None]
        if self.family == "poisson":
            log_ratio = rate - np.log(value)
        elif self.family == "binomial":
            log_ratio = rate + np.log(np.maximum(self.trials + 1 - value, FLOOR) / value)
        else:
            growth = (size[..., None] - 1) / value if self.family != "geometric" else 0 * value
            log_ratio = xp.log1p(growth) - xp.log1p(xp.exp(-rate))
        log_weight = xp.cumsum(log_ratio, axis=-1)
        weight = xp.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
        chance = weight / weight.sum(axis=-1, keepdims=True)
        if self.masses:
            left = xp.exp(xp.log1p(-hazard) @ np.tri(self.masses + 1, self.masses, -1).T)
            chance = xp.concatenate([hazard * left[..., :-1], chance * left[..., -1:]], axis=-1)
        return chance + FLOOR


def at_least(chance: Any, xp: Any = np) -> Any:
    """The chance of each value or a larger one."""
    return xp.cumsum(chance[..., ::-1], axis=-1)[..., ::-1]


@compiled
def draw(rng: np.random.Generator, survival: NDArray[np.float64], least: int) -> int:
    """A value that is `least` or more, from the table that `at_least` gives."""
    level, low, high = survival[least] * (1 - rng.random()), least, len(survival)
    step = 1
    while low + step < high and survival[low + step] >= level:  # most values are near the least
        low, step = low + step, 2 * step
    high = min(low + step, high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if survival[middle] >= level else (low, middle)
    return low
