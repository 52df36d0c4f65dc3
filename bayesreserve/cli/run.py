"""`bayesreserve run`: the main job."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve import progress
from bayesreserve.cli.booking import Booking
from bayesreserve.cli.inputs import Data, with_data
from bayesreserve.cli.results import Draws, Out, Seed, conclude, show_reserves
from bayesreserve.cli.terminal import showing_progress
from bayesreserve.cli.workers import Workers
from bayesreserve.errors import InputError


@with_data
def run(
    data: Data,
    workers: Workers,
    booking: Booking,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="A name from `bayesreserve models`, or a TOML file."
        ),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Change a setting, such as delay.family=lognormal."
        ),
    ] = None,
    draws: Draws = 10_000,
    seed: Seed = 0,
    out: Out = Path("results"),
) -> None:
    """Estimate what is still to be paid, and write the draws, the tables and a report."""
    from bayesreserve.catalogue import DEFAULT_MODEL, load_model
    from bayesreserve.executor import release_memory
    from bayesreserve.inference.fit import check_draws, check_seed
    from bayesreserve.report.files import check_folder, write_results

    check_draws(draws)
    check_seed(seed)
    settings = dict(map(_setting, changes or []))
    terms = booking.chosen_terms()
    if booking.no_refit and (model or changes):
        raise InputError("--no-refit keeps the earlier model. Leave out --model and --set.")
    with showing_progress(), workers.writing_to(out):
        progress.tell("Reading the data")
        known = data.read(booking.by)
        release_memory()
        progress.tell("Loading the model")
        chosen = booking.segmented(
            load_model(model or DEFAULT_MODEL).with_settings(settings), terms
        )
        check_folder(out)
        fit, reserves = booking.reserve(chosen, known, terms, draws, seed, out)
        del known  # a large book's memory, which the report can use
        release_memory()
        progress.tell("Writing the results")
        write_results(out, fit, reserves)
    show_reserves(fit.model.name, reserves)
    booking.show(reserves)
    conclude(reserves.findings, out / "report.html")


def _setting(text: str) -> tuple[str, Any]:
    """The value is read as TOML, or else as plain text, since shells eat quotation marks."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--set takes NAME=VALUE, such as delay.family=lognormal, not {text!r}.")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value.strip()
