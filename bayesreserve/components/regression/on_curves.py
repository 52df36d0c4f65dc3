"""A regression whose predictor is a sum of `curves`.

Its dataset is a design, and for every `row` its `outcome`, `offset`, `measures` and perhaps a
`weight`. Its `law` is `hazard`, `chance` or `amount`.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesreserve.components.regression.curves import matrix_of
from bayesreserve.components.regression.likelihood import Likelihood
from bayesreserve.components.regression.proportional_hazards import ProportionalHazards
from bayesreserve.components.regression.regression import Regression
from bayesreserve.inference.laplace import expand, freedom

UNITS = {"hazard": "log hazard", "chance": "log odds", "amount": "log amount"}
LEAST_VARIATION = 0.01**2  # a squared coefficient of variation, for amounts fixed by a tariff


class OnCurves(Regression):
    """A subclass gives the `scales`."""

    @property
    def law(self) -> str:
        return str(self.data.attrs["law"])

    @property
    def unit(self) -> str:
        return UNITS[self.law]

    def make_likelihood(self) -> Likelihood:
        block, outcome = self.data, self.data["outcome"].to_numpy()
        rows = dict(zip(block["column"].to_numpy(), block["measures"].to_numpy().T, strict=True))
        return (ProportionalHazards if self.law == "hazard" else Likelihood)(
            matrix=matrix_of(block, rows, len(outcome)),
            terms=block["term"].to_numpy(),
            scale=block["scale"].to_numpy(),
            outcome=outcome,
            offset=block.attrs["level"] + block["offset"].to_numpy(),
            weight=block["weight"].to_numpy() if "weight" in block else np.ones(len(outcome)),
            shape=block["shape"].to_numpy() if "shape" in block else None,
        )

    def with_variation(self, power: float, *, of_ratio: bool = False) -> xr.Dataset:
        """Its dataset, with each row's gamma shape fixed from a first fit, which is the `start`.

        The variance is `variation` x mean^2 x (mean / `unit`)^(power - 2), where the mean is that
        of the ratio to the offset if `of_ratio`. `variation` is Pearson's estimate, and is as
        precise as a gamma of shape `evidence`.
        """
        block, model, sd = self.data, self.likelihood, self.typical_sd()
        weight, count = model.weight, model.weight.sum()
        base = block["offset"].to_numpy() * of_ratio
        shape, centre = np.ones(len(weight)), None
        for _ in range(4):
            first = expand(replace(model, shape=shape), sd, centre)
            centre, log_mean = first.centre, model.offset + model.matrix @ first.centre
            unit = float(np.mean(log_mean - base))
            stretch = np.exp((power - 2) * (log_mean - base - unit))
            squares = (model.outcome / np.exp(log_mean) - 1) ** 2 / stretch
            spare = max(count - freedom(first, sd), count / 3)
            variation = max(weight @ squares / spare, LEAST_VARIATION)
            shape = 1 / (variation * stretch)
        scatter = weight @ (squares - weight @ squares / count) ** 2 / count
        evidence = count * min(variation**2 / max(scatter, 1e-300), 0.5)
        return block.assign(shape=("row", shape), start=("term", first.centre)).assign_attrs(
            power=power, unit=unit, variation=variation, evidence=evidence, of_ratio=int(of_ratio)
        )
