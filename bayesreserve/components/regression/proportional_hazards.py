"""Cox's proportional hazards, for lifetimes that are grouped into periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesreserve.arrays import Floats
from bayesreserve.components.regression.likelihood import NODE_WEIGHTS, NODES, Likelihood

REACH = 30  # of a log hazard either way, beyond which it is as good as nil or certain


def chance_of(predictor: Floats) -> Floats:
    """That a lifetime ends in a period over which its hazard adds up to `exp(predictor)`."""
    return np.asarray(-np.expm1(-np.exp(np.clip(predictor, -REACH, REACH))))


@dataclass(frozen=True, eq=False)
class ProportionalHazards(Likelihood):
    """A row is a period at risk, and its outcome is 1 if the lifetime ends in it."""

    def log_likelihood(self, predictor: Any) -> Floats:
        log_hazard, ends = predictor + self.offset.astype(predictor.dtype), self.outcome > 0
        ending = np.log(chance_of(log_hazard[..., ends])) @ self.weight[ends]
        return np.asarray(ending - np.exp(log_hazard.clip(max=REACH)) @ (self.weight * ~ends))

    def slopes(self, predictor: Floats, variance: Floats) -> tuple[Floats, Floats]:
        log_hazard = self.offset + predictor + NODES[:, None] * np.sqrt(variance)
        hazard, chance = np.exp(log_hazard.clip(-REACH, REACH)), chance_of(log_hazard)
        pull, ends = hazard * np.exp(-hazard) / chance, self.outcome > 0
        gradient = np.where(ends, pull, -hazard)
        information = np.where(ends, pull * (hazard / chance - 1).clip(min=0), hazard)
        share = NODE_WEIGHTS / NODE_WEIGHTS.sum()
        return self.weight * (share @ gradient), self.weight * (share @ information)

    def mean(self, coefficients: Floats) -> Floats:
        return chance_of(self.predictor(coefficients))

    def _logp(self, value: Any, predictor: Any) -> Any:
        hazard = pt.exp(pt.clip(predictor, -REACH, REACH))
        return self.weight * (value * pt.log(-pt.expm1(-hazard)) - (1 - value) * hazard)

    def _random(self, predictor: Floats, rng: Any = None, size: Any = None) -> Floats:
        return np.asarray(rng.random(size) < chance_of(predictor), dtype=float)
