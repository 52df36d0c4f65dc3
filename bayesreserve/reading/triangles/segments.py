"""`--by` for a triangle: the lines of business in one table."""

import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.table import Table, as_text
from bayesreserve.findings import some


def segment_names(tables: list[Table], by: str) -> list[str]:
    """The column's values, in the first spelling of each, since `where` ignores their case."""
    columns = [as_text(own.cells[header]) for own in tables if (header := own.header(by))]
    if not columns:
        headers = dict.fromkeys(header for table in tables for header in table.headers)
        raise InputError(
            f"--by {by}: there is no such column. The columns are {some(headers, 40)}."
        )
    values = pd.concat(columns)
    names = sorted(values[~values.str.lower().duplicated()])
    if "" in names:
        raise InputError(
            f"--by {by}: some rows have no value, and would belong to no segment. Fill them in, "
            f"or choose the segments with --where {by}=VALUE."
        )
    if totals := [name for name in names if name.lower() in ("total", "all", "grand total")]:
        raise InputError(
            f"--by {by}: {totals[0]!r} looks like the sum of the others, and would count them "
            f"twice. Choose the segments with --where {by}=VALUE."
        )
    return names
