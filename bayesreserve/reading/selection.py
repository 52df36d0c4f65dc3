"""`--where`: only the rows of one line, currency or company."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.table import Table, as_text
from bayesreserve.findings import some
from bayesreserve.reading.log import Log


def select(tables: list[Table], log: Log) -> list[Table]:
    """Each table with only the rows asked for. A table without the column is kept whole."""
    for name, values in log.options.where.items():
        columns = [_column(table, name) for table in tables]
        if all(column is None for column in columns):
            headers = dict.fromkeys(header for table in tables for header in table.headers)
            raise InputError(
                f"--where {name}={values[0]}: there is no such column. The columns are "
                f"{some(headers, 40)}."
            )
        found = pd.concat([column.drop_duplicates() for column in columns if column is not None])
        for value in values:
            if not _among(found, (value,)).any():
                raise InputError(
                    f"--where {name}={value}: no row has this value. Choose from "
                    f"{some(sorted(set(found) - {''}), 20)}."
                )
        before = sum(len(column) for column in columns if column is not None)
        tables = [
            # A total row was the sum of all the rows, and says nothing about some of them.
            table
            if column is None
            else replace(table, cells=table.cells[_among(column, values)], totals=pd.DataFrame())
            for table, column in zip(tables, columns, strict=True)
        ]
        kept = sum(len(t.cells) for t, c in zip(tables, columns, strict=True) if c is not None)
        message = (
            f"Only rows where {name} is {' or '.join(values)} are read: {kept:,} of {before:,}."
        )
        log.add("where", "note", message)
    return tables


def _column(table: Table, name: str) -> pd.Series | None:
    header = table.header(name)
    return None if header is None else as_text(table.cells[header])


def _among(column: pd.Series, values: tuple[str, ...]) -> np.ndarray:
    return np.asarray(column.str.lower().isin([value.strip().lower() for value in values]))
