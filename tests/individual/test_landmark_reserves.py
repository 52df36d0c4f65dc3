"""A whole fit, on claims whose expected future has a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.inference.checks import is_missed
from bayesreserve.inference.fit import posterior_arrays

START, VALUATION, YEARS = pd.Timestamp("2016-07-01"), pd.Timestamp("2024-06-30"), 8
CLAIMS_A_YEAR, DELAY, CLOSING = 1000, 0.4, 0.8  # a mean delay in years, and a yearly hazard
SHORTFALL, LAWYER = 1.25, 1.6  # a claim pays these multiples of its estimate when it closes
FEE, FEE_CHANCE = 1500, 0.2  # paid half a year after closing
MEAN_COST = 2000 * SHORTFALL * (1 + LAWYER) / 2


def dates(years):
    return START + pd.to_timedelta((years * 365.25).astype(int), "D")


@pytest.fixture(scope="module")
def book():
    rng, count = np.random.default_rng(0), CLAIMS_A_YEAR * YEARS
    accident = rng.uniform(0, YEARS, count)
    report = accident + rng.exponential(DELAY, count)
    close = report + rng.exponential(1 / CLOSING, count)
    estimate, lawyer = rng.gamma(4, 500, count).round(2), rng.random(count) < 0.5
    cost = (estimate * SHORTFALL * LAWYER**lawyer * rng.gamma(10, 0.1, count)).round(2)
    listed = pd.DataFrame(
        {
            "accident_date": dates(accident),
            "report_date": dates(report),
            "lawyer": np.where(lawyer, "yes", "no"),
            "colour": rng.choice(["red", "blue"], count),
        },
        pd.Index(np.arange(count).astype(str), name="claim_id"),
    )

    def rows(time, paid, incurred, closed):
        own = {"date": dates(time), "paid": paid, "incurred": incurred, "closed": closed}
        return pd.DataFrame(own | {"claim_id": listed.index})

    fees = rows(close + 0.5, FEE, cost + FEE, True)[rng.random(count) < FEE_CHANCE]
    moves = pd.concat([rows(report, 0, estimate, False), rows(close, cost, cost, True), fees])
    return br.Portfolio(listed, moves, valuation="2099-12-31")


@pytest.fixture(scope="module")
def claims(book):
    return book.as_of(VALUATION)


@pytest.fixture(scope="module")
def fit(claims):
    settings = {"sampler.draws": 300, "sampler.tune": 200, "development.rows": 15_000}
    return br.load_model("landmark").with_settings(settings).fit(claims, seed=1)


@pytest.fixture(scope="module")
def reserves(fit):
    return fit.predict(2000)


@pytest.fixture(scope="module")
def expected(claims):
    """Each open claim's payment on closing."""
    reserve = claims.balances.query("open")["case_reserve"]
    return reserve * SHORTFALL * LAWYER ** (claims.claims["lawyer"][reserve.index] == "yes")


def test_each_open_claim_gets_its_expected_cost(fit, reserves, expected):
    assert not [finding for finding in fit.findings if finding.severity == "failure"]
    ratio = reserves.claims["mean"] / (expected + FEE * FEE_CHANCE)
    assert ratio.mean() == pytest.approx(1, abs=0.04)
    assert ratio.std() < 0.06


def test_unreported_claims_cost_what_claims_do(reserves):
    count = reserves.counts["ibnr"].sum("origin").mean()
    assert count == pytest.approx(CLAIMS_A_YEAR * DELAY, rel=0.1)
    mean = reserves.draws()["ibnr"].mean() / count
    assert mean == pytest.approx(MEAN_COST + FEE * FEE_CHANCE, rel=0.06)


def test_a_saved_fit_predicts_its_own_data_as_it_did(claims, fit, tmp_path):
    fit.save(tmp_path / "result.nc")
    again = br.load(tmp_path / "result.nc").predict(200, data=claims)
    xr.testing.assert_allclose(again.payments, fit.predict(200).payments)


