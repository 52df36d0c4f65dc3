from functools import cache

import approximate
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import taylor_claims as truth
from approximate import assert_recovers
from discrete_claims import assert_mean, fit_at_point
from scipy import stats
from small_claims import portfolio
from taylor_claims import fitted, model_of, simulate

import bayesreserve as br
from bayesreserve.components.regression.curves import Drawn, table_of
from bayesreserve.components.taylor import regressions
from bayesreserve.components.taylor.records import claims_incurred, records_of
from bayesreserve.components.taylor.regressions import CurveRegression
from bayesreserve.inference.checks import is_missed
from bayesreserve.inference.names import within
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.runoff.kernels.finalisation import longest_waits


@cache
def own_fit(sizes):
    claims, later = simulate(sizes, 6000)
    model = model_of(sizes, rows=10_000)
    return *fitted(model, claims, 600), later


def rise(sizes, name, measure, low, high):
    """Each draw's change in a sub-model's predictor between two values of a measure."""
    fit, draws, _ = own_fit(sizes)
    curves = Drawn(fit.condensed.statistics[name], draws[f"{name}.coefficient"])
    return np.diff(curves.table(measure, np.array([low, high], dtype=float)))[:, 0]


def test_the_paids_model_recovers_its_parameters():
    def own(*arguments):
        return rise("paids", *arguments)

    assert_recovers(own("open_size", "operational time", 0.2, 0.9), 0.7 * truth.LATE, 0.08)
    assert_recovers(own("open_size", "calendar", -7, -1) / 6, truth.INFLATION, 0.01)
    assert_recovers(own("open_size", "covariate injury", 0, 1), truth.SEVERE, 0.04)
    assert_recovers(own("open_finalisation", "covariate injury", 0, 1), truth.SEVERE_HAZARD, 0.06)
    assert_recovers(own_fit("paids")[1]["open_size.variation"], truth.VARIATION, 0.03)


def test_the_three_case_estimate_sub_models_recover_their_parameters():
    def own(*arguments):
        return rise("incurreds", *arguments)

    odds = np.log(truth.BARE_NIL / (1 - truth.BARE_NIL) * (1 - truth.NIL) / truth.NIL)
    assert_recovers(own("open_nil", "nil estimate", 0, 1), odds, 0.2)
    assert_recovers(own("ratio", "wait", 0, np.log(3)), truth.WAITING * np.log(4 / 2), 0.07)
    assert_recovers(own("open_finalisation", "log estimate", 0, 1), truth.ESTIMATE_HAZARD, 0.07)
    fit, draws, _ = own_fit("incurreds")
    level = fit.condensed.statistics["unestimated"].attrs["level"]
    assert_recovers(level + draws["unestimated.coefficient"][:, 0], np.log(truth.BARE_COST), 0.1)
    assert_recovers(draws["ratio.variation"], truth.VARIATION, 0.04)


def test_the_unified_model_recovers_the_weight_of_the_paids():
    assert_recovers(-rise("unified", "unified", "log estimate", 0, 1), truth.W, 0.05)
    severe = rise("unified", "unified", "covariate injury", 0, 1)
    assert_recovers(severe, truth.W * truth.SEVERE, 0.05)


@pytest.mark.parametrize("sizes", ["paids", "incurreds", "unified"])
def test_the_true_reserve_is_covered_and_the_checks_pass(sizes):
    fit, draws, later = own_fit(sizes)
    reserves = fit.predict(600)
    low, high = reserves.draws()[["rbns", "ibnr"]].quantile([0.005, 0.995]).to_numpy()
    assert np.all((low < later) & (later < high)) and high[0] < 2.5 * low[0]
    assert reserves.claims["mean"].sum() == pytest.approx(reserves.draws()["rbns"].mean())
    development, statistics = fit.model.development, fit.condensed.statistics
    checks = development.replicate(statistics, draws, reserves.valuation, np.random.default_rng(0))
    assert len(checks) >= 4 and not any(map(is_missed, checks.values()))
    assert not development.check(statistics, draws, None)[1]


def test_the_incurreds_model_warns_where_large_estimates_develop_less():
    fit, draws = fitted(
        model_of("incurreds", finalisation="aggregate"), simulate("unified", 2500)[0]
    )
    development, statistics = fit.model.development, fit.condensed.statistics
    (finding,) = development.check(statistics, draws, None)[1]
    assert "too high" in finding.message and "taylor-unified" in finding.message
    checks = development.replicate(
        statistics, draws, fit.condensed.valuation, np.random.default_rng(0)
    )
    assert is_missed(checks["Cost given a case estimate, by its size"])


