import pymc as pm
import pytest
from scipy import stats

from bayesreserve import InputError, Prior
from bayesreserve.families.prior import DISTRIBUTIONS

VALUES = {"lower": 0.1, "upper": 0.9}


@pytest.mark.parametrize(
    ("name", "form"), [(name, form) for name, (_, forms) in DISTRIBUTIONS.items() for form in forms]
)
def test_every_listed_form_is_one_that_pymc_takes(name, form):
    with pm.Model() as model:
        Prior(name, **{key: VALUES.get(key, 2.0) for key in form}).create("x")
    assert list(model.named_vars) == ["x"]


def test_a_prior_has_the_density_that_it_names():
    with pm.Model():
        variable = Prior("HalfNormal", sigma=0.5).create("x")
    assert pm.logp(variable, 0.3).eval() == pytest.approx(stats.halfnorm(scale=0.5).logpdf(0.3))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("Halfnormal", {"sigma": 1}, "not one of Normal"),
        ("Normal", {"mu": 0, "sd": 1}, r"takes \(mu, sigma\)"),
        ("Normal", {"mu": 0, "sigma": 0}, "sigma: must be above nil"),
        ("Gamma", {"mu": -1, "sigma": 1}, "mu: must be above nil"),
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
