"""Claims with their histories, as every layout ends up, and the adding up of claimants."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesreserve.reading.claims.movements import (
    merge_claimants,
)
from bayesreserve.reading.claims.records import Records
from bayesreserve.reading.log import Log

_DATES = ["accident_date", "report_date", "close_date", "reopen_date", "last_date"]


@dataclass
class Book:
    """`claims` is indexed by the numbers in `rows["unit"]`.

    `versions` holds the claims' columns as each row of the file gave them, by `unit` and `date`.
    """

    claims: pd.DataFrame
    rows: pd.DataFrame
    versions: pd.DataFrame | None = None
    loss_runs: list[pd.Timestamp] = field(default_factory=list)


def with_columns(frame: pd.DataFrame) -> pd.DataFrame:
    blank = {name: np.datetime64("NaT", "s") for name in _DATES} | {"closed": np.nan}
    missing = {name: value for name, value in blank.items() if name not in frame}
    return frame.assign(**{name: np.full(len(frame), value) for name, value in missing.items()})


def as_lookup(values: pd.Series) -> np.ndarray:
    return np.asarray(
        values.reindex(range(np.max(values.index.to_numpy(), initial=0) + 1), fill_value=-1)
    )


def has_status(records: Records) -> bool:
    return "closed" in records.frame or "close_date" in records.frame


def is_first_claimant(rows: pd.DataFrame, units: pd.DataFrame) -> np.ndarray:
    return np.asarray(rows["unit"].isin(_first_claimants(units).index))


def _first_claimants(units: pd.DataFrame) -> pd.DataFrame:
    if units["claim"].is_unique:
        return units
    order = ["known_from", "report_date", "claimant"]
    return units.sort_values(order, kind="stable").drop_duplicates("claim")


def by_claim(units: pd.DataFrame, rows: pd.DataFrame, log: Log) -> Book:
    """Add up the claimants of each claim."""
    claim_of = as_lookup(units["claim"])
    claims = _first_claimants(units)
    if len(claims) == len(units):
        return Book(claims.set_index("claim"), rows.assign(unit=claim_of[rows["unit"]]))
    say_claimants(units.drop(claims.index), "report_date", log)
    merged = merge_claimants(rows, claim_of)
    claims = claims.set_index("claim")
    return Book(claims.assign(report_date=units.groupby("claim")["report_date"].min()), merged)


def say_claimants(further: pd.DataFrame, date: str, log: Log) -> None:
    what = "The claimants or coverages of a claim were added together, each with its own amounts"
    log.about("claimants", "note", further["claim_id"], further[date], what)
