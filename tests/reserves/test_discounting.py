"""Rates, discounting and inflation, by hand."""

import numpy as np
import pandas as pd
import pytest
from aggregate.books import paid_later, steady_book
from fixed_fits import BOTH, CLOSING, DRAWS, MEAN, OPEN, PAY, assert_mean, book, fixed
from report.results import bare
from small_claims import portfolio

import bayesreserve as br
from bayesreserve.ensembles import indexed
from bayesreserve.reserves.reserves import label_payments


def paying(amounts, ends):
    values = np.tile(np.array(amounts, float), (2, 1, 1, 1))
    payments = label_payments(values, parts=["total"], origins=["1"], period_ends=ends)
    return br.Reserves(payments=payments, valuation=None, position=bare().position[:1], seed=0)


def test_a_flat_rate_discounts_from_the_middle_of_each_period():
    reserves = paying([100, 200, 300], [6, 12, 24]).with_discount(0.1)
    values = [100 / 1.1**0.25, 200 / 1.1**0.75, 300 / 1.1**1.5]
    assert reserves.draws()["discounted"].tolist() == pytest.approx([543.883] * 2, abs=0.001)
    assert reserves.cashflows(basis="discounted")["mean"].tolist() == pytest.approx(values)
    assert reserves.duration() == pytest.approx((25 + 150 + 450) / 600)
    assert reserves.duration("discounted") == pytest.approx(
        np.average([0.25, 0.75, 1.5], weights=values)
    )
    assert reserves.summary().at[("all", "total"), "mean"] == 600


def test_a_curve_has_level_forward_rates_and_says_when_it_is_too_short(tmp_path):
    (tmp_path / "curve.csv").write_text("Term;Rate %\n1;2,0\n2;4,0\n")
    reserves = paying([100, 100, 100], [12, 24, 36]).with_discount(tmp_path / "curve.csv")
    expected = [100 / 1.02**0.5, 100 / (1.02 * 1.04**2) ** 0.5, 100 / 1.04**2.5]
    assert reserves.cashflows(basis="discounted")["mean"].tolist() == pytest.approx(expected)
    assert [finding.name for finding in reserves.findings] == ["short-curve"]
    assert not reserves.with_discount("3%").findings


@pytest.mark.parametrize(
    ("given", "rate"),
    [(0.03, 0.03), ("3%", 0.03), ("0,03", 0.03), (" 2,5 %", 0.025), ("-0.5%", -0.005), (0, 0)],
)
def test_ways_of_writing_a_rate(given, rate):
    assert br.Terms(discount=given).discount.rates == (rate,)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"discount": 3}, "discount: 3 may be per cent or a fraction. Write 3% or 300%"),
        ({"discount": "0.5"}, "Write 0.5% or 50%"),
        ({"discount": "nan"}, "neither a rate"),
        ({"discount": True}, "not a yearly rate"),
        ({"discount": "-100%"}, "between -20% and 200%"),
        ({"inflation": "4%,3%"}, "not a yearly rate"),
        ({"confidence": 75}, "Write 75% or 0.75"),
        ({"discounting": 0.03}, "no such setting"),
    ],
)
def test_a_doubtful_rate_is_refused(terms, message):
    with pytest.raises(br.InputError, match=message):
        br.Terms(**terms)


def test_a_basis_that_the_terms_lack_is_refused():
    with pytest.raises(br.InputError, match="choose from total"):
        bare().summary("net")


def test_a_scenario_compounds_year_by_year():
    fit = br.load_model("mack").fit(steady_book(lags=50, noise=0.1).as_of("2018-12-31"))
    plain, stressed = (fit.predict(50, terms=br.Terms(extra_inflation=x)) for x in ([], [0.1, 0]))
    factors = stressed.cashflows()["mean"] / plain.cashflows()["mean"]
    assert factors[:3].tolist() == pytest.approx([1.1**0.5, 1.1, 1.1])
    assert stressed.summary().at[("all", "total"), "mean"] == pytest.approx(
        stressed.totals().mean()
    )