def test_a_fit_predicts_newer_claims_without_a_refit(book, fit):
    newer = book.as_of("2025-01-31")
    # This book has no accidents after the fit's date, which only the chain ladder would notice.
    alone = with_settings(fit, {"benchmarks.incurred_chain_ladder": 0})
    reserves = alone.predict(1000, data=newer)
    assert reserves.valuation == newer.valuation
    assert "not-refitted" in [finding.name for finding in reserves.findings]
    case = newer.balances.query("open")["case_reserve"]
    cost = case * SHORTFALL * LAWYER ** (newer.claims["lawyer"][case.index] == "yes")
    ratio = reserves.claims["mean"] / (cost + FEE * FEE_CHANCE)
    assert ratio.mean() == pytest.approx(1, abs=0.04)
    assert ratio.std() < 0.06
    # Accidents go on at the same rate, so those of the last month are nearly all unreported.
    count = reserves.counts["ibnr"].mean("draw")
    assert count.sum() == pytest.approx(CLAIMS_A_YEAR * DELAY, rel=0.1)
    in_january = CLAIMS_A_YEAR * DELAY * -np.expm1(-31 / 365.25 / DELAY)
    assert count.sel(origin="2025") == pytest.approx(in_january, rel=0.1)


def test_a_strengthening_is_put_down_to_case_reserves(book, fit, reserves):
    """Every open estimate rises by a tenth, and the claims then cost that much more."""
    newer, earlier = book.as_of("2024-09-30"), replace(fit, reserves=reserves)
    case = newer.balances.query("open")["case_reserve"]
    revised = {"date": newer.valuation, "paid": 0, "incurred": 1.1 * case, "closed": False}
    rows = pd.concat([newer.transactions, pd.DataFrame(revised).reset_index()])
    stronger = br.Portfolio(newer.claims, rows, valuation=newer.valuation)
    plain, moved = (
        fit.predict(500, data=own).rolled_from(earlier, own).movement["Why it moved"].loc["all"]
        for own in (newer, stronger)
    )
    claims = newer.claims.loc[case.index]
    rise = 0.1 * case * SHORTFALL * LAWYER ** (claims["lawyer"] == "yes")
    on_known = rise[claims["report_date"] <= VALUATION].sum()
    change = moved - plain
    assert change["Case reserves against expected"] == pytest.approx(on_known, rel=0.25)
    assert change["Payments against expected"] == moved["Refit"] == 0
    assert abs(plain["Case reserves against expected"]) < 0.03 * reserves.draws()["rbns"].mean()
    assert moved.drop("Re-estimation").sum() == pytest.approx(moved["Re-estimation"])


def test_older_data_are_refused(book, fit):
    with pytest.raises(br.InputError, match="at that date or later"):
        fit.predict(data=book.as_of("2023-12-31"))


def test_closed_claims_pay_their_late_fees(reserves):
    closed = reserves.draws()["rbns"].mean() - reserves.claims["mean"].sum()
    assert closed == pytest.approx(CLAIMS_A_YEAR * 0.5 * FEE * FEE_CHANCE, rel=0.2)


def test_a_late_fee_counts_what_its_closed_claim_has_paid(claims, fit, reserves):
    def on_closed(own):
        return own.draws()["rbns"].mean() - own.claims["mean"].sum()

    deductible = 3000
    above = fit.predict(2000, terms=br.Terms(policy={"deductible": deductible}))
    paid = claims.balances.query("not open")["paid"].tail(1000)
    share = (paid + FEE - deductible).clip(0, FEE).mean() / FEE
    assert on_closed(above) / on_closed(reserves) == pytest.approx(share, abs=0.05)


def test_a_layer_changes_no_future_and_takes_its_part_of_each_claim(fit, reserves):
    covered = fit.predict(2000, terms=br.Terms(layers="unlimited xs 4000"))
    capped = fit.predict(2000, terms=br.Terms(policy={"limit": 4000}))
    xr.testing.assert_allclose(covered.payments, reserves.payments)
    pd.testing.assert_frame_equal(covered.claims, reserves.claims)
    xr.testing.assert_allclose(covered.amounts("net"), capped.payments, atol=1e-6)
    assert capped.claims["mean"].max() <= 4000 < reserves.claims["mean"].max()


