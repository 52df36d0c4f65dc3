"""The finalised claims against the posterior, and what to say of a projection."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayesreserve.arrays import Floats
from bayesreserve.components.taylor.measures import CALENDAR, ESTIMATE, OPERATIONAL_TIME
from bayesreserve.components.taylor.regressions import NAMES, likelihood_of
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks, against, calendar_years, sums_by
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.inference.observations import Observations

MISS = 0.1  # of the fitted cost
LOO_ROWS = 5000


def replicate(
    statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: np.random.Generator
) -> Checks:
    checks = {}

    def add(title: str, rows: Floats, group: np.ndarray, label: str) -> None:
        total, index = sums_by(group, label)
        checks[title] = against(total(rows[0]), [total(own) for own in rows[1:]], index)

    subjects = {
        "finalisation": "Claims finalised",
        "nil": "Claims finalised for nothing",
        "size": "Cost of finalised claims",
        "open_finalisation": "Open claims finalised",
        "open_nil": "Open claims finalised for nothing",
        "open_size": "Cost of open claims",
        "unestimated": "Cost given a nil estimate",
        "ratio": "Cost given a case estimate",
        "unified": "Cost given a case estimate",
    }
    for name, subject in subjects.items():
        if name not in statistics or (block := statistics[name]).attrs["law"] == "constant":
            continue
        rows = np.vstack([block["outcome"], _replicated(name, block, draws, rng)])
        columns = block["measures"]
        if CALENDAR in block["column"]:
            year, label = calendar_years(columns.sel(column=CALENDAR).to_numpy(), valuation)
            add(f"{subject}, by year", rows, year, label)
        if name == "size" and OPERATIONAL_TIME in block["column"]:
            tenth = np.ceil(columns.sel(column=OPERATIONAL_TIME).to_numpy() * 10) / 10
            add(f"{subject}, by operational time", rows, tenth, "Operational time, up to")
        if name in ("ratio", "unified"):
            tenth = np.ceil(stats.rankdata(block["offset"]) * 10 / rows.shape[1]).astype(int)
            add(f"{subject}, by its size", rows, tenth, "Tenth of the estimates")
        if name == "open_finalisation" and {ESTIMATE, "share paid"} <= {*block["column"].values}:
            # A long wait raises the ratio, so it is the large claims' waits that must be right.
            estimate = np.exp(columns.sel(column=ESTIMATE).to_numpy())
            rows *= 100 * estimate / (estimate @ rows[0])
            fifth = np.ceil(columns.sel(column="share paid").to_numpy() * 5) / 5
            add("Per cent of the estimates finalised", rows, fifth, "Share paid, up to")
    return checks


def observations(statistics: Statistics, draws: Draws, name: str) -> Observations | None:
    if name not in NAMES or name not in statistics or "outcome" not in statistics[name]:
        return None
    count = statistics[name].sizes["row"]
    block = statistics[name].isel(row=np.linspace(0, count - 1, min(count, LOO_ROWS), dtype=int))
    rows = likelihood_of(block)
    density = rows.log_densities(draws[f"{name}.coefficient"])
    return Observations(rows.outcome, density, weight=count / len(rows.outcome))


def tables(statistics: Statistics, posterior: Draws) -> dict[str, pd.DataFrame]:
    """What the paper reports of its fits: the trend in sizes, the dispersions and w."""
    figures = {}
    for name in NAMES:
        if name not in statistics or statistics[name].attrs["law"] != "amount":
            continue
        terms, coefficients = statistics[name].indexes["term"], posterior[f"{name}.coefficient"]
        figures[f"{name}: coefficient of variation"] = np.sqrt(posterior[f"{name}.variation"])
        if "trend" in terms:
            block = statistics[name]
            past = (block["measure"] == CALENDAR) & (block["place"] <= 0)
            path = coefficients @ block["basis"].to_numpy()[past.to_numpy()].T
            growth = (path[:, -1] - path[:, 0]) / (path.shape[1] - 1)
            figures[f"{name}: yearly growth to date"] = np.expm1(growth)
        if name == "unified":
            figures["unified: weight of the paids, w"] = -coefficients[:, terms.get_loc(ESTIMATE)]
    rows = [(own.mean(), *np.quantile(own, [0.05, 0.95])) for own in figures.values()]
    index = pd.Index(list(figures), name="figure")
    return {"Sizes of finalised claims": pd.DataFrame(rows, index, ["mean", "q05", "q95"])}


def large_estimates(statistics: Statistics, posterior: Draws) -> list[Finding]:
    """Every claim counts alike in the fit, but the few large ones make the reserve."""
    name = next((own for own in ("ratio", "unified") if own in statistics), None)
    if name is None:
        return []
    block, key = statistics[name], f"{name}.coefficient"
    fitted = likelihood_of(block).mean(posterior[key].mean(axis=0))
    large = (block["offset"] >= block["offset"].quantile(0.8)).to_numpy()
    residual = (block["outcome"].to_numpy() - fitted)[large]
    miss = residual.sum() / fitted[large].sum()
    if abs(miss) < MISS or abs(residual.sum()) < 2 * np.sqrt(residual @ residual):
        return []
    remedy = "Choose taylor-unified, which can follow that." if name == "ratio" else "Back-test it."
    message = (
        f"Finalised claims with the largest fifth of the case estimates cost {1 + miss:.0%} of "
        f"what the model says, so the reserve is probably too {'low' if miss > 0 else 'high'}. "
    )
    return [Finding("large-estimates", "warning", message + remedy)]


def _replicated(name: str, block: xr.Dataset, draws: Draws, rng: np.random.Generator) -> Floats:
    mean = likelihood_of(block).mean(draws[f"{name}.coefficient"])
    if "shape" not in block:
        return np.asarray(rng.random(mean.shape) < mean, dtype=float)
    shape = np.outer(block.attrs["variation"] / draws[f"{name}.variation"], block["shape"])
    return np.asarray(rng.gamma(shape, mean / shape))
