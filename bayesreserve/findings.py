"""What a reviewer should know about a result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["note", "warning", "failure"]


@dataclass(frozen=True)
class Finding:
    """A diagnostic message: a repair, an assumption or a failed check, with its remedy.

    Attributes
    ----------
    name
        A short name for its kind, such as `tail`.
    severity
        A `note` needs no action, a `warning` needs a look, and a `failure` means that the
        figures must not be used.
    message
        What was found, and what to do.

    Examples
    --------
    >>> print(br.Finding("tail", "warning", "Much of the reserve is extrapolated."))
    warning [tail]: Much of the reserve is extrapolated.
    """

    name: str
    severity: Severity
    message: str

    def __str__(self) -> str:
        return f"{self.severity} [{self.name}]: {self.message}"


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names for a message, and how many were left out."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
