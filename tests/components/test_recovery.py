"""Each component finds the parameters behind censored and truncated data."""

import known_claims as known
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from approximate import assert_recovers, posterior
from scipy import stats
from sub_models import sub_model

from bayesreserve import Portfolio, load_model, read_portfolio
from bayesreserve.components import Hazards
from bayesreserve.components.recoveries import Recoveries
from bayesreserve.components.reports import Unreported
from bayesreserve.inference.names import within

BANDS = {"development.bands": [5000]}
PLAIN = {"development.calendar.enabled": False, "development.bands": []}
YEARLY = {"occurrence.grain": "year"}


@pytest.fixture(scope="module")
def whole():
    return known.known_claims()


@pytest.fixture(scope="module")
def claims(whole):
    return whole.as_of(known.VALUATION)


def simple(accident, lag=0, wait=1, paid=100.0, exposure=None, **covariates):
    """Claims that pay once and settle, with times in days from the start."""
    accident, report, close = (
        known.START + pd.to_timedelta(np.floor(days), unit="D")
        for days in (accident, accident + lag, np.floor(accident + lag) + wait)
    )
    ids = np.arange(len(accident)).astype(str)
    listed = pd.DataFrame({"accident_date": accident, "report_date": report} | covariates, ids)
    rows = pd.DataFrame({"claim_id": ids, "date": close, "paid": paid, "closed": True})
    return Portfolio(listed, rows, valuation=known.END, exposure=exposure).as_of(known.VALUATION)


def unreported(draws, reports):
    by_period = draws["delay.chance"] @ reports["unseen"].to_numpy().T
    return (draws["occurrence.intensity"] * by_period).sum(axis=1)


@pytest.mark.parametrize("monthly", [False, True])
def test_occurrence_and_delay(whole, monthly):
    claims = (known.to_the_month(whole) if monthly else whole).as_of(known.VALUATION)
    model, statistics = sub_model("reports", claims, YEARLY | {"delay.first_days": 2})
    draws = posterior(model)
    assert_recovers(draws["occurrence.intensity"], known.CLAIMS_A_YEAR, within=50)
    assert_recovers(draws["delay.mu"], np.log(120), within=0.1)
    assert_recovers(draws["delay.sigma"], 1 / 0.8, within=0.1)
    if not monthly:
        assert_recovers(draws["delay.chance"][:, :2], known.FIRST_DAYS, within=0.01)
    expected = (1 - known.lag_chances(range(1, 1827))).sum() * known.CLAIMS_A_YEAR / 365.2
    assert_recovers(unreported(draws, statistics["reports"]), expected, within=20)


@pytest.mark.parametrize(
    ("family", "law", "sigma"),
    [
        ("exponential", stats.expon(scale=500), None),
        ("lognormal", stats.lognorm(1.2, scale=500), 1.2),
        ("gompertz", stats.gompertz(1 / 0.5, scale=500 / 0.5), 0.5),
    ],
)
def test_other_delays_under_heavy_truncation(family, law, sigma):
    rng = np.random.default_rng(0)
    claims = simple(rng.uniform(0, 1826, 10_000), law.rvs(10_000, random_state=rng).clip(max=9999))
    settings = YEARLY | {"delay": {"family": family, "first_days": 0}}
    draws = posterior(sub_model("reports", claims, settings)[0])
    assert_recovers(draws["delay.mu"], np.log(500), within=0.08)
    assert_recovers(draws["occurrence.intensity"], 2000, within=150)
    if sigma:
        assert_recovers(draws["delay.sigma"], sigma, within=0.06)


def test_seasons_and_exposure():
    rng, starts = np.random.default_rng(0), pd.date_range(known.START, periods=20, freq="QS")
    ends = starts + pd.offsets.QuarterEnd()
    exposure, rate = np.linspace(1000, 4000, 20), np.tile([0.3, 0.2, 0.15, 0.25], 5)
    quarter = np.repeat(np.arange(20), rng.poisson(exposure * rate))
    day = rng.uniform((starts - known.START).days[quarter], (ends - known.START).days[quarter] + 1)
    table = pd.DataFrame({"period_start": starts, "period_end": ends, "exposure": exposure})
    claims = simple(day, rng.exponential(200, len(day)), exposure=table)
    settings = {"occurrence": {"grain": "quarter", "seasonal": True}, "delay.first_days": 0}
    draws = posterior(sub_model("reports", claims, settings)[0])
    assert_recovers(draws["occurrence.intensity"], rate, within=0.015)


