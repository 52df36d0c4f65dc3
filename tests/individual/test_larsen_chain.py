"""The posterior and the run-off against claims simulated from known parameters."""

from dataclasses import replace
from functools import cache

import approximate
import markov_claims as truth
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from discrete_claims import QUICK, arrivals, fit_at
from markov_claims import EFFECTS, SIGMA, TRUTH, VALUATION
from scipy import stats

import bayesreserve as br
from bayesreserve.components.larsen.excess import Excess, large_rises
from bayesreserve.components.larsen.regressions import PartRegression
from bayesreserve.inference.checks import is_missed
from bayesreserve.inference.names import within
from bayesreserve.inference.sampler import Sampler

CLAIMS, DRAWS = 15_000, 200
simulated = cache(truth.simulate)


def model_of(**settings):
    own = {"threshold": truth.THRESHOLD, "bands": [truth.CUT], "price_shocks": False} | settings
    return br.load_model("larsen").with_settings(
        QUICK | {"occurrence.seasonal": False} | {f"development.{n}": x for n, x in own.items()}
    )


def true_effects(name, labels):
    """What each level adds to the link, by its label."""
    effect = dict(zip(EFFECTS, TRUTH[name], strict=True))
    factor = np.repeat(labels["name"].values, labels["size"].values)
    rules = {
        "state": lambda label: effect["level"] + effect.get(label.split(", ")[1], 0),
        "age": lambda label: effect["older"] * (int(label) > truth.OLDER),
        "band": lambda label: effect["above the cut"] * label.startswith("over"),
        "injury": lambda label: effect["injury"] * (label == "yes"),
    }
    pairs = zip(factor, labels["label"].values, strict=True)
    return np.array([rules[own](label) if own in rules else 0 for own, label in pairs])


def with_offset(part, effects):
    return effects + np.pad(part["offset"], (0, part.sizes["level"] - part.sizes["state"]))


