"""Checks and LOO go back to the rows behind the event model's sums."""

import arviz_stats
import known_claims as known
import numpy as np
import pytest
import xarray as xr
from approximate import likelihoods, posterior
from scipy import stats
from sub_models import sub_model

import bayesreserve as br
from bayesreserve.components import hazard_checks
from bayesreserve.components.report_checks import replicate_reports, reported_cells
from bayesreserve.inference.checks import is_missed
from bayesreserve.inference.names import within
from bayesreserve.studies.compare import leave_one_out

BANDS = {"development.bands": [5000]}
PLAIN = BANDS | {
    "development.severity.by_payment": False,
    "development.severity.covariates": "lawyer",
    "development.calendar.enabled": False,
}


@pytest.fixture(scope="module")
def claims():
    """Payments are in round hundreds, so that many are alike."""
    whole = known.known_claims(claims_a_year=120)
    rows = whole.transactions.assign(paid=lambda rows: np.ceil(rows["paid"] / 100) * 100)
    return br.Portfolio(whole.claims, rows, valuation=whole.valuation).as_of(known.VALUATION)


def model_of(settings):
    return br.load_model("antonio-plat").with_settings(settings)


def fit_of(part, claims, settings):
    """A fit that holds only this part, by its normal approximation."""
    model, draws = model_of(settings), posterior(sub_model(part, claims, settings)[0], 400)
    variables = {
        name.replace(".", "::"): (
            ["chain", "draw", *(f"{name}{n}" for n in range(x.ndim - 1))],
            x[None],
        )
        for name, x in draws.items()
    }
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset(variables)})
    return br.Fit(model=model, condensed=model.condense(claims), seed=0, idata=idata), draws


@pytest.fixture(scope="module")
def sizes(claims):
    return {
        family: fit_of("severity", claims, PLAIN | {"development.severity.family": family})
        for family in ("gamma", "lognormal")
    }


@pytest.mark.parametrize(
    ("part", "monthly", "settings"),
    [
        ("severity", False, {"severity": {"family": "gb2", "limit": 9000, "tail": 0.9}}),
        ("hazards", False, {"hazards.baseline": "weibull"}),
        ("hazards", True, {}),
    ],
)
def test_the_rows_hold_the_likelihood_that_was_sampled(claims, part, monthly, settings):
    claims = known.to_the_month(claims) if monthly else claims
    if part == "severity":
        rows = claims.transactions
        rows["paid"] = rows["paid"].clip(upper=9000)  # a first payment then exhausts the limit
        claims = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    settings = BANDS | {f"development.{name}": value for name, value in settings.items()}
    model, statistics = sub_model(part, claims, settings)
    points, whole = likelihoods(model)
    draws = {name: np.array([point[name] for point in points]) for name in points[0]}
    seen = model_of(settings).development.observations(statistics, draws, part)
    summed = seen.log_density[:, seen.column].sum(axis=1)
    np.testing.assert_allclose(np.diff(summed), np.diff(whole), rtol=1e-6)


def test_reported_cells_hold_the_likelihood_and_are_replicated_about_it(claims):
    model, statistics = sub_model("reports", claims)
    points, whole = likelihoods(model)
    draws = {name: np.array([point[name] for point in points]) for name in points[0]}
    np.testing.assert_allclose(
        reported_cells(statistics["reports"], draws).log_density.sum(1), whole
    )
    for check in replicate_reports(statistics["reports"], draws, np.random.default_rng(0)).values():
        assert check["actual"].sum() == len(claims.claims)


@pytest.mark.filterwarnings("ignore:Estimated shape")
def test_the_weighted_loo_equals_arviz_row_by_row(sizes):
    fit, draws = sizes["lognormal"]
    statistics = fit.condensed.statistics["severity"]
    cell, amount = statistics["checked_cell"].values, statistics["checked_amount"].values
    mu, sigma, _ = fit.model.development.severity._cell_laws(statistics, draws)
    rows = stats.lognorm.logpdf(amount, sigma[:, cell], scale=np.exp(mu[:, cell]))
    groups = {"log_likelihood": xr.Dataset({"paid": (("chain", "draw", "row"), rows[None])})}
    theirs = arviz_stats.loo(xr.DataTree.from_dict(groups), pointwise=True, reff=1)

    seen = fit.model.observations(fit, draws, "severity")
    assert seen.log_density.shape[1] < len(amount)
    np.testing.assert_allclose(leave_one_out(seen).left_out, theirs.elpd_i)
    table = br.compare({name: own[0] for name, own in sizes.items()}, "severity")
    ours = table.loc["lognormal", ["elpd", "se", "parameters"]]
    se = np.sqrt(len(amount)) * theirs.elpd_i.std(ddof=1)  # ArviZ before 1.0 divides by n
    np.testing.assert_allclose(ours, [theirs.elpd, se, theirs.p])
    assert table.index[0] == "lognormal"
    assert table.at["gamma", "behind"] > 3 * table.at["gamma", "behind_se"]


def test_fits_that_see_other_observations_are_not_compared(sizes, claims):
    fit = sizes["lognormal"][0]
    limited = fit.model.with_settings({"development.severity.limit": 9000})
    other = br.Fit(model=limited, condensed=limited.condense(claims), seed=0, idata=fit.idata)
    with pytest.raises(br.InputError, match="do not see the same observations"):
        br.compare({"free": fit, "limited": other}, "severity")


def test_the_check_of_sizes_passes_the_true_family_and_not_another(sizes):
    missed = {}
    for family, (fit, draws) in sizes.items():
        severity, rng = fit.model.development.severity, np.random.default_rng(0)
        checks = severity.replicate(fit.condensed.statistics, draws, known.VALUATION, rng)
        missed[family] = any(map(is_missed, list(checks.values())[1:]))
        assert list(checks["Mean payment, by calendar year"].index) == list(range(2015, 2020))
    assert missed == {"gamma": True, "lognormal": False}


@pytest.mark.parametrize("monthly", [False, True])
def test_settlement_follows_kaplan_meier_at_the_true_hazards_only(claims, monthly):
    claims = known.to_the_month(claims) if monthly else claims
    model = model_of(BANDS | {"development.hazards.cuts": [12]})
    statistics = model.condense(claims).statistics
    hazards = statistics["hazards"]
    rate = np.outer(np.r_[known.HAZARDS["first"], known.HAZARDS["later"]], [1, 0.5])
    effect = np.linalg.lstsq(
        np.c_[hazards["design"], np.ones(2)], np.outer([0, 1], known.LARGE_EFFECT)
    )[0]
    rate *= np.exp(np.tile(effect[-1], 2))[:, None]

    def checks(speed):
        draws = {"hazards.rate": speed * rate, "hazards.effect": effect[:-1]}
        draws = {name: np.repeat(value[None], 100, axis=0) for name, value in draws.items()}
        rates = model.development.hazards.draw(hazards, within("hazards", draws))
        rng = np.random.default_rng(0)
        return hazard_checks.settlement_checks(statistics["sample"], rates, known.VALUATION, rng)

    curve, by_year = checks(1).values()
    assert not is_missed(curve) and not is_missed(by_year)
    assert by_year["actual"].sum() == (~claims.balances["open"]).sum()
    assert is_missed(next(iter(checks(1.4).values())))
