"""What each prior does to the reserve: by reweighting one fit, and by fitting again."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve import progress, registry
from bayesreserve.errors import InputError
from bayesreserve.families.prior import Prior
from bayesreserve.findings import Finding, some
from bayesreserve.inference.fit import Condensed, Fit, check_draws, posterior_arrays
from bayesreserve.inference.laplace import PARETO_K
from bayesreserve.inference.model import BayesianModel, bayesian
from bayesreserve.inference.priors import (
    LEAST_LEARNT,
    against_posterior,
    lies_far_from,
    power_weights,
    unbounded_log_density,
)
from bayesreserve.studies.monte_carlo import FIGURES, Floats, Totals, with_errors
from bayesreserve.tasks import Task, fit_all
from bayesreserve.toml_file import read_toml

FORMAT = 1
POWERS = {"weaker": 0.5, "stronger": 2.0}
FEWEST_DRAWS = 1000
CLEAR = 3  # standard errors; a study makes dozens of comparisons
NEGLIGIBLE, MATERIAL = 0.002, 0.05  # of the figure
WELL_LEARNT = 0.5  # from here, a posterior is more the data's than its prior's
WORDS = {"mean": "mean", "q75": "75% point", "q99.5": "99.5% point"}

Alternatives = Mapping[str, Mapping[str, Prior]] | str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity:
    """The result of `prior_sensitivity`.

    Attributes
    ----------
    base
        The reserve's `mean`, `q75` and `q99.5`, each with its Monte Carlo standard `_error`.
    changes
        How far those move, in money and with their errors. A prior has a `weaker` and a
        `stronger` row, which can be trusted where `pareto_k` is under 0.7. An alternative has a
        `refit` row.
    priors
        Each prior's `distribution` and `meaning`, and how it compares with its posterior.
    findings
        The priors that matter, or that conflict with the data.

    Examples
    --------
    >>> study = br.prior_sensitivity(br.load_model("odp").fit(portfolio), draws=1000)
    >>> study.changes.loc["age_effect"].index.tolist()
    ['weaker', 'stronger']
    >>> figure = study.plot()
    """

    fit: Fit
    alternatives: Mapping[str, Mapping[str, Prior]]
    draws: int
    base: pd.Series
    changes: pd.DataFrame
    priors: pd.DataFrame
    findings: tuple[Finding, ...]

    def verdict(self) -> str:
        """Which change moves each figure most, of those that stand clear of the noise."""
        sentences = []
        for figure, words in WORDS.items():
            base, errors = self.base[figure], _reliable(self.changes)[f"{figure}_error"]
            if len(moves := _clear(self.changes, figure, NEGLIGIBLE * abs(base))):
                move = _move(moves.index[0], moves.iloc[0], base)
                sentences.append(f"At most, the {words} moves {move}.")
            elif len(errors):
                least = max(CLEAR * errors.median() / (abs(base) or 1), NEGLIGIBLE)
                sentences.append(
                    f"No change clearly moves the {words}; one under about {least:.1%} would not "
                    "show."
                )
        return " ".join(sentences) or "No prior could be reweighted. Give alternatives to refit."

    def plot(self, count: int = 12) -> Any:
        """A tornado of the priors and alternatives that matter most, as a matplotlib figure.

        Parameters
        ----------
        count
            The most rows to show.
        """
        return registry.convenience("plot sensitivity")(self, count)

    def _repr_html_(self) -> str:
        return str(registry.convenience("show sensitivity")(self))

    def __repr__(self) -> str:
        return f"<Sensitivity: {self.verdict()}>"


def prior_sensitivity(
    fit: Fit, alternatives: Alternatives | None = None, *, draws: int = 20_000
) -> Sensitivity:
    """Halve and double each prior's weight, and fit again under each set of alternative priors.

    Every run uses the fit's seed, and none needs the data again.

    Parameters
    ----------
    fit
        A fit of a Bayesian model.
    alternatives
        Each alternative's name with the priors that it changes, or a TOML file of them.
    draws
        The number of simulations.

    Examples
    --------
    >>> fit = br.load_model("odp").fit(portfolio)
    >>> tight = {"origin_effect": br.Prior("Normal", mu=0, sigma=0.2)}
    >>> study = br.prior_sensitivity(fit, {"Similar years": tight}, draws=1000)
    >>> study.changes.loc["Similar years"].index.tolist()
    ['refit']
    """
    if not isinstance(fit, Fit):
        raise InputError("A sensitivity study starts from a fit: give it model.fit(data).")
    model = bayesian(fit.model)
    check_simulations(draws)
    others = read_alternatives(alternatives)
    variants = check_alternatives(model, fit.condensed, others)
    priors, posterior = model.chosen_priors(fit.condensed), posterior_arrays(fit)

    totals, inflation = Totals(fit.predict(draws)), _inflation(fit)
    base, rows = totals.figures(), {}
    progress.tell("Reweighting the priors")
    for name in (name for name in priors if name in posterior):
        log_prior = unbounded_log_density(priors[name], posterior[name])
        log_prior = log_prior.reshape(len(log_prior), -1).sum(axis=1)
        for change, power in POWERS.items():
            weight, pareto_k = power_weights(log_prior, power)
            moved = with_errors(totals.figures(weight) - base, inflation)
            rows[name, change] = moved | {"pareto_k": pareto_k}

    findings = [
        replace(finding, severity="warning") if finding.name == "prior-conflict" else finding
        for finding in fit.findings
    ]
    start = replace(fit, idata=None, reserves=None)
    tasks = [Task(variant, start, fit.seed, draws) for variant in variants.values()]
    refits = fit_all(tasks, list(variants), f"Fitting {len(tasks)} alternatives") if tasks else []
    for name, refit in zip(variants, refits, strict=True):
        assert refit.reserves is not None
        moved_to = Totals(refit.reserves).figures()
        rows[name, "refit"] = with_errors(moved_to - base, max(inflation, _inflation(refit)))
        findings += [
            replace(finding, message=f"{name}: {finding.message}")
            for finding in refit.findings
            if finding.severity == "failure"
            or (finding.name == "prior-conflict" and finding.severity == "warning")
        ]

    figures = pd.Series(with_errors(base, inflation), name="base")
    changes = pd.DataFrame(
        rows.values(), pd.MultiIndex.from_tuples(rows, names=["prior", "change"])
    )
    table = fit.tables["Priors"].join(against_posterior(priors, posterior))
    return Sensitivity(
        fit=fit,
        alternatives={
            name: {prior: variant.overrides[prior] for prior in others[name]}
            for name, variant in variants.items()
        },
        draws=draws,
        base=figures,
        changes=changes,
        priors=table,
        findings=(
            *findings,
            *_contradicted(variants, posterior, table),
            *_findings(figures, changes, table),
        ),
    )


def check_simulations(draws: int) -> None:
    check_draws(draws)
    if draws < FEWEST_DRAWS:
        raise InputError(f"A 99.5% point needs at least {FEWEST_DRAWS:,} draws, not {draws:,}.")


def read_alternatives(given: Alternatives | None) -> dict[str, Mapping[str, Any]]:
    form = '[alternatives."A name"] with lines such as "calendar.trend" = { distribution = ... }'
    tables: Any = given or {}
    if isinstance(given, str | os.PathLike):
        tables = read_toml(given)
        if tables.pop("format", None) != FORMAT or set(tables) != {"alternatives"}:
            raise InputError(f"{given} must hold format = {FORMAT}, and then only tables {form}.")
        tables = tables["alternatives"]
    if not isinstance(tables, Mapping) or not all(
        isinstance(priors, Mapping) and priors for priors in tables.values()
    ):
        raise InputError(
            "Each alternative needs a name and its priors: in Python {'A name': {'calendar.trend': "
            f"Prior(...)}}}}, and in a file {form}."
        )
    return {str(name): priors for name, priors in tables.items()}


def check_alternatives(
    model: BayesianModel, condensed: Condensed, alternatives: Mapping[str, Mapping[str, Any]]
) -> dict[str, BayesianModel]:
    """The model under each alternative. A misspelt prior is refused before any is fitted."""
    variants = {}
    for name, priors in alternatives.items():
        try:
            variants[name] = model.with_priors(priors)
            variants[name].chosen_priors(condensed)
        except InputError as error:
            raise InputError(f"In the alternative {name!r}: {error}") from None
    return variants


def _inflation(fit: Fit) -> float:
    """A block that was resampled repeats some draws all through, which no run of them shows."""
    assert fit.idata is not None
    if "blocks" not in fit.idata:
        return 1.0
    draws = fit.idata["sample_stats"]["diverging"].size
    effective = np.fmin.reduce(fit.idata["blocks"]["effective_draws"].to_numpy(), initial=draws)
    return float(np.sqrt(draws / effective))


def _reliable(changes: pd.DataFrame) -> pd.DataFrame:
    return changes[~(changes["pareto_k"] > PARETO_K)]


def _clear(changes: pd.DataFrame, figure: str, least: float) -> pd.Series:
    """The reliable moves of over `least` that noise would not explain, the largest first."""
    rows = _reliable(changes)
    moves = rows.loc[rows[figure].abs() > (CLEAR * rows[f"{figure}_error"]).clip(least), figure]
    return moves.sort_values(key=abs, ascending=False)


def _move(row: tuple[str, str], change: float, base: float) -> str:
    name, how = row
    cause = f"the alternative '{name}'" if how == "refit" else f"a {how} prior on {name}"
    return f"by {change / (abs(base) or 1):+.1%}, under {cause}"


def _contradicted(
    variants: Mapping[str, BayesianModel], posterior: Mapping[str, Floats], priors: pd.DataFrame
) -> Iterator[Finding]:
    """A very tight prior hides its conflict from its own fit, but not from the first one."""
    learnt = priors.index[priors["learnt"] > WELL_LEARNT]
    for alternative, variant in variants.items():
        for name in learnt.intersection(list(variant.overrides)):
            prior = variant.overrides[name]
            if str(prior) != priors.at[name, "distribution"] and lies_far_from(
                prior, posterior[name]
            ):
                message = (
                    f"{alternative}: the first fit puts {name} far from {prior}, so the data "
                    "contradict this alternative."
                )
                yield Finding("prior-conflict", "warning", message)


def _findings(base: pd.Series, changes: pd.DataFrame, priors: pd.DataFrame) -> Iterator[Finding]:
    told = set()
    for figure in FIGURES:
        for row, change in _clear(changes, figure, MATERIAL * abs(base[figure])).items():
            if row[0] not in told:
                told.add(row[0])
                message = (
                    f"The {WORDS[figure]} moves {_move(row, change, base[figure])}. Record the "
                    "reasons for the prior that you choose."
                )
                yield Finding("prior-matters", "warning", message)
    if len(unsure := changes[changes["pareto_k"] > PARETO_K].index.unique("prior")):
        message = (
            f"Reweighting is unreliable for {some(unsure)}: Pareto k is over {PARETO_K}. Refit "
            "under an alternative to see what they do."
        )
        yield Finding("pareto-k", "warning", message)
    if len(unseen := priors.index[priors["learnt"].isna()]):
        message = (
            f"{some(unseen)} is not drawn by the sampler, so it cannot be reweighted, and may "
            "matter more than any other prior. Refit under an alternative."
        )
        yield Finding("not-reweighted", "warning", message)
    unmoved = (priors["learnt"] < LEAST_LEARNT) & (priors["surprise"].abs() < 1)
    if len(decisive := priors.index[unmoved]):
        message = (
            f"The data say almost nothing about {some(decisive, 10)}. Reweighting changes a "
            "prior's width; only a refit shows what another centre would do."
        )
        yield Finding("prior-decides", "note", message)
