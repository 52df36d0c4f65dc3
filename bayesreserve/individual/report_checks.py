"""Do occurrence and delay reproduce the claims that were reported?"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.component import Draws
from bayesreserve.components.reports import exposure_of
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.findings import Finding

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
    days = (reports["lag"].to_numpy() * reports.attrs["unit_years"] * DAYS_A_YEAR).round()
    table = pd.DataFrame(
        {"reported": reports["count"].sum("accident_period"), "modelled": seen, "to come": unseen}
    )
    table = table.groupby(
        days[np.searchsorted(days, DELAYS)[np.searchsorted(DELAYS, days, side="right") - 1]]
    ).sum()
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
            "out. Try another delay.family, or fit classes of business apart."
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
