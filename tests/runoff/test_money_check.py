from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import taylor_claims
from discrete_claims import fit_at
from fixed_fits import BOTH, CLOSING, MEAN, PAY, fixed
from scipy import stats
from small_claims import portfolio

import bayesreserve as br
from bayesreserve.ledger import cohorts
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.runoff import money_check
from bayesreserve.simulation import simulate


@cache
def book(layout):
    tables = simulate(700, years=7).known(layout)
    first = tables["snapshots" if layout == "snapshots" else "claims"]
    return br.read_portfolio(first, tables.get("transactions"), valuation="2024-12-31")


def checked(fit):
    tables, findings = money_check.check(fit.model.development, fit)
    return tables[money_check.TITLE], findings


@pytest.mark.parametrize("layout", ["transactions", "snapshots"])
def test_a_cohort_is_the_claims_that_were_open_with_what_they_have_paid_since(layout):
    claims = book(layout)
    found = cohorts.cohorts_of(Ledger(claims))
    assert [cohort.years for cohort in found] == [1, 2, 3]
    for cohort in found:
        then = claims.as_of(f"{2024 - cohort.years}-12-31").balances.query("open")
        ids = claims.claims.index[cohort.claim]
        assert set(ids) == set(then.index)
        since = claims.balances["paid"][ids] - then["paid"][ids]
        np.testing.assert_allclose(cohort.paid, since, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("antonio-plat", {"states": ["state", "paid"]}),
        ("larsen", {"claims": ["age", "amount", "paid"]}),
        ("pigeon-2014", {"states": ["level"], "payments": ["count", "quiet"]}),
        ("taylor-unified", {"states": ["origin", "report", "paid", "estimate"]}),
    ],
)
def test_a_cohort_starts_as_a_fit_of_that_date_would_have_started_it(name, columns):
    model, claims = br.load_model(name), book("transactions")
    now, then = (model.condense(own).statistics for own in (claims, claims.as_of("2022-12-31")))
    for group, names in columns.items():
        expected = then[group].isel(claim=then["all_claims"]["open"].values, missing_dims="ignore")
        for column in names:
            np.testing.assert_allclose(now[f"back_2.{group}"][column], expected[column], atol=1e-4)


def steady_book(paid, count=400):
    """Claims that have been open for over three years, and each paid so much last year."""
    rows = [(f"open{n}", "2018-07-19", 100, False) for n in range(count)]
    rows += [(f"open{n}", f"2021-07-{n % 28 + 1:02}", paid, False) for n in range(count)]
    rows += [("a", "2018-03-05", 0, True), ("b", "2018-03-05", 50, True)]
    rows += [("c", "2018-03-05", 60, False), ("c", "2018-07-30", 80, True)]
    rows += [("d", "2018-03-05", 90, False), ("d", "2018-07-19", 0, True)]
    return portfolio({row[0]: ("2018-01-01", "2018-01-01") for row in rows}, rows)


@pytest.mark.parametrize("most", [3000, 200])
def test_constant_hazards_pay_their_closed_form_whether_or_not_claims_are_sampled(
    most, monkeypatch
):
    monkeypatch.setattr(cohorts, "MOST", most)
    table, _ = checked(fixed(steady_book(500)))
    each = MEAN * (BOTH + PAY) / CLOSING * -np.expm1(-CLOSING * np.arange(1, 4))
    np.testing.assert_allclose(table["expected"], 400 * each, rtol=0.02)
    np.testing.assert_allclose(table[["claims", "actual"]], [[400, 400 * 500]] * 3)


def test_a_sound_fit_passes_and_one_whose_costs_are_half_as_much_again_says_so():
    model = taylor_claims.model_of("incurreds", rows=10_000)
    fit, draws = taylor_claims.fitted(model, taylor_claims.simulate("incurreds", 3000)[0])
    sound, findings = checked(fit)
    assert not findings
    raised = draws["ratio.coefficient"].copy()
    raised[:, 0] += np.log(1.5)
    table, (finding,) = checked(fit_at(model, fit.condensed, draws | {"ratio.coefficient": raised}))
    np.testing.assert_allclose(table["expected"] / sound["expected"], 1.5, rtol=0.02)
    assert (finding.name, finding.severity) == ("missed-payments", "warning")
    assert f"{(table['expected'] / table['actual']).max() - 1:.0%} too much" in finding.message


@pytest.mark.parametrize("layout", ["transactions", "claims", "snapshots"])
def test_a_landmark_fit_whose_amounts_are_cut_to_a_third_fails(layout):
    settings = {"development.covariates": [], "development.rows": 2000, "sampler.draws": 100}
    model = br.load_model("landmark").with_settings(settings)
    fit, draws = taylor_claims.fitted(model, book(layout))
    assert not checked(fit)[1]
    statistics = fit.condensed.statistics
    amount = statistics["amount"].assign_attrs(level=statistics["amount"].level - np.log(3))
    condensed = replace(fit.condensed, statistics={**statistics, "amount": amount})
    (finding,) = checked(fit_at(model, condensed, draws))[1]
    assert "too little" in finding.message


def judged(monkeypatch, ratios, spread):
    """On a book whose cohorts each paid 200,000, with simulations about these multiples of it."""
    noise = stats.norm.ppf((np.arange(200) + 0.5) / 200, 1, spread)
    monkeypatch.setattr(money_check, "_run_off", lambda _, __, back: 2e5 * ratios[back - 1] * noise)
    return checked(fixed(steady_book(500)))[1]


def test_one_cohort_of_three_that_strays_is_no_miss(monkeypatch):
    assert not judged(monkeypatch, (0.8, 0.95, 1.05), spread=0.08)
    (finding,) = judged(monkeypatch, (0.8, 0.75, 0.8), spread=0.08)
    assert "2 years ago" in finding.message and "25% too little" in finding.message


def test_a_model_cannot_excuse_a_miss_by_a_spread_that_the_payments_do_not_show(monkeypatch):
    """400 equal payments vary by 5% at most, whatever the model says."""
    (finding,) = judged(monkeypatch, (1.4, 1.4, 1.4), spread=0.3)
    assert "40% too much" in finding.message