@pytest.mark.parametrize("dates", ["day", "month", "loss runs"])
def test_hazards(whole, dates):
    if dates == "loss runs":
        runs = pd.date_range(known.START, known.VALUATION, freq="QE")
        claims = read_portfolio(known.loss_runs(whole, runs))
    else:
        claims = (known.to_the_month(whole) if dates == "month" else whole).as_of(known.VALUATION)
    model, statistics = sub_model("hazards", claims, BANDS | {"development.hazards.cuts": [12]})
    assert ("overlap" in statistics["hazards"]) == (dates != "day")
    draws = posterior(model)
    truth = np.r_[known.HAZARDS["first"], known.HAZARDS["later"]][:, None] * [1, 0.5]
    typical = np.tile(known.LARGE_EFFECT, 2)[:, None] * known.LARGE_SHARE
    assert_recovers(np.log(draws["hazards.rate"]), np.log(truth) + typical, within=0.25)
    assert_recovers(draws["hazards.effect"][:, 0], known.LARGE_EFFECT, within=0.12)


@pytest.mark.parametrize("dates", ["day", "month"])
def test_a_bands_effect_that_ends_after_a_year(dates):
    """Large claims settle at a quarter of the others' rate in their first year, and then alike."""
    rng, count = np.random.default_rng(0), 6000
    large, spent = rng.random(count) < 0.4, rng.exponential(size=count)
    years = np.where(large, np.where(spent < 0.25, 4 * spent, spent + 0.75), spent)
    claims = simple(rng.uniform(0, 1826, count), wait=365.25 * years)
    listed, estimate = claims.claims, np.where(large, 9000.0, 1000.0)
    opening = {"date": listed["report_date"], "paid": 0.0, "closed": False}
    opening = pd.DataFrame(opening | {"incurred": estimate[listed.index.astype(int)]})
    rows = pd.concat([opening.reset_index(), claims.transactions.astype({"claim_id": str})])
    claims = Portfolio(listed, rows, valuation=claims.valuation)
    claims = known.to_the_month(claims) if dates == "month" else claims
    hazards = {"cuts": [12], "band_by_age": True}
    model, statistics = sub_model("hazards", claims, BANDS | {"development.hazards": hazards})
    rates = Hazards().draw(statistics["hazards"], within("hazards", posterior(model)))
    event = statistics["hazards"]["curve_event"].item()
    each = rates.baseline[:, rates.stratum][..., event] * rates.multiple[..., event, None]
    assert_recovers(np.log(each), np.log([[1, 1], [0.25, 1]]), within=0.06)


def test_weibull_hazard():
    rng = np.random.default_rng(0)
    claims = simple(rng.uniform(0, 1826, 3000), wait=3 * 365.25 * rng.weibull(1.6, 3000))
    model, statistics = sub_model("hazards", claims, {"development.hazards.baseline": "weibull"})
    draws, edges = posterior(model), statistics["hazards"]["edges"].to_numpy()
    assert_recovers(draws["hazards.shape"], 1.6, within=0.05)
    summed = draws["hazards.rate"][:, 0] @ np.diff(edges.clip(max=6))  # beyond any age seen
    assert_recovers(summed, (6 / 3) ** 1.6, within=0.25)


def test_payments_after_closing(claims):
    settings = {"development.reopening": {"cuts": [12], "covariates": ""}}
    model, _ = sub_model("reopening", claims, settings)
    (within_a_year, later) = posterior(model)["reopening.rate"][:, 0].T
    assert_recovers(within_a_year, known.PAYS_AFTER_CLOSING, within=0.01)
    assert np.median(later) < 0.002


def test_lognormal_payments_by_band_covariate_and_calendar_year():
    claims = known.known_claims(trend=0.06).as_of(known.VALUATION)
    own = {"family": "lognormal", "covariates": "lawyer", "by_payment": False}
    draws = posterior(sub_model("severity", claims, BANDS | {"development.severity": own})[0])
    assert_recovers(draws["severity.effect"], known.LAWYER_EFFECT, within=0.03)
    assert_recovers(draws["severity.cell_sigma"][:, :, :2], known.SIGMA, within=0.03)
    assert_recovers(draws["calendar.trend"], 0.06, within=0.03)
    latest = draws["severity.cell_mu"][:, :, 0, 0] + draws["calendar.effect"][:, -1:]
    lawyers = known.LAWYER_EFFECT * (claims.claims["lawyer"] == "yes").mean()
    assert_recovers(latest, np.array(known.MU) + lawyers + 0.06 * 4.5, within=0.04)


