import pandas as pd
import pytest
from reading.books import BALANCES, CLAIMS, ONE_ROW, TRANSACTIONS, balances, said

from bayesreserve.errors import InputError
from bayesreserve.reading import read_portfolio

RUN = "claim_id,accident_date,report_date,status,paid,incurred\n"


def history(portfolio, claim):
    rows = portfolio.transactions.query("claim_id == @claim")
    return [(f"{row.date:%m-%d}", row.paid, row.closed) for row in rows.itertuples()]


def test_a_closing_is_a_row_and_later_payments_stay_closed(read):
    portfolio = read(CLAIMS, "claim_id,date,paid,incurred\nA,2020-03-01,9,20\nA,2020-11-01,-2,\n")
    assert history(portfolio, "A") == [("03-01", 9, False), ("09-30", 0, True), ("11-01", -2, True)]
    assert portfolio.transactions["incurred"].tolist() == [20, 20, 20]
    assert balances(portfolio)["B"] == (True, 0, None)


def test_a_status_on_each_row_may_reopen(read):
    moves = (
        "claim_id,date,paid,status\nA,2020-10-05,1,Reopened\nA,2020-11-05,2,\nA,2020-12-05,3,C\n"
    )
    assert [row[2] for row in history(read(CLAIMS, moves), "A")] == [True, False, False, True]


def test_todays_status_on_every_row_does_not_close_a_claim_early(read):
    portfolio = read("""
        claim_id,accident_date,report_date,status,date,paid
        A,2020-01-15,2020-02-01,Closed,2020-03-01,5
        A,2020-01-15,2020-02-01,Closed,2020-09-30,7
        B,2020-06-20,2020-07-01,Open,,
    """)
    assert history(portfolio, "A") == [("03-01", 5, False), ("09-30", 7, True)]
    assert balances(portfolio)["B"] == (True, 0, None)


def test_a_claims_columns_on_its_first_row_only(read):
    portfolio = read("""
        claim_id,accident_date,report_date,close_date,line,date,paid
        A,2020-01-15,2020-02-01,2020-09-30,motor,2020-03-01,5
        A,,,,,2020-09-30,7
    """)
    assert history(portfolio, "A") == [("03-01", 5, False), ("09-30", 7, True)]
    assert portfolio.claims["line"].tolist() == ["motor"]


def test_a_claim_that_is_open_again(read):
    claims = "claim_id,accident_date,report_date,close_date,status\n"
    claims += "A,2020-01-15,2020-02-01,2020-05-01,R\n"
    portfolio = read(claims, "claim_id,date,paid\nA,2020-03-01,5\nA,2020-08-01,7\n")
    assert history(portfolio, "A") == [("03-01", 5, False), ("05-01", 0, True), ("08-01", 7, False)]


def test_residues_of_running_totals_are_nil(read):
    moves = "claim_id,date,paid_to_date\nB,2020-08-01,0.1\n"
    moves += "B,2020-09-01,0.30000000000000004\nB,2020-10-01,0.3\n"
    assert [row[1] for row in history(read(CLAIMS, moves), "B")] == [0.1, 0.2, 0]


def test_rows_of_one_day_follow_their_number(read):
    moves = "claim_id,Txn No,date,paid,reserve\nB,10,2020-08-01,2,30\nB,9,2020-08-01,1,99\n"
    assert balances(read(CLAIMS, moves))["B"] == (True, 3, 30)


@pytest.mark.parametrize(
    "entries", [(900, -900, 5200, -200), (900, 100, 5000, 200), (900, 0, 7, 5000)]
)
def test_three_ways_to_book_reserves(read, entries):
    ledger = """claim_id,date,type,amount
A,2020-02-01,Case Reserve,{}
A,2020-09-30,Indemnity Payment,1100
A,2020-09-30,Salvage,100
A,2020-09-30,Case Reserve,{}
B,2020-07-01,Case Reserve,{}
B,2020-12-31,Expense,200
B,2020-12-31,Case Reserve,{}
"""
    assert balances(read(CLAIMS, ledger.format(*entries))) == BALANCES


def test_a_ledger_without_signs_or_a_familiar_header_for_its_types(read):
    ledger = """
        claim_id,date,What,amount
        B,2020-07-01,Reserve increase,6000
        B,2020-08-01,Payment,250
        B,2020-09-01,Payment reversal,50
        B,2020-09-01,Reserve decrease,1000
    """
    assert balances(read(CLAIMS, ledger))["B"] == BALANCES["B"]


def test_reserves_in_a_column_headed_as_payments(read):
    ledger = "claim_id,date,type,Payment\nB,2020-07-01,Reserve,5000\nB,2020-08-01,Payment,200\n"
    assert balances(read(CLAIMS, ledger))["B"] == BALANCES["B"]


