"""Lists of claims as systems and administrators save them. Each holds the same six claims."""

import datetime as dt
import re

import pytest
import xlsxwriter
from reading.books import balances, said, write_workbook

from bayesreserve.errors import InputError
from bayesreserve.reading import read_portfolio

HEADER = "Claim No,Loss Date,Reported,Closed"
DATES = {
    "K1": "2020-01-15,2020-02-01,2020-09-30",
    "K2": "2020-03-17,2020-03-20,2021-05-14",
    "K3": "2020-11-21,2021-01-04,2022-02-18",
    "K4": "2020-12-19,2020-12-23,",
    "K5": "2021-06-20,2021-07-01,",
    "K6": "2022-10-13,2022-12-30,",
}
PAID = (1000, 2500, 640, 3100, 200, 0)
RESERVES = (0, 0, 0, 4200, 5000, 750)
RIGHT = {k: (k > "K3", paid, held) for k, paid, held in zip(DATES, PAID, RESERVES, strict=True)}
UNRESERVED = {claim: (is_open, paid, None) for claim, (is_open, paid, _) in RIGHT.items()}


def listing(headers, cells, start=HEADER):
    """`cells` has a word for each claim, in which a slash divides the claim's rows."""
    rows = [
        f"{claim},{dates},{row}"
        for (claim, dates), word in zip(DATES.items(), cells.split(), strict=True)
        for row in word.split("/")
    ]
    return "\n".join([f"{start},{headers}", *rows, ""])


