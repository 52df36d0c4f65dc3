"""Several models as one: each future is drawn from one of them, in proportion to its weight."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator

from bayesreserve.catalogue import from_settings, load_model, named_models
from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Condensed, Fit, check_seed, make_reserves
from bayesreserve.inference.model import Model
from bayesreserve.reserves.reserves import Reserves, label_payments
from bayesreserve.spec import Spec

if TYPE_CHECKING:
    from bayesreserve.data.portfolio import Portfolio
    from bayesreserve.data.triangle import Triangle


class Member(Spec):
    """`model` is a model's name, or a table of all its settings."""

    weight: float = Field(gt=0)
    model: Model

    @field_validator("model", mode="before")
    @classmethod
    def _load(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in named_models():
            raise ValueError(f"give a table of settings, or one of {', '.join(named_models())}")
        model = from_settings(given) if isinstance(given, Mapping) else given
        if isinstance(model, Blend):
            raise ValueError("a blend cannot hold a blend; list its members here")
        return load_model(model) if isinstance(model, str) else model


class Blend(Model):
    """A mixture, and not an average of draws, which would cancel risk that the models share."""

    kind: Literal["blend"] = "blend"
    members: tuple[Member, ...] = Field(min_length=1, max_length=20)

    def fit(self, data: "Portfolio | Triangle", *, seed: int = 0) -> Fit:
        """One fit that holds each member's, under the member's number."""
        fits = [member.model.fit(data, seed=seed) for member in self.members]
        trees = [{} if fit.idata is None else fit.idata.children for fit in fits]
        groups = {name: node.to_dataset() for name, node in _numbered(trees).items()}
        shared = set.intersection(*(set(fit.findings) for fit in fits))
        findings = [finding for finding in fits[0].findings if finding in shared]
        for fit in fits:
            findings += _credited(fit.model.name, [f for f in fit.findings if f not in shared])
        return Fit(
            model=self,
            condensed=self._joined([fit.condensed for fit in fits]),
            seed=check_seed(seed),
            idata=xr.DataTree.from_dict(groups) if groups else None,
            tables={
                f"{fit.model.name}: {title}": table
                for fit in fits
                for title, table in fit.tables.items()
            },
            findings=tuple(findings),
        )

    def condense(self, data: "Portfolio | Triangle") -> Condensed:
        return self._joined([member.model.condense(data) for member in self.members])

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        weights = np.array([member.weight for member in self.members])
        weights /= weights.sum()
        numbers = np.diff(np.round(np.r_[0, weights.cumsum()] * draws)).astype(int)
        each = [
            self._member_fit(fit, place).predict(max(number, 2), seed=seed)
            for place, number in enumerate(numbers)
        ]
        names = pd.Index([member.model.name for member in self.members], name="model")
        totals = pd.DataFrame([one.summary().loc[("all", "total")] for one in each], names)
        findings = [
            f for name, one in zip(names, each, strict=True) for f in _credited(name, one.findings)
        ]
        return make_reserves(
            fit,
            _mixed(
                [one.payments[:number] for one, number in zip(each, numbers, strict=True)], seed
            ),
            seed,
            findings,
            claims=_mixed_claims(each, weights),
            tables={"Members": totals[["mean", "sd"]].assign(weight=weights)},
        )

    def _joined(self, each: list[Condensed]) -> Condensed:
        first = each[0]
        if not all(one.position.index.equals(first.position.index) for one in each):
            raise InputError(
                "The members of a blend must have the same origins. Give them the same grain and "
                "year_end."
            )
        return replace(first, statistics=_numbered([one.statistics for one in each]))

    def _member_fit(self, fit: Fit, place: int) -> Fit:
        groups = {} if fit.idata is None else _of(place, fit.idata.children)
        return Fit(
            model=self.members[place].model,
            condensed=replace(fit.condensed, statistics=_of(place, fit.condensed.statistics)),
            seed=fit.seed,
            idata=xr.DataTree.from_dict({n: g.to_dataset() for n, g in groups.items()})
            if groups
            else None,
        )


def _numbered(each: list[Any]) -> dict[str, Any]:
    return {f"{place}_{name}": own[name] for place, own in enumerate(each) for name in own}


def _of(place: int, numbered: Mapping[str, Any]) -> dict[str, Any]:
    own = [name for name in numbered if name.startswith(f"{place}_")]
    return {name.partition("_")[2]: numbered[name] for name in own}


def _credited(name: str, findings: Any) -> list[Any]:
    return [replace(finding, message=f"{name}: {finding.message}") for finding in findings]


def _mixed(each: list[xr.DataArray], seed: int) -> xr.DataArray:
    """All the draws, shuffled, in the parts and periods that every member can give."""
    parts = each[0]["part"].to_numpy().tolist()
    if any(one["part"].to_numpy().tolist() != parts for one in each):
        parts, each = ["total"], [one.sum("part").expand_dims("part", axis=1) for one in each]
    periods = [one["period"].to_numpy() for one in each]
    ends = reduce(np.union1d, periods)
    # After a member's last period it pays nothing, and so it fits any grid.
    ends = ends[np.all([np.isin(ends, own) | (ends > own[-1]) for own in periods], axis=0)]
    values = np.concatenate(
        [
            one.to_numpy() @ np.eye(len(ends))[np.searchsorted(ends, own)]
            for one, own in zip(each, periods, strict=True)
        ]
    )
    np.random.default_rng(seed).shuffle(values)
    origins = each[0]["origin"].to_numpy().tolist()
    return label_payments(values, parts=parts, origins=origins, period_ends=ends)


def _mixed_claims(each: list[Reserves], weights: np.ndarray) -> pd.DataFrame | None:
    """Means and deviations mix exactly; quantiles do not, and are left out."""
    tables = [one.claims for one in each if one.claims is not None]
    if len(tables) < len(each):
        return None
    mean = weights @ [table["mean"] for table in tables]
    variance = weights @ [table["sd"] ** 2 + (table["mean"] - mean) ** 2 for table in tables]
    moments = pd.DataFrame({"mean": mean, "sd": np.sqrt(variance)}, tables[0].index)
    return moments.join(tables[0][["origin", "paid", "case_reserve"]])
