"""Reserves under an actuary's judgements on single claims, and the effect of each."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.ensembles.excluded import WHOLE, without
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.inference.fit import EXCLUDED, Fit, Model
from bayesreserve.reserves import one_year
from bayesreserve.reserves.booking import booked
from bayesreserve.reserves.judgements import EXCLUSION, JUDGEMENTS
from bayesreserve.reserves.overrides import Override
from bayesreserve.reserves.reserves import QUANTILES, Reserves, describe, label_payments
from bayesreserve.reserves.terms import Terms
from bayesreserve.runoff.accumulator import RBNS, Accumulator, Timeline
from bayesreserve.runoff.claim_terms import ClaimTerms


def check_on_data(
    terms: Terms, model: Model, data: Portfolio | Triangle, excluded: Sequence[str]
) -> None:
    """What can be refused before a model is fitted."""
    if not isinstance(data, Portfolio):
        raise InputError("A triangle has no claims to override or exclude. Give the claims.")
    if excluded:
        without(data, excluded)
    balances = data.balances
    _check(terms, model, balances.index[balances["open"]], balances[balances.index.isin(excluded)])


def _check(
    terms: Terms, model: Model, open_claims: Collection[str], excluded: pd.DataFrame
) -> None:
    """`excluded` has those claims' balances."""
    held = excluded[excluded["open"]]
    in_model = [claim for claim in terms.overrides if claim not in excluded.index]
    if in_model and not getattr(model, "follows_claims", False):
        raise InputError(
            f"{model.name} has no figure for a single claim, so an override has nothing to "
            f"replace. Exclude {some(in_model)} from the fit as well (--exclude-claim), or use a "
            "model such as landmark."
        )
    if unknown := [c for c in terms.overrides if c not in open_claims and c not in held.index]:
        raise InputError(
            f"The overrides name {some(unknown)}, and there is no such open claim. Write each "
            "number as the data do, and take out the claims that have closed."
        )
    if len(lacking := held.index[held["case_reserve"].isna()].difference(terms.overrides)):
        raise InputError(
            f"The excluded claim {some(lacking)} is open and has no case reserve. Give it an "
            "override."
        )
    if terms.aggregates and len(excluded):
        raise InputError(
            "An aggregate cover cannot be applied with excluded claims. Override them instead."
        )


def judged(fit: Fit, draws: int, seed: int) -> Reserves:
    """`project`, for a fit whose terms have overrides or that excludes claims."""
    statistics, terms = fit.condensed.statistics, fit.terms
    excluded = _balances(statistics.get(EXCLUDED))
    listed = [own["claim_id"] for name, own in statistics.items() if name.endswith("open_claims")]
    open_claims = {claim for own in listed for claim in own.to_numpy()}
    _check(terms, fit.model, open_claims, excluded)
    position = statistics[WHOLE].to_dataframe() if len(excluded) else fit.condensed.position
    terms.check_origins(position.index.tolist())

    def project(overrides: Mapping[str, Override]) -> Reserves:
        own = terms.model_copy(update={"overrides": overrides})
        return fit.model.project(replace(fit, terms=own), draws, seed)

    in_model = {claim: own for claim, own in terms.overrides.items() if claim in open_claims}
    reserves = project(in_model)
    before = excluded["case_reserve"].fillna(0.0)
    if in_model:  # the same simulations, so the difference is the overrides' alone
        modelled = project({}).claims
        assert modelled is not None
        before = pd.concat([before, modelled["mean"]])
    held = None
    if len(excluded):
        held = _held(statistics[EXCLUDED], reserves, position.index.tolist(), terms)
        reserves = _added(reserves, held, position)
    after = (reserves if reserves.claims is not None else held or reserves).claims
    assert after is not None
    rows = _exclusion(statistics.get(EXCLUDED), excluded) | {
        f"Override of claim {claim}": (before[claim], after.at[claim, "mean"], own.sd, own.reason)
        for claim, own in terms.overrides.items()
    }
    table = _listed(reserves.tables.get(JUDGEMENTS), rows)
    claims = reserves.claims
    if claims is not None:
        # The run-off's quantiles come from a histogram, which would blur a certain amount.
        certain = claims.index.isin([key for key, own in terms.overrides.items() if not own.sd])
        exact = {q: claims[q].mask(certain, claims["mean"]) for q in QUANTILES if q in claims}
        claims = claims.assign(
            **exact,
            without_override=before.reindex(list(terms.overrides)),
            excluded=claims.index.isin(excluded.index),
        )
    return replace(
        reserves,
        terms=terms,
        claims=claims,
        tables={**reserves.tables, JUDGEMENTS: table},
        findings=(*reserves.findings, *_findings(terms, excluded)),
    )


def _listed(earlier: pd.DataFrame | None, rows: Mapping[str, tuple[Any, ...]]) -> pd.DataFrame:
    """After the model's own judgements, and numbered on from them."""
    table = pd.DataFrame(rows.values(), columns=["without", "with", "sd", "reason"])
    table.insert(0, "judgement", list(rows))
    table.insert(1, "effect", table["with"] - table["without"])
    table = pd.concat([earlier, table], ignore_index=True).fillna({"reason": ""})
    return table.set_axis(pd.Index(list(range(1, len(table) + 1)), name="number"))


