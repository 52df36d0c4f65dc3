"""A model's priors, draws and statistics, each under the name of its sub-model."""

from collections.abc import Mapping
from typing import Annotated, Any

import xarray as xr
from pydantic import BeforeValidator

from bayesreserve.arrays import Floats
from bayesreserve.families.prior import Prior

Priors = Mapping[str, Prior]
Statistics = Mapping[str, xr.Dataset]
# Posterior draws by parameter; the first axis of each runs over the draws.
Draws = Mapping[str, Floats]


def within(name: str, named: Mapping[str, Any]) -> dict[str, Any]:
    """One component's priors or draws, without its name in front."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): named[key] for key in named if key.startswith(prefix)}


def under(name: str, named: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{name}.{key}": value for key, value in named.items()}


def with_dots(named: Any) -> Any:
    """The posterior's `severity::sigma` is the prior `severity.sigma`."""
    if not isinstance(named, Mapping):
        return named
    return {str(name).replace("::", "."): value for name, value in named.items()}


# A user's priors, which go by either spelling.
Overrides = Annotated[dict[str, Prior], BeforeValidator(with_dots)]
