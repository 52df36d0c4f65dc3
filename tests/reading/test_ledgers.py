"""Transactions as claims systems and general ledgers keep them. Each has the same five claims."""

import re

import pandas as pd
import pytest
from reading.books import balances, said

from bayesreserve.errors import InputError
from bayesreserve.reading.extract import read_extract

ABOUT = {
    "A": "2020-01-15,2020-01-20,2020-09-25",
    "B": "2020-01-16,2020-01-20,2020-09-25",
    "C": "2020-01-17,2020-01-20,2020-09-25",
    "D": "2020-01-18,2020-01-20,",
    "E": "2020-01-19,2020-01-20,",
}
CLAIMS = "Claim,Loss Date,Reported,Closed\n" + "".join(f"{k},{v}\n" for k, v in ABOUT.items())
RIGHT = {
    "A": (False, 1000, 0),
    "B": (False, 450, 0),
    "C": (False, 80, 0),
    "D": (True, 700, 2300),
    "E": (True, 60, 900),
}
UNRESERVED = {claim: (is_open, paid, None) for claim, (is_open, paid, _) in RIGHT.items()}


def ledger(headers, cells):
    """`cells` has a word a claim, with a slash between its rows: a month each from February."""
    rows = [
        f"{claim},2020-{month:02}-20,{row.replace('_', ' ')}"
        for claim, word in zip(ABOUT, cells.split(), strict=True)
        for month, row in enumerate(word.split("/"), 2)
    ]
    return "\n".join([f"Claim,Posting Date,{headers}", *rows, ""])


def typed(cells):
    names = {"R": "Reserve", "P": "Payment", "V": "Recovery"}
    return re.sub(r"(?<![^ /])([RPV]),", lambda match: names[match[1]] + ",", cells)