PLAIN = listing("Total Paid,Outstanding", "1000,0 2500,0 640,0 3100,4200 200,5000 0,750")
MONEY = {
    "bordereau": (
        "Paid this month,Previously paid,Reserve,Total incurred",
        "0,1000,0,1000 0,2500,0,2500 40,600,0,640 100,3000,4200,7300 200,0,5000,5200 0,0,750,750",
    ),
    "bordereau without an incurred": (
        "Paid b/f,Paid in quarter,Reserve",
        "1000,0,0 2500,0,0 600,40,0 3000,100,4200 0,200,5000 0,0,750",
    ),
    "bordereau by the year": (
        "Paid in Year,Paid Prior Years,Reserve,Incurred",
        "0,1000,0,1000 0,2500,0,2500 0,640,0,640 100.00,3000,4200,7300 200,0,5000,5200 0,0,750,750",
    ),
    "prior and current": (
        "Paid last quarter,Paid,Movement in paid,Previous O/S,O/S,O/S movement",
        "1000,1000,0,0,0,0 2400,2500,100,90,0,-90 640,640,0,0,0,0 3000,3100,100,4000,4200,200 "
        "0,200,200,6000,5000,-1000 0,0,0,0,750,750",
    ),
    "gross, recoveries and net": (
        "Paid Gross,Recovered,Paid Net,Reserve",
        "1100,100,1000,0 2500,0,2500,0 940,300,640,0 3150,50,3100,4200 200,0,200,5000 0,0,0,750",
    ),
    "paid already net": (
        "Paid,Salvage,Reserve,Incurred net of recoveries",
        "1000,100,0,1000 2500,0,0,2500 640,300,0,640 3100,50,4200,7300 200,0,5000,5200 0,0,750,750",
    ),
    "salvage and subrogation": (
        "Paid,Salvage,Subro,Reserve,Net Incurred",
        "1100,100,0,0,1000 2570,0,70,0,2500 940,250,50,0,640 3100,0,0,4200,7300 200,0,0,5000,5200 "
        "0,0,0,750,750",
    ),
    "net paid beside a gross incurred": (
        "Net Paid,Recoveries,Gross Incurred",
        "1000,100,1100 2500,0,2500 640,300,940 3100,50,7350 200,0,5200 0,0,750",
    ),
    "parts without totals": (
        "Med Paid,Ind Paid,Med Reserve,Ind Reserve,Incurred",
        "700,300,0,0,1000 2500,0,0,0,2500 40,600,0,0,640 100,3000,200,4000,7300 "
        "200,0,1500,3500,5200 0,0,750,0,750",
    ),
    "paid and reserves split alike": (
        "Loss Paid,ALAE Paid,Loss Reserve,ALAE Reserve",
        "700,300,0,0 2500,0,0,0 40,600,0,0 100,3000,200,4000 200,0,1500,3500 0,0,750,0",
    ),
    "recoveries above the paid show it to be net": (
        "Paid,Recoveries,Reserve",
        "1000,1500,0 2500,0,0 640,900,0 3100,50,4200 200,450,5000 0,0,750",
    ),
    "two valuations by their dates": (
        "Paid 12/31/2021,Paid 12/31/2022,Paid Change,Reserve",
        "1000,1000,0,0 2500,2500,0,0 600,640,40,0 100,3100,3000,4200 200,200,0,5000 0,0,0,750",
    ),
    "reserves alone by year": (
        "Paid,Reserve 2021,Reserve 2022",
        "1000,0,0 2500,0,0 640,90,0 3100,7000,4200 200,5000,5000 0,,750",
    ),
    "a flag for subrogation": (
        "Paid,Subrogation,Reserve",
        "1000,1,0 2500,0,0 640,1,0 3100,0,4200 200,0,5000 0,0,750",
    ),
    "claimants who are paid alike": (
        "Claimant,Paid,Reserve",
        "1,500,0/2,500,0 1,1250,0/2,1250,0 1,320,0/2,320,0 1,3100,4200 1,200,5000 1,0,750",
    ),
    "a join brings a date": (
        "Assigned Date,Paid,Reserve",
        "2020-02-13,1000,0/2020-05-13,1000,0 2020-03-23,2500,0 2021-01-14,640,0 "
        "2020-12-24,3100,4200/2021-03-24,3100,4200 2021-07-13,200,5000 2022-12-30,0,750",
    ),
    "a part with a name of the trade": (
        "Paid Loss,A&O,Reserve,Incurred",
        "899.50,100.50,0,1000 2500,0,0,2500 600,40,0,640 2950,150,4200,7300 200,0,5000,5200 "
        "0,0,750,750",
    ),
    "parts that only the closed claims prove": (
        "Loss Paid,Legal Paid,Incurred",
        "900,100,1000 2450,50,2500 600,40,640 2950,150,7300 200,0,5200 0,0,750",
    ),
    "the line in the header": (
        "EL Gross Payments,EL Gross Reserves",
        "1000,0 2500,0 640,0 3100,4200 200,5000 0,750",
    ),
    "an unusual reserve": ("Paid,Still to pay", "1000,0 2500,0 640,0 3100,4200 200,5000 0,750"),
    "a reserve known by its values": (
        "Paid,Held",
        "1000,0.00 2500,0.00 640,0.00 3100,4200.00 200,5000.00 0,750.00",
    ),
    "a reserve that includes the paid": (
        "Paid,Reserve",
        "1000,1000 2500,2500 640,640 3100,7300 200,5200 0,750",
    ),
    "the signs of an account": (
        "Paid,Reserve",
        "1000-,0 2500-,0 640-,0 3100-,4200- 200-,5000- 0,750-",
    ),
    "thousands in one column": (
        "Paid EUR,Reserve TEUR",
        "1000,0 2500,0 640,0 3100,4.2 200,5.0 0,0.75",
    ),
    "a row a coverage": (
        "Head of damage,Paid,Reserve",
        "Car,400,0/Injury,600,0 Car,2500,0 Hire,640,0 Car,3000,0/Injury,100,4200 Injury,200,5000 "
        "Car,0,500/Hire,0,250",
    ),
    "a row a part, under any header": (
        "Bucket,Paid,Reserve",
        "X,400,0/Y,600,0 X,2000,0/Y,500,0 X,600,0/Z,40,0 X,3000,0/Y,100,4200 Y,200,5000 X,0,750",
    ),
    "the claim's total beside each claimant's": (
        "Claimant,Paid,Reserve,Total Paid on Claim",
        "1,400,0,1000/2,600,0,1000 1,2500,0,2500 1,640,0,640 1,3000,0,3100/2,100,4200,3100 "
        "1,200,5000,200 1,0,750,0",
    ),
    "only the claim's totals on each claimant": (
        "Claimant,Total Paid,Reserve",
        "1,1000,0/2,1000,0 1,2500,0/2,2500,0 1,640,0 1,3100,4200/2,3100,4200/3,3100,4200 "
        "1,200,5000 1,0,750",
    ),
    "the claim's incurred beside each claimant's paid": (
        "Claimant,Paid,Claim Incurred",
        "1,400,1000/2,600,1000 1,2000,2500/2,500,2500 1,640,640 1,3000,7300/2,100,7300 "
        "1,200,5200 1,0,750",
    ),
    "a join repeats claims": (
        "Driver,Paid,Reserve",
        "Ann,1000,0/Abe,1000,0 Bo,2500,0 Cy,640,0 Di,3100,4200/Ed,3100,4200 Flo,200,5000 Gus,0,750",
    ),
}


