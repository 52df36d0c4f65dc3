"""Lines of business, fitted apart and added."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from aggregate.books import steady_book
from scipy import stats

import bayesreserve as br
from bayesreserve.ensembles.blend import Blend

TERMS = br.Terms(discount=0.03, quota_shares={"share": 0.5, "origins": [2011, 2018]})


@pytest.fixture(scope="module")
def lines():
    """The second is younger, and slower to pay."""
    books = {
        "motor": steady_book(noise=0.3),
        "=liability": steady_book(lags=50, noise=0.5, years=(2012, 2018)),
    }
    return {name: own.as_of("2018-12-31") for name, own in books.items()}


@pytest.fixture(scope="module")
def whole(lines):
    claims = [own.claims.rename(f"{n}{{}}".format).assign(line=n) for n, own in lines.items()]
    rows = [
        own.transactions.assign(claim_id=n + own.transactions["claim_id"].astype(str))
        for n, own in lines.items()
    ]
    return br.Portfolio(pd.concat(claims), pd.concat(rows), valuation="2018-12-31")


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_segments_keep_their_own_distributions_and_add_up(lines, whole, correlation):
    fit = br.Segments(model="mack", by="Line", correlation=correlation).fit(whole)
    reserves = fit.predict(5000, terms=TERMS)
    totals = [own.totals().to_numpy() for own in reserves.segments.values()]
    assert stats.spearmanr(*totals).statistic == pytest.approx(correlation, abs=0.04)
    for basis in reserves.bases:
        parts = [own.totals(basis).to_numpy() for own in reserves.segments.values()]
        np.testing.assert_allclose(reserves.totals(basis), sum(parts))
    alone = {n: br.load_model("mack").fit(own).predict(2).summary() for n, own in lines.items()}
    for name, own in reserves.segments.items():
        expected = alone[name].loc[("all", "total"), ["mean", "sd"]].tolist()
        assert [own.totals().mean(), own.totals().std()] == pytest.approx(expected, rel=0.04)
        ceded = own.amounts("ceded").sel(origin="2018")
        np.testing.assert_allclose(ceded, own.payments.sel(origin="2018") / 2)
    means = pd.concat([table["mean"] for table in alone.values()], axis=1).sum(axis=1)
    pd.testing.assert_series_equal(
        reserves.summary()["mean"], means, check_like=True, check_names=False
    )
    assert reserves.position["paid"].sum() == pytest.approx(whole.balances["paid"].sum())
    assert fit.tables["Claims used"].at["all", "claims"] == len(whole.claims)
    saved = reserves.exhibits()["Segments"].loc["Diversification", "Risk adjustment 99.5%"]
    assert (
        saved < -0.05 * totals[0].std() if correlation < 1 else abs(saved) < 0.2 * totals[0].std()
    )


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_one_year_results_are_as_dependent_as_stated(whole, correlation):
    """They are all but normal, so that their deviations add by the correlation."""
    fit = br.Segments(model="mack", by="line", correlation=correlation).fit(whole)
    reserves = fit.predict(20_000, terms=br.Terms(one_year=True))
    one, other = (own.one_year()["value"].iloc[1] for own in reserves.segments.values())
    linear = 2 * np.sin(np.pi * correlation / 6)
    expected = np.sqrt(one**2 + other**2 + 2 * linear * one * other)
    assert reserves.one_year()["value"].iloc[1] == pytest.approx(expected, rel=0.01)
    added = sum(own.draws()["cdr"] for own in reserves.segments.values())
    assert reserves.draws()["cdr"].corr(added) > 0.99


def test_a_blend_does_not_hide_its_segments_from_the_terms(whole):
    segments = br.Segments(model="mack", by="line", correlation=0.5)
    fit = Blend(members=[{"weight": 1, "model": segments}]).fit(whole)
    with pytest.raises(br.InputError, match="on one book's total"):
        fit.predict(100, terms=br.Terms(aggregates="1000xs1000"))
    with pytest.raises(br.InputError, match="segments of a blend instead"):
        fit.predict(1000, terms=br.Terms(one_year=True))


def test_segments_are_saved_whole_and_predict_again(whole, tmp_path):
    fit = br.Segments(model="mack", by="line", correlation=0.5).fit(whole)
    reserves = fit.predict(1000, terms=TERMS.model_copy(update={"one_year": True}))
    fit.save(tmp_path / "result.nc", reserves)
    loaded = br.load(tmp_path / "result.nc")
    for again in (loaded.reserves, loaded.predict(1000, terms=loaded.reserves.terms)):
        pd.testing.assert_frame_equal(again.draws(), reserves.draws())
        for name, own in reserves.segments.items():
            xr.testing.assert_equal(again.segments[name].cessions, own.cessions)
            pd.testing.assert_frame_equal(again.segments[name].summary(), own.summary())


def test_what_cannot_be_split_is_refused(whole):
    with pytest.raises(br.InputError, match=r"no covariate 'lob' .* they have line"):
        br.Segments(model="mack", by="lob").fit(whole)
    with pytest.raises(br.InputError, match="Segments need claims"):
        br.Segments(model="mack", by="line").fit(whole.triangle())
    with pytest.raises(br.InputError, match=r"Segment =liability: .*\nSegment motor: .*no premium"):
        br.Segments(model="cape-cod", by="line").fit(whole)