PAYMENTS = {
    "an unusual header": ("payment_size", "600/400 450 80 500/200 60"),
    "debits and credits": ("Debit,Credit", "1100,/,100 450, 100,20 700, 60,"),
    "a bank's debits and credits": ("Soll,Haben", ",1100/100, ,450 20,100 ,700 ,60"),
    "a side on each row": ("Amount,S/H", "1100,S/100,H 450,S 100,S/20,H 700,S 60,S"),
    "a side and a sign": ("Amount,Side", "1100,Dr/-100,Cr 450,Dr 80,Dr 700,Dr 60,Dr"),
    "a side under a header of types": (
        "Amount,Entry Type",
        "1100,Debit/100,Credit 450,Debit 80,Debit 700,Debit 60,Debit",
    ),
    "cheque or direct is no side": ("Amount,Method", "600,C/400,D 450,D 80,C 700,C 60,D"),
    "a sequence is no payment": ("payment_seq,amount", "1,600/2,400 1,450 1,80 1,500/2,200 1,60"),
    "partial and final payments": (
        "Amount,Payment Type",
        "600,Partial/400,Final 450,Final 80,Final 700,Partial 60,Partial",
    ),
    "voided cheques in a remark": (
        "Paid,Memo",
        "1000,VOID_-_reissued/1000,Repairs 450,Fee 80,Fee 700,Hire 60,Fee",
    ),
    "voided cheques marked": (
        "Amount,Cheque status",
        "1000,Voided/1000,Cleared 450,Cleared 80,Issued 300,Stale/700,Cleared 60,Outstanding",
    ),
    "voided cheques flagged": ("Paid,Void", "1000,Y/1000,N 450,N 80,N 300,Y/700,N 60,N"),
    "valid cheques flagged": ("Paid,Valid", "1000,N/1000,Y 450,Y 80,Y 300,N/700,Y 60,Y"),
    "voided cheques dated": ("Paid,Void Date", "1000,2020-03-01/1000, 450, 80, 700, 60,"),
    "voided cheques offset": (
        "Paid,Status",
        "1000,Void/-1000,Posted/1000,Posted 450,Posted 9,Posted/-9,Void/80,Posted 700,Posted "
        "60,Posted",
    ),
    "stop payments unsigned": (
        "Type,Amount",
        typed("P,1000/Stop_Pay,1000/P,1000 P,450 P,80/P,33/Returned_cheque,33 P,700 P,60"),
    ),
    "the transaction's own status": (
        "Paid,Status",
        "600,Completed/400,Completed 450,Completed 80,Completed 700,Completed 60,Pending",
    ),
}
RESERVES = {
    "payments reduce the reserve, and recoveries do not": (
        "Type,Amount",
        typed(
            "R,1500/P,1100/V,100/R,-400 R,450/P,450 R,90/P,80/R,-10 R,3050/P,750/V,50 R,960/P,60"
        ),
    ),
    "a flag spares the reserve": (
        "Type,Eroding,Amount",
        typed(
            "R,,1500/P,Y,900/P,N,100/R,,-600 R,,500/P,Y,400/P,N,50/R,,-100 R,,80/P,Y,80 "
            "R,,2800/P,Y,500/P,N,200 R,,900/P,N,60"
        ),
    ),
    "a payment may overrun the reserve": (
        "Type,Amount",
        typed("R,800/P,1000 R,500/P,450/R,-50 R,50/P,80 R,500/P,700/R,2300 R,960/P,60"),
    ),
    "expected recoveries": (
        "Type,Amount",
        typed(
            "R,900/Subro_Reserve,150/P,1100/V,100/R,-900 R,5/P,450/R,-5 R,9/P,80/R,-9 "
            "R,2300/Expected_salvage,400/P,700 R,900/P,60"
        ),
    ),
    "the reserve's column holds movements": (
        "Paid,Case Reserve",
        "0,1500/1000,0/0,-500 0,400/450,50 0,90/80,-10 0,2000/700,1000 0,960/60,0",
    ),
    "the incurred's column holds movements": (
        "Paid,Incurred",
        "0,1500/1000,0/0,-500 0,400/450,50 0,90/80,-10 0,2000/700,1000 0,960/60,0",
    ),
    "a balance for each coverage": (
        "Section,Paid,Reserve",
        "X,0,700/Y,0,300/X,600,0/Y,400,0 X,0,9/Y,0,5/Y,450,0/X,0,0 X,0,50/Y,0,50/X,80,0/Y,0,0 "
        "X,0,2500/Y,0,500/X,700,1800 Y,60,900",
    ),
    "the claim's balance on each coverage's row": (
        "Section,Paid,Reserve",
        "X,0,700/Y,0,1000/X,600,400/Y,400,0 X,0,9/Y,0,14/Y,450,9/X,0,0 X,0,50/Y,80,0 "
        "X,0,2500/Y,0,3000/X,700,2300 Y,60,900",
    ),
}


@pytest.mark.parametrize("kind", PAYMENTS)
def test_ways_to_list_payments(read, kind):
    assert balances(read(CLAIMS, ledger(*PAYMENTS[kind]))) == UNRESERVED


@pytest.mark.parametrize("kind", RESERVES)
def test_ways_to_book_reserves(read, kind):
    assert balances(read(CLAIMS, ledger(*RESERVES[kind]))) == RIGHT


@pytest.mark.parametrize("header", ["Transaction ID", "Cheque No"])
def test_a_join_repeats_numbered_payments(read, header):
    text = ledger(f"{header},Paid,Handler", "1,600,Ann/2,400,Ann 3,450,Bo 4,80,Bo 5,700,Cy 6,60,Cy")
    copies = "".join(f"{row.replace('Ann', 'Abe')}\n" for row in text.splitlines() if "Ann" in row)
    portfolio = read(CLAIMS, text + copies)
    assert balances(portfolio) == UNRESERVED
    assert "except in 'Handler'" in said(portfolio, "repeats")


