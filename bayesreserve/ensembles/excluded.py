"""Claims that are kept out of a fit, and in the reserve."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import progress
from bayesreserve.catalogue import load_model
from bayesreserve.data.account import account_of
from bayesreserve.data.history import periods_of
from bayesreserve.data.periods import MONTHS, month_number
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.ensembles.indexed import fit_indexed
from bayesreserve.ensembles.splitting import part_of
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.inference.fit import EXCLUDED, Fit

WHOLE = "whole_position"  # the book's with these claims, where the fit's own is without them


def fit_excluding(
    model: Any,
    data: Portfolio,
    *,
    claims: Iterable[object],
    index: Any = None,
    inflation: float | str | Sequence[float | str] = (),
    seed: int = 0,
) -> Fit:
    """Fit a model without some claims. `predict` adds each back at its override or case reserve.

    The model is also fitted with them, so that the result can state the exclusion's effect.

    Parameters
    ----------
    model
        A model, its name or its file. A triangle method will do.
    data
        The whole book.
    claims
        The numbers of those to exclude, open or closed.
    index, inflation
        As in `fit_indexed`.

    Examples
    --------
    >>> largest = portfolio.balances["paid"].idxmax()
    >>> reserves = br.fit_excluding("mack", portfolio, claims=[largest]).predict(100)
    >>> list(reserves.tables["Judgements"])
    ['judgement', 'effect', 'without', 'with', 'sd', 'reason']
    """
    model = load_model(model)
    ids = list(dict.fromkeys(map(str, [claims] if isinstance(claims, str | int) else claims)))

    def fitted(book: Portfolio) -> Fit:
        if index is not None:
            return fit_indexed(model, book, index=index, inflation=inflation, seed=seed)
        fit: Fit = model.fit(book, seed=seed)
        return fit

    if not ids:
        return fitted(data)
    rest = fitted(without(data, ids))
    progress.tell("Fitting with the excluded claims too, for their effect")
    try:
        with_all = _mean(fitted(data))
    except InputError:  # which may be why they are excluded
        with_all = np.nan
    return _with_excluded(rest, data, ids, {"with_all": with_all, "rest": _mean(rest)})


def carried_forward(fit: Fit, data: Portfolio | Triangle) -> Fit:
    """A fit for `predict(data=...)`, which excludes the claims that it did."""
    statistics = fit.condensed.statistics
    if EXCLUDED not in statistics:
        carried = fit.model.carry_forward(fit, data)
        return replace(carried, history=fit.model.history(data, carried.condensed.position.index))
    ids = statistics[EXCLUDED]["claim_id"].to_numpy().tolist()
    carried = fit.model.carry_forward(fit, without(data, ids))
    assert isinstance(data, Portfolio)
    return _with_excluded(carried, data, ids, {"with_all": np.nan, "rest": np.nan})


def without(data: Portfolio | Triangle, ids: Sequence[str]) -> Portfolio:
    if not isinstance(data, Portfolio):
        raise InputError("A triangle has no claims to exclude. Give the individual claims.")
    claims = data.claims
    if unknown := [claim for claim in ids if claim not in claims.index]:
        raise InputError(
            f"There is no claim {some(unknown)} to exclude at {data.valuation:%Y-%m-%d}. Write "
            f"its number as the data do, such as {claims.index[0]}."
        )
    if len(set(ids)) == len(claims):
        raise InputError("Every claim is excluded, so there is nothing to fit.")
    return part_of(data, claims.drop(ids), data.exposure, data.findings)


def _mean(fit: Fit) -> float:
    return float(fit.predict().summary().at[("all", "total"), "mean"])


def _with_excluded(fit: Fit, data: Portfolio, ids: list[str], means: dict[str, float]) -> Fit:
    """What stands beside the reserve, such as the chain ladder, is of the whole book."""
    history = fit.model.history(data, fit.condensed.position.index)
    latest = history.isel(age=history["latest"]).drop_vars("age")
    whole = {
        "paid": latest["paid"],
        "case_reserves": (latest.get("incurred", np.nan) - latest["paid"]).round(6),
        "chain_ladder": latest["paid_to_come"],
    }
    origins, claims = history.indexes["origin"], data.claims.loc[ids]
    first = month_number(pd.Period(origins[0].split("/")[0]).start_time)
    origin = (month_number(claims["accident_date"]) - first) // MONTHS[periods_of(origins)[0]]
    numbers = claims[data.covariates].select_dtypes("number")
    excluded = xr.Dataset(
        {name: ("claim", own.to_numpy()) for name, own in data.balances.loc[ids].items()}
        | {"origin": ("claim", origin), "claim_id": ("claim", np.array(ids, dtype=str))}
        | {"numbers": (("claim", "column"), numbers.to_numpy(dtype=float))},
        {"column": np.array(numbers.columns, dtype=str)},
        means,
    )
    statistics = {**fit.condensed.statistics, EXCLUDED: excluded, WHOLE: xr.Dataset(whole)}
    return replace(
        fit,
        condensed=replace(fit.condensed, statistics=statistics, fingerprint=data.fingerprint),
        tables={**fit.tables, **account_of(data)},
        history=history,
    )
