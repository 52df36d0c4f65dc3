"""What claims systems call their columns.

A header is cut into words, each word is reduced to a standard one, and the set of words is looked
up. So `Date of Loss`, `LOSS_DT` and `lossdate` are one name.
"""

import re
from functools import lru_cache

from bayesreserve.files.words import plain_words

# The first of each group is the standard word.
_SYNONYMS = """
claim clm claims clms schaden schade sinistre siniestro sinistro
no nr num nbr numb number id ident identifier ref reference key nummer numero n
date dt dte dat datum day tag fecha data on at time datetime timestamp ts
accident acc accdt acdt accid occurrence occurence occurred occ occur incident event injury inj
accident unfall survenance ocurrencia
loss losses lss
report reported reporting rpt rptd rep rept notification notified notif notice advised advice
report meld melde meldung gemeldet declaration aviso
close closed closing closure cls clsd clo settled settlement settle sett finalised finalized
close sluit finalisation finalization schluss abschluss schliess geschlossen erledigt cloture cierre
reopen reopened reopening reop
transaction transactions trans tran txn trx trn tx posting posted post booking booked
transaction boek movimiento accounting buchung buchungs operation activity
change changes chg chng movement movements mvmt mvt mov delta adjustment adj incremental incr
valuation val valued evaluation eval evaluated snapshot extract stichtag cutoff
paid pd pay payment payments pmt pmts pymt pymnt paymt payout zahlung zahlungen zahlungs bezahlt
paid betaald betaling gezahlt paiement paiements paye regle reglement pago pagado pagos
cumulative cum cumul cumulated accumulated running itd ltd todate kumuliert cumule
total tot ttl gesamt totale totaal
incurred inc incd incur aufwand schadenaufwand charge incurrido
reserve reserves res rsv resv rsrv outstanding os outs oslr ocr unpaid rueckstellung ruckstellung
reserve provision reserva pendiente remaining
recovery recoveries recovered recov rec regress recours
amount amt amnt value betrag montant importe
status stat sts statut estado
type typ kind category art
claimant clmt clmnt feature suffix subclaim
sequence seq
last latest
currency ccy curr waehrung wahrung devise
expense expenses exp alae dcc fee fees
estimate estimates estimated est
indemnity ind indem
medical med
"""
_STANDARD = {word: line.split()[0] for line in _SYNONYMS.split("\n") for word in line.split()}
_SHORTENED = re.findall(
    r"\w+",
    "accident occurrence incident reported notification closed settlement transaction valuation "
    "evaluation payment cumulative incurred reserve outstanding recovery number status",
)
_FILLERS = frozenset(["of", "the", "de", "du", "der", "des", "la", "in", "d"])
_CURRENCIES = frozenset(["usd", "eur", "gbp", "chf", "aud", "cad", "nzd", "zar", "sek", "dkk"])

# Names for each role. Those after the bar are vague, and count only where no other is found.
_NAMES = {
    "claim_id": "claim no, claim code, claim no no, claim file no, case no, loss no"
    "| claim, our no, your no, file no, accident no, dossier, no dossier, no",
    "claimant": "claimant no, sub claim no, claim claimant, claim claimant no, claim sub no"
    "| claimant, sub claim, claimant name, exposure no",
    "accident_date": "accident date, loss date, claim loss date, claim accident date, dol, doa, "
    "doi, loss accident date, schadendatum, schadentag"
    "| accident month, loss month, accident quarter, accident period, origin date, accident, "
    "claim date, accident year, loss year",
    "report_date": "report date, claim report date, loss report date, first report date, fnol, "
    "report to tpa date, report to company date, "
    "fnol date, dor, report insurer date, report to carrier date, report to insurer date"
    "| report, open date, opened date, claim open date, claim opened date, opened, received date, "
    "claim received date, registered date, registration date, lodged date, lodgement date, "
    "entered date, created date, report month, report quarter, report period, report year",
    "close_date": "close date, claim close date, last close date, final close date"
    "| close month, close quarter, close period, close year, resolved date, completed date",
    "reopen_date": "reopen date, claim reopen date, last reopen date, re open date, re opened date",
    "last_date": "last transaction date, last paid date, last change date, final paid date",
    "date": "transaction date, paid date, change date, check date, cheque date"
    "| date, transaction month, paid month, transaction period, transaction quarter, entry date, "
    "effective date, reserve date, recovery date, amount date, process date, processed date, "
    "issue date, create date, gl date, paid year, transaction year",
    "valuation_date": "valuation date, as, as date, valuation as, valuation as date, valuation, "
    "loss run date, date as| run date, month end, period end, quarter end, year end, "
    "valuation month, valuation period, valuation year, valuation quarter",
    "status": "status, claim status, status code, claim status code, open close, current status, "
    "claim state, file status, o c, open close status, status description, claimant status",
    "closed": "is close, close flag, close indicator, close indemnity, claim close, close y no"
    "| close",
    "open": "is open, open flag, open indicator, open indemnity, claim open| open",
    "type": "transaction type, change type, transaction code, transaction type code, entry type, "
    "amount type| type, paid type, transaction description, transaction",
    "transaction_id": "transaction no, transaction sequence, sequence, sequence no, "
    "transaction sequence no, change no",
    "currency": "currency, currency code, transaction currency, paid currency",
    "amount": "amount, transaction amount, change amount, signed amount, net amount, gross amount"
    "| change, claim amount, loss amount, close amount, claim cost, total cost, total amount",
    "paid": "paid, paid change, paid transaction, paid period, paid this period",
    "paid_to_date": "paid cumulative, paid total, ptd, paid cumulative total, paid so far",
    "recovery": "recovery, recovery total, recovery cumulative, salvage, subrogation, "
    "salvage subrogation, salvage and subrogation, subro",
    "incurred": "incurred, incurred total, incurred cumulative, case incurred, report incurred, "
    "incurred estimate, incurred cost, total incurred cost",
    "incurred_change": "incurred change",
    "case_reserve": "reserve, case reserve, reserve total, case estimate, reserve estimate, "
    "reserve balance, case reserve total, open reserve, "
    "case reserve estimate, case reserve balance, reserve after| estimate, case",
    "reserve_change": "reserve change, case reserve change, estimate change, case change",
}
ROLES = tuple(_NAMES)
MONEY = ROLES[ROLES.index("amount") :]
DATES = tuple(role for role in ROLES if role.endswith("date") and role not in MONEY)

