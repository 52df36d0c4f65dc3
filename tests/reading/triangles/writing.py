"""A known triangle, and ways of writing it down."""

import numpy as np
import pandas as pd

NAN = np.nan


def square(origins=6, within=1, seed=0):
    """Running totals that rise and slow down, with the future filled in."""
    rng = np.random.default_rng(seed)
    decay = 0.6 ** (np.arange(origins * within) / within)
    return np.ceil(rng.uniform(2000, 5000, (origins, origins * within)) * decay).cumsum(axis=1)


def known(origins=6, within=1, seed=0):
    cells = square(origins, within, seed)
    row, column = np.indices(cells.shape)
    return np.where(row * within + column < origins * within, cells, NAN)


def steps(totals):
    return np.diff(totals, prepend=0)


def by_calendar(cells, within=1):
    """Each row moved right to the period in which its origin begins."""
    return np.array([np.roll(row, k * within) for k, row in enumerate(cells)])


def figure(cell, blank=""):
    return blank if cell != cell else f"{cell:.0f}"


def wide(corner, side, top, cells, blank="", sep=",", spell=figure):
    rows = [[corner, *top]]
    rows += [[a, *(spell(c, blank) for c in row)] for a, row in zip(side, cells, strict=True)]
    return "\n".join(sep.join(map(str, row)) for row in rows) + "\n"


def long(header, line, cells):
    """`line` gives the start of a row from its origin and development, both counted from 0."""
    rows = [f"{line(i, j)}{figure(c)}" for (i, j), c in np.ndenumerate(cells) if c == c]
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def ends(first, count, months=12):
    """Month ends from this one."""
    return pd.date_range(first, periods=count, freq=f"{months}ME")


def ladder_reserve(totals):
    """The chain ladder, written out."""
    reserve = 0.0
    for row in totals:
        last = np.flatnonzero(row == row)[-1]
        ultimate = row[last]
        for j in range(last, totals.shape[1] - 1):
            both = ~np.isnan(totals[:, j] + totals[:, j + 1])
            ultimate *= totals[both, j + 1].sum() / totals[both, j].sum()
        reserve += ultimate - row[last]
    return reserve
