"""The figures to book as the report, the workbook and the terminal put them, with their notes."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from bayesreserve.report import parts
from bayesreserve.reserves import expenses
from bayesreserve.reserves.rates import percent
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.reserves.roll_forward import CAUSES, EXPERIENCE, MOVERS
from bayesreserve.summaries.tables import MISSING, amount_format

DECIMALS = {"Duration in years": 2, "Confidence in the booked amount": 1, "percentile": 1}
MOVEMENT = {
    EXPERIENCE: "Payments since the earlier valuation, on the accidents up to it. The percentile "
    "is the share of the earlier result's simulations that came to less, counting ties as half.",
    CAUSES: "The parts add up to the re-estimation; above zero, each is a strengthening. Payments "
    "and case reserves are on the claims that were known then: what they paid, and what their "
    "estimates and states now imply under the earlier parameters, each less what was expected. The "
    "refit is what the new parameters change. Small parts may be simulation error.",
    MOVERS: "The earlier accidents' claims whose ultimate cost changed most. The reserves are the "
    "model's, or an override. Incurred is paid plus the case reserve.",
}


def notes(reserves: Reserves) -> dict[str, str]:
    """What a reader must know of each table, by its title."""
    terms = reserves.terms
    basis = ["The mean of the simulations."]
    if terms.discount is not None:
        basis.append(
            f"Discounted to the valuation date at {terms.discount}, compounded yearly, with each "
            "period's payments made at its middle."
        )
    if terms.layers:
        basis.append("Layers apply to each claim's running total, counting what it has paid.")
    if terms.treaties:
        basis.append(
            f"Ceded, in this order: {'; '.join(map(str, terms.treaties))}. Recoveries still due on "
            "past payments are not included."
        )
    if reserves.exact is not None:
        basis.append(
            "It differs by simulation error from the mean that the method's formula gives."
        )
    said = {
        "Best estimate": " ".join(basis),
        "Margins": "For the whole run-off. The risk adjustment is the value at risk less the mean, "
        "as in IFRS 17's confidence-level method. The tail value at risk is the mean beyond the "
        "value at risk. A simulation error is one standard error.",
    }
    if terms.expenses is not None:
        said[expenses.EXPENSES] = expenses.note(reserves)
    if reserves.outlook is not None:
        said["One-year view"] = (
            "The loss is next year's payments and closing reserve, less today's reserve. That "
            "closing reserve is approximated by regressing each simulation's later payments on "
            f"its first year. The margin is {percent(terms.cost_of_capital)} a year of the "
            "99.5% loss, run off in step with the best estimate; it is for reserve risk alone."
        )
        more = [f.message for f in reserves.findings if f.name == "one-year"]
        if reserves.segments:
            more.insert(
                0, "The segments' own results are added, with the same dependence as their totals."
            )
        said["One-year view"] = " ".join([said["One-year view"], *more])
    if reserves.segments:
        last = "Net" if terms.treaties else "Gross"
        said["Segments"] = (
            f"{last}{' and discounted' * bool(terms.discount)} risk adjustments, each segment's "
            "as if it stood alone. The findings state the dependence between them."
        )
    moved = (
        "Gross and undiscounted. New accidents are at their whole cost, paid and still to pay. "
        "Re-estimation is the change in the ultimate cost of the earlier accidents; below zero it "
        "is a release."
    )
    return said | {title: MOVEMENT.get(title, moved) for title in reserves.movement}


def as_text(exhibits: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Amounts are all written alike."""
    amount = amount_format(exhibits["Best estimate"])

    def writer(title: str, column: str) -> Callable[[float], str]:
        if (decimals := DECIMALS.get(title, DECIMALS.get(column))) is None:
            return amount
        return lambda number: MISSING if pd.isna(number) else f"{number:.{decimals}f}"

    text = {
        title: table.assign(
            **{n: own.map(writer(title, n)) for n, own in table.select_dtypes("number").items()}
        )
        for title, table in exhibits.items()
    }
    if expenses.EXPENSES in exhibits:
        rates = exhibits[expenses.EXPENSES]["rate"]
        text[expenses.EXPENSES]["rate"] = [_rate(*row) for row in rates.items()]
    return text


def _rate(method: str, rate: float) -> str:
    """A cost for each of a count, or else a ratio."""
    if pd.isna(rate):
        return MISSING
    return f"{rate:,.2f}" if method.startswith(expenses.BY_COUNTS) else f"{rate:.2%}"


def section(reserves: Reserves) -> list[dict[str, Any]]:
    """What `booking.html` shows."""
    said, exhibits = notes(reserves), as_text(reserves.exhibits())
    if len(reserves.bases) == 1:
        del exhibits["Best estimate"]  # the table by origin has said it
    return [
        {
            "title": title,
            "table": parts.written(text, ("Origin", "What happened")),
            "note": said.get(title),
            "moved": title in reserves.movement,
        }
        for title, text in exhibits.items()
    ]
