"""The paid-incurred chain (Merz and Wüthrich 2010), with flat priors.

Paid grows and incurred is revised by independent lognormal link ratios, and the two meet in the
last column. Given the variances, everything is normal on the log scale and has a closed form.
"""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.aggregate.forecast import Forecast, exact_table, with_total
from bayesreserve.aggregate.ladder import extended, latest_known, nil_origins, spread
from bayesreserve.aggregate.model import ClosedFormModel
from bayesreserve.aggregate.timing import payout
from bayesreserve.data.chain_ladder import Array, Mask, column_sums, increments, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some

MOST_VARIANCE = 25.0  # of a log ultimate


class PaidIncurredChain(ClosedFormModel):
    kind: Literal["pic"] = "pic"

    needs: ClassVar[tuple[str, ...]] = ("incurred",)
    meaningless: ClassVar[tuple[str, ...]] = ("factors",)

    def estimate(self, triangle: Triangle) -> Forecast:
        grid = triangle.grid
        cells = np.stack([latest_known(triangle), latest_known(triangle, "incurred")])
        logs = np.log(np.where(cells > 0, cells, np.nan))
        steps = increments(logs)
        for side, value in enumerate(("paid", "incurred")):
            steps[side, :, 1:][~self.links_used(triangle, value)] = np.nan
        # As in the paper, the first payments count as a link in the line through the variances.
        paid_links = [column[1:] for column in _moments(steps[0])]
        incurred_links = _moments(steps[1, :, 1:])
        mean, variance, count = map(np.concatenate, zip(paid_links, incurred_links, strict=True))

        latest = grid.latest(logs)
        usable = np.isfinite(latest) & grid.future[:, -1]
        ahead = grid.future[:, 1:]
        # By side and origin, the links that take it to the ultimate.
        paths = np.stack([np.c_[ahead, 0 * ahead], np.c_[0 * ahead, ahead]]) * usable[..., None]
        if (lacking := paths.any(axis=(0, 1)) & (count == 0)).any():
            raise InputError(
                f"There is no link ratio from {some(np.tile(grid.ages[:-1], 2)[lacking])} months, "
                "as the cells there are missing, nil or negative. Use a longer grain."
            )
        latest, chance = np.nan_to_num(latest), paths @ variance

        # Both paths end at one ultimate, so the gap between the two sides informs the links.
        both = usable[0] & usable[1]
        design, gap = (paths[0] - paths[1])[both], (latest[1] - latest[0])[both]
        covariance = np.diag(ratio(variance, count))
        noise = np.diag(chance.sum(axis=0)[both])
        gain = covariance @ design.T @ np.linalg.pinv(design @ covariance @ design.T + noise)
        mean = mean + gain @ (gap - design @ mean)
        covariance = covariance - gain @ design @ covariance

        credibility = np.where(both, ratio(chance[0], chance.sum(axis=0)), usable[1])
        weights = np.stack([1 - credibility, credibility])
        loading = (weights[..., None] * paths).sum(axis=0)
        centre = (weights * latest).sum(axis=0) + loading @ mean
        joint = loading @ covariance @ loading.T + np.diag((weights**2 * chance).sum(axis=0))

        if joint.max() > MOST_VARIANCE:
            raise InputError(
                "The link ratios vary so wildly that a lognormal ultimate has no usable mean. "
                "Use a longer grain, or mack."
            )
        paid, developed = grid.latest(cells[0]), usable[0] | usable[1]
        shares = payout(triangle) * developed[:, None]
        owed, ultimate = shares.sum(axis=1), np.exp(centre + np.diag(joint) / 2)
        errors = np.outer(owed * ultimate, owed * ultimate) * np.expm1(joint)
        reserve = owed * (ultimate - paid)
        error = np.sqrt(np.maximum(np.r_[np.diag(errors), errors.sum()], 0))
        sizes, directions = np.linalg.eigh(joint)
        root = directions * np.sqrt(np.maximum(sizes, 0))

        def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
            drawn = np.exp(centre + rng.normal(size=(len(numbers), grid.origins)) @ root.T)
            return np.asarray((drawn - paid)[..., None] * shares)

        table = with_total(
            triangle,
            ultimate=paid + reserve,
            reserve=reserve,
            standard_error=error,
            weight_on_incurred=np.r_[np.where(developed, credibility, np.nan), np.nan],
        )
        return Forecast(
            simulate=simulate,
            columns=shares.shape[1],
            exact=exact_table(triangle, reserve, error),
            tables={"Ultimates": table},
            findings=[*nil_origins(triangle, ~developed), *_findings(triangle, cells)],
        )


def _moments(steps: Array) -> tuple[Array, Array, Array]:
    """The mean, variance and number of the log link ratios in each column."""
    used: Mask = np.isfinite(steps)
    count = used.sum(axis=0).astype(float)
    mean = ratio(column_sums(steps, used), count)
    return mean, extended(spread(steps - mean, used), "log-linear") ** 2, count


def _findings(triangle: Triangle, cells: Array) -> Iterator[Finding]:
    paid, incurred = np.nansum(cells[..., -1], axis=1)
    if abs(incurred - paid) > 0.02 * abs(incurred):
        yield Finding(
            "unsettled",
            "warning",
            f"In the last column paid is {paid:,.0f} and incurred {incurred:,.0f}, where the "
            "method takes them as equal and reserves nothing more. Prefer munich.",
        )
    if (odd := (cells <= 0).any(axis=(0, 2)) & (cells > 0).any(axis=(0, 2))).any():
        yield Finding(
            "no-link-ratio",
            "warning",
            f"Amounts of zero or less, in {some(triangle.origins[odd])}, have no logarithm and are "
            "left out. Compare the result with munich.",
        )
