"""The projection at fixed parameters, against closed forms."""

import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fixed_fits import (
    BOTH,
    CLOSING,
    CV,
    DAILY_REPORT,
    DRAWS,
    INTENSITY,
    MEAN,
    OPEN,
    PAY,
    PAYMENTS,
    SWITCH,
    assert_mean,
    book,
    fixed,
)
from scipy import stats
from small_claims import portfolio

from bayesreserve.runoff.claim_tally import ClaimTally, binned


@pytest.fixture(scope="module")
def reserves():
    return fixed(book(), intensity=INTENSITY).predict(DRAWS)


def test_rbns_and_its_timing(reserves):
    assert_mean(reserves.draws()["rbns"], OPEN * PAYMENTS * MEAN)
    first_year = reserves.payments.sel(part="rbns", period=slice(12)).sum(["origin", "period"])
    assert_mean(first_year, OPEN * PAYMENTS * MEAN * -np.expm1(-CLOSING * 365 / 365.25))


def test_ibnr_by_origin_and_its_reports(reserves):
    days = pd.date_range("2019-01-01", "2021-12-31")
    waiting = INTENSITY / 365.25 * (1 - DAILY_REPORT) ** np.arange(len(days), 0, -1)
    counts = reserves.counts
    assert_mean(counts["ibnr"].sel(origin="2021"), waiting[days.year == 2021].sum())
    assert_mean(counts["ibnr"].sel(origin="2020"), waiting[days.year == 2020].sum())
    assert_mean(counts["reports"].sel(period=3), waiting.sum() * (1 - (1 - DAILY_REPORT) ** 90))
    assert_mean(reserves.draws()["ibnr"], waiting.sum() * PAYMENTS * MEAN)


def test_every_claim_settles_once(reserves):
    events = reserves.counts["events"].sum("period")
    settled = events.sel(event=["settle unpaid", "pay and settle"]).sum("event")
    assert (settled == OPEN + reserves.counts["ibnr"].sum("origin")).all()
    assert_mean(events.sel(event="pay"), float(settled.mean()) * PAY / CLOSING)


def test_each_open_claims_moments_and_the_sums(reserves):
    number = PAY / CLOSING * (1 + PAY / CLOSING) + SWITCH * BOTH / CLOSING**2  # variance
    sd = MEAN * np.sqrt(PAYMENTS * CV**2 + number)
    np.testing.assert_allclose(reserves.claims["sd"], sd, rtol=0.05)
    draws = reserves.draws()
    assert reserves.claims["mean"].sum() == pytest.approx(draws["rbns"].mean())
    np.testing.assert_allclose(draws.filter(like="year_").sum(axis=1), draws["total"])
    np.testing.assert_allclose(draws["rbns"] + draws["ibnr"], draws["total"])


def test_between_loss_runs_a_claim_makes_at_most_one_payment():
    runs = ("2019-12-31", "2020-12-31", "2021-12-31")
    claims = book(runs, layout="snapshots", loss_runs=pd.to_datetime(runs))
    quiet = np.exp(-CLOSING - PAY)
    pays = 1 - quiet - SWITCH / (CLOSING + PAY) * (1 - quiet)
    draws = fixed(claims).predict(DRAWS).draws()
    assert_mean(draws["year_1"], OPEN * MEAN * pays)
    assert_mean(draws["total"], OPEN * MEAN * pays / -np.expm1(-CLOSING))


def test_closed_claims_pay_again_for_as_long_as_any_was_seen_to_wait():
    claims = book(extra=[("b", "2019-04-01", 5, True)])
    fit = fixed(claims, {"development.reopening.cuts": [12]}, reopening__rate=[[0.0, 0.3]])
    longest = fit.condensed.statistics["reopening"]["edges"].values[-1]
    assert longest == pytest.approx(2.83, abs=0.01)
    # Each payment restarts the wait, so their number is geometric once one has come.
    again = np.exp(0.3 * (longest - 1))
    closings = pd.to_datetime(["2019-03-05", "2019-04-01", "2019-07-30", "2019-07-19"])
    waited = ((claims.valuation - closings).days.to_numpy() + 0.5) / 365.25
    first = -np.expm1(-0.3 * (longest - waited))
    expected = MEAN * (OPEN * (PAYMENTS + again - 1) + first.sum() * again)
    reserves = fit.predict(DRAWS)
    assert_mean(reserves.draws()["total"], expected)
    on_closed = reserves.draws()["total"].mean() - reserves.claims["mean"].sum()
    assert on_closed == pytest.approx(MEAN * first.sum() * again, rel=0.06)


def test_no_claim_passes_its_limit():
    claims = fixed(book(), {"development.severity.limit": 600}).predict(2000)
    assert claims.draws()["total"].max() == pytest.approx(OPEN * 500)


def test_recoveries():
    recovery = {"recovery__chance": [0, 0.25, 0], "recovery__mu": np.log(400), "recovery__sigma": 1}
    draws = fixed(book(), **recovery).predict(DRAWS).draws()
    assert_mean(draws["total"], OPEN * PAYMENTS * (0.75 * MEAN - 0.25 * 400))


