import approximate
import numpy as np
import pymc as pm
import pytest
from discrete_claims import (
    GAP,
    LAWS,
    QUICK,
    VALUATION,
    arrivals,
    assert_covers,
    assert_mean,
    event_years,
    fit_at,
    fit_at_point,
    simulate,
    skew_normal,
    true_timing,
)
from individual.pigeon_paper import TABLE_5, definition_1
from scipy import stats
from scipy.linalg import block_diag
from small_claims import portfolio

import bayesreserve as br
from bayesreserve.components import vector_means
from bayesreserve.components.pigeon import checks, propositions
from bayesreserve.families.skew_normal import SkewNormal
from bayesreserve.inference.block_sampling import near_highest_peak
from bayesreserve.inference.fit import posterior_arrays
from bayesreserve.inference.names import within

# A first payment, two payment ratios, one adjustment, and the two tails.
KNOWN = SkewNormal(
    np.array([6.0, 0.1, 0.05, 0.4, 0.0, -0.1]),
    block_diag(
        [
            [1.0, -0.2, -0.1, -0.15],
            [-0.2, 0.5, -0.1, 0],
            [-0.1, -0.1, 0.3, 0],
            [-0.15, 0, 0, 0.4],
        ],
        0.09,
        0.06,
    ),
    np.array([2.0, 3.0, 3.0, -2.0, 3.0, 2.0]),
)


def model_of(name, **settings):
    fixed = {"development.payments": LAWS, "development.estimates": LAWS, "development.cap": 1e12}
    fixed |= {"development.vector.by_size": False, "development.price_shocks": False}
    fixed |= {"development.vector.amounts": 20_000, "development.vector.ratios": 4}
    fixed |= {"development.vector.structure": "neighbours"}
    own = {f"development.{key.replace('__', '.')}": value for key, value in settings.items()}
    return br.load_model(name).with_settings(QUICK | fixed | own)


def history(rng, report, law=KNOWN, incurred=True):
    """Two payment ratios and one adjustment in the vector. What is known at the valuation leads."""
    paying, adjusting = event_years(rng, report), event_years(rng, report, first=0.9)
    years = dict(enumerate(paying[:3])) | (
        {3: adjusting[1]} if incurred and len(adjusting) > 1 else {}
    )
    logs = skew_normal(rng, *law, sorted(years, key=lambda element: years[element] > VALUATION))
    tails = [
        [skew_normal(rng, *law, [element])[element] for _ in later]
        for element, later in ((4, paying[3:]), (5, adjusting[2:]))
    ]
    paid = np.exp(np.cumsum([*logs[:3][: len(paying)], *tails[0]]))
    backwards = np.array([*logs[3:4][: len(adjusting) - 1], *tails[1], 0])
    estimates = paid[-1] * np.exp(np.cumsum(backwards[::-1])[::-1])
    return dict(zip(paying, paid, strict=True)), dict(
        zip(adjusting, estimates, strict=True)
    ) if incurred else {}


def point(law):
    vector = {"vector.location": law.mu, "vector.scale": law.scale, "vector.shape": law.shape}
    return vector | true_timing() | true_timing("estimates")


def book(opened, payments=7, adjustments=7):
    """Closed claims long enough to fill the vector and show every law, and some open ones.

    An open claim is a list of its (paid to date, incurred) in the years up to 2021.
    """
    rows = [("nil", "2011-02-01", 0, True, 0)]
    for claim in range(10):
        years = range(max(payments, adjustments + 1))
        rows += [
            (f"c{claim}", f"{2011 + n}-03-{10 + claim + n}", 100.0 * (n < payments), n == years[-1],
             100.0 * payments + max(adjustments - n, 0))
            for n in years
        ]  # fmt: skip
    listed = {row[0]: ("2011-01-05", "2011-01-09") for row in rows}
    for claim, levels in opened.items():
        start, paid = 2022 - len(levels), np.diff([0, *(level for level, _ in levels)])
        listed[claim] = (f"{start}-01-02", f"{start}-01-03")
        rows += [
            (claim, f"{start + n}-06-0{n + 1}", paid[n], False, own[1])
            for n, own in enumerate(levels)
        ]
    return portfolio(listed, rows)


