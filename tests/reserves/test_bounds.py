"""Bounds that every figure to book must keep, under terms drawn at random."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from fixed_fits import book, fixed

import bayesreserve as br
from bayesreserve.ensembles.blend import Blend
from bayesreserve.simulation import simulate

DRAWS = 2000
WHOLE, DEVIATION = "standard deviation, whole run-off", "standard deviation, one year"
LOSS, MARGIN = "99.5% loss, one year", "cost-of-capital margin"


@cache
def portfolio():
    made = simulate()
    tables = made.known()
    return br.read_portfolio(tables["claims"], tables["transactions"], valuation=made.valuation)


@cache
def fit_of(name):
    if name == "individual":
        return fixed(book(), intensity=3.0)
    if name == "blend":
        members = [{"weight": 1, "model": model} for model in ("mack", "bootstrap")]
        return Blend(members=members).fit(portfolio())
    return br.load_model(name).fit(portfolio())


def random_terms(rng, origins, by_claim=False):
    """Any of the terms but aggregate covers."""
    some = rng.choice(origins, rng.integers(1, len(origins) + 1), replace=False).tolist()
    terms = {
        "discount": rng.uniform(0, 0.08),
        "extra_inflation": rng.uniform(0, 0.1, 2).tolist(),
        "quota_shares": {"share": rng.uniform(0.1, 0.9), "origins": some},
    }
    if by_claim:
        terms["layers"] = {"retention": rng.uniform(200, 4000), "limit": rng.uniform(500, 9000)}
        terms["policy"] = {"limit": rng.uniform(2000, 9000), "deductible": rng.uniform(0, 90)}
    return {name: own for name, own in terms.items() if rng.random() < 0.5} | {"one_year": True}


def assert_within_the_run_off(reserves):
    """A year can show no more than the whole run-off does."""
    for basis in reserves.bases:
        totals, figures = reserves.totals(basis).to_numpy(), reserves.one_year(basis)["value"]
        rounding = 1e-9 * np.abs(totals).max()
        assert figures[DEVIATION] <= figures[WHOLE] + rounding
        assert -rounding <= figures[LOSS] <= totals.max() - totals.mean() + rounding


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["mack", "bootstrap", "blend", "individual"])
def test_no_net_loss_is_beyond_what_can_be_lost(name, seed):
    """Unlimited covers on the whole book, or on each origin, leave the retentions at most."""
    rng, fit = np.random.default_rng([seed, *name.encode()]), fit_of(name)
    origins = fit.condensed.position.index.tolist()
    terms = random_terms(rng, origins, by_claim=name == "individual")
    before = fit.predict(DRAWS, terms=br.Terms(**terms))
    subject = before.amounts("net" if "net" in before.bases else "total").sum(["part", "period"])
    sets = [[origin] for origin in origins] if seed % 2 else [origins]
    covers = [
        {
            "retention": max(subject.sel(origin=own).sum("origin").quantile(level).item(), 0),
            "origins": own,
            "count_paid": False,
        }
        for own, level in zip(sets, rng.uniform(0.05, 0.95, len(sets)), strict=True)
    ]
    reserves = fit.predict(DRAWS, terms=br.Terms(**terms, aggregates=covers))

    most = sum(cover["retention"] for cover in covers) * (1 + 1e-9) - reserves.totals("net").mean()
    assert reserves.one_year("net").at[LOSS, "value"] <= most
    assert reserves.margins(0.995, "net").at["risk adjustment 99.5%", "value"] <= most
    assert_within_the_run_off(reserves)
    np.testing.assert_array_equal(reserves.draws()["cdr"], before.draws()["cdr"])


@pytest.mark.parametrize("seed", range(6))
def test_no_ceded_loss_is_beyond_the_covers_limit(seed):
    rng, fit = np.random.default_rng(seed), fit_of("mack")
    terms = random_terms(rng, fit.condensed.position.index.tolist()) | {"quota_shares": ()}
    paid = fit.condensed.position["paid"].sum()
    cover = {"retention": paid + rng.uniform(7e6, 11e6), "limit": rng.uniform(1e5, 2e6)}
    reserves = fit.predict(DRAWS, terms=br.Terms(**terms, aggregates=cover))
    most = cover["limit"] * (1 + 1e-9) - reserves.totals("ceded").mean()
    assert reserves.one_year("ceded").at[LOSS, "value"] <= most
    assert reserves.one_year("net").at[DEVIATION, "value"] <= reserves.draws()["cdr"].std()
    assert_within_the_run_off(reserves)


def test_a_cover_that_is_never_reached_changes_nothing():
    terms = br.Terms(one_year=True, aggregates="unlimited xs 1bn")
    reserves = fit_of("mack").predict(DRAWS, terms=terms)
    np.testing.assert_allclose(reserves.one_year("net"), reserves.one_year())


@pytest.mark.parametrize("seed", range(8))
def test_no_whole_is_riskier_than_its_parts(seed):
    """Deviations and tail means are subadditive in any sample; quantiles only within noise."""
    rng = np.random.default_rng(seed)
    correlation = 1.0 if seed % 2 else rng.uniform(0, 0.9)
    model = br.Segments(model="mack", by="claim_type", correlation=correlation)
    fit = model.fit(portfolio(), seed=seed)
    terms = br.Terms(**random_terms(rng, fit.condensed.position.index.tolist()))
    reserves = fit.predict(DRAWS, terms=terms)

    def risks(own, basis):
        tail = own.margins(0.995, basis).loc[["tail value at risk 99.5%"]]
        return pd.concat([own.one_year(basis), tail])

    for basis in reserves.bases:
        parts = sum(risks(own, basis)["value"] for own in reserves.segments.values())
        whole = risks(reserves, basis)
        noise = whole["error"].where(whole.index.isin([LOSS, MARGIN]), 1e-9 * parts)
        assert (whole["value"] <= parts + noise).all()
    assert_within_the_run_off(reserves)
