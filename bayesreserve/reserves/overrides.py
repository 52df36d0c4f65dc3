"""An actuary's own figure for what a claim has still to pay."""

import os
import zlib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayesreserve.data.chain_ladder import Array
from bayesreserve.reserves.covers import Amount
from bayesreserve.spec import Spec

MOST_VARIATION = 5  # beyond it, a handful of simulations would make up the whole reserve


class Override(Spec):
    """The `reserve` is in the money in which it will be paid, before policy terms and treaties."""

    reserve: Amount
    sd: Amount = 0.0
    reason: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sd > MOST_VARIATION * self.reserve:
            raise ValueError(f"the sd cannot be over {MOST_VARIATION} times the reserve")
        return self

    def draw(self, claim_id: str, count: int, seed: int) -> Array:
        """Gamma outcomes whose mean is the reserve. Its own stream changes no other figure."""
        if not self.sd:
            return np.full(count, self.reserve)
        rng = np.random.default_rng([seed, zlib.crc32(claim_id.encode())])
        drawn = rng.standard_gamma((self.reserve / self.sd) ** 2, count)
        return np.asarray(drawn * self.reserve / drawn.mean())


def as_overrides(given: Any) -> Any:
    """From a file, a table like it, or by claim number an amount or a table of settings."""
    from bayesreserve.reading.overrides import read_overrides

    if isinstance(given, str | os.PathLike | pd.DataFrame):
        return read_overrides(given).to_dict("index")
    if not isinstance(given, Mapping | pd.Series):
        return given
    return {
        str(claim): own if isinstance(own, Mapping | Override) else {"reserve": own}
        for claim, own in given.items()
    }