def test_a_payment_split_evenly_between_coverages_is_no_join(read):
    text = ledger("Txn No,Paid,Coverage", "1,500,BI 3,450,BI 4,80,PD 5,700,BI 6,60,PD")
    assert balances(read(CLAIMS, text + "A,2020-02-20,1,500,PD\n")) == UNRESERVED


def joined(text):
    """One file, with the claim's columns on each row."""
    header, *rows = text.splitlines()
    rows = [f"{row[0]},{ABOUT[row[0]]}{row[1:]}" for row in rows]
    return "\n".join([header.replace("Claim,", "Claim,Loss Date,Reported,Closed,"), *rows, ""])


def test_a_claims_number_on_its_first_row_only(read):
    text = joined(ledger("Paid,Reserve", "0,900/1000,0 450,0 80,0 500,99/0,9/200,2300 60,900"))
    text = re.sub(r"(?m)^[A-E],(?:[^,]*,){3}(?=2020-0[34])", ",,,,", text)
    assert text.count("\n,,,,") == 3
    assert balances(read(text)) == RIGHT


def test_a_blank_claim_number_among_repeated_ones_is_a_fault(read):
    text = ledger("Paid", "300/300/400 450 80 500/200 60").replace("D,2020-03", ",2020-03")
    with pytest.raises(InputError, match="a claim number is needed"):
        read(CLAIMS, text)


def test_todays_totals_on_each_payment_do_not_leak(read):
    cells = "600,1000,0/400,1000,0 450,450,0 80,80,0 500,700,2300/200,700,2300 60,60,900"
    text = joined(ledger("Amount,Total Paid,Outstanding", cells))
    assert balances(read(text)) == RIGHT
    assert balances(read(text, valuation="2020-02-29"))["D"] == (True, 500, None)


@pytest.mark.parametrize(("start", "end"), [("Valid From", "Valid To"), ("T0", "T1")])
def test_the_versions_of_a_warehouse(read, start, end):
    portfolio = read(f"""
        Claim,Loss Date,Reported,Status,Paid,Reserve,{start},{end}
        A,2020-01-15,2020-01-20,Open,0,900,2020-01-20,2020-03-14
        A,2020-01-15,2020-01-20,Open,600,500,2020-03-15,2020-09-24
        A,2020-01-15,2020-01-20,Closed,1000,0,2020-09-25,9999-12-31
        D,2020-01-18,2020-01-20,Open,500,2500,2020-01-20,2020-10-30
        D,2020-01-18,2020-01-20,Open,700,2300,2020-10-31,9999-12-31
    """)
    assert balances(portfolio) == {claim: RIGHT[claim] for claim in "AD"}
    assert balances(portfolio.as_of("2020-06-30")) == {
        "A": (True, 600, 500),
        "D": (True, 500, 2500),
    }


def test_a_status_that_contradicts_the_list_is_the_payments_own(read):
    claims = CLAIMS + "F,2020-01-19,2020-01-20,\n"
    text = ledger("Paid,Status", "600,Closed/400,Open 450,Closed 80,Closed 700,Closed 60,Closed")
    portfolio = read(claims, text + "F,2020-02-20,5,Closed\n")
    assert balances(portfolio) == UNRESERVED | {"F": (True, 5, None)}
    assert "closes 3 claims" in said(portfolio, "status-unused")


def test_a_claim_that_a_join_lists_without_a_payment_keeps_its_reserve(read):
    cells = "600,1000,0/400,1000,0 450,450,0 80,80,0 500,700,2300/200,700,2300 60,60,900"
    text = joined(ledger("Amount,Total Paid,Outstanding", cells))
    assert balances(read(text + "F,2020-01-19,2020-01-20,,,,0,350\n")) == RIGHT | {
        "F": (True, 0, 350)
    }


