"""What the caller said about a triangle, besides the options that can be saved."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Request:
    """`cumulative` is None where the caller did not say, which only a list of payments allows."""

    cumulative: bool | None
    value: str | None = None
    valuation: pd.Timestamp | None = None
    roles: frozenset[str] = frozenset()  # whose columns were named now, not in saved settings
