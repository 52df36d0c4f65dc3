"""Reading a TOML file that a user saved: a model, terms, priors or reading settings."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

from bayesreserve.errors import InputError


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """TOML is UTF-8, but Windows PowerShell's `>` and Notepad's "Unicode" write UTF-16."""
    try:
        with Path(path).open("rb") as file:
            is_utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        return tomllib.loads(Path(path).read_text(encoding="utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} is not text in UTF-8 or UTF-16. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct the file.") from None
