"""Models set against what was then paid, at past valuation dates of the user's own data."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve import registry
from bayesreserve.catalogue import load_model
from bayesreserve.data.periods import DateLike
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.ensembles.blend import Blend
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.fit import Fit, Model, check_draws, check_seed
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.studies.hindsight import Hindsight, hindsight, past_dates
from bayesreserve.studies.scoring import Floats, score, stacking_weights
from bayesreserve.studies.verdict import verdict
from bayesreserve.tasks import Task, finished

ALL = "all"
LEAST_WEIGHT = 0.02  # a smaller member is not worth its fit

# Draws and outcome by origin and year ahead, either of which may be "all".
Cells = dict[tuple[str, str], tuple[Floats, float]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """The result of `backtest`.

    Attributes
    ----------
    scores
        A row for each `model`, `valuation`, `origin` and `year` ahead, of which the last two
        may be `all`. `crps` is in money, and `relative_crps` is that over the payments of the
        year before the valuation date. `claim_error` is on the rows for the total.
    weights
        The stacking weights, by model.
    findings
        The findings on the data, and one for each model that failed at a date.
    models
        The models that were tested, by name.

    Examples
    --------
    >>> models, dates = ["mack", "bootstrap"], ["2021-12-31", "2022-12-31"]
    >>> result = br.backtest(models, portfolio, valuations=dates, years=1, draws=200)
    >>> sorted(result.weights.index)
    ['bootstrap', 'mack']
    >>> print(result.verdict())  # doctest: +ELLIPSIS
    Two dates are too little history to tell a good model from a lucky one...
    """

    models: Mapping[str, Model]
    years: int
    scores: pd.DataFrame
    weights: pd.Series
    findings: tuple[Finding, ...]
    draws: int
    seed: int
    fingerprint: str

    def summary(self) -> pd.DataFrame:
        """Each model's scores over the dates at which all of them ran, the lowest CRPS first."""
        rows = _comparable(self.scores)
        totals, origins = _totals(rows), rows[rows["origin"] != ALL]
        table = (
            totals.assign(absolute=totals["error"].abs())
            .groupby("model")
            .agg(
                dates=("valuation", "size"),
                bias=("error", "mean"),
                absolute_error=("absolute", "mean"),
                relative_crps=("relative_crps", "mean"),
                covered=("covered", "mean"),
                claim_error=("claim_error", "mean"),
            )
        )
        table.insert(5, "origins_covered", origins.groupby("model")["covered"].mean())
        return table.sort_values("relative_crps")

    def verdict(self) -> str:
        """In words, which model did best, and whether its lead is more than luck."""
        return verdict(_totals(_comparable(self.scores)), self.years)

    def blend(self) -> Blend:
        """The models mixed by their stacking weights, as a model to fit like any other."""
        if self.weights.empty:
            raise InputError("There is no date at which all the models ran. Leave one out.")
        kept = self.weights[self.weights >= LEAST_WEIGHT]
        members = [
            {"weight": round(weight / kept.sum(), 3), "model": self.models[name]}
            for name, weight in kept.items()
        ]
        return Blend(name="blend", description="Weights from a back-test", members=members)

    def plot(self) -> Any:
        """Each forecast and its 90% interval over the outcome, as a matplotlib figure."""
        # The plots sit above the studies, and need not be imported to run one.
        return registry.convenience("plot backtest")(_totals(self.scores))

    def _repr_html_(self) -> str:
        return str(registry.convenience("show backtest")(self))

    def __repr__(self) -> str:
        return f"<Backtest: {self.verdict()}>"


def backtest(
    models: Sequence[str | os.PathLike[str] | Model],
    portfolio: Portfolio,
    *,
    valuations: Iterable[DateLike] | None = None,
    years: int = 2,
    draws: int = 4000,
    seed: int = 0,
) -> Backtest:
    """Fit each model to what was known at past dates, and score it against what was then paid.

    A model that fails at one date becomes a finding, and the others go on.

    Parameters
    ----------
    models
        Names, model files or models.
    portfolio
        The claims, with all their history.
    valuations
        The past dates. By default, the latest five anniversaries that have three years of
        history before them.
    years
        The years of payments to forecast from each date.
    draws
        The number of simulations for each model and date.
    seed
        The same seed gives the same draws.

    Examples
    --------
    >>> result = br.backtest(["mack"], portfolio, valuations=["2022-12-31"], years=1, draws=200)
    >>> result.summary().index.tolist()
    ['mack']
    """
    check_draws(draws)
    check_seed(seed)
    if not isinstance(portfolio, Portfolio):
        raise InputError("A back-test needs the claims, not a triangle. Give a claims file.")
    if not isinstance(years, int) or not 1 <= years <= 50:
        raise InputError(f"Years must be a whole number from 1 to 50, not {years!r}.")
    chosen = _by_name(models)
    dates = past_dates(portfolio, years) if valuations is None else _listed(valuations)
    known = {cut.valuation: cut for cut in map(portfolio.as_of, dates)}
    outcomes = {date: hindsight(portfolio, known[date], years) for date in sorted(known)}

    findings = [
        *portfolio.findings,
        *(f for cut in known.values() for f in cut.findings if f.name == "valuation"),
    ]
    cases = [(name, date) for date in outcomes for name in chosen]
    tasks = [Task(chosen[name], known[date], seed, draws) for name, date in cases]
    scored, faults, cells = {}, {}, {}
    for number, fit in finished(tasks, f"Making {len(tasks)} forecasts"):
        name, date = case = cases[number]
        faults[case] = _faults(f"{name} at {date:%Y-%m-%d}", fit)
        if isinstance(fit, Fit) and fit.reserves is not None:
            cells[case] = _cells(fit.reserves, outcomes[date], years)
            scored[case] = _rows(name, date, cells[case], outcomes[date], fit.reserves)
    findings += [finding for case in cases for finding in faults[case]]
    rows = [row for case in cases for row in scored.get(case, ())]
    if not rows:
        causes = [finding.message for finding in findings if finding.name == "model-failed"]
        raise InputError("\n".join(["No model ran at any date.", *causes]))
    scores = pd.DataFrame(rows)
    return Backtest(
        models=chosen,
        years=years,
        scores=scores,
        weights=_weights(_comparable(scores), cells, outcomes),
        findings=tuple(findings),
        draws=draws,
        seed=seed,
        fingerprint=portfolio.fingerprint,
    )


