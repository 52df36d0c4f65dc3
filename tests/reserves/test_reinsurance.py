"""Policy terms and treaties, by hand and against closed forms."""

import numpy as np
import pytest
import xarray as xr
from aggregate.books import triangle
from fixed_fits import (
    CLOSING,
    CV,
    DRAWS,
    INTENSITY,
    MEAN,
    OPEN,
    PAY,
    SWITCH,
    assert_mean,
    book,
    fixed,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesreserve as br
from bayesreserve.ensembles.blend import Blend
from bayesreserve.runoff.accumulator import IBNR, RBNS, Accumulator, Timeline
from bayesreserve.runoff.claim_terms import ClaimTerms

LAYER = "750000xs250000"


def settled(**terms):
    """Three years of two claims, in thousands, with the moves logged out of order.

    The first has paid 200 and pays 100, then 900, then recovers 300. The second is unreported, is
    like the first and is of the later origin: it pays 400 in the second year.
    """
    claims = xr.Dataset(
        {"paid": ("claim", [200e3]), "open": ("claim", [True]), "origin": ("claim", [0])}
        | {"numbers": (("claim", "column"), [[500e3]])},
        {"column": ["policy_limit"]},
    )
    timeline, one = Timeline(np.zeros(2), np.array([12, 24, 36]), None), np.zeros(1, int)
    gross = Accumulator(1, 0, timeline, claims["open"].values, by_claim=True)
    first, second = gross.start(one, RBNS, one, one), gross.start(one, IBNR, one + 1, one)
    gross.pay(first.repeat(3), np.array([2, 0, 1]), np.array([-300e3, 100e3, 900e3]))
    gross.pay(second, 1, np.array([400e3]))
    own = ClaimTerms(br.Terms(**terms), claims, ["2023", "2024"], np.array([12, 24, 36]))
    result = own.settle(gross)
    gross, ceded = (x[0].sum(axis=0) / 1e3 for x in (result.payments, result.cessions))
    return gross.round(6).tolist(), ceded.round(6).tolist(), own.retained_paid() / 1e3


def test_a_layer_counts_what_is_paid_and_gives_back_on_a_recovery():
    gross, ceded, _ = settled(layers=LAYER)
    assert gross == [[100, 900, -300], [0, 400, 0]]
    assert ceded == [[50, 700, -100], [0, 150, 0]]


def test_terms_by_accident_year_and_a_part_placed():
    early = {"retention": "150k", "origins": [2023], "share": "50%"}
    _, ceded, retained = settled(layers=[early, {"retention": 0, "limit": 1e5, "origins": [2024]}])
    assert ceded == [[50, 450, -150], [0, 100, 0]]
    assert retained.tolist() == [175, 0]


def test_the_policy_comes_before_the_layer():
    gross, ceded, _ = settled(policy={"limit": "Policy Limit", "deductible": 250e3}, layers=LAYER)
    assert gross == [[50, 450, 0], [0, 150, 0]]
    assert ceded == [[0, 250, 0], [0, 0, 0]]


def test_inflation_comes_before_the_layer():
    _, ceded, _ = settled(extra_inflation=["21%", 0], layers=LAYER)
    assert ceded == [[60, 690, 0], [0, 234, 0]]


def test_quota_share_and_then_an_aggregate_cover():
    """Both origins double each year for certain: 200 is to come on one, 100 + 200 on the other."""
    rows = [[100, 200, 400], [100, 200, 400], [100, 200], [100]]
    fit = br.load_model("mack").fit(triangle(rows))
    last = fit.condensed.position.index[-2:].tolist()

    def ceded(**cover):
        terms = br.Terms(quota_shares={"share": 0.2}, aggregates=cover | {"origins": last})
        return fit.predict(2, terms=terms).amounts("ceded").values[0, 0, 2:, :2]

    # Net of the quota share, 240 is paid, 240 follows in the first year and 160 in the second.
    np.testing.assert_allclose(ceded(retention=420, limit=100), [[40 + 40, 0], [20 + 20, 40 + 40]])
    np.testing.assert_allclose(ceded(retention=300, count_paid=False), [[40, 0], [20, 40 + 100]])


def test_a_layer_on_simulated_claims_has_its_closed_form():
    """An open claim has paid 100, and a sum of gammas is gamma."""
    reserves = fixed(book()).predict(DRAWS, terms=br.Terms(layers="3000xs2000"))
    goes_on, unpaid = PAY / (PAY + CLOSING), SWITCH / CLOSING
    count = np.arange(1, 80)
    chance = (1 - goes_on) * goes_on ** (count - 1) * (1 - unpaid + goes_on * unpaid)
    amounts = np.linspace(1900, 4900, 301)
    beyond = stats.gamma.sf(amounts[:, None], count / CV**2, scale=MEAN * CV**2) @ chance
    assert_mean(reserves.draws()["ceded"], OPEN * np.trapezoid(beyond, amounts))


@pytest.fixture(scope="module")
def fit():
    recovery = {"recovery__chance": [0, 0.25, 0], "recovery__mu": np.log(400), "recovery__sigma": 1}
    return fixed(book(), intensity=INTENSITY, **recovery)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0, 5000), st.floats(1, 5000), st.floats(0.01, 1), st.floats(0, 4e4))
