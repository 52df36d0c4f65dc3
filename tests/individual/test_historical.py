import approximate
import numpy as np
import pytest
from discrete_claims import (
    LAWS,
    QUICK,
    assert_covers,
    assert_mean,
    event_years,
    fit_at,
    fit_at_point,
    simulate,
    true_timing,
)
from scipy import stats
from small_claims import portfolio

import bayesreserve as br

CLOSED = {"a": [10], "b": [100, -20], "c": [200, 60], "d": [1, 2, 3, 4000], "e": [5, 6, 7, 8000, 9]}


def model_of(**settings):
    own = {"grain": "year", "payments": LAWS, "longest": None} | settings
    return br.load_model("historical-thesis").with_settings(
        QUICK | {f"development.{name}": value for name, value in own.items()}
    )


def book(opened, closed=CLOSED):
    """An open claim is a list of its payments in the years up to 2021."""
    rows, listed = [("nil", "2011-02-01", 0, True)], {"nil": ("2011-01-01", "2011-01-02")}
    for claim, paid in (closed | opened).items():
        start = 2011 if claim in closed else 2022 - len(paid)
        listed[claim] = (f"{start}-01-02", f"{start}-01-03")
        rows += [
            (claim, f"{start + n}-06-{11 + n}", amount, claim in closed and n == len(paid) - 1)
            for n, amount in enumerate(paid)
        ]
    return portfolio(listed, rows)


def test_a_claim_takes_the_later_payments_of_a_closed_claim_with_as_many():
    fit = fit_at_point(model_of(longest=4), book({"open": [50]}), true_timing())
    totals = fit.predict(20_000).draws()["total"].round(6)
    more = stats.poisson(1.3).pmf(np.arange(4 + 1)) * [0.3, 1, 1, 1, 1]  # or it would have closed
    more /= more.sum() + stats.poisson(1.3).sf(4)
    # No closed claim has three payments, so the longer ones serve; the fifth repeats the fourth.
    outcomes = [[0], [-20, 60], [5, 13], [4005, 8013], [8005, 16013]]
    for chance, amounts in zip(more, outcomes, strict=True):
        for amount in amounts:
            assert_mean(totals == amount, chance / len(amounts), within=0.1)


def test_the_table_shows_all_that_the_longest_claims_paid_and_a_finding_what_is_lost():
    model = model_of(longest=2)
    condensed = model.condense(book({"open": [50]}))
    tables, _ = model.development.check(condensed.statistics, {}, None)
    row = tables["Closed claims that lend their payments"].loc["2 or more"]
    assert row.tolist() == pytest.approx([4, (80 + 260 + 4006 + 8027) / 4, 8027, 1 / 13])
    (finding,) = (own for own in condensed.findings if own.name == "late-payments")
    # 3 + 4000 + 7 + 8000 + 9 was paid, and 2 x 2 + 3 x 6 stands for it.
    assert finding.severity == "warning" and "too low" in finding.message
    assert "paid 12,019 after payment 2" in finding.message and "comes to 22." in finding.message
    whole = model_of(longest=5).condense(book({"open": [50]}))
    assert "late-payments" not in [own.name for own in whole.findings]


