"""The multivariate skew normal of Pigeon, Antonio and Denuit (2014), Definition 1.

X = mu + L Z, where L is the Cholesky factor of `scale` and each Z is a standard skew normal with
its own `shape`. With all shapes nil it is the multivariate normal. Since L is triangular, the law
changes when the elements are reordered, and only a leading block has a marginal law, and leaves a
conditional one, of the same family.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from scipy.special import log_ndtr

from bayesreserve.arrays import Floats
from bayesreserve.jit import compiled

Mask = NDArray[np.bool_]

UNDERFLOW = -30.0  # below this, the log of the normal distribution function is taken as -x^2 / 2
BLOCK = 32


class SkewNormal(NamedTuple):
    """The law in NumPy. Leading axes broadcast."""

    mu: Floats
    scale: Floats
    shape: Floats

    def select(self, elements: Any) -> "SkewNormal":
        """The paper's law for a claim that has these elements, in this order."""
        scale = self.scale[..., elements, :][..., elements]
        return SkewNormal(self.mu[..., elements], scale, self.shape[..., elements])

    def given(self, leading: Floats) -> "SkewNormal":
        """The law of the other elements, given the first few (Proposition 2)."""
        known, root = leading.shape[-1], np.linalg.cholesky(self.scale)
        slope = root[..., known:, :known] @ np.linalg.inv(root[..., :known, :known])
        shift = (slope @ (leading - self.mu[..., :known])[..., None])[..., 0]
        rest = root[..., known:, known:]
        return SkewNormal(self.mu[..., known:] + shift, rest @ rest.mT, self.shape[..., known:])

    def log_density(self, rows: Floats) -> Floats:
        """The paper's equation (6). The rows become the last axis."""
        root = np.linalg.cholesky(self.scale)
        standard = np.linalg.solve(root, rows.T - self.mu[..., None])
        terms = log_ndtr(self.shape[..., None] * standard) - (standard**2 + np.log(np.pi / 2)) / 2
        return np.asarray(terms.sum(axis=-2) - np.linalg.slogdet(root)[1][..., None])

    def mean(self) -> Floats:
        lean = np.linalg.cholesky(self.scale) @ standard_mean(self.shape)[..., None]
        return np.asarray(self.mu + lean[..., 0])

    def mean_of_exp(self, weights: Floats) -> Floats:
        """E exp(weights @ X): the moment generating function, the paper's equation (16)."""
        loading = weights @ np.linalg.cholesky(self.scale)
        skew = np.log(2) + log_ndtr(loading * self.shape / np.hypot(1, self.shape))
        return np.asarray(np.exp(self.mu @ weights + (loading**2 / 2 + skew).sum(axis=-1)))

    def draw(self, rng: np.random.Generator, size: tuple[int, ...] = ()) -> Floats:
        folded, plain = rng.standard_normal((2, *size, self.shape.shape[-1]))
        standard = (self.shape * np.abs(folded) + plain) / np.hypot(1, self.shape)
        return np.asarray(self.mu + (np.linalg.cholesky(self.scale) @ standard[..., None])[..., 0])


def MvSkewNormal(
    name: str, mu: Any, scale: Any, shape: Any, present: Mask, count: Any = 1, **options: Any
) -> Any:
    """Add a variable with the rows and columns of `present` to the current PyMC model.

    Each row has the law of `SkewNormal.select` for the elements that are present in it. The other
    elements are ignored, and are drawn as nil. A row stands for `count` equal ones.
    """
    patterns, pattern = np.unique(present, axis=0, return_inverse=True)

    def logp(value: Any, mu: Any, scale: Any, shape: Any) -> Any:
        law = _without_batch(mu, 1), _without_batch(scale, 2), _without_batch(shape, 1)
        return count * _log_density(value, *law, patterns, pattern)

    def random(mu: Floats, scale: Floats, shape: Floats, rng: Any = None, size: Any = None) -> Any:
        law = SkewNormal(mu.ravel(), scale.reshape(scale.shape[-2:]), shape.ravel())
        drawn = np.zeros(present.shape)
        for number, elements in enumerate(patterns):
            rows = np.flatnonzero(pattern == number)
            drawn[np.ix_(rows, elements)] = law.select(elements).draw(rng, rows.shape)
        return drawn

    options |= {"logp": logp, "random": random, "signature": "(m),(m,m),(m)->(m)"}
    return pm.CustomDist(name, mu, scale, shape, shape=present.shape, **options)


def standard_mean(shape: Any) -> Any:
    """The mean of a standard skew normal. Its variance is one less the square of this."""
    return math.sqrt(2 / math.pi) * shape / (1 + shape**2) ** 0.5


@compiled
def draw_standard(rng: np.random.Generator, shape: float) -> float:
    return (shape * abs(rng.standard_normal()) + rng.standard_normal()) / math.sqrt(1 + shape**2)


@compiled
def log_height(standard: float, shape: float) -> float:
    """The log of a standard skew normal's density over its bound, twice the normal's peak."""
    skewed = shape * standard
    bounded = max(skewed, UNDERFLOW)
    tilt = math.log(math.erfc(-bounded / math.sqrt(2)) / 2) + (bounded**2 - skewed**2) / 2
    return tilt - standard**2 / 2


def _log_density(
    value: Any, mu: Any, scale: Any, shape: Any, patterns: Mask, pattern: NDArray[np.int64]
) -> Any:
    """By row. An absent element is given a unit scale, apart from the rest, and then left out."""
    width = patterns.shape[1]
    both = patterns[:, :, None] & patterns[:, None, :]
    root = pt.linalg.cholesky(scale * both + np.eye(width) * ~both)
    inverse = pt.linalg.solve_triangular(root, np.eye(width), lower=True, b_ndim=2)

    # Only the elements that are present cost time: in blocks that share a row of one inverse.
    row, element = np.nonzero(patterns[pattern])
    blocks, real = _blocks(pattern[row] * width + element)
    row, element = row[blocks], element[blocks[:, 0]]
    weights = inverse[pattern[row[:, 0]], element]
    standard = (value[row] @ weights[..., None])[..., 0] - (weights @ mu)[:, None]
    skewed = shape[element, None] * standard
    bounded = pt.maximum(skewed, UNDERFLOW)
    # The product keeps XLA from fusing erfc with the log, which it would then not vectorise.
    tilt = pt.log(pt.erfc(-bounded / math.sqrt(2)) @ np.eye(BLOCK)) + (bounded**2 - skewed**2) / 2
    stretch = pt.log(weights[np.arange(len(element)), element] / math.sqrt(2 * math.pi))
    terms = real * (tilt - standard**2 / 2 + stretch[:, None])
    return pt.zeros(len(pattern))[row.ravel()].inc(terms.ravel())


def _blocks(group: NDArray[np.int64]) -> tuple[NDArray[np.int64], Mask]:
    """Positions in blocks of one group each, and which of them are not repeats to fill a block."""
    members = [np.flatnonzero(group == number) for number in np.unique(group)]
    packed = np.concatenate([np.resize(own, -(-len(own) // BLOCK) * BLOCK) for own in members])
    real = np.isin(np.arange(len(packed)), np.unique(packed, return_index=True)[1])
    return packed.reshape(-1, BLOCK), real.reshape(-1, BLOCK)


def _without_batch(parameter: Any, ndim: int) -> Any:
    """PyMC pads a parameter with an axis for the rows."""
    return parameter[(0,) * (parameter.ndim - ndim)]
