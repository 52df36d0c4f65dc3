"""Small books of claims, kept as plain Python, and the many ways to export them."""

import bz2
import csv
import datetime as dt
import gzip
import io
import lzma
import random
from dataclasses import dataclass

import pandas as pd
import xlsxwriter

END = dt.date(2021, 12, 31)
YEAR_ENDS = [dt.date(year, 12, 31) for year in range(2018, 2022)]


@dataclass
class Claim:
    number: str
    accident: dt.date
    report: dt.date
    close: dt.date | None
    region: str
    moves: list  # of (date, cents paid, cents in reserve afterwards)

    def at(self, date):
        """Whether it is open, and the cents paid and in reserve."""
        moves = [move for move in self.moves if move[0] <= date]
        is_open = self.close is None or self.close > date
        return is_open, sum(move[1] for move in moves), moves[-1][2]


def make_book(seed, size=30):
    rng, book = random.Random(seed), []
    for number in range(size):
        accident = dt.date(2018, 1, 1) + dt.timedelta(rng.randrange(1300))
        if number == 0:  # so that no column of dates reads both ways, and no loss run is empty
            accident = dt.date(2018, 1, 19)
        date = report = accident + dt.timedelta(rng.randrange(90))
        moves = [(date, 0, rng.randrange(10_000, 300_000_000))]
        for _ in range(rng.randrange(1, 6)):
            date += dt.timedelta(rng.choice([0, *range(20, 400, 45)]))
            paid = rng.choice([0, -rng.randrange(1, 5_000), *rng.sample(range(1, 900_000), 7)])
            moves.append((date, paid, rng.randrange(10_000, 3_000_000)))
        moves[-1] = (date, moves[-1][1], 0)
        book.append(
            Claim(
                f"{number * 7 + 3:05}",
                accident,
                report,
                date if date <= END else None,
                rng.choice(["Zürich", "Côte d'Or", 'The "North"; East, West']),
                [move for move in moves if move[0] <= END],
            )
        )
    return book


HEADERS = {
    "id": ["claim_id", "Claim No.", "CLM_NBR", "ClaimNumber", "Claim #", "claim ref", "CLAIMNO"],
    "accident": ["accident_date", "Date of Loss", "DOL", "LOSS_DT", "OccurrenceDate", "accdate"],
    "report": ["report_date", "Date Reported", "RPT_DT", "Notification Date", "reported_at"],
    "close": ["close_date", "Date Closed", "Settlement Date", "CLS_DT", "Finalised Date"],
    "date": ["date", "Trans Date", "TXN_DT", "Posting Date", "Payment Date"],
    "paid": ["paid", "Payment", "PMT_AMT", "Amount Paid", "Paid (EUR)", "Loss Paid"],
    "to_date": ["paid_to_date", "Total Paid", "CUM_PAID", "Paid ITD", "PaidToDate"],
    "incurred": ["incurred", "Total Incurred", "INC_AMT", "Incurred Loss"],
    "reserve": ["case_reserve", "Outstanding", "O/S Reserve", "Case Estimate", "RSV_AMT"],
    "run": ["valuation_date", "As Of", "Evaluation Date", "VAL_DT", "As at date"],
    "status": ["status", "Claim Status", "STAT", "Open/Closed"],
    "type": ["Transaction Type", "TRAN_TYP", "Movement Type"],
    "amount": ["Amount", "TRANS_AMT"],
    "region": ["region", "REGION", "Region"],
}
DATES = [
    lambda date: date.isoformat(),
    lambda date: f"{date:%d/%m/%Y}",
    lambda date: f"{date.month}/{date.day}/{date.year}",
    lambda date: f"{date:%d.%m.%y}",
    lambda date: f"{date:%d-%b-%Y}",
    lambda date: f"{date:%d%b%Y}".upper(),
    lambda date: f"{date:%B} {date.day}, {date.year}",
    lambda date: f"{date:%Y%m%d}",
    lambda date: f"{date:%Y-%m-%d}T23:30:00+02:00",
    lambda date: f"{date:%m/%d/%Y} 12:00:00 AM",
    lambda date: str((date - dt.date(1899, 12, 30)).days),
]
AMOUNTS = [
    lambda x: str(x),
    lambda x: f"{x:,.2f}",
    lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}" if x else "$ -",
    lambda x: f"{abs(x):.2f}{'-' * (x < 0)}",
    lambda x: f"{x:.2f}".replace(".", ","),
    lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,")),
    lambda x: f"{x:,.2f}".translate(str.maketrans(",.", "\u00a0,")),
    lambda x: f"CHF {x:,.2f}".replace(",", "'"),
]
STATUSES = [("open", "closed"), ("O", "C"), ("Re-Opened", "Settled"), ("ACTIVE", "Closed - Paid")]
LAYOUTS = ["two files", "one file", "running totals", "ledger", "loss runs", "folder of runs"]


