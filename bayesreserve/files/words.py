"""Headers and labels as plain words."""

import re
import tomllib
import unicodedata
from pathlib import Path

WORDS: dict[str, str] = tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))
# `LossDate` and `ClaimID` are two words each, but `LoB` and `DoL` are one.
_CAMEL = r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z])(?<![A-Z]o)(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})"


def plain_words(header: str) -> list[str]:
    """The header's own words in lower case, without accents."""
    text = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub("[#°]", " no ", re.sub(_CAMEL, " ", text)).casefold())
