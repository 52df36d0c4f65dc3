"""`bayesreserve demo`: the main job on simulated claims, beside what was then paid."""

from pathlib import Path

from bayesreserve import progress
from bayesreserve.cli.results import Out, conclude, reserve, show_frame, show_reserves
from bayesreserve.cli.terminal import showing_progress


def demo(
    out: Out = Path("results/demo"),
) -> None:
    """Reserve a simulated portfolio, and compare the forecast with what was then paid."""
    from bayesreserve.catalogue import load_model
    from bayesreserve.reading import read_portfolio
    from bayesreserve.report.files import check_folder
    from bayesreserve.simulation import simulate
    from bayesreserve.summaries.tables import amounts_as_text, by_origin

    check_folder(out)
    with showing_progress():
        progress.tell("Simulating a motor portfolio")
        made = simulate()
        tables = made.known()
        known = read_portfolio(
            tables["claims"], tables["transactions"], tables["exposure"], valuation=made.valuation
        )
        progress.tell("Loading the model")
        model = load_model()
        reserves = reserve(model, known, draws=10_000, seed=0, out=out)
    is_open = known.balances["open"]
    print(f"\n{len(is_open):,} simulated claims were reported, and {is_open.sum():,} are open.")
    show_reserves(model.name, reserves)

    forecast, outcome = reserves.summary().xs("total", level="part"), made.outcome()["total"]
    comparison = forecast[["mean", "q05", "q95"]].set_axis(["Forecast", "5%", "95%"], axis=1)
    comparison["Chain ladder"] = by_origin(reserves)["Chain ladder"]
    comparison["Then paid"] = outcome
    print("\nWhat was then paid, which the model did not see\n")
    show_frame(amounts_as_text(comparison).rename_axis("Origin"), total=True)
    errors = comparison.loc["all"] / outcome["all"] - 1
    print(
        f"\nThe forecast was out by {errors['Forecast']:+z.1%} and the chain ladder by "
        f"{errors['Chain ladder']:+z.1%}. The outcome is above "
        f"{(reserves.draws()['total'] < outcome['all']).mean():.0%} of the simulations."
    )
    # A note asks for a look at one's own data or settings, and the demo takes neither.
    print("The report also lists what the model assumed, under Findings.")
    conclude([own for own in reserves.findings if own.severity != "note"], out / "report.html")
