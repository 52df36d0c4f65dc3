"""`historical`, which borrows a year at a time."""

import numpy as np
import pytest
import taylor_claims
from discrete_claims import QUICK, assert_mean, fit_at_point
from small_claims import portfolio

import bayesreserve as br
from bayesreserve.ledger.prices import growth_of
from bayesreserve.runoff import money_check
from bayesreserve.simulation import simulate


def model_of(**settings):
    own = {f"development.{name}": value for name, value in settings.items()}
    return br.load_model("historical").with_settings(QUICK | {"sampler.draws": 100} | own)


def book():
    """Each closed claim paid half its estimate in its second year, and all of it in its third.

    The open one has an estimate of 300, has paid nothing, and is at the end of its first year.
    """
    claims = {f"closed{n}": (f"{2016 + n % 3}-12-31",) * 2 for n in range(6)}
    rows = [("open", "2021-12-31", 0, False, 300)]
    for claim, (start, _) in claims.items():
        year = int(start[:4])
        rows += [(claim, start, 0, False, 100), (claim, f"{year + 1}-02-10", 50, False, 150)]
        rows += [(claim, f"{year + 2}-08-20", 100, True, 150)]
    runs = [f"{year}-12-31" for year in range(2016, 2022)]
    rows = [(claim, f"{date[:4]}-12-31", *rest) for claim, date, *rest in rows]
    claims["open"] = ("2021-12-31",) * 2
    return portfolio(claims, rows, layout="snapshots", loss_runs=runs)


def test_a_claim_repeats_the_years_of_like_claims_in_proportion_to_its_size():
    draws = fit_at_point(model_of(neighbours=3), book(), {}).predict(50).draws()
    scale = (300 + 3) / (100 + 3)  # a size has a fiftieth of the usual claim added
    np.testing.assert_allclose(draws[["year_1", "year_2"]].median(), [50 * scale, 100 * scale])
    np.testing.assert_allclose(draws["total"], 150 * scale)


def test_price_shocks_keep_the_mean_and_add_up_as_a_random_walk():
    fit = fit_at_point(model_of(neighbours=3), book(), {"shocks.walk_sd": 0.2})
    second = fit.predict(20_000).draws()["year_2"]
    assert_mean(second, 100 * 303 / 103, within=0.01)
    # It falls in one of the fifth to eighth quarters.
    assert np.log(second[second > 0]).var() == pytest.approx(0.2**2 * 6.5 / 4, rel=0.05)


def test_the_true_reserve_is_covered_where_slow_claims_cost_more():
    claims, later = taylor_claims.simulate("incurreds", 6000)
    fit, _ = taylor_claims.fitted(model_of(), claims, 600)
    reserves = fit.predict(400)
    low, high = reserves.draws()[["rbns", "ibnr"]].quantile([0.005, 0.995]).to_numpy()
    assert np.all((low < later) & (later < high)) and high[0] < 2.5 * low[0]
    assert reserves.claims["mean"].sum() == pytest.approx(reserves.draws()["rbns"].mean())
    assert not money_check.check(fit.model.development, fit)[1]


@pytest.mark.parametrize("layout", ["transactions", "claims", "snapshots"])
def test_every_layout_runs_off_the_same_with_terms_on_each_claim(layout):
    tables = simulate(500, years=5).known(layout)
    first = tables["snapshots" if layout == "snapshots" else "claims"]
    claims = br.read_portfolio(first, tables.get("transactions"), valuation="2024-12-31")
    fit, _ = taylor_claims.fitted(model_of(), claims, 100)
    plain, covered = fit.predict(50), fit.predict(50, terms=br.Terms(layers="1m xs 20k"))
    np.testing.assert_allclose(covered.payments, plain.payments, atol=1e-6)
    assert plain.draws()["ibnr"].mean() > 0
    closings = plain.counts["events"].sel(event="closings").sum("period")
    assert (closings >= claims.balances["open"].sum()).all()


def test_growth_is_told_from_a_drift_in_the_delays():
    rng = np.random.default_rng(0)
    report = rng.uniform(-8, 0, 20_000)
    delay = rng.exponential(0.5 * np.exp(0.2 * report))
    first = rng.gamma(2, np.exp(0.07 * report) * (delay + 0.02) ** 0.5)
    assert growth_of(first, report, delay) == pytest.approx(0.07, abs=0.01)
