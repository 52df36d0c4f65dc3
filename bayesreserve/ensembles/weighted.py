"""Several models' reserves as a weighted sum by origin: Taylor, McGuire and Sullivan's blend."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator

from bayesreserve.ensembles import selection
from bayesreserve.ensembles.blend import Member
from bayesreserve.ensembles.members import (
    credited,
    joint_condensed,
    joint_fit,
    member_checks,
    member_fit,
)
from bayesreserve.ensembles.weighting import Floats, Smoothing, coupled, weights_of
from bayesreserve.errors import InputError
from bayesreserve.families.prior import Prior
from bayesreserve.findings import Finding, some
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.fit import Condensed, Fit, Model, check_seed
from bayesreserve.inference.model import BayesianModel
from bayesreserve.inference.names import Overrides, with_dots
from bayesreserve.reserves import judgements
from bayesreserve.reserves.booking import booked, inflated
from bayesreserve.reserves.merging import on_one_grid
from bayesreserve.reserves.reserves import QUANTILES, Reserves
from bayesreserve.reserves.terms import Terms
from bayesreserve.spec import Spec

if TYPE_CHECKING:
    from bayesreserve.data.portfolio import Portfolio
    from bayesreserve.data.triangle import Triangle

DISAGREEMENT = 2.0  # standard deviations of the blend, between its mean and a model's


class _Selection(Spec):
    by_origin: selection.ByOrigin


def blend_reserves(
    reserves: Mapping[str, Reserves],
    *,
    ratios: float = 0.1,
    weights: float = 0.1,
    order: int = 2,
    by_origin: Mapping[Any, Mapping[str, float]] | None = None,
) -> Reserves:
    """A weighted sum of several models' reserves for one book.

    Each origin's weights minimise the variance of the total, with penalties that keep them smooth.
    The models forecast the same payments, so their draws are added rank to rank.
    See docs/taylor.md.

    Parameters
    ----------
    reserves
        Each model's reserves, under its name.
    ratios
        The penalty on differences between origins in the reserve over the case reserves.
    weights
        The penalty on differences between origins in the weights.
    order
        The order of those differences.
    by_origin
        Your own weights instead. `other` stands for the origins that are not listed.

    Examples
    --------
    >>> names = "mack", "bootstrap"
    >>> each = {name: br.load_model(name).fit(portfolio).predict(200) for name in names}
    >>> weights = {"other": {"mack": 1}, 2024: {"mack": 0.25, "bootstrap": 0.75}}
    >>> len(br.blend_reserves(each, by_origin=weights).draws())
    200
    """
    smoothing = Smoothing(ratios=ratios, weights=weights, order=order)
    _check_alike(reserves)
    return _blended(reserves, reserves, smoothing, _Selection(by_origin=by_origin or {}).by_origin)


def _blended(
    reserves: Mapping[str, Reserves],
    plain: Mapping[str, Reserves],
    smoothing: Smoothing,
    by_origin: selection.ByOrigin,
) -> Reserves:
    """The weights and ranks are those of the `plain` reserves: the same draws on no terms."""
    names, each = list(reserves), list(reserves.values())
    first, origins = each[0], each[0].payments["origin"].to_numpy().tolist()
    base = [own.to_numpy() for own in on_one_grid([x.payments for x in plain.values()], origins)]
    totals = np.array([own.sum(axis=(1, 3)) for own in base])
    case = first.position["case_reserves"].reindex(origins).where(lambda own: own > 0).to_numpy()
    reported = np.array([own[:, 0].mean(axis=0).sum(axis=1) for own in base])
    if by_origin:
        chosen = selection.chosen_weights(by_origin, names, origins)
    else:
        chosen = weights_of(totals, reported / case, smoothing)
    draws = coupled(totals, np.random.default_rng(first.seed))

    def summed(grid: Sequence[xr.DataArray]) -> xr.DataArray:
        return grid[0].copy(
            data=sum(
                weight[:, None] * np.take_along_axis(own.to_numpy(), draw[:, None, :, None], axis=0)
                for own, weight, draw in zip(grid, chosen, draws, strict=True)
            )
        )

    grid = on_one_grid([own.payments for own in each], origins)
    payments, ceded = summed(grid), [own.cessions for own in each if own.cessions is not None]
    table = pd.DataFrame(chosen.T, pd.Index(origins, name="origin"), names)
    by_member = [own.to_numpy().sum(axis=(1, 2, 3)) for own in (*grid, payments)]
    members = _members(names, by_member)
    findings = credited(names, [own.findings for own in each]) + _disagreement(members)
    effects = selection.effects(reserves, table, bool(by_origin))
    return Reserves(
        payments=payments,
        cessions=summed(on_one_grid(ceded, origins)) if ceded else None,
        valuation=first.valuation,
        position=first.position,
        seed=first.seed,
        claims=_claims(each, table),
        exact=selection.exact_means(reserves, table) if by_origin else None,
        tables={"Members": members, "Weights": table, **judgements.tables(effects)},
        findings=tuple(findings),
        terms=first.terms,
    )


class Weighted(Model):
    """Fits its `members`, each a model's name or a table of its settings, and blends them.

    A table without a `name` goes by its `kind`. Each of the `priors` goes to every member that
    has a prior of that name. `by_origin` holds chosen weights, as in `blend_reserves`; without it
    they minimise the variance.
    """

    kind: Literal["weighted"] = "weighted"
    members: tuple[Model, ...] = Field(min_length=2, max_length=20)
    smoothing: Smoothing = Smoothing()
    by_origin: selection.ByOrigin = Field({})
    overrides: Overrides = Field({}, alias="priors")

    @field_validator("members", mode="before")
    @classmethod
    def _load(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        named = [{"name": str(x.get("kind")), **x} if isinstance(x, Mapping) else x for x in given]
        members = [Member(weight=1, model=own).model for own in named]
        if len({member.name for member in members}) < len(members):
            raise ValueError("give each member a name of its own")
        if nested := [own.name for own in members if own.kind in ("weighted", "segments")]:
            raise ValueError(f"{some(nested)} holds other models; list single models here")
        return members

    @property
    def follows_claims(self) -> bool:
        """Internal: whether it can price a layer."""
        return all(member.kind == "individual" for member in self.members)

    def priors(self, data: "Portfolio | Triangle") -> pd.DataFrame:
        """Each Bayesian member's priors for these data."""
        members = [own for own in self._with_overrides(data) if isinstance(own, BayesianModel)]
        if not members:
            raise InputError(f"No member of {self.name} has priors.")
        return pd.concat({own.name: own.priors(data) for own in members}, names=["model"])

    def with_priors(self, priors: Mapping[str, Prior]) -> Self:
        """A copy with these priors in place of the members' of the same names."""
        return self.with_settings({"priors": self.overrides | with_dots(priors)})

    def fit(self, data: "Portfolio | Triangle", *, seed: int = 0) -> Fit:
        """One fit that holds each member's, under the member's number."""
        from bayesreserve.individual.shared_arrivals import fit_sharing_arrivals

        self.condense(data)  # so that any member refuses the data before the first is sampled
        fits = fit_sharing_arrivals(self._with_overrides(data), data, check_seed(seed))
        condensed = joint_condensed([fit.condensed for fit in fits])
        return joint_fit(self, data, condensed, seed, [fit.model.name for fit in fits], fits)

    def condense(self, data: "Portfolio | Triangle") -> Condensed:
        condensed = joint_condensed([member.condense(data) for member in self.members])
        if self.by_origin:
            names = [member.name for member in self.members]
            selection.chosen_weights(self.by_origin, names, condensed.position.index.tolist())
        return condensed

    def replicate(self, fit: Fit) -> Checks:
        return member_checks(fit, self.members)

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        """Terms on each claim apply within the members, and the others to the blend.

        Either way the weights are those on no terms.
        """
        terms = fit.terms

        def each(own: Terms) -> dict[str, Reserves]:
            given = replace(fit, terms=own)
            return {
                member.name: member.project(member_fit(given, place, member), draws, seed)
                for place, member in enumerate(self.members)
            }

        _check_alike(plain := each(Terms()))
        on_sums = {"quota_shares": (), "aggregates": (), "one_year": False}
        on_claims = each(terms.model_copy(update=on_sums)) if terms.by_claim else plain
        blend = _blended(on_claims, plain, self.smoothing, self.by_origin)
        findings = [*fit.findings, *blend.findings]
        if terms.one_year:
            message = (
                "A blend's one-year view uses only the year's payments. If next year's reserve "
                "will use more information, the one-year risk is larger than shown. Compare the "
                "members' own figures."
            )
            findings.append(Finding("one-year", "warning", message))
        blend, paid = replace(blend, findings=tuple(findings)), blend.position["paid"].to_numpy()
        if not terms.by_claim:
            return booked(inflated(blend, terms), terms, paid)
        from bayesreserve.runoff.driver import retained_paid

        whole = booked(blend, terms, retained_paid(member_fit(fit, 0, self.members[0])))
        return replace(whole, findings=tuple(dict.fromkeys(whole.findings)))

    def _with_overrides(self, data: "Portfolio | Triangle") -> list[Model]:
        members, known = list(self.members), set[str]()
        for place, member in enumerate(members):
            if self.overrides and isinstance(member, BayesianModel):
                names = set(member.priors(data).index)
                own = {name: prior for name, prior in self.overrides.items() if name in names}
                members[place], known = member.with_priors(own), known | names
        if unknown := sorted(self.overrides.keys() - known):
            raise InputError(
                f"No member of {self.name} has a prior {', '.join(unknown)} on these data; choose "
                f"from {', '.join(sorted(known))}."
            )
        return members


