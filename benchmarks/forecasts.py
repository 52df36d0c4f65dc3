"""Score a model on fresh simulated books of every scenario, beside both chain ladders.

python benchmarks/forecasts.py [--books N] [--model NAME] [--set NAME=VALUE] [--out CSV]

Each book's row is saved as it comes, and a second run goes on where the first stopped.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.simulation import simulate
from bayesreserve.simulation.scenarios import SCENARIOS
from bayesreserve.studies.scoring import score

FIRST_SEED = 9000  # well away from the seeds of the demo and the tests
CLAIMS, DRAWS = 2500, 2000
# The years of history and the layout. Their number shares no factor with that of the scenarios.
HISTORIES = (
    (10, "transactions"),
    (5, "transactions"),
    (10, "snapshots"),
    (7, "transactions"),
    (8, "claims"),
)
INTERVALS = (50, 90, 99)


def score_book(number: int, model: br.Model) -> dict[str, object]:
    scenario = list(SCENARIOS)[number % len(SCENARIOS)]
    years, layout = HISTORIES[number % len(HISTORIES)]
    made = simulate(CLAIMS, years=years, seed=FIRST_SEED + number, scenario=scenario)
    tables = made.known(layout)
    known = br.read_portfolio(
        tables.get("snapshots", tables.get("claims")),
        tables.get("transactions"),
        tables["exposure"],
        valuation=made.valuation,
    )
    actual = made.outcome().loc["all", "total"]
    reserves = model.fit(known).predict(DRAWS)
    scored, whole = (
        score(reserves.draws()["total"].to_numpy(), actual),
        reserves.ultimates().loc["all"],
    )
    try:
        bootstrap = br.load_model("bootstrap").fit(known).predict(DRAWS).draws()["total"]
        rival = score(bootstrap.to_numpy(), actual)["crps"]
    except br.InputError:  # a triangle too sparse for it
        rival = np.nan
    ladders = {
        f"{kind}_error": whole[f"{kind}_chain_ladder_reserve"] / actual - 1
        for kind in ("paid", "incurred")
    }
    about = {"book": number, "scenario": scenario, "history": f"{years} years, {layout}"}
    return about | scored | ladders | {"bootstrap_crps": rival}


def summary(books: pd.DataFrame) -> pd.Series:
    """Each CRPS is in units of the mean forecast: dividing by the outcome rewards low ones."""
    rivalled = books.dropna(subset="bootstrap_crps")
    crps = rivalled[["crps", "bootstrap_crps"]].div(rivalled["mean"], axis=0).sum()
    off_centre = (books["percentile"] - 50).abs()
    errors = books[["error", "paid_error", "incurred_error"]].abs().mean()
    return pd.Series(
        {"books": len(books), "bias": books["error"].mean(), **errors}
        | {"crps_ratio": crps["crps"] / crps["bootstrap_crps"]}
        | {f"held_{width}": (off_centre <= width / 2).mean() for width in INTERVALS}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=104)
    parser.add_argument("--model", default="landmark")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--out", type=Path, default=Path("results/forecasts.csv"))
    given = parser.parse_args()
    settings = (own.split("=", 1) for own in given.set)
    model = br.load_model(given.model).with_settings(
        {name: tomllib.loads(f"value = {value}")["value"] for name, value in settings}
    )
    given.out.parent.mkdir(parents=True, exist_ok=True)
    books = pd.read_csv(given.out).to_dict("records") if given.out.exists() else []
    for number in range(len(books), given.books):
        books.append(score_book(number, model))
        pd.DataFrame(books).to_csv(given.out, index=False)
    table = pd.DataFrame(books)
    groups = [*table.groupby("scenario", sort=False), *table.groupby("history"), ("all", table)]
    print(pd.DataFrame({name: summary(own) for name, own in groups}).T.round(3).to_string())


if __name__ == "__main__":
    main()
