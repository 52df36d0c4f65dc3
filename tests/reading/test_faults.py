import numpy as np
import pandas as pd
import pytest
from reading.books import BALANCES, CLAIMS, ONE_ROW, TRANSACTIONS, balances, said

from bayesreserve.errors import InputError
from bayesreserve.reading import read_portfolio
from bayesreserve.reading.extract import read_extract
from bayesreserve.reading.vocabulary import find_covariate

FAULTY_CLAIMS = CLAIMS + "C,2020-03-01,2020-04-01,\nC,2020-03-02,2020-04-01,\n"
FAULTY_MOVES = TRANSACTIONS + "C,2020-05-01,30,\nZ,2020-05-01,7,\nB,2020-08-01,tbc,\nB,,4,\n"


def test_every_fault_is_listed_at_once(read):
    with pytest.raises(InputError) as refusal:
        read(FAULTY_CLAIMS, FAULTY_MOVES)
    for place in (
        "claims.csv, row 4, column 'claim_id', value 'C'",
        "Also row 5 ('C'): 2 rows in all",
        "transactions.csv, row 7, column 'claim_id', value 'Z'",
        "transactions.csv, row 8, column 'paid', value 'tbc'",
        "transactions.csv, row 9, column 'date', value ''",
        "5 faults",
        "--drop-invalid",
    ):
        assert place in str(refusal.value)


def test_dropping_faults_reports_the_money(write):
    files = write(FAULTY_CLAIMS), write(FAULTY_MOVES, "moves.csv")
    extract = read_extract(*files, drop_invalid=True, valuation="2020-11-30")
    assert "6 rows with 41.00 paid" in said(extract.portfolio, "rows-dropped")
    assert list(vars(extract.paid).values()) == [1241, 41, 200, 1000]
    assert list(vars(extract.rows["transactions"]).values()) == [8, 4, 1, 3]


def test_a_fault_after_the_valuation_date_is_not_yet_known(read):
    moves = TRANSACTIONS + "B,2021-02-01,tbc,\nZ,2021-02-01,5,\n"
    portfolio = read(CLAIMS + "C,2021-09-01,2021-03-01,\n", moves, valuation="2020-12-31")
    assert (balances(portfolio), portfolio.findings) == (BALANCES, ())


@pytest.mark.parametrize("year", ["0201", "2201", "2102", "1920"])
@pytest.mark.parametrize("date", ["2020-06-20", "2020-12-31"])
@pytest.mark.parametrize("valuation", [None, "2020-12-31"])
def test_a_mistyped_year_is_refused(read, year, date, valuation):
    claims = CLAIMS + "C,2020-03-01,2020-04-01,\n"
    files = (text.replace(date, year + date[4:]) for text in (claims, TRANSACTIONS))
    with pytest.raises(InputError, match=f"value '{year}"):
        read(*files, valuation=valuation)


@pytest.mark.parametrize(
    ("dates", "finding", "report"),
    [
        ("2020-06-20,2019-05-01,", "reported-early", "2020-06-20"),
        ("2020-06-20,,", "report-dates", "2020-07-01"),
        ("2020-06-20,2020-08-15,", "paid-early", "2020-07-01"),
        ("2020-08-01,2020-08-15,", "paid-before-accident", "2020-08-15"),
    ],
)
def test_dates_out_of_order_are_mended_and_named(read, dates, finding, report):
    portfolio = read(CLAIMS.replace("2020-06-20,2020-07-01,", dates), TRANSACTIONS)
    assert balances(portfolio) == BALANCES
    assert "1 claim: B" in said(portfolio, finding)
    assert portfolio.claims.loc["B", "report_date"] == pd.Timestamp(report)


def test_a_repeated_claim_counts_once_and_a_repeated_payment_twice(read):
    assert balances(read(ONE_ROW + ONE_ROW.splitlines()[1])) == BALANCES
    portfolio = read(CLAIMS, TRANSACTIONS + TRANSACTIONS.splitlines()[-1])
    assert balances(portfolio)["B"][1] == 400
    assert "200.00" in said(portfolio, "twin-payments")
    numbered = "claim_id,transaction_id,date,paid\n" + "B,T1,2020-08-01,5\n" * 2
    assert balances(read(CLAIMS, numbered))["B"][1] == 5
    with pytest.raises(InputError, match="row 4"):
        read(CLAIMS, numbered + "B,T1,2020-08-01,6\n")


def test_leading_zeros_are_kept_and_matched(read):
    claims, moves = CLAIMS.replace("A,", "007,"), TRANSACTIONS.replace("A,", "7,")
    assert balances(read(claims, moves))["007"] == BALANCES["A"]
    assert set(balances(read(ONE_ROW.replace("A,", "007,").replace("B,", "7,")))) == {"007", "7"}


def test_a_payment_that_is_not_available_is_not_nil(read):
    with pytest.raises(InputError, match="value '#N/A'"):
        read(ONE_ROW.replace("1000", "#N/A"))
    assert "1 claim: A" in said(read(ONE_ROW.replace("1000", "NA")), "paid-blank")


def test_two_currencies(read):
    with pytest.raises(InputError, match="value 'USD'"):
        read(CLAIMS, "claim_id,date,paid,ccy\nA,2020-03-01,1,EUR\nB,2020-08-01,1,USD\n")


PARTS = """\
claim_id,accident_date,report_date,status,Paid Loss,Paid ALAE,{}
A,2020-01-15,2020-02-01,C,900,100,1000
"""


