"""A single loss run is valued at the date in its title."""

import pandas as pd
import pytest

RUN = """Claim No,Date of Loss,Reported,Date Closed,Status,Paid,Outstanding
A,01/15/2023,02/01/2023,09/30/2023,C,4000,0
B,03/28/2024,04/17/2024,,O,1200,9000
"""


def warnings(portfolio):
    own = (found for found in portfolio.findings if found.name in ("valuation", "title-date"))
    return " ".join(found.message for found in own if found.severity == "warning")


@pytest.mark.parametrize(
    "title",
    [
        "Motor loss run valued as of 12/31/2024",
        "Losses as at 31 December 2024, printed 01/15/2025",
        "Run at 01/15/2025\nValuation date:,2024-12-31",
        "Accident years 2015-2024\nAs Of Date: 12/31/24",
        '"Evaluated December 31, 2024"',
        "Claims as at 31-Dec-24",
        "Valued at Q4 2024",
        "Stichtag 31.12.2024",
    ],
)
def test_the_title_gives_the_valuation_date(read, title):
    portfolio = read(f"{title}\n{RUN}")
    assert portfolio.valuation == pd.Timestamp("2024-12-31") and not warnings(portfolio)
    assert "the date in the title" in str(portfolio.findings)
    assert portfolio.fingerprint == read(f"{title}\n{RUN}", valuation="2024-12-31").fingerprint
    assert portfolio.balances[["paid", "case_reserve"]].sum().tolist() == [5200, 9000]


@pytest.mark.parametrize("title", ["Printed at 01/15/2025", "Valuation of years 2015-2024"])
def test_other_dates_in_a_title_are_not_taken(read, title):
    assert read(f"{title}\n{RUN}").valuation == pd.Timestamp("2024-04-17")


@pytest.mark.parametrize(
    ("date", "options", "valuation", "warning"),
    [
        ("12/31/2024", {"valuation": "2024-12-31"}, "2024-12-31", ""),
        ("12/31/2024", {"valuation": "2024-11-30"}, "2024-11-30", "payments after 2024-11-30"),
        ("12/31/2024", {"valuation": "2025-06-30"}, "2025-06-30", "The data end at 2024-12-31"),
        ("03/31/2024", {}, "2024-04-17", "its rows run to 2024-04-17"),
        ("12/31/2042", {}, "2042-12-31", "its rows stop at 2024-04-17"),
        ("05/01/2024", {}, "2024-05-01", ""),  # 5 January is before the last report
        ("07/06/2024", {}, "2024-06-07", "2024-06-07 or 2024-07-06"),
        ("07/06/2024", {"dayfirst": False}, "2024-07-06", ""),
    ],
)
def test_a_title_that_is_in_doubt_gets_a_warning(read, date, options, valuation, warning):
    portfolio = read(f"Valued as of {date}\n{RUN}", **options)
    assert portfolio.valuation == pd.Timestamp(valuation)
    assert warning in warnings(portfolio) and bool(warning) == bool(warnings(portfolio))
    assert portfolio.balances["paid"].sum() == 5200