OPEN = {
    "unpaid": [(0, 900)],
    "once": [(400, 900)],
    "adjusted": [(0, 5000), (0, 2000), (300, 1500)],
    "twice": [(300, 900), (700, 2500), (700, 2500)],
    "long": [(100 * n, 1500 + n) for n in range(1, 8)],
}


def test_the_claim_of_table_1_has_the_papers_ratios_and_delays():
    dates = ["1997-12-11", "1998-09-30", "1998-11-12", "1999-01-07", "1999-10-16", "2000-01-21"]
    dates += ["2000-11-08", "2001-03-15", "2001-07-25", "2002-03-05", "2002-05-28", "2003-12-03"]
    paid = np.diff([0, 0, 23, 83, 110, 134, 160, 550, 578, 607, 1867, 7394, 7394])
    incurred = np.repeat([4402, 6217, 6262, 9438, 7394], [4, 3, 2, 2, 1])
    rows = [
        ("1", *row, row[0] == dates[-1], own)
        for *row, own in zip(dates, paid, incurred, strict=True)
    ]
    # Longer claims are there so that the vector has room for it.
    rows += [
        (f"long{claim}", f"{year}-05-1{claim}", 10, year == 2005, 5000 - year)
        for claim in range(10)
        for year in range(1998, 2006)
    ]
    listed = {row[0]: ("1997-04-26", "1997-11-28") for row in rows}
    statistics = model_of("pigeon").condense(portfolio(listed, rows, "2005-12-31")).statistics
    ratios = [83, 1.61, 4.10, 1.10, 12.18, 1.28, 0.66, 0.99, 0.71]
    assert np.exp(statistics["vector"]["logs"][0, :9]).round(2).values.tolist() == ratios

    alone = model_of("pigeon").condense(portfolio({"1": listed["1"]}, rows[:12], "2005-12-31"))
    for name, expected in {
        "payments": [[4], [1], [0, 0, 0, 0], [1], []],
        "estimates": [[4], [0], [0, 0, 1, 1], [0], []],  # gaps are the paper's N less one
    }.items():
        exact = alone.statistics[name]["exact"].to_numpy()
        assert [np.repeat(np.arange(len(own)), own).tolist() for own in exact] == expected


@pytest.mark.parametrize(
    ("structure", "links"), [("diagonal", 0), ("first-payment", 8), ("neighbours", 15)]
)
def test_the_three_structures_have_the_papers_pattern_and_number_of_parameters(structure, links):
    model = model_of("pigeon", vector__structure=structure)
    condensed = model.condense(book(OPEN))
    with pm.Model() as built:
        priors = within("vector", model.chosen_priors(condensed))
        model.development.vector.define(condensed.statistics["vector"], priors)
    scale = pm.draw(built["vector::scale"], random_seed=0)
    row, column = np.nonzero(np.triu(scale, 1))
    assert len(row) == links  # Table 4: 18, 26 and 33 parameters
    assert np.all((row == 0) | (column == row + 1)) and np.all(column < 9)


@pytest.mark.parametrize("tail", ["factor", "ratios"])
def test_propositions_2_and_3_match_the_simulation_at_table_5(tail):
    tails = SkewNormal(np.array([0.1, 0.0]), np.diag([0.2, 0.1]), np.array([2.0, 0.0]))
    law = SkewNormal(
        np.r_[TABLE_5.mu, tails.mu],
        block_diag(TABLE_5.scale, tails.scale),
        np.r_[TABLE_5.shape, tails.shape],
    )
    opened = {f"{name}{n}": own for name, own in OPEN.items() for n in range(20)}
    model = model_of("pigeon", meet=False, vector__tail=tail)
    fit = fit_at_point(model, book(opened), point(law), intensity=100)
    statistics, posterior = fit.condensed.statistics, posterior_arrays(fit)
    reserves = fit.predict(10_000)

    kind = reserves.claims.index.str.rstrip("0123456789")
    claims = reserves.claims.assign(
        expected=propositions.best_estimates(statistics, posterior)[0][0]
    )
    claims = claims.assign(variance=claims["sd"] ** 2).select_dtypes("number").groupby(kind).mean()
    error = np.sqrt(claims["variance"] / 200_000)
    assert (abs(claims["mean"] - claims["expected"]) < 4 * error).all()
    assert (error < 0.05 * claims["expected"]).all()
    expected = propositions.table(statistics, posterior)["median"]
    assert_mean(
        reserves.draws()[["rbns", "ibnr"]].to_numpy(), expected[["RBNS", "IBNR"]].to_numpy()
    )
    assert_mean(reserves.rbnp.sum("origin").values, expected["of which RBNP"])