def tables_of(book, layout, rng):
    """Rows as dictionaries, by table."""
    level, statuses = rng.choice(["incurred", "reserve"]), rng.choice(STATUSES)

    def about(claim):
        names = ("id", "accident", "report", "region")
        return dict(
            zip(names, (claim.number, claim.accident, claim.report, claim.region), strict=True)
        )

    def balance(paid, reserve):
        return {level: (reserve + paid * (level == "incurred")) / 100}

    if "runs" in layout:
        runs = {}
        for run in YEAR_ENDS:
            for claim in (claim for claim in book if claim.report <= run):
                is_open, paid, reserve = claim.at(run)
                row = about(claim) | {"status": statuses[not is_open], "to_date": paid / 100}
                name, stamp = ("runs", {"run": run}) if layout == "loss runs" else (str(run), {})
                runs.setdefault(name, []).append(row | balance(paid, reserve) | stamp)
        return runs
    rows, erodes, sign = [], rng.random() < 0.5, rng.choice([1, -1])
    for claim in book:
        total = held = 0
        for date, paid, reserve in claim.moves:
            total += paid
            row = {"id": claim.number, "date": date}
            if layout == "ledger":
                kind = ("Recovery", sign * paid) if paid < 0 else ("Loss Payment", paid)
                change = ("Reserve", reserve - held + paid * erodes)
                rows += [row | {"type": t, "amount": a / 100} for t, a in (kind, change) if a]
            elif layout == "running totals":
                rows.append(row | {"to_date": total / 100} | balance(total, reserve))
            else:
                extra = about(claim) | {"close": claim.close} if layout == "one file" else {}
                rows.append(row | {"paid": paid / 100} | balance(total, reserve) | extra)
            held = reserve
    if rng.random() < 0.5:
        rows.sort(key=lambda row: row["date"])
    if rng.random() < 0.3:
        rows.reverse()
    if layout == "one file":
        return {"claims": rows}
    return {"claims": [about(c) | {"close": c.close} for c in book], "transactions": rows}


def export(book, layout, seed, folder):
    """Write the book in a random dialect, and return the path to read."""
    rng = random.Random(seed)
    names = {key: rng.choice(choices) for key, choices in HEADERS.items()}
    grids = {}
    for name, rows in tables_of(book, layout, rng).items():
        keys = rng.sample(list(rows[0]), len(rows[0]))
        grids[name] = [[names[key] for key in keys], *([row[key] for key in keys] for row in rows)]
    form = rng.choice(["text", "text", "text", "workbook", "parquet"])
    if form == "workbook":
        return write_workbook(folder / "book.xlsx", {n: dressed(g, rng) for n, g in grids.items()})
    for name, grid in grids.items():
        if form == "parquet":
            pd.DataFrame(grid[1:], columns=grid[0]).to_parquet(folder / f"{name}.parquet")
        else:
            _write_text(folder / f"{name}.csv", dressed(grid, rng), random.Random(seed))
    return folder


def dressed(grid, rng):
    """With a title, a blank row and a total, or without."""
    if rng.random() < 0.5:
        return grid
    total = ["Total", *[None] * (len(grid[0]) - 1)]
    return [["Claims listing"], ["Run by:", "Finance"], [], *grid[:3], [], *grid[3:], total]


def write_workbook(path, grids):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as workbook:
        for name, grid in grids.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(grid):
                sheet.write_row(number, 0, row)
    return path


def _write_text(path, grid, rng):
    date, amount = rng.choice(DATES), rng.choice(AMOUNTS)
    still_open = rng.choice(["", "NULL", "9999-12-31", "1900-01-01", "00/00/0000"])

    def spell(cell, row):
        if cell is None:
            return "" if row[0] == "Total" else still_open
        return (
            date(cell)
            if isinstance(cell, dt.date)
            else amount(cell)
            if cell == 0 or isinstance(cell, float)
            else cell
        )

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([spell(cell, row) for cell in row] for row in grid)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(
        rng.choice([bytes, bytes, gzip.compress, bz2.compress, lzma.compress])(content)
    )


CLAIMS = """\
claim_id,accident_date,report_date,close_date
A,2020-01-15,2020-02-01,2020-09-30
B,2020-06-20,2020-07-01,
"""
TRANSACTIONS = """\
claim_id,date,paid,incurred
A,2020-02-01,0,900
A,2020-09-30,1000,1000
B,2020-07-01,0,5000
B,2020-12-31,200,5200
"""
ONE_ROW = """\
claim_id,accident_date,report_date,close_date,paid,case_reserve
A,2020-01-15,2020-02-01,2020-09-30,1000,0
B,2020-06-20,2020-07-01,,200,5000
"""
BALANCES = {"A": (False, 1000, 0), "B": (True, 200, 5000)}


def balances(portfolio):
    """By claim: open, paid and case reserve (None where there is none)."""
    table = portfolio.balances.astype(object).where(portfolio.balances.notna(), None)
    return {claim: tuple(rest) for claim, *rest in table.itertuples()}


def said(portfolio, name):
    return " ".join(finding.message for finding in portfolio.findings if finding.name == name)
