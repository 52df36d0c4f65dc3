import numpy as np
import pandas as pd
import pytest
from small_claims import portfolio, three_claims

from bayesreserve import InputError, Portfolio
from bayesreserve.arrays import stable_order
from bayesreserve.data.periods import as_date, months_after, precision


def test_balances():
    balances = three_claims().balances
    assert balances["open"].tolist() == [True, True, False]
    assert balances["paid"].tolist() == [470, 800, 0]
    assert balances["case_reserve"].tolist() == [430, 1700, 0]


def test_as_of_drops_later_reports_and_payments_and_reopens_later_closings():
    early = three_claims().as_of("2020-08-31").balances
    assert early.to_dict("index") == {
        "A": {"open": True, "paid": 150, "case_reserve": 350},
        "B": {"open": True, "paid": 1000, "case_reserve": 2000},
    }
    assert not three_claims().as_of("2020-09-01").balances.loc["A", "open"]


def test_as_of_twice_is_as_of_once():
    whole = three_claims()
    twice, once = whole.as_of("2021-03-31").as_of("2020-12-31"), whole.as_of("2020-12-31")
    assert twice.fingerprint == once.fingerprint != whole.fingerprint


def test_the_order_of_the_claims_does_not_matter():
    whole = three_claims()
    rows = whole.transactions.sort_values("date", kind="stable")
    again = Portfolio(whole.claims[::-1], rows, valuation=whole.valuation)
    assert again.fingerprint == whole.fingerprint


def test_rows_may_give_their_claims_by_position():
    whole = three_claims()
    rows = whole.transactions
    rows["claim"] = 2 - rows.pop("claim_id").cat.codes
    again = Portfolio(whole.claims[::-1], rows, valuation=whole.valuation)
    pd.testing.assert_frame_equal(again.transactions, whole.transactions)


@pytest.mark.parametrize("largest", [1, 50, 2**62])
def test_rows_are_ordered_as_by_a_stable_argsort(largest):
    key = np.random.default_rng(0).integers(largest, size=1000)
    assert stable_order(key).tolist() == np.argsort(key, kind="stable").tolist()


def test_a_caller_cannot_change_a_portfolio():
    whole = three_claims()
    rows = whole.transactions
    rows.loc[:, "paid"] = 0.0
    assert whole.transactions["paid"].sum() == 1270
    with pytest.raises(AttributeError):
        whole.valuation = "2000-01-01"


def test_valuing_long_after_the_data_end_is_a_warning():
    assert not three_claims().as_of("2022-01-15").findings
    (finding,) = three_claims().as_of("2022-12-31").findings
    assert (finding.name, finding.severity) == ("valuation", "warning")


def test_valuing_before_any_report_is_refused():
    with pytest.raises(InputError, match="first was reported on 2020-01-20"):
        three_claims().as_of("2019-12-31")


@pytest.fixture
def corrected():
    """A's accident date is corrected at the second run, when C first appears."""
    revisions = pd.DataFrame(
        {
            "claim_id": ["A", "A"],
            "date": pd.to_datetime(["2020-12-31", "2021-12-31"]),
            "accident_date": pd.to_datetime(["2020-08-01", "2020-01-01"]),
            "report_date": pd.to_datetime(["2020-09-01", "2020-09-01"]),
        }
    )
    return portfolio(
        {
            "A": ("2020-01-01", "2020-09-01"),
            "C": ("2020-02-01", "2020-11-01"),
            "B": ("2020-03-01", "2020-03-02"),
        },
        [("A", "2020-12-31", 1, False), ("B", "2020-12-31", 2, True), ("C", "2021-12-31", 4, True)],
        layout="snapshots",
        loss_runs=pd.to_datetime(["2020-12-31", "2021-12-31"]),
        revisions=revisions,
    )


def test_loss_runs_are_taken_as_they_stood(corrected):
    early = corrected.as_of("2020-12-31")
    assert early.balances["paid"].to_dict() == {"A": 1, "B": 2}
    assert early.claims.loc["A", "accident_date"] == pd.Timestamp("2020-08-01")


def test_between_loss_runs_the_valuation_goes_back_to_the_last(corrected):
    early = corrected.as_of("2021-06-30")
    assert early.valuation == pd.Timestamp("2020-12-31")
    assert "no loss run at 2021-06-30" in early.findings[0].message


@pytest.mark.parametrize("text", ["01/02/2024", "2024-02-30", "0201-12-31", "", 20241231, None])
def test_a_date_that_is_not_plain_is_refused(text):
    with pytest.raises(InputError, match="year-month-day"):
        as_date(text)


def test_months_after_keeps_a_month_end():
    later = months_after(pd.Timestamp("2023-02-28"), [1, 12])
    assert later.astype(str).tolist() == ["2023-03-31", "2024-02-29"]
    later = months_after(pd.Timestamp("2023-01-30"), [1, 2])
    assert later.astype(str).tolist() == ["2023-02-28", "2023-03-30"]


@pytest.mark.parametrize(
    ("frequency", "months"), [("D", 0), ("W", 0), ("MS", 1), ("ME", 1), ("QE", 3), ("YE", 12)]
)
def test_precision(frequency, months):
    assert precision(pd.date_range("2010-01-01", periods=8, freq=frequency).repeat(5)) == months


def test_a_stray_date_does_not_hide_the_stamps():
    stamps = pd.date_range("2010-01-01", periods=8, freq="YE").repeat(50)
    assert precision(stamps.append(pd.to_datetime(["2012-12-30"]))) == 12


def test_a_few_scattered_days_are_not_stamps():
    assert precision(np.array(["2019-03-04", "2020-07-09", "2022-01-01"], "datetime64[D]")) == 0