@pytest.mark.parametrize("stand_in", ["1970-01-01", "2050-12-31", "31/12/99"])
def test_a_systems_own_date_for_still_open(read, stand_in):
    assert balances(read(ONE_ROW.replace(",,200", f",{stand_in},200"))) == BALANCES


def test_unknown_codes_are_asked_for(read):
    ledger = "claim_id,date,Trans Code,amount\nB,2020-08-01,11,200\n"
    ledger += "B,2020-08-01,Reinsurance recovery,50\n"
    with pytest.raises(InputError, match='--code "11='):
        read(CLAIMS, ledger)
    codes = {"11": "payment", "reinsurance recovery": "ignore"}
    assert balances(read(CLAIMS, ledger, codes=codes))["B"] == (True, 200, None)


def test_payments_and_reserves_in_files_of_their_own(write):
    write(CLAIMS, "x/claims.csv")
    write("claim_id,date,amount\nA,2020-09-30,1030\nB,2020-12-31,200\n", "x/payments.csv")
    write("claim_id,date,amount\nA,2020-09-30,30\n", "x/recoveries.csv")
    reserves = "claim_id,date,amount\nA,2020-02-01,900\nA,2020-09-30,-900\nB,2020-07-01,5000\n"
    assert balances(read_portfolio(write(reserves, "x/reserves.csv").parent)) == BALANCES


def test_recoveries_in_a_column(read):
    portfolio = read("""
        claim_id,accident_date,report_date,status,Total Paid,Recoveries,Total Incurred
        A,2020-01-15,2020-02-01,C,1100,100,1100
        B,2020-06-20,2020-07-01,O,250,50,5250
    """)
    assert balances(portfolio) == BALANCES


def test_todays_reserves_in_the_list_of_claims(read):
    portfolio = read(ONE_ROW, "claim_id,date,paid\nA,2020-09-30,1000\nB,2020-12-31,200\n")
    assert balances(portfolio) == BALANCES
    assert not portfolio.as_of("2020-12-30").has_case_estimates


def test_one_row_a_claim(read):
    portfolio = read(ONE_ROW, valuation="2020-10-15")
    assert portfolio.layout == "claims"
    assert history(portfolio, "A") == [("09-30", 1000, True)]
    assert history(portfolio, "B") == [("10-15", 200, False)]
    earlier = read(ONE_ROW, valuation="2020-08-31")
    assert balances(earlier) == {"A": (True, 0, None), "B": (True, 0, None)}
    assert "unknown" in said(earlier, "totals-later")


def test_no_claim_number(read):
    portfolio = read("""
        Loss Date,Reported,Last Activity Date,Paid,Outstanding,Status
        15/1/2020,1/2/2020,30/9/2020,1000,0,Closed
        20/6/2020,1/7/2020,3/8/2020,200,5000,Open
        20/6/2020,1/7/2020,,0,0,Closed
        20/6/2020,1/7/2020,,0,0,Closed
    """)
    assert [history(portfolio, claim) for claim in "1234"] == [
        [("09-30", 1000, True)],
        [("08-03", 200, False)],
        *[[("07-01", 0, True)]] * 2,
    ]


def test_no_claim_number_beside_a_payment_date(read):
    text = "Loss Date,Reported,Payment Date,Paid,Status\n2020-01-15,2020-02-01,2020-09-30,9,C\n"
    assert balances(read(text)) == {"1": (False, 9, None)}
    with pytest.raises(InputError, match=r"claim_id=A\+B"):
        read(text + "2020-01-15,2020-02-01,2020-10-30,9,C\n")


CLAIMANTS = """\
Claim No,Claimant No,Loss Date,Reported,Closed
A,1,2020-01-15,2020-02-01,2020-05-01
A,2,2020-01-15,2020-03-01,2020-09-30
B,1,2020-06-20,2020-07-01,2020-08-01
B,2,2020-06-20,2020-07-01,
"""
THEIR_TOTALS = """\
Claim No,Claimant No,Date,Total Paid,Incurred
A,1,2020-04-01,600,600
A,2,2020-06-01,100,700
A,2,2020-09-30,400,400
B,2,2020-07-01,50,5050
B,1,2020-08-01,150,150
"""


@pytest.mark.parametrize(
    ("claims", "moves"),
    [(CLAIMANTS, THEIR_TOTALS), (CLAIMANTS, TRANSACTIONS), (CLAIMS, THEIR_TOTALS)],
)
def test_claimants_add_up_to_their_claim(read, claims, moves):
    portfolio = read(claims, moves)
    assert balances(portfolio) == BALANCES
    assert portfolio.as_of("2020-05-15").balances.loc["A", "open"]


