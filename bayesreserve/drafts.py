"""A folder in which results are written before they take their place."""

import secrets
from pathlib import Path

PREFIX = ".draft-"


def new_draft(folder: Path) -> Path:
    """Not by `tempfile`, which on Windows has two faults.

    Its folders are private, and files that leave one stay so, shutting colleagues out of a shared
    drive's results. And where it may not write, it can go on retrying (CPython issue 66305).
    """
    draft = folder / f"{PREFIX}{secrets.token_hex(6)}"
    draft.mkdir()
    return draft
