"""A linear predictor as a sum of curves, one for each measure.

A curve is straight between its knots and flat beyond them. A design holds, for every `knot`, its
`measure`, its `place`, and in `basis` what each `term` adds there. So the same table gives the
rows of a regression and the predictor of a simulated claim.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import block_diag

from bayesreserve.arrays import Floats, Integers
from bayesreserve.jit import compiled, inlined
from bayesreserve.ledger.covariates import level_basis

CLIP = 0.002  # of the rows at each end, beyond which a curve is flat
OPERATIONAL_KNOTS = np.r_[0, 0.02, 0.05, np.arange(1, 10) / 10, 0.95, 0.975, 0.99, 0.995, 0.999]


class Curve(NamedTuple):
    """`scales` name the prior of each term's deviation."""

    knots: Floats
    basis: Floats
    terms: list[str]
    scales: list[str]


def line(name: str, low: float, high: float, scale: str) -> Curve:
    """Its coefficient is the slope."""
    knots = np.array([low, high])
    return Curve(knots, knots[:, None], [name], [scale])


def bent(name: str, knots: Floats, scale: str) -> Curve:
    """A line that rises by four over the knots, and a random walk from each knot to the next."""
    slope = 4 * (knots - knots[0]) / np.ptp(knots) if len(knots) > 2 else np.arange(2.0)
    steps = np.tri(len(knots))[:, 1:] if len(knots) > 2 else np.zeros((2, 0))
    terms = [name, *(f"{name}, step {number + 1}" for number in range(steps.shape[1]))]
    return Curve(knots, np.c_[slope, steps], terms, ["slope_sd"] + [scale] * steps.shape[1])


def extended(curve: Curve, by: float) -> Curve:
    """A `bent` curve whose line goes on for so far beyond its last knot."""
    knots, last = curve.knots, curve.basis[-1].copy()
    last[0] *= 1 + by / np.ptp(knots)
    return curve._replace(knots=np.r_[knots, knots[-1] + by], basis=np.vstack([curve.basis, last]))


def in_operational_time(name: str) -> Curve:
    """With a term in log(1 - t), since the last few claims may cost a power of their rarity."""
    curve = bent(name, OPERATIONAL_KNOTS, "operational_sd")
    tail = -np.log1p(-OPERATIONAL_KNOTS)
    return Curve(
        curve.knots,
        np.c_[curve.basis, tail],
        [*curve.terms, f"{name}, tail"],
        [*curve.scales, "slope_sd"],
    )


def knots_of(values: Floats, most: int) -> Floats:
    """The values that lie nearest to an even grid over all but the extremes."""
    seen = np.unique(values)
    if len(seen) <= 2:
        return seen
    low, high = np.quantile(values, [CLIP, 1 - CLIP])
    grid = np.linspace(low, high, most)
    return np.unique(seen[np.abs(np.subtract.outer(grid, seen)).argmin(axis=1)])


def by_level(name: str, levels: Sequence[str], values: Floats) -> Curve:
    """The levels are numbered from 0. A rare one is -1, and gets their average."""
    terms = [f"{name} = {level}" for level in levels]
    seen = np.bincount(values[values >= 0].astype(int), minlength=len(levels))
    basis = np.vstack([np.zeros(len(levels)), level_basis(levels, seen)])
    return Curve(np.arange(-1.0, len(levels)), basis, terms, ["covariate_sd"] * len(levels))


def design_of(curves: Mapping[str, Curve], rows: Mapping[str, Floats]) -> xr.Dataset:
    """With a level, about which each curve is centred over these rows."""
    bases = [own.basis - _columns(own, rows[name]).mean(axis=0) for name, own in curves.items()]
    every = [Curve(np.zeros(1), np.ones((1, 1)), ["level"], [""]), *curves.values()]
    return xr.Dataset(
        {
            "measure": ("knot", np.repeat(["level", *curves], [len(own.knots) for own in every])),
            "place": ("knot", np.concatenate([own.knots for own in every])),
            "basis": (("knot", "term"), block_diag(every[0].basis, *bases)),
            "scale": ("term", np.concatenate([own.scales for own in every])),
        },
        {"term": np.concatenate([own.terms for own in every])},
    )


def table_of(rows: Mapping[str, Floats], count: int = 0) -> xr.Dataset:
    values = np.column_stack(list(rows.values())) if rows else np.zeros((count, 0))
    return xr.Dataset(
        {"measures": (("row", "column"), values)}, {"column": np.array(list(rows), dtype=str)}
    )


def matrix_of(design: xr.Dataset, rows: Mapping[str, Floats], count: int) -> NDArray[np.float32]:
    """The level's column, and those of the measures that are given. The rest are nil."""
    measure, place, basis = (design[name].to_numpy() for name in ("measure", "place", "basis"))
    matrix = np.zeros((count, basis.shape[1]), np.float32)
    matrix[:, 0] = 1
    for name in set(measure) & rows.keys():
        own = measure == name
        for term in np.flatnonzero(basis[own].any(axis=0)):
            matrix[:, term] = np.interp(rows[name], place[own], basis[own, term])
    return matrix


class Drawn:
    """A design's curves under each simulation's coefficients."""

    def __init__(self, design: xr.Dataset, coefficients: Floats) -> None:
        self._measure, self._place = design["measure"].to_numpy(), design["place"].to_numpy()
        self._values = coefficients @ design["basis"].to_numpy().T

    def add(
        self, predictor: Floats, simulation: Integers, rows: Iterable[tuple[str, Floats]]
    ) -> Floats:
        """Add the curves of those measures that the design has, in place."""
        for name, values in rows:
            if name in self._measure:
                _add_along(predictor, *self.curve(name), simulation, values)
        return predictor

    def curve(self, name: str) -> tuple[Floats, Floats]:
        """Its knots, and its values there by simulation."""
        own = self._measure == name
        return self._place[own], np.ascontiguousarray(self._values[:, own])

    def table(self, name: str, values: Floats) -> Floats:
        """One curve by simulation and value."""
        simulations = len(self._values)
        simulation, rows = (
            np.repeat(np.arange(simulations), len(values)),
            np.tile(values, simulations),
        )
        return self.add(np.zeros(len(simulation)), simulation, [(name, rows)]).reshape(
            simulations, -1
        )


def _columns(curve: Curve, values: Floats) -> Floats:
    return np.column_stack([np.interp(values, curve.knots, column) for column in curve.basis.T])


@compiled
def _add_along(
    total: Floats, knots: Floats, curve: Floats, simulation: Integers, at: Floats
) -> None:
    for row in range(len(total)):
        total[row] += along(knots, curve, simulation[row], at[row])


@inlined
def along(knots: Floats, curve: Floats, simulation: int, at: float) -> float:
    value, knot = min(max(at, knots[0]), knots[-1]), 1
    while knots[knot] < value:
        knot += 1
    share = (knots[knot] - value) / (knots[knot] - knots[knot - 1])
    return float(share * curve[simulation, knot - 1] + (1 - share) * curve[simulation, knot])
