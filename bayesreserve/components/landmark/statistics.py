"""All that the landmark model keeps of a portfolio."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.components.landmark import counts, design, entries, features
from bayesreserve.components.landmark.rows import rows_of
from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding, some
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.estimates import LEFT_OUT
from bayesreserve.ledger.landmarks import Panel
from bayesreserve.ledger.ledger import Ledger


def condense(
    ledger: Ledger,
    covariates: Sequence[str] | None,
    most_rows: int,
    recent_years: float,
    persistence: float,
    trend: bool,
    fitted: Statistics | None = None,
) -> dict[str, xr.Dataset]:
    """`rows`, `open`, `reported` and `revived` each point to a claim's `state` in `states`.

    With `fitted`, the statistics of an earlier fit, the states are described as its own were.
    """
    portfolio, findings, history = ledger.portfolio, ledger.findings, ledger.history
    earlier = fitted["rows"].attrs if fitted else {}
    if earlier:
        months = round(12 * earlier["spacing"]), round(12 * earlier["step"])
        panel = Panel(portfolio, ledger.transactions, history, months)
        used = bool(earlier["estimates"])
        panel.has_estimates &= used and not ledger.warn_of_missing_estimates(LEFT_OUT)
    else:
        panel = ledger.landmarks
    grid, balances = panel.grid, portfolio.balances
    recorded = ledger.covariates(covariates)
    if covariates is None and len(names := recorded.values.columns):
        message = (
            f"The model uses the covariates {some(names, 30)}. One that is filled in or changed "
            "as a claim runs would flatter the past: name the safe ones in development.covariates."
        )
        findings.append(Finding("covariates", "note", message))
    revivals = entries.revivals(panel, recent_years)
    claim = np.flatnonzero(balances["open"])
    tables = {
        "rows": rows_of(panel, most_rows, findings),
        "open": pd.DataFrame({"claim": claim, "landmark": grid.last}),
        "reported": entries.reported(panel, recent_years),
        "revived": revivals.past,
    }
    accident = history.claims["accident"].to_numpy()
    undated = 0.0 if panel.has_payments else balances["paid"].to_numpy()[claim]
    tables["open"] = tables["open"].assign(accident=accident[claim], undated=undated)
    _say_what_is_unused(portfolio, panel, findings)

    keys = {name: t["claim"] * len(grid.times) + t["landmark"] for name, t in tables.items()}
    distinct = np.unique(np.concatenate(list(keys.values())))
    for name, key in keys.items():
        tables[name] = tables[name].assign(state=np.searchsorted(distinct, key))
    claim, landmark = np.divmod(distinct, len(grid.times))
    states, rows, time = panel.states(claim, landmark), tables["rows"], grid.times[landmark]

    weight = np.bincount(rows["state"], rows["weight"], len(states)).astype(float)
    unit = float(earlier.get("unit", rows.loc[rows["paid"] > 0, "paid"].median()))
    placement = json.loads(fitted["placement"].attrs["columns"]) if fitted else {}
    known = recorded.as_they_stood(claim, time)
    columns, size, size_weight = features.describe(states, known, weight, unit, placement)
    # With one row a claim its age is all that changes, and the age reached says everything.
    ageless = trend and not panel.has_payments
    columns = [own for own in columns if not (ageless and own.driver == features.AGE)]
    age = states["age"].to_numpy()
    rows["month"] = (12 * (age[rows["state"]] + (rows["horizon"] + 0.5) * grid.step)).astype(int)
    rows["stake"] = rows["weight"] * size_weight[rows["state"]] / weight[rows["state"]]
    rows["accident"] = accident[rows["claim"]]
    paths = calendar.paths(int(np.ceil(-grid.times[grid.first] - 0.02)), persistence)

    about = {"step": grid.step, "spacing": grid.spacing / 12, "unit": unit}
    statistics = {name: _dataset(name, table) for name, table in tables.items()}
    statistics["rows"].attrs = about | {
        "estimates": int(panel.has_estimates),
        "totals_only": int(not panel.has_payments),
    }
    longest = (fitted["counts"]["edges"].to_numpy() if fitted else revivals.edges)[-1]
    values = np.array([column.values for column in columns], dtype=np.float32).T
    statistics |= {
        "states": xr.Dataset(
            {"values": (("state", "state_column"), np.ascontiguousarray(values))}
            | {"size": ("state", size), "age": ("state", age), "time": ("state", time)}
        ),
        "calendar": paths,
        "columns": design.columns_of(
            columns,
            rows,
            grid.step,
            paths,
            trend=trend,
            by_horizon=not ageless,
            estimates=panel.has_estimates,
        ),
        "counts": counts.condense(panel, rows, revivals),
        "closed": _closed(panel, accident, portfolio, longest),
        "placement": xr.Dataset(
            attrs={"columns": json.dumps(placement), "covariates": json.dumps(list(known))}
        ),
    }
    if panel.has_estimates and (sizes := entries.first_sizes(panel)) is not None:
        statistics["growth"] = sizes
    return statistics


def _dataset(name: str, table: pd.DataFrame) -> xr.Dataset:
    kept = table.drop(columns="landmark", errors="ignore")
    return xr.Dataset({column: (f"{name}_item", kept[column].to_numpy()) for column in kept})


def _closed(panel: Panel, accident: Floats, portfolio: Portfolio, longest: int) -> xr.Dataset:
    """The closed claims that may yet revive, counted by accident month and landmarks closed."""
    spells, last = panel.spells(), panel.grid.last
    spells = spells[spells["closed"] & (spells["stop"] > last) & (last - spells["start"] < longest)]
    claim = spells["claim"].to_numpy()
    month = portfolio.claims["accident_date"].to_numpy()[claim].astype("datetime64[M]")
    table = pd.DataFrame({"accident": accident[claim], "since": last - spells["start"].to_numpy()})
    groups = table.groupby([month, "since"])["accident"]
    counted = _dataset("closed", groups.agg(accident="max", count="size").reset_index("since"))
    return counted.assign(claim=("closed_claim", claim[np.argsort(groups.ngroup(), kind="stable")]))


def _say_what_is_unused(portfolio: Portfolio, panel: Panel, findings: list[Finding]) -> None:
    if not panel.has_payments:
        message = (
            "With one row a claim, its past states are unknown, so it is predicted from its age, "
            "delay and covariates alone, and paid when it closes. What open claims have paid "
            "already is taken off their origin's total, and shared among them pro rata."
        )
        if portfolio.has_case_estimates:
            message += " Give transactions or loss runs for the case estimates to be used."
        findings.append(Finding("totals-only", "note", message))
    if panel.grid.spacing > 3:
        message = (
            f"Payments are only seen every {panel.grid.spacing} months, so the cash flows spread "
            "them evenly over the quarters between."
        )
        findings.append(Finding("cash-flow-timing", "note", message))
