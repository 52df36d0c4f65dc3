"""`bayesreserve report`: the page again, from a saved result."""

from pathlib import Path
from typing import Annotated

import typer

from bayesreserve import progress
from bayesreserve.cli.results import conclude
from bayesreserve.cli.terminal import showing_progress


def report(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result.nc, or the folder that holds it.")
    ] = Path("results"),
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to write the report. By default, beside the result."
        ),
    ] = None,
) -> None:
    """Write report.html again from a saved result, without the data and without sampling."""
    from bayesreserve.report.writing import write_report
    from bayesreserve.storage import load

    path = result / "result.nc" if result.is_dir() else result
    page = (out or path.parent) / "report.html"
    with showing_progress():
        progress.tell("Reading the result")
        fit = load(path)
        reserves = fit.reserves or fit.predict()
        progress.tell("Writing the report")
        write_report(fit, page, reserves)
    conclude(reserves.findings, page)
