"""The portfolio has the features that the manual promises, and its books balance."""

import numpy as np
import pandas as pd
import pytest

from bayesreserve.errors import InputError
from bayesreserve.simulation import simulate


@pytest.fixture(scope="module")
def book():
    return simulate(40_000)


@pytest.fixture(scope="module")
def claims(book):
    """The claims, each with its cost, first estimate, delay and duration."""
    table, rows = book.claims.set_index("claim_id"), book.transactions.groupby("claim_id")
    return table.assign(
        cost=rows["paid"].sum(),
        estimate=rows["incurred"].first(),
        delay=(table["report_date"] - table["accident_date"]).dt.days,
        duration=(table["close_date"] - table["report_date"]).dt.days,
    )


@pytest.mark.parametrize(
    ("count", "years", "valuation"),
    [
        (10, 1, "2024-01-01"),
        (10, 50, "1950-12-31"),
        (5_000, 3, "2100-02-28"),
        (900, 2, "2024-02-29"),
    ],
)
def test_every_history_is_whole_and_in_order(count, years, valuation):
    book = simulate(count, years=years, valuation=valuation)
    claims, rows = book.claims.set_index("claim_id"), book.transactions
    by_claim = rows.groupby("claim_id")
    assert len(claims) == count
    assert claims["accident_date"].between(f"{int(valuation[:4]) - years + 1}", valuation).all()
    assert (claims["accident_date"] <= claims["report_date"]).all()
    assert claims["report_date"].is_monotonic_increasing
    assert (by_claim["date"].first() == claims["report_date"]).all()
    assert (by_claim["date"].diff().dropna() >= pd.Timedelta(0)).all()
    assert (by_claim["status"].last() == "closed").all()
    reserve = (rows["incurred"] - by_claim["paid"].cumsum()).round(2)
    assert (reserve[rows["status"] == "closed"] == 0).all()
    assert (reserve[rows["status"] == "open"] > 0).all()
    assert book.exposure["period_end"].iloc[-1] == book.valuation
    assert len(book.outcome()) == years + 1


def test_the_outcome_equals_a_count_row_by_row():
    book = simulate(500, years=3, valuation="2023-06-30")
    claims = {claim.claim_id: claim for claim in book.claims.itertuples()}
    expected = pd.DataFrame(0.0, ["2021", "2022", "2023", "all"], ["rbns", "ibnr", "total"])
    for row in book.transactions.itertuples():
        if row.date > book.valuation:
            claim = claims[row.claim_id]
            part = "ibnr" if claim.report_date > book.valuation else "rbns"
            expected.loc[[str(claim.accident_date.year), "all"], [part, "total"]] += row.paid
    pd.testing.assert_frame_equal(book.outcome(), expected, check_names=False, atol=0.005, rtol=0)


def test_the_seed_decides_the_portfolio():
    first, again, other = (simulate(100, seed=seed).transactions for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_reports_are_mostly_quick_with_a_long_tail(claims):
    assert 0.5 < (claims["delay"] <= 7).mean() < 0.7
    assert 0.01 < (claims["delay"] > 365).mean() < 0.05
    assert (claims["report_date"].dt.day_of_week < 5).all()


def test_accidents_follow_the_exposure_and_the_season(book, claims):
    exposure = book.exposure.groupby(book.exposure["period_start"].dt.year)["exposure"].sum()
    frequency = claims["accident_date"].dt.year.value_counts() / exposure
    assert exposure.iloc[-1] > 1.2 * exposure.iloc[0]
    assert frequency.between(0.07, 0.09).all()
    month = claims["accident_date"].dt.month
    assert (month == 1).sum() > 1.15 * (month == 7).sum()


def test_size_drives_duration_and_is_only_partly_foreseen(claims):
    alike = claims.query("claim_type == 'injury' and lawyer == 'no' and cost > 0")
    ranks = alike[["cost", "duration", "estimate"]].corr("spearman")["cost"]
    assert ranks["duration"] > 0.3
    assert 0.5 < ranks["estimate"] < 0.85


def test_every_covariate_matters(claims):
    paid = claims[claims["cost"] > 0]
    median = paid.groupby(["claim_type", "lawyer"])["cost"].median()
    assert median["injury", "yes"] > 1.5 * median["injury", "no"] > 4 * median["damage", "no"]
    damage = paid[paid["claim_type"] == "damage"]
    by_region = damage.groupby("region")["cost"].median()
    assert by_region["city"] > 1.1 * by_region["country"]
    by_youth = damage.groupby(damage["driver_age"] < 25)["cost"].median()
    assert by_youth[True] > 1.1 * by_youth[False]


def test_the_awkward_cases_occur(book, claims):
    rows = book.transactions
    was_closed = rows.groupby("claim_id")["status"].shift() == "closed"
    shares = {
        "nil": (claims["cost"] == 0).mean(),
        "recovery": (rows["paid"] < 0).sum() / len(claims),
        "reopened": (was_closed & (rows["status"] == "open")).sum() / len(claims),
        "paid when closed": (was_closed & (rows["paid"] > 0)).sum() / len(claims),
    }
    assert shares == pytest.approx(
        {"nil": 0.13, "recovery": 0.055, "reopened": 0.024, "paid when closed": 0.03}, rel=0.2
    )


def test_inflation_acts_on_the_date_of_payment():
    flat, rising = (simulate(500, inflation=rate).transactions for rate in (0, 0.1))
    plain = (flat["paid"] > 100).to_numpy()
    months = (12 * (flat["date"].dt.year - 2015) + flat["date"].dt.month)[plain]
    np.testing.assert_allclose((rising["paid"] / flat["paid"])[plain], 1.1 ** (months / 12), 1e-3)


@pytest.mark.parametrize(
    "wrong",
    [
        {"claims": 0},
        {"claims": 10**12},
        {"claims": 100.5},
        {"years": 0},
        {"years": 3000},
        {"seed": -1},
        {"inflation": 3},
        {"inflation": float("nan")},
        {"valuation": "31/12/2024"},
        {"valuation": "2199-12-31"},
    ],
)
def test_silly_settings_are_refused_with_their_value(wrong):
    (value,) = wrong.values()
    with pytest.raises(InputError, match=str(value)):
        simulate(**wrong)
