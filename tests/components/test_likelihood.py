"""The condensed likelihoods against the paper's, written out claim by claim."""

import known_claims as known
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from approximate import likelihoods
from scipy import linalg, stats
from sub_models import sub_model

from bayesreserve import Portfolio
from bayesreserve.components.windows import draw_outcome, outcome_chances

YEAR = 365.25


@pytest.fixture(scope="module")
def claims():
    return known.known_claims(claims_a_year=60).as_of(known.VALUATION)


def lives(portfolio):
    """Each claim with its days that pay or close, from the transactions alone."""
    for name, rows in portfolio.transactions.groupby("claim_id"):
        days = rows.groupby("date").agg(paid=("paid", "sum"), closed=("closed", "last"))
        moves = (days["paid"] != 0) | (days["closed"] != days["closed"].shift(fill_value=False))
        yield portfolio.claims.loc[name], int(rows["incurred"].iloc[0] > 5000), days[moves]


def assert_same_but_for_a_constant(condensed, by_row):
    np.testing.assert_allclose(np.diff(condensed), np.diff(by_row), rtol=1e-7)
    assert np.abs(np.diff(condensed)).min() > 0.1


def test_occurrence_and_delay_equal_equation_8(claims):
    exposure = pd.DataFrame(
        {
            "period_start": pd.to_datetime(["2015-01-01", "2017-07-01"]),
            "period_end": pd.to_datetime(["2017-06-30", "2019-12-31"]),
            "exposure": [912.0, 2 * 914.0],
        }
    )
    rows = claims.transactions
    insured = Portfolio(claims.claims, rows, valuation=claims.valuation, exposure=exposure)
    model, statistics = sub_model("reports", insured, {"occurrence.grain": "year"})
    edges = statistics["reports"]["lag_edges"].to_numpy()
    days = pd.date_range("2015-01-01", known.VALUATION)
    accident, report = claims.claims["accident_date"], claims.claims["report_date"]
    assert report.min() < pd.Timestamp("2015-02-01")  # so no early report is cut off

    def by_row(point):
        daily = np.repeat(point["delay.chance"] / np.diff(edges), np.diff(edges))
        intensity = point["occurrence.intensity"]
        seen = np.cumsum(daily)[(known.VALUATION - days).days]
        weight = np.where(days < "2017-07-01", 1, 2)
        each = intensity[accident.dt.year - 2015] * daily[(report - accident).dt.days]
        return np.log(each).sum() - (weight * intensity[days.year - 2015] * seen).sum()

    points, condensed = likelihoods(model)
    assert_same_but_for_a_constant(condensed, list(map(by_row, points)))


def test_hazards_equal_equation_10(claims):
    settings = {"development.hazards.cuts": [6, 12], "development.bands": [5000]}
    model, _ = sub_model("hazards", claims, settings)
    edges, histories = np.array([0, 0.5, 1, np.inf]), list(lives(claims))
    share = np.mean([large for _, large, _ in histories])

    def by_row(point):
        total = 0
        for claim, large, days in histories:
            multiple = np.exp(point["hazards.effect"][0] * (large - share))
            rates = point["hazards.rate"].reshape(2, 3, 3) * multiple[:, None]
            state, age = 0, 0
            for date, day in days.iterrows():
                end = ((date - claim["report_date"]).days + 0.5) / YEAR
                event = 2 if not day["closed"] else int(day["paid"] != 0)
                total += np.log(rates[state, event, np.searchsorted(edges, end) - 1])
                total -= rates[state].sum(0) @ np.diff(edges.clip(age, end))
                state, age = 1, end
                if day["closed"]:
                    break
            else:
                end = ((known.VALUATION - claim["report_date"]).days + 1) / YEAR
                total -= rates[state].sum(0) @ np.diff(edges.clip(age, end))
        return total

    points, condensed = likelihoods(model)
    assert_same_but_for_a_constant(condensed, list(map(by_row, points)))


PEERS = {
    "lognormal": lambda mu, sigma, _: stats.lognorm(sigma, scale=np.exp(mu)),
    "gamma": lambda mu, sigma, _: stats.gamma(sigma**-2, scale=np.exp(mu) * sigma**2),
    "burr": lambda mu, sigma, index: stats.burr12(
        1 / sigma, index * sigma, scale=np.exp(mu) * (index * sigma) ** sigma
    ),
}


@pytest.mark.parametrize(
    ("family", "tail", "limit"),
    [("lognormal", None, None), ("gamma", None, 9000), ("burr", None, None), ("gamma", 0.8, 9000)],
)
def test_severity_equals_the_sum_over_payments(claims, family, tail, limit):
    rows = claims.transactions.query("paid >= 0")
    capped = rows.groupby("claim_id")["paid"].cumsum().clip(upper=limit)
    rows["paid"] = (capped - capped.groupby(rows["claim_id"]).shift(fill_value=0)).round(2)
    claims = Portfolio(claims.claims, rows, valuation=claims.valuation)
    own = {"family": family, "tail": tail, "limit": limit, "by_payment": False}
    model, statistics = sub_model(
        "severity", claims, {"development.severity": own, "development.bands": [5000]}
    )
    years, threshold = (
        statistics["severity"].sizes["development_year"],
        statistics["severity"].threshold,
    )
    paid = pd.DataFrame(
        {
            "band": large,
            "year": min(int((date - claim["accident_date"]).days / YEAR), years - 1),
            "calendar": 4 - int(((known.VALUATION - date).days + 0.5) / YEAR),
            "amount": amount,
            "capped": np.isclose(days["paid"][:date].sum(), limit or -1),
        }
        for claim, large, days in lives(claims)
        for date, amount in days["paid"].items()
        if amount > 0
    )
    assert paid["capped"].any() == bool(limit)

    def by_row(point):
        cell, amount = (paid["band"], paid["year"], 0), paid["amount"]
        mu = point["severity.cell_mu"][cell] + point["calendar.effect"][paid["calendar"]]
        law = PEERS[family](
            mu, point["severity.cell_sigma"][cell], point.get("severity.tail_index")
        )
        each = np.where(paid["capped"], law.logsf(amount), law.logpdf(amount))
        if tail:
            scale = np.exp(point["severity.tail_mu"])
            pareto = stats.genpareto(point["severity.tail_xi"], threshold, scale)
            over = np.where(paid["capped"], pareto.logsf(amount), pareto.logpdf(amount))
            each = np.where(amount > threshold, law.logsf(threshold) + over, each)
        return each.sum()

    points, condensed = likelihoods(model)
    np.testing.assert_allclose(condensed, list(map(by_row, points)), rtol=1e-8)


@pytest.mark.parametrize("hazards", [(0.3, 0.6, 1.2, 1.0), (0.1, 0.1, 0.2, 3.0), (1, 1, 1, 3)])
def test_a_window_follows_the_matrix_exponential(hazards):
    switch, both, pay, closing = hazards = tuple(map(float, hazards))
    generator = np.zeros((4, 4))  # closed unpaid, closed paid, open paid, untouched
    generator[3, :3], generator[2, 1] = (switch, both, pay), closing
    exact = linalg.expm(generator - np.diag(generator.sum(1)))[3]
    chances = outcome_chances(*(pt.as_tensor(np.float64(h)) for h in hazards)).eval()
    np.testing.assert_allclose(chances, exact, rtol=1e-8)

    rng = np.random.default_rng(0)
    counts = np.bincount([draw_outcome(rng, *hazards) for _ in range(20_000)])
    assert stats.chisquare(counts, 20_000 * exact[:3] / exact[:3].sum()).pvalue > 0.001
