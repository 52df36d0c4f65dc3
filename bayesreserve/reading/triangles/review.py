"""What a triangle's cells say against the way in which they were read."""

import numpy as np

from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.vocabulary import name_of


def review(triangle: Triangle, where: str, name: str, cumulative: bool, log: Log) -> None:
    """Refuse what cannot be right, and warn of what may not be. `name` is the file's for paid."""
    grid, said = triangle.grid, name_of(name)
    if not said.has("recovery"):
        _check_signs(triangle, where)
    if cumulative and said.value != "case_reserve":
        _check_falls_to_nil(triangle, where, log)
    for value in triangle.values:
        row, column = np.nonzero(np.isnan(triangle.given(value)) & ~grid.future)
        if len(row):
            cells = map("{} at {}".format, triangle.origins[row], grid.ages[column])
            message = (
                f"Missing from {value}, and not taken as nil: {some(cells)} months. Write 0 where "
                "a cell is nil."
            )
            log.add("missing-cells", "warning", message)
    if grid.age > grid.origin_months:
        message = (
            f"The latest origin, {triangle.origins[-1]}, is already {grid.age:.0f} months old. If "
            "the file includes what was paid after the valuation date, give that date."
        )
        log.add("run-off", "warning", message)
    steps = np.diff(triangle.given("paid"), axis=1)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if cumulative and falls > 2 * rises + 2:
        message = "Most cells are below the one before. If they are increments, say --incremental."
        log.add("cumulative", "warning", message)
    elif not cumulative and rises > 10 * falls + 5:
        message = "Nearly every cell is above the one before. If they are totals, say --cumulative."
        log.add("cumulative", "warning", message)
    elif said.has(other := "incremental" if cumulative else "cumulative"):
        message = (
            f"{name!r} is not read as {other}, though its name says so. If it is, say --{other}."
        )
        log.add("cumulative", "warning", message)


def _check_signs(triangle: Triangle, where: str) -> None:
    for value in triangle.values:
        totals = triangle.cumulative(value).to_numpy()
        if np.sum(totals < 0) > 4 * np.sum(totals > 0):
            raise InputError(
                f"{where}: the {value} amounts are negative, as a ledger shows money going out. "
                "Reverse their signs, so that a payment is positive and a recovery negative."
            )


def _check_falls_to_nil(triangle: Triangle, where: str, log: Log) -> None:
    """An origin whose total has gone back to 0 gets no reserve."""
    totals = triangle.cumulative().to_numpy()
    fallen = (triangle.grid.latest(totals) == 0) & (totals > 0).any(axis=1)
    if not fallen.any():
        return
    message = (
        f"{where}: the total of {some(triangle.origins[fallen])} falls back to 0, which leaves "
        "nothing to project. If 0 stands for a cell that is not known, leave it blank."
    )
    if fallen.sum() > max(1, len(fallen) / 2):
        raise InputError(f"{message} If the amounts are increments, say --incremental.")
    log.add("falls-to-nil", "warning", message)
