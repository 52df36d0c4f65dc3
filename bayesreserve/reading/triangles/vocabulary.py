"""What a header, a label or a sheet's name suggests. The words are in `vocabulary.toml`."""

import re
import tomllib
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files

from bayesreserve.files.words import plain_words

_FILE = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))
BLANK: str = _FILE["cells"]["blank"]
CURRENCIES: list[str] = _FILE["cells"]["currencies"]
LETTERS: dict[str, str] = _FILE["letters"]
UNITS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
_TIMES = frozenset([*UNITS, "period", "date"])
_PREMIUM = ("premium", "exposure")
_MONEY = frozenset(["paid", "incurred", "reserve", "premium", "recovery", "count", "derived"])
_SCALES = {int(scale): re.compile(form, re.IGNORECASE) for scale, form in _FILE["scales"].items()}

_MEANINGS: dict[str, frozenset[str]] = dict.fromkeys(CURRENCIES, frozenset(["filler"]))
for _meaning, _words in _FILE["words"].items():
    for _word in _words.split():
        _MEANINGS[_word] = _MEANINGS.get(_word, frozenset()) | {_meaning}
for _word, _words in _FILE["initials"].items():
    _MEANINGS[_word] = frozenset().union(*(_MEANINGS[word] for word in _words.split()))


@dataclass(frozen=True)
class Name:
    """The meanings of a text's words, and the words that have none."""

    meanings: frozenset[str]
    unknown: frozenset[str]

    def has(self, *meanings: str) -> bool:
        return not self.meanings.isdisjoint(meanings)

    @property
    def months(self) -> int | None:
        """The shortest length of time that it names."""
        return next((months for unit, months in UNITS.items() if unit in self.meanings), None)

    @property
    def is_time(self) -> bool:
        """Whether it is a length of time and no more, such as "Quarter"."""
        rest = self.meanings - _TIMES - {"filler", "number", "start", "end"}
        return self.has(*_TIMES) and not rest and not self.unknown

    @property
    def axis(self) -> str | None:
        """Which of `origin`, `age`, `calendar` and `fiscal` it suggests."""
        timed = self.has(*_TIMES)
        if self.has("cumulative", "incremental", "derived", "count", "reserve", *_PREMIUM):
            return None
        if not timed and (self.unknown or self.has("number", *_MONEY)):
            return None
        for axis in ("age", "origin", "calendar"):
            if axis in self.meanings:
                return axis
        if timed and self.has("paid", "claim", "incurred"):
            return "calendar" if self.has("paid") else "origin"
        return "fiscal" if self.has("fiscal") else None

    @property
    def is_clear_axis(self) -> bool:
        """Whether it can be nothing else. "Paid in year" may be money."""
        return not self.unknown and not self.has(*_MONEY)

    @property
    def value(self) -> str:
        """The value of a triangle that it names; "" if it names none."""
        if self.has("derived", "recovery"):
            return ""
        if self.has(*_PREMIUM):
            return "premium"
        if self.has("count") or (self.has("number") and self.has("claim", "reported")):
            return "" if self.has("paid", "state") else "reported_count"
        if self.has("incurred") or (self.has("paid") and self.has("reserve")):
            return "incurred"
        if self.has("reserve") or self.meanings - {"filler"} == {"case"}:
            return "" if self.has("incremental") else "case_reserve"
        return "paid" if self.has("paid") else "incurred" if self.has("reported") else ""


@lru_cache(maxsize=4096)
def name_of(text: str) -> Name:
    spelt = " ".join(plain_words(without_scale(text[:200])))
    spelt = {"q": "quarter", "m": "month"}.get(spelt, spelt)
    spelt = re.sub(r"\bto (date|dt)\b", "todate", spelt)
    spelt = re.sub(
        r"\b(o) (s)\b|\b(u) (w)\b|\b(as) (at|of)\b", lambda m: m[0].replace(" ", ""), spelt
    )
    words = {word: _meanings(word) for word in re.findall(r"[^\W\d]+", spelt)}
    return Name(
        frozenset().union(*filter(None, words.values())),
        frozenset(word for word, meanings in words.items() if not meanings and len(word) > 1),
    )


def recognise(header: str) -> str | None:
    """For finding the header row. "Development" often stands above it, so does not count."""
    name = name_of(header)
    return None if name.unknown or name.axis == "age" else name.axis or name.value or None


def scale_of(text: str) -> int | None:
    """The unit of money that a header or a title states: a thousand or a million."""
    text = text.replace("_", " ")
    return next((scale for scale, form in _SCALES.items() if form.search(text)), None)


def without_scale(text: str) -> str:
    for form in _SCALES.values():
        text = form.sub(" ", text)
    return text


@lru_cache(maxsize=4096)
def _meanings(word: str) -> frozenset[str] | None:
    """Of a word, its plural, or a compound that is wholly made of known words."""
    for ending in ("", "s", "n", "e", "en", "es"):
        stem = word.removesuffix(ending)
        if stem in _MEANINGS and (stem == word or len(stem) > 2 or stem in ("yr", "mo", "an")):
            return _MEANINGS[stem]
    for cut in range(len(word) - 2, 1, -1):
        if (tail := _meanings(word[cut:])) and (head := _meanings(word[:cut])):
            return head | tail
    return None
