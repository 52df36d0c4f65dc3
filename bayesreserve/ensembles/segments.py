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
from bayesreserve.ensembles.members import credited, joint_fit, member_fit, numbered
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.fit import Condensed, Fit, Model, check_seed, check_terms, make_reserves
from bayesreserve.reading.vocabulary import find_covariate
from bayesreserve.reserves import judgements, one_year
from bayesreserve.reserves.merging import on_one_grid
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.tasks import Task, fit_all

MOST_SEGMENTS = 20
BLANK = "(blank)"


class Segments(Model):
    """A model for each value of the column `by`, fitted apart.

        Segments(model="landmark", by="line", correlation=0.5).fit(portfolio).predict()

    `correlation` is Spearman's, between every two segments' gross totals, and so between their
    one-year results. The reserves are the sum, and hold each segment's in `segments`.
    """

    kind: Literal["segments"] = "segments"
    name: str = "segments"
    model: Model = Field(DEFAULT_MODEL, validate_default=True)
    by: str
    correlation: float = Field(0.0, ge=0, le=1)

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
        books = split(data, self.by)
        each = zip(books.values(), _seeds(seed, len(books)), strict=True)
        fits = fit_all(
            [Task(self.model, book, own) for book, own in each],
            [f"Segment {name}" for name in books],
            f"Fitting {len(books)} segments",
        )
        condensed = _joined(data, list(books), [fit.condensed for fit in fits])
        return joint_fit(self, data, condensed, int(seed), list(books), fits)

    def condense(self, data: Portfolio | Triangle) -> Condensed:
        books, each = split(data, self.by), []
        for name, book in books.items():
            try:
                each.append(self.model.condense(book))
            except InputError as error:
                raise InputError(f"Segment {name}: {error}") from None
        return _joined(data, list(books), each)

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        check_terms(fit.terms, self, draws, indexed=True)  # a blend passes its terms on unseen
        names = _names(fit)
        each = [
            self.model.project(self._segment_fit(fit, place), draws, own)
            for place, own in enumerate(_seeds(seed, len(names)))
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
            for title, table in self._segment_fit(fit, place).checks().items()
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


def split(data: Portfolio | Triangle, by: str) -> dict[str, Portfolio]:
    """A portfolio for each value of the column, as it stands at the valuation date."""
    if not isinstance(data, Portfolio):
        raise InputError("Segments need claims. Run each segment's triangle by itself.")
    if (column := find_covariate(by, data.covariates)) not in data.covariates:
        raise InputError(
            f"The claims have no covariate {by!r} to split by; they have "
            f"{some(data.covariates, 30) or 'none'}. If `bayesreserve check` lists the column as "
            "left out, ask for it with --covariate."
        )
    claims, rows, revisions = data.claims, data.transactions, data.revisions
    values = claims.pop(column)
    if values.dtype.kind == "f":
        values = values.map("{:.15g}".format, na_action="ignore")
    labels = values.astype("str").fillna("").replace("", BLANK)
    if not 2 <= labels.nunique() <= MOST_SEGMENTS:
        raise InputError(
            f"{by} takes {labels.nunique():,} values ({some(labels.unique())}), and there can be "
            f"from 2 to {MOST_SEGMENTS} segments. Choose another column, or group its values."
        )
    findings = list(data.findings)
    if data.exposure is not None:
        message = "The exposure is the whole book's, so the segments are fitted without it."
        findings.append(Finding("segment-exposure", "note", message))

    def of(table: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
        return table[table["claim_id"].isin(own.index)].drop(columns=column, errors="ignore")

    return {
        str(name): Portfolio(
            own,
            of(rows, own),
            valuation=data.valuation,
            layout=data.layout,
            loss_runs=data.loss_runs,
            revisions=None if revisions is None else of(revisions, own),
            findings=findings,
        )
        for name, own in claims.groupby(labels)
    }


def couple(totals: np.ndarray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """An order for each segment's futures that gives their totals a Gaussian copula's ranks."""
    linear = min(2 * np.sin(np.pi * correlation / 6), 1) if correlation < 1 else 1
    shared, own = rng.standard_normal(totals.shape[1]), rng.standard_normal(totals.shape)
    ranks = (np.sqrt(linear) * shared + np.sqrt(1 - linear) * own).argsort(axis=1).argsort(axis=1)
    return np.take_along_axis(totals.argsort(axis=1, kind="stable"), ranks, axis=1)


def _names(fit: Fit) -> list[str]:
    return list(map(str, fit.condensed.statistics["segments"]["segment"].to_numpy()))


def _seeds(seed: int, count: int) -> Iterator[int]:
    """Segments that shared random numbers would not be independent."""
    return map(int, np.random.SeedSequence(check_seed(seed)).generate_state(count))


def _joined(data: Portfolio | Triangle, names: list[str], each: Sequence[Condensed]) -> Condensed:
    origins = max((own.position.index for own in each), key=len)
    statistics = numbered({**own.statistics, "position": own.position.to_xarray()} for own in each)
    return Condensed(
        statistics=statistics | {"segments": xr.Dataset(coords={"segment": names})},
        position=sum(own.position.reindex(origins, fill_value=0.0) for own in each),
        valuation=data.valuation,
        fingerprint=data.fingerprint,
        findings=tuple(credited(names, [own.findings for own in each])),
    )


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
