"""One simulated book, written in a random combination of the layouts that users bring."""

import csv
import datetime as dt
import html
from dataclasses import dataclass

from reading.books import write_workbook

END = dt.date(2023, 12, 31)
NAMES = {
    "id": "Claim Number|Schadennummer|Numéro de sinistre|Número de siniestro|Schadenummer",
    "accident": "Date of Loss|Schadendatum|Date de survenance|Fecha de ocurrencia|Schadedatum",
    "report": "Date Reported|Meldedatum|Date de déclaration|Fecha de aviso|Datum melding",
    "close": "Date Closed|Abschlussdatum|Date de clôture|Fecha de cierre|Datum gesloten",
    "date": "Transaction Date|Buchungsdatum|Date comptable|Fecha de movimiento|Boekdatum",
    "status": "Status|Status|Statut|Estado|Status",
    "paid": "Paid|Zahlungen|Paiements|Pagado|Betaald",
    "reserve": "Outstanding|Reserve|Provision|Reserva|Reserve",
    "incurred": "Incurred|Aufwand|Charge|Incurrido|Schadelast",
    "recovery": "Recovery|Regress|Recours|Recobro|Verhaal",
    "amount": "Amount|Betrag|Montant|Importe|Bedrag",
    "type": "Transaction Type|Buchungsart|Type d'opération|Tipo de movimiento|Soort boeking",
    "payment": "Payment|Zahlung|Règlement|Pago|Betaling",
    "total": "Total|Gesamt|Total|Total|Totaal",
    "net": "Net|Netto|Net|Neto|Netto",
    "gross": "Gross|Brutto|Brut|Bruto|Bruto",
    "indemnity": "Indemnity|Entschädigung|Principal|Indemnización|Indemnity",
    "expense": "Expense|Kosten|Frais|Gastos|Kosten",
    "prior": "Previous|Vorjahr|Antérieur|Anterior|Vorig",
    "change": "Change|Veränderung|Variation|Variación|Mutatie",
    "coverage": "Coverage|Deckung|Garantie|Cobertura|Dekking",
    "debit": "Debit|Soll|Débit|Debe|Debet",
    "credit": "Credit|Haben|Crédit|Haber|Credit",
    "open": "Open|offen|En cours|Abierto|Lopend",
    "closed": "Closed|geschlossen|Clos|Cerrado|Gesloten",
    "void": "Voided|storniert|Annulé|Anulado|Geannuleerd",
    "cleared": "Cleared|gebucht|Encaissé|Cobrado|Verwerkt",
    "reversal": "Stop Payment|Storno|Annulation|Anulación|Terugboeking",
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "1%y%m%d", "%Y%j"]


@dataclass
class Move:
    """In cents. `held` is the case reserve afterwards."""

    date: dt.date
    indemnity: int
    expense: int
    recovery: int
    held: int

    @property
    def gross(self):
        return self.indemnity + self.expense

    @property
    def net(self):
        return self.gross - self.recovery


@dataclass
class Claim:
    number: str
    accident: dt.date
    report: dt.date
    close: dt.date | None
    moves: list[Move]

    def total(self, name, date=END):
        return sum(getattr(move, name) for move in self.moves if move.date <= date)

    def held(self, date=END):
        return next((move.held for move in self.moves[::-1] if move.date <= date), 0)


