"""The sampler's diagnostics, which every Bayesian fit gets."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.findings import Finding
from bayesreserve.inference.mixing import COLUMNS, mixing

# The first limit of each pair gives a warning and the second a failure.
# Chance alone takes the largest of several hundred R-hats past the customary 1.01.
R_HAT = (1.02, 1.05)
EFFECTIVE_DRAWS = (400, 100)
DIVERGENT_SHARE = (0.0, 0.01)


def convergence(idata: xr.DataTree) -> pd.DataFrame:
    """By variable, the largest R-hat and the smallest bulk and tail effective sample."""
    rows = {}
    for name, variable in idata["posterior"].data_vars.items():
        if variable.attrs.get("method") == "exact":  # its draws are independent
            continue
        if str(name).endswith("::raw"):  # a regression is judged by its coefficients
            continue
        draws = variable.transpose(..., "chain", "draw").to_numpy()
        draws = draws.reshape(-1, *draws.shape[-2:])
        draws = draws[np.ptp(draws, axis=(1, 2)) != 0]  # a value fixed by design has no R-hat
        if len(draws):
            r_hat, *effective = mixing(draws).T
            worst = np.nan_to_num(r_hat, nan=np.inf).max(), *np.nan_to_num(effective).min(axis=1)
            rows[str(name).replace("::", ".")] = worst
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("variable")


def sampler_findings(table: pd.DataFrame, idata: xr.DataTree) -> list[Finding]:
    """A warning for a mild fault; a failure where the draws cannot stand for the posterior."""
    if table.empty:
        return [Finding("r-hat", "failure", "No chain moved. Compare the priors with the data.")]
    r_hat = table["r_hat"]
    effective = table[["ess_bulk", "ess_tail"]].min(axis=1)
    diverging = idata["sample_stats"]["diverging"].to_numpy()
    longer = "Raise sampler.draws and sampler.tune, or simplify that part of the model."
    checks = [
        (
            "r-hat",
            [r_hat.max() > limit for limit in R_HAT],
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}. {longer}",
        ),
        (
            "effective-sample",
            [effective.min() < limit for limit in EFFECTIVE_DRAWS],
            f"There are only {effective.min():.0f} effective draws of {effective.idxmin()}. "
            + longer,
        ),
        (
            "divergences",
            [diverging.mean() > limit for limit in DIVERGENT_SHARE],
            f"{diverging.sum():,} of {diverging.size:,} draws diverged. Raise "
            "sampler.target_accept towards 0.99, or tighten the priors.",
        ),
    ]
    return [
        Finding(name, "failure" if grave else "warning", message)
        for name, (mild, grave), message in checks
        if mild
    ]
