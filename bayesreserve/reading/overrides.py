"""A file of reserves set by hand: `claim_id` and `reserve`, and perhaps `sd` and `reason`."""

import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.sources import Source, read_table
from bayesreserve.files.table import as_text
from bayesreserve.reading.log import Log

COLUMNS = ("claim_id", "reserve", "sd", "reason")


def read_overrides(source: Source) -> pd.DataFrame:
    """By claim number. Any other column is refused, since it may be a misspelt `sd`."""
    log = Log()
    table = read_table(source, log)
    named = {header.casefold().replace(" ", "_"): header for header in table.headers}
    if not set(COLUMNS[:2]) <= named.keys() <= set(COLUMNS):
        raise InputError(
            f"{table.name} has the columns {', '.join(table.headers)}. Overrides need claim_id "
            "and reserve, and may have sd and reason."
        )
    claim, reserve, sd, reason = map(named.get, COLUMNS)
    amounts = read_amounts(table, [header for header in (reserve, sd) if header], log)
    log.refuse()
    ids = as_text(table.cells[claim])
    log.fault(table, ids == "", claim, "a claim number is needed.")
    log.fault(table, ids.duplicated(keep=False) & (ids != ""), claim, "listed more than once.")
    log.fault(table, ~(amounts[reserve] >= 0), reserve, "an amount of zero or more is needed.")
    if sd:
        log.fault(table, amounts[sd] < 0, sd, "a standard deviation cannot be below zero.")
    log.refuse()
    columns = {
        "reserve": amounts[reserve],
        "sd": amounts[sd].fillna(0.0) if sd else 0.0,
        "reason": as_text(table.cells[reason]) if reason else "",
    }
    return pd.DataFrame(columns).set_axis(pd.Index(ids, name="claim_id"))