def regression_draws(model, condensed, names=TRUTH):
    priors, rng, draws = model.chosen_priors(condensed), np.random.default_rng(0), {}
    for name in names:
        part, sampler = (
            PartRegression(name, condensed.statistics),
            Sampler(chains=2, draws=DRAWS // 2),
        )
        (block,) = part.sample(within(name, priors), "laplace", sampler, rng)
        assert block.method == "Laplace"
        draws |= {key.replace("::", "."): own.to_numpy() for key, own in block.draws.items()}
    return draws


@cache
def fitted(seed=0):
    """Occurrence and delay have tests of their own, and are given their true values."""
    model = model_of()
    condensed = model.condense(simulated(CLAIMS, seed)[0])
    with pm.Model() as large:
        own = within("excess", model.chosen_priors(condensed))
        Excess().define(condensed.statistics["excess"], own)
    point = arrivals(condensed, CLAIMS / truth.YEARS) | {"mix.concentration": 100.0}
    draws = {name: np.array([own] * DRAWS) for name, own in point.items()}
    draws |= approximate.posterior(large, DRAWS) | regression_draws(model, condensed)
    return fit_at(model, condensed, draws), draws


@pytest.mark.parametrize("name", TRUTH)
def test_known_effects_are_recovered(name):
    fit, draws = fitted()
    part, labels = fit.condensed.statistics[name], fit.condensed.statistics["factors"]
    effects = with_offset(part, draws[f"{name}.coefficient"] @ part["basis"].values.T)
    # The commonest cells, which between them differ in state, age, band and injury.
    levels = part["levels"].values[np.argsort(-part["count"].values)[:40]]
    true = true_effects(name, labels)[levels].sum(axis=1)
    approximate.assert_recovers(effects[:, levels].sum(axis=2), true, within=0.5)
    if name in SIGMA:
        approximate.assert_recovers(draws[f"{name}.sigma"], SIGMA[name], within=0.02)


def test_the_tail_is_recovered_and_the_true_reserve_is_covered():
    (fit, draws), claims = fitted(), simulated(CLAIMS, 0)[1]
    approximate.assert_recovers(draws["excess.mu"], np.log(truth.SCALE), within=0.15)
    approximate.assert_recovers(draws["excess.xi"], truth.XI, within=0.1)
    paid = truth.paid_later(claims, 1)[:, 0]
    later = np.bincount(claims["report"] > VALUATION, paid[-1] - paid[0])
    low, high = fit.predict(400).draws()[["rbns", "ibnr"]].quantile([0.005, 0.995]).to_numpy()
    assert np.all((low < later) & (later < high)) and high[0] < 1.8 * low[0]


def test_claims_that_are_made_to_close_give_a_warning():
    fit, draws = fitted()
    assert "cut-off" not in {finding.name for finding in fit.predict(10).findings}
    never = draws["closing.coefficient"].copy()
    never[:, 0] = -20
    stuck = fit_at(fit.model, fit.condensed, draws | {"closing.coefficient": never})
    assert "cut-off" in {finding.name for finding in stuck.predict(10).findings}


def test_the_laplace_posterior_is_that_of_the_pymc_model():
    """With the scales held, the model's normal approximation is all but exact on so many rows."""
    held = br.Prior("LogNormal", mu=-1, sigma=0.02)
    model = model_of(factors=["band"]).with_priors(
        {f"rise.{scale}_sd": held for scale in ("state", "band", "covariate")}
    )
    condensed = model.condense(simulated(CLAIMS, 0)[0])
    with pm.Model() as built:
        own = within("rise", model.chosen_priors(condensed))
        PartRegression("rise", condensed.statistics).define(own)
    normal = approximate.posterior(built, DRAWS)["rise.coefficient"]
    draws = regression_draws(model, condensed, ["rise"])["rise.coefficient"]
    assert_same_mean(draws, normal)
    assert draws.std(axis=0) == pytest.approx(normal.std(axis=0), rel=0.3)


def assert_same_mean(ours, theirs, within=np.inf):
    error = np.sqrt(np.var(ours, axis=0) / len(ours) + np.var(theirs, axis=0) / len(theirs))
    assert np.all(np.abs(np.mean(ours, axis=0) - np.mean(theirs, axis=0)) < 4 * error)
    assert np.all(error < within * np.abs(np.mean(theirs, axis=0)))


def fit_at_truth(known, settlement):
    model = model_of(settlement=settlement)
    condensed = model.condense(known)
    point = {"excess.mu": np.log([truth.SCALE] * 2), "excess.xi": [truth.XI] * 2}
    point |= {f"{name}.sigma": sigma for name, sigma in SIGMA.items()}
    for name in TRUTH:
        if "basis" in (part := condensed.statistics[name]):
            wanted = true_effects(name, condensed.statistics["factors"]) - with_offset(part, 0)
            point[f"{name}.coefficient"] = np.linalg.lstsq(part["basis"], wanted)[0]
    point |= arrivals(condensed, 1e-9)
    return fit_at(model, condensed, {name: [own] for name, own in point.items()})


@pytest.mark.parametrize("settlement", ["joint", "independent", "none"])
def test_the_run_off_is_that_of_an_independent_simulator(settlement):
    known, claims = simulated(1000)
    claims = claims[claims["report"] <= VALUATION]
    paid = truth.paid_later(claims, 250, settlement)
    total, is_open = paid[-1] - paid[0], ~claims["closed"].to_numpy()
    reserves = fit_at_truth(known, settlement).predict(
        1000, terms=br.Terms(layers=["1000mxs30000"])
    )
    draws = reserves.draws()
    assert_same_mean(draws["total"], total.sum(axis=1), within=0.015)
    assert draws["total"].std() == pytest.approx(total.sum(axis=1).std(), rel=0.25)
    by_year = np.diff(paid.sum(axis=2), axis=0).T
    assert_same_mean(draws[["year_1", "year_2", "year_3"]].to_numpy(), by_year[:, :3], within=0.03)
    ceded = (paid[-1] - 30_000).clip(min=0) - (paid[0] - 30_000).clip(min=0)
    net = reserves.amounts("net").sum(["part", "origin", "period"]).to_numpy()
    assert_same_mean(net, (total - ceded).sum(axis=1), within=0.015)
    # What is not on the open claims is on closed ones, which the loop reaches by jumps.
    on_closed = total[:, ~is_open].sum(axis=1)
    ours = draws["total"].mean() - reserves.claims["mean"].sum()
    assert abs(ours - on_closed.mean()) < 4.5 * on_closed.std() / np.sqrt(250) < 0.2 * ours


def test_terms_leave_the_gross_draws_alone_and_every_claim_ends_closed():
    fit = fitted()[0]
    plain, covered = fit.predict(20), fit.predict(20, terms=br.Terms(layers=["1000mxs30000"]))
    assert np.allclose(plain.payments, covered.payments)
    closings = plain.counts["events"].sel(event="closings").sum("period")
    assert (closings >= len(plain.claims) + plain.counts["ibnr"].sum("origin")).all()


def test_the_checks_pass_on_the_models_own_data_and_catch_a_calendar_shock():
    title, (fit, draws) = "Money in small rises, by year", fitted()
    checks = fit.checks()
    assert len(checks) == 8 and not any(map(is_missed, checks.values()))
    known, _ = truth.simulate(CLAIMS, prices=lambda year: 1.5 if year % 2 else 1.0)
    condensed = fit.model.condense(known)
    sizes = regression_draws(fit.model, condensed, ["start_size", "rise_size"])
    assert is_missed(fit_at(fit.model, condensed, draws | sizes).checks()[title])


def test_the_excess_recovers_its_power_of_the_age_and_the_run_off_uses_it():
    rng = np.random.default_rng(0)
    age = rng.integers(0, 8, 3000)
    after = 100 + stats.genpareto.rvs(0.2, scale=1000 * (1 + age) ** -0.6, random_state=rng)
    large = large_rises(pd.DataFrame({"before": 0.0, "after": after, "age": age}), 100, True)
    with pm.Model() as model:
        Excess().define(large, {name: own.prior for name, own in Excess().priors(large).items()})
    approximate.assert_recovers(approximate.posterior(model)["excess.age_power"], -0.6, 0.05)

    # A scale that is e times as large at every age is the same as one more on mu.
    fit, draws = fitted()
    statistics = fit.condensed.statistics
    ages = np.full(statistics["excess"].sizes["rise"], 1)
    ages[0] = 0
    older = {**statistics, "excess": statistics["excess"].assign(age=("rise", ages))}
    power = np.full(DRAWS, 1 / (np.log(2) - np.log1p(ages).mean()))
    by_age = fit_at(
        fit.model, replace(fit.condensed, statistics=older), draws | {"excess.age_power": power}
    )
    raised = {"excess.mu": draws["excess.mu"] + 1, "excess.age_power": 0 * power}
    shifted = fit_at(fit.model, fit.condensed, draws | raised)
    np.testing.assert_allclose(by_age.predict(20).payments, shifted.predict(20).payments)