def test_a_ratio_by_size_recovers_how_much_less_large_estimates_develop():
    model = model_of("incurreds", ratio_by_size=True, finalisation="aggregate")
    fit, draws = fitted(model, simulate("unified", 2500)[0])
    curves = Drawn(fit.condensed.statistics["ratio"], draws["ratio.coefficient"])
    assert_recovers(np.diff(curves.table("log estimate", np.array([0.0, 1.0]))), -truth.W, 0.08)
    assert not model.development.check(fit.condensed.statistics, draws, None)[1]


def small_book(**options):
    """Twelve claims of 2019 cost 100 each, half of it paid at the end, and four are open."""
    claims = {f"closed{n}": ("2019-01-02", f"2019-01-{3 + n:02}") for n in range(12)}
    claims |= {f"open{n}": (f"2019-02-0{n + 1}", f"2019-03-0{n + 1}") for n in range(4)}
    rows = [(claim, f"2019-06-{n + 1:02}", 0, False, 80) for n, claim in enumerate(claims)]
    for n in range(12):
        rows += [(f"closed{n}", f"2019-07-{n + 1:02}", 50, False, 80)]
        rows += [(f"closed{n}", f"{2020 + n % 2}-05-{n + 1:02}", 50, True, 100)]
    return portfolio(claims, [*rows, ("open0", "2020-03-04", 30, False, 80)], **options)


def at_point(model, claims, hazard=0.5, nil=0.0, **coefficients):
    """A fit whose coefficients are nil but for those given by sub-model and term."""
    statistics, point = model.condense(claims).statistics, {}
    for name in set(regressions.NAMES) & statistics.keys():
        block = statistics[name]
        if block.attrs["law"] == "constant":
            point[f"{name}.chance"] = nil
            continue
        own = pd.Series(0.0, block.indexes["term"])
        if block.attrs["law"] == "hazard":
            own["level"] = np.log(hazard) - block.attrs["level"]
        for term, value in coefficients.get(name, {}).items():
            own.iloc[own.index.get_loc(term)] = value
        point |= {f"{name}.coefficient": own.to_numpy(), f"{name}.variation": 0.3}
    return fit_at_point(model, claims, point)


def test_operational_time_runs_through_what_is_left_of_the_origin():
    """Equation (3.4): the four open claims take the last quarter of operational time."""
    model = model_of("paids", cap=100, time_covariates=["operational_time"])
    fit = at_point(model, small_book(), hazard=0.1, nil=0.2, size={"operational time": 0.25})
    slope, past = 1 / 0.999, np.mean([3 / 16, 9 / 16])
    sizes = 100 * np.exp(slope * ((np.arange(13, 17) - 0.5) / 16 - past))
    assert_mean(fit.predict(20_000).draws()["total"], 0.8 * sizes.sum() - 30, within=0.005)


@pytest.mark.parametrize("finalisation", ["hazards", "aggregate"])
def test_finalisations_follow_the_baseline_and_carry_inflation(finalisation):
    """Equations (3.8) and (6.7), for claims that are reported two years after their accident."""
    claims = small_book()
    late = claims.claims.assign(
        accident_date=claims.claims["accident_date"] - pd.Timedelta(730, "D")
    )
    late.loc[late.index.str.startswith("closed"), "accident_date"] += pd.Timedelta(730, "D")
    claims = br.Portfolio(late, claims.transactions, valuation=claims.valuation)
    model = model_of(
        "paids", finalisation=finalisation, timing="finalisation", time_covariates=["inflation"]
    )
    fit = at_point(model, claims, size={"trend": 0.1}, finalisation={"baseline": 0.2})
    # Twelve claims are at risk at ages 0 and 1, six at 2, and the open ones for three years.
    ages = np.r_[[0, 1] * 12, [2] * 6, np.repeat([0, 1, 2], 4) + 2 * (finalisation == "aggregate")]
    place = np.log1p(ages) / np.log1p(ages.max())
    chance = -np.expm1(-0.5 * np.exp(0.8 * (1 - place.mean())))
    reserves = fit.predict(20_000)
    closings = reserves.counts["events"].sel(event="closings")
    assert (closings.sum("period") == 4).all()
    assert_mean(closings[:, 4:8].sum("period").values, 4 * chance * (1 - chance))
    # The past finalisations centre on a year before the valuation date.
    due = 400 * np.exp(0.1 * (1 + 1.5)) - 30
    assert_mean(reserves.draws()["year_2"], chance * (1 - chance) * due)


