"""A simulated portfolio as tables."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.periods import DateLike, as_date
from bayesreserve.data.portfolio import Layout
from bayesreserve.errors import InputError
from bayesreserve.simulation import files, layouts
from bayesreserve.simulation.accidents import (
    CLAIM_TYPES,
    REGIONS,
    Accidents,
    Days,
    Floats,
    draw_accidents,
    draw_exposure,
)
from bayesreserve.simulation.handling import Rows, draw_prices, draw_rows, running_total
from bayesreserve.simulation.scenarios import draw_changes, scenario_named

LIMITS = {"claims": (10, 5_000_000), "years": (1, 50), "seed": (0, 2**63 - 1)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """Every accident up to `valuation`, followed until nothing more is paid.

    `claims` and `transactions` include what is not yet known at that date.
    """

    claims: pd.DataFrame
    transactions: pd.DataFrame
    exposure: pd.DataFrame
    valuation: pd.Timestamp
    settings: Mapping[str, Any]

    def known(self, layout: Layout = "transactions") -> dict[str, pd.DataFrame]:
        """The tables of an extract taken at the valuation date, by the names of their files."""
        layouts.check_layout(layout, len(self.claims), self.settings["years"])
        tables = layouts.extract(self.claims, self.transactions, self.valuation, layout)
        return tables | {"exposure": self.exposure}

    def outcome(self) -> pd.DataFrame:
        """What was paid after the valuation date, by accident year: `rbns`, `ibnr` and `total`."""
        later = self.transactions[self.transactions["date"] > self.valuation]
        claims = self.claims.set_index("claim_id")
        paid = later.groupby("claim_id")["paid"].sum().reindex(claims.index, fill_value=0.0)
        reported = claims["report_date"] <= self.valuation
        parts = pd.DataFrame({"rbns": paid.where(reported, 0.0), "ibnr": paid.mask(reported, 0.0)})
        years = range(self.exposure["period_start"].min().year, self.valuation.year + 1)
        table = parts.groupby(claims["accident_date"].dt.year).sum().reindex(years, fill_value=0.0)
        table = table.rename(index=str).rename_axis("origin")
        table.loc["all"] = table.sum()
        return table.assign(total=table.sum(axis=1)).round(2)

    def write(self, folder: str | os.PathLike[str], layout: Layout = "transactions") -> None:
        """Write the extract, `outcome.csv`, and in `complete/` the whole run-off.

        An earlier simulation in the folder is replaced; any other file is left alone.
        """
        tables = self.known(layout) | {
            "outcome": self.outcome().reset_index(),
            "complete/claims": self.claims,
            "complete/transactions": self.transactions,
        }
        files.write(Path(folder), tables, {**self.settings, "layout": layout})

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.claims):,} claims to {self.valuation:%Y-%m-%d}>"


def simulate(
    claims: int = 3000,
    *,
    years: int = 10,
    valuation: DateLike = "2024-12-31",
    seed: int = 0,
    inflation: float = 0.03,
    scenario: str = "motor",
) -> Simulation:
    """Simulate so many accidents, reported or not, in the calendar years up to `valuation`.

    Parameters
    ----------
    claims, years, valuation, seed
        The number of accidents, the accident years, the date of the extract, and the random seed.
    inflation
        The yearly trend in prices, around which they wander.
    scenario
        The kind of book: "motor", "long-tail", "heavy-tail" or "liability"; or a long-tailed book
        with a recent change: "inflation", "foreseen-inflation", "speed" or "strength".
    """
    date = as_date(valuation)
    settings: dict[str, Any] = {"claims": claims, "years": years, "seed": seed}
    _check(settings, date, inflation)
    rng = np.random.default_rng(seed)
    first, last = np.datetime64(f"{date.year - years + 1}-01-01"), np.datetime64(date.date())
    days = np.arange(first, last + np.timedelta64(1, "D"))
    kind = scenario_named(scenario)
    changes = draw_changes(kind, seed, last)
    prices = draw_prices(rng, days, inflation, changes)
    exposure = draw_exposure(rng, days, claims)
    accidents = draw_accidents(rng, days, exposure, claims, kind)
    transactions = _transactions(draw_rows(rng, accidents, prices, kind, changes))
    return Simulation(
        claims=layouts.with_close_dates(_claims(accidents), transactions),
        transactions=transactions,
        exposure=_monthly(days, exposure),
        valuation=date,
        settings={name: int(value) for name, value in settings.items()}
        | {"valuation": f"{date:%Y-%m-%d}", "inflation": float(inflation), "scenario": scenario},
    )


def _check(settings: Mapping[str, Any], valuation: pd.Timestamp, inflation: float) -> None:
    for name, (least, most) in LIMITS.items():
        value = settings[name]
        if not isinstance(value, int | np.integer) or not least <= value <= most:
            raise InputError(
                f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}."
            )
    if not 1950 <= valuation.year <= 2100:
        raise InputError(f"Choose a valuation date from 1950 to 2100, not {valuation:%Y-%m-%d}.")
    if not isinstance(inflation, int | float) or not -0.1 <= inflation <= 0.2:
        raise InputError(
            f"inflation must be a yearly rate from -0.1 to 0.2, such as 0.03; not {inflation!r}."
        )


def _claims(accidents: Accidents) -> pd.DataFrame:
    # Numbered as they are reported, so that no gap gives away an unreported claim.
    return pd.DataFrame(
        {
            "claim_id": np.arange(len(accidents.size)) + 1,
            "accident_date": accidents.occurred,
            "report_date": accidents.reported,
            "claim_type": pd.Categorical.from_codes(accidents.claim_type, CLAIM_TYPES),
            "region": pd.Categorical.from_codes(accidents.region, REGIONS),
            "lawyer": pd.Categorical.from_codes(accidents.lawyer.astype(int), ["no", "yes"]),
            "driver_age": accidents.driver_age,
        }
    )


def _transactions(rows: Rows) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "claim_id": rows.claim + 1,
            "date": rows.date,
            "paid": rows.paid / 100,
            "incurred": (running_total(rows.paid, rows.claim) + rows.case_reserve) / 100,
            "status": pd.Categorical.from_codes(rows.closed.astype(int), ["open", "closed"]),
        }
    )


def _monthly(days: Days, exposure: Floats) -> pd.DataFrame:
    daily = pd.DataFrame({"day": days, "earned": exposure})
    table = daily.groupby(days.astype("datetime64[M]")).agg(
        period_start=("day", "min"), period_end=("day", "max"), exposure=("earned", "sum")
    )
    return table.round({"exposure": 3}).reset_index(drop=True)
