"""How a file spells its dates, amounts and text."""

import codecs
from typing import Literal

from pydantic import field_validator

from bayesreserve.spec import Spec


class Dialect(Spec):
    """`None` leaves a choice to the evidence."""

    dayfirst: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "".encode(encoding)  # also refuses codecs that are not for text
        except (LookupError, UnicodeError):
            raise ValueError("no such encoding; try utf-8, cp1252 or cp1250") from None
        return codecs.lookup(encoding).name
