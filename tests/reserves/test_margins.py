"""Margins against the normal's closed forms, and the one-year view against its peers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from aggregate.books import sample
from fixed_fits import BOTH, CLOSING, CV, PAY, SWITCH, book, fixed
from report.results import bare
from scipy import stats
from scipy.special import softmax

import bayesreserve as br
from bayesreserve.reserves import margins, one_year
from bayesreserve.reserves.booking import booked

ONE_YEAR = br.Terms(one_year=True)
DEVIATION, LOSS = "standard deviation, one year", "99.5% loss, one year"


def test_measures_and_their_errors_over_repeated_samples():
    """Half of the variance is shared by ten simulations at a time, as a posterior draw's is."""
    rng, behind = np.random.default_rng(0), np.arange(4000) % 400
    found = []
    for _ in range(300):
        draws = (rng.standard_normal(400)[behind] + rng.standard_normal(4000)) / np.sqrt(2)
        totals = xr.DataArray(100 + 10 * draws, {"posterior_draw": ("draw", behind)}, "draw")
        level = margins.confidence_level(totals, 110)
        found.append(np.vstack([margins.margins(totals, [0.75, 0.995]), level]))
    values, errors = np.transpose(found, (2, 0, 1))
    expected = [100]
    for level in (0.75, 0.995):
        z = stats.norm.ppf(level)
        expected += [100 + 10 * z, 10 * z, 100 + 10 * stats.norm.pdf(z) / (1 - level)]
    np.testing.assert_allclose(values.mean(axis=0), [*expected, stats.norm.cdf(1)], rtol=0.01)
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.2)


def test_a_booked_amount_and_its_level_are_inverses():
    reserves = bare()
    table = reserves.margins("80%")
    point = table.at["value at risk 80%", "value"]
    assert point - table.at["mean", "value"] == table.at["risk adjustment 80%", "value"]
    assert reserves.confidence_level(point)["value"] == pytest.approx(0.8, abs=0.005)


def test_the_one_year_error_of_merz_and_wuthrich():
    reserves = br.load_model("mack").fit(sample("mw2008")).predict(20_000, terms=ONE_YEAR)
    assert reserves.one_year().at[DEVIATION, "value"] == pytest.approx(81_081, rel=0.02)
    assert reserves.draws()["cdr"].std() == pytest.approx(81_081, rel=0.02)
    assert reserves.one_year().at[LOSS, "value"] == pytest.approx(2.576 * 81_081, rel=0.05)
    assert not reserves.findings


def test_a_method_whose_first_year_tells_all_says_so():
    model = br.load_model("mack").with_settings({"basis": "incurred"})
    findings = model.fit(sample("mcl")).predict(1000, terms=ONE_YEAR).findings
    assert "upper bound" in findings[-1].message


def test_the_cost_of_capital_by_hand():
    """The first year pays 60 give or take 10, and the second 40 for certain."""
    values = np.zeros((2001, 3, 2))
    values[:, 0] = np.c_[np.linspace(50, 70, 2001), np.full(2001, 40)]
    reserves = bare(values, outlook=one_year.label_outlook(values[:, 0, 0])).with_discount(0.1)
    assert reserves.one_year()["value"].iloc[2:].tolist() == pytest.approx([9.9, 0.06 * 9.9 * 1.4])
    capital, today, next_year = 9.9 / 1.1**0.5, 60 / 1.1**0.5 + 40 / 1.1**1.5, 40 / 1.1**0.5
    margin = 0.06 * (capital / 1.1 + capital * next_year / today / 1.1**2)
    assert reserves.one_year("discounted")["value"].iloc[2:].tolist() == pytest.approx(
        [capital, margin]
    )


