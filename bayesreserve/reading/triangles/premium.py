"""Each origin's premium, from a table of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.data.chain_ladder import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_of_claims import earned_exposure
from bayesreserve.errors import InputError
from bayesreserve.files.table import Table, as_text
from bayesreserve.findings import some
from bayesreserve.reading.exposure import read_exposure
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.axes import Axes
from bayesreserve.reading.triangles.cells import amounts_in
from bayesreserve.reading.triangles.columns import (
    Axis,
    find_axes,
    finest_origin,
    holds_numbers,
    looks_like_money,
    told,
)
from bayesreserve.reading.triangles.labels import Labels, holds_recent_periods, is_split, says_prior
from bayesreserve.reading.triangles.origins import read_origins
from bayesreserve.reading.triangles.vocabulary import name_of
from bayesreserve.reading.triangles.wide import across


class Premiums:
    """A table of premium or other exposure: `amounts`, by `labels` or by a first and last day."""

    def __init__(self, table: Table, log: Log) -> None:
        self.table = table = _upright(table)
        origins, developments = find_axes(table, table.headers, log, develops=False)
        self.days = _first_and_last_days(table)
        first = next((h for h in table.headers if not name_of(h).value), table.headers[0])
        axis = finest_origin(table, origins) if origins else [*developments, [first]][0]
        table = replace(table, cells=table.cells[~as_text(table.cells[axis[0]]).map(says_prior)])
        self.header = _column(table, [*axis, *self.days], log)
        self.labels = Labels.down(table, self.days[:1] or axis)
        self.amounts = amounts_in(table, [self.header], log)[self.header]
        log.fault(table, self.amounts < 0, self.header, "premium must be zero or more.")
        log.refuse()
        chosen = [header for name in log.options.where if (header := table.header(name))]
        keys = table.cells[chosen].assign(**{"": self.labels.text})
        if keys.duplicated().any():
            raise InputError(
                f"{table.name} has several rows for {keys[keys.duplicated()].iloc[0, -1]}. "
                "Give one row a period, or choose a segment with --where COLUMN=VALUE."
            )

    def periods(self, log: Log) -> pd.DataFrame:
        """`period_start`, `period_end` and `exposure`, with the labels taken at their word."""
        columns = {"period": self.labels.standard}
        if self.days:
            days = [self.table.cells[header] for header in self.days]
            columns = dict(zip(("period_start", "period_end"), days, strict=True))
        cells = pd.DataFrame(columns | {"exposure": self.amounts}).dropna(subset="exposure")
        cells["exposure"] = cells.groupby(list(columns))["exposure"].transform("sum")
        return read_exposure(Table(self.table.name, cells.drop_duplicates()), log, [])[0]

    def of(self, triangle: Triangle, axes: Axes, written: pd.Series, log: Log) -> Array:
        """By origin, as earned by the valuation date. `written` are the triangle's labels."""
        grid, first = triangle.grid, axes.origins.first_month
        own = None if self.days else read_origins(self.labels, log)
        if own is not None and (own.months or grid.origin_months) == grid.origin_months:
            amounts = self.amounts.groupby(own.keys[own.row]).sum(min_count=1)
            phases = {
                (each.first_month or 0) % 12 for each in (own, axes.origins) if each.named != 12
            }
            is_alike = is_split(written) == is_split(self.labels.distinct) and (
                grid.origin_months < 12 or own.named == axes.origins.named or phases <= {0}
            )
            if is_alike and amounts.index.isin(axes.keys).any():
                premium = amounts.reindex(axes.keys[: grid.origins]).to_numpy()
            elif len(amounts) == grid.origins:
                premium = amounts.to_numpy()
            else:
                raise self._unlike(written)
            premium = _earned(premium.astype(float), triangle, log)
        elif first is not None and triangle.valuation is not None:
            edges = first + grid.origin_months * np.arange(grid.origins + 1)
            premium = earned_exposure(self.periods(log), edges, triangle.valuation)
        else:
            raise self._unlike(written)
        if (lacking := np.isnan(premium)).any():
            message = f"{self.table.name} has no premium for {some(triangle.origins[lacking])}."
            log.add("exposure-gap", "warning", f"{message} Add the missing periods.")
        return np.asarray(premium)

    def _unlike(self, written: pd.Series) -> InputError:
        return InputError(
            f"{self.table.name} has the periods {some(self.labels.distinct, 3)}, and the triangle "
            f"the origins {some(written, 3)}. Label them alike."
        )


def _upright(table: Table) -> Table:
    """A row of premiums under their years, as a column."""
    labels = across(table.headers)
    if len(table.headers) == 2 and table.headers[0] in labels and table.headers[1][0].isdigit():
        top = pd.DataFrame([table.headers], [table.cells.index[0] - 1], table.headers)  # no header
        cells = pd.concat([top.astype("str"), table.cells.apply(as_text)])
        return replace(table, cells=cells.set_axis(["origin", "premium"], axis=1))
    if len(labels) < 2:
        return table
    names = [h for h in table.headers if h not in labels][:1]
    heads = list(as_text(table.cells[names[0]])) if names else ["premium"] * len(table.cells)
    rows = table.cells[list(labels)].astype(object).T.set_axis(range(1, len(labels) + 1))
    rows = rows.set_axis(
        [h + "'" * heads[:k].count(h) or "premium" for k, h in enumerate(heads)], axis=1
    )
    return replace(table, cells=rows.assign(origin=pd.array(list(labels.values()), dtype="str")))


def _first_and_last_days(table: Table) -> Axis:
    dated = [
        header
        for header in table.headers
        if not name_of(header).value
        and as_text(table.cells[header]).str.len().min() > 7
        and holds_recent_periods(as_text(table.cells[header]))
        and name_of(header).axis != "calendar"
    ]
    return sorted(dated, key=lambda h: not name_of(h).has("start")) if len(dated) == 2 else []


def _column(table: Table, axes: list[str], log: Log) -> str:
    others = [h for h in table.headers if h not in axes and holds_numbers(table.cells[h])]
    found = [header for header in others if name_of(header).has("premium")]
    found = [header for header in found if name_of(header).has("earned")] or found
    found = found or [header for header in others if name_of(header).has("exposure")]
    money = [header for header in others if looks_like_money(table, header)]
    found = told(table, "premium", log) or found or money or others
    if len(found) != 1:
        raise InputError(
            f"{table.name}: the premium may be {some(found or table.headers)}. Name its column, as "
            f'with --column "premium={(found or table.headers)[-1]}".'
        )
    if unused := [header for header in money if header != found[0]]:
        message = (
            f"{table.name}: the premium is {found[0]!r}, and not used: {some(unused)}. "
            f'For another, give --column "premium={unused[0]}".'
        )
        log.add("columns-unused", "warning", message)
    return found[0]


def _earned(premium: Array, triangle: Triangle, log: Log) -> Array:
    """In a part period, the last figure is for the whole origin or for the part. Its size tells."""
    share, latest = triangle.grid.earned, triangle.origins[-1]
    if share == 1 or len(premium) < 2:
        return premium
    is_whole = premium[-1] > np.sqrt(share) * premium[-2]
    taken = f"the whole period's, of which {share:.0%} is" if is_whole else "what is"
    message = (
        f"The premium of {latest} is taken as {taken} earned by the valuation date. If not, give "
        "the exposure the columns period_start and period_end."
    )
    log.add("premium-earned", "warning", message)
    return np.append(premium[:-1], premium[-1] * (share if is_whole else 1))