def test_claimants_in_loss_runs(read):
    portfolio = read("""
        As Of,Claim No,Claimant,Loss Date,Reported,Status,Paid,Reserve
        2020-06-30,A,Ann,2020-01-15,2020-02-01,C,600,0
        2020-12-31,A,Ann,2020-01-15,2020-02-01,C,600,0
        2020-12-31,A,Abe,2020-01-15,2020-03-01,O,400,50
    """)
    assert balances(portfolio) == {"A": (True, 1000, 50)}
    assert balances(portfolio.as_of("2020-06-30")) == {"A": (False, 600, 0)}


def test_loss_runs_with_a_correction_and_a_claim_that_vanishes(read):
    portfolio = read("""
        valuation_date,claim_id,accident_date,report_date,status,paid,incurred,kind
        2020-06-30,A,2020-01-15,2020-02-01,open,10,50,medical
        2020-06-30,B,2020-01-20,2020-02-01,open,20,70,medical
        2020-09-30,A,2019-12-15,2020-02-01,open,10,50,lost time
        2020-12-31,A,2019-12-15,2020-02-01,open,15,50,lost time
    """)
    assert balances(portfolio) == {"A": (True, 15, 35), "B": (False, 20, 0)}
    assert history(portfolio, "A") == [("06-30", 10, False), ("12-31", 5, False)]
    assert "B" in said(portfolio, "vanished")
    now, then = portfolio.claims.loc["A"], portfolio.as_of("2020-08-31").claims.loc["A"]
    assert (now["accident_date"].year, now["kind"]) == (2019, "lost time")
    assert (then["accident_date"].year, then["kind"]) == (2020, "medical")


def test_a_correction_cannot_date_a_report_after_the_first_run(read):
    portfolio = read("""
        valuation_date,claim_id,accident_date,report_date,status,paid
        2020-06-30,A,2020-01-15,2020-02-01,open,10
        2020-12-31,A,2020-01-15,2020-08-01,open,15
    """)
    assert portfolio.claims.loc["A", "report_date"] == pd.Timestamp("2020-06-30")
    assert "1 claim: A" in said(portfolio, "reported-late")


@pytest.mark.parametrize(
    ("names", "titles"),
    [
        (["run_2020Q2", "run_2020Q4"], ["", ""]),
        (["Loss run Jun 2020", "Loss run Dec 2020"], ["", ""]),
        (["v2_20200630", "v2_20201231"], ["", ""]),
        (["b", "a"], ["Valued as of 06/30/2020\n", "Losses as at 31 December 2020\n"]),
    ],
)
def test_loss_runs_dated_by_name_or_title(write, names, titles):
    for name, title, paid in zip(names, titles, (10, 25), strict=True):
        path = write(f"{title}{RUN}A,2020-01-15,2020-02-01,O,{paid},50\n", f"runs/{name}.csv")
    assert history(read_portfolio(path.parent), "A") == [("06-30", 10, False), ("12-31", 15, False)]


@pytest.mark.parametrize(
    ("dates", "valuation"),
    [
        (["2020-11-17"], "2020-11-17"),
        (["2020-11-27"], "2020-11-30"),
        ([f"2020-{month:02}-01" for month in range(3, 12)], "2020-11-30"),
        ([f"{year}-07-01" for year in range(2021, 2028)], "2027-12-31"),
    ],
)
def test_the_valuation_date_is_where_the_data_end(read, dates, valuation):
    claims = "claim_id,accident_date,report_date,close_date\nA,2020-01-15,2020-02-01,\n"
    portfolio = read(claims, "claim_id,date,paid\n" + "".join(f"A,{date},1\n" for date in dates))
    assert portfolio.valuation == pd.Timestamp(valuation)
    assert valuation in said(portfolio, "valuation")


@pytest.mark.parametrize(
    "exposure",
    [
        "period_start,period_end,exposure\n2020-07-01,2020-12-31,2\n2020-01-01,2020-06-30,1\n",
        "From;To;Earned Premium\n01.01.2020;01.07.2020;1,00\n01.07.2020;01.01.2021;2,00\n",
        "Half,Payroll\n2020H1,$1\n2020H2,$2\nTotal,$3\n",
        "Period End,Policy Years\n2020-06-30,1\n2020-12-31,2\n2021-06-30,\n",
    ],
)
def test_exposure(read, exposure):
    table = read(ONE_ROW, None, exposure, valuation="2020-12-31", dayfirst=True).exposure
    assert table.astype("str").to_numpy().tolist() == [
        ["2020-01-01", "2020-06-30", "1.0"],
        ["2020-07-01", "2020-12-31", "2.0"],
    ]


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        ("year,exposure\n2020,1\n2020,2\n", "row 3.*overlaps"),
        ("year,exposure\n2020,-1\n", "row 2.*zero or more"),
        ("year,written premium,earned premium\n2020,1,2\n", "head one column 'exposure'"),
    ],
)
def test_faulty_exposure(read, exposure, message):
    with pytest.raises(InputError, match=message):
        read(ONE_ROW, None, exposure, drop_invalid=True)