# Words that say which money a column holds, without changing its role.
PARTS = frozenset(["indemnity", "expense", "medical", "legal", "gross", "net", "other", "bi"])
_ASIDES = PARTS | {"amount", "loss", "claim", "current", "and"}

_KNOWN = {*_STANDARD, *_FILLERS, *_ASIDES, *re.findall("[a-z]+", " ".join(_NAMES.values()))}
_GLUABLE = sorted((word for word in _KNOWN if len(word) > 1), key=lambda w: (-len(w), w))


def words(header: str) -> frozenset[str]:
    """The standard words of a header, without units and date formats."""
    header = re.sub(r"(?i)[(\[][dmy/.\- ]{6,}[)\]]", " ", header[:200])
    spelt = " ".join(part for word in plain_words(header) for part in _unglued(word) or (word,))
    spelt = re.sub(r"\b(inception |life )?to (date|dt)\b", "cumulative", spelt)
    spelt = re.sub(r"\bo s\b", "reserve", spelt)
    return frozenset(map(_standard, spelt.split())) - _FILLERS - _CURRENCIES


@lru_cache(maxsize=4096)
def role_of(header: str) -> tuple[str, bool] | None:
    """The role that a header suggests, and whether the name is a clear one."""
    if header in ROLES:
        return header, header not in ("date", "type", "closed", "open")
    named = words(header)
    if named == {"claim", "no"} and plain_words(header)[-1] == "claims":  # a count of them
        return None
    if named in _LOOKUP:
        return _LOOKUP[named]
    role = _LOOKUP.get(named - _ASIDES)
    return role if role and role[0] in MONEY else None


def covariate_name(header: str) -> str:
    """A name that a formula can use."""
    name = "_".join(plain_words(header)) or "column"
    return name if name.isidentifier() else f"x_{name}"


def _standard(word: str) -> str:
    """Also for a word cut short or without its vowels, as in `rprt` and `rsrv`."""
    if word not in _KNOWN and len(bones := re.sub("[aeiou]", "", word)) >= 3:
        for whole in _SHORTENED:
            if re.sub("[aeiou]", "", whole).startswith(bones) and re.match(".*".join(word), whole):
                return _STANDARD[whole]
    return _STANDARD.get(word, word)


@lru_cache(maxsize=4096)
def _unglued(word: str) -> tuple[str, ...] | None:
    """`lossdt` as `loss`, `dt`; None unless the whole word is made of known ones."""
    if word in _KNOWN and (len(word) > 1 or word in _STANDARD):
        return (word,)
    for start in _GLUABLE:
        rest = word.removeprefix(start)
        if rest != word and len(rest) > 1 and (others := _unglued(rest)):
            return (start, *others)
    return None


_LOOKUP = {
    frozenset(name.split()): (role, tier == 0)
    for role, tiers in _NAMES.items()
    for tier, names in enumerate(tiers.split("|"))
    for name in names.split(",")
}
