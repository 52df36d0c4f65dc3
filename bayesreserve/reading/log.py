"""The log of a reading of claims or triangles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.files.header import Recognise
from bayesreserve.files.log import FileLog, counted
from bayesreserve.findings import Severity, some
from bayesreserve.reading.options import Options
from bayesreserve.reading.vocabulary import role_of


@dataclass
class Log(FileLog):
    """Whatever is dated after `valuation` goes unmentioned, as it was not yet known."""

    options: Options = field(default_factory=Options)
    recognise: Recognise = field(default=role_of, kw_only=True)
    valuation: pd.Timestamp | None = field(default=None, kw_only=True)

    def known(self, dates: Any) -> NDArray[np.bool_]:
        """Which of these dates are not after the valuation date. A blank is not."""
        if self.valuation is None:
            return np.ones(np.shape(dates), dtype=bool)
        return np.asarray(~(np.asarray(dates) > self.valuation.to_datetime64()))

    def about(self, name: str, severity: Severity, claims: Any, dates: Any, what: str) -> None:
        """Name the claims to which something was done, if it was known at the valuation date."""
        if len(claims) and len(named := pd.Series(claims)[self.known(dates)].unique()):
            self.add(name, severity, f"{what} ({counted(len(named), 'claim')}: {some(named)}).")
