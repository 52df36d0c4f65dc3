"""The checks of the chains, and the chains of the regressions' scales."""

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit, softmax

import bayesreserve as br
from bayesreserve.components.regression.likelihood import Likelihood
from bayesreserve.inference.blocks import Block, joined
from bayesreserve.inference.diagnostics import convergence, sampler_findings
from bayesreserve.inference.mixing import mixing
from bayesreserve.inference.scale_chains import Quadratic, ScaleChains

SCALE = br.Prior("Gamma", alpha=4, beta=20)


@pytest.mark.parametrize("length", [50, 501])
def test_the_figures_are_arvizs(length):
    noise = np.random.default_rng(0).standard_normal((4, length))
    draws = np.array([lfilter([1], [1, -memory], noise) for memory in (-0.5, 0, 0.5, 0.9)])
    apart, wider = noise + np.arange(4)[:, None] / 3, noise * np.arange(1, 5)[:, None]
    draws = np.concatenate([draws, [apart, wider, np.exp(3 * noise), noise.round(1)]])
    r_hat, bulk, tail = mixing(draws).T
    assert r_hat == pytest.approx(array_stats.rhat(draws), abs=1e-3)
    assert bulk == pytest.approx(array_stats.ess(draws, method="bulk"), rel=0.02)
    assert tail == pytest.approx(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)), rel=0.02)


@pytest.mark.parametrize(
    "prior",
    [SCALE, br.Prior("HalfCauchy", beta=0.5), br.Prior("Uniform", lower=0.1, upper=0.4)],
    ids=lambda prior: prior.distribution,
)
def test_two_scales_that_compete_have_the_posterior_of_quadrature(prior):
    """Twelve values, each the sum of two effects, of which the second is shared in pairs."""
    rng, matrix = np.random.default_rng(0), np.hstack([np.eye(12), np.eye(6).repeat(2, axis=0)])
    seen, noise = matrix @ rng.normal(0, 0.3, 18), 0.1
    quadratic = Quadratic(np.zeros(18), seen @ matrix / noise**2, matrix.T @ matrix / noise**2)
    chains = ScaleChains(np.repeat([0, 1], [12, 6]), [prior, prior], 1.0)
    chains.adapt(quadratic)
    coefficients, scales = chains.sample(quadratic, 4, 5000, rng)

    grid = np.array(np.meshgrid(*[np.arange(0.0025, 2, 0.005)] * 2))
    within, pairs = grid[0] ** 2 + noise**2, seen.reshape(6, 2, 1, 1) / np.sqrt(2)
    density = stats.norm.logpdf(pairs[:, 0] - pairs[:, 1], 0, np.sqrt(within)).sum(axis=0)
    density += stats.norm.logpdf(pairs.sum(axis=1), 0, np.sqrt(within + 2 * grid[1] ** 2)).sum(0)
    chance = softmax(density + prior.law().logpdf(grid).sum(axis=0))
    shared = 2 * grid[1] ** 2 / (within + 2 * grid[1] ** 2) * seen[:2].mean()
    assert coefficients[:, 12].mean() == pytest.approx((chance * shared).sum(), abs=0.01)
    for values, draws in zip(grid, scales.T, strict=True):
        mean = (chance * values).sum()
        sd = np.sqrt((chance * (values - mean) ** 2).sum())
        assert draws.mean() == pytest.approx(mean, abs=0.06 * sd)
        assert draws.std() == pytest.approx(sd, rel=0.06)


def test_the_chains_cross_between_two_groups_that_explain_the_same_thing():
    """One large effect is either group's to take, so each scale is small about half the time."""
    matrix, rng = np.ones((1, 2)), np.random.default_rng(0)
    quadratic = Quadratic(np.zeros(2), 100 * 4.0 * matrix[0], 100 * matrix.T @ matrix)
    prior = br.Prior("LogNormal", mu=-2, sigma=1)
    chains = ScaleChains(np.arange(2), [prior, prior], 1.0)
    chains.adapt(quadratic)
    scales = chains.sample(quadratic, 4, 500, rng)[1]
    assert (scales[:, 0] > scales[:, 1]).mean() == pytest.approx(0.5, abs=0.1)


def checked():
    """A logistic regression with forty pooled terms, and what the fit's check makes of it."""
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((600, 40)).astype(np.float32)
    outcome, ones = rng.random(600) < expit(matrix @ rng.normal(0, 0.15, 40)), np.ones(600)
    terms, scale = np.arange(40).astype(str), np.repeat(["a_sd", "b_sd"], 20)
    rows = Likelihood(matrix, terms, scale, outcome.astype(float), 0 * ones, ones)
    found = rows.approximate({"a_sd": SCALE, "b_sd": SCALE}, 2000, rng)
    dims = ("chain", "draw")
    groups = {
        "posterior": xr.Dataset({"other": (dims, rng.random((4, 500)))}),
        "sample_stats": xr.Dataset({"diverging": (dims, np.zeros((4, 500), dtype=bool))}),
    }
    block = Block("part", rows.labelled("part", found), "Laplace")
    idata = joined(xr.DataTree.from_dict(groups), [block])
    return found, (table := convergence(idata)), sampler_findings(table, idata)


def test_every_coefficient_and_scale_is_checked_and_mixes():
    found, table, findings = checked()
    assert found.holds and not findings
    assert set(table.index) == {"other", "part.coefficient", "part.a_sd", "part.b_sd"}
    assert len(np.unique(found.scales[:, 0])) > 800


def test_chains_that_stick_fail_the_check_that_pareto_k_passes(monkeypatch):
    log_odds = ScaleChains._log_odds

    def seldom_accepted(chains, log_scales):
        return log_odds(chains, log_scales) + 100 * np.sin(1e4 * log_scales.sum(axis=-1))

    monkeypatch.setattr(ScaleChains, "_log_odds", seldom_accepted)
    monkeypatch.setattr(ScaleChains, "updated", lambda _, scales, *given: scales)
    monkeypatch.setattr("bayesreserve.inference.scale_chains.MOST_STEPS", 0)
    found, _, findings = checked()
    assert found.pareto_k < 0.7 and not found.holds
    failures = {own.name: own.message for own in findings if own.severity == "failure"}
    assert failures.keys() == {"r-hat", "effective-sample"} and "_sd" in failures["r-hat"]
