import numpy as np
import pandas as pd
import pytest
from aggregate.books import paid_later, steady_book, triangle

from bayesreserve import InputError
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.position import position

SEASONS = (3, 2, 1, 1, 1, 1, 1, 1, 1, 1, 2, 4)
BOOK = steady_book(SEASONS)
NAN = np.nan


def small(layout="transactions", **extras):
    claims = pd.DataFrame(
        {
            "accident_date": pd.to_datetime(["2020-03-01", "2020-12-31", "2022-01-01"]),
            "report_date": pd.to_datetime(["2020-04-01", "2021-01-01", "2022-02-01"]),
        },
        index=["a", "b", "c"],
    )
    rows = pd.DataFrame(
        [
            ("a", "2020-12-31", 10, False, 50),
            ("a", "2021-12-31", 30, True, 50),
            ("a", "2022-12-31", -5, True, 35),
            ("b", "2021-12-31", 0, False, 20),
            ("c", "2022-12-31", 7, False, 9),
        ],
        columns=["claim_id", "date", "paid", "closed", "incurred"],
    )
    rows["date"] = pd.to_datetime(rows["date"])
    return Portfolio(claims, rows, valuation="2022-12-31", layout=layout, **extras)


def test_cells_by_hand():
    made = small().triangle()
    assert list(made.origins) == ["2020", "2021", "2022"]
    assert list(made.cumulative().columns) == [12, 24, 36]
    np.testing.assert_equal(made.incremental().values, [[10, 30, -5], [0, 0, NAN], [7, NAN, NAN]])
    np.testing.assert_equal(made.cumulative("incurred").values[0], [50, 60, 55])
    np.testing.assert_equal(made.cumulative("reported_count").values[0], [1, 2, 2])


def test_position_by_hand():
    expected = {"paid": [35, 0, 7], "case_reserves": [20, 0, 2], "chain_ladder": [0, 0, 17.5]}
    assert position(small()).to_dict("list") == expected


@pytest.mark.parametrize("valuation", ["2016-12-31", "2016-06-30", "2016-01-31", "2016-09-15"])
def test_chain_ladder_leaves_out_later_accidents(valuation):
    expected = paid_later(BOOK, valuation).sum(axis=1)
    reserve = position(BOOK.as_of(valuation))["chain_ladder"]
    assert list(reserve.index) == [str(year) for year in range(2010, 2017)]
    np.testing.assert_allclose(reserve, expected.reindex(reserve.index, fill_value=0), atol=1e-3)


def test_a_year_may_end_in_any_month():
    known = BOOK.as_of("2016-12-31")
    table = position(known, year_end=3)
    assert list(table.index[[0, -1]]) == ["2009-04/2010-03", "2016-04/2017-03"]
    to_march = known.claims["accident_date"] <= "2010-03-31"
    assert table["paid"].iloc[0] == pytest.approx(known.balances["paid"][to_march].sum())
    assert table["case_reserves"].sum() == pytest.approx(known.balances["case_reserve"].sum())


def test_finer_grains_add_up_to_the_year():
    known = BOOK.as_of("2016-06-30")
    yearly, mixed = known.triangle(), known.triangle(development="quarter")
    assert list(yearly.cumulative().columns[:2]) == [6, 18]
    pd.testing.assert_frame_equal(
        mixed.cumulative()[yearly.cumulative().columns], yearly.cumulative()
    )
    quarterly = position(known.triangle("quarter"))["paid"]
    assert quarterly.index[-1] == "2016Q2"
    np.testing.assert_allclose(
        quarterly.groupby(quarterly.index.str[:4]).sum(), position(known)["paid"]
    )


def test_cutting_the_triangle_equals_cutting_the_claims():
    cut = BOOK.as_of("2016-12-31").triangle(development="quarter").as_of("2014-06-30")
    direct = BOOK.as_of("2014-06-30").triangle(development="quarter")
    assert cut.fingerprint == direct.fingerprint
    assert cut.as_of("2014-05-31").valuation == pd.Timestamp("2014-03-31")
    assert [f.name for f in cut.as_of("2014-05-31").findings] == ["valuation"]


def test_cells_without_a_loss_run_are_missing():
    runs = pd.to_datetime(["2021-12-31", "2022-12-31"])
    portfolio = small("snapshots", loss_runs=runs)
    made = portfolio.triangle()
    np.testing.assert_equal(made.cumulative().values[0], [NAN, 40, 35])
    assert not made.future.values[0, 0]
    assert "2020-12-31" in made.findings[-1].message
    with pytest.raises(InputError, match="Loss runs come at steps of 12 months"):
        portfolio.triangle("quarter")


def test_exposure_is_earned_by_the_day():
    exposure = pd.DataFrame(
        {
            "period_start": pd.to_datetime(["2021-01-01", "2022-12-22"]),
            "period_end": pd.to_datetime(["2021-12-31", "2023-01-10"]),
            "exposure": [5.0, 20.0],
        }
    )
    np.testing.assert_equal(small(exposure=exposure).triangle().premium.values, [NAN, 5, 10])


def test_an_undefined_chain_ladder_is_nan():
    reserve = position(triangle([[0, 5, 6], [0, 10], [3]]))["chain_ladder"]
    np.testing.assert_allclose(reserve, [0, 2, NAN])
    assert position(small().as_of("2020-12-31"))["chain_ladder"].isna().all()


def test_a_missing_increment_hides_later_totals_only():
    made = triangle([[1, NAN, 3], [0, 2], [4]], cumulative=False)
    np.testing.assert_equal(made.incremental().values[0], [1, NAN, 3])
    np.testing.assert_equal(made.cumulative().values[:2], [[1, NAN, NAN], [0, 2, NAN]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grain": "week"}, "Unknown grain"),
        ({"year_end": 13}, "month from 1 to 12"),
        ({"grain": "quarter", "development": "year"}, "as fine as the origins"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        BOOK.triangle(**settings)
