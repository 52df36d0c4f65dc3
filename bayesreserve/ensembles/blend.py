"""Several models as one: each simulation is drawn from one of them, in proportion to its weight."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator
from scipy.linalg import block_diag

from bayesreserve.catalogue import from_settings, load_model, named_models
from bayesreserve.ensembles.members import (
    credited,
    joint_condensed,
    joint_fit,
    member_checks,
    member_fit,
)
from bayesreserve.errors import InputError
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.fit import Condensed, Fit, Model, check_seed, make_reserves
from bayesreserve.reserves import judgements, one_year
from bayesreserve.reserves.merging import on_one_grid
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.spec import Spec
from bayesreserve.tasks import Task, fit_all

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

    @property
    def follows_claims(self) -> bool:
        """Internal: whether it can price a layer."""
        return all(getattr(member.model, "follows_claims", False) for member in self.members)

    def fit(self, data: "Portfolio | Triangle", *, seed: int = 0) -> Fit:
        """One fit that holds each member's, under the member's number."""
        names = [member.model.name for member in self.members]
        tasks = [Task(member.model, data, check_seed(seed)) for member in self.members]
        fits = fit_all(tasks, names, f"Fitting {len(names)} models")
        condensed = joint_condensed([fit.condensed for fit in fits])
        return joint_fit(self, data, condensed, int(seed), names, fits)

    def replicate(self, fit: Fit) -> Checks:
        return member_checks(fit, (member.model for member in self.members))

    def condense(self, data: "Portfolio | Triangle") -> Condensed:
        return joint_condensed([member.model.condense(data) for member in self.members])

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        if fit.terms.one_year and any(getattr(own.model, "correlation", 0) for own in self.members):
            raise InputError(
                "A blend of correlated segments has no one-year view, since mixing loses the "
                "segments. Make segments of a blend instead: Segments(model=blend, by=...)."
            )
        weights = np.array([member.weight for member in self.members])
        weights /= weights.sum()
        numbers = np.diff(np.round(np.r_[0, weights.cumsum()] * draws)).astype(int)
        fewest = one_year.FEWEST_DRAWS if fit.terms.one_year else 2
        each = [
            member.model.project(member_fit(fit, place, member.model), max(number, fewest), seed)
            for place, (member, number) in enumerate(zip(self.members, numbers, strict=True))
        ]
        names = [member.model.name for member in self.members]
        totals = pd.DataFrame(
            [one.summary().loc[("all", "total")] for one in each], pd.Index(names, name="model")
        )
        order = np.random.default_rng(seed).permutation(draws)
        cessions = [one.cessions for one in each if one.cessions is not None]
        judged = judgements.of_members(names, [one.tables for one in each], weights.tolist())
        return make_reserves(
            fit,
            _mixed([one.payments for one in each], numbers, order),
            seed,
            credited(names, [one.findings for one in each]),
            terms=fit.terms,
            cessions=_mixed(cessions, numbers, order) if cessions else None,
            outlook=_mixed_outlook(each, numbers, order) if fit.terms.one_year else None,
            claims=_mixed_claims(each, weights),
            tables={"Members": totals[["mean", "sd"]].assign(weight=weights), **judged},
        )


def _mixed(each: list[xr.DataArray], numbers: np.ndarray, order: np.ndarray) -> xr.DataArray:
    """So many draws of each member, shuffled."""
    taken = [one[:number] for one, number in zip(each, numbers, strict=True)]
    joined = xr.concat(on_one_grid(taken, each[0]["origin"].to_numpy().tolist()), "draw")
    return joined.isel(draw=order).assign_coords(draw=np.arange(len(order)))


def _mixed_outlook(each: list[Reserves], numbers: np.ndarray, order: np.ndarray) -> xr.DataArray:
    """Each member keeps its own one-year features, as if a year revealed which is right."""
    signs = [np.asarray(one.outlook)[:number] for one, number in zip(each, numbers, strict=True)]
    mixed = block_diag(*(np.c_[np.ones(len(own)), own] for own in signs))
    one_year.check_draws(*mixed.shape)
    return one_year.label_outlook(mixed[order])


def _mixed_claims(each: list[Reserves], weights: np.ndarray) -> pd.DataFrame | None:
    """Means and deviations mix exactly; quantiles do not, and are left out."""
    tables = [one.claims for one in each if one.claims is not None]
    if len(tables) < len(each):
        return None
    mean = weights @ [table["mean"] for table in tables]
    variance = weights @ [table["sd"] ** 2 + (table["mean"] - mean) ** 2 for table in tables]
    moments = pd.DataFrame({"mean": mean, "sd": np.sqrt(variance)}, tables[0].index)
    return moments.join(tables[0][["origin", "paid", "case_reserve"]])