@pytest.mark.parametrize(("sizes", "w"), [("incurreds", 0), ("unified", 0.2)])
def test_a_case_estimate_takes_the_share_w_of_the_paids_inflation(sizes, w):
    """Section 8.3.5. Past estimates were 80 and the claims cost 100; these are twice as large."""
    claims = small_book()
    rows = claims.transactions
    rows["incurred"] = rows["incurred"].mask(rows["claim_id"].str.startswith("open"), 160)
    claims = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    given = {"size": {"trend": 0.5}, "unified": {"log estimate": -w}}
    fit = at_point(model_of(sizes), claims, hazard=50, **given)
    means = fit.predict(20_000).claims["mean"]
    cost = 100 * 2 ** (1 - w) * np.exp(w * 0.5 * 0.5)
    assert means.to_numpy() == pytest.approx(cost - np.array([30, 0, 0, 0]), abs=3.5)


def test_a_state_makes_the_hazard_a_power_of_the_wait():
    """Of two claims alike but that one has paid nothing, its hazard is the other's x the wait."""
    model = model_of("paids", basis="outstanding", hazard_by_wait=True, timing="finalisation")
    claims, term = small_book(), "nothing paid x wait"
    fit = at_point(model, claims, hazard=0.3, open_finalisation={term: 1.0})
    crossed = fit.condensed.statistics["open_finalisation"]["measures"].sel(column=term)
    hazard = 0.3 * np.exp(-float(crossed.mean())) * np.array([[1, 1], [1, 2]])  # paid, unpaid
    second = np.exp(-hazard[:, 0]) * -np.expm1(-hazard[:, 1])
    closings = fit.predict(20_000).counts["events"].sel(event="closings")
    assert_mean(closings[:, 4:8].sum("period").values, second @ [1, 3], within=0.01)


def test_part_payments_are_spread_until_finalisation():
    fit = at_point(model_of("paids", basis="outstanding"), small_book(), hazard=np.log(2))
    draws = fit.predict(20_000).draws()
    # Half of a claim is paid in its last year. The other half came, on average, three eighths of
    # the way there, so it adds up as the power 0.6 of the time since the report's year began.
    wait = np.arange(2, 40)
    now, next_year = (0.5 * (years / (wait + 2)) ** 0.6 for years in (3, 4))
    first = 0.5 + (next_year - now) / (1 - now) @ 0.5**wait
    assert_mean(draws["total"], 4 * 50)
    assert_mean(draws["year_1"], 4 * 50 * first)


def test_a_nil_reserve_that_is_sized_like_a_new_claim_is_net_of_what_it_has_paid():
    claims = small_book()
    rows = claims.transactions
    rows.loc[rows["paid"] == 30, "incurred"] = 30
    claims = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    fit = at_point(model_of("incurreds", basis="outstanding"), claims)
    left = stats.gamma(1 / 0.3, scale=30).expect(lambda cost: cost - 30, lb=30)
    assert fit.predict(20_000).claims["mean"]["open0"] == pytest.approx(left, abs=1.5)


def test_a_covariate_is_taken_as_first_recorded():
    claims = small_book()
    listed = claims.claims.assign(injury=pd.Categorical(["major"] * 4 + ["minor"] * 12))
    revisions = listed.iloc[[0, 0]].reset_index(names="claim_id")
    revisions = revisions.assign(date=pd.to_datetime(["2019", "2020"]), injury=["minor", "major"])
    claims = br.Portfolio(
        listed, claims.transactions, valuation=claims.valuation, revisions=revisions
    )
    rows = model_of("paids").condense(claims).statistics["open_size"]["measures"]
    assert (rows.sel(column="covariate injury") == 0).sum() == 3


def test_a_layer_applies_to_the_whole_cost_of_each_claim():
    fit = at_point(model_of("paids"), small_book())
    plain, covered = (
        fit.predict(10_000),
        fit.predict(10_000, terms=br.Terms(layers=["1000000xs120"])),
    )
    assert np.allclose(covered.payments, plain.payments)
    excess = stats.gamma(1 / 0.3, scale=30).expect(lambda cost: cost - 120, lb=120)
    assert_mean(covered.totals("ceded").values, 4 * excess)


