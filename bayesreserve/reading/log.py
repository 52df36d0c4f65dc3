"""What a reading has to say: findings that let it go on, and faults that stop it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, Severity, some
from bayesreserve.reading.options import Options
from bayesreserve.reading.table import Table, spell

SHOWN = 20  # rows listed for each kind of fault


@dataclass(frozen=True)
class Fault:
    """One problem, on these rows of one column."""

    table: Table
    rows: NDArray[np.int64]
    header: str | None
    problem: str

    def lines(self) -> list[str]:
        lines = []
        for row in self.rows[:SHOWN]:
            where = f"{self.table.name}, row {row}"
            if self.header in self.table.cells:
                value = spell(self.table.cells.at[row, self.header])
                where += f", column {self.header!r}, value {value[:60]!r}"
            lines.append(f"{where}: {self.problem}")
        if len(self.rows) > SHOWN:
            lines.append(f"{self.table.name}: and {len(self.rows) - SHOWN:,} more rows like these.")
        return lines


@dataclass
class Log:
    """Collects as a reader goes, so that a refusal can list every fault at once.

    Whatever is dated after `valuation` goes unmentioned, as it was not yet known.
    """

    options: Options = field(default_factory=Options)
    valuation: pd.Timestamp | None = None
    findings: list[Finding] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def add(self, name: str, severity: Severity, message: str) -> None:
        if (finding := Finding(name, severity, message)) not in self.findings:
            self.findings.append(finding)

    def known(self, dates: Any) -> NDArray[np.bool_]:
        """Which of these dates are not after the valuation date. A blank is not."""
        if self.valuation is None:
            return np.ones(np.shape(dates), dtype=bool)
        return np.asarray(~(np.asarray(dates) > self.valuation.to_datetime64()))

    def about(self, name: str, severity: Severity, claims: Any, dates: Any, what: str) -> None:
        """Name the claims to which something was done, if it was known at the valuation date."""
        if len(claims) and len(named := pd.Series(claims)[self.known(dates)].unique()):
            self.add(name, severity, f"{what} ({counted(len(named), 'claim')}: {some(named)}).")

    def fault(self, table: Table, rows: Any, header: str | None, problem: str) -> None:
        """`rows` are row numbers, or a mask over the table's rows."""
        rows = np.asarray(rows)
        numbers = table.cells.index.to_numpy()[rows] if rows.dtype == bool else rows
        if len(numbers):
            self.faults.append(Fault(table, numbers, header, problem))

    def refuse(self, remedy: str = "Correct the file and try again.") -> None:
        """Raise with every fault, if there is one."""
        if self.faults:
            count = counted(sum(len(fault.rows) for fault in self.faults), "fault")
            lines = [f"  {line}" for fault in self.faults for line in fault.lines()]
            raise InputError("\n".join([f"{count} in the data:", *lines, remedy]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
