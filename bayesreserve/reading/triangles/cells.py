"""The cells of a table, whatever its layout, with their labels still as they are written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.table import Table, as_text
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.columns import blanked
from bayesreserve.reading.triangles.labels import Labels, Whole, says_prior
from bayesreserve.reading.triangles.vocabulary import name_of


@dataclass(frozen=True, eq=False)
class Cells:
    """`amounts` has a row for each cell and a column for each value, and `names` the file's name
    for each value. `rows` is each cell's position in the table.

    `developments` has the column that places the cells first, then any that can confirm it.
    """

    table: Table
    origins: Labels
    developments: list[Labels]
    amounts: pd.DataFrame
    names: dict[str, str]
    rows: Whole
    unused: Sequence[str] = ()
    is_wide: bool = False
    is_list: bool = False  # of claims or payments, so that the rows of one cell add up

    def only(self, roles: set[str]) -> "Cells":
        """With the other values among the unused columns."""
        names = {role: name for role, name in self.names.items() if role in roles}
        unused = [*self.unused, *(name for role, name in self.names.items() if role not in roles)]
        return replace(self, amounts=self.amounts[list(names)], names=names, unused=unused)

    def row_numbers(self, cells: np.ndarray) -> Whole:
        return np.asarray(np.unique(self.table.cells.index[self.rows[cells]]))


def segment_columns(cells: Cells, places: pd.DataFrame) -> list[str]:
    """The unused columns of a few values that tell apart the cells with one origin and age."""
    text = {h: as_text(cells.table.cells[h]).to_numpy()[cells.rows] for h in cells.unused}
    few = [
        header
        for header, values in text.items()
        if 1 < len(set(values)) <= 0.7 * len(cells.table.cells) and not name_of(header).has("claim")
    ]
    for chosen in (*([header] for header in few), few):
        if chosen and not places.assign(**{h: text[h] for h in chosen}).duplicated().any():
            return chosen
    return []


def amounts_in(table: Table, headers: Sequence[str], log: Log) -> pd.DataFrame:
    cells = pd.DataFrame({header: blanked(table.cells[header]) for header in headers})
    return read_amounts(replace(table, cells=cells), headers, log)


def is_prior(labels: pd.Series, where: str, log: Log) -> np.ndarray:
    """Which labels gather all the years before the first origin, as Schedule P's "Prior" does."""
    prior = [label for label in labels.unique() if says_prior(label)]
    if len(prior) > 1 or len(prior) == labels.nunique():
        prior = []
    if prior:
        message = (
            f"{where}: {some(map(repr, prior))} gathers years of different ages, so it is left "
            "out. What is still to be paid on them is not in the reserve; add it yourself."
        )
        log.add("prior-years", "warning", message)
    return np.asarray(labels.isin(prior))
