"""The figures that the terminal and the report both show, and how amounts are written."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.reserves.reserves import Reserves

MISSING = "-"


def by_origin(reserves: Reserves) -> pd.DataFrame:
    """The reserve by origin beside what is paid and the other estimates; `all` comes last.

    RBNS, IBNR and Total are means. A column that the data or the model lack is left out.
    """
    summary = reserves.summary()
    total = summary.xs("total", level="part")
    means = summary["mean"].unstack("part").reindex(columns=["rbns", "ibnr"])
    position = reserves.position.reindex(columns=["paid", "case_reserves", "chain_ladder"])
    position = position.rename(index=str).astype(float)
    position.loc["all"] = position.sum(skipna=False)  # a sum with a gap would look complete
    columns = {
        "Paid": position["paid"],
        "Case reserves": position["case_reserves"],
        "RBNS": means["rbns"],
        "IBNR": means["ibnr"],
        "Total": total["mean"],
        "75%": total["q75"],
        "99.5%": total["q99.5"],
        "Chain ladder": position["chain_ladder"],
    }
    return pd.DataFrame(columns, index=total.index.rename("Origin")).dropna(axis=1, how="all")


def amount_format(amounts: ArrayLike) -> Callable[[float], str]:
    """One way of writing all these amounts, in their own unit.

    The largest keeps at least four figures, so data in millions get decimals and yen get none.
    """
    sizes = np.abs(np.asarray(amounts, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    decimals = min(max(3 - math.floor(math.log10(largest)), 0), 8) if largest else 0
    return lambda amount: MISSING if pd.isna(amount) else f"{amount:z,.{decimals}f}"


def amounts_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table of amounts as text, all with the same decimals."""
    return table.map(amount_format(table))