@pytest.mark.parametrize("kind", MONEY)
def test_the_figures_show_which_columns_count(read, kind):
    assert balances(read(listing(*MONEY[kind]))) == RIGHT


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Paid 2020,Paid 2021,Paid 2022", "1000,0,0 500,2000,0 0,600,40 100,0,3000 0,200,0 0,0,0"),
        ("2020,2021,2022", "1000,0,0 500,2000,0 0,600,40 100,0,3000 ,200,0 ,,0"),
        ("Pay00,Pay01,Pay02", "1000,0,0 500,2000,0 0,600,40 100,0,3000 200,0, 0,,"),
        (
            "Paid Yr 1,Paid Yr 2,Paid Yr 3",
            "1000,1000,1000 500,2500,2500 0,600,640 100,100,3100 200,200,0 0,0,0",
        ),
    ],
)
def test_a_column_a_year_gives_a_history(read, headers, cells):
    cells = " ".join(f"{row},{held}" for row, held in zip(cells.split(), RESERVES, strict=True))
    portfolio = read(listing(f"{headers},Reserve", cells))
    assert balances(portfolio) == RIGHT
    assert portfolio.as_of("2020-12-31").balances["paid"].sum() == 1600
    assert portfolio.as_of("2021-12-31").balances["paid"].sum() == 4400


def test_two_rising_years_could_be_running_totals(read):
    with pytest.raises(InputError, match=r'paid=Paid 2021" totals 7,440.00'):
        read(listing("Paid 2020,Paid 2021", "10,1000 20,2500 0,640 30,3100 0,200 0,0"))


@pytest.mark.parametrize("header", ["amount_awarded", "Quantum"])
def test_the_only_column_of_money_is_the_total_paid(read, header):
    portfolio = read(listing(header, "1000.00 2500.00 640.00 3100.00 200.00 0.00"))
    assert balances(portfolio) == UNRESERVED
    assert f"'{header}' is read as the total paid" in said(portfolio, "columns")


@pytest.mark.parametrize("header", ["Amount Claimed", "Deductible", "Sum Insured"])
def test_other_money_is_never_taken_for_the_paid(read, header):
    with pytest.raises(InputError, match="no column for paid"):
        read(listing(header, "1000.00 2500.00 640.00 3100.00 200.00 0.00"))


def test_thousands_throughout_stay_thousands(read):
    portfolio = read(PLAIN.replace("Paid", "Paid (£000s)").replace("Outstanding", "O/S (£000s)"))
    assert balances(portfolio) == RIGHT
    assert "units of 1,000" in said(portfolio, "units")


