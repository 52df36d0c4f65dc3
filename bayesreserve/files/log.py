"""What a reading has to say: findings that let it go on, and faults that stop it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.files.dialect import Dialect
from bayesreserve.files.table import Recognise, Table, spell
from bayesreserve.findings import Finding, Severity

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
class FileLog:
    """Collects as a reader goes, so that a refusal can list every fault at once.

    `recognise` knows the caller's headers, by which a table is found under its titles.
    """

    options: Dialect = field(default_factory=Dialect)
    recognise: Recognise = field(default=lambda header: None, kw_only=True)
    findings: list[Finding] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def add(self, name: str, severity: Severity, message: str) -> None:
        if (finding := Finding(name, severity, message)) not in self.findings:
            self.findings.append(finding)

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
