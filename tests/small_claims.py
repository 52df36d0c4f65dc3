"""Portfolios small enough to work by hand."""

import pandas as pd

from bayesreserve import Portfolio


def portfolio(claims, rows, valuation="2021-12-31", **options):
    """`claims` maps an id to its two dates; a row is (id, date, paid, closed[, incurred])."""
    listed = pd.DataFrame.from_dict(
        claims, orient="index", columns=["accident_date", "report_date"]
    )
    columns = ["claim_id", "date", "paid", "closed", "incurred"][: len(rows[0])]
    table = pd.DataFrame(rows, columns=columns).astype({"date": "datetime64[s]"})
    return Portfolio(listed.astype("datetime64[s]"), table, valuation=valuation, **options)


def three_claims():
    """A settles, pays again and reopens; B is open with a recovery; C is reported late."""
    return portfolio(
        {
            "A": ("2020-01-10", "2020-01-20"),
            "B": ("2020-06-01", "2020-06-01"),
            "C": ("2020-12-30", "2021-02-03"),
        },
        [
            ("A", "2020-01-20", 0, False, 500),
            ("A", "2020-03-01", 100, False, 500),
            ("A", "2020-03-01", 50, False, 500),
            ("A", "2020-09-01", 300, True, 450),
            ("A", "2021-01-15", 20, True, 470),
            ("A", "2021-06-01", 0, False, 900),
            ("B", "2020-07-01", 1000, False, 3000),
            ("B", "2021-03-01", -200, False, 2500),
            ("C", "2021-04-01", 0, True, 0),
        ],
    )
