"""The settings of `Taylor`, which describes them."""

from typing import Literal

from pydantic import Field

from bayesreserve.components.regression.regression import Method
from bayesreserve.data.periods import Grain
from bayesreserve.spec import Spec

TimeCovariate = Literal["operational_time", "inflation", "delay", "development", "accident"]


class Powers(Spec):
    """The power of its mean that an amount's variance grows as. The defaults are the paper's."""

    size: float = Field(2.2, ge=1, le=3)
    unestimated: float = Field(2.1, ge=1, le=3)
    ratio: float = Field(1.85, ge=1, le=3)
    unified: float = Field(2.0, ge=1, le=3)


class TaylorSettings(Spec):
    sizes: Literal["paids", "incurreds", "unified"] = "paids"
    finalisation: Literal["hazards", "aggregate"] = "hazards"
    basis: Literal["ultimate", "outstanding"] | None = None
    part_paid: float = Field(0.5, ge=0)
    ratio_by_size: bool = False
    hazard_by_wait: bool = False
    cap_wait: bool = False
    timing: Literal["spread", "finalisation"] = "spread"
    grain: Grain = "quarter"
    time_covariates: tuple[TimeCovariate, ...] = Field(
        ("operational_time", "inflation", "delay"), min_length=1
    )
    covariates: tuple[str, ...] | None = None
    variance_power: Powers = Powers()
    persistence: float = Field(0.8, ge=0, le=1)
    cap: float = Field(3, ge=1)
    record_seed: int = Field(0, ge=0)
    rows: int = Field(50_000, ge=500)
    posterior: Method = "laplace"