@pytest.mark.parametrize(
    "header",
    [
        "Schaden-Nr.,Eintrittsdatum,gemeldet am,erledigt am,Gezahlt,Schadenrückstellung",
        "N° dossier,Date du sinistre,Date d'ouverture,Clos le,Montant réglé,Reste à payer",
        "Expediente,Fecha del siniestro,Fecha de aviso,Fecha cierre,Importe pagado,Pendiente",
        "Schadenr,Datum schade,Melddatum,Datum afgewikkeld,Totaal betaald,Voorziening",
        "NUM_SIN,DT_SURV,DT_DECL,DT_CLOT,MT_REGLE,MT_PROVISION",
        "Siniestro,F. Ocurrencia,F. Apertura,F. Cierre,Total pagado,Saldo de reserva",
        "Claim Reference,Date of Loss (From),Date Claim First Advised,Closed,paid_curr,os_curr",
        "c.ClaimNo,c.LossDate,c.ReportDate,c.CloseDate,f.PaidTotal,f.Reserve",
        "Claims[No],Claims[Loss Date],Claims[Reported],Claims[Closed],Fact[Paid],Fact[Reserve]",
        "DW_CLAIM_NO,DW_LOSS_DT,DW_RPT_DT,DW_CLOSE_DT,DW_PAID,DW_RESERVE",
        "Claim No,Loss Date,Reported,Disposition Date,Paid,Reserve",
        "Claim No,Loss Date,Set up,Wrapped up,Paid,Reserve",
    ],
)
def test_other_headers(read, header):
    portfolio = read(header + "\n" + PLAIN.partition("\n")[2])
    assert balances(portfolio) == RIGHT
    assert portfolio.fingerprint == read(PLAIN).fingerprint


def test_a_point_between_words_is_no_table(read):
    cells = " ".join(f"{paid},{500 + k}" for k, paid in enumerate(PAID))
    text = listing(
        "Total.Paid,Initial.Reserve", cells, "Claim.No,Loss.Date,Date.Reported,Date.Closed"
    )
    assert balances(read(text)) == UNRESERVED


def without_close_dates(text):
    return re.sub(r"(?m)^((?:[^,]*,){3})[^,]*,", r"\1", text)


@pytest.mark.parametrize(
    ("header", "closed", "still_open"),
    [("Position", "Settled", "Open"), ("File Ind", "C", "O"), ("Stand", "erledigt", "offen")],
)
def test_a_status_is_known_by_its_values(read, header, closed, still_open):
    cells = " ".join(f"{still_open if k > 2 else closed},{paid}" for k, paid in enumerate(PAID))
    assert balances(read(without_close_dates(listing(f"{header},Paid", cells)))) == UNRESERVED


@pytest.mark.parametrize("dress", [str, without_close_dates])
def test_dates_and_reserves_show_what_a_status_means(read, dress):
    cells = "Record-only,1000,0 I,2500,0 C,640,0 O,3100,4200 Lit,200,5000 O,0,750"
    portfolio = read(dress(listing("Status,Paid,Reserve", cells)))
    assert balances(portfolio) == RIGHT
    assert "'I' is read as closed" in said(portfolio, "status")
    assert "'Lit' is read as open" in said(portfolio, "status")


@pytest.mark.parametrize(
    "columns", [{}, {"report_date": "accident_date"}, {"report_date": "Loss Date"}]
)
def test_no_report_date(read, columns):
    portfolio = read(re.sub(r"(?m)^((?:[^,]*,){2})[^,]*,", r"\1", PLAIN), columns=columns)
    assert balances(portfolio) == RIGHT
    assert portfolio.claims["report_date"].equals(portfolio.claims["accident_date"])
    assert ("cannot be told from late payments" in said(portfolio, "report-dates")) == (not columns)


@pytest.mark.parametrize("spelling", ["1%y%m%d", "%Y%j", "1%y%j"])
def test_the_dates_of_a_midrange_system(read, spelling):
    text = re.sub(
        r"\d{4}-\d\d-\d\d", lambda m: dt.date.fromisoformat(m[0]).strftime(spelling), PLAIN
    )
    assert read(text.replace(",,", ",0,")).fingerprint == read(PLAIN).fingerprint


