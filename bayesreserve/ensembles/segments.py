"""One model fitted to each line of business, and the lines added under a stated dependence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator

from bayesreserve.catalogue import DEFAULT_MODEL, from_settings, load_model
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.ensembles import borrowing
from bayesreserve.ensembles.members import credited, joint_fit, member_fit, numbered
from bayesreserve.ensembles.splitting import claim_count, size, split
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.fit import Condensed, Fit, Model, check_seed, check_terms, make_reserves
from bayesreserve.reserves import judgements, one_year
from bayesreserve.reserves.merging import on_one_grid
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.tasks import Task, finished

SMALL = 0.25  # of the book: a larger segment that the model refuses is an error
WHOLE = "Whole book"
Book = Portfolio | Triangle


class Segments(Model):
    """A model that is fitted to each segment of a book separately.

    Its reserves are the sum, and hold each segment's in `segments`.

    Parameters
    ----------
    model : str or Model
        The model for every segment.
    by : str
        The covariate that names the segment.
    correlation : float
        Spearman's correlation between every two segments' gross totals, and so between their
        one-year results.
    borrow_below : int
        A segment with fewer claims takes its share of a fit to the whole book. So does a small
        one that the model refuses.

    Examples
    --------
    >>> fit = br.Segments(model="mack", by="region", correlation=0.5).fit(portfolio)
    >>> sorted(fit.predict(100).segments)
    ['city', 'country', 'town']
    """

    kind: Literal["segments"] = "segments"
    name: str = "segments"
    model: Model = Field(DEFAULT_MODEL, validate_default=True)
    by: str
    correlation: float = Field(0.0, ge=0, le=1)
    borrow_below: int = Field(0, ge=0)

    @field_validator("model", mode="before")
    @classmethod
    def _load(cls, given: Any) -> Any:
        model = from_settings(given) if isinstance(given, Mapping) else load_model(given)
        if isinstance(model, Segments):
            raise ValueError("segments cannot be split again; join the two columns into one")
        return model

    @property
    def follows_claims(self) -> bool:
        """Internal: whether it can price a layer."""
        return getattr(self.model, "follows_claims", False)

    def fit(self, data: Portfolio | Triangle, *, seed: int = 0) -> Fit:
        books, each = self._checked(data)
        seeds = dict(zip(books | {WHOLE: data}, _seeds(seed, len(books) + 1), strict=False))
        fits: dict[str, Fit] = {}
        # A segment that is refused only in fitting brings in the whole book for a second round.
        while waiting := [name for name in each if name not in fits and not _borrows(each[name])]:
            tasks = [Task(self.model, books[name], seeds[name]) for name in waiting]
            for number, result in finished(tasks, f"Fitting {len(tasks)} segments"):
                name = waiting[number]
                if isinstance(result, InputError):
                    each[name] = self._refused(name, books[name], data, result)
                elif isinstance(result, Exception):
                    raise result
                else:
                    fits[name] = result
            self._add_whole(books, each, data)
        fits = {
            name: fits.get(name)
            or Fit(model=self.model, condensed=own, seed=0, findings=own.findings)
            for name, own in each.items()
        }
        condensed = _joined(data, {name: fit.condensed for name, fit in fits.items()})
        return joint_fit(self, data, condensed, int(seed), list(fits), list(fits.values()))

    def condense(self, data: Portfolio | Triangle) -> Condensed:
        return _joined(data, self._checked(data)[1])

    def _checked(self, data: Portfolio | Triangle) -> tuple[dict[str, Book], dict[str, Condensed]]:
        """Every segment is tried before any is fitted, and all refusals come at once."""
        books, each, refusals = dict(split(data, self.by)), {}, []
        if WHOLE in books:
            raise InputError(f"A segment cannot be called {WHOLE!r}. Rename it, or leave it out.")
        for name, book in books.items():
            try:
                each[name] = self._condense_segment(name, book, data)
            except InputError as error:
                refusals.append(str(error))
        if refusals:
            raise InputError("\n".join(refusals))
        self._add_whole(books, each, data)
        return books, each

    def _add_whole(self, books: dict[str, Book], each: dict[str, Condensed], data: Book) -> None:
        """The whole book's fit comes last, and only if a segment borrows from it."""
        if WHOLE not in each and any(map(_borrows, each.values())):
            books[WHOLE], each[WHOLE] = data, self.model.condense(data)

    def _condense_segment(self, name: str, book: Book, whole: Book) -> Condensed:
        try:
            if not (count := claim_count(book)) < self.borrow_below:
                return self.model.condense(book)
        except InputError as error:
            return self._refused(name, book, whole, error)
        reason = f"With {count:,.0f} claims it is too small to fit alone."
        return borrowing.condense(self.model, book, whole, reason)

    def _refused(self, name: str, book: Book, whole: Book, error: InputError) -> Condensed:
        if size(book) > SMALL * size(whole):
            raise InputError(f"{'Segment ' * (name != WHOLE)}{name}: {error}") from None
        reason = f"It cannot be fitted alone: {str(error).partition('. ')[0].rstrip('.')}."
        return borrowing.condense(self.model, book, whole, reason)

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        check_terms(fit.terms, self, draws, indexed=True)  # a blend passes its terms on unseen
        names, whole = _names(fit), None
        *seeds, last = _seeds(seed, len(names) + 1)
        fits = [self._segment_fit(fit, place) for place in range(len(names))]
        if any(_borrows(own.condensed) for own in fits):
            terms = borrowing.terms_for_whole(fit.terms)
            book = self._segment_fit(replace(fit, terms=terms), len(names))
            whole = self.model.project(book, draws, last)
        each = [
            borrowing.share_of(whole, own, own_seed)
            if whole is not None and _borrows(own.condensed)
            else self.model.project(own, draws, own_seed)
            for own, own_seed in zip(fits, seeds, strict=True)
        ]
        totals = np.array([own.totals().to_numpy() for own in each])
        orders = couple(totals, self.correlation, np.random.default_rng(seed))
        each = [_reordered(own, order) for own, order in zip(each, orders, strict=True)]
        origins = fit.condensed.position.index.tolist()
        cessions = [own.cessions for own in each if own.cessions is not None]
        rbnp = [
            own.rbnp.reindex(origin=origins, fill_value=0.0) for own in each if own.rbnp is not None
        ]
        signs = [own.outlook.to_numpy() for own in each if own.outlook is not None]
        return make_reserves(
            fit,
            _added([own.payments for own in each], origins),
            seed,
            [*credited(names, [own.findings for own in each]), self._dependence(len(names))],
            terms=fit.terms,
            cessions=_added(cessions, origins) if cessions else None,
            outlook=one_year.label_outlook(*signs) if signs else None,
            rbnp=sum(own.reset_coords(drop=True) for own in rbnp) if rbnp else None,
            exact=_exact(each),
            counts=_counts(each),
            claims=_claims(names, each),
            segments=dict(zip(names, each, strict=True)),
            tables={
                f"{name}: {title}": table
                for name, own in zip(names, each, strict=True)
                for title, table in own.tables.items()
                if title != judgements.JUDGEMENTS
            }
            | judgements.of_members(names, [own.tables for own in each], [1.0] * len(each)),
        )

    def replicate(self, fit: Fit) -> Checks:
        return {
            f"{name}: {title}": table
            for place, name in enumerate(_names(fit))
            if not _borrows((own := self._segment_fit(fit, place)).condensed)
            for title, table in own.checks().items()
        }

    def _segment_fit(self, fit: Fit, place: int) -> Fit:
        own = member_fit(fit, place, self.model)
        position = own.condensed.statistics["position"].to_dataframe()
        return replace(own, condensed=replace(own.condensed, position=position))

    def _dependence(self, count: int) -> Finding:
        if self.correlation:
            how = f"with a rank correlation of {self.correlation:g} between every two"
            return Finding("segments", "note", f"The {count} segments are added {how}.")
        message = (
            f"The {count} segments are added as independent. Whatever they share, such as "
            "inflation, would widen the total: give a rank correlation to allow for it."
        )
        return Finding("segments", "note", message)


