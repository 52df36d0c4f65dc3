"""What the components have in common."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from bayesreserve.families.prior import Prior

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Priors = Mapping[str, Prior]

# Posterior draws by parameter; the first axis of each runs over the draws.
Draws = Mapping[str, Floats]


def _rising(cuts: tuple[float, ...]) -> tuple[float, ...]:
    if len(cuts) > 100 or np.any(np.diff([0, *cuts]) <= 0):
        raise ValueError("give up to 100 rising numbers, all above nil")
    return cuts


Cuts = Annotated[tuple[float, ...], AfterValidator(_rising)]


def within(name: str, named: Mapping[str, Any]) -> dict[str, Any]:
    """One component's priors or draws, without its name in front."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): named[key] for key in named if key.startswith(prefix)}


def under(name: str, named: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{name}.{key}": value for key, value in named.items()}


def distinct_rows(*columns: Any) -> tuple[Integers, Integers]:
    """Group rows that are equal in every column: each group's first row, and each row's group."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    first = code[:0]
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        _, first, code = np.unique(code * len(values) + own, return_index=True, return_inverse=True)
    return first, code
