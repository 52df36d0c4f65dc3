"""The settings of `Larsen`, which describes them."""

from typing import Literal

from pydantic import Field

from bayesreserve.components.component import Cuts
from bayesreserve.components.larsen.factors import Factor
from bayesreserve.components.mix import Mix
from bayesreserve.components.regression.regression import Method
from bayesreserve.data.periods import Grain
from bayesreserve.spec import Spec


class LarsenSettings(Spec):
    amount: Literal["incurred", "paid"] | None = None
    grain: Grain | None = None
    settlement: Literal["joint", "independent", "none"] = "joint"
    factors: tuple[Factor, ...] = ("trend", "origin", "delay", "age", "band")
    covariates: tuple[str, ...] | None = None
    threshold: float | None = Field(None, ge=0.01)
    excess_by_age: bool = False
    price_shocks: bool = False
    bands: Cuts | None = None
    years: int | None = Field(None, ge=1, le=100)
    mix: Mix = Mix()
    posterior: Method = "laplace"