def simulate_book(rng):
    book, size = [], rng.randrange(35, 70)
    for number in range(size):
        accident = dt.date(2019, 1, 1) + dt.timedelta(number * 1750 // size + rng.randrange(25))
        date = report = accident + dt.timedelta(rng.randrange(45))
        moves = [Move(date, 0, 0, 0, 10_000 * rng.randrange(5, 400))]
        for _ in range(rng.randrange(1, 6)):
            date += dt.timedelta(rng.randrange(20, 420))
            indemnity = int(rng.lognormvariate(12, 1))
            expense = rng.choice([0, rng.randrange(1, 40_000)])
            recovery = rng.choice([0, 0, 0, indemnity // 7])
            moves.append(Move(date, indemnity, expense, recovery, 10_000 * rng.randrange(5, 400)))
        moves[-1].held = 0
        known = [move for move in moves if move.date <= END]
        book.append(
            Claim(f"M{number + 101}", accident, report, date if date <= END else None, known)
        )
    return book


class Export:
    """`tables` holds rows as dictionaries. Amounts are in cents, as integers."""

    def __init__(self, book, rng):
        self.book, self.rng, self.choices = book, rng, []
        language = rng.randrange(5)
        self.words = {name: text.split("|")[language] for name, text in NAMES.items()}
        self.has_reserves, self.has_history = True, False
        self.status = self.pick("close date", "both", "unusual close date", "unknown code")
        if self.pick("list", "transactions") == "list":
            self.tables = {"claims": self.listing()}
        else:
            self.tables = self.transactions()

    def pick(self, *choices):
        self.choices.append(choice := self.rng.choice(choices))
        return choice

    def name(self, *words):
        return " ".join(self.words[word] for word in words)

    def about(self, claim):
        name = self.name
        row = {
            name("id"): claim.number,
            name("accident"): claim.accident,
            name("report"): claim.report,
        }
        row["Wound up" if self.status == "unusual close date" else name("close")] = claim.close
        if self.status in ("both", "unknown code"):
            is_odd = self.status == "unknown code" and claim.close and claim.accident.day % 3 == 0
            row[name("status")] = "RO2" if is_odd else name("closed" if claim.close else "open")
        return row

    def listing(self):
        scheme = self.pick(*SCHEMES)
        shape = self.pick("a row a claim", "coverages", "join", "totals on each claimant")
        sign = -1 if self.pick("positive", "positive", "negative") == "negative" else 1
        rows = []
        for claim in self.book:
            money = {k: sign * v for k, v in SCHEMES[scheme](self.name, claim).items()}
            several = self.rng.random() < 0.4
            if shape == "coverages":
                halves = [[m for k, m in enumerate(claim.moves) if k % 2 == j] for j in (0, 1)]
                parts = _split(claim, halves) if several and claim.moves[1:] else [claim]
                for code, part in zip(("BI", "PD"), parts, strict=False):
                    own = {k: sign * v for k, v in SCHEMES[scheme](self.name, part).items()}
                    rows.append(self.about(claim) | {self.name("coverage"): code} | own)
            else:
                header = {"join": "Handler", "totals on each claimant": "Claimant"}.get(shape)
                for code in ("Ann", "Abe")[: 1 + (several and bool(header))]:
                    rows.append(self.about(claim) | ({header: code} if header else {}) | money)
        return rows

    def transactions(self):
        self.has_history = True
        scheme = self.pick(
            "balance", "movement", "typed", "coverages", "sides", "cheques", "versions"
        )
        self.has_reserves = scheme not in ("sides", "cheques")
        rows = [
            {self.name("id"): claim.number} | row
            for claim in self.book
            for row in getattr(self, f"rows_of_{scheme}")(claim)
        ]
        claims = {claim.number: claim for claim in self.book}
        if scheme == "versions":
            return {"claims": [self.about(claims[r[self.name("id")]]) | r for r in rows]}
        files = self.pick(
            "two files", "two files in date order", "one file", "first row only", "totals"
        )
        if files.startswith("two"):
            if files.endswith("order"):
                rows.sort(key=lambda row: row[self.name("date")])
            return {"claims": [self.about(claim) for claim in self.book], "moves": rows}
        joined, seen = [], set()
        for row in rows:
            claim = claims[row[self.name("id")]]
            about = self.about(claim)
            if files == "totals":
                about[self.name("total", "paid")] = claim.total("net")
            if files == "first row only" and claim.number in seen:
                joined.append(about | row | dict.fromkeys(about, ""))
            else:
                joined.append(about | row)
            seen.add(claim.number)
        return {"claims": joined}

    def once(self, *choices):
        """The same choice for every claim."""
        return next((c for c in self.choices if c in choices), None) or self.pick(*choices)

    def rows_of_balance(self, claim):
        name, level = self.name, self.once("reserve", "incurred")
        for move in claim.moves:
            amount = move.held + claim.total("net", move.date) * (level == "incurred")
            yield {name("date"): move.date, name("payment"): move.net, name(level): amount}

    def rows_of_movement(self, claim):
        name, erodes, held = self.name, self.once("eroding", "not eroding") == "eroding", 0
        for move in claim.moves:
            change, held = move.held - held + move.net * erodes, move.held
            yield {name("date"): move.date, name("payment"): move.net, name("reserve"): change}

    def rows_of_typed(self, claim):
        name, held = self.name, 0
        way = self.once("eroding", "not eroding", "indemnity erodes", "balances")
        stops = self.once("stops", "no stops") == "stops"
        for move in claim.moves:
            eroded = {"eroding": move.gross, "indemnity erodes": move.indemnity}.get(way, 0)
            entry, held = move.held if way == "balances" else move.held - held + eroded, move.held
            entries = [
                ("payment", "indemnity", move.indemnity),
                ("payment", "expense", move.expense),
            ]
            if stops and move.indemnity % 5 == 0:
                entries = [entries[0], ("reversal", "indemnity", move.indemnity), *entries]
            entries = [
                each for each in [*entries, ("recovery", "indemnity", move.recovery)] if each[2]
            ]
            for kind, part, amount in [*entries, ("reserve", "indemnity", entry)]:
                yield {
                    name("date"): move.date,
                    name("type"): name(kind),
                    "Bucket": name(part),
                    name("amount"): amount,
                }

    def rows_of_coverages(self, claim):
        name = self.name
        for move in claim.moves:
            shares = [
                (move.net // 3, move.held // 4),
                (move.net - move.net // 3, move.held - move.held // 4),
            ]
            for code, (paid, held) in zip(("BI", "PD"), shares, strict=True):
                yield {
                    name("date"): move.date,
                    name("coverage"): code,
                    name("payment"): paid,
                    name("reserve"): held,
                }

    def rows_of_sides(self, claim):
        name, way = self.name, self.once("two columns", "indicator")
        for move in claim.moves:
            if way == "two columns":
                yield {
                    name("date"): move.date,
                    name("debit"): move.gross,
                    name("credit"): move.recovery,
                }
                continue
            for side, amount in (("debit", move.gross), ("credit", move.recovery)):
                if amount or side == "debit":
                    yield {name("date"): move.date, name("amount"): amount, "Side": name(side)}

    def rows_of_cheques(self, claim):
        name = self.name
        for move in claim.moves:
            for state in ("void", "cleared")[move.net % 7 != 1 :]:
                yield {
                    name("date"): move.date,
                    name("payment"): move.net,
                    "Check Status": name(state),
                }

    def rows_of_versions(self, claim):
        name = self.name
        for move, following in zip(claim.moves, [*claim.moves[1:], None], strict=True):
            row = {name("paid"): claim.total("net", move.date), name("reserve"): move.held}
            if name("status") in self.about(claim):
                row[name("status")] = name("closed" if move.date == claim.close else "open")
            yield row | {"Row Start": move.date, "Row End": following and following.date}

    def write(self, folder):
        """The files, in one dialect. Returns the path to read."""
        form = self.pick("csv", "csv", "printed", "feed", "subtotals", "xlsx", "html")
        dates, mark = self.pick(*DATES), self.pick(".", ",")
        prefix = self.pick("", "", "", "clm.")
        grids = {}
        for label, rows in self.tables.items():
            body = [list(row.values()) for row in rows]
            grids[label] = [[prefix + header for header in rows[0]], *body]
            if form == "subtotals" and not self.has_history:
                grids[label][1:] = _with_subtotals(body)
        if form == "xlsx":
            in_units = {
                k: [[c / 100 if type(c) is int else c for c in r] for r in g]
                for k, g in grids.items()
            }
            return write_workbook(folder / "book.xlsx", in_units)

        def spell(cell):
            if isinstance(cell, dt.date):
                return cell.strftime(dates)
            return f"{cell / 100:.2f}".replace(".", mark) if type(cell) is int else cell or ""

        for label, grid in grids.items():
            header, *body = ([spell(cell) for cell in row] for row in grid)
            if form == "html":
                cells = (
                    "".join(f"<td>{html.escape(c)}</td>" for c in row) for row in (header, *body)
                )
                page = f"<html><table><tr>{'</tr><tr>'.join(cells)}</tr></table></html>"
                (folder / f"{label}.xls").write_text(page, encoding="utf-8")
                continue
            lines = [header, *body, *([["TRAILER", str(len(body))]] if form == "feed" else [])]
            if form == "printed":
                pages = enumerate(range(0, len(body), 25), 1)
                lines = [
                    r
                    for n, k in pages
                    for r in (["Acme", "", f"Page {n}"], header, *body[k : k + 25])
                ]
            with (folder / f"{label}.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, delimiter=";" if mark == "," else ",").writerows(lines)
        return folder


def _split(claim, halves):
    """Two claims with this one's money between them."""
    return [
        Claim(
            claim.number,
            claim.accident,
            claim.report,
            claim.close,
            [*moves, Move(END, 0, 0, 0, held)],
        )
        for moves, held in zip(
            halves, (claim.held() // 4, claim.held() - claim.held() // 4), strict=True
        )
    ]


def _with_subtotals(rows):
    lines = []
    for start in range(0, len(rows), 12):
        block = rows[start : start + 12]
        sums = [
            sum(column) if type(column[0]) is int else "" for column in zip(*block, strict=True)
        ]
        lines += [*block, [f"Group {start}", f"{len(block)} rows", *sums[2:]]]
    return lines


BEFORE = dt.date(2022, 12, 31)
SCHEMES = {
    "plain": lambda n, c: {n("paid"): c.total("net"), n("reserve"): c.held()},
    "incurred": lambda n, c: {n("paid"): c.total("net"), n("incurred"): c.total("net") + c.held()},
    "reserve means incurred": lambda n, c: {
        n("paid"): c.total("net"),
        n("total", "reserve"): c.total("net") + c.held(),
    },
    "named line": lambda n, c: {
        f"Marine {n('paid')}": c.total("net"),
        f"Marine {n('reserve')}": c.held(),
    },
    "parts": lambda n, c: {
        n("paid", "indemnity"): c.total("indemnity") - c.total("recovery"),
        n("paid", "expense"): c.total("expense"),
        n("reserve", "indemnity"): c.held() - c.held() // 10,
        n("reserve", "expense"): c.held() // 10,
        n("total", "incurred"): c.total("net") + c.held(),
    },
    "parts and totals": lambda n, c: {
        n("paid", "indemnity"): c.total("indemnity"),
        n("paid", "expense"): c.total("expense"),
        n("paid", "total"): c.total("gross"),
        n("recovery"): c.total("recovery"),
        n("reserve"): c.held(),
    },
    "gross and net": lambda n, c: {
        n("paid", "gross"): c.total("gross"),
        n("recovery"): c.total("recovery"),
        n("paid", "net"): c.total("net"),
        n("reserve"): c.held(),
    },
    "already net": lambda n, c: {
        n("paid"): c.total("net"),
        n("recovery"): c.total("recovery"),
        n("reserve"): c.held(),
        n("incurred", "net"): c.total("net") + c.held(),
    },
    "prior and change": lambda n, c: {
        n("paid", "prior"): c.total("net", BEFORE),
        n("paid", "change"): c.total("net") - c.total("net", BEFORE),
        n("reserve", "prior"): c.held(BEFORE),
        n("reserve"): c.held(),
    },
    "years": lambda n, c: {
        **{
            f"{n('paid')} {year}": c.total("net", dt.date(year, 12, 31))
            - c.total("net", dt.date(year - 1, 12, 31))
            for year in range(2019, 2024)
        },
        n("reserve"): c.held(),
    },
}