def _check_alike(reserves: Mapping[str, Reserves]) -> None:
    each = list(reserves.values()) if isinstance(reserves, Mapping) else []
    if len(each) < 2 or not all(isinstance(own, Reserves) for own in each):
        raise InputError('Give two or more reserves by name, as {"paids": one, "odp": other}.')
    first = each[0]
    for name, own in reserves.items():
        if own.cessions is not None or own.outlook is not None:
            raise InputError(
                f"{name} was predicted with a treaty or the one-year view, which are not weighted "
                "sums. Predict without them, or give the terms to a model of kind 'weighted'."
            )
        alike = own.valuation == first.valuation and own.position.index.equals(first.position.index)
        if not alike or not np.allclose(
            own.position["paid"], first.position["paid"], equal_nan=True
        ):
            raise InputError(
                f"{name} has another valuation date, other origins or other payments to date than "
                "the first. Fit every model to the same data, with the same grain and year_end."
            )
        if own.terms != first.terms or own.payments.sizes["draw"] != first.payments.sizes["draw"]:
            raise InputError(
                f"{name} has other terms or another number of draws than the first. Predict "
                "every model with the same."
            )


def _members(names: Sequence[str], totals: Sequence[Floats]) -> pd.DataFrame:
    rows = [(own.mean(), own.std(ddof=1)) for own in totals]
    return pd.DataFrame(rows, pd.Index([*names, "the blend"], name="model"), ["mean", "sd"])


