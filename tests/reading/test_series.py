import pandas as pd
import pytest

from bayesreserve.errors import InputError
from bayesreserve.reading.series import read_index, read_yield_curve


@pytest.mark.parametrize(
    ("label", "date"),
    [("2021", "07-02"), ("2021Q1", "02-15"), ("Apr 2021", "04-16"), ("31/03/2021", "03-31")],
)
def test_a_period_stands_for_its_midpoint(write, label, date):
    index = read_index(write(f"Consumer prices\n\nPeriod;CPI\n2030;120,5\n{label};99,5\n"))
    assert index.tolist() == [99.5, 120.5]
    assert index.index[0] == pd.Timestamp(f"2021-{date}")


def test_an_index_from_a_series():
    assert read_index(pd.Series({2021: 1.05, 2020: 1.0})).tolist() == [1.0, 1.05]


def test_an_index_with_three_decimals_and_a_column_for_the_month(write):
    index = read_index(write("Year\tMonth\tIndex\n2021\t1\t261.582\n2021\t2\t263.014\n"))
    assert index.to_dict() == {
        pd.Timestamp("2021-01-16"): 261.582,
        pd.Timestamp("2021-02-15"): 263.014,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,index\n2020,100\n2021,0\n", "row 3.*above zero"),
        ("year,index\n2020,100\n2020,101\n", "more than once"),
        ("year,inflation\n2020,2.5\n", "rates of change"),
        ("2020,100\n2021,103\n", "no header"),
        ("year,wages,prices,cpi\n2020,1,2,3\n", "Keep just two"),
    ],
)
def test_a_faulty_index(write, text, message):
    with pytest.raises(InputError, match=message):
        read_index(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n10,0.031\n0.5,-0.002\n",
        "Maturity;Spot\n6M;-0,2 %\n10Y;3,1 %\n",
        "Term (months),Rate (%)\n6,-0.2\n120,3.1\n",
        "spot rate bps,tenor\n-20,6 months\n310,10 years\n",
    ],
)
def test_a_yield_curve(write, text):
    assert read_yield_curve(write(text)).to_dict() == pytest.approx({0.5: -0.002, 10: 0.031})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,0.1\n2,2.5\n", "row 3.*per cent or a fraction"),
        ("term,rate %\n1,0.025\n", "says per cent"),
        ("term,rate\n1,2%\n2,0.03\n", "row 3.*no % sign"),
        ("term,forward rate\n1,2%\n", "spot rates"),
        ("term,rate\n2025,2%\n", "not a term"),
    ],
)
def test_a_doubtful_yield_curve(write, text, message):
    with pytest.raises(InputError, match=message):
        read_yield_curve(write(text))