def test_a_ratio_that_is_too_thin_to_have_a_tail_beyond_it_keeps_its_spread():
    """No claim has paid three times, so the first ratio is the tail: a lognormal here."""
    law = SkewNormal(np.array([6.0, 0.5]), np.diag([1.0, 0.8]), np.zeros(2))
    claims = book({"once": OPEN["once"]}, payments=2, adjustments=1)
    fit = fit_at_point(model_of("pigeon-paid"), claims, point(law))
    goes_on = stats.poisson(1.3).sf(0) / (1 - 0.7 * stats.poisson(1.3).pmf(0))
    expected = goes_on * 400 * np.expm1(0.5 + 0.8 / 2)
    assert_mean(fit.predict(10_000).draws()["total"], expected)
    found = propositions.best_estimates(fit.condensed.statistics, posterior_arrays(fit))[0]
    assert found.item() == pytest.approx(expected)


@pytest.mark.parametrize(("grain", "most"), [("year", 1), ("quarter", 4)])
def test_the_tail_factor_is_a_years_growth_in_periods_of_any_length(grain, most):
    """The claim has paid seven times, which is past the vector's end, and is sure to go on."""
    law = SkewNormal(np.array([6.0, *[0.0] * 4, 0.2]), 0.1 * np.eye(6), np.zeros(6))
    timing = {"payments.count_rate": np.log(9), "payments.closing_rate": -30.0}
    model = model_of("pigeon-paid", grain=grain)
    fit = fit_at_point(model, book({"long": OPEN["long"]}), point(law) | timing)
    further = np.arange(1, 60)
    growth = np.expm1(0.2 * further.clip(max=most))
    expected = 700 * np.average(growth, weights=stats.poisson(9).pmf(6 + further))
    found = propositions.best_estimates(fit.condensed.statistics, posterior_arrays(fit))[0]
    assert found.item() == pytest.approx(expected)
    assert fit.predict(10_000).claims["mean"].item() == pytest.approx(expected, rel=0.02)


def test_long_claims_that_are_missed_give_a_warning_though_the_total_agrees():
    def ladder(rng, report):  # a few claims pay five times, and no more in all for that
        count = 5 if rng.random() < 0.1 else 1
        return {report + n: 100 * 1.01**n for n in range(count)}, {}

    law = SkewNormal(np.array([np.log(100), *[0.3] * 3]), 1e-4 * np.eye(4), np.zeros(4))
    model = model_of("pigeon-paid", vector__ratios=2)
    fit = fit_at_point(model, simulate(4000, ladder)[0], point(law))
    (finding,) = checks.closed_claims(fit.condensed.statistics, posterior_arrays(fit))[1]
    assert f"4 or more periods cost {np.exp(0.9) / 1.01**4:.2g} times" in finding.message


def test_long_claims_too_few_to_judge_by_their_number_of_payments_are_judged_together():
    def ladder(rng, report):
        count = rng.choice([1, 3, 4], p=[0.96, 0.02, 0.02])
        return {report + n: 100 * 3.0**n for n in range(count)}, {}

    law = SkewNormal(np.array([np.log(100), *[0.0] * 3]), 1e-4 * np.eye(4), np.zeros(4))
    fit = fit_at_point(
        model_of("pigeon-paid", vector__ratios=2), simulate(7000, ladder)[0], point(law)
    )
    tables, (finding,) = checks.closed_claims(fit.condensed.statistics, posterior_arrays(fit))
    three, four = tables["Closed claims against the model"]["claims"][1:]
    assert max(three, four) < 100 <= three + four
    assert (
        f"3 or more periods cost {(three + four) / (9 * three + 27 * four):.2g}" in finding.message
    )


