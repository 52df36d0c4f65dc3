import gzip
import io
import sqlite3
import zipfile
from contextlib import closing

import pandas as pd
import pytest
import xlsxwriter
from reading.books import BALANCES, CLAIMS, ONE_ROW, TRANSACTIONS, balances, said, write_workbook

from bayesreserve.errors import InputError
from bayesreserve.files import limits
from bayesreserve.reading import read_portfolio


def frame(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def grid(text):
    return [line.split(",") for line in text.splitlines()]


def test_dataframes_are_read_and_left_unchanged():
    claims = frame(CLAIMS, index_col="claim_id", parse_dates=[1, 2, 3])
    transactions = frame(TRANSACTIONS).convert_dtypes().astype({"claim_id": "category"})
    before = claims.copy()
    assert balances(read_portfolio(claims, transactions)) == BALANCES
    pd.testing.assert_frame_equal(claims, before)


def test_a_zip_of_files_with_exposure(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("q4/a.csv", TRANSACTIONS)
        archive.writestr("q4/b.csv", CLAIMS)
        archive.writestr("q4/c.csv", "year,exposure\n2020,7\n")
        archive.writestr("q4/covering letter.pdf", "%PDF")
    portfolio = read_portfolio(tmp_path / "all.zip")
    assert balances(portfolio) == BALANCES
    assert portfolio.exposure["exposure"].tolist() == [7]
    assert "covering letter" in said(portfolio, "files-skipped")


def test_a_workbook_with_sheets_for_open_and_closed_claims(tmp_path):
    header, closed, still_open = grid(ONE_ROW)
    sheets = {"Notes": [["Made by"], ["Finance"]], "Open": [header, still_open]}
    path = write_workbook(tmp_path / "book.xlsx", sheets | {"Closed": [header, closed]})
    assert balances(read_portfolio(path)) == BALANCES
    assert list(balances(read_portfolio(f"{path}#open"))) == ["B"]


def test_an_error_in_a_workbook_cell_is_no_blank(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(grid(ONE_ROW)):
            sheet.write_row(number, 0, row)
        sheet.write_formula("E3", "=1/0", None, "#DIV/0!")
    with pytest.raises(InputError, match="row 3, column 'paid', value '#DIV/0!'"):
        read_portfolio(tmp_path / "book.xlsx")


def test_a_database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "claims.db")) as database:
        frame(CLAIMS).to_sql("claims", database, index=False)
        frame(TRANSACTIONS).to_sql("moves", database, index=False)
    url, query = f"sqlite:///{tmp_path}/claims.db", "SELECT * FROM claims WHERE claim_id LIKE '%'"
    assert balances(read_portfolio(url, "select * from moves", query=query)) == BALANCES
    with pytest.raises(InputError, match="no such table"):
        read_portfolio(url, query="SELECT * FROM missing")
    with pytest.raises(InputError, match="readonly"):
        read_portfolio(url, query="WITH x AS (SELECT 1) DELETE FROM claims")
    with pytest.raises(InputError, match="no database file"):
        read_portfolio(f"sqlite:///{tmp_path}/other.db", query=query)
    assert not (tmp_path / "other.db").exists()


def test_a_printed_report(read):
    portfolio = read("""
        Acme Insurance, Claims Department
        Printed on:,2021-01-05

        Claim,Loss Date,Reported,Closed,Paid,Reserve
        ,,,,EUR,EUR
        -----,---------,--------,------,----,-------
        Line of business: motor
        A,2020-01-15,2020-02-01,2020-09-30,1000,0
        Motor total,,,,1000,0
        Page 1 of 2
        Claim,Loss Date,Reported,Closed,Paid,Reserve
        B , 2020-06-20 , 2020-07-01, , "200", 5000
        Grand Total,,,,1200,5000
        (2 rows affected)
    """)
    assert balances(portfolio) == BALANCES
    assert not said(portfolio, "total-row")


def test_a_total_without_a_label_and_a_total_that_differs(read):
    assert balances(read(ONE_ROW + ",,,,1200,5000\n")) == BALANCES
    assert "1,900.00" in said(read(ONE_ROW + "Total,,,,1900,5000\n"), "total-row")


def test_a_claim_called_total_is_kept(read):
    assert "Total 7" in balances(read(ONE_ROW.replace("\nB,", "\nTotal 7,")))


def test_a_total_loss_is_a_claim(read):
    portfolio = read("""
        kind,claim_id,accident_date,report_date,close_date,paid,case_reserve
        Repair,A,43845,43862,44104,1000,0
        Total loss,B,44002,44013,,200,5000
        Total motor,,,,,1200,5000
    """)
    assert balances(portfolio) == BALANCES


def test_a_small_file_that_unpacks_to_a_huge_one(tmp_path):
    (tmp_path / "x.gz").write_bytes(gzip.compress(b"0" * 2**24) * 100)
    with pytest.raises(InputError, match="200 times its size"):
        read_portfolio(tmp_path / "x.gz")


def test_columns_aligned_with_spaces(read):
    assert (
        balances(
            read("""
        Claim No  Loss Date   Report Date  Close Date      Paid   Reserve
        --------  ----------  -----------  ----------  --------  --------
        A         2020-01-15  2020-02-01   2020-09-30  1,000.00      0.00
        B         2020-06-20  2020-07-01                 200.00  5,000.00
    """)
        )
        == BALANCES
    )


def test_rows_are_numbered_as_an_editor_shows_them(read):
    text = 'claim_id,note,accident_date,report_date,paid\nA,"two\nlines",2020-01-15,2020-02-01,1\n'
    with pytest.raises(InputError, match="row 5, column 'paid', value 'x'"):
        read(text + "\nB,,2020-01-15,2020-02-01,x\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (ONE_ROW.splitlines()[0].encode(), "no rows"),
        (b"%PDF-1.4", "not a table"),
        (gzip.compress(ONE_ROW.encode())[:-12], "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"PAR1 and no more", "damaged"),
        (ONE_ROW.replace("1000", "1,000.00").encode(), "row 2: more cells"),
        (ONE_ROW.replace(",0\n", ',"0\n').encode(), "row 2: a quotation mark"),
        (ONE_ROW.encode() + b"C;2020-06-20;2020-07-01;;200;5000\n", "row 4"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, content, message):
    (tmp_path / "x.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_portfolio(tmp_path / "x.csv")


@pytest.mark.parametrize(
    ("limit", "most", "message"), [("BYTES", 1000, "GiB unpacked"), ("ROWS", 50, "50 rows")]
)
def test_limits(tmp_path, monkeypatch, limit, most, message):
    monkeypatch.setattr(limits, limit, most)
    (tmp_path / "x.gz").write_bytes(gzip.compress(ONE_ROW.encode() * 100))
    with pytest.raises(InputError, match=message):
        read_portfolio(tmp_path / "x.gz")
