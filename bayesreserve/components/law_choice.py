"""Which discrete law suits a delay or a count: each candidate's BIC, with censoring."""

from itertools import product
from typing import get_args

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import minimize

from bayesreserve.arrays import Floats
from bayesreserve.families.counts import CountLaw, Family, at_least
from bayesreserve.spec import Spec

MASSES = (0, 1, 2, 3, 4, 6, 12)


class LawChoice(Spec):
    """What is left out is chosen by BIC."""

    family: Family | None = None
    masses: int | None = Field(None, ge=0, le=36)

    def compare(self, exact: Floats, beyond: Floats, reach: int = 0) -> pd.DataFrame:
        """A row for each family at its best number of masses, and the one `chosen`.

        `exact` counts the spells of each length, and `beyond` those known to be at least so long.
        The law must also allow `reach`.
        """
        trials = max(int(np.flatnonzero(exact + beyond).max()), reach) + 1
        # The family must be left something to fit.
        possible = [m for m in MASSES if exact[m:].any()] if self.masses is None else [self.masses]
        rows = [
            _score(CountLaw(family, masses, trials), exact, beyond)
            for family, masses in product(get_args(Family), possible)
        ]
        # Where the data cannot tell families apart, the geometric comes first: it cuts no tail off.
        table = pd.DataFrame(rows).round({"AIC": 1, "BIC": 1}).sort_values("BIC", kind="stable")
        table = table.drop_duplicates("family")
        return table.assign(chosen=table["family"] == (self.family or table["family"].iloc[0]))


def hazards(exact: Floats, beyond: Floats) -> Floats:
    """Kaplan and Meier's chance of each value, given none smaller."""
    return np.asarray(exact / np.maximum(at_least(exact + beyond) - beyond, 1e-300))


def _score(law: CountLaw, exact: Floats, beyond: Floats) -> dict[str, object]:
    crude = hazards(exact, beyond).clip(max=1 - 1e-9)

    def chances(point: Floats) -> Floats:
        rate, size = np.asarray(point[0]), np.asarray(np.exp(point[-1]))
        return np.asarray(law.chances(len(exact), crude[: law.masses], rate, size))

    def deviance(point: Floats) -> float:
        chance = chances(point)
        return float(-2 * (exact @ np.log(chance) + beyond @ np.log(at_least(chance))))

    free = 2 if law.family == "negative-binomial" else 1
    best = minimize(deviance, np.zeros(free), method="L-BFGS-B", bounds=[(-9, 9)] * free)
    parameters = law.masses + free + (law.family == "binomial")  # its trials come from the data
    spells = exact.sum() + beyond[1:].sum()
    gap = (np.cumprod(1 - crude) + np.cumsum(chances(best.x)) - 1)[: law.trials]
    return law._asdict() | {
        "AIC": best.fun + 2 * parameters,
        "BIC": best.fun + np.log(max(spells, 2)) * parameters,
        "largest gap": np.abs(gap).max(),
    }
