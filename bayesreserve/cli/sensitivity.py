"""`bayesreserve sensitivity`: how much of the reserve is the priors."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesreserve import progress
from bayesreserve.cli.inputs import Data, with_data
from bayesreserve.cli.results import Draws, Out, conclude, show_frame
from bayesreserve.cli.terminal import plain, showing_progress
from bayesreserve.cli.workers import Workers
from bayesreserve.errors import InputError

if TYPE_CHECKING:
    from bayesreserve.inference.fit import Fit

SHOWN = 8


@with_data
def sensitivity(
    data: Data,
    workers: Workers,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="A name from `bayesreserve models`, or a TOML file."
        ),
    ] = None,
    alternatives: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file of other priors to refit under."),
    ] = None,
    draws: Draws = 20_000,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The same seed gives the same draws.")
    ] = None,
    out: Out = Path("results/sensitivity"),
) -> None:
    """Show what each prior does to the reserve. DATA may also be a saved result.nc."""
    from bayesreserve.report.files import SENSITIVITY, check_folder, write_sensitivity
    from bayesreserve.studies.sensitivity import (
        check_simulations,
        prior_sensitivity,
        read_alternatives,
    )
    from bayesreserve.summaries.study_tables import sensitivity_changes
    from bayesreserve.summaries.tables import amount_format

    check_simulations(draws)
    others = read_alternatives(alternatives)
    with showing_progress(), workers.writing_to(out):
        check_folder(out, SENSITIVITY)
        result = prior_sensitivity(_fit(data, model, seed, others), others, draws=draws)
        progress.tell("Writing the results")
        write_sensitivity(out, result)
    mean = amount_format(result.base)(result.base["mean"])
    print(f"\nChange in the reserve, whose mean is {mean}, with its simulation error\n")
    show_frame(sensitivity_changes(result, SHOWN).map(lambda text: text.replace("±", "+/-")))
    print(plain("\n" + textwrap.fill(result.verdict(), 90)))
    conclude(result.findings, out / "sensitivity.html")


def _fit(data: Data, model: str | None, seed: int | None, alternatives: Any) -> "Fit":
    from bayesreserve.catalogue import DEFAULT_MODEL, load_model
    from bayesreserve.inference.model import bayesian
    from bayesreserve.storage import load
    from bayesreserve.studies.sensitivity import check_alternatives

    progress.tell("Reading the data")
    if data.path.suffix == ".nc":
        if model is not None or seed is not None or data != Data(data.source):
            raise InputError(
                "A saved result has its own data, model and seed. Leave those options out, or give "
                "the data in its place."
            )
        return load(data.source)
    known, chosen = data.read(), bayesian(load_model(model or DEFAULT_MODEL))
    if alternatives:
        check_alternatives(chosen, chosen.condense(known), alternatives)
    return chosen.fit(known, seed=seed or 0)
