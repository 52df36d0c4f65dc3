"""The draws are from the posterior of the model that `build` gives."""

import known_claims as known
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from approximate import posterior
from scipy import stats
from scipy.special import expit, logsumexp

import bayesreserve as br
from bayesreserve.components.component import pymc_model
from bayesreserve.components.landmark import steps
from bayesreserve.components.landmark.entries import GrowthRegression
from bayesreserve.components.landmark.steps import StepRegression
from bayesreserve.components.regression.likelihood import LEVEL_SD, Likelihood
from bayesreserve.components.reports import draw_unreported
from bayesreserve.inference.sampler import Sampler

MODEL = br.load_model("landmark")
SCALE = br.Prior("Gamma", alpha=4, beta=10)


@pytest.fixture(scope="module")
def claims():
    return known.known_claims(claims_a_year=60).as_of(known.VALUATION)


def two_terms(outcome, x, shape=None):
    return Likelihood(
        matrix=np.column_stack([np.ones(len(x)), x]).astype(np.float32),
        terms=np.array(["constant", "x"]),
        scale=np.array(["", "sd"]),
        outcome=outcome,
        offset=np.zeros(len(x)),
        weight=np.full(len(x), 0.5),
        shape=shape,
    )


@pytest.mark.parametrize("family", ["logistic", "gamma"])
def test_laplace_agrees_with_quadrature(family):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(60)
    level, slope = np.meshgrid(np.linspace(-4, 2, 150), np.linspace(-2, 3, 150))
    predictor = level[..., None] + slope[..., None] * x
    if family == "logistic":
        y, shape = (rng.random(60) < expit(-1 + 0.8 * x)).astype(float), None
        rows = stats.bernoulli.logpmf(y, expit(predictor))
    else:
        y, shape = rng.gamma(0.7, np.exp(-1 + 0.8 * x) / 0.7), np.full(60, 0.7)
        rows = stats.gamma.logpdf(y, 0.7, scale=np.exp(predictor) / 0.7)
    sd = np.linspace(0.01, 2.5, 150)[:, None, None]
    density = 0.5 * rows.sum(axis=-1) + stats.norm.logpdf(level, 0, LEVEL_SD)
    density = density + stats.norm.logpdf(slope, 0, sd) + stats.gamma.logpdf(sd, 4, scale=0.1)
    chance = np.exp(density - logsumexp(density))

    found = two_terms(y, x, shape).approximate({"sd": SCALE}, 10_000, rng)
    assert found.holds
    for grid, draws in zip(
        (level, slope, sd), (*found.coefficients.T, *found.scales.T), strict=True
    ):
        mean = (chance * grid).sum()
        spread = np.sqrt((chance * (grid - mean) ** 2).sum())
        assert draws.mean() == pytest.approx(mean, abs=0.1 * spread)
        assert draws.std() == pytest.approx(spread, rel=0.1)


def test_the_check_fails_where_the_posterior_is_far_from_normal():
    """Forty intercepts with one success each, and no failure to bound them."""
    matrix = 10 * np.eye(40, 41, dtype=np.float32)
    scale, ones = np.array([""] * 40 + ["sd"]), np.ones(40)
    separated = Likelihood(matrix, np.arange(41).astype(str), scale, ones, 0 * ones, ones)
    assert not separated.approximate({"sd": SCALE}, 1000, np.random.default_rng(0)).holds


def test_the_built_model_has_the_density_that_is_sampled(claims):
    model, statistics = MODEL.build(claims), MODEL.condense(claims).statistics
    assert type(model) is pm.Model
    parts = {variable.name.split("::")[0] for variable in model.free_RVs}
    others = {"occurrence", "delay", "growth", "timing", "recovery", "revival", "large"}
    assert parts == {*steps.NAMES, *others}

    priors = MODEL.chosen_priors(MODEL.condense(claims))
    start = model.initial_point()
    regressions = {name: StepRegression(name, statistics).likelihood for name in steps.NAMES}
    regressions["growth"] = GrowthRegression("growth", statistics).likelihood
    for name, regression in regressions.items():
        density = model.logp(
            [v for v in model.basic_RVs if v.name.startswith(f"{name}::")], jacobian=False
        )
        free = [v for v in model.free_RVs if v.name.startswith(f"{name}::")]
        outputs = [density, *model.replace_rvs_by_values([*free, model[f"{name}::coefficient"]])]
        evaluate = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
        gaps, rng = [], np.random.default_rng(0)
        for _ in range(3):
            point = {key: value + rng.normal(0, 0.3, value.shape) for key, value in start.items()}
            built, *scales, _, coefficients = evaluate(point)
            sd = np.array([*scales, LEVEL_SD])[regression.group]
            sampled = regression.log_likelihood(regression.matrix.astype(float) @ coefficients)
            sampled += stats.norm.logpdf(coefficients, 0, sd).sum()
            for scale, value in zip(regression.scales, scales, strict=True):
                sampled += priors[f"{name}.{scale}"].law().logpdf(value)
            jacobian = np.log(sd / np.sqrt(1 + regression.directions()[1] * sd**2)).sum()
            gaps.append(sampled + jacobian - built)
        assert np.ptp(gaps) < 1e-6, name