def test_an_open_claim_runs_off_like_simulated_claims_that_have_its_incurred():
    """Against brute force, for a claim that made its one payment this year."""
    rng, size, first, ratio = np.random.default_rng(0), 600_000, np.log(400), 900 / 400

    def further():  # an open claim that has had no more events has to wait to close
        more = rng.poisson(1.3, size)
        return np.where((more > 0) | (rng.random(size) < 0.3), more, -1)

    payments, adjustments, growth, gap = further(), further(), np.zeros(size), np.full(size, np.nan)
    for paying in range(7):
        for adjusting in range(7):
            rows = np.flatnonzero((payments == paying) & (adjustments == adjusting))
            inside = [0, *[1, 2][:paying], *[3][:adjusting]]
            order = inside + [4] * (paying - 2) + [5] * (adjusting - 1)
            alone = np.eye(len(order)) + np.outer(*2 * [np.array(order) < 4]) > 0
            root = np.linalg.cholesky(KNOWN.scale[np.ix_(order, order)] * alone)
            standard = stats.skewnorm.rvs(
                KNOWN.shape[order], size=(len(rows), len(order)), random_state=rng
            )
            standard[:, 0] = (first - KNOWN.mu[0]) / root[0, 0]
            logs = (KNOWN.mu[order] + standard @ root.T)[:, 1:]
            growth[rows] = logs[:, np.isin(order[1:], [1, 2, 4])].sum(axis=1)
            gap[rows] = logs.sum(axis=1)
    expected = 400 * np.expm1(growth[abs(gap - np.log(ratio)) < 0.02])

    model = model_of("pigeon", vector__ratios=2, vector__tail="ratios")
    fit = fit_at_point(model, book({"once": OPEN["once"]}, adjustments=2), point(KNOWN))
    found = fit.predict(5000).draws()["total"]
    assert len(expected) > 4000
    # Those that make no more adjustments pay just their case reserve, give or take the window.
    assert (
        stats.ks_2samp(*(np.where(abs(x - 500) < 19, 500, x) for x in (found, expected))).pvalue
        > 0.001
    )
    assert 0.1 < np.isclose(found, 500).mean() < 0.3


def test_paid_to_date_stays_positive_under_the_cap_and_rises_without_recoveries():
    wild = KNOWN._replace(scale=9 * KNOWN.scale, shape=0 * KNOWN.shape)
    claims, found = book({"twice": OPEN["twice"]}, adjustments=2), {}
    for recoveries in (True, False):
        model = model_of("pigeon", vector__ratios=2, meet=False, cap=2, recoveries=recoveries)
        found[recoveries] = fit_at_point(model, claims, point(wild)).predict(2000)
    running = 700 + found[True].payments.sum(["part", "origin"]).cumsum("period")
    assert 0 < running.min() < 100 and running.max() == pytest.approx(2 * 2500)
    assert found[False].payments.min() == 0
    assert {"recoveries", "cap"} <= {finding.name for finding in found[True].findings}
    assert "recoveries" not in {finding.name for finding in found[False].findings}


@pytest.mark.parametrize(("incurred", "is_noted"), [(700, False), (10_000_000, True)])
def test_an_estimate_that_no_run_off_would_reach_is_noted(incurred, is_noted):
    claims = book({"once": [(400, incurred)]}, adjustments=2)
    fit = fit_at_point(model_of("pigeon", vector__ratios=2), claims, point(KNOWN))
    assert ("unlikely-estimates" in {own.name for own in fit.predict(200).findings}) == is_noted


def test_a_claim_that_recovered_everything_starts_again_and_a_nil_reserve_pays_nothing():
    opened = {"again": [(300, 900), (0, 900), (200, 900)], "spent": [(400, 400)]}
    fit = fit_at_point(
        model_of("pigeon", vector__ratios=2), book(opened, adjustments=2), point(KNOWN)
    )
    assert np.exp(fit.condensed.statistics["vector"]["known"][0, 0]) == pytest.approx(200)
    assert fit.condensed.statistics["payments"]["count"].values.tolist() == [1, 1]
    assert {"paid-below-nil", "nil-case-reserves"} <= {f.name for f in fit.condensed.findings}
    assert fit.predict(100).claims["mean"].gt(0).tolist() == [True, False]


def test_without_case_estimates_it_refuses_and_names_the_paid_model():
    claims = portfolio({"A": ("2020-01-01", "2020-01-05")}, [("A", "2020-03-01", 10, True)])
    with pytest.raises(br.InputError, match="pigeon-paid"):
        br.load_model("pigeon").fit(claims)