@pytest.mark.parametrize("header", ["Settlement Currency", "Unit"])
def test_currencies_are_never_summed(read, header):
    text = listing(f"{header},Paid", "EUR,1000 GBP,2500 EUR,640 CHF,3100 EUR,200 EUR,0")
    with pytest.raises(InputError, match=f'another currency.*--where "{header}=EUR"'):
        read(text)
    assert list(balances(read(text, where={header: "EUR"}))) == ["K1", "K3", "K5", "K6"]
    assert balances(read(text.replace("Paid", "Paid in USD"))) == UNRESERVED


def test_headers_in_two_currencies_are_refused(read):
    with pytest.raises(InputError, match="different currencies"):
        read(PLAIN.replace("Paid", "Paid USD").replace("Outstanding", "Outstanding GBP"))


LINES = PLAIN.splitlines()
REPORTS = {
    "subtotals with counts": [
        *LINES[:3],
        "North,2 claims,,,3500,0",
        *LINES[3:6],
        "South,3,,,3940,9200",
        LINES[6],
        "West,1 claim,,,0,750",
        "Company,6 claims,,,7440,9950",
    ],
    "bare sums": [*LINES[:4], ",,,,4140,0", *LINES[4:], ",,,,3300,9950"],
    "sums above their claims": [
        LINES[0],
        "2020,,,,7240,4200",
        *LINES[1:5],
        "Later,,,,200,5750",
        *LINES[5:],
    ],
    "page headings": [
        "Acme Mutual,,Claims listing,,Run 05/01/2023,Page 1 of 2",
        *LINES[:4],
        "Acme Mutual,,Claims listing,,Run 05/01/2023,Page 2 of 2",
        LINES[0],
        *LINES[4:],
    ],
    "a trailer": [*LINES, "TRL,000006,7440.00"],
    "a dated trailer in cents": [*LINES, "T,20230105,6,744000"],
    "two rows of header": [
        ",,,,Total,Total",
        "Claim No,Loss Date,Reported,Closed,Paid,Reserve",
        *LINES[1:],
    ],
    "a wrapped header": [
        "Claim,Date of,Date,Date,Total,Case",
        "Number,Loss,Reported,Closed,Paid,Reserve",
        *LINES[1:],
    ],
}


@pytest.mark.parametrize("kind", REPORTS)
def test_rows_that_are_no_claims(read, kind):
    portfolio = read("\n".join(REPORTS[kind]))
    assert balances(portfolio) == RIGHT
    assert not [finding for finding in portfolio.findings if finding.severity != "note"]


def test_a_trailer_shows_that_rows_were_lost(read):
    assert "control record" in said(read(PLAIN + "TRAILER,9,9999.99"), "total-row")


def test_a_claim_without_dates_is_no_subtotal(read):
    with pytest.raises(InputError, match=r"row 8.*an accident date is needed"):
        read(PLAIN + "K7,,,,0,750\nK8,2022-01-13,2022-01-14,,5,5\n")


def test_a_header_merged_over_groups_of_columns(tmp_path):
    upper = ["Claim", None, None, None, "Indemnity", None, "Expenses", None, "Incurred"]
    lower = [*HEADER.split(","), "Paid", "Reserve", "Paid", "Reserve", None]
    cells = (
        "900,0,100,0,1000 2500,0,0,0,2500 600,0,40,0,640 3000,4000,100,200,7300 "
        "200,4500,0,500,5200 0,750,0,0,750"
    )
    rows = [line.split(",") for line in listing("", cells).splitlines()[1:]]
    path = write_workbook(tmp_path / "run.xlsx", {"Run": [["Loss run"], upper, lower, *rows]})
    assert balances(read_portfolio(path)) == RIGHT


def test_a_page_saved_as_xls(write):
    rows = (
        "<TR>" + "".join(f"<TD><b>{c or '&nbsp;'}</b>" for c in line.split(",")) for line in LINES
    )
    page = "<!DOCTYPE html><style>td {}</style><table><tr><th colspan=6>Loss run</table>"
    page += f"<table>{''.join(rows)}"
    assert balances(read_portfolio(write(page, "run.xls"))) == RIGHT


