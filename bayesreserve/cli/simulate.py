"""`bayesreserve simulate`: a portfolio whose future is known."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated, Literal

import typer

from bayesreserve import progress
from bayesreserve.cli.terminal import plain, show_table, showing_progress


def simulate(
    claims: Annotated[
        int, typer.Option(metavar="N", help="The number of accidents, reported or not.")
    ] = 3000,
    years: Annotated[int, typer.Option(metavar="N", help="Accident years.")] = 10,
    valuation: Annotated[
        str, typer.Option(metavar="DATE", help="The date of the extract, as year-month-day.")
    ] = "2024-12-31",
    layout: Annotated[
        Literal["transactions", "claims", "snapshots"],
        typer.Option(help="Claims with their transactions, one row a claim, or loss runs."),
    ] = "transactions",
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same files.")] = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")] = Path(
        "simulated"
    ),
    scenario: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="motor, long-tail, heavy-tail, liability, inflation, foreseen-inflation, speed "
            "or strength.",
        ),
    ] = "motor",
) -> None:
    """Write a simulated portfolio, with what was paid after the valuation date."""
    from bayesreserve import simulation
    from bayesreserve.simulation.files import check_folder
    from bayesreserve.simulation.layouts import check_layout

    check_layout(layout, claims, years)
    check_folder(out)
    made = simulation.simulate(
        claims, years=years, valuation=valuation, seed=seed, scenario=scenario
    )
    with showing_progress():
        progress.tell("Writing the files")
        made.write(out, layout)

    date = f"{made.valuation:%Y-%m-%d}"
    reported = (made.claims["report_date"] <= made.valuation).sum()
    print(f"{claims:,} claims, of which {reported:,} were reported by {date}. Paid after that:\n")
    outcome = made.outcome()
    rows = [[origin, *(f"{x:z,.0f}" for x in paid)] for origin, paid in outcome.iterrows()]
    show_table(["Origin", "RBNS", "IBNR", "Total"], rows, total=True)
    print(plain(f"\nThe extract is in {out}, and its whole run-off in {out / 'complete'}. Try:\n"))
    print(plain(f"  {_next_command(out, layout, date)}"))


def _next_command(out: Path, layout: str, valuation: str) -> str:
    data = out / ("snapshots.csv" if layout == "snapshots" else "claims.csv")
    words = ["bayesreserve", "run", str(data)]
    if layout == "transactions":
        words += ["--transactions", str(out / "transactions.csv")]
    words += ["--exposure", str(out / "exposure.csv"), "--valuation", valuation]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