def test_claims_of_one_future_share_dirichlet_weights():
    """Over two donors the weight is uniform, so every split of the open claims is as likely."""
    closed = {"a": [1, 1], "b": [1, 1001]}
    model = model_of(payments=LAWS | {"count": {"family": "geometric", "masses": 2}})
    point = true_timing() | {"payments.count_masses": [1e-12, 1 - 1e-12]}
    fit = fit_at_point(model, book({f"open{n}": [5] for n in range(9)}, closed), point)
    large = (fit.predict(5000).draws()["total"] // 1000).astype(int)
    assert stats.chisquare(np.bincount(large, minlength=10)).pvalue > 0.001


def test_cash_flows_and_closings_follow_the_waits():
    closed = {"a": [100], "b": [100, 100], "c": [100] * 3}
    fit = fit_at_point(
        model_of(), book({"quiet": [50, 0, 0], "unpaid": [0, 0]}, closed), true_timing()
    )
    reserves, more = fit.predict(20_000), stats.poisson(1.3)
    # Quiet for two years, it is waiting for a payment (0.75 a year) or to close (0.7 a year).
    quiet = np.array([more.sf(0) * 0.25**2, more.pmf(0) * 0.3**3])
    unpaid = np.array([0.8 * 0.4**2, 0.2 * 0.5**2])
    quiet, unpaid = quiet / quiet.sum(), unpaid / unpaid.sum()
    assert_mean(reserves.draws()["year_1"], 100 * (0.75 * quiet[0] + 0.6 * unpaid[0]))
    assert_mean(reserves.draws()["total"], 100 * (1.3 / more.sf(0) * quiet[0] + 2.3 * unpaid[0]))
    closings = reserves.counts["events"].sel(event="closings")
    last = quiet[0] * 0.75 * more.pmf(1) / more.sf(0) + unpaid[0] * 0.6 * more.pmf(0)
    assert_mean(closings[:, :4].sum("period").values, 0.7 * (last + quiet[1]) + 0.5 * unpaid[1])
    assert (closings.sum("period") == 2).all()
    assert_mean(reserves.rbnp.sel(origin="2020").values, 230 * unpaid[0])
    means = reserves.summary()["mean"]
    assert means["all", "rbnp"] == pytest.approx(means["2020", "rbns"])
    assert "rbnp" not in reserves.draws()


def test_terms_apply_to_each_claims_running_total():
    closed = {"a": [100], "b": [100, 100], "c": [100] * 3}
    fit = fit_at_point(model_of(), book({"paid": [50], "unpaid": [0, 0]}, closed), true_timing(), 5)
    plain = fit.predict(4000)
    covered = fit.predict(4000, terms=br.Terms(layers=["1000000xs250"]))
    assert np.allclose(covered.payments, plain.payments)
    # The claim that has paid 50 passes 250 with its third further payment.
    more = stats.poisson(1.3).pmf(np.arange(30))
    expected = more @ (100 * np.arange(30) - 200).clip(min=0) / (1 - 0.7 * more[0])
    ceded = covered.amounts("ceded").sel(part="rbns", origin="2021").sum("period")
    assert_mean(ceded.values, expected, within=0.06)
    dearer = fit.predict(4000, terms=br.Terms(extra_inflation=0.1)).summary()["mean"]
    assert dearer["all", "rbnp"] == pytest.approx(dearer["2020", "rbns"])
    assert dearer["all", "rbnp"] > 1.1 * plain.summary()["mean"]["all", "rbnp"]


def test_with_a_row_a_claim_what_is_already_paid_is_taken_off():
    rows = [
        ("a", "2019-03-04", 100, True),
        ("b", "2020-05-06", 100, True),
        ("c", "2021-12-31", 30, False),
    ]
    claims = portfolio(dict.fromkeys("abc", ("2019-01-01", "2019-01-02")), rows, layout="claims")
    point = {"payments.first_rate": 0.0, "payments.closing_rate": -9.0}
    fit = fit_at_point(model_of(), claims, point)
    assert set(fit.predict(50).draws()["total"]) == {70}
    assert "undated-payments" in [finding.name for finding in fit.condensed.findings]


def test_what_is_already_paid_comes_off_a_claim_that_closes_with_no_total():
    rows = [("a", "2019-03-04", 100, True), ("b", "2020-05-06", 0, True)]
    rows += [("c", "2021-12-31", 30, False)]
    claims = portfolio(dict.fromkeys("abc", ("2019-01-01", "2019-01-02")), rows, layout="claims")
    waits = {f"payments.{law}_rate": 0.0 for law in ("first", "closing", "nil_closing")}
    draws = fit_at_point(model_of(), claims, waits | {"payments.nil": 0.25}).predict(4000).draws()
    assert set(draws["total"]) == {70, -30}
    assert_mean(draws["total"], 0.75 * 100 - 30)


def test_a_claim_older_than_the_loss_runs_is_named_and_stays_within_the_laws():
    """It has paid six times, where a binomial law of the others' counts would stop at three."""
    runs = [f"{year}-12-31" for year in range(2016, 2022)]
    rows = [("old", run, 100, False) for run in runs]
    rows += [(claim, run, 10, run == runs[3]) for claim in "ab" for run in runs[2:4]]
    listed = dict.fromkeys("ab", ("2018-03-04", "2018-03-09")) | {"old": ("2010-01-02",) * 2}
    claims = portfolio(listed, rows, layout="snapshots", loss_runs=runs)
    model = model_of(payments=LAWS | {"count": {"family": "binomial", "masses": 0}})
    point = {f"payments.{law}_rate": 0.0 for law in ("count", "first", "gap", "closing")}
    fit = fit_at_point(model, claims, point)
    # Of seven even trials it has had five. If that is all, it had an even chance to stay open.
    chance = stats.binom(7, 0.5).pmf([5, 6, 7]) * [0.5, 1, 1]
    assert_mean(fit.predict(4000).draws()["total"], chance @ [0, 10, 20] / chance.sum())
    assert ("older-claims", "warning") in [(f.name, f.severity) for f in fit.condensed.findings]


def test_known_laws_are_recovered_and_the_reserve_is_covered():
    def history(rng, report):  # longer claims pay more, and one payment in ten is a recovery
        years = event_years(rng, report)
        paid = rng.gamma(2, 100 * min(len(years), 4), len(years))
        paid *= np.where(rng.random(len(years)) < 0.1, -0.5, 1)
        return dict(zip(years, np.cumsum(paid), strict=True)), {}

    claims, later = simulate(2500, history)
    model = model_of()
    draws = approximate.posterior(model.build(claims), 200)
    for name, truth in true_timing().items():
        approximate.assert_recovers(draws[name], truth, within=0.1)
    fit = fit_at(model, model.condense(claims), draws)
    assert_covers(fit.predict(1000), later)
    tables, _ = model.development.check(fit.condensed.statistics, draws, None)
    donors = tables["Closed claims that lend their payments"]
    assert donors["share of payments negative"][:3].to_numpy() == pytest.approx(0.1, abs=0.04)
