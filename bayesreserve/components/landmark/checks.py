"""The past rows against the posterior, and what to say of a projection."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesreserve.arrays import Floats
from bayesreserve.components.landmark import design, steps
from bayesreserve.components.large_payments import load
from bayesreserve.findings import Finding
from bayesreserve.inference.names import Draws, Statistics

MISS = 0.2  # of a group's payments


def residuals(
    statistics: Statistics, posterior: Draws
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Closings and payments over their fitted values, by calendar year, origin, age and size."""
    rows, states = statistics["rows"], statistics["states"]
    table = rows.to_dataframe().reset_index(drop=True)

    def predictor(name: str) -> Floats:
        block, is_amount, row = statistics[name], name == "amount", table.index.to_numpy()
        matrix = design.matrix_of(statistics, block, row, is_amount and rows.attrs["estimates"])
        coefficients = posterior[f"{name}.coefficient"].mean(axis=0).astype(np.float32)
        offset = steps.offset_of(statistics, block, row) if is_amount else block.attrs["level"]
        return np.asarray(offset + matrix @ coefficients, dtype=float)

    pays = statistics["amount"]["certain"].to_numpy()[table["closes"].astype(int)]
    if "paying" in statistics:
        pays = np.where(np.isnan(pays), expit(predictor("paying")), pays)
    fitted = np.exp(predictor("amount"))
    if "large" in statistics:
        tail = (float(np.median(posterior[f"large.{name}"])) for name in ("scale", "xi"))
        fitted *= load(
            steps.gap_of(statistics["amount"], fitted, table["closes"].to_numpy()), *tail
        )
    fitted *= pays
    paid, time = table["paid"].clip(lower=0), states["time"].to_numpy()[table["state"]]
    sums = pd.DataFrame(
        {"steps": 1.0, "closes": table["closes"], "closing": expit(predictor("closing"))}
        | {"paid": paid, "fitted": fitted, "squares": (paid - fitted) ** 2}
    ).mul(table["weight"], axis=0)
    groups = {
        "years before the valuation": -(time + (table["horizon"] + 0.5) * rows.attrs["step"]) // 1,
        "years since the accident, today": -table["accident"] // 1,
        "years since the report": table["month"] // 12,
        "steps from the landmark": table["horizon"] + 1,
    }
    if not rows.attrs["totals_only"]:
        size = (table["stake"] / table["weight"]).to_numpy()
        groups["size at the landmark, in fifths"] = _fifths(sums["fitted"].to_numpy(), size)
    sums = pd.concat({by: sums.groupby(np.asarray(g, dtype=int)).sum() for by, g in groups.items()})
    sums = sums[sums["fitted"] > 0]
    shown = pd.DataFrame(
        {
            "claims' steps": sums["steps"].round().astype(int),
            "closings over fitted": sums["closes"] / sums["closing"],
            "paid over fitted": sums["paid"] / sums["fitted"],
            "its standard error": np.sqrt(sums["squares"]) / sums["fitted"],
        }
    ).set_axis(pd.Index([f"{by}: {value}" for by, value in sums.index], name="group"))

    miss = (shown["paid over fitted"] - 1).abs()
    weighty = sums["fitted"].to_numpy() > 0.1 * (table["weight"] @ fitted)
    clear = miss[weighty & (miss > MISS) & (miss > 4 * shown["its standard error"])]
    findings = []
    if len(clear):
        message = (
            f"Past payments are {shown.loc[clear.idxmax(), 'paid over fitted']:.0%} of the fitted "
            f"ones in the group '{clear.idxmax()}'. Back-test the model before relying on it."
        )
        findings.append(Finding("payment-fit", "warning", message))
    return {"Past steps against the model": shown}, findings


def beyond_data(statistics: Statistics) -> str:
    oldest = (design.oldest_month(statistics) + 1) / 12
    how = "claims are taken to go on like the oldest seen"
    if "beyond" in statistics["columns"]["kind"]:
        if not statistics["rows"].attrs["estimates"]:
            how = "the trend with age is carried on"
        how += ", with a growing uncertainty that widens the interval"
    return (
        f"is paid more than {oldest:.1f} years after the report, later than these data show. "
        f"There, {how}"
    )


def _fifths(money: Floats, size: Floats) -> Floats:
    """Five groups of rising size, with equal fitted payments."""
    order, fifth = np.argsort(size), np.zeros(len(size))
    fifth[order] = np.minimum(5 * np.cumsum(money[order]) // money.sum(), 4) + 1
    return fifth
