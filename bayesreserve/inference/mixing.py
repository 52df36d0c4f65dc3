"""R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Buerkner, 2021).

They are ArviZ's figures, for a thousand parameters at once where ArviZ takes them one by one.
"""

import numpy as np
from scipy import fft, special

from bayesreserve.arrays import Floats
from bayesreserve.executor import on_threads

COLUMNS = ["r_hat", "ess_bulk", "ess_tail"]
TOGETHER = 64  # parameters, whose workings then fit in the processor's cache


def mixing(draws: Floats) -> Floats:
    """`COLUMNS` for each parameter, from draws by parameter, chain and draw."""
    chunks = [draws[start : start + TOGETHER] for start in range(0, len(draws), TOGETHER)]
    return np.vstack(on_threads(_mixing, chunks))


def r_hats(draws: Floats) -> Floats:
    """The first column of `mixing` alone."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.maximum(*map(_r_hat, _scored(_split(draws)))))


def _split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _scored(split: Floats) -> tuple[Floats, Floats]:
    """The normal scores of the draws, and of their distances from the median."""
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    return _normal_scores(split), _normal_scores(folded)


@np.errstate(invalid="ignore", divide="ignore")
def _mixing(draws: Floats) -> Floats:
    draws = np.ascontiguousarray(draws, dtype=float)
    low, high = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    bulk, folded = _scored(split := _split(draws))
    tail = np.minimum(*(_effective((split <= edge).astype(float)) for edge in (low, high)))
    return np.column_stack([np.maximum(_r_hat(bulk), _r_hat(folded)), _effective(bulk), tail])


def _normal_scores(draws: Floats) -> Floats:
    size = draws[0].size
    flat = draws.reshape(len(draws), -1)
    order = np.argsort(flat, axis=1)  # several times as quick as SciPy's ranks, which sort stably
    ordered = np.take_along_axis(flat, order, axis=1)
    starts = np.ones(flat.shape, dtype=bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(starts)
    tied = np.diff(first, append=flat.size)
    by_half_rank = special.ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    in_order = np.repeat(by_half_rank[2 * (first % size) + tied + 1], tied)
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, in_order.reshape(flat.shape), axis=1)
    scores[np.isnan(ordered[:, -1])] = np.nan
    return scores.reshape(draws.shape)


def _r_hat(draws: Floats) -> Floats:
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    return np.asarray(np.sqrt(between / within + 1 - 1 / draws.shape[2]))


def _effective(draws: Floats) -> Floats:
    """Autocorrelations are summed in pairs, while those stay positive and fall (Geyer, 1992)."""
    length, size, means = draws.shape[2], draws[0].size, draws.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length)
    power = np.square(np.abs(fft.rfft(draws - means, padded))).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1

    last = max((length - 3) // 2, 0)
    pairs = correlation[:, 0 : 2 * last : 2] + correlation[:, 1 : 2 * last : 2]
    falling = np.minimum.accumulate(pairs, axis=1).clip(min=0)
    after = correlation[np.arange(len(draws)), 2 * (falling > 0).sum(axis=1)]
    time = np.maximum(2 * falling.sum(axis=1) - 1 + after.clip(min=0), 1 / np.log10(size))
    return np.asarray(np.where(variance[:, 0] == 0, size, size / time))
