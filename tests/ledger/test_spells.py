import numpy as np
import pandas as pd
import pytest
from small_claims import portfolio, three_claims

from bayesreserve import InputError
from bayesreserve.components.mix import Mix
from bayesreserve.ledger.clock import booking_dates
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.payments import past_payments
from bayesreserve.ledger.prices import uplift_of
from bayesreserve.ledger.reports import count_reports
from bayesreserve.ledger.spells import CLOSED, FIRST, LATER


def test_spells_keep_every_payment_closing_and_reopening():
    spells = Ledger(three_claims()).history.spells
    assert spells[["claim", "state", "event", "paid"]].to_numpy().tolist() == [
        [0, FIRST, 2, 150],  # one day's payments are one event
        [0, LATER, 1, 300],
        [0, CLOSED, 2, 20],
        [0, CLOSED, 0, 0],
        [0, LATER, -1, 0],
        [1, FIRST, 2, 1000],
        [1, LATER, 2, -200],
        [1, LATER, -1, 0],
        [2, FIRST, 0, 0],
        [2, CLOSED, -1, 0],
    ]
    days = (spells["stop"] - spells["start"]) * 365.25
    np.testing.assert_allclose(days[5:8], [30.5, 243, 305.5])


def test_an_open_claims_undated_total_is_not_an_event():
    totals = portfolio(
        {"A": ("2021-01-01", "2021-01-05"), "B": ("2021-02-02", "2021-02-03")},
        [("A", "2021-06-01", 70, True), ("B", "2021-12-31", 40, False)],
        layout="claims",
    )
    claims = Ledger(totals).history.claims
    assert claims[["state", "paid"]].to_numpy().tolist() == [[CLOSED, 70], [FIRST, 40]]


@pytest.fixture
def runs():
    return portfolio(
        {
            "old": ("2012-01-01", "2012-02-01"),
            "new": ("2020-07-01", "2020-07-02"),
            "late": ("2020-08-01", "2020-08-02"),
        },
        [
            ("old", "2020-12-31", 9000, False),
            ("old", "2021-12-31", 10, False),
            ("new", "2020-12-31", 50, True),
            ("late", "2021-12-31", 5, False),
        ],
        layout="snapshots",
        loss_runs=pd.to_datetime(["2020-12-31", "2021-12-31"]),
    )


def test_what_an_old_claim_paid_before_the_first_run_is_not_one_payment(runs):
    findings = []
    history = Ledger(runs, findings).history
    assert sorted(history.spells.query("paid > 0")["paid"]) == [5, 10, 50]
    assert history.claims["paid"].sum() == 9065
    assert [finding.name for finding in findings] == ["before-first-run"]


def test_a_claim_missing_from_a_run_was_unreported_then(runs):
    assert booking_dates(runs).astype(str).tolist() == ["2012-02-01", "2020-07-02", "2021-01-01"]


def test_yearly_payments_cannot_be_valued_in_mid_year():
    claims = {str(n): ("2018-01-05", "2018-02-07") for n in range(8)}
    rows = [(n, f"{year}-12-31", 1, False) for n in claims for year in (2018, 2019)]
    with pytest.raises(InputError, match="Value at 2019-12-31"):
        _ = Ledger(portfolio(claims, rows, valuation="2020-06-30")).history


def test_bands_use_the_first_estimate_and_include_their_upper_cut():
    bands = Ledger(three_claims(), band_cuts=(100, 500)).bands
    assert bands.tolist() == ["up to 500", "over 500", "up to 100"]


def test_the_index_is_read_between_its_points_and_never_after_the_valuation():
    index = pd.Series([100, 121, 999], pd.to_datetime(["2019-01-01", "2021-01-01", "2022-06-30"]))
    worth = uplift_of(index, 0.05, when := np.array([-3.0, -2.0, 0.0]), pd.Timestamp("2021-12-31"))(
        when
    )
    np.testing.assert_allclose(worth, [1.21 * 1.05, 1.1 * 1.05, 1], rtol=1e-3)
    with pytest.raises(InputError, match="must cover the payments"):
        uplift_of(index, 0.05, np.array([-6.0]), pd.Timestamp("2021-12-31"))


def test_estimates_that_only_open_claims_have_are_not_initial_reserves():
    claims = {str(n): (f"2020-01-{n + 1:02}", f"2020-02-{n + 1:02}") for n in range(9)}
    rows = [(str(n), f"2020-06-{n + 1:02}", 10, True, np.nan) for n in range(6)]
    rows += [(str(n), "2021-12-31", 0, False, 100.0 * n) for n in range(6, 9)]
    known, findings = portfolio(claims, rows), []
    assert set(Ledger(known, findings).bands) == {"all"}
    assert "Too few claims" in findings[0].message


def test_a_claim_closed_before_the_first_run_is_not_freshly_closed():
    known = portfolio(
        {"old": ("2010-12-01", "2011-01-01"), "new": ("2020-07-01", "2020-07-02")},
        [("old", "2020-12-31", 9000, True), ("new", "2020-12-31", 50, True)],
        layout="snapshots",
        loss_runs=pd.to_datetime(["2020-12-31", "2021-12-31"]),
    )
    history = Ledger(known).history
    assert history.spells["claim"].tolist() == [1, 1]
    np.testing.assert_allclose(history.claims["since"], [-6, -1], atol=0.01)


@pytest.mark.parametrize(("stamp", "valuation"), [("06-30", "2020-06-30"), ("07-01", "2021-06-30")])
def test_years_that_end_in_june(stamp, valuation):
    """Every claim is reported in its accident year, and settles in the next."""
    years = {f"{year}-{n}": year for year in range(2013, 2020) for n in range(5)}
    known = portfolio(
        {name: (f"{year}-{stamp}",) * 2 for name, year in years.items()},
        [(name, f"{year + 1}-{stamp}", 10, True) for name, year in years.items()],
        valuation=valuation,
    )
    findings = []
    history, reports = Ledger(known, findings).history, count_reports(known, 1, 1, findings)
    first = history.spells.query("state == @FIRST")
    np.testing.assert_allclose(first["stop"] - first["start"], 1.5, atol=0.01)
    assert past_payments(history)["year"].eq(1).all()
    assert reports["count"].sum("lag").values.tolist() == [5] * 7 + [0]
    assert {finding.severity for finding in findings} == {"note"}


def test_past_and_future_delays_of_one_month_are_in_the_same_class():
    starts = pd.date_range("2020-01-01", periods=13, freq="MS").astype(str)
    claims = {str(n): (starts[n], starts[n + 1]) for n in range(12)}
    known = portfolio(claims, [(str(n), "2021-12-01", 1, True) for n in range(12)])
    counted = Mix().count(Ledger(known).history, [pd.Series(np.zeros(12))])
    assert counted["count"].values.ravel().tolist() == [12, 0, 0]
