"""The public kit, used as the manual says: parts alone, and parts of one's own."""

import json
import pickle
import pydoc
import subprocess
import sys
from typing import get_args

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from approximate import assert_recovers, likelihoods, posterior
from discrete_claims import fit_at
from fixed_fits import CV, DRAWS, MEAN, OPEN, PAYMENTS, assert_mean, book, fixed
from scipy import special, stats
from small_claims import portfolio
from storage.results.pin import claims as example_claims

import bayesreserve as br
from bayesreserve.catalogue import ClaimModelName, named_models
from bayesreserve.components import (
    Calendar,
    Component,
    Delay,
    DevelopmentVector,
    Hazards,
    Mix,
    Occurrence,
    Reopening,
    Severity,
)
from bayesreserve.inference.checks import is_missed
from bayesreserve.tasks import Task


@pytest.fixture(scope="module")
def known():
    return example_claims()


@br.register("log-logistic")
class LogLogistic(br.Family):
    @staticmethod
    def log_survival(x, mu, sigma):
        return -pt.log1p(pt.exp((pt.log(x) - mu) / sigma))

    @staticmethod
    def log_density(x, mu, sigma):
        z = (pt.log(x) - mu) / sigma
        return z - 2 * pt.log1p(pt.exp(z)) - pt.log(sigma * x)

    @staticmethod
    def quantile(level, mu, sigma):
        return np.exp(mu) * (level / (1 - level)) ** sigma


@br.register("exponentiated-weibull")
class ExponentiatedWeibull(br.Family):
    shapes = {"power": br.DefaultPrior(br.Prior("Gamma", alpha=4, beta=2), "Power", "positive")}  # noqa: RUF012

    @staticmethod
    def log_survival(x, mu, sigma, power):
        return pt.log1p(-((-pt.expm1(-pt.exp((pt.log(x) - mu) / sigma))) ** power))

    @staticmethod
    def log_density(x, mu, sigma, power):
        z = (pt.log(x) - mu) / sigma
        below = pt.log(-pt.expm1(-pt.exp(z)))
        return pt.log(power / (sigma * x)) + z - pt.exp(z) + (power - 1) * below

    @staticmethod
    def quantile(level, mu, sigma, power):
        return np.exp(mu) * (-np.log1p(-(level ** (1 / power)))) ** sigma


@br.register
class Constant(Occurrence):
    spread: float = 1.0

    def priors(self, reports):
        return {"level": super().priors(reports)["level"]}

    def define(self, reports, priors):
        with pm.Model("occurrence", coords={"accident_period": reports["accident_period"].values}):
            level = priors["level"].create("level") * np.ones(reports.sizes["accident_period"])
            return pm.Deterministic("intensity", pt.exp(level), dims="accident_period")


@br.register("nil-claims")
class NilClaims(Component):
    name = "nil"

    def condense(self, ledger):
        closed = ledger.portfolio.balances.query("not open")
        return xr.Dataset({"closed": len(closed), "nil": (closed["paid"] == 0).sum()})

    def priors(self, statistics):
        return {"chance": br.DefaultPrior(br.Prior("Beta", alpha=1, beta=1), "Chance", "unit")}

    def define(self, statistics, priors):
        with pm.Model(self.name):
            chance = priors["chance"].create("chance")
            pm.Binomial("count", int(statistics["closed"]), chance, observed=int(statistics["nil"]))


OWN = br.ClaimModel(
    occurrence=Constant(grain="year", spread=2),
    development=br.Events(severity=Severity(family="log-logistic")),
)


