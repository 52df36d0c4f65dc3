"""What the commands that fit models share: options, the main job, and how results are shown."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesreserve import progress
from bayesreserve.cli.terminal import plain, say, show_findings, show_table
from bayesreserve.findings import Finding

if TYPE_CHECKING:
    import pandas as pd

    from bayesreserve.inference.fit import Model
    from bayesreserve.reserves.reserves import Reserves

Draws = Annotated[int, typer.Option(metavar="N", help="The number of simulations.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same draws.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]


def reserve(model: "Model", data: Any, draws: int, seed: int, out: Path) -> "Reserves":
    from bayesreserve.report.files import write_results

    fit = model.fit(data, seed=seed)
    reserves = fit.predict(draws)
    progress.tell("Writing the results")
    write_results(out, fit, reserves)
    return reserves


def show_reserves(name: str, reserves: "Reserves") -> None:
    from bayesreserve.report.parts import title as heading
    from bayesreserve.reserves.judgements import JUDGEMENTS
    from bayesreserve.summaries import review
    from bayesreserve.summaries.tables import amount_format, amounts_as_text, by_origin

    when = "" if reserves.valuation is None else f" at {reserves.valuation:%Y-%m-%d}"
    print(plain(f"\nFuture payments{when}, by {name}, undiscounted\n"))
    table = by_origin(reserves)
    show_frame(amounts_as_text(table), total=True)
    total, amount = reserves.summary().loc[("all", "total")], amount_format(table)
    print(
        f"\nMean {amount(total['mean'])}, standard deviation {amount(total['sd'])}; "
        f"90% lie between {amount(total['q05'])} and {amount(total['q95'])}."
    )
    amounts, compared, *_ = review.ultimates_as_text(reserves).values()
    print("\nUltimates\n")
    booked = amounts.filter(["incurred", review.HEADINGS["ibnr"]])
    show_frame(booked.join(compared).rename(columns=heading), total=True)
    for title, extra in reserves.tables.items():
        print(plain(f"\n{title}\n"))
        if title == JUDGEMENTS:
            show_frame(review.judgements_as_text(reserves).rename(columns=heading))
            continue
        numbers = extra.select_dtypes("float")
        text = {column: cells.map(amount_format(cells)) for column, cells in numbers.items()}
        show_frame(extra.astype(object).apply(lambda cells, text=text: text.get(cells.name, cells)))


def show_frame(table: "pd.DataFrame", total: bool = False) -> None:
    flat = table.reset_index()
    show_table([*map(str, flat)], [[*map(str, row)] for row in flat.to_numpy()], total=total)


def conclude(findings: Sequence[Finding], page: Path) -> None:
    """Show the findings, and exit with status 3 if one of them is a failure."""
    print(flush=True)
    say(f"Results are in {page.parent}; open {page}.")
    show_findings(findings)
    if failed := dict.fromkeys(own.name for own in findings if own.severity == "failure"):
        checks = f"check{'s' * (len(failed) > 1)} {', '.join(failed)}"
        say(f"The {checks} failed: do not use these figures.", style="bold red")
        raise typer.Exit(3)
