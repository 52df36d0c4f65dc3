"""What the landmark model takes for ages and prices that its data do not show."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.components.landmark.design import REACH, oldest_month
from bayesreserve.simulation import simulate


def statistics_of(made, estimates=True, **settings):
    transactions = (
        made.transactions if estimates else made.transactions[["claim_id", "date", "paid"]]
    )
    known = br.read_portfolio(made.claims, transactions, valuation=made.valuation)
    model = br.ClaimModel(development=br.Landmark(rows=2000, covariates=(), **settings))
    return model.condense(known).statistics


def test_the_curve_in_age_goes_on_with_a_doubt_that_grows():
    made = simulate(1500, years=4)
    flat, trend = (statistics_of(made, False, extrapolation=own) for own in ("flat", "trend"))
    oldest = oldest_month(trend)
    assert oldest == oldest_month(flat) < 48
    level, curve = (own["columns"]["by_age"].to_numpy() for own in (flat, trend))
    doubt = curve[:, -1]
    edge = np.flatnonzero((curve[: oldest + 1, 0] - level[:, 0]) > 1e-9)[0]
    assert curve[:edge, :-1] == pytest.approx(level[:edge])
    assert not doubt[:edge].any()
    assert (np.diff(doubt[edge - 1 :]) > 0).all()
    assert doubt[-1] < REACH
    # Each column leaves the data with the slope that it had, in the log of the age.
    slopes = np.diff(curve[:, :-1], axis=0) / np.diff(np.log1p(np.arange(len(curve))))[:, None]
    assert slopes[edge] == pytest.approx(slopes[edge - 2], rel=0.06)


def test_against_case_estimates_the_curve_levels_off_and_only_the_doubt_goes_on():
    made = simulate(1500, years=4)
    flat, trend = (statistics_of(made, extrapolation=own) for own in ("flat", "trend"))
    level, curve = (own["columns"]["by_age"].to_numpy() for own in (flat, trend))
    oldest, doubt = oldest_month(trend), curve[:, -1]
    assert curve[:, :-1] == pytest.approx(level[np.minimum(np.arange(len(curve)), oldest)])
    assert not doubt[: oldest + 1].any()
    assert (np.diff(doubt[oldest:]) > 0).all()


def test_payments_share_the_inflation_of_new_claims():
    low, high = (
        statistics_of(simulate(4000, inflation=own), shared_prices=True)["amount"].attrs[
            "inflation"
        ]
        for own in (0.0, 0.1)
    )
    assert high - low == pytest.approx(np.log(1.1), abs=0.015)
