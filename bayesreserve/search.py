"""Where many values fall among sorted edges, and the weighted draws that this gives."""

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.jit import compiled


def places(edges: Floats, values: Floats, row: Integers | None = None) -> Integers:
    """How many edges each value reaches. With a table of edges, each value has its own `row`."""
    width = edges.shape[-1]
    first = np.zeros(len(values), dtype=np.int64) if row is None else row * width
    return _bisect(np.ravel(edges).astype(float), np.array(values, dtype=float), first, width)


def choose(weights: Floats, row: Integers, rng: np.random.Generator) -> Integers:
    """For each entry of `row`, a column drawn in proportion to that row of `weights`."""
    running = np.cumsum(weights, axis=1)
    return places(running[:, :-1], running[row, -1] * rng.random(len(row)), row)


@compiled
def without_replacement(rng: np.random.Generator, size: Integers, number: Integers) -> Integers:
    """For each row of `number`, so many different items from each group, as places among all."""
    items, drawn, taken = np.arange(size.sum()), np.zeros(number.sum(), np.int64), 0
    for row in number:
        end = 0
        for group in range(len(size)):
            start, end = end, end + size[group]
            for place in range(start, start + row[group]):  # Fisher and Yates, stopped early
                other = place + int(rng.random() * (end - place))
                items[place], items[other] = items[other], items[place]
                drawn[taken], taken = items[place], taken + 1
    return drawn


@compiled
def _bisect(edges: Floats, values: Floats, first: Integers, width: int) -> Integers:
    """All the searches take each step together, which is five times as fast as `searchsorted`."""
    place, left = first.copy(), width + 1
    while left > 1:
        half = left // 2
        for one in range(len(values)):
            # Unsigned, an index is not checked for counting from the end.
            place[one] += half * (edges[np.uint64(place[one] + half - 1)] <= values[one])
        left -= half
    return place - first
