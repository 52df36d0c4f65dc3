"""One period of one claim: the paper's equations (4.2) to (4.14), compiled.

`f` holds a simulation's multipliers by level and part. `own` is their product over the factors
that a claim keeps for life, and `at` gives its levels of the three that change: state, age, band.
"""

import numpy as np
from numpy.random import Generator

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.larsen.factors import NIL, ORIGIN, STATUSES
from bayesreserve.components.larsen.parts import (
    FALL_SIZE,
    LARGE,
    PARTIAL,
    REOPENING,
    RISE,
    SIZE,
    START,
    STEADY,
)
from bayesreserve.families import pareto
from bayesreserve.jit import compiled, inlined

At = tuple[int, int, int]


@inlined
def fixed_factors(own: Floats, f: Floats, levels: Integers, claim: int) -> None:
    for part in range(len(own)):
        own[part] = f[levels[claim, ORIGIN], part]
    for factor in range(ORIGIN + 1, levels.shape[1]):
        level = levels[claim, factor]
        for part in range(len(own)):
            own[part] *= f[level, part]


@inlined
def product(f: Floats, own: Floats, part: int, at: At) -> float:
    value: float = own[part] * f[at[0], part] * f[at[1], part] * f[at[2], part]
    return value


@inlined
def chance(f: Floats, own: Floats, part: int, at: At) -> float:
    """Written so that infinite odds give one."""
    return 1 - 1 / (1 + product(f, own, part, at))


@compiled
def outcome(f: Floats, own: Floats, at: At, holds: bool, must: bool, luck: float) -> int:
    """The part that takes over from a rise or a fall, or -1. If it `must` move, given that."""
    part = RISE if holds else START
    rises = chance(f, own, part, at)
    moves = rises + (1 - rises) * (1 - chance(f, own, STEADY, at)) * holds
    luck *= moves if must else 1.0
    return part if luck < rises else PARTIAL if luck < moves else -1


@compiled
def change(
    rng: Generator,
    f: Floats,
    own: Floats,
    at: At,
    sizes: tuple[Floats, Floats, Floats],
    large: tuple[float, float],
    amount: float,
    part: int,
) -> float:
    """After the `outcome`: a fall in part or to nil, or a rise that is large or small."""
    (shape, mu, xi), (threshold, shift) = sizes, large
    if part == PARTIAL:
        if rng.random() >= chance(f, own, PARTIAL, at):
            return -amount
        scale = product(f, own, FALL_SIZE, at) / shape[FALL_SIZE]
        return float(amount * np.expm1(-rng.gamma(shape[FALL_SIZE], scale)))
    if rng.random() < chance(f, own, part + LARGE, at):
        return threshold + pareto.draw(rng, mu[int(amount > 0)] + shift, xi[int(amount > 0)])
    mean = min(product(f, own, part + SIZE, at), threshold)  # small rises cannot average more
    return float(rng.gamma(shape[part + SIZE], mean / shape[part + SIZE]))


@inlined
def closed_chances(
    f: Floats, own: Floats, holding: int, status: int, aged: int, band: int
) -> tuple[float, float]:
    """A closed claim's chance of reopening in a period, and of doing nothing at all."""
    reopens = chance(f, own, REOPENING, (holding * STATUSES, aged, band))
    at = holding * STATUSES + status, aged, band
    rises = chance(f, own, START if holding == NIL else RISE, at)
    steady = chance(f, own, STEADY, at)
    return reopens, (1 - reopens) * (1 - rises) * (1.0 if holding == NIL else steady)


@compiled
def rest(
    f: Floats, own: Floats, holding: int, status: int, band: int, age: int, span: At, luck: float
) -> tuple[int, float]:
    """The age at which the chance of having lain still falls below `luck`, and that chance.

    `span` is the first level of age, the number of such levels, and the last age to look at.
    """
    first_age, ages, last_age = span
    quiet = 1.0
    for later in range(age + 1, last_age + 1):
        quiet *= closed_chances(f, own, holding, status, first_age + min(later, ages - 1), band)[1]
        if quiet < luck:
            return later, quiet
    return last_age + 1, quiet
