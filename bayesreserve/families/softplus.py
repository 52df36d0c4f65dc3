"""log(1 + exp(x)), with a gradient that is finite everywhere."""

from typing import Any

import pytensor.tensor as pt

LARGEST = 700  # exp overflows just beyond it


def softplus(x: Any) -> Any:
    """PyTensor's overflows in a branch that it does not take, and JAX's gradient is then NaN."""
    return pt.softplus(pt.clip(x, -LARGEST, LARGEST)) + pt.maximum(x - LARGEST, 0)