@pytest.mark.parametrize("more", [{}, {"layers": "1000xs1000"}])
def test_a_scenario_reaches_each_claim(more):
    reserves = fixed(book()).predict(DRAWS, terms=br.Terms(extra_inflation=0.1, **more))
    assert_mean(reserves.totals(), OPEN * MEAN * (BOTH + PAY) / (CLOSING - np.log(1.1)))
    assert reserves.claims["mean"].sum() == pytest.approx(reserves.draws()["rbns"].mean())


@pytest.fixture(scope="module")
def inflating():
    """A book under prices that rise by 12% a year until 2018, and by 2% from then."""
    days = pd.date_range("2009-01-01", "2025-01-01")
    years = (days - pd.Timestamp("2019-01-01")).days.to_numpy() / 365.25
    index = pd.Series(np.where(years < 0, 1.12, 1.02) ** years, days)
    real = steady_book(lags=60, growth=1)
    rows = real.transactions.drop(columns="incurred")
    rows["date"] += pd.Timedelta(days=8)  # to the middle of the month, as a triangle must assume
    rows["paid"] *= np.interp(
        rows["date"].to_numpy("M8[D]").astype(int), days.to_numpy("M8[D]").astype(int), index
    )
    return br.Portfolio(real.claims, rows, valuation="2024-12-31"), index


@pytest.mark.parametrize("as_triangle", [False, True])
def test_an_index_takes_past_inflation_out_and_counts_the_future_once(inflating, as_triangle):
    whole, index = inflating
    known, truth = whole.as_of("2018-12-31"), paid_later(whole, "2018-12-31").sum().sum()
    data = known.triangle("quarter") if as_triangle else known
    model = br.load_model("mack").with_settings({} if as_triangle else {"grain": "quarter"})
    fit = br.fit_indexed(model, data, index=index, inflation="2%")
    reserves = fit.predict(200)
    assert reserves.totals().mean() == pytest.approx(truth, rel=0.003)
    assert model.fit(data).predict(200).totals().mean() > 1.07 * truth
    assert reserves.position["paid"].sum() == pytest.approx(known.balances["paid"].sum())
    if not as_triangle:
        assert fit.tables["Claims used"].at["all", "paid"] == pytest.approx(
            known.balances["paid"].sum()
        )
    assert fit.predict(200, terms=br.Terms(discount=0.02)).totals("discounted").mean() == (
        pytest.approx(fit.predict(200, terms=br.Terms(inflation=0)).totals().mean())
    )


def test_estimates_and_loss_runs_are_restated_at_their_own_dates():
    runs = pd.to_datetime(["2019-12-31", "2020-12-31", "2021-12-31"])
    rows = [("a", runs[0], 0, False, 900), ("a", runs[1], 100, False, 900)]
    rows += [("a", runs[2], 200, False, 1000)]
    claims = portfolio({"a": ("2019-12-01",) * 2}, rows, layout="snapshots", loss_runs=runs)
    real = indexed._claims(claims, lambda when: 1.1**-when).transactions
    paid = [0, 100 * 1.1**1.5, 200 * 1.1**0.5]
    assert real["paid"].tolist() == pytest.approx(paid, rel=1e-3)
    assert real["incurred"].tolist() == pytest.approx([1089, 1089, sum(paid) + 700], rel=1e-3)


def test_inflation_is_never_counted_twice(inflating):
    whole, index = inflating
    with pytest.raises(br.InputError, match="count it twice"):
        fixed(book()).predict(10, terms=br.Terms(inflation=0.03))
    own = {"development.severity": {"index": "prices.csv", "inflation": 0.03}}
    for model in (br.load_model("antonio-plat").with_settings(own), "bornhuetter-ferguson"):
        with pytest.raises(br.InputError, match="cannot be fitted with a price index"):
            br.fit_indexed(model, whole, index=index, inflation=0.03)
