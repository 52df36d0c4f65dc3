"""Write a simulation without harming anything else in its folder."""

import hashlib
import json
import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from bayesreserve.drafts import new_draft
from bayesreserve.errors import InputError
from bayesreserve.findings import some

RECORD = "simulation.json"
TABLES = (
    *("claims", "transactions", "snapshots", "exposure", "outcome"),
    *("complete/claims", "complete/transactions"),
)


def check_folder(folder: Path) -> list[Path]:
    """The files of an earlier simulation here. Refuse if any such name holds something else."""
    try:
        for place in (folder / "complete", folder, *folder.parents):
            if place.exists() and not place.is_dir():
                raise InputError(f"{place} is a file, not a folder. Choose another folder.")
        written = _recorded(folder)
        found = [name for name in (f"{table}.csv" for table in TABLES) if (folder / name).exists()]
        others = [name for name in found if written.get(name) != _checksum(folder / name)]
    except OSError as error:
        raise InputError(f"{folder} cannot be used: {error}. Choose another folder.") from None
    if not written and (folder / RECORD).exists():
        others.append(RECORD)
    if others:
        raise InputError(
            f"{folder} holds {some(others)}, which simulate did not write or which changed since. "
            "Nothing was written. Choose another folder, or move the files away."
        )
    return [folder / name for name in found]


def write(folder: Path, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any]) -> None:
    """Everything is drafted first, so that a full disk leaves an earlier simulation whole."""
    earlier = check_folder(folder)
    try:
        (folder / "complete").mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            draft = new_draft(folder)
            stack.callback(shutil.rmtree, draft, ignore_errors=True)
            (draft / "complete").mkdir()
            checksums = {}
            for name, table in tables.items():
                _write_csv(table, draft / f"{name}.csv")
                checksums[f"{name}.csv"] = _checksum(draft / f"{name}.csv")
            record = json.dumps({"settings": dict(settings), "sha256": checksums}, indent=2)
            (draft / RECORD).write_text(record + "\n", encoding="utf-8")
            for path in earlier:
                path.unlink()
            for name in (RECORD, *checksums):
                (draft / name).replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error}. Choose another folder.") from None


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """Arrow is much faster at this than pandas. No simulated text needs quoting."""
    columns = {
        name: pa.array(column).cast(pa.date32()) if column.dtype.kind == "M" else pa.array(column)
        for name, column in table.items()
    }
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        options = csv.WriteOptions(include_header=False, quoting_style="none")
        csv.write_csv(pa.table(columns), file, options)


def _recorded(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / RECORD).read_bytes())["sha256"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