def sampled(model, condensed):
    """The development's own sampler, briefly."""
    sampler = model.sampler.model_copy(update={"chains": 2, "tune": 100, "draws": 100})
    priors = model.chosen_priors(condensed)
    blocks = model.development.sample(condensed.statistics, priors, sampler, 0)
    return {
        name.replace("::", "."): x.values for block in blocks for name, x in block.draws.items()
    }


def test_the_likelihood_is_that_of_each_claims_own_vector():
    """Lone first payments share rows, which must leave the sum as good as unchanged."""
    law, expected = KNOWN.select([0, 1, 2, 4]), 0
    claims, _ = simulate(600, lambda rng, report: history(rng, report, incurred=False))
    for _, paid in claims.transactions.query("paid != 0").groupby("claim_id", observed=True)[
        "paid"
    ]:
        logs = np.diff(np.log(paid.cumsum()), prepend=0)
        expected += definition_1(logs[:3], law.select(np.arange(len(logs[:3]))))
        expected += sum(definition_1(logs[[n]], law.select([3])) for n in range(3, len(logs)))
    model = model_of("pigeon-paid", vector__ratios=2)
    fit = fit_at_point(model, claims, point(law))
    draws, built = posterior_arrays(fit), model.build(claims)
    assert fit.condensed.statistics["vector"]["claims"].max() > 1
    rows = model.observations(fit, draws, "vector")
    assert rows.log_density[0, rows.column].sum() == pytest.approx(expected, abs=0.05)
    logs = built["vector::logs"]
    given = {
        built[f"vector::{name}"]: draws[f"vector.{name}"][0]
        for name in ("location", "scale", "shape")
    }
    total = pm.logp(logs, built.rvs_to_values[logs], warn_rvs=False).sum()
    assert total.eval(given) == pytest.approx(expected, abs=0.05)


def test_without_estimates_known_parameters_are_recovered_and_the_reserve_is_covered():
    claims, later = simulate(3000, lambda rng, report: history(rng, report, incurred=False))
    model = model_of("pigeon-paid", vector__ratios=2, vector__tail="ratios")
    condensed, law = model.condense(claims), KNOWN.select([0, 1, 2, 4])
    draws = sampled(model, condensed)
    draws |= {name: np.tile(own, (200, 1)) for name, own in arrivals(condensed, 300).items()}
    approximate.assert_recovers(draws["vector.location"], law.mu, within=0.15)
    free = law.scale != 0
    approximate.assert_recovers(draws["vector.scale"][:, free], law.scale[free], within=0.1)
    approximate.assert_recovers(draws["vector.shape"], law.shape, within=1)
    assert_covers(fit_at(model, condensed, draws).predict(1000), later)


def test_known_parameters_are_recovered_and_the_reserve_is_covered(tmp_path):
    law = KNOWN.select([0, 1, 2, 5, 3, 4, 5])
    law.scale[3, -1] = law.scale[-1, 3] = 0  # the vector's second adjustment has the tail's law
    claims, later = simulate(3000, history)
    model = model_of("pigeon", vector__ratios=2, vector__tail="ratios")
    condensed = model.condense(claims)
    draws = sampled(model, condensed)
    draws |= {name: np.tile(own, (200, 1)) for name, own in arrivals(condensed, 300).items()}
    approximate.assert_recovers(draws["vector.location"], law.mu, within=0.15)
    free = law.scale != 0
    approximate.assert_recovers(draws["vector.scale"][:, free], law.scale[free], within=0.1)
    approximate.assert_recovers(draws["vector.shape"], law.shape, within=1)

    fit = fit_at(model, condensed, draws)
    reserves = fit.predict(1000)
    assert_covers(reserves, later)
    tables, findings = model.development.check(condensed.statistics, draws, None)
    closed = tables["Closed claims against the model"]
    assert closed["modelled"].to_numpy() == pytest.approx(closed["average paid"], rel=0.25)
    assert not findings
    fit.save(tmp_path / "result.nc", reserves)
    loaded = br.load(tmp_path / "result.nc")
    assert loaded.reserves.summary().equals(reserves.summary())
    assert loaded.predict(1000).draws().equals(reserves.draws())


def test_the_chains_start_on_the_highest_of_several_peaks():
    with pm.Model() as model:
        pm.NormalMixture("x", [0.1, 0.8, 0.1], [0, 10, -10], 1.0, initval=0)
    start = near_highest_peak(model, [{"x": -9.0}, {"x": 8.0}])(0)
    assert start["x"] == pytest.approx(10, abs=2)


