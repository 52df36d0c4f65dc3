"""Headers that keep the name of their table, as in `c.LossDate` or `DW_LOSS_DT`."""

import re

from bayesreserve.files.words import plain_words
from bayesreserve.reading.vocabulary import GROUPS, role_of, words
from bayesreserve.reading.vocabulary.measures import measure_of, recognise

_QUALIFIED = re.compile(r"""(.*[\w\]"])\.([^\W\d].+|[\["].+)|(.*[\w'])\[(.+)\]""")


def own_names(headers: list[str]) -> dict[str, str]:
    """Each header without its table's name, where the headers as a whole show that it has one."""
    names = {header: header for header in headers}
    split = {h: (m[1] or m[3], m[2] or m[4]) for h in headers if (m := _QUALIFIED.fullmatch(h))}
    # R writes `Initial.Reserve` for two words, but then the accident date needs both of its own.
    if any(_is_key(column) for _, column in split.values()):
        names |= {header: _without(*parts) for header, parts in split.items()}
    pieces = {header: plain_words(name) for header, name in names.items()}
    for length in (1, 2, 3):
        for header, own in pieces.items():
            prefix, rest = own[:length], " ".join(own[length:])
            sharing = sum(other[:length] == prefix for other in pieces.values())
            if rest and sharing >= max(3, len(headers) / 2) and not recognise(names[header]):
                shorter = _without(" ".join(prefix), rest)
                if recognise(shorter) and (
                    sharing == len(headers) or not measure_of(" ".join(prefix))
                ):
                    names[header] = shorter
    return names


def _is_key(column: str) -> bool:
    return role_of(column) in (("claim_id", True), ("accident_date", True))


def _without(table: str, column: str) -> str:
    """A column's name, with only those words of its table's name that change its meaning."""
    about = words(table)
    if foreign := about & (GROUPS["not_claim"] | GROUPS["not_money"]):
        return " ".join([*sorted(foreign), column])
    telling = " ".join([*sorted(about & {"claim", "claimant", "transaction", "paid"}), column])
    return telling if words(column) <= {"no", "type", "date"} and role_of(telling) else column