def _faults(step: str, fit: Fit | Exception) -> list[Finding]:
    if isinstance(fit, Exception):  # whatever the cause, the other fits are worth having
        return [Finding("model-failed", "warning", f"{step} failed: {fit}")]
    return [
        replace(finding, message=f"{step}: {finding.message}")
        for finding in (fit.reserves or fit).findings
        if finding.severity == "failure"
    ]


def _listed(given: Any) -> list[Any]:
    listed = (
        list(given)
        if isinstance(given, Iterable) and not isinstance(given, str | Model)
        else [given]
    )
    if not listed:
        raise InputError("A back-test needs at least one model and one valuation date.")
    return listed


def _by_name(models: Any) -> dict[str, Model]:
    loaded = [load_model(model) for model in _listed(models)]
    by_name = {model.name: model for model in loaded}
    if len(by_name) < len(loaded):
        raise InputError(
            "Two models have the same name. Rename a file, or use with_settings({'name': ...})."
        )
    return by_name


def _cells(reserves: Reserves, outcome: Hindsight, years: int) -> Cells:
    paid, actual = reserves.payments.sum("part"), outcome.paid
    year = -(-paid["period"].to_numpy() // 12)
    by_year = paid.to_numpy() @ np.equal.outer(year, np.arange(1, years + 1))
    cells = {(ALL, ALL): (by_year.sum(axis=(1, 2)), actual.to_numpy().sum())}
    for ahead in range(years):
        cells[ALL, str(ahead + 1)] = by_year[..., ahead].sum(axis=1), actual[ahead + 1].sum()
    for place, origin in enumerate(paid["origin"].to_numpy().tolist()):
        draws, then = by_year[:, place].sum(axis=1), actual.sum(axis=1).get(origin, 0.0)
        # An origin that is over and done with, as both agree, would only flatter the coverage.
        if origin.isdigit() and (then or draws.any()):
            cells[origin, ALL] = draws, then
    return cells


def _rows(
    name: str, date: pd.Timestamp, cells: Cells, outcome: Hindsight, reserves: Reserves
) -> list[dict[str, Any]]:
    rows = []
    for (origin, year), (draws, actual) in cells.items():
        row = {"model": name, "valuation": date, "origin": origin, "year": year}
        row |= score(draws, actual)
        rows.append(row | {"relative_crps": row["crps"] / outcome.unit, "claim_error": np.nan})
    claims = outcome.claims
    if reserves.claims is not None and (claims["cost"] != claims["case_reserve"]).any():
        estimates = reserves.claims["mean"].loc[claims.index], claims["case_reserve"]
        ours, theirs = (np.linalg.norm(estimate - claims["cost"]) for estimate in estimates)
        rows[0]["claim_error"] = ours / theirs
    return rows


def _totals(scores: pd.DataFrame) -> pd.DataFrame:
    return scores[(scores["origin"] == ALL) & (scores["year"] == ALL)]


def _comparable(scores: pd.DataFrame) -> pd.DataFrame:
    """A model must not gain by failing at the hard dates."""
    return scores[
        scores.groupby("valuation")["model"].transform("nunique") == scores["model"].nunique()
    ]


def _weights(
    scores: pd.DataFrame,
    cells: Mapping[tuple[str, pd.Timestamp], Cells],
    outcomes: Mapping[pd.Timestamp, Hindsight],
) -> pd.Series:
    """Fitted to the totals and the origins: a handful of totals alone would be mostly luck."""
    names, cases = list(scores["model"].unique()), []
    for date in scores["valuation"].unique():
        each, unit = [cells[name, date] for name in names], outcomes[date].unit
        for cell, (_, actual) in each[0].items():
            if cell[1] == ALL and all(cell in own for own in each):
                cases.append(([own[cell][0] / unit for own in each], actual / unit))
    weights = stacking_weights(cases) if cases else np.empty(0)
    return pd.Series(weights, pd.Index(names, name="model"), name="weight", dtype=float)