def test_quarterly_cash_flows_follow_the_closings(reserves, expected):
    def closing(start):
        """The share of today's open claims that close in the quarter from then."""
        return -np.expm1(-CLOSING / 4) * np.exp(-CLOSING * start)

    start = np.arange(8) / 4
    fees = np.where(start < 0.5, CLAIMS_A_YEAR / 4, len(expected) * closing(start - 0.5))
    wanted = expected.sum() * closing(start) + fees * FEE * FEE_CHANCE
    paid = reserves.payments.sel(part="rbns").sum("origin").mean("draw")[:8]
    assert paid.to_numpy() == pytest.approx(wanted, rel=0.12)


def test_the_reasons_find_the_covariate_that_matters(claims, fit, reserves, expected):
    reasons = reserves.claims.filter(regex="^(typical|by_)")
    assert (reasons.prod(axis=1) / expected).mean() == pytest.approx(1, abs=0.04)
    by_lawyer = reasons["by_covariate_lawyer"].groupby(claims.claims["lawyer"]).mean()
    assert by_lawyer["yes"] / by_lawyer["no"] == pytest.approx(LAWYER, rel=0.05)
    assert reasons["by_covariate_colour"].between(0.97, 1.03).all()
    assert list(fit.tables["What sets open claims apart"].index[:2]) == [
        "case_estimate",
        "covariate_lawyer",
    ]
    amount = fit.tables["Covariates"]["amount x"]
    assert amount["lawyer = yes"] / amount["lawyer = no"] == pytest.approx(LAWYER, rel=0.05)


def test_a_saved_fit_predicts_the_same_draws(fit, tmp_path):
    fit.save(tmp_path / "result.nc")
    before, after = fit.predict(300), br.load(tmp_path / "result.nc").predict(300)
    xr.testing.assert_equal(before.payments, after.payments)
    pd.testing.assert_frame_equal(before.claims, after.claims)


def test_the_checks_pass_on_claims_that_the_model_can_describe(fit):
    checks = fit.checks()
    closing = checks["Settlement: per cent closing within 12 months"]
    assert closing["expected"][:3].tolist() == pytest.approx([100 * -np.expm1(-CLOSING)] * 3, abs=3)
    assert [title for title in checks if "calendar" in title and is_missed(checks[title])] == []


def test_the_likelihood_group_starts_from_the_coefficients_that_were_drawn(fit):
    """The PyMC model has a `raw` variable that the Laplace draws lack."""
    few = fit.with_groups("log_likelihood", draws=8)
    for name in ("closing", "amount"):
        rows = few.idata["log_likelihood"][f"{name}::outcome"].to_numpy().reshape(8, -1)
        by_claim = fit.model.observations(few, posterior_arrays(few), name).log_density
        np.testing.assert_allclose(rows.sum(axis=1), by_claim.sum(axis=1), atol=0.01)


def test_the_fit_checks_its_regressions_and_says_what_it_holds_fixed(fit):
    assert {"amount.coefficient", "amount.bend_sd"} <= set(fit.tables["Sampler"].index)
    notes = {finding.name: finding.message for finding in fit.findings}
    assert "not how well the model fits" in notes["laplace"]
    assert "correlation" in notes["plug-in-values"] and "quasi-posterior" in notes


def with_settings(fit, settings):
    """For settings that act on the run-off alone."""
    return replace(fit, model=fit.model.with_settings(settings))


