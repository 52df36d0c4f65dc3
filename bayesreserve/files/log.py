"""What a reading has to say: findings that let it go on, and faults that stop it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.files.dialect import Dialect
from bayesreserve.files.header import Recognise
from bayesreserve.files.table import Table, spell
from bayesreserve.findings import Finding, Severity

SHOWN = 5  # rows named for each cause


@dataclass(frozen=True)
class Fault:
    """One problem, on these rows of one column."""

    table: Table
    rows: NDArray[np.int64]
    header: str | None
    problem: str

    def value(self, row: int) -> str | None:
        cells = self.table.cells
        return spell(cells.at[row, self.header])[:60] if self.header in cells else None


def describe(faults: list[Fault]) -> list[str]:
    """A line for each cause: its first row in full, then a few more and the count."""
    causes: dict[tuple[str | None, str], list[Fault]] = {}
    for fault in faults:
        causes.setdefault((fault.header, fault.problem), []).append(fault)
    lines = []
    for (header, problem), alike in causes.items():
        (first, row), *others = [(f, row) for f in alike for row in f.rows[:SHOWN]][:SHOWN]
        where = f"{first.table.name}, row {row}"
        if first.value(row) is not None:
            where += f", column {header!r}, value {first.value(row)!r}"
        more = [
            (f"{fault.table.name}, " if fault.table is not first.table else "")
            + f"row {row}"
            + (f" ({fault.value(row)!r})" if fault.value(row) else "")
            for fault, row in others
        ]
        count = sum(len(fault.rows) for fault in alike)
        rest = f" Also {', '.join(more)}: {count:,} rows in all." if more else ""
        lines.append(f"{where}: {problem}{rest}")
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
            lines = [f"  {line}" for line in describe(self.faults)]
            raise InputError("\n".join([f"{count} in the data:", *lines, remedy]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
