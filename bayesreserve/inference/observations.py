"""A component's observations one by one, as leave-one-out cross-validation needs them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError

if TYPE_CHECKING:
    import pymc as pm


class Observations(NamedTuple):
    """`values` tell whether two fits saw the same thing. `log_density` is by draw and column.

    Observations that are alike to the model share a `column`, so its figure is worked out once and
    counted for each. In a sample, each observation stands for `weight` of the whole.
    """

    values: Floats
    log_density: Floats
    column: NDArray[np.int64] | slice = slice(None)
    weight: float = 1.0


def as_observed(model: "pm.Model", draws: Mapping[str, Floats], component: str) -> Observations:
    """The rows of a sub-model's observed variables, as they stand in the PyMC model."""
    from bayesreserve.inference import replay

    if component in (replay.dotted(term).partition(".")[0] for term in model.potentials):
        raise InputError(
            f"{component} is fitted to sums, so no one observation can be left out. Compare the "
            "models by a back-test."
        )
    owners = [replay.dotted(rv).partition(".")[0] for rv in model.observed_RVs]
    own = [rv for rv, owner in zip(model.observed_RVs, owners, strict=True) if owner == component]
    if len(set(owners)) == 1 and not component:
        own = model.observed_RVs
    if not own:
        raise InputError(
            f"Name the component to compare: one of {', '.join(dict.fromkeys(owners))}."
        )
    terms = replay.log_likelihood(model, own, draws).values()
    return Observations(
        np.concatenate([replay.observed(model, rv).ravel() for rv in own]),
        np.hstack([term.reshape(len(term), -1) for term in terms]),
    )