def test_the_reserve_lies_between_the_models_own_and_the_incurred_chain_ladder(fit):
    known = fit.condensed.statistics["benchmarks"]
    own = with_settings(fit, {"benchmarks.incurred_chain_ladder": 0}).predict(500)
    ladder = own.ultimates().loc["all", "incurred_chain_ladder_reserve"]
    assert known.attrs["incurred_chain_ladder"] == pytest.approx(ladder)

    mean = own.draws()["total"].mean()
    far = {
        **fit.condensed.statistics,
        "benchmarks": known.assign_attrs(incurred_chain_ladder=1.6 * mean),
    }
    pulled = replace(fit, condensed=replace(fit.condensed, statistics=far))
    both = pulled.predict(500)
    assert both.draws()["total"].mean() == pytest.approx(1.3 * mean, rel=0.02)
    assert both.claims["mean"].sum() == pytest.approx(1.3 * own.claims["mean"].sum(), rel=0.02)
    assert both.claims["by_chain_ladder"].to_numpy() == pytest.approx(1.3, rel=0.02)
    # Terms work on each claim's moves, which must have been scaled alike.
    terms = br.Terms(policy={"limit": 1e12})
    by_claim = replace(pulled, terms=terms).predict(500)
    assert by_claim.draws()["total"].to_numpy() == pytest.approx(both.draws()["total"].to_numpy())


def test_a_benchmark_tail_is_what_the_simulations_pay_beyond_the_triangle(claims, fit):
    settings = {"benchmarks.tail": 1.02, "benchmarks.incurred_chain_ladder": 0}
    payments = with_settings(fit, settings).predict(1000).payments.sum("part").mean("draw")
    months = payments["period"].to_numpy()
    beyond = payments.to_numpy()[months > 12 * np.arange(payments.sizes["origin"])[:, None]].sum()
    ultimate = claims.balances["paid"].sum() + float(payments.sum())
    assert ultimate / (ultimate - beyond) == pytest.approx(1.02, abs=0.002)


def test_a_policy_limit_holds_the_tail_of_large_payments(fit):
    limited = replace(fit, terms=br.Terms(policy={"limit": 3000})).predict(300).claims
    assert limited["mean"].max() <= 3000 < fit.predict(300).claims["mean"].max()


def test_steady_prices_are_fitted_as_such(fit):
    table = fit.tables["Inflation"]
    assert table.index.tolist() == list(range(1 - YEARS, 6))
    assert table["projected"].tolist() == [False] * YEARS + [True] * 5
    assert table["mean"].abs().max() < 0.025
    assert ((table["5%"] < 0) & (table["95%"] > 0)).all()


def test_a_view_of_future_inflation_grows_each_claim_until_it_is_paid(claims, expected, tmp_path):
    view = br.Prior("Normal", mu=0.15, sigma=0.01)
    settings = {"development.future_inflation": view, "benchmarks.incurred_chain_ladder": 0}
    settings |= {"sampler.draws": 300, "sampler.tune": 200, "development.rows": 8000}
    br.load_model("landmark").with_settings(settings).fit(claims, seed=1).save(tmp_path / "r.nc")
    fit = br.load(tmp_path / "r.nc")
    assert fit.tables["Inflation"].loc[1:, "mean"].to_numpy() == pytest.approx(0.15, abs=0.01)
    assert "missed-payments" not in [finding.name for finding in fit.findings]
    growth, reserves = CLOSING / (CLOSING - np.log(1.15)), fit.predict(1000)
    ratio = reserves.claims["mean"] / (expected + FEE * FEE_CHANCE)
    assert ratio.mean() == pytest.approx(growth, rel=0.05)
    count = reserves.counts["ibnr"].sum("origin").mean()
    until_reported = 1 / (1 - DELAY * np.log(1.15))
    assert reserves.draws()["ibnr"].mean() / count == pytest.approx(
        (MEAN_COST + FEE * FEE_CHANCE) * growth * until_reported, rel=0.06
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"shared_prices": False}, "set shared_prices"), ({"shared_prices": True}, "as a fraction")],
)
def test_a_view_of_inflation_that_cannot_be_meant_is_refused(settings, message):
    with pytest.raises(br.InputError, match=message):
        br.Landmark(future_inflation=br.Prior("Normal", mu=5, sigma=1), **settings)
