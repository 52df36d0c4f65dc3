"""Headers and labels as plain words."""

import re
import unicodedata


def plain_words(header: str) -> list[str]:
    """The header's own words in lower case, without accents."""
    text = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W_]+", re.sub("[#°]", " no ", text).casefold())