def test_an_xml_spreadsheet_saved_as_xls(write):
    def cell(place, text):
        kind = "Number" if text.isdecimal() else "DateTime" if text[:2] == "20" else "String"
        text += "T00:00:00.000" * (kind == "DateTime")
        return f'<Cell ss:Index="{place}"><Data ss:Type="{kind}">{text}</Data></Cell>'

    rows = ("".join(cell(k, c) for k, c in enumerate(line.split(","), 1) if c) for line in LINES)
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    book = (
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="A">'
        f"<Table><Row>{'</Row><Row>'.join(rows)}</Row></Table></Worksheet></Workbook>"
    )
    assert balances(read_portfolio(write(book, "run.xls"))) == RIGHT


@pytest.mark.parametrize("stray", ["CL1048576", "XFD9"])
def test_a_space_far_from_the_data(tmp_path, stray):
    with xlsxwriter.Workbook(tmp_path / "run.xlsx") as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(LINES):
            sheet.write_row(number, 0, line.split(","))
        sheet.write_string(stray, " ")
    assert balances(read_portfolio(tmp_path / "run.xlsx")) == RIGHT


def test_a_figure_that_seldom_changes_is_not_the_last_valuations(read):
    rows = [
        f"C{n},2020-01-15,2020-02-01,,{n + 50},{n + 50 + (n == 7)},{int(n == 7) * 1}"
        for n in range(30)
    ]
    text = "\n".join([f"{HEADER},Paid Q3,Paid Q4,Paid Variance", *rows]).replace(
        ",58,1", ",158,101"
    )
    assert balances(read(text))["C7"][1] == 158


def test_whole_amounts_under_a_header_that_says_nothing(read):
    rows = [
        f"C{n},2020-01-15,2020-02-01,{'2020-09-30' * (n > 7)},{n * 90},{(n < 8) * 3**n * 10}"
        for n in range(16)
    ]
    assert balances(read("\n".join([f"{HEADER},Paid,Held", *rows])))["C5"] == (True, 450, 2430)


def test_a_blank_paid_is_the_incurred_less_the_reserve(read):
    headers, cells = MONEY["salvage and subrogation"]
    cells = cells.replace("1100,100", ",100")
    rows = listing(headers, cells).splitlines()
    more = [row.replace("K", f"L{n}") for n in range(3) for row in rows[2:]]
    assert balances(read("\n".join([*rows, *more])))["K1"] == RIGHT["K1"]


def test_a_blank_column_of_reserves_is_named(read):
    portfolio = read(listing("Paid,Reserve", " ".join(f"{paid}," for paid in PAID)))
    assert "'Reserve' is blank" in said(portfolio, "no-reserves")


def test_headers_that_have_slipped_are_refused(read):
    with pytest.raises(InputError, match="'Claim No' holds dates"):
        read(re.sub(r"(?m)^K\d,", "", PLAIN))


def test_unused_columns_are_named(read):
    cells = " ".join(
        f"{p},{r},2022-12-{k + 13},{k}75.50,{'Open' if k % 2 else 'Closed'}"
        for k, (p, r) in enumerate(zip(PAID, RESERVES, strict=True))
    )
    text = listing("Paid,Reserve,Diary,Reinsurance Paid,Suit Status", cells)
    portfolio = read(text)
    assert balances(portfolio) == RIGHT
    for name, header in (
        ("date", "Diary"),
        ("money", "Reinsurance Paid"),
        ("status", "Suit Status"),
    ):
        assert f"'{header}'" in said(portfolio, f"{name}-unused")
    quiet = read(text, columns={"ignore": ["Diary", "Reinsurance Paid", "Suit Status"]})
    assert not [finding for finding in quiet.findings if finding.severity != "note"]


def test_gross_and_net_rows_are_not_added(read):
    cells = " ".join(
        f"Gross,{p},{r}/Net,{p / 2},{r / 2}" for p, r in zip(PAID, RESERVES, strict=True)
    )
    with pytest.raises(InputError, match="--where HEADER=VALUE"):
        read(listing("Basis,Paid,Reserve", cells))
    assert balances(read(listing("Basis,Paid,Reserve", cells), where={"Basis": "gross"})) == RIGHT