@pytest.mark.parametrize(
    "covers",
    [
        [{"retention": 600}],
        [{"retention": 580}],
        [{"retention": 590, "limit": 50}],
        [{"retention": 200, "origins": origin} for origin in "123"],
    ],
    ids=["at the mean", "below it", "limited", "on each origin"],
)
def test_the_one_year_view_under_aggregate_covers_meets_the_normals_closed_form(covers):
    """An origin pays 100 give or take 10, then as much again give or take 15.

    A year on, the cover is worth a call spread on a normal total (Bachelier's formula).
    """
    rng = np.random.default_rng(0)
    first = rng.normal(100, 10, (40_000, 3))
    values = np.stack([first, first + rng.normal(0, 15, first.shape)], axis=2)
    terms = br.Terms(one_year=True, aggregates=[own | {"count_paid": False} for own in covers])
    reserves = booked(bare(values), terms, np.zeros(3))

    ceded = 0
    for cover in terms.aggregates:
        covered = cover.covered(["1", "2", "3"])
        sd = 15 * np.sqrt(covered.sum())
        for sign, strike in ((1, cover.retention), (-1, min(cover.top, 1e4))):
            z = (2 * first @ covered - strike) / sd
            ceded = ceded + sign * sd * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
    for basis, cost in {"ceded": ceded, "net": 2 * first.sum(axis=1) - ceded}.items():
        found = reserves.one_year(basis)["value"]
        assert found[DEVIATION] == pytest.approx(cost.std(), rel=0.03)
        assert found[LOSS] == pytest.approx(np.quantile(cost, 0.995) - cost.mean(), rel=0.05)


def run_off(rng, means, years):
    """The number and sum of each open claim's payments in so long, and whether it stays open."""
    life = rng.exponential(1 / CLOSING, means.shape)
    last = (life < years) & (rng.random(means.shape) < BOTH / (SWITCH + BOTH))
    count = rng.poisson(PAY * np.minimum(life, years)) + last
    return count, rng.gamma(count / CV**2, means * CV**2), life >= years


def test_an_individual_models_one_year_view_is_close_to_a_nested_simulation():
    """Ten small claims and ten large, at a level of prices that the year's payments reveal."""
    sizes = np.repeat([1000.0, 8000.0], 10)
    levels = np.exp(0.2 * stats.norm.ppf((np.arange(50) + 0.5) / 50))

    rng, outer, inner = np.random.default_rng(0), 4000, 60
    count, paid, still_open = run_off(rng, rng.choice(levels, (outer, 1)) * sizes, 1)
    number, relative = count.sum(axis=1)[:, None], (paid / sizes).sum(axis=1)[:, None]
    learnt = softmax(-(number * np.log(levels) + relative / levels) / CV**2, axis=1)
    redrawn = np.array([rng.choice(levels, (inner, 1), p=weights) for weights in learnt])
    later = run_off(rng, redrawn * sizes * still_open[:, None], np.inf)[1].sum(axis=2)
    cost = paid.sum(axis=1) + later.mean(axis=1)
    nested = np.sqrt(cost.var() - later.var(axis=1, ddof=1).mean() / inner)

    claims = book(extra=[(f"large{n}", "2019-07-19", 100, False) for n in range(10)])
    reports = {"claim_id": claims.claims.index, "date": claims.claims["report_date"]}
    rows = pd.concat([pd.DataFrame(reports | {"paid": 0, "closed": False}), claims.transactions])
    rows["incurred"] = np.where(rows["claim_id"].str.match("large|c"), 9000, 900)
    claims = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    fit = fixed(claims, {"development.bands": [5000], "development.hazards.covariates": ""})
    posterior = fit.idata["posterior"].to_dataset().isel(draw=np.zeros(len(levels), int))
    shape = posterior["severity.cell_mu"].shape
    logs = np.log(np.outer(levels, [1000, 8000]))[None, :, :, None, None]
    posterior["severity.cell_mu"] = posterior["severity.cell_mu"].copy(
        data=np.broadcast_to(logs, shape)
    )
    fit = replace(fit, idata=xr.DataTree.from_dict({"posterior": posterior}))
    found = fit.predict(10_000, terms=ONE_YEAR).one_year()["value"]
    assert found[DEVIATION] == pytest.approx(nested, rel=0.05)
    assert found[LOSS] == pytest.approx(np.quantile(cost, 0.995) - cost.mean(), rel=0.12)
    assert found[DEVIATION] < 0.85 * found["standard deviation, whole run-off"]


def test_the_one_year_view_is_asked_for_and_needs_enough_draws():
    with pytest.raises(br.InputError, match="one_year=True"):
        bare().one_year()
    with pytest.raises(br.InputError, match="at least 1,000 draws"):
        fixed(book()).predict(500, terms=ONE_YEAR)