def test_gross_is_ceded_plus_net_in_every_draw(fit, retention, limit, share, priority):
    layers = [{"retention": retention, "limit": limit}]
    terms = br.Terms(
        layers=layers,
        quota_shares={"share": share},
        aggregates={"retention": priority, "count_paid": False},
        discount=0.03,
    )
    draws = fit.predict(200, terms=terms).draws()
    np.testing.assert_allclose(draws["total"], fit.predict(200).totals())
    np.testing.assert_allclose(draws["ceded"] + draws["net"], draws["total"])
    np.testing.assert_allclose(
        draws["ceded_discounted"] + draws["net_discounted"], draws["discounted"]
    )
    after_layer = fit.predict(200, terms=br.Terms(layers=layers)).totals("net")
    expected = np.minimum((1 - share) * after_layer, priority)
    np.testing.assert_allclose(draws["net"], expected, atol=1e-6)


def test_a_blend_keeps_each_draws_cession_with_it():
    members = [{"weight": 1, "model": name} for name in ("mack", "bootstrap")]
    data = triangle([[10, 21, 30, 33], [12, 22, 34], [9, 20], [11]])
    terms = br.Terms(quota_shares={"share": 0.25}, one_year=True)
    reserves = Blend(members=members).fit(data).predict(1500, terms=terms)
    np.testing.assert_allclose(reserves.totals("ceded"), reserves.totals() / 4)
    assert 0.6 < np.corrcoef(-reserves.draws()["cdr"], reserves.totals())[0, 1] < 1


@pytest.mark.parametrize(
    ("text", "limit", "retention"),
    [(LAYER, 750e3, 250e3), ("750,000 XS 250k", 750e3, 250e3), ("unlimited xs 1.5m", None, 1.5e6)],
)
def test_ways_of_writing_a_layer(text, limit, retention):
    (layer,) = br.Terms(layers=text).layers
    assert (layer.limit, layer.retention) == (limit, retention)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"layers": "750000"}, "LIMITxsRETENTION"),
        ({"layers": "750.000xs250.000"}, "reads one way"),
        ({"layers": "1,5m xs 1m"}, "reads one way"),
        ({"layers": "0xs100"}, "greater than 0"),
        ({"layers": [LAYER, "1m xs 900k"]}, "overlap"),
        ({"quota_shares": [{"share": 0.6}, {"share": 0.6, "origins": [2020]}]}, "overlap"),
        ({"quota_shares": {"share": 20}}, "not a share"),
        ({"aggregates": [{"retention": 1}, {"retention": 2, "origins": [2020]}]}, "same origins"),
        ({"layers": {"retention": 1, "origins": [2002]}}, "from 2019 to 2021"),
        ({"layers": {"retention": 1, "origins": []}}, "at least 1 item"),
        ({"policy": {"limit": -5}}, "policy.limit: Give an amount"),
        ({"policy": {"limit": "cover"}}, "not a numeric covariate"),
    ],
)
def test_faulty_terms_are_refused(fit, terms, message):
    with pytest.raises(br.InputError, match=message):
        fit.predict(2, terms=br.Terms(**terms))


def test_a_model_without_claims_says_that_it_cannot_price_a_layer():
    fit = br.load_model("mack").fit(triangle([[10, 21, 30, 33], [12, 22, 34], [9, 20], [11]]))
    with pytest.raises(br.InputError, match=r"mack does not follow .* cannot price a layer"):
        fit.predict(terms=br.Terms(layers=LAYER))