def test_the_calendar_carries_its_level_and_a_fading_trend_and_widens_the_total():
    calendar = {"calendar__effect": [0, 0, 0.2], "calendar__trend": 0.1, "calendar__walk_sd": 0.2}
    draws = fixed(book(), {"development.calendar.enabled": True}, **calendar).predict(DRAWS).draws()
    year = np.arange(100)
    share = np.exp(-CLOSING * year) * -np.expm1(-CLOSING)
    level = np.exp(0.2 + 0.1 * np.cumsum(0.8 ** (year + 1)))
    assert_mean(draws["total"], OPEN * PAYMENTS * MEAN * share @ level)
    plain = fixed(book()).predict(DRAWS).draws()["total"]
    assert draws["total"].std() / draws["total"].mean() > 1.15 * plain.std() / plain.mean()


def test_future_inflation(tmp_path):
    (tmp_path / "index.csv").write_text("date,index\n2019-01-01,100\n2021-12-31,100\n")
    own = {"index": str(tmp_path / "index.csv"), "inflation": 0.1}
    draws = fixed(book(), {"development.severity": own}).predict(DRAWS).draws()
    assert_mean(draws["total"], OPEN * MEAN * (BOTH + PAY) / (CLOSING - np.log(1.1)))


def test_with_a_row_a_claim_the_total_exceeds_what_is_already_paid():
    rows = [
        ("a", "2019-03-05", 0, True),
        ("b", "2019-04-07", 5, True),
        ("c", "2020-01-09", 6, True),
    ]
    rows += [("part paid", "2021-12-31", 900, False)]
    claims = portfolio(
        {row[0]: ("2019-01-01", "2019-01-02") for row in rows}, rows, layout="claims"
    )
    total = stats.gamma(CV**-2, scale=MEAN * CV**2)
    expected = total.expect(lambda x: x - 900, lb=900, conditional=True)
    assert_mean(fixed(claims).predict(DRAWS).draws()["total"], expected)


def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(monkeypatch):
    fit, results = fixed(book(), intensity=INTENSITY), []
    for cores in (1, 5):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        results.append(fit.predict(1200, seed=7))
    xr.testing.assert_identical(results[0].payments, results[1].payments)
    pd.testing.assert_frame_equal(results[0].claims, results[1].claims)
    assert not results[0].payments.equals(fit.predict(1200, seed=8).payments)


def test_a_claims_quantiles_come_close_to_the_exact_ones():
    rng = np.random.default_rng(0)
    paid = rng.lognormal(7, 1.5, (20_000, 2)) * rng.choice(
        [-1, 0, 1], (20_000, 2), p=[0.1, 0.3, 0.6]
    )
    tally = ClaimTally(2, typical=1000)
    tally.add(binned(paid[:5000], 1000))
    tally.add(binned(paid[5000:], 1000))
    exact = np.quantile(paid, [0.05, 0.25, 0.5, 0.75, 0.95, 0.995], axis=0).T
    table = tally.summary(pd.RangeIndex(2))
    np.testing.assert_allclose(table.filter(like="q"), exact, rtol=0.02)
    np.testing.assert_allclose(table["sd"], paid.std(axis=0, ddof=1))


def test_each_band_runs_off_under_its_own_hazards():
    """The large claims' hazard of paying and staying open is three times the small ones'."""
    rows = [(f"open{n}", f"2019-03-1{n}", 100, False, 500 + 9000 * (n < 4)) for n in range(10)]
    rows += [("a", "2019-03-05", 50, True, 50), ("c", "2019-03-06", 60, False, 500)]
    rows += [("c", "2019-04-07", 70, False, 500), ("c", "2020-07-30", 80, True, 210)]
    claims = portfolio({row[0]: ("2019-02-02", "2019-02-03") for row in rows}, rows)
    settings = {"development.bands": [5000], "development.hazards.cuts": [6]}
    hazards = fixed(claims, settings).condensed.statistics["hazards"]
    by_band = np.ones((hazards.sizes["curve"], 2, 2))
    by_band[hazards["curve_event"] == 2, 1] = 3
    means = fixed(claims, settings, hazards__by_band=by_band).predict(DRAWS).claims["mean"]
    large = np.array([int(claim[4:]) < 4 for claim in means.index])
    np.testing.assert_allclose(means, MEAN * (1 + PAY * (1 + 2 * large) / BOTH), rtol=0.03)


@pytest.mark.parametrize(("share", "severity"), [(0.3, "warning"), (0.04, "note")])
def test_the_tail_is_the_share_paid_beyond_the_data_unless_a_benchmark_sets_it(share, severity):
    """With constant hazards, the share still unpaid falls exponentially."""
    fit = fixed(book())
    states = fit.condensed.statistics["states"]
    states.attrs["oldest"] -= np.log(share) / CLOSING
    (finding,) = (own for own in fit.predict(DRAWS).findings if own.name == "tail")
    assert finding.severity == severity
    assert int(finding.message.partition("%")[0]) == pytest.approx(100 * share, abs=1)
    given = fixed(book(), {"benchmarks.tail": 1.5})
    assert "tail" not in [own.name for own in given.predict(100).findings]