@pytest.mark.parametrize(
    ("part", "sub_models"),
    [
        (Occurrence(grain="year"), {"occurrence", "delay"}),
        (Delay(family="lognormal"), {"occurrence", "delay"}),
        (Hazards(), {"hazards"}),
        (Reopening(), {"reopening"}),
        (Severity(), {"severity"}),
        (Calendar(), {"calendar", "severity"}),
        (Mix(), {"mix"}),
        (DevelopmentVector(), {"vector"}),
    ],
    ids=lambda own: getattr(own, "name", ""),
)
def test_a_component_alone_is_the_sub_model_that_it_is_in_a_whole_model(known, part, sub_models):
    alone = part.build(known)
    assert type(alone) is pm.Model
    assert {variable.name.partition("::")[0] for variable in alone.free_RVs} == sub_models
    development = br.Pigeon() if part.name == "vector" else br.Events()
    if part.name == "severity":
        development = br.Events(calendar={"enabled": False})
    arrivals = {part.name: part} if part.name in ("occurrence", "delay") else {}
    whole = br.ClaimModel(development=development, **arrivals).build(known)
    point = whole.initial_point(0)

    def log_likelihood(model):
        terms = model.logp([model[variable.name] for variable in alone.observed_RVs])
        own = {value: point[value.name] + 0.1 for value in model.value_vars}
        return terms.eval(own, on_unused_input="ignore")

    assert log_likelihood(alone) == pytest.approx(log_likelihood(whole), rel=1e-12)


@pytest.mark.parametrize(
    "part", [Hazards(), Severity(), DevelopmentVector(family="normal")], ids=str
)
def test_a_component_checks_and_plots_itself(known, part):
    model = part.as_model()
    points, _ = likelihoods(model.build(known), 10)
    draws = {name: np.array([point[name] for point in points]) for name in points[0]}
    fit = fit_at(model, model.condense(known), draws)
    checks = fit.checks()
    assert len(fit.plot().axes) == len(checks) >= 2
    assert any(map(is_missed, checks.values()))  # these parameters are random


def test_a_component_of_ones_own_fits_checks_and_saves_alone(known, tmp_path):
    fit, closed = NilClaims().fit(known, seed=1), known.balances.query("not open")["paid"]
    exact = stats.beta(1 + (closed == 0).sum(), 1 + (closed != 0).sum())
    draws = fit.idata["posterior"]["nil::chance"]
    assert (draws.mean(), draws.std()) == pytest.approx((exact.mean(), exact.std()), rel=0.08)
    (check,) = fit.checks().values()
    assert check["actual"].tolist() == [(closed == 0).sum()] and not is_missed(check)
    fit.save(tmp_path / "nil.nc")
    assert br.load(tmp_path / "nil.nc").model == fit.model
    with pytest.raises(br.InputError, match="fitted alone, and predicts no reserve"):
        fit.predict(10)


def test_a_component_with_nothing_to_learn_says_so():
    with pytest.raises(br.InputError, match="nothing for reopening"):
        Reopening().build(book())


def test_a_family_of_ones_own_recovers_scipys_parameters():
    paid = stats.fisk(1 / 0.4, scale=np.exp(7)).rvs(3000, random_state=0)
    dates = np.datetime64("2021-02-01") + np.arange(3000) % 300
    rows = [(str(n), dates[n], paid[n], True) for n in range(3000)]
    claims = portfolio({row[0]: ("2021-01-01", "2021-01-02") for row in rows}, rows)
    draws = posterior(Severity(family="log-logistic", by_payment=False).build(claims))
    assert_recovers(draws["severity.mu"], 7, within=0.02)
    assert_recovers(draws["severity.sigma"], 0.4, within=0.01)


def test_a_family_of_ones_own_is_simulated_with_its_shape():
    settings = {"development.severity.family": "exponentiated-weibull"}
    totals = fixed(book(), settings, severity__power=3.0).predict(DRAWS).draws()["total"]
    # The mean of the largest of three Weibulls, by inclusion and exclusion.
    mean = MEAN * special.gamma(1 + CV) * (3 - 3 * 2**-CV + 3**-CV)
    assert_mean(totals, OPEN * PAYMENTS * mean)


