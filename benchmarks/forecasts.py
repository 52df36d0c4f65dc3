"""Score models against the known future of simulated portfolios, beside the paid chain ladder.

python benchmarks/forecasts.py [--portfolios N] [--model NAME ...]
"""

import argparse

import pandas as pd

import bayesreserve as br
from bayesreserve.simulation import simulate
from bayesreserve.studies.scoring import score

LAYOUTS = ("transactions", "snapshots", "claims")
FIRST_SEED = 9000  # well away from the demo's and the tests'


def scores_of(number: int, models: list[str]) -> list[dict[str, object]]:
    """The layouts take turns, and the portfolios are of 3,000 and 10,000 claims by turns."""
    layout, claims = LAYOUTS[number % 3], (3000, 10_000)[number % 2]
    made = simulate(claims, seed=FIRST_SEED + number)
    tables = made.known(layout)
    known = br.read_portfolio(
        tables.get("snapshots", tables.get("claims")),
        tables.get("transactions"),
        tables["exposure"],
        valuation=made.valuation,
    )
    actual, rows = made.outcome().loc["all", "total"], []
    for name in models:
        reserves = br.load_model(name).fit(known).predict(2000)
        row = {"portfolio": number, "layout": layout, "claims": claims, "model": name}
        row |= score(reserves.draws()["total"].to_numpy(), actual)
        rows.append(row | {"relative_crps": row["crps"] / reserves.position["chain_ladder"].sum()})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=12)
    parser.add_argument("--model", action="append")
    given = parser.parse_args()
    models = [*(given.model or ["landmark"]), "bootstrap"]
    table = pd.DataFrame([row for n in range(given.portfolios) for row in scores_of(n, models)])
    shown = ["portfolio", "layout", "claims", "model", "error", "percentile"]
    print(table[shown].round(3).to_string(index=False), end="\n\n")
    table["absolute_error"] = table["error"].abs()
    print(table.groupby("model")[["absolute_error", "relative_crps", "covered"]].mean().round(3))


if __name__ == "__main__":
    main()