@pytest.mark.parametrize(
    "own",
    [
        {},
        {
            "timing::share": br.Prior("Dirichlet", a=9),
            "recovery::chance": br.Prior("Beta", alpha=30, beta=4),
            "revival::rate": br.Prior("Gamma", alpha=6, beta=200),
        },
    ],
)
def test_the_counts_are_drawn_from_their_sub_models_posterior(claims, own):
    condensed = MODEL.condense(claims)
    statistics = {"counts": condensed.statistics["counts"]}
    priors = MODEL.with_priors(own).chosen_priors(condensed)
    model = pymc_model(statistics, priors, MODEL.development)
    (block,) = MODEL.development.sample(statistics, priors, Sampler(chains=2, draws=50_000), 0)
    drawn = block.draws
    assert set(drawn) == {variable.name for variable in model.free_RVs}
    # For these three families, the mean is the mode on PyMC's unconstrained scale.
    point = {
        model.rvs_to_values[v].name: model.rvs_to_transforms[v]
        .forward(drawn[v.name].mean("sample").to_numpy())
        .eval()
        for v in model.free_RVs
    }
    assert np.abs(model.compile_dlogp()(point)).max() < 0.2


@pytest.mark.filterwarnings("ignore")
def test_nuts_takes_over_when_the_check_fails_and_agrees(claims, monkeypatch):
    condensed = MODEL.condense(claims)
    statistics = {name: condensed.statistics[name] for name in ("counts", "growth")}
    priors, sampler = MODEL.chosen_priors(condensed), Sampler(chains=2, draws=1000, tune=300)
    quick = MODEL.development.sample(statistics, priors, sampler, seed=0)[-1]
    monkeypatch.setattr("bayesreserve.inference.laplace.PARETO_K", -np.inf)
    slow = MODEL.development.sample(statistics, priors, sampler, seed=0)[-1]
    assert (quick.method, slow.method) == ("Laplace", "NUTS")
    assert quick.draws.keys() == slow.draws.keys()
    for name, draws in slow.draws.items():
        other, sd = quick.draws[name], draws.std("sample")
        assert (abs(other.mean("sample") - draws.mean("sample")) < 0.2 * sd).all()
        assert (abs(other.std("sample") / sd - 1) < 0.15).all()


def test_the_smooth_delay_follows_two_lines_of_which_the_slow_one_shrinks():
    rng, start = np.random.default_rng(0), pd.Timestamp("2014-01-01")
    accident = np.r_[
        rng.uniform(0, 2191, 6000), np.log1p(rng.random(4000) * np.expm1(-0.6)) / -0.6 * 2191
    ]
    report = accident + np.r_[rng.exponential(10, 6000), rng.gamma(16, 25, 4000)]
    days = {"accident_date": accident, "report_date": report}
    table = pd.DataFrame({k: start + pd.to_timedelta(v.astype(int), "D") for k, v in days.items()})
    table = table.assign(
        claim_id=table.index, close_date=table["report_date"] + pd.Timedelta(days=200), paid=100.0
    )
    condensed = MODEL.condense(br.read_portfolio(table).as_of("2019-12-31"))
    draws = posterior(
        pymc_model(condensed.statistics, MODEL.chosen_priors(condensed), MODEL.parts[0])
    )
    unreported = draw_unreported(
        condensed.statistics["reports"],
        draws["occurrence.intensity"],
        draws["delay.chance"],
        rng,
        draws["delay.drift"],
    )
    assert draws["delay.drift"].mean() < -0.05
    assert len(unreported.simulation) / 100 == pytest.approx((report >= 2191).sum(), rel=0.15)


def test_loose_pooling_lets_a_covariates_levels_differ_severalfold(claims):
    """The closings are drawn afresh, with levels ten times as far apart as the priors expect."""
    statistics, rng = dict(MODEL.condense(claims).statistics), np.random.default_rng(0)
    rows = br.Landmark().regressions(statistics)[0].likelihood
    effects = rng.normal(0, 2, len(rows.terms)) * (rows.scale == "covariate_sd")
    closes = rng.random(len(rows.outcome)) < rows.mean(effects)
    statistics["closing"] = statistics["closing"].assign(outcome=("row", closes.astype(float)))
    found = {}
    for pooling in ("firm", "loose"):
        model = br.Landmark(covariate_pooling=pooling)
        closing, defaults = model.regressions(statistics)[0], model.priors(statistics)
        priors = {name: defaults[f"closing.{name}"].prior for name in closing.priors()}
        (block,) = closing.sample(priors, "laplace", Sampler(draws=250), rng)
        found[pooling] = np.quantile(block.draws["closing::covariate_sd"], [0.025, 0.975])
    truth = np.sqrt(np.mean(effects[rows.scale == "covariate_sd"] ** 2))
    assert found["loose"][0] < truth < found["loose"][1]
    assert found["firm"][1] < truth
