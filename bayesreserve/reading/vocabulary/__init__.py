"""What claims systems call their columns and codes. The words are in this folder's TOML files.

A header is cut into words, each word is reduced to a standard one, and the set of words is looked
up. So `Date of Loss`, `LOSS_DT` and `lossdate` are one name.
"""

import re
import tomllib
from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path
from typing import Any

from bayesreserve.files.units import without_units
from bayesreserve.files.words import plain_words

_FILES = [
    tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*.toml"), key=lambda p: (p.stem != "english", p))
]


def _joined(table: str, separator: str) -> dict[str, str]:
    entries = defaultdict(list)
    for file in _FILES:
        for name, text in file.get(table, {}).items():
            entries[name].append(text)
    return {name: separator.join(texts) for name, texts in entries.items()}


STATUSES, CODES = _joined("statuses", "|"), _joined("codes", "|")
GROUPS = {name: frozenset(text.split()) for name, text in _joined("groups", " ").items()}
_PHRASES = {name: re.compile(rf"\b({text})\b") for name, text in _joined("phrases", "|").items()}
_STANDARD = {w: name for name, text in _joined("words", " ").items() for w in (name, *text.split())}
_NAMES: dict[str, dict[str, Any]] = _FILES[0]["names"]
_LOOKUP = {
    frozenset(name.split()): (role, tier == "clear")
    for role, tiers in _NAMES.items()
    for tier, names in tiers.items()
    for name in names.split(",")
}
ROLES = tuple(_NAMES)
MONEY = ROLES[ROLES.index("amount") :]
DATES = tuple(role for role in ROLES if role.endswith("date") and role not in MONEY)

_ASIDES = GROUPS["parts"] | {"gross", "net", "amount", "loss", "claim", "current", "and"}
_KNOWN = {*_STANDARD, *GROUPS["fillers"], *_ASIDES}.union(*_LOOKUP)
# Other languages' little words would spell almost anything: `letsel` as `le ts el`.
_LITTLE = {word for word in GROUPS["fillers"] if len(word) < 3} - {"of", "in", "de", "du", "la"}
_GLUABLE = sorted((w for w in _KNOWN - _LITTLE if len(w) > 1), key=lambda w: (-len(w), w))
_SHORTENED = re.findall(
    r"\w+",
    "accident occurrence incident reported notification closed settlement transaction valuation "
    "evaluation payment cumulative incurred reserve outstanding recovery number status",
)


@lru_cache(maxsize=4096)
def words(header: str) -> frozenset[str]:
    """The standard words of a header, without units and date formats."""
    header = re.sub(r"(?i)[(\[][dmy/.\- ]{6,}[)\]]", " ", without_units(header[:200]))
    spelt = " ".join(part for word in plain_words(header) for part in _unglued(word) or (word,))
    for standard, phrase in sorted(_PHRASES.items(), key=lambda each: each[0] == "cumulative"):
        spelt = phrase.sub(standard, spelt)
    return frozenset(map(_standard, spelt.split())) - GROUPS["fillers"]


@lru_cache(maxsize=4096)
def role_of(header: str) -> tuple[str, bool] | None:
    """The role that a header suggests, and whether the name is a clear one."""
    if header in ROLES and header != "ignore":
        return header, header not in ("date", "type", "closed", "open", "void")
    named = words(header)
    if named == {"claim", "no"} and plain_words(header)[-1] == "claims":  # a count of them
        return None
    if named in _LOOKUP:
        return _LOOKUP[named]
    role = _LOOKUP.get(named - _ASIDES)
    if role and role[0] in MONEY:
        return role
    role = _LOOKUP.get(named - {"claim"})
    if role and role[0] in DATES and len(named) > 2:
        return role[0], False
    return None


def covariate_name(header: str) -> str:
    """A name that a formula can use."""
    name = "_".join(plain_words(header)) or "column"
    return name if name.isidentifier() else f"x_{name}"


def find_covariate(name: str, names: Collection[str]) -> str:
    """The covariate that a user means, by its header or with other underscores; or else `name`."""
    spellings = {each.replace("_", ""): each for each in names} | {each: each for each in names}
    plain = covariate_name(name)
    return (
        spellings.get(name) or spellings.get(plain) or spellings.get(plain.replace("_", ""), name)
    )


def is_code(meaning: str, value: str) -> bool:
    """Whether a cell's whole text has this meaning."""
    return bool(re.fullmatch(CODES[meaning], " ".join(plain_words(value[:80]))))


def has_code(meaning: str, value: str) -> bool:
    """Whether a word in a cell's text has this meaning."""
    return bool(re.search(rf"\b({CODES[meaning]})\b", " ".join(plain_words(value[:80]))))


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
    splits = [
        (start, *others)
        for start in _GLUABLE
        if word.startswith(start) and len(rest := word.removeprefix(start)) > 1
        if rest not in _LITTLE and (others := _unglued(rest))
    ]
    # `clmsts` is `clm sts`, and not `clms ts`.
    return max(splits, key=lambda parts: (-len(parts), min(map(len, parts))), default=None)
