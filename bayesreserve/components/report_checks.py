"""Do occurrence and delay reproduce the claims that were reported?"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayesreserve.arrays import Floats, Integers
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks, against, sums_by
from bayesreserve.inference.names import Draws
from bayesreserve.inference.observations import Observations
from bayesreserve.ledger.reports import exposure_of

DELAYS = (0, 7, 30, 91, 182, 365, 730)  # days


def check_reports(
    reports: xr.Dataset, posterior: Draws
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    intensity, chance = posterior["occurrence.intensity"], posterior["delay.chance"]
    drift = posterior.get("delay.drift")
    seen, unseen = (
        (chance * (intensity[:, None] @ exposure_of(reports, part, drift))[:, 0]).mean(axis=0)
        for part in ("seen", "unseen")
    )
    table = pd.DataFrame(
        {"reported": reports["count"].sum("accident_period"), "modelled": seen, "to come": unseen}
    )
    table = table.groupby(_delay_bands(reports)).sum()
    table.index = pd.Index([f"from {start:.0f} days" for start in table.index], name="delay")

    findings = []
    # Only a miss that is beyond chance, at delays that matter to IBNR, is worth a warning.
    miss = table["reported"] - table["modelled"]
    clear = miss.abs() > 3 * np.sqrt(table["modelled"] + 1)
    at_stake = (miss.abs() / (table["modelled"] + 1) * table["to come"])[clear]
    if at_stake.sum() > 0.2 * unseen.sum() > 1:
        worst = table.loc[at_stake.idxmax()]
        message = (
            f"The delay law fits badly: it expects {worst['modelled']:,.0f} claims with a delay "
            f"{worst.name}, and {worst['reported']:,.0f} were reported. The IBNR count may be far "
            "out. Try another delay.family, or fit classes of business separately."
        )
        findings.append(Finding("delay-fit", "warning", message))
    beyond = unseen[~reports["seen"].any("accident_period").to_numpy()].sum()
    if beyond > 0.2 * unseen.sum() > 1:
        message = (
            f"{beyond / unseen.sum():.0%} of the IBNR claims have a longer delay than these data "
            "could show, so their number rests on the delay's family. Compare other families."
        )
        findings.append(Finding("delay-tail", "warning", message))
    return {"Claims by reporting delay": table}, findings


def replicate_reports(reports: xr.Dataset, draws: Draws, rng: np.random.Generator) -> Checks:
    replicated = rng.poisson(_expected(reports, draws))
    actual, month = reports["count"].to_numpy(), reports["month"].to_numpy()
    # Quarters, or years where those would be too many to read.
    span = 3 if month[-1] - month[0] < 12 * 12 else 12
    by_period, _ = sums_by(month // span, "")
    periods = reports["accident_period"].to_numpy()[np.unique(month // span, return_index=True)[1]]
    shown = reports["seen"].any("accident_period").to_numpy()
    by_delay, delays = sums_by(_delay_bands(reports)[shown], "Delay, from so many days")
    return {
        "Claims reported, by accident period": against(
            by_period(actual.sum(axis=1)),
            [by_period(counts) for counts in replicated.sum(axis=2)],
            pd.Index(periods, name="Accident period starting"),
        ),
        "Claims reported, by delay": against(
            by_delay(actual.sum(axis=0)[shown]),
            [by_delay(counts[shown]) for counts in replicated.sum(axis=1)],
            delays.astype(str),
        ),
    }


def reported_cells(reports: xr.Dataset, draws: Draws) -> Observations:
    """The count in each cell of accident period and delay that could have been seen by now."""
    seen = reports["seen"].to_numpy() > 0
    count = reports["count"].to_numpy()[seen]
    return Observations(count, stats.poisson.logpmf(count, _expected(reports, draws)[:, seen]))


def _expected(reports: xr.Dataset, draws: Draws) -> Floats:
    mean = draws["occurrence.intensity"][..., None] * draws["delay.chance"][:, None]
    return mean * exposure_of(reports, "seen", draws.get("delay.drift"))


def _delay_bands(reports: xr.Dataset) -> Integers:
    """For each class of lag, the first day of the band that it starts in."""
    days = (reports["lag"].to_numpy() * reports.attrs["unit_years"] * DAYS_A_YEAR).round()
    band = np.searchsorted(days, DELAYS)[np.searchsorted(DELAYS, days, side="right") - 1]
    return np.asarray(days[band], dtype=np.int64)