def _disagreement(members: pd.DataFrame) -> list[Finding]:
    means, (centre, sd) = members["mean"][:-1], members.iloc[-1]
    if (means - centre).abs().max() <= DISAGREEMENT * sd:
        return []
    message = (
        f"The models' means run from {means.min():,.0f} ({means.idxmin()}) to {means.max():,.0f} "
        f"({means.idxmax()}). The blend's intervals do not allow for one of them being wrong: "
        "back-test them, or mix them by a model of kind 'blend'."
    )
    return [Finding("models-disagree", "warning", message)]


def _claims(each: Sequence[Reserves], weights: pd.DataFrame) -> pd.DataFrame | None:
    """Each claim takes its origin's weights. Its spread is as if it too were added by rank."""
    tables = [own.claims for own in each if own.claims is not None]
    if len(tables) < len(each) or not all(own.index.equals(tables[0].index) for own in tables):
        return None
    shared = [name for name in ("mean", "sd", *QUANTILES) if all(name in own for own in tables)]
    by_claim = weights.loc[tables[0]["origin"]].to_numpy().T[:, :, None]
    figures = (by_claim * np.array([own[shared] for own in tables])).sum(axis=0)
    known = tables[0][["origin", "paid", "case_reserve"]]
    return pd.DataFrame(figures, known.index, shared).join(known)
