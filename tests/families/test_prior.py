import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayesreserve import InputError, Prior
from bayesreserve.families.prior import DISTRIBUTIONS

VALUES = {"lower": 0.1, "upper": 0.9}


@pytest.mark.parametrize(
    ("name", "form"),
    [
        (name, form)
        for name, (_, forms) in DISTRIBUTIONS.items()
        for form in forms
        if name != "Dirichlet"
    ],
)
def test_every_listed_form_is_one_that_pymc_takes(name, form):
    with pm.Model() as model:
        Prior(name, **{key: VALUES.get(key, 2.0) for key in form}).create("x")
    assert list(model.named_vars) == ["x"]


def test_a_dirichlet_is_the_same_law_in_pymc_and_for_the_checks():
    prior, shares = Prior("Dirichlet", a=0.7), np.array([[0.2, 0.3, 0.5], [0.05, 0.05, 0.9]])
    with pm.Model():
        variable = prior.create("x", shape=(2, 3))
    expected = stats.dirichlet([0.7] * 3).logpdf(shares.T)
    assert pm.logp(variable, shares).eval() == pytest.approx(expected)
    assert prior.law().logpdf(shares).sum(axis=1) == pytest.approx(expected)
    drawn = stats.dirichlet([0.7] * 3).rvs(2000, random_state=0)
    assert stats.kstest(prior.marginal(drawn.shape).cdf(drawn)[:, 0], "uniform").pvalue > 0.001
    assert prior.lies_in("simplex") and not prior.lies_in("unit")
    assert not Prior("Beta", alpha=1, beta=1).lies_in("simplex")


def test_a_prior_has_the_density_that_it_names():
    with pm.Model():
        variable = Prior("HalfNormal", sigma=0.5).create("x")
    assert pm.logp(variable, 0.3).eval() == pytest.approx(stats.halfnorm(scale=0.5).logpdf(0.3))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("Halfnormal", {"sigma": 1}, "not one of Normal"),
        ("Normal", {"mu": 0, "sd": 1}, r"takes \(mu, sigma\)"),
        ("Normal", {"mu": 0, "sigma": 0}, "sigma: must be above zero"),
        ("Gamma", {"mu": -1, "sigma": 1}, "mu: must be above zero"),
        ("Normal", {"mu": float("nan"), "sigma": 1}, "finite"),
        ("Uniform", {"lower": 2, "upper": 1}, "below upper"),
    ],
)
def test_a_wrong_prior_is_refused_at_once(name, parameters, message):
    with pytest.raises(InputError, match=message):
        Prior(name, **parameters)


def test_support():
    assert Prior("Uniform", lower=0, upper=1).lies_in("unit")
    assert Prior("TruncatedNormal", mu=0, sigma=1, lower=1).lies_in("positive")
    assert not Prior("Normal", mu=5, sigma=1).lies_in("positive")
    assert not Prior("HalfNormal", sigma=1).lies_in("unit")