def test_two_candidates_are_a_question(read):
    with pytest.raises(
        InputError, match=r'paid=Paid Loss" totals 900.00(.|\n)*ALAE" totals 1,000.00'
    ):
        read(PARTS.format("limit"))
    assert balances(read(PARTS.format("limit"), columns={"paid": "paid loss"}))["A"][1] == 900
    both = {"paid": "Paid Loss + Paid ALAE"}
    assert balances(read(PARTS.format("limit"), columns=both))["A"][1] == 1000
    assert balances(read(PARTS.format("Total Paid")))["A"][1] == 1000
    with pytest.raises(InputError, match="no such column"):
        read(ONE_ROW, columns={"paid": "Pald"})
    with pytest.raises(InputError, match="choose from claim_id"):
        read(ONE_ROW, columns={"pald": "paid"})


@pytest.mark.parametrize(
    ("header", "running", "remedy"), [("paid", True, "paid_to_date"), ("Total Paid", False, "paid")]
)
def test_a_column_that_belies_its_header_is_a_question(read, header, running, remedy):
    paid = np.random.default_rng(1).integers(1, 100, 60)
    dates = pd.date_range("2020-07-01", periods=60)
    moves = pd.DataFrame(
        {"claim_id": "B", "date": dates, header: paid.cumsum() if running else paid}
    )
    with pytest.raises(InputError, match=f'--column "{remedy}={header}"'):
        read(CLAIMS, moves.to_csv(index=False))
    portfolio = read(CLAIMS, moves.to_csv(index=False), columns={remedy: header})
    assert balances(portfolio)["B"][1] == paid.sum()


def test_settled_claims_can_prove_what_a_column_is(read):
    claims = "".join(f"{n},2020-01-15,2020-02-01,2020-09-30\n" for n in range(12))
    moves = "".join(
        f"{n},2020-0{k}-13,{k}00,{1800 - 100 * k}\n" for n in range(12) for k in (3, 5, 9)
    )
    portfolio = read(CLAIMS + claims, "claim_id,date,Paid,Incurred\n" + moves)
    assert portfolio.balances["paid"].sum() == 12 * 900
    assert "read as paid_to_date" in said(portfolio, "columns")


@pytest.fixture
def claims():
    rng = np.random.default_rng(2)
    accident = pd.Timestamp("2018-01-01") + pd.to_timedelta(rng.integers(0, 1000, 300), "D")
    close = accident + pd.to_timedelta(rng.integers(10, 700, 300), "D")
    dates = {"accident_date": accident, "report_date": accident, "close_date": close}
    table = pd.DataFrame({"claim_id": range(300), **dates, "paid": rng.gamma(1, 900, 300).round(2)})
    table.loc[close > "2020-09-30", ["close_date", "paid"]] = None
    return table


def test_settled_claims_alone_are_warned_of(claims):
    assert not said(read_portfolio(claims), "settled-only")
    assert said(read_portfolio(claims.dropna(), valuation="2019-12-31"), "settled-only")


def test_covariates_are_never_identifiers_free_text_or_outcomes(claims):
    rng, is_closed = np.random.default_rng(3), claims["close_date"].notna()
    honest = {
        "Line of Business": rng.choice(["motor", "MOTOR", "home", ""], 300),
        "Limit": rng.choice(["$10,000", "$250,000", "Unlimited"], 300),
        "Class Code": rng.choice([8810, 5403], 300),
        "Initial Reserve": claims["paid"].fillna(500) * rng.lognormal(0, 0.1, 300),
        "State": rng.choice(["OH", "OR"], 300),
    }
    others = {
        "Policy No": rng.integers(0, 50, 300),
        "Handler Name": "Lee",
        "What happened": [f"slipped on step {n}" for n in range(300)],
        "Birthday": "1980-05-17",
        "Settlement Method": rng.choice(["court", "agreed"], 300),
        "x1": np.where(is_closed, rng.choice(["a", "b"], 300), ""),
        "x2": np.where(is_closed, "done", "busy"),
        "x3": np.log(claims["paid"].fillna(1) + 1),
        "x4": np.where(claims["paid"] > 2000, "large", "small"),
        "x5": (claims["close_date"] - claims["report_date"]).dt.days.fillna(900),
    }
    extract = read_extract(claims.assign(**honest, **others), valuation="2019-12-31")
    assert extract.covariates == {
        "line_of_business": "text",
        "limit": "number",
        "class_code": "text",
        "initial_reserve": "number",
        "state": "text",
    }
    assert extract.portfolio.claims["line_of_business"].nunique() == 2
    assert extract.portfolio.claims["limit"].max() == 250_000
    asked = read_portfolio(claims.assign(**honest, **others), covariates=["x4"])
    assert asked.covariates == ["x4"]
    assert "known later" in said(asked, "covariates")


@pytest.mark.parametrize(
    ("header", "name", "label"),
    [
        ("type", "type", "T{}"),
        ("LoB", "lob", "L{}"),
        ("Department Name", "department_name", "Depot {}"),
        ("Cause", "cause", "Struck or injured by a falling, flying or rolling object ({})"),
    ],
)
def test_an_ordinary_category_is_a_covariate(claims, header, name, label):
    claims[header] = [label.format(number % 12) for number in range(len(claims))]
    assert read_portfolio(claims).claims[name].nunique() == 12


def test_a_covariate_keeps_the_spelling_that_is_asked_for(claims):
    claims["LoB"] = np.where(claims["claim_id"] % 2, "motor", "home")
    assert read_portfolio(claims, covariates=["lo_b"]).covariates == ["lo_b"]
    assert {find_covariate(name, ["lob", "age"]) for name in ("lo_b", "LoB", "lob")} == {"lob"}


def test_a_later_value_does_not_change_a_covariates_type(claims):
    claims["floors"] = np.where(claims["report_date"] > "2020", "many", claims["claim_id"] % 3)
    assert read_portfolio(claims, valuation="2019-12-31").claims["floors"].dtype == float