def test_equations_11_and_12_are_the_moments_of_simulated_levels():
    law, rng = KNOWN.select(np.arange(4)), np.random.default_rng(0)
    standard = stats.skewnorm.rvs(law.shape, size=(1_000_000, 4), random_state=rng)
    levels = np.exp(np.cumsum(law.mu + standard @ np.linalg.cholesky(law.scale).T, axis=1))
    mean, covariance = propositions.level_moments(law)
    assert_mean(levels, mean, within=0.002)
    centred = levels - mean
    assert_mean(centred[:, :, None] * centred[:, None], covariance, within=0.02)


def fit_by_size(model, claims, law, intensity=1e-9):
    """With the regressions at their first fit."""
    statistics = model.condense(claims).statistics
    means = {
        f"{own.name}.coefficient": own.data["start"]
        for own in model.development.regressions(statistics)
    }
    return fit_at_point(model, claims, point(law) | means, intensity)


def test_by_size_recovers_how_increments_follow_paid_to_date_and_covers_the_reserve():
    def rooted(rng, report):  # each increment goes as the fourth root of what is paid so far
        years = event_years(rng, report)
        paid = [rng.lognormal(6, 1) * (1 + years[0] - report)]
        for _ in years[1:]:
            paid.append(paid[-1] + 100 * paid[-1] ** 0.25 * rng.gamma(2, 0.5))
        return dict(zip(years, paid, strict=True)), {}

    claims, later = simulate(2000, rooted)
    model = model_of("pigeon-paid", vector__by_size=True, vector__ratios=1, vector__family="normal")
    law = SkewNormal(np.array([-0.5, -0.3, -0.3]), np.diag([1, 0.5, 0.5]), np.zeros(3))
    fit = fit_by_size(model, claims, law, 200)
    statistics = fit.condensed.statistics
    for name, truth in {
        "increment": lambda rows: 100 * np.exp(rows[vector_means.LEVEL] / 4),
        "first_payment": lambda rows: np.exp(6.5 + rows[vector_means.AGE]),
    }.items():
        found = vector_means.Mean(name, statistics).likelihood.mean(
            statistics[name]["start"].values
        )
        rows = statistics[name]["measures"].to_pandas()
        next_one = rows.get(vector_means.AHEAD, 0 * found) == 0
        assert np.abs(np.log(found / truth(rows)))[next_one].mean() < 0.1
    assert_covers(fit.predict(1000), later)


def test_by_size_large_claims_go_on_paying_for_longer():
    """A claim pays the same each year: 100 with even odds of another, or 10,000 with 4 to 1."""

    def level(rng, report):
        amount, goes_on = (100, 0.5) if rng.random() < 0.7 else (10_000, 0.8)
        return {report + n: amount * (n + 1) for n in range(rng.geometric(1 - goes_on))}, {}

    claims, _ = simulate(16_000, level)
    model = model_of("pigeon-paid", vector__by_size=True, vector__ratios=0, vector__family="normal")
    fit = fit_by_size(model, claims, SkewNormal(np.zeros(2), 1e-12 * np.eye(2), np.zeros(2)))
    statistics = fit.condensed.statistics
    another = vector_means.Mean(vector_means.ANOTHER, statistics).likelihood
    chance = another.mean(posterior_arrays(fit)["another_payment.coefficient"][0])
    rows = statistics[vector_means.ANOTHER]["measures"].to_pandas()
    large, known = rows[vector_means.LEVEL] > np.log(5000), rows[vector_means.UNPAID] == 0
    assert chance[known & large].mean() == pytest.approx(0.8, abs=0.03)
    assert chance[known & ~large].mean() == pytest.approx(0.5, abs=0.03)

    # Each open claim that goes on makes 1 / (1 - chance) further payments.
    result, states = fit.predict(2000).claims, statistics["payments"]
    fresh = (states["quiet"] == 0).values & (states["count"] > 0).values
    means = result["mean"][fresh].groupby(result["paid"][fresh] > 5000).mean()
    assert means[True] / means[False] == pytest.approx(100 * 5 / 2, rel=0.2)


