"""Run-off triangles."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, Mask
from bayesreserve.data.periods import DateLike, Grain, as_date, month_number, months_after
from bayesreserve.data.triangle_export import to_chainladder
from bayesreserve.data.triangle_grid import Grid
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding


class Triangle:
    """Amounts by origin and age. Make one with `read_triangle` or `Portfolio.triangle`.

    It holds `paid`, and may hold `incurred`, `reported_count` and each origin's premium. A nil
    cell is 0. A cell that is not known is NaN, and `future` tells those that are still to come
    from those that are missing. Every diagonal is one development period long and the last ends
    at the valuation date, so at the end of June the ages of yearly origins are 6, 18, 30, ...

    Notes
    -----
    The constructor is internal. `occurred` is, by value and development period, the share of an
    origin that comes from accidents as early in it as the valuation date is in the latest.

    Examples
    --------
    >>> portfolio.triangle().values
    ['paid', 'incurred', 'reported_count']
    """

    def __init__(
        self,
        cells: Mapping[str, ArrayLike],
        *,
        cumulative: bool,
        origins: Sequence[str],
        grid: Grid,
        valuation: pd.Timestamp | None = None,
        premium: ArrayLike | None = None,
        occurred: Mapping[str, Array] | None = None,
        findings: Iterable[Finding] = (),
    ) -> None:
        self._cells = {name: np.where(grid.future, np.nan, cells[name]) for name in cells}
        self._is_cumulative = cumulative
        self._origins = pd.Index(origins, dtype="str", name="origin")
        self._grid = grid
        self._valuation = valuation
        self._premium = None if premium is None else np.array(premium, dtype=float)
        self._occurred = dict(occurred or {})
        self._findings = tuple(findings)
        self._by, self._segments = "", dict[str, Triangle]()

    @property
    def origins(self) -> pd.Index:
        """The labels of the accident periods, oldest first."""
        return self._origins

    @property
    def values(self) -> list[str]:
        """Which of `paid`, `incurred` and `reported_count` it holds."""
        return list(self._cells)

    @property
    def valuation(self) -> pd.Timestamp | None:
        """None where the origins are not dates."""
        return self._valuation

    @property
    def premium(self) -> pd.Series | None:
        """Each origin's premium or other exposure, as earned by the valuation date."""
        return None if self._premium is None else pd.Series(self._premium, self._origins)

    @property
    def future(self) -> pd.DataFrame:
        """True for the cells after the valuation date."""
        return self._labelled(self._grid.future)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What the reader repaired or assumed."""
        return self._findings

    @property
    def segments(self) -> dict[str, "Triangle"]:
        """The triangles that it is the sum of, if `read_triangle` was given `by`."""
        return dict(self._segments)

    @property
    def by(self) -> str:
        """Internal: the column that names the `segments`."""
        return self._by

    @property
    def grid(self) -> Grid:
        """Internal: where the cells lie in time."""
        return self._grid

    @property
    def is_cumulative(self) -> bool:
        """Internal: the form of `given`."""
        return self._is_cumulative

    @property
    def fingerprint(self) -> str:
        """A hash of what is known."""
        digest = hashlib.sha256(f"{list(self._origins)} {self._grid} {self._valuation}".encode())
        for name in sorted(self._cells):
            for form in (self.cumulative(name), self.incremental(name)):
                digest.update(f"{name} {(form + 0.0).to_numpy().tolist()}".encode())
        digest.update(str(None if self._premium is None else self._premium.tolist()).encode())
        for name, segment in self._segments.items():
            digest.update(f"{name} {segment.fingerprint}".encode())
        return digest.hexdigest()

    def cumulative(self, value: str = "paid") -> pd.DataFrame:
        """Totals to date, by origin and age in months.

        Parameters
        ----------
        value
            `paid`, `incurred` or `reported_count`.
        """
        cells = self.given(value)
        return self._labelled(cells if self._is_cumulative else _tidy(cells.cumsum(axis=1)))

    def incremental(self, value: str = "paid") -> pd.DataFrame:
        """The amounts of each development period, by origin and age in months.

        Parameters
        ----------
        value
            `paid`, `incurred` or `reported_count`.
        """
        cells = self.given(value)
        steps = _tidy(chain_ladder.increments(cells), cells) if self._is_cumulative else cells
        return self._labelled(steps)

    def as_of(self, date: DateLike) -> "Triangle":
        """The triangle as it stood at its last diagonal on or before that day.

        Parameters
        ----------
        date
            The valuation date, included.
        """
        day, grid = as_date(date), self._grid
        if self._valuation is None:
            raise InputError(
                "This triangle's origins are numbers, not dates, so it cannot be cut at "
                f"{day:%Y-%m-%d}. Leave out the valuation date, or label the origins by year."
            )
        back = np.arange(grid.elapsed[0]) * grid.development_months
        diagonals = pd.DatetimeIndex(months_after(self._valuation, -back))
        if day < diagonals[-1]:
            raise InputError(
                f"The triangle's first diagonal is at {diagonals[-1]:%Y-%m-%d}, after "
                f"{day:%Y-%m-%d}. Choose a later valuation date."
            )
        steps = int(np.argmax(diagonals <= day))
        findings = [finding for finding in self._findings if finding.name != "valuation"]
        if diagonals[steps] != day:
            message = (
                f"The triangle has no diagonal at {day:%Y-%m-%d}, so the reserve is valued at the "
                f"last one before it, {diagonals[steps]:%Y-%m-%d}."
            )
            findings.append(Finding("valuation", "warning", message))
        begun = {
            name: own.as_of(diagonals[steps])
            for name, own in self._segments.items()
            if own.grid.elapsed[0] > steps
        }
        earlier = grid.earlier(steps)
        rows, columns = earlier.shape
        premium = None if self._premium is None else self._premium[:rows].copy()
        if premium is not None:
            premium[-1] *= earlier.earned / (grid.earned if rows == grid.origins else 1)
        return Triangle(
            {name: cells[:rows, :columns] for name, cells in self._cells.items()},
            cumulative=self._is_cumulative,
            origins=self._origins[:rows],
            grid=earlier,
            valuation=diagonals[steps],
            premium=premium,
            occurred=None if steps else self._occurred,
            findings=findings,
        ).with_segments(self._by, begun)

    def by_periods(self, grain: Grain, development: Grain | None, year_end: int) -> "Triangle":
        """Internal: with these periods if it was made from dated payments, and otherwise as is."""
        message = (
            "The settings grain, development and year_end turn claims into a triangle. These "
            "data are a triangle already, so they keep their own periods."
        )
        return self.with_findings([Finding("grain", "warning", message)])

    def check_is_run_off(self) -> None:
        """Internal: refuse a reserve of nil that comes only from having no future cells."""
        if not self._grid.future.any() and self.incremental().iloc[:, -1].fillna(0).any():
            remedy = "leave its future cells blank"
            raise InputError(
                "Every cell of the triangle is filled in and its last age still develops, so a "
                "reserve of nil would be wrong. If it holds later or projected amounts, "
                + (remedy if self._valuation is None else f"give --valuation or {remedy}")
                + ". If it is complete, use mack with a tail."
            )

    def with_findings(self, findings: Iterable[Finding]) -> "Triangle":
        """Internal: a copy that also carries these findings."""
        other = copy(self)
        other._findings = (*self._findings, *findings)
        return other

    def with_segments(self, by: str, segments: Mapping[str, "Triangle"]) -> "Triangle":
        """Internal: a copy that holds the triangles for each value of that column."""
        other = copy(self)
        other._by, other._segments = by, dict(segments)
        return other

    def with_premium(self, premium: ArrayLike) -> "Triangle":
        """Internal: a copy with this premium for each origin."""
        other = copy(self)
        other._premium = np.array(premium, dtype=float)
        return other

    def to_chainladder(self) -> Any:
        """The same cells as a `chainladder.Triangle`. `read_triangle` takes one back."""
        totals = {name: self.cumulative(name).to_numpy() for name in self._cells}
        return to_chainladder(totals, self._grid, self._valuation)

    def given(self, value: str) -> Array:
        """Internal: the cells in the form in which they came, which alone keeps every gap."""
        if value not in self._cells:
            raise InputError(f"The triangle has no {value}; it holds {', '.join(self._cells)}.")
        return self._cells[value].copy()

    def occurred(self, value: str = "paid") -> Array:
        """Internal: the share of each cell that is due to accidents up to the valuation date."""
        shares = np.ones(self._grid.shape)
        if value in self._occurred:
            shares[-1] = self._occurred[value]
        elif self._grid.earned < 1 and self._grid.future.any():
            development = chain_ladder.factors(self.cumulative(value).to_numpy())
            shares[-1] = self._grid.even_shares(chain_ladder.pattern(development))
        return shares

    def __repr__(self) -> str:
        when = "" if self._valuation is None else f" at {self._valuation:%Y-%m-%d}"
        rows, columns = self._grid.shape
        return f"<Triangle{when}: {rows} origins by {columns} ages, of {', '.join(self._cells)}>"

    def _labelled(self, cells: Array | Mask) -> pd.DataFrame:
        return pd.DataFrame(cells, self._origins, pd.Index(self._grid.ages, name="age"), copy=True)


def origin_labels(first_month: int, count: int, months: int) -> list[str]:
    """2009, 2009Q3 or 2009-07; a span that is no calendar period is 2009-07/2010-06."""
    starts = (first_month + months * np.arange(count)).astype("datetime64[M]")
    if months == 1:
        return [str(start) for start in starts]
    if first_month % months or months not in (3, 12):
        return [f"{start}/{start + np.timedelta64(months - 1, 'M')}" for start in starts]
    return [str(pd.Period(str(start), "Y" if months == 12 else "Q")) for start in starts]


def age_at(valuation: pd.Timestamp, month: int) -> float:
    """The months from the start of that month to the end of the valuation day."""
    return float(month_number(valuation) - month + valuation.day / valuation.days_in_month)


def _tidy(amounts: Array, source: Array | None = None) -> Array:
    """Sums and differences leave residues like 1e-12, which a model would take for payments."""
    size = np.nan_to_num(np.abs(amounts if source is None else source)).max(axis=1, keepdims=True)
    return np.where(np.abs(amounts) <= 1e-12 * size, 0.0, amounts)
