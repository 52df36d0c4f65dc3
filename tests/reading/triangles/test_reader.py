import io

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from aggregate.books import names, paid_later, run, steady_book

import bayesreserve as br
from bayesreserve.data.position import position

NAN = np.nan
CELLS = [[100, 150, 160], [110, 170, NAN], [120, NAN, NAN]]
BOOK = steady_book()


def long(header, origins, ages):
    rows = [
        f"{origins[i]},{ages[j] if ages else origins[i + j]},{CELLS[i][j]}"
        for i in range(3)
        for j in range(3 - i)
    ]
    return "|".join([header, *rows[::-1]])


@pytest.mark.parametrize(
    "text",
    [
        long("origin,development,paid", [2021, 2022, 2023], [1, 2, 3]),
        long("AY,Dev Lag,claims", [2021, 2022, 2023], [0, 1, 2]),
        long("AccidentYear,Age (months),CumPaidLoss", [2021, 2022, 2023], [12, 24, 36]),
        long("Accident Year,Calendar Year,Paid Loss", [2021, 2022, 2023], None),
        long("origin,valuation date,paid", ["2021-12-31", "2022-12-31", "2023-12-31"], None),
        long("origin,development,paid", ["2021-01-01", "2022-01-01", "2023-01-01"], None),
        "origin,1,2,3|2021,100,150,160|2022,110,170,|2023,120,,",
        ",12,24,36|2021,100,150,160|2022,110,170|2023,120",
        "Paid triangle||AY;Dev 0;Dev 1;Dev 2|2021;100,0;150;160|2022;110;170;|2023;120;;|Total;330;320;160",  # noqa: E501
        "Year,12m,24m,36m,Latest|2023,120,,,120|2022,110,170,NA,170|2021,$100,150,160,160",
        "origin,2021,2022,2023|2021,100,150,160|2022,,110,170|2023,0,0,120",
        "origin,1,2,3|2021,100,150,160|2022,110,170,0|2023,120,0,0",
    ],
)
def test_every_layout_gives_one_triangle(read, text):
    triangle = read(text)
    np.testing.assert_equal(triangle.cumulative().values, CELLS)
    assert list(triangle.origins) == ["2021", "2022", "2023"]
    assert list(triangle.cumulative().columns) == [12, 24, 36]
    assert triangle.valuation == pd.Timestamp("2023-12-31")


@pytest.mark.parametrize("valuation", ["2015-12-31", "2015-06-30"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"year_end": 3},
        {"grain": "quarter"},
        {"grain": "month"},
        {"development": "quarter"},
        {"grain": "quarter", "development": "month"},
    ],
)
def test_a_written_triangle_comes_back(read, settings, valuation):
    made = BOOK.as_of(valuation).triangle(**settings)
    back = read(made.cumulative().to_csv())
    pd.testing.assert_frame_equal(back.cumulative(), made.cumulative())
    assert (back.valuation, back.grid) == (made.valuation, made.grid)
    if made.grid.ages[0] == made.grid.development_months:
        numbered = made.incremental().set_axis(range(made.grid.developments), axis="columns")
        assert br.read_triangle(numbered, cumulative=False).grid == made.grid


@pytest.mark.parametrize("valuation", ["2015-12-31", "2015-06-30"])
@pytest.mark.parametrize("settings", [{}, {"year_end": 6}, {"development": "quarter"}])
def test_to_chainladder_and_back(settings, valuation):
    made = BOOK.as_of(valuation).triangle(**settings)
    theirs = made.to_chainladder()
    assert theirs["paid"].latest_diagonal.sum() == pytest.approx(position(made)["paid"].sum())
    back = br.read_triangle(theirs, cumulative=True)
    assert back.valuation == made.valuation
    for value in made.values:
        pd.testing.assert_frame_equal(
            back.cumulative(value), made.cumulative(value).replace(0, NAN)
        )


def test_chainladder_samples():
    quarterly = br.read_triangle(cl.load_sample("quarterly"), cumulative=True)
    assert (quarterly.grid.development_months, quarterly.grid.age) == (3, 3)
    with pytest.raises(br.InputError, match="775 segments"):
        br.read_triangle(cl.load_sample("clrd"), cumulative=True)


def test_nil_missing_and_future_stay_apart(read):
    triangle = read("origin,1,2,3|2021,0,,160|2022,110,0,|2023,120,,", cumulative=False)
    np.testing.assert_equal(triangle.incremental().values[:2], [[0, NAN, 160], [110, 0, NAN]])
    assert triangle.future.values[:2].tolist() == [[False] * 3, [False, False, True]]
    assert "2021 at 24" in triangle.findings[0].message


def test_an_absent_origin_is_nil_and_said_to_be(read):
    triangle = read("origin,1,2,3|2021,100,150,160|2023,120,,")
    np.testing.assert_equal(triangle.cumulative().values[1], [0, 0, NAN])
    assert names(triangle) == ["origin-absent"]


def test_trapezoids(read):
    tall = read("origin,1,2|1,5,7|2,6,8|3,4,6|4,5,")
    assert tall.valuation is None
    assert position(tall)["chain_ladder"].tolist() == pytest.approx([0, 0, 0, 2])
    flat = read("origin,1,2,3,4|2020,5,7,8,10|2021,6,8,12,")
    assert (flat.valuation.year, names(flat)) == (2023, ["run-off"])


def test_a_square_is_cut_at_the_valuation_date(read):
    text = "origin,1,2,3|2021,100,150,160|2022,110,170,999|2023,120,999,999"
    np.testing.assert_equal(read(text, valuation="2023-12-31").cumulative().values, CELLS)