@pytest.mark.parametrize("shape", [0.0, -4.0])
def test_by_size_the_vector_spreads_the_payments_and_leaves_their_mean(shape, monkeypatch):
    """Every payment on record is 100, so that is the mean whatever the law of the logs."""
    monkeypatch.setitem(vector_means.GROWTH, "increment", 0.0)  # or it would grow beyond the data
    model = model_of("pigeon-paid", vector__by_size=True, vector__ratios=2)
    scale = block_diag([[1, 0.4, 0], [0.4, 1, -0.3], [0, -0.3, 0.8]], 0.6)
    law = SkewNormal(np.array([3.0, -2, 1, 5]), scale, np.full(4, shape))
    claims = book({f"unpaid{n}": [(0, 900)] for n in range(10)}, payments=5)
    fit = fit_by_size(model, claims, law)
    held = fit.predict(200)  # to the variance of the payments, which have none
    assert (held.draws()["total"] - 100 * held.counts["events"][:, 0].sum("period")).std() < 10
    for name in ("first_payment", "increment"):
        fit.condensed.statistics[name].attrs["variation"] = 10.0
    reserves = fit.predict(4000)
    payments = reserves.counts["events"][:, 0].sum("period").to_numpy()
    assert_mean(reserves.draws()["total"] / payments.mean(), 100)
    assert (reserves.draws()["total"] - 100 * payments).std() > 100


def test_by_size_an_open_claims_adjustments_give_its_ultimate():
    """Each estimate on record falls by a tenth at each adjustment."""
    rows = [
        (f"c{claim}", f"{2011 + n}-03-{10 + claim}", [0, 81, 729][n] * (claim + 1), n == 2,
         1000 * 0.9**n * (claim + 1))
        for claim in range(12) for n in range(3)
    ]  # fmt: skip
    listed = {row[0]: ("2011-01-05", "2011-01-09") for row in rows}
    rows.append(("open", "2021-06-01", 500, False, 5000))
    claims = portfolio(listed | {"open": ("2021-01-02", "2021-01-03")}, rows)
    model = model_of("pigeon", vector__by_size=True, vector__ratios=0)
    law = SkewNormal(np.zeros(3), 1e-12 * np.eye(3), np.zeros(3))
    totals = fit_by_size(model, claims, law).predict(400).draws()["total"]
    adjustments = np.log((totals + 500) / 5000) / np.log(0.9)
    np.testing.assert_allclose(adjustments, adjustments.round(), atol=0.02)
    assert {0, 1, 2} <= set(adjustments.round())


def test_by_size_a_large_case_reserve_is_paid_as_slowly_as_large_ones_were():
    """Small claims pay at once, and large ones a quarter of what they owe each year."""
    rows = [(f"s{n}", f"2011-03-{n % 28 + 1:02}", 100 + n, True, 100 + n) for n in range(300)]
    for claim, year in np.ndindex(100, 9):
        cost, last = 1e5 * (1 + claim / 100), year == 8
        paid = cost * 0.75**year * (1 if last else 0.25)
        rows.append((f"l{claim}", f"{2011 + year}-04-{claim % 28 + 1:02}", paid, last, cost))
    listed = {row[0]: ("2011-01-05", "2011-01-09") for row in rows}
    rows.append(("open", "2021-06-01", 40_000, False, 160_000))
    claims = portfolio(listed | {"open": ("2021-01-02", "2021-01-03")}, rows)
    model = model_of("pigeon", vector__by_size=True, vector__ratios=0)
    law = SkewNormal(np.zeros(3), 1e-12 * np.eye(3), np.zeros(3))
    reserves = fit_by_size(model, claims, law).predict(4000)
    np.testing.assert_allclose(reserves.draws()["total"], 120_000)
    first_year = float(reserves.payments.sel(period=slice(12)).sum()) / 4000
    assert first_year == pytest.approx(GAP * 120_000 / 4, rel=0.15)


def test_by_size_a_recovery_comes_off_the_payments_before_it():
    model = model_of("pigeon-paid", vector__by_size=True)
    claims = book({"fell": [(100, 900), (400, 900), (300, 900)]})
    statistics = model.condense(claims).statistics
    assert statistics["payments"]["count"].item() == 2
    assert statistics["states"]["level"].item() == 300
    assert not np.isinf(statistics["vector"]["logs"]).any()
