"""Where a triangle's cells lie in time."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesreserve.data.chain_ladder import Array, Mask, increments, ratio
from bayesreserve.errors import InputError

MOST_PERIODS = 600


@dataclass(frozen=True)
class Grid:
    """Origins by development periods, with diagonals counted back from the valuation date.

    `age` is the months from the start of the latest origin to the valuation date: under
    `origin_months` in a part period, and over it in a book that is running off.
    """

    origins: int
    developments: int
    origin_months: int = 12
    development_months: int = 12
    age: float = 12.0

    def __post_init__(self) -> None:
        if self.origin_months % self.development_months:
            raise InputError(
                f"Development periods of {self.development_months} months do not fit into origins "
                f"of {self.origin_months}. Make the development as fine as the origins, or finer."
            )
        if max(self.shape) > MOST_PERIODS:
            raise InputError(
                f"A triangle of {self.origins:,} origins by {self.developments:,} ages is over the "
                f"limit of {MOST_PERIODS} each way. Look for a mistyped date or use a longer grain."
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.origins, self.developments

    @property
    def elapsed(self) -> NDArray[np.int64]:
        """The development periods that each origin has had; in a trapezoid, more than are shown."""
        months = math.ceil(self.age) + self.origin_months * np.arange(self.origins)[::-1]
        return np.asarray(-(-months // self.development_months))

    @property
    def ages(self) -> NDArray[np.int64]:
        """The months from an origin's start to the end of each development period, rounded up."""
        first = (math.ceil(self.age) - 1) % self.development_months + 1
        return first + self.development_months * np.arange(self.developments)

    @property
    def future(self) -> Mask:
        return np.arange(self.developments) >= self.elapsed[:, None]

    @property
    def earned(self) -> float:
        """The share of the latest origin that has passed."""
        return min(self.age / self.origin_months, 1.0)

    def latest(self, cells: Array) -> Array:
        """The last diagonal, which in a trapezoid runs on up the last column."""
        columns = np.minimum(self.elapsed, self.developments) - 1
        return cells[..., np.arange(self.origins), columns]

    def earlier(self, steps: int) -> "Grid":
        """The grid so many diagonals ago."""
        age = self.age - steps * self.development_months
        unborn = max(math.floor(-age / self.origin_months) + 1, 0)
        return replace(
            self,
            origins=self.origins - unborn,
            developments=min(self.developments, int(self.elapsed[0]) - steps),
            age=age + unborn * self.origin_months,
        )

    def even_shares(self, pattern: Array) -> Array:
        """The share of each period's amount that is due to the earned part of the latest origin.

        Accidents are taken to fall evenly. The earned part then has its share of the ultimate,
        and runs ahead of the whole origin by the gap between their average accident dates.
        """
        from scipy.interpolate import PchipInterpolator

        curve = PchipInterpolator(np.r_[0, self.ages], np.r_[0, pattern])
        lead = (self.origin_months - self.age) / 2
        ahead = self.earned * curve(np.minimum(self.ages + lead, self.ages[-1]))
        # While accidents still arrive, the whole origin's growth is no guide to the part's.
        now, whole = int(self.elapsed[-1]) - 1, self.ages >= self.origin_months
        part = np.interp(
            self.ages,
            np.r_[self.ages[now], self.ages[whole]],
            np.r_[pattern[now], ahead[whole]],
        )
        shares = ratio(increments(part), increments(pattern), self.earned)
        return np.where(self.future[-1], np.clip(shares, 0, 1), 1.0)
