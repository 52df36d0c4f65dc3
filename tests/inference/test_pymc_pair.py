"""`model.build` and `fit.to_arviz` are a pair that PyMC's and ArviZ's own functions take."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from storage.results.pin import claims

import bayesreserve as br

SHORT = {"sampler.chains": 2, "sampler.draws": 20, "sampler.tune": 100, "occurrence.grain": "year"}
MODELS = ["landmark", "antonio-plat", "larsen", "pigeon", "historical", "taylor-unified"]


@pytest.mark.parametrize("name", MODELS)
def test_every_prior_is_listed(name):
    """What is left are the standard normals of pooled effects."""
    model = br.load_model(name)
    free = {variable.name.replace("::", ".") for variable in model.build(claims()).free_RVs}
    assert {own for own in free if not own.endswith("raw")} == set(model.priors(claims()).index)


def test_a_prior_goes_by_either_spelling():
    prior = br.Prior("HalfNormal", sigma=0.5)
    for name in ("antonio-plat", "taylor-blend"):
        model = br.load_model(name).with_priors({"severity.sigma": br.Prior("Exponential", lam=1)})
        assert model.with_priors({"severity::sigma": prior}).overrides == {"severity.sigma": prior}


@pytest.fixture(scope="module", params=["landmark", "larsen"])
def pair(request):
    settings = SHORT | {"development.covariates": []}
    model = br.load_model(request.param).with_settings(settings)
    return model.build(claims()), model.fit(claims(), seed=1)


def test_the_posterior_holds_every_free_variable_and_they_give_its_coefficients(pair):
    model, fit = pair
    posterior = fit.idata["posterior"].isel(chain=1, draw=3)
    point = {variable: posterior[variable.name].to_numpy() for variable in model.free_RVs}
    coefficients = [own for own in model.deterministics if own.name.endswith("::coefficient")]
    assert len(coefficients) >= 3
    for variable in coefficients:
        found = variable.eval(point, on_unused_input="ignore")
        np.testing.assert_allclose(found, posterior[variable.name], atol=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_pymc_and_arviz_take_the_pair(pair, caplog):
    model, fit = pair
    idata = pm.compute_log_likelihood(fit.to_arviz(), model=model, progressbar=False)
    theirs = idata["log_likelihood"]
    ours = fit.with_groups("log_likelihood").idata["log_likelihood"]
    for variable in model.observed_RVs:
        totals = [own[variable.name].values.reshape(40, -1).sum(axis=1) for own in (ours, theirs)]
        np.testing.assert_allclose(*totals, rtol=1e-6)
    assert "log_likelihood" not in fit.idata

    with caplog.at_level("INFO", "pymc"):
        pm.sample_posterior_predictive(idata, model, random_seed=1, progressbar=False)
    sampled = caplog.text.partition("Sampling: [")[2].partition("]")[0].split(", ")
    assert set(sampled) == {variable.name for variable in model.observed_RVs}

    mean = az.summary(fit.to_arviz(), var_names=["delay::power"], round_to=6)["mean"]
    expected = float(fit.idata["posterior"]["delay::power"].mean())
    assert float(mean.iloc[0]) == pytest.approx(expected, abs=1e-4)


def test_a_method_with_no_posterior_says_so():
    with pytest.raises(br.InputError, match="no priors or posterior"):
        br.load_model("mack").fit(claims()).to_arviz()
