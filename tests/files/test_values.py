import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.dates import read_dates, read_periods
from bayesreserve.files.sources import from_frame
from bayesreserve.reading.log import Log
from bayesreserve.reading.options import Options
from bayesreserve.reading.vocabulary import role_of


def typed(reader, values, **options):
    log = Log(Options(**options))
    table = from_frame("t", pd.DataFrame({"x": values, "filler": 1}))
    column = reader(table, ["x"], log)["x"]
    log.refuse()
    return column.tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("2021-03-14", "2021/3/14", "14/03/2021", "3/14/21", "14.3.2021", "20210314", "14032021"),
        *("3142021", "44269", "44269.75", "14-Mar-21", "14MAR2021:00:00:00", "14. März 2021"),
        *("Sunday, March 14th, 2021", "14 de marzo de 2021", "2021-03-14 23:59:59.999 -0500"),
        *("3/14/2021 1:05 PM", "2021年3月14日", "2021-Mar-14", "20210314.0", "'2021-03-14"),
        *("20210314T101500Z", "1615680000", "1615680000000", "2021. 03. 14."),
    ],
)
def test_spellings_of_a_date(text):
    assert typed(read_dates, [text]) == [pd.Timestamp("2021-03-14")]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "NULL",
        "9999-12-31",
        "31/12/9999",
        "1/1/1900",
        "0000-00-00",
        "0",
        "99991231",
        "-",
        "Open",
    ],
)
def test_stand_ins_for_no_date(text):
    assert typed(read_dates, [text]) == [pd.NaT]


@pytest.mark.parametrize(
    "text", ["0201-03-14", "2201-03-14", "2021-02-30", "soon", "14/14/2021", "123", "1/2/202"]
)
def test_what_is_no_date_is_named(text):
    with pytest.raises(InputError, match=f"t, row 2, column 'x', value '{text}'"):
        typed(read_dates, ["2021-03-14", text])


def test_a_column_has_one_order_of_day_and_month():
    assert typed(read_dates, ["01/02/2021", "13/02/2021"])[0].month == 2
    assert typed(read_dates, ["01/02/2021", "02/13/2021"])[0].month == 1
    assert typed(read_dates, ["01/02/2021"], dayfirst=False)[0].month == 1
    with pytest.raises(InputError, match="--dayfirst or --monthfirst"):
        typed(read_dates, ["01/02/2021", "03/04/2021"])
    with pytest.raises(InputError, match=r"row 3.*day first"):
        typed(read_dates, ["13/02/2021", "14/02/2021", "02/15/2021"])
    with pytest.raises(InputError, match=r"row 1.*month first"):
        typed(read_dates, ["13/02/2021"], dayfirst=False)


@pytest.mark.parametrize(
    ("label", "start", "end"),
    [
        ("2020", "2020-01-01", "2020-12-31"),
        ("Q3 2020", "2020-07-01", "2020-09-30"),
        ("2020-Q3", "2020-07-01", "2020-09-30"),
        ("3Q20", "2020-07-01", "2020-09-30"),
        ("202002", "2020-02-01", "2020-02-29"),
        ("Feb-20", "2020-02-01", "2020-02-29"),
        ("2020M02", "2020-02-01", "2020-02-29"),
    ],
)
def test_labels_of_periods(label, start, end):
    periods = read_periods(from_frame("t", pd.DataFrame({"x": [label]})), "x", Log())
    assert periods.iloc[0].tolist() == [pd.Timestamp(start), pd.Timestamp(end)]


@pytest.mark.parametrize(
    "text",
    [
        *("-1234.5", "(1,234.50)", "1,234.50-", "-$1,234.50", "$-1,234.50", "$ (1,234.50)"),
        *("-1.234,50 €", "\u22121\u202f234,5", "CHF -1'234.50", "1,234.50 CR", "-1.2345E+03"),
        *("-1 234,50 kr", "R$ -1.234,50", "-0001234.50", "-\uff11234.5"),
    ],
)
def test_spellings_of_an_amount(text):
    assert typed(read_amounts, [text]) == [-1234.5]


@pytest.mark.parametrize(
    "text", ["see note", "1,23,4.00", "12k", "5%", "inf", "1e30", "--5", "#REF!", "1.5.2", "€5.00"]
)
def test_what_is_no_amount_is_named(text):
    with pytest.raises(InputError, match="t, row 3, column 'x'"):
        typed(read_amounts, ["$1.50", "$2.50", text])


def test_a_column_has_one_decimal_mark():
    assert typed(read_amounts, ["1.234", "5,60"]) == [1234, 5.6]
    assert typed(read_amounts, ["1.234", "5.60"]) == [1.234, 5.6]
    assert typed(read_amounts, ["1,234", "12,34,567"]) == [1234, 1234567]
    assert typed(read_amounts, ["1.234", "987"], decimal=",") == [1234, 987]
    with pytest.raises(InputError, match="--decimal"):
        typed(read_amounts, ["1.234", "987"])
    with pytest.raises(InputError, match="row 3"):
        typed(read_amounts, ["1.50", "2.50", "3,50"])
    with pytest.raises(InputError, match="row 1"):
        typed(read_amounts, ["1.50"], decimal=",")


def test_typed_cells_keep_their_values():
    assert typed(read_amounts, [1.234, "1.234,50", Decimal("2.5")]) == [1.234, 1234.5, 2.5]
    assert typed(read_amounts, np.array([0.1], dtype="float32")) == [0.1]
    late = pd.to_datetime(["2021-03-14 23:30"]).tz_localize("America/New_York")
    assert typed(read_dates, late) == [pd.Timestamp("2021-03-14")]
    assert typed(read_dates, [dt.date(2021, 3, 14), "14/03/2021", None])[1:] == [
        late[0].floor("D").tz_localize(None),
        pd.NaT,
    ]


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("DateOfLoss", "accident_date"),
        ("Loss Date (dd/mm/yyyy)", "accident_date"),
        ("Schadendatum", "accident_date"),
        ("N° sinistre", "claim_id"),
        ("Schadennummer", "claim_id"),
        ("dt_rptd", "report_date"),
        ("Paid to Date", "paid_to_date"),
        ("Paid Date", "date"),
        ("RPRT_DTE", "report_date"),
        ("O/S Estimate", "case_reserve"),
        ("Net Paid £", "paid"),
        ("Last Trans Date", "last_date"),
        ("Date of Birth", None),
        ("Policy Number", None),
        ("Initial Reserve", None),
        ("Policy Effective Date", None),
        ("Number of Claims", None),
        ("Injury Code", None),
        ("Loss Type", None),
        ("Claim Type", None),
    ],
)
def test_headers(header, role):
    assert (role_of(header) or [None])[0] == role