def test_split_years_are_not_read_as_months(read):
    text = "origin,1,2,3|2009/10,100,150,160|2010/11,110,170,|2011/12,120,,"
    triangle = read(text, valuation="2012-06-30")
    assert list(triangle.origins) == ["2009/10", "2010/11", "2011/12"]
    assert (triangle.grid.origin_months, triangle.grid.earned) == (12, 1)


def test_values_by_column_and_by_sheet(read, tmp_path):
    text = "origin,dev,paid,outstanding,claim count,premium|1,1,5,4,2,9|1,2,7,1,3,9|2,1,6,5,4,11"
    triangle = read(text)
    np.testing.assert_equal(triangle.cumulative("incurred").values, [[9, 8], [11, NAN]])
    assert triangle.cumulative("reported_count").iat[0, 1] == 3
    assert triangle.premium.tolist() == [9, 11]
    assert "not-paid" in names(read(text, value="claim count"))
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for value in triangle.values:
            triangle.cumulative(value).to_excel(book, sheet_name=value.title())
    sheets = br.read_triangle(tmp_path / "t.xlsx", cumulative=True)
    for value in triangle.values:
        pd.testing.assert_frame_equal(sheets.cumulative(value), triangle.cumulative(value))


def test_a_frame_may_have_its_origins_as_index():
    frame = pd.DataFrame(CELLS, [2021, 2022, 2023], [1, 2, 3])
    np.testing.assert_equal(br.read_triangle(frame, cumulative=True).cumulative().values, CELLS)


def by_year(reserves):
    return reserves.draws().filter(like="year_").mean().to_numpy()


@pytest.mark.parametrize("valuation", ["2016-03-31", "2016-06-30", "2016-09-30"])
@pytest.mark.parametrize("development", ["year", "quarter"])
def test_a_file_at_like_ages_leaves_out_later_accidents(valuation, development):
    """With even accidents the total is exact; the timing is interpolated."""
    cells = BOOK.as_of(valuation).triangle(development=development).cumulative()
    reserves = run("mack", br.read_triangle(cells, cumulative=True))
    truth = paid_later(BOOK, valuation)
    assert reserves.draws()["total"].mean() == pytest.approx(truth.sum(axis=None), rel=1e-3)
    assert by_year(reserves)[0] == pytest.approx(truth[1].sum(), rel=0.05)


@pytest.mark.parametrize("valuation", ["2016-03-31", "2016-06-30", "2016-09-30"])
@pytest.mark.parametrize("dated", [True, False])
def test_a_part_last_diagonal_is_interpolated(read, valuation, dated):
    known = BOOK.as_of(valuation)
    rows = known.transactions.join(known.claims, on="claim_id")
    origin, year = rows["accident_date"].dt.year, rows["date"].dt.year
    cells = pd.crosstab(origin, year, rows["paid"], aggfunc="sum").fillna(0).stack()
    cells = cells.rename_axis(["origin", "development"]).reset_index(name="paid")
    cells = cells[cells["development"] >= cells["origin"]]
    if dated:
        ends = cells["development"].astype(str) + "-12-31"
        cells["development"] = ends.replace("2016-12-31", valuation)
    else:
        cells["development"] -= cells["origin"]
    triangle = read(cells.to_csv(index=False), False, valuation=None if dated else valuation)
    assert triangle.valuation == pd.Timestamp(valuation)
    assert "interpolated" in names(triangle)
    table, truth = position(triangle), paid_later(BOOK, valuation).sum(axis=1)
    assert table["paid"].sum() == pytest.approx(known.balances["paid"].sum())
    assert table["chain_ladder"].sum() == pytest.approx(truth.sum(), rel=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("claim,paid|a,1", "not a triangle"),
        ("12,24|5,7|6,", "not a triangle"),
        ("origin,1,2|2021,5,oops|2022,6,", "row 2, column '2', value 'oops'"),
        ("origin,1,2|2021,5,7|2O22,6,|2023,1,", "row 3, column 'origin', value '2O22'"),
        ("origin,1,2|2020,5,7|2021,6,8|2092,6,", "'2092' is far from the other origins"),
        ("origin,dev,paid,line|1,1,5,a|1,1,6,b|2,1,3,a", r"one segment \(by line"),
        ("origin,dev,a,b|1,1,5,6", "Give --value with one of a, b"),
        ("origin,dev,paid|2021,2020,5|2021,2021,6", "dated before its origin"),
        ("origin,5,10|2021,5,7|2022,6,", "neither periods"),
        ("origin,1,1|2021,5,7|2022,6,", "not a triangle|twice"),
        ("origin,12,24|2021Q1,5,7|2021Q2,6,8", "uneven, or longer"),
        ("origin,#REF!,2,3|2021,4,5,7|2022,5,6,|2023,5,,", "'#REF!' has figures"),
        ("origin,12,24,36+|2021,4,5,7|2022,5,6,|2023,5,,", "'36\\+' has figures"),
        ("origin,dev|2021,1", "no amounts"),
        ("origin,1,2|2021,0,0|2022,0,", "no amount other than nil"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(br.InputError, match=message):
        read(text)


def test_the_wrong_form_is_noticed():
    made = BOOK.as_of("2015-12-31").triangle()
    totals = pd.read_csv(io.StringIO(made.cumulative().to_csv()))
    assert names(br.read_triangle(totals, cumulative=True)) == []
    assert names(br.read_triangle(totals, cumulative=False)) == ["cumulative"]
