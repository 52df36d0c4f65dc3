"""What a result keeps of its data, so that a reviewer can tie it to the ledger."""

import pandas as pd

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle

RECONCILIATION, CLAIMS_USED = "Reconciliation", "Claims used"


def account_of(data: Portfolio | Triangle) -> dict[str, pd.DataFrame]:
    """Nothing for a triangle, which its model keeps whole."""
    if not isinstance(data, Portfolio):
        return {}
    balances = data.balances
    status = {"Open": balances["open"], "Closed": ~balances["open"]}
    used = pd.DataFrame(
        [
            (len(balances[x]), *balances.loc[x, ["paid", "case_reserve"]].sum())
            for x in status.values()
        ],
        pd.Index(list(status), name="status"),
        ["claims", "paid", "case_reserves"],
    )
    used.loc["all"] = used.sum()
    tables = {} if data.reconciliation is None else {RECONCILIATION: data.reconciliation.copy()}
    return tables | {CLAIMS_USED: used if data.has_case_estimates else used.iloc[:, :2]}
