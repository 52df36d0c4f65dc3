"""Whether a wide triangle has its origins down the side or across the top."""

import numpy as np
import pandas as pd

from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array
from bayesreserve.errors import InputError
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.labels import Labels, age_in, holds_periods, year_names
from bayesreserve.reading.triangles.vocabulary import name_of


def is_transposed(side: Labels, top: Labels, matrix: Array, cumulative: bool, log: Log) -> bool:
    """The labels decide where they can; else the corner proposes and the amounts must agree."""
    for role in ("origin", "development"):
        if side.header.casefold() in map(str.casefold, log.options.columns.get(role, ())):
            return role == "development"
    # A corner such as "dev \ origin" names the rows first.
    corner = name_of(side.header.partition("\\")[0])
    says_development = corner.axis in ("age", "calendar") and not corner.has("origin")
    says_development |= name_of(side.text.iloc[0]).has("age")
    if name_of(top.text.iloc[0]).has("origin") and not name_of(side.text.iloc[0]).has("origin"):
        return True
    if name_of(top.text.iloc[0]).has("age") or name_of(side.text.iloc[0]).has("origin"):
        return False
    dated = [holds_periods(each.text) or year_names(each.text) is not None for each in (side, top)]
    if all(dated):
        return _by_dates(side, top, matrix, says_development, log)
    ages = [[age_in(label) for label in each.distinct] for each in (side, top)]
    if any(dated):
        if dated[0] or None in ages[0]:
            return False
        # The oldest of the origins has the most cells, and the oldest of the diagonals the fewest.
        months, filled = _months(top, log), np.nan_to_num(matrix).ravel() != 0
        return bool(filled[months == months.min()].sum() >= filled[months == months.max()].sum())
    if None in ages[0] or None in ages[1]:
        return False
    steps = [np.gcd.reduce(np.diff(np.array(each, dtype=int))) for each in ages]
    if max(steps) > 1 and min(steps) == 1:
        return bool(steps[0] > 1)
    shown = _shown(matrix)
    leans = _development(shown.T, cumulative) - _development(shown, cumulative)
    rises = _rising(shown.T) - _rising(shown) if cumulative else leans / 5
    if not says_development:
        # Totals that rise down every column, and often fall along the rows, are likelier turned.
        is_turned = cumulative and _rising(shown.T) == 1 and rises > 0.25 and leans > 0
        if not is_turned or min(matrix.shape) < 5 or corner.has("origin"):
            return False
    elif leans >= 0 or rises > 0.15:
        return True
    elif rises < -0.15 or (leans < -0.2 and rises <= 0):
        message = (
            f"{side.where}: the amounts develop along the rows, so those are taken as the origins. "
            f'If they are ages, give --column "development={side.header}".'
        )
        log.add("orientation", "warning", message)
        return False
    totals = [_reserve(each, cumulative) for each in (matrix, matrix.T)]
    raise InputError(
        f"{side.where} reads two ways. With origins down the side the chain ladder's reserve is "
        f'{totals[0]:,.0f}: give --column "origin={side.header}". With origins across the top it '
        f'is {totals[1]:,.0f}: give --column "development={side.header}".'
    )


def _by_dates(side: Labels, top: Labels, matrix: Array, says_development: bool, log: Log) -> bool:
    """No amount comes before its origin, so the cells fill one side of the diagonal."""
    moved = np.nan_to_num(matrix).ravel() != 0
    down, along = (_months(each, log)[moved] for each in (side, top))
    early, late = np.sum(along <= down - 12), np.sum(along >= down + 12)
    if early == late:
        early, late = np.sum(along < down), np.sum(along > down)
    return says_development if early == late else bool(early > late)


def _months(labels: Labels, log: Log) -> np.ndarray:
    if (years := year_names(labels.text)) is not None:
        return np.asarray(12 * years.to_numpy()[labels.at] + 12)
    end = labels.periods(log)["end"]
    return np.asarray(12 * end.dt.year + end.dt.month)


def _shown(matrix: Array) -> Array:
    """The positive cells, without those beyond the diagonal that a template has filled in."""
    row, column = np.indices(matrix.shape)
    return np.where((matrix > 0) & (row + column < max(matrix.shape)), matrix, np.nan)


def _development(matrix: Array, cumulative: bool) -> float:
    """How much the rows look like development, which slows down as growth by origin does not."""
    steps = pd.DataFrame(np.diff(np.log(matrix), axis=1)).median().fillna(0).to_numpy()
    if not len(steps):
        return 0.0
    return float(
        abs(steps[0] - steps[len(steps) // 2 :].mean()) if cumulative else -steps[1:].sum()
    )


def _rising(matrix: Array) -> float:
    steps = np.diff(matrix, axis=1)
    return float(np.sum(steps >= 0) / max(np.isfinite(steps).sum(), 1))


def _reserve(matrix: Array, cumulative: bool) -> float:
    totals = _shown(matrix if cumulative else matrix.cumsum(axis=1))
    square = chain_ladder.complete(totals, np.isnan(totals), chain_ladder.factors(totals))
    return float(np.nansum(square[:, -1] - pd.DataFrame(totals).ffill(axis=1).iloc[:, -1]))
