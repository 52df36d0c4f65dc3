"""A table whose columns have roles."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.files.table import Table, as_text
from bayesreserve.reading.claims.sample import Sample

Columns = dict[str, str]  # from role to header, or to a sum of headers such as "Loss+Expense"
Kind = Literal["claims", "transactions", "snapshots"]
COVARIATE = "a covariate, as asked"


@dataclass(eq=False)
class Sheet:
    """The roles are filled in step by step, as the evidence decides them."""

    table: Table
    sample: Sample
    columns: Columns
    kind: Kind = "claims"
    run_date: pd.Timestamp | None = None  # of a loss run that has no column for it
    accounted: dict[str, str] = field(default_factory=dict)  # why a column needs no role
    paid_is_net: bool | None = None  # of the recoveries, where the figures show it
    is_turned: bool = False  # payments are negative, as an account shows them
    has_claim_totals: bool = False  # of today, repeated on each row
    reserve_codes: list[str] = field(default_factory=list)  # the types that are reserves
    periods: dict[str, dict[int, str]] = field(default_factory=dict)  # by role, a column a period

    def headers(self, role: str) -> list[str]:
        return [header for _, header in terms(self.table, self.columns.get(role, ""))]

    def header(self, role: str) -> str | None:
        return next(iter(self.headers(role)), None)

    @property
    def others(self) -> list[str]:
        """The columns that have no role."""
        used = {header for role in self.columns for header in self.headers(role)}
        return [header for header in self.table.headers if header not in used]

    @property
    def free(self) -> list[str]:
        """The columns that might still be given one."""
        return [header for header in self.others if header not in self.accounted]

    @property
    def further(self) -> list[str]:
        """The columns that could be covariates."""
        return [h for h in self.others if self.accounted.get(h, COVARIATE) == COVARIATE]

    def keys(self, cells: pd.DataFrame) -> pd.Series:
        """What tells one claim from another: its number, or failing that its dates."""
        roles = ["claim_id"] if "claim_id" in self.columns else ["accident_date", "report_date"]
        parts = [as_text(cells[header]) for role in roles for header in self.headers(role)]
        if not parts:
            return pd.Series("", cells.index)
        return parts[0].str.cat(parts[1:], sep="/") if parts[1:] else parts[0]

    def sample_claims(self) -> NDArray[np.int64]:
        """The sample's claims, numbered. A row that names none counts with the one above."""
        keys = self.keys(self.sample.cells)
        return np.asarray(pd.factorize(keys.mask(keys == "").ffill())[0])

    def sample_closed(self) -> NDArray[np.bool_] | None:
        """Which rows of the sample are of closed claims, if the table says."""
        sample, closed = self.sample, None
        if header := self.header("close_date"):
            closed = ~np.isnan(sample.days(header))
        if (header := self.header("status")) and (told := sample.statuses(header)) is not None:
            closed = np.where(np.isnan(told), closed is not None and closed, told == 1)
        return closed


def terms(table: Table, choice: str) -> list[tuple[int, str]]:
    """The signed headers in "A" or "A+B-C"; empty unless the table has them all."""
    if not choice:
        return []
    if header := table.header(choice):
        return [(1, header)]
    for cut in re.finditer("[-+]", choice):
        head = table.header(choice[: cut.start()])
        if head and (rest := terms(table, choice[cut.end() :])):
            return [(1, head), (-1 if cut[0] == "-" else 1, rest[0][1]), *rest[1:]]
    return []