def beta_prime_power(rng, size):
    return np.exp(7) * (stats.betaprime(0.6, 1.5).rvs(size, random_state=rng) * 2.5) ** 0.5


@pytest.mark.parametrize(
    ("family", "sample", "truth"),
    [
        ("lognormal", lambda rng, n: rng.lognormal(7, 1.2, n), {"sigma": 1.2}),
        ("gamma", lambda rng, n: rng.gamma(4, np.exp(7) / 4, n), {"sigma": 0.5}),
        (
            "burr",
            lambda rng, n: stats.burr12(2, 1.5).rvs(n, random_state=rng) * np.exp(7) * 1.5**0.5,
            {"sigma": 0.5, "tail_index": 3},
        ),
        ("gb2", beta_prime_power, {"sigma": 0.5, "tail_index": 3, "head_index": 1.2}),
    ],
)
def test_payments_censored_at_each_claims_limit(family, sample, truth):
    rng = np.random.default_rng(0)
    limit = rng.choice([1200.0, 3000.0, np.nan], 8000)
    paid = np.fmin(sample(rng, 8000), limit)
    claims = simple(rng.uniform(0, 1800, 8000), paid=paid, cover=limit)
    own = {"family": family, "limit": "cover", "by_payment": False}
    draws = posterior(sub_model("severity", claims, PLAIN | {"development.severity": own})[0])
    for name, value in ({"mu": 7} | truth).items():
        assert_recovers(
            draws[f"severity.{name}"], value, within=0.05 if name == "mu" else value / 4
        )


def test_pareto_tail():
    rng = np.random.default_rng(0)
    paid = rng.lognormal(7, 1, 10_000)
    threshold = np.quantile(paid, 0.8, method="lower")
    excess = stats.genpareto(0.4, scale=5000).rvs(10_000, random_state=rng)
    claims = simple(
        rng.uniform(0, 1800, 10_000), paid=np.where(paid > threshold, threshold + excess, paid)
    )
    own = {"family": "lognormal", "tail": 0.8, "by_payment": False}
    draws = posterior(sub_model("severity", claims, PLAIN | {"development.severity": own})[0])
    for name, value in {"mu": 7, "sigma": 1, "tail_mu": np.log(5000), "tail_xi": 0.4}.items():
        assert_recovers(draws[f"severity.{name}"], value, within=0.05)


def test_a_price_index_puts_payments_in_todays_money(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "prices.csv"
    path.write_text("date,index\n2015-01-01,100\n2019-12-31,200\n")
    day = rng.uniform(0, 1800, 3000)
    claims = simple(day, paid=rng.lognormal(7, 0.3, 3000) * 2 ** (day / 1826))
    own = {"family": "lognormal", "index": str(path), "inflation": 0.02, "by_payment": False}
    draws = posterior(sub_model("severity", claims, PLAIN | {"development.severity": own})[0])
    assert_recovers(draws["severity.mu"], 7 + np.log(2), within=0.01)
    assert_recovers(draws["severity.sigma"], 0.3, within=0.01)


def test_recoveries(claims):
    statistics = load_model("antonio-plat").condense(claims).statistics["recovery"]
    priors = {name: default.prior for name, default in Recoveries().priors(statistics).items()}
    with pm.Model() as model:
        Recoveries().define(statistics, priors)
    draws = posterior(model)
    assert_recovers(draws["recovery.chance"][:, 1], known.RECOVERY_CHANCE, within=0.005)
    assert_recovers(draws["recovery.mu"], known.RECOVERY_MU, within=0.05)
    assert_recovers(draws["recovery.sigma"], 0.5, within=0.05)


def test_unreported_claims_resemble_those_of_their_delay():
    rng = np.random.default_rng(0)
    lag = rng.choice([5, 100], 8000)
    injury = np.where(rng.random(8000) < np.where(lag > 30, 0.6, 0.1), "yes", "no")
    claims = simple(rng.uniform(0, 1826, 8000), lag, injury=injury)
    settings = {"development.severity.covariates": "injury"}
    model, statistics = sub_model("mix", claims, settings)
    draws = {"concentration": posterior(model)["mix.concentration"]}
    future = np.repeat(np.arange(100), 4000)
    for days, share in ((5, 0.1), (100, 0.6)):
        late = Unreported(future, np.full(len(future), -days / 365.25), np.zeros(len(future)))
        like = load_model("antonio-plat").development.mix.draw(statistics["mix"], draws, late, rng)
        drawn = (claims.claims["injury"].to_numpy()[like] == "yes").reshape(100, -1).mean(axis=1)
        assert_recovers(drawn, share, within=0.02)
