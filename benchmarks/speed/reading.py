"""Reading and checking 1.5 million transactions, beside `pandas.read_csv` on the same files."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import REPEATS, best

from bayesreserve import read_portfolio


def write_extract(folder: Path, claims: int) -> tuple[Path, Path]:
    """Ten years of claims with three transactions each, in date order as a ledger has them."""
    rng = np.random.default_rng(1)
    number = np.char.add("C", np.char.zfill(np.arange(claims).astype(str), 7))
    accident = np.datetime64("2010-01-01") + rng.integers(0, 3650, claims)
    dates = accident[:, None] + rng.integers(1, 300, (claims, 3)).cumsum(axis=1)
    paid = (rng.lognormal(7, 1.5, (claims, 3)) * [0, 1, 1]).round(2)
    incurred = paid.cumsum(axis=1) + rng.lognormal(8, 1, (claims, 3)) * [1, 1, 0]
    files = folder / "claims.csv", folder / "transactions.csv"
    pd.DataFrame(
        {
            "claim_id": number,
            "accident_date": accident,
            "report_date": dates[:, 0],
            "close_date": dates[:, -1],
            "line": rng.choice(["motor", "home", "liability"], claims),
        }
    ).to_csv(files[0], index=False)
    pd.DataFrame(
        {
            "claim_id": number.repeat(3),
            "date": dates.ravel(),
            "paid": paid.ravel(),
            "incurred": incurred.round(2).ravel(),
        }
    ).sort_values("date").to_csv(files[1], index=False)
    return files


def main(claims: int = 500_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = write_extract(Path(folder), claims)
        work = {
            "pandas.read_csv": lambda: [pd.read_csv(file) for file in files],
            "read_portfolio": lambda: read_portfolio(*files).balances,
            "  with valuation": lambda: read_portfolio(*files, valuation="2019-12-31").balances,
        }
        seconds = np.array([best(each)[:2] for each in work.values()])
    print(f"{claims:,} claims and {3 * claims:,} transactions; best of {REPEATS}")
    for name, times, ratios in zip(work, seconds, seconds / seconds[0], strict=True):
        print(
            f"{name:17} {times[0]:5.2f} s ({ratios[0]:.1f}x), "
            f"processor {times[1]:5.2f} s ({ratios[1]:.1f}x)"
        )