def test_cancelled_closes_a_claim_if_it_has_no_amount(read):
    text = ledger("Type,Amount", typed("P,1000 P,450 P,80 P,700 P,60/Cancelled,"))
    assert balances(read(CLAIMS, text))["E"] == (False, 60, None)
    assert balances(read(CLAIMS, text.replace("Cancelled,", "Cancelled,60")))["E"] == (
        True,
        0,
        None,
    )


def test_a_void_that_may_undo_or_repeat_is_a_question(read):
    text = ledger("Paid,Status", "1000,Paid/1000,Void 450,Paid 80,Paid 700,Paid 60,Paid")
    with pytest.raises(InputError, match=r'2,290.00: use --code "Void=ignore".*1,290.00'):
        read(CLAIMS, text)
    assert balances(read(CLAIMS, text, codes={"Void": "ignore"})) == UNRESERVED
    assert balances(read(CLAIMS, text, codes={"Void": "reversal"}))["A"][1] == 0


def test_reserves_that_no_settled_claim_explains_are_a_question(read):
    claims = CLAIMS + "".join(f"{n},2020-01-15,2020-01-20,\n" for n in range(10))
    moves = "Claim,Date,Type,Amount\n" + "".join(
        f"{n},2020-02-20,Reserve,500\n{n},2020-03-20,Payment,200\n" for n in range(10)
    )
    with pytest.raises(InputError) as refusal:
        read(claims, moves)
    offered = re.findall(r'([\d,.]+) if .*--code "Reserve=(\w+)"', str(refusal.value))
    assert {total for total, _ in offered} == {"5,000.00", "3,000.00"}
    for total, meaning in offered:
        portfolio = read(claims, moves, codes={"Reserve": meaning})
        assert f"{portfolio.balances['case_reserve'].sum():,.2f}" == total


def test_where_takes_a_claims_transactions_with_it(read):
    claims = "Line," + re.sub(
        r"(?m)^(?=[AD],)", "Motor,", re.sub(r"(?m)^(?=[BCE],)", "Home,", CLAIMS)
    )
    moves = ledger("Paid", "600/400 450 80 500/200 60")
    assert balances(read(claims, moves, where={"line": "motor"})) == {
        k: UNRESERVED[k] for k in "AD"
    }
    assert balances(read(claims, moves, where={"Line": ["Motor", "Home"]})) == UNRESERVED
    with pytest.raises(InputError, match="Choose from Home, Motor"):
        read(claims, moves, where={"Line": "Marine"})
    with pytest.raises(InputError, match="not in the list of claims"):
        read(claims, moves + "Z,2020-05-20,5\n", where={"Line": "Motor"})


def test_a_closing_is_not_counted_as_a_row_that_pays_nothing(write):
    extract = read_extract(write(CLAIMS), write(ledger("Paid", "0/1000 450 80 700 60"), "t.csv"))
    assert extract.nil_rows == 1


@pytest.mark.parametrize("valuation", [None, "2020-12-31"])
def test_a_mistyped_year_names_its_row(read, valuation):
    days = pd.date_range("2020-02-01", "2020-12-31", freq="2D")
    moves = "Claim,Date,Paid\n" + "".join(f"D,{day:%F},{1 + day.day % 7}\n" for day in days)
    moves = moves.replace("2020-02-05", "2032-02-05")
    if valuation is None:
        with pytest.raises(InputError, match=r"row 4, column 'Date'.*--valuation 2020-12-31"):
            read(CLAIMS, moves)
    else:
        assert "row 4, column 'Date'" in said(
            read(CLAIMS, moves, valuation=valuation), "stray-dates"
        )


def test_a_refusal_gives_each_cause_once(read):
    with pytest.raises(InputError) as refusal:
        read(CLAIMS, "Claim,Date,Paid\n" + "".join(f"X{n},2020-03-20,5\n" for n in range(300)))
    assert str(refusal.value).count("not in the list of claims") == 1
    assert "row 6 ('X4'): 300 rows in all" in str(refusal.value)