@pytest.mark.parametrize(
    ("method", "wrong", "message"),
    [
        ("quantile", lambda u, mu, sigma: np.exp(mu) * ((1 - u) / u) ** sigma, "not the inverse"),
        ("log_density", lambda x, mu, sigma: LogLogistic.log_survival(x, mu, sigma), "not match"),
        ("quantile", lambda u, mu, sigma: stats.fisk.ppf(u, 1 / sigma, 0, np.exp(mu)), "Numba"),
    ],
)
def test_a_family_whose_formulas_disagree_is_refused(known, method, wrong, message):
    br.register("faulty")(type("Faulty", (LogLogistic,), {method: staticmethod(wrong)}))
    with pytest.raises(br.InputError, match=message):
        Severity(family="faulty").build(known)


def test_registered_classes_go_through_a_model_file_and_a_saved_result(known, tmp_path):
    (tmp_path / "own.toml").write_text(br.to_toml(OWN))
    assert br.load_model(tmp_path / "own.toml") == OWN
    assert type(br.load_model(tmp_path / "own.toml").occurrence) is Constant
    br.Fit(model=OWN, condensed=OWN.condense(known), seed=0).save(tmp_path / "own.nc")
    assert br.load(tmp_path / "own.nc").model == OWN


def test_a_process_that_lacks_them_refuses_the_file_but_can_be_sent_them(tmp_path):
    """As a worker is, from a notebook."""
    (tmp_path / "own.toml").write_text(br.to_toml(OWN))
    fresh = type(
        "Sent", (br.Family,), {n: vars(LogLogistic)[n] for n in ("log_survival", "quantile")}
    )
    fresh.log_density = vars(LogLogistic)["log_density"]
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    try:
        sent = cloudpickle.dumps(Severity(family=br.register("sent")(fresh).__registered_as__))
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[__name__])
    script = (
        "import sys, pickle, bayesreserve as br\n"
        "print(pickle.load(sys.stdin.buffer).law.code > 3)\n"
        f"br.load_model({json.dumps(str(tmp_path / 'own.toml'))})"
    )
    ran = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert ran.stdout.strip() == b"True", ran.stderr
    assert b"'Constant' is not one of" in ran.stderr and b"import the module" in ran.stderr
    assert pickle.loads(pickle.dumps(Severity())) == Severity()


@pytest.mark.parametrize("base", [Occurrence, Constant])
def test_a_subclass_that_is_not_registered_is_never_written_as_its_base(known, base, tmp_path):
    class Unregistered(base):
        pass

    model = OWN.with_settings({"occurrence": Unregistered()})
    with pytest.raises(br.InputError, match="register"):
        br.to_toml(model)
    with pytest.raises(br.InputError, match="register"):
        br.Fit(model=model, condensed=model.condense(known), seed=0).save(tmp_path / "own.nc")


def test_fits_with_ones_own_code_are_not_kept_since_it_may_change(known, tmp_path):
    from bayesreserve.tasks import _path

    with br.workers(keep=tmp_path):
        assert _path(Task(OWN, known, 0)) is None
        assert _path(Task(br.load_model("antonio-plat"), known, 0)) is not None


def test_a_name_that_is_taken_or_out_of_place_is_refused():
    with pytest.raises(br.InputError, match="Another family is called 'gamma'"):
        br.register("gamma")(LogLogistic)
    with pytest.raises(br.InputError, match="Another component is called 'Constant'"):
        br.register("Constant")(NilClaims)
    with pytest.raises(br.InputError, match="subclass of Family or of a component"):
        br.register(dict)
    with pytest.raises(br.InputError, match="'Constant' is no Delay"):
        OWN.with_settings({"delay": {"kind": "Constant"}})


@pytest.mark.parametrize("name", named_models())
def test_every_named_model_round_trips_and_has_its_declared_type(name, tmp_path):
    model = br.load_model(name)
    (tmp_path / "copy.toml").write_text(br.to_toml(model))
    assert br.load_model(tmp_path / "copy.toml") == model
    assert isinstance(model, br.ClaimModel) == (name in get_args(ClaimModelName))


def test_help_shows_the_settings_and_not_pydantics_methods():
    text = pydoc.render_doc(br.Terms, renderer=pydoc.plaintext)
    assert "cost_of_capital : rate" in text and "read(path" in text
    assert "model_validate" not in text
