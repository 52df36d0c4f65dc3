"""Overrides and excluded claims."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fixed_fits import MEAN, PAYMENTS, book, fixed

import bayesreserve as br

DATA = Path(__file__).parents[2] / "data" / "transactions"
FILES = ("claims.csv", "transactions.csv")


@pytest.fixture(scope="module")
def fit():
    return fixed(book())


@pytest.fixture(scope="module")
def claims():
    return br.read_portfolio(DATA / "claims.csv", DATA / "transactions.csv", valuation="2024-12-31")


def test_an_override_replaces_one_claim_and_nothing_else(fit, tmp_path):
    (tmp_path / "set.csv").write_text(
        "claim_id,reserve,sd,reason\nopen1,50000,,Counsel\nopen2,8000,2000,\nopen3,0,,\n"
    )
    (tmp_path / "terms.toml").write_text('overrides = "set.csv"')
    plain, judged = fit.predict(4000), fit.predict(4000, terms=tmp_path / "terms.toml")
    ids = ["open1", "open2", "open3"]
    np.testing.assert_allclose(judged.claims.loc[ids, "mean"], [50_000, 8000, 0])
    np.testing.assert_allclose(judged.claims.loc[ids, "sd"], [0, 2000, 0], rtol=0.05, atol=0.1)
    pd.testing.assert_frame_equal(
        judged.claims.drop(ids)[list(plain.claims)], plain.claims.drop(ids)
    )
    np.testing.assert_allclose(judged.claims.loc["open1", ["q05", "q95"]].astype(float), 50_000)
    table = judged.tables["Judgements"]
    np.testing.assert_allclose(table["without"], PAYMENTS * MEAN, rtol=0.1)
    change = float(judged.totals().mean() - plain.totals().mean())
    assert table["effect"].sum() == pytest.approx(change)
    assert table["reason"].iloc[0] == "Counsel"

    fit.save(tmp_path / "result.nc", judged)
    loaded = br.load(tmp_path / "result.nc")
    pd.testing.assert_frame_equal(loaded.reserves.tables["Judgements"], table)
    again = loaded.predict(4000, terms=loaded.reserves.terms)
    xr.testing.assert_allclose(again.payments, judged.payments)


def test_a_layer_takes_its_part_of_an_override(fit):
    """The claim has paid 100, and no other comes near the retention."""
    terms = br.Terms(overrides={"open1": 3e6}, layers="unlimited xs 1m", extra_inflation="5%")
    np.testing.assert_allclose(fit.predict(200, terms=terms).totals("ceded"), 2e6 + 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("claim_id,reserve\nopen77,5\n", "open77, and there is no such open claim"),
        ("claim_id,reserve\nb,5\n", "claims that have closed"),
        ("claim_id,reserve\nopen1,5\nopen1,6\n", "more than once"),
        ("claim_id,reserve\nopen1,-5\n", "zero or more"),
        ("claim_id,reserve,sd\nopen1,,5\n", "zero or more"),
        ("claim_id,reserve,sd\nopen1,0,5\n", "sd cannot be over"),
        ("claim_id,reserve,stdev\nopen1,5,1\n", "may have sd and reason"),
    ],
)
def test_a_wrong_override_is_refused(fit, tmp_path, text, message):
    (tmp_path / "set.csv").write_text(text)
    with pytest.raises(br.InputError, match=message):
        fit.predict(10, terms=br.Terms(overrides=tmp_path / "set.csv"))


def test_an_excluded_claim_is_out_of_the_triangle_and_in_the_reserve(claims, tmp_path):
    balances = claims.balances
    first, second = balances[balances["open"]].nlargest(2, "paid").index
    closed = balances[~balances["open"]]["paid"].idxmax()
    ids = [first, second, closed]
    files = [pd.read_csv(DATA / name, dtype={"claim_id": str}) for name in FILES]
    rest = br.read_portfolio(
        *(own[~own["claim_id"].isin(ids)] for own in files), valuation="2024-12-31"
    )
    alone, whole = (br.load_model("mack").fit(own).predict(500) for own in (rest, claims))

    br.fit_excluding("mack", claims, claims=ids).save(tmp_path / "result.nc")
    terms = br.Terms(overrides={first: 70_000}, quota_shares={"share": 0.25})
    reserves = br.load(tmp_path / "result.nc").predict(500, terms=terms)
    held = 70_000 + balances.at[second, "case_reserve"]
    np.testing.assert_allclose(reserves.totals(), alone.totals() + held)
    np.testing.assert_allclose(reserves.totals("ceded"), reserves.totals() / 4)
    ours, theirs = reserves.ultimates(), whole.ultimates()
    beside = ["paid", "case_reserves", "paid_chain_ladder_reserve", "reported_count"]
    pd.testing.assert_frame_equal(ours[beside], theirs[beside])
    change = ours.at["all", "reserve"] - theirs.at["all", "reserve"]
    assert reserves.tables["Judgements"]["effect"].sum() == pytest.approx(change)


def test_an_excluded_claim_that_is_alone_in_its_origin_keeps_it(claims):
    year = claims.claims["accident_date"].dt.year
    reserves = br.fit_excluding("mack", claims, claims=year.index[year == year.min()]).predict(50)
    assert reserves.ultimates().at["all", "paid"] == pytest.approx(claims.balances["paid"].sum())
    assert reserves.payments.sizes["origin"] == len(claims.triangle().origins)


def test_what_cannot_be_judged_is_refused(claims):
    claim = claims.balances.query("open").index[0]
    with pytest.raises(br.InputError, match="no claim X9 to exclude"):
        br.fit_excluding("mack", claims, claims=["X9"])
    with pytest.raises(br.InputError, match="triangle has no claims"):
        br.fit_excluding("mack", claims.triangle(), claims=[claim])
    with pytest.raises(br.InputError, match="nothing to replace"):
        br.load_model("mack").fit(claims).predict(2, terms=br.Terms(overrides={claim: 5}))
