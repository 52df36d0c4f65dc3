"""Partial pooling that NUTS samples well with ten claims or a million.

A centred hierarchy is a funnel when data are thin and a non-centred one when they are rich, and
one portfolio has both. Here each direction of a Gaussian effect is scaled by its approximate
posterior deviation given the pooling scale, which moves smoothly from one form to the other.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesreserve.arrays import Floats


class Effect(NamedTuple):
    """`basis @ (sd * standard normals)`, kept clear of the columns of `orthogonal_to`.

    Those columns belong to other terms: the intercept unless more are given.
    """

    basis: Floats
    sd: Any
    orthogonal_to: Floats | None = None


def random_walk(steps: int) -> Floats:
    """The basis of a walk through that many values."""
    return np.tri(steps)[:, 1:]


def indicators(level: Any) -> Floats:
    """The basis of exchangeable effects: a column for each level."""
    return np.asarray(np.equal.outer(level, np.unique(level)), dtype=float)


def pooled(name: str, effects: Sequence[Effect], information: Floats, rival: Any = None) -> Any:
    """The sum of the effects on each row, for rows with roughly this Fisher information.

    A `rival` is another term that the effects could imitate, by row and less a rough estimate of
    it. They then give way to it as far as the data require. That leaves the prior alone, and spares
    NUTS a long, thin ridge.
    """
    directions = [_directions(effect, information) for effect in effects]
    if not any(len(precision) for _, precision in directions):
        return pt.zeros(len(information))
    bases, precisions = zip(*directions, strict=True)
    basis, precision = np.hstack(bases), np.concatenate(precisions)
    term = np.repeat(np.arange(len(effects)), [len(own) for own in precisions])
    sd = by_group([effect.sd for effect in effects], term)
    stretch = pt.sqrt(1 + precision * sd**2)
    shift = 0 if rival is None else pt.dot(basis.T * information, rival) * sd / stretch
    raw = pm.Normal(f"{name}_raw", shift, stretch, shape=len(precision))
    return pt.dot(basis, (raw - shift) * sd / stretch)


def by_group(scales: Sequence[Any], group: Any) -> Any:
    """Each entry's scale. PyTensor would unroll `stack(scales)[group]` into a node for each."""
    member = np.eye(len(scales))[:, group]
    return sum(scale * own for scale, own in zip(scales, member, strict=True))


def _directions(effect: Effect, information: Floats) -> tuple[Floats, Floats]:
    """Rotate the basis, which leaves the prior alone, to make the data's precision diagonal."""
    basis = effect.basis
    others = np.ones((len(basis), 1)) if effect.orthogonal_to is None else effect.orthogonal_to
    root = np.sqrt(information + 1e-3)[:, None]
    basis = basis - others @ np.linalg.lstsq(root * others, root * basis)[0]
    precision, rotation = np.linalg.eigh((root * basis).T @ (root * basis))
    basis = basis @ rotation
    real = np.abs(basis).max(axis=0, initial=0) > 1e-5
    return basis[:, real], precision[real].clip(min=0)