def _balances(excluded: xr.Dataset | None) -> pd.DataFrame:
    if excluded is None:
        return pd.DataFrame({"open": np.zeros(0, dtype=bool), "case_reserve": np.zeros(0)})
    return excluded.drop_dims("column").to_dataframe().set_index("claim_id")


def _exclusion(stored: xr.Dataset | None, excluded: pd.DataFrame) -> dict[str, tuple[Any, ...]]:
    """The whole reserve as fitted with the claims, and without them but with their estimates."""
    if stored is None:
        return {}
    after = stored.attrs["rest"] + excluded["case_reserve"].sum()
    name = f"{EXCLUSION}{'s' * (len(excluded) > 1)} {some(excluded.index, 50)}"
    before = stored.attrs["with_all"]
    return {name: (before, after, np.nan, "No fit with them to compare" * bool(np.isnan(before)))}


def _held(claims: xr.Dataset, rest: Reserves, origins: list[str], terms: Terms) -> Reserves:
    """The excluded claims' own reserves. Each is paid as the rest of its origin's claims are."""
    draws, ends = rest.payments.sizes["draw"], rest.payments["period"].to_numpy()
    means = rest.payments.isel(part=0).mean("draw").reindex(origin=origins, fill_value=0.0)
    weights = means.to_numpy().clip(min=0)
    weights[~weights.any(axis=1), 0] = 1
    shares = weights / weights.sum(axis=1, keepdims=True)

    is_open, balances = claims["open"].to_numpy(), _balances(claims)
    timeline = Timeline(np.zeros(len(origins)), ends, np.zeros(0, dtype=np.int64))
    run_off, future = Accumulator(draws, 0, timeline, is_open, True), np.arange(draws)
    for place, (claim, own) in enumerate(balances.iterrows()):
        runs = run_off.start(future, RBNS, own["origin"], np.array(place))
        amount = np.full(draws, own["case_reserve"])
        if claim in terms.overrides:
            amount = terms.overrides[claim].draw(claim, draws, rest.seed)
        for period, share in enumerate(shares[own["origin"]]):
            run_off.pay(runs, period, amount * share)
    # An estimate is in the money in which it will be paid.
    nominal = terms.model_copy(update={"inflation": (), "extra_inflation": (), "one_year": False})
    claim_terms = ClaimTerms(nominal, claims, origins, ends)
    settled = claim_terms.settle(run_off)

    parts = rest.payments["part"].to_numpy().tolist()
    payments = label_payments(
        settled.payments[:, : len(parts)], parts=parts, origins=origins, period_ends=ends
    )
    known = balances[is_open].assign(origin=lambda own: np.array(origins)[own["origin"]])
    reserves = Reserves(
        payments=payments,
        valuation=rest.valuation,
        position=pd.DataFrame(np.nan, pd.Index(origins, name="origin"), list(rest.position)),
        seed=rest.seed,
        claims=describe(settled.open_claims.T, known.index).join(
            known[["origin", "paid", "case_reserve"]]
        ),
        cessions=payments.copy(data=settled.cessions[:, : len(parts)]) if terms.layers else None,
    )
    reserves = booked(reserves, nominal, claim_terms.retained_paid())
    paid = one_year.first_year(payments).to_numpy().sum(axis=1)
    return replace(reserves, outlook=one_year.label_outlook(paid) if terms.one_year else None)


def _added(rest: Reserves, held: Reserves, position: pd.DataFrame) -> Reserves:
    origins, changes = position.index.tolist(), dict[str, Any]()
    for name in ("payments", "cessions"):
        if (own := getattr(rest, name)) is not None:
            whole = own.reindex(origin=origins, fill_value=0.0)
            changes[name] = whole + getattr(held, name).to_numpy()
    for name in ("counts", "rbnp"):
        if (own := getattr(rest, name)) is not None:
            changes[name] = own.reindex(origin=origins, fill_value=0)
    if rest.claims is not None and held.claims is not None:
        changes["claims"] = pd.concat([rest.claims, held.claims.filter(list(rest.claims))])
    if rest.exact is not None:
        more = held.summary().reindex(rest.exact.index, fill_value=0.0)
        mean, sd = rest.exact["mean"] + more["mean"], np.hypot(rest.exact["sd"], more["sd"])
        changes["exact"] = rest.exact.assign(mean=mean, sd=sd)
    if rest.outlook is not None and held.outlook is not None:
        changes["outlook"] = one_year.label_outlook(rest.outlook.values, held.outlook.values)
    if rest.segments:
        changes["segments"] = {**rest.segments, "Excluded claims": held}
    return replace(rest, position=position, **changes)


def _findings(terms: Terms, excluded: pd.DataFrame) -> list[Finding]:
    findings = []
    if len(excluded):
        message = (
            f"The fit leaves out claim {some(excluded.index)}, so the reserve includes nothing "
            "for similar claims that are still to emerge. An open one is held at its override or "
            "else its case reserve."
        )
        findings.append(Finding("excluded-claims", "note", message))
    if certain := [claim for claim, own in terms.overrides.items() if own.reserve and not own.sd]:
        message = (
            f"The override of claim {some(certain)} is taken as certain, which narrows the "
            "intervals. Give an sd to allow for its uncertainty."
        )
        findings.append(Finding("certain-override", "note", message))
    return findings
