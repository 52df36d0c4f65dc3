"""The exhibit by origin: from what is paid and reserved to the ultimate, and the usual ratios."""

import pandas as pd
import xarray as xr

from bayesreserve.data.history import incurred_chain_ladder
from bayesreserve.reserves.reserves import Reserves

KNOWN = [
    *("paid", "case_reserves", "chain_ladder", "by_incurred"),
    *("reported_count", "reported_count_to_come", "exposure"),
]


def ultimates(reserves: Reserves) -> pd.DataFrame:
    """The rows of `Reserves.ultimates`."""
    summary = reserves.summary()
    total, origins = summary.xs("total", level="part"), reserves.position.index
    parts = summary["mean"].unstack("part").reindex(index=total.index, columns=["rbns", "ibnr"])
    known = reserves.position.join(_from_history(reserves.history)).reindex(columns=KNOWN)
    known["by_incurred"] = incurred_chain_ladder(reserves.position, reserves.history)
    if reserves.counts is not None and "ibnr" in reserves.counts:
        known["reported_count_to_come"] = reserves.counts["ibnr"].mean("draw").to_series()
    known = known.loc[origins].rename(index=str).astype(float)
    known.loc["all"] = known.sum(skipna=False)  # a sum with a gap would look complete

    paid, case, exposure = known["paid"], known["case_reserves"], known["exposure"]
    ultimate = paid + total["mean"]
    count = known["reported_count"] + known["reported_count_to_come"]
    by_incurred = known["by_incurred"]
    columns = {
        "paid": paid,
        "case_reserves": case,
        "incurred": paid + case,
        "reserve": total["mean"],
        "ultimate": ultimate,
        "ibnr": total["mean"] - case,
        "ibner": parts["rbns"] - case,
        "pure_ibnr": parts["ibnr"],
        "ultimate_sd": total["sd"],
        "ultimate_q05": paid + total["q05"],
        "ultimate_q95": paid + total["q95"],
        "reported_count": known["reported_count"],
        "ultimate_count": count,
        "average_cost": ultimate / count.where(count > 0),
        "exposure": exposure,
        "frequency": count / exposure.where(exposure > 0),
        "loss_ratio": ultimate / exposure.where(exposure > 0),
        "paid_chain_ladder_reserve": known["chain_ladder"],
        "paid_chain_ladder_ultimate": paid + known["chain_ladder"],
        "incurred_chain_ladder_reserve": by_incurred,
        "incurred_chain_ladder_ultimate": paid + by_incurred,
    }
    return pd.DataFrame(columns, total.index)


def _from_history(history: xr.Dataset | None) -> pd.DataFrame:
    if history is None:
        return pd.DataFrame()
    diagonal = history.isel(age=history["latest"]).drop_vars("age").to_dataframe()
    return diagonal.reindex(columns=KNOWN[4:])