def couple(totals: np.ndarray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """An order for each segment's simulations that gives their totals a Gaussian copula's ranks."""
    linear = min(2 * np.sin(np.pi * correlation / 6), 1) if correlation < 1 else 1
    shared, own = rng.standard_normal(totals.shape[1]), rng.standard_normal(totals.shape)
    ranks = (np.sqrt(linear) * shared + np.sqrt(1 - linear) * own).argsort(axis=1).argsort(axis=1)
    return np.take_along_axis(totals.argsort(axis=1, kind="stable"), ranks, axis=1)


def _names(fit: Fit) -> list[str]:
    return list(map(str, fit.condensed.statistics["segments"]["segment"].to_numpy()))


def _seeds(seed: int, count: int) -> Iterator[int]:
    """Segments that shared random numbers would not be independent."""
    return map(int, np.random.SeedSequence(check_seed(seed)).generate_state(count))


def _borrows(condensed: Condensed) -> bool:
    return borrowing.PART in condensed.statistics


def _joined(data: Portfolio | Triangle, named: Mapping[str, Condensed]) -> Condensed:
    names, each = [name for name in named if name != WHOLE], list(named.values())
    if WHOLE in named:  # a small segment may have no chain ladder of its own
        position = named[WHOLE].position
    else:
        origins = _all_origins([own.position.index for own in each])
        position = sum(own.position.reindex(origins, fill_value=0.0) for own in each)
    statistics = numbered({**own.statistics, "position": own.position.to_xarray()} for own in each)
    return Condensed(
        statistics=statistics | {"segments": xr.Dataset(coords={"segment": names})},
        position=position,
        valuation=data.valuation,
        fingerprint=data.fingerprint,
        findings=tuple(credited(list(named), [own.findings for own in each])),
    )


def _all_origins(each: Sequence[pd.Index]) -> pd.Index:
    """A line may have started late, and another stopped early."""
    labels = {label for own in each for label in own}
    return pd.Index(sorted(labels, key=lambda text: (len(text), text)), dtype="str", name="origin")


def _reordered(reserves: Reserves, order: np.ndarray) -> Reserves:
    changes: dict[str, Any] = {}
    for name in ("payments", "rbnp", "cessions", "outlook", "counts"):
        if (drawn := getattr(reserves, name)) is not None:
            numbers = {"draw": np.arange(len(order))} if "draw" in drawn.coords else {}
            changes[name] = drawn.isel(draw=order).assign_coords(numbers)
    return replace(reserves, **changes)


def _added(each: Sequence[xr.DataArray], origins: Sequence[str]) -> xr.DataArray:
    first, *rest = on_one_grid(each, origins)
    return sum(rest, first)


def _exact(each: Sequence[Reserves]) -> pd.DataFrame | None:
    """Exact means add up. The deviation depends on the coupling, and is left to the draws."""
    means = [own.exact["mean"] for own in each if own.exact is not None]
    if len(means) < len(each):
        return None
    return pd.concat(means, axis=1).sum(axis=1).to_frame("mean").assign(sd=np.nan)


def _counts(each: Sequence[Reserves]) -> xr.Dataset | None:
    counts = [own.counts for own in each if own.counts is not None]
    if len(counts) < len(each):
        return None
    first, *rest = xr.align(*counts, join="outer", fill_value=0)
    return sum(rest, first)


def _claims(names: Sequence[str], each: Sequence[Reserves]) -> pd.DataFrame | None:
    tables = {n: own.claims for n, own in zip(names, each, strict=True) if own.claims is not None}
    return pd.concat([t.assign(segment=n) for n, t in tables.items()]) if tables else None
