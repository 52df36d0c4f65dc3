"""Prior sensitivity on a model whose posterior and reserve have closed forms."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesreserve as br
from bayesreserve.families.prior import DISTRIBUTIONS, DefaultPrior
from bayesreserve.inference.fit import Condensed, assign_posterior_draws, make_reserves
from bayesreserve.inference.model import BayesianModel
from bayesreserve.inference.priors import power_weights
from bayesreserve.report.study_pages import render_sensitivity
from bayesreserve.reserves.reserves import label_payments

SEEN, ERROR, NOISE = 100.0, 10.0, 8.0
Z = {"mean": 0, "q75": stats.norm.ppf(0.75), "q99.5": stats.norm.ppf(0.995)}


def updated(mu, sigma):
    precision = sigma**-2 + ERROR**-2
    return (mu / sigma**2 + SEEN / ERROR**2) / precision, precision**-0.5


def figures(mu, sigma):
    mean, sd = updated(mu, sigma)
    return pd.Series({name: mean + z * np.hypot(sd, NOISE) for name, z in Z.items()})


class Normal(BayesianModel):
    """A level is seen with an error, and is then paid with noise. `idle` does nothing."""

    kind: str = "normal"

    def condense(self, data):
        position = pd.DataFrame({"paid": [0.0]}, ["1"])
        return Condensed(statistics={}, position=position, valuation=None, fingerprint="")

    def default_priors(self, condensed):
        return {
            "level": DefaultPrior(br.Prior("Normal", mu=80, sigma=15), "The level"),
            "idle": DefaultPrior(br.Prior("Normal", mu=0, sigma=1), "Nothing"),
        }

    def define(self, condensed, priors):
        with pm.Model() as model:
            pm.Normal("seen", priors["level"].create("level"), ERROR, observed=SEEN)
            priors["idle"].create("idle")
        return model

    def sample(self, condensed, seed):
        level, idle, energy = np.random.default_rng([seed, 1]).standard_normal((3, 4, 500))
        mean, sd = updated(**self.chosen_priors(condensed)["level"].parameters)
        dims = ("chain", "draw")
        posterior = xr.Dataset({"level": (dims, mean + sd * level), "idle": (dims, idle)})
        sampled = xr.Dataset({"diverging": (dims, energy > 99), "energy": (dims, energy)})
        return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": sampled})

    def project(self, fit, draws, seed):
        level = fit.idata["posterior"]["level"].to_numpy().ravel()
        behind = assign_posterior_draws(len(level), draws)
        paid = np.random.default_rng(seed).normal(level[behind], NOISE).reshape(-1, 1, 1, 1)
        labels = {"parts": ["total"], "origins": ["1"], "period_ends": [12]}
        return make_reserves(fit, label_payments(paid, posterior_draw=behind, **labels), seed)


def level(mu, sigma):
    return {"level": br.Prior("Normal", mu=mu, sigma=sigma)}


def names(result):
    return {finding.name: finding.severity for finding in result.findings}


@pytest.fixture(scope="module")
def study():
    return br.prior_sensitivity(Normal().fit(None), {"<i>higher": level(120, 15)})


@pytest.mark.parametrize(
    ("row", "prior"),
    [
        (("level", "weaker"), (80, 15 * 2**0.5)),
        (("level", "stronger"), (80, 15 / 2**0.5)),
        (("<i>higher", "refit"), (120, 15)),
        (("idle", "stronger"), (80, 15)),
    ],
)
def test_each_change_is_the_closed_form_within_its_stated_error(study, row, prior):
    found, exact = study.changes.loc[row], figures(*prior) - figures(80, 15)
    for name in Z:
        assert abs(found[name] - exact[name]) <= 3.5 * found[f"{name}_error"] + 1e-9
    assert found["mean_error"] < 0.3


def test_the_base_is_the_reserve_of_the_fit(study):
    total = study.fit.predict(study.draws).summary().loc[("all", "total")]
    assert study.base[list(Z)].tolist() == pytest.approx(total[list(Z)].tolist(), rel=1e-12)


def test_the_stated_error_is_the_scatter_between_seeds():
    studies = [br.prior_sensitivity(Normal().fit(None, seed=n), draws=4000) for n in range(20)]
    rows = pd.DataFrame([one.changes.loc["level", "stronger"] for one in studies])
    for name in ("mean", "q75"):
        assert 0.6 < rows[f"{name}_error"].mean() / rows[name].std() < 1.6
    assert not any("idle" in one.verdict() for one in studies)


def test_common_random_numbers_take_the_noise_out_of_a_refit(study):
    assert study.changes.at[("<i>higher", "refit"), "mean_error"] < study.base["mean_error"] / 100


def test_the_verdict_the_findings_and_the_page_name_what_matters(study):
    assert "the mean moves by +13.1%, under the alternative '<i>higher'" in study.verdict()
    assert names(study) == {"prior-matters": "warning", "prior-decides": "note"}
    assert [label.get_text() for label in study.plot().axes[0].get_yticklabels()][:2] == [
        "<i>higher",
        "level",
    ]
    for shown in (render_sensitivity(study), study._repr_html_()):
        assert "&lt;i&gt;higher" in shown and "<i>higher" not in shown
        assert "could not be drawn" not in shown


def test_a_tight_wrong_prior_is_flagged_and_a_tight_right_one_is_not():
    wrong = Normal().with_priors(level(40, 8)).fit(None)
    assert names(wrong) == {"prior-conflict": "warning"}
    assert "level above its prior" in wrong.findings[0].message
    study = br.prior_sensitivity(wrong, draws=2000)
    assert study.priors.at["level", "surprise"] == pytest.approx(60 / np.hypot(8, ERROR), rel=0.06)
    assert names(study)["prior-conflict"] == "warning"
    assert names(Normal().with_priors(level(95, 8)).fit(None)) == {}


def test_an_alternative_too_tight_to_show_its_own_conflict_is_flagged():
    assert names(Normal().with_priors(level(140, 1)).fit(None)) == {}
    both = {"far": level(140, 1), "near": level(100, 1)}
    study = br.prior_sensitivity(Normal().fit(None), both, draws=1000)
    conflicts = [f.message for f in study.findings if f.name == "prior-conflict"]
    assert [message.partition(":")[0] for message in conflicts] == ["far"]


def test_the_priors_alone_give_their_own_reserve():
    reserves = Normal().prior_reserves(None, 2000)
    total = reserves.summary().loc[("all", "total")]
    assert (total["mean"], total["sd"]) == pytest.approx((80, np.hypot(15, NOISE)), abs=1.5)
    assert names(reserves) == {"prior-only": "warning"}


def test_a_potential_counts_in_the_likelihood_but_has_no_rows_to_leave_out():
    class Summed(Normal):
        def define(self, condensed, priors):
            with super().define(condensed, priors) as model:
                pm.Potential("sums", -model["idle"])
            return model

    fit = Summed().fit(None)
    idata = fit.with_groups("log_likelihood", draws=8).idata
    np.testing.assert_allclose(idata["log_likelihood"]["sums"], -idata["posterior"]["idle"])
    with pytest.raises(br.InputError, match="fitted to sums"):
        br.compare({"a": fit, "b": fit}, "sums")


@pytest.mark.parametrize(
    ("prior", "scaled"),
    [
        (
            br.Prior("LogNormal", mu=3.5, sigma=1.25),
            lambda p: stats.lognorm(1.25 / p**0.5, scale=np.exp(3.5)),
        ),
        (br.Prior("Gamma", alpha=6, beta=2), lambda p: stats.gamma(6 * p, scale=0.5 / p)),
        (br.Prior("InverseGamma", alpha=6, beta=2), lambda p: stats.invgamma(6 * p, scale=2 * p)),
        (br.Prior("HalfNormal", sigma=2), lambda p: stats.chi(p, scale=2 / p**0.5)),
        (br.Prior("HalfStudentT", nu=1e6, sigma=2), lambda p: stats.chi(p, scale=2 / p**0.5)),
        (br.Prior("Beta", alpha=3, beta=8), lambda p: stats.beta(3 * p, 8 * p)),
        (br.Prior("Uniform", lower=1, upper=3), lambda p: stats.beta(p, p, 1, 2)),
        (
            br.Prior("TruncatedNormal", mu=5, sigma=2, lower=5),
            lambda p: stats.chi(p, 5, 2 / p**0.5),
        ),
    ],
    ids=lambda given: getattr(given, "distribution", ""),
)
def test_a_bounded_prior_is_scaled_where_it_has_no_bounds(prior, scaled):
    """With no data, and the parameter itself paid, the reserve is the scaled prior."""
    levels = np.random.default_rng(0).permutation((np.arange(20_000) + 0.5) / 20_000)

    class Unseen(Normal):
        def default_priors(self, condensed):
            return {"level": DefaultPrior(prior, "The level")}

        def sample(self, condensed, seed):
            draws, dims = prior.law().ppf(levels).reshape(4, -1), ("chain", "draw")
            sampled = xr.Dataset({"diverging": (dims, draws < 0), "energy": (dims, draws)})
            posterior = xr.Dataset({"level": (dims, draws)})
            return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": sampled})

        def project(self, fit, draws, seed):
            paid = fit.idata["posterior"]["level"].to_numpy().reshape(-1, 1, 1, 1)
            labels = {"parts": ["total"], "origins": ["1"], "period_ends": [12]}
            behind = np.arange(len(paid))
            return make_reserves(fit, label_payments(paid, posterior_draw=behind, **labels), seed)

    study = br.prior_sensitivity(Unseen().fit(None), draws=len(levels))
    for change, power in {"weaker": 0.5, "stronger": 2}.items():
        found = study.base["q75"] + study.changes.at[("level", change), "q75"]
        assert found == pytest.approx(scaled(power).ppf(0.75), rel=0.03)


def test_weights_with_too_heavy_a_tail_say_so():
    """Halving the weight of a prior on many values that the data leave alone."""
    draws = np.random.default_rng(0).standard_normal((4000, 60))
    assert power_weights(stats.norm.logpdf(draws).sum(axis=1), 0.5)[1] > 0.7


def test_draws_on_a_grid_can_be_reweighted():
    draws = np.random.default_rng(0).standard_normal(4000).round(1)
    weight, pareto_k = power_weights(stats.norm.logpdf(draws), 2)
    assert weight @ draws**2 == pytest.approx(0.5, abs=0.04)
    assert pareto_k < 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[alternatives.a]", "must hold format = 1"),
        ("format = 1\n[alternatives]\nlevel = 3", "needs a name and its priors"),
        ("format = 1\n[alternatives.a]\nlevel = 3", "In the alternative 'a'"),
        (
            "format = 1\n[alternatives.a]\nlevl = {distribution='HalfNormal', sigma=1}",
            "no prior levl",
        ),
        ("format = ", "is not valid TOML"),
    ],
)
def test_a_faulty_file_of_alternatives_is_refused(study, tmp_path, text, message):
    (tmp_path / "priors.toml").write_text(text)
    with pytest.raises(br.InputError, match=message):
        br.prior_sensitivity(study.fit, tmp_path / "priors.toml")


@pytest.mark.parametrize(
    ("name", "form"),
    [
        (name, form)
        for name, (_, forms) in DISTRIBUTIONS.items()
        for form in forms
        if name != "Dirichlet"
    ],
)
def test_a_prior_in_scipy_is_the_prior_in_pymc(name, form):
    values = {"mu": 0.7, "sigma": 0.4, "nu": 5, "b": 2, "s": 2, "alpha": 3, "beta": 2, "lam": 3}
    parameters = {key: (values | {"lower": 0.1, "upper": 2})[key] for key in form}
    law, points = br.Prior(name, **parameters).law(), np.array([0.2, 0.9])
    theirs = pm.logp(getattr(pm, name).dist(**parameters), points).eval()
    np.testing.assert_allclose(law.logpdf(points), theirs, rtol=1e-6)
    np.testing.assert_allclose(law.ppf(law.cdf(points)), points)
    slope = (law.sf(points - 1e-6) - law.sf(points + 1e-6)) / 2e-6
    np.testing.assert_allclose(slope, np.exp(theirs), rtol=1e-5, atol=1e-9)