def test_records_are_period_ends_at_which_the_claim_was_open():
    listed = {str(n): ("2015-01-02", f"2015-02-{n % 28 + 1:02}") for n in range(600)}
    life = [(2016, 10, False, 70), (2017, 0, True, 10), (2018, 0, False, 90), (2019, 40, True, 50)]
    rows = [
        (claim, f"{year}-03-{int(claim) % 28 + 1:02}", *row)
        for claim in listed
        for year, *row in [*life, (2021, 5, True, 55)]
    ]
    book = records_of(Ledger(portfolio(listed, rows), grain="year"))
    records = book.one_each(np.random.default_rng(0))
    assert records["claim"].is_unique and len(records) == 600
    seen = records.value_counts(["period", "paid", "incurred"]).sort_index()
    assert seen.index.tolist() == [(-6, 0, 0), (-5, 10, 70), (-3, 10, 90)]
    assert stats.chisquare(seen).pvalue > 0.001
    assert set(book.claims["closing"]) == {-2} and set(book.claims["paid"]) == {55}


def test_claims_incurred_are_the_chain_ladders():
    cells = {(0, 0): 10, (0, 1): 5, (0, 2): 3, (1, 0): 20, (1, 1): 4, (2, 0): 30}
    origin, lag = np.repeat(list(cells), list(cells.values()), axis=0).T
    assert claims_incurred(origin, lag, 3) == pytest.approx([18, 24 * 1.2, 30 * 1.3 * 1.2])


def test_the_pymc_hazards_are_coxs_and_agree_with_the_quick_ones():
    model = model_of("paids")
    condensed = model.condense(simulate("paids", 300)[0])
    regression, priors = (
        CurveRegression("finalisation", condensed.statistics),
        model.chosen_priors(condensed),
    )
    with pm.Model() as written:
        regression.define(within("finalisation", priors))
    points, found = approximate.likelihoods(written)
    rows = regression.likelihood
    predictors = np.array([rows.matrix @ point["finalisation.coefficient"] for point in points])
    ending = stats.expon.cdf(np.exp(rows.offset + predictors))
    assert found == pytest.approx(stats.bernoulli.logpmf(rows.outcome, ending).sum(axis=1))
    assert rows.log_likelihood(predictors) == pytest.approx(found)


def test_a_rare_nil_has_its_beta_posterior():
    model = model_of("paids").with_priors({"nil.chance": br.Prior("Beta", alpha=3, beta=5)})
    _, draws = fitted(model, small_book())
    assert stats.kstest(draws["nil.chance"], stats.beta(3, 5 + 12).cdf).pvalue > 0.001


def test_the_paids_model_turns_to_what_is_outstanding_where_much_is_paid():
    claims = small_book()
    rows = claims.transactions.replace({"paid": {30: 500}})
    claims = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    for basis, severity, total in ((None, "note", 200), ("ultimate", "warning", -100)):
        fit = at_point(model_of("paids", basis=basis), claims)
        found = {finding.name: finding.severity for finding in fit.condensed.findings}
        assert found["part-payments"] == severity
        assert_mean(fit.predict(4000).draws()["total"], total)


@pytest.mark.parametrize("name", ["taylor-incurreds", "taylor-unified", "taylor-blend"])
def test_without_case_estimates_it_names_the_model_that_fits(name):
    claims = small_book()
    rows = claims.transactions.drop(columns="incurred")
    with pytest.raises(br.InputError, match="choose taylor-paids"):
        br.load_model(name).fit(br.Portfolio(claims.claims, rows, valuation=claims.valuation))


def test_other_refusals_name_their_cause():
    with pytest.raises(br.InputError, match="Only 6 claims are closed"):
        model_of("paids").condense(small_book().as_of("2020-12-31"))
    with pytest.raises(br.InputError, match="names injury, which the claims do not"):
        model_of("paids", covariates=["injury"]).condense(small_book())
    with pytest.raises(br.InputError, match="needs the date of each payment"):
        model_of("paids", basis="outstanding").condense(small_book(layout="claims"))


def test_a_cost_is_taken_at_no_longer_a_wait_than_like_claims_have_shown():
    """Unpaid claims have waited up to 9, half-paid ones 4, and the others 1 but for an odd one."""
    share, wait = np.repeat([[0, 9], [0.5, 4], [0.9, 1], [0.95, 8]], [5, 5, 5, 1], axis=0).T
    block = table_of({"share paid": share, "wait": wait})
    found = longest_waits(block, np.array([0, 0.2, 0.5, 0.8, 1]))
    np.testing.assert_array_equal(found, [9, 4, 4, 1, 1])
