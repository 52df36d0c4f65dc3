"""A unit's rows as payments, incurred and status, however the file recorded them."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.reading.claims.movements import carried, ends, payments
from bayesreserve.reading.claims.records import Records
from bayesreserve.reading.claims.reserves import incurred_of
from bayesreserve.reading.claims.running_totals import question_payments


def history(records: Records, rows: pd.DataFrame, closed_units: Any) -> pd.DataFrame:
    """`unit`, `date`, `paid`, `closed` (NaN where unsaid) and, where recorded, `incurred`."""
    units, paid = rows["unit"].to_numpy(), payments(rows)
    closed = rows["closed"].to_numpy() if "closed" in rows else np.full(len(rows), np.nan)
    result = pd.DataFrame({"unit": units, "date": rows["date"], "paid": paid, "closed": closed})
    settled = ends(units) & (np.asarray(closed_units) | (carried(closed, units) == 1))
    question_payments(records, rows, paid, settled)
    if (incurred := incurred_of(records, rows, paid, settled)) is not None:
        result["incurred"] = carried(incurred, units).round(6) + 0.0
    return result
