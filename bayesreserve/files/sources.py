"""From a path, a folder, an archive, a workbook or a DataFrame to tables."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path, PurePath
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from bayesreserve.errors import InputError
from bayesreserve.files import limits
from bayesreserve.files.delimited import as_utf8, read_delimited
from bayesreserve.files.header import find_header
from bayesreserve.files.log import FileLog
from bayesreserve.files.markup import is_markup, read_markup
from bayesreserve.files.table import Table, check_size, make_table
from bayesreserve.files.workbooks import damaged, read_sheets
from bayesreserve.findings import some

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".psv", ".dat", ".parquet", ".pq", ".ods", ".xls"}
_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".gz", ".bz2", ".xz", ".zst", ".zip"}
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_tables(source: Source, log: FileLog, name: str = "the DataFrame") -> list[Table]:
    """Every table with rows in the source. `book.xlsx#Claims` picks one sheet."""
    if isinstance(source, pd.DataFrame):
        tables = [from_frame(name, source)]
    elif isinstance(source, str | PathLike):
        name = str(source)
        tables = _from_path(Path(source).expanduser(), log)
    else:
        raise InputError(f"Give a path or a pandas DataFrame, not a {type(source).__name__}.")
    if not (tables := [table for table in tables if len(table.cells)]):
        raise InputError(f"{name} holds no rows of data under a header. Check the export.")
    for table in tables:
        for rows, what in ((table.totals.index, "totals"), (table.remarks, "headings or notes")):
            if len(rows):
                message = f"{table.name}: left out as {what}: row {some(rows)}."
                log.add("rows-skipped", "note", message)
    return tables


def read_table(source: Source, log: FileLog) -> Table:
    """The source's only table."""
    tables = read_tables(source, log)
    if len(tables) > 1:
        raise InputError(
            f"{source} holds several tables: {some(table.name for table in tables)}. Name one."
        )
    return tables[0]


def from_frame(name: str, frame: pd.DataFrame, label: str = "") -> Table:
    """Rows are numbered from 1. A named index counts as columns."""
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    body = pd.DataFrame({k: _plain(frame.iloc[:, k]) for k in range(frame.shape[1])})
    return make_table(name, list(frame.columns), body, label=label)


def _plain(column: pd.Series) -> pd.Series:
    """One of the few types that the value readers know."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_localize(None)
    if column.dtype == "float32":  # by way of its digits, or 0.1 would become 0.100000001
        return column.astype("str").astype(float)
    if not isinstance(column.dtype, pd.api.extensions.ExtensionDtype) and column.dtype != object:
        return column
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).where(column.notna(), None)
        if pd.api.types.infer_dtype(column) not in ("string", "empty"):
            return column.map(lambda cell: cell if pd.api.types.is_scalar(cell) else str(cell))
    return column.astype("str").fillna("").str.strip()


def _from_path(path: Path, log: FileLog) -> list[Table]:
    try:
        if path.is_dir():
            files = [file for file in sorted(path.iterdir()) if file.is_file()]
            wanted = _data_files(str(path), [file.name for file in files], log)
            return [table for name in wanted for table in _from_path(path / name, log)]
        book, mark, sheet = str(path).rpartition("#")
        if mark and not path.exists() and Path(book).is_file():
            return _sheet(_from_path(Path(book), log), book, sheet)
        _check_bytes(str(path), path.stat().st_size)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else _bounded(str(path), file)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be opened: {reason}. Check the path.") from None
    return _from_bytes(str(path), content, log)


def _sheet(tables: list[Table], book: str, sheet: str) -> list[Table]:
    if chosen := [table for table in tables if table.label.casefold() == sheet.casefold()]:
        return chosen
    raise InputError(f"{book} has no sheet {sheet!r}; choose from {some(t.label for t in tables)}.")


def _data_files(name: str, files: list[str], log: FileLog) -> list[str]:
    shown = [f for f in files if not PurePath(f).name.startswith((".", "~$"))]
    wanted = [f for f in shown if PurePath(f).suffix.lower() in _SUFFIXES or len(shown) == 1]
    if len(wanted) > limits.FILES:
        raise InputError(f"{name} holds more than {limits.FILES:,} files. Join them into fewer.")
    if others := sorted(set(shown) - set(wanted)):
        log.add("files-skipped", "note", f"{name}: not read, as not data files: {some(others)}.")
    return wanted


def _from_bytes(name: str, content: bytes, log: FileLog, depth: int = 0) -> list[Table]:
    """The content says what a file is; its suffix often lies."""
    if depth > 2:
        raise InputError(f"{name} is an archive inside archives. Unpack it first.")
    try:
        for mark, unpack in _PACKED.items():
            if content.startswith(mark):
                unpacked = _bounded(name, unpack(io.BytesIO(content)), len(content))
                return _from_bytes(name, unpacked, log, depth + 1)
        if content.startswith(b"PK\x03\x04"):
            return _from_zip(name, content, log, depth)
        if content[257:262] == b"ustar":
            raise InputError(f"{name} is a tar archive. Unpack it, and give the folder.")
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            return _from_sheets(name, read_sheets(name, content), log)
        if content.startswith(b"PAR1"):
            return [_from_parquet(name, content)]
    except (*_DAMAGE, pa.ArrowException, RuntimeError, UnicodeError) as error:
        raise damaged(name, error) from None
    if content.startswith(b"SQLite format 3"):
        raise InputError(f"{name} is a database. Give it as sqlite:///{name}, with --query.")
    if is_markup(text := as_utf8(name, content, log)):
        return _from_sheets(name, read_markup(name, text.decode()), log)
    return [read_delimited(name, text, log)]


def _from_zip(name: str, content: bytes, log: FileLog, depth: int) -> list[Table]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        files = sorted(member.filename for member in archive.infolist() if not member.is_dir())
        size = sum(member.file_size for member in archive.infolist())
        _check_packing(name, size, len(content))
        if {"[Content_Types].xml", "mimetype"} & set(files):
            _check_bytes(name, size, limits.WORKBOOK_BYTES)
            return _from_sheets(name, read_sheets(name, content), log)
        _check_bytes(name, size)
        members = {file: archive.read(file) for file in _data_files(name, files, log)}
    except InputError:
        raise
    except ValueError as error:
        raise damaged(name, error) from None
    return [
        table
        for file, member in members.items()
        for table in _from_bytes(f"{name}/{file}", member, log, depth + 1)
    ]


def _from_sheets(name: str, sheets: dict[str, list[list[Any]]], log: FileLog) -> list[Table]:
    tables = []
    for label, rows in sheets.items():
        header, position, _, title = find_header(rows, log.recognise)
        numbers = range(position + 2, len(rows) + 1)
        body = pd.DataFrame(rows[position + 1 :], numbers, range(len(rows[0])), dtype=object)
        body = pd.DataFrame({k: _plain(body[k].mask(body[k] == "")) for k in body})
        about = {"label": label or PurePath(name).stem, "title": title}
        tables.append(make_table(f"{name}#{label}" if label else name, header, body, **about))
    return tables


def _from_parquet(name: str, content: bytes) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    check_size(name, about.num_rows, about.num_columns)
    _check_bytes(name, sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
    frame = file.read().to_pandas(ignore_metadata=True, date_as_object=False)
    unnamed = [header for header in frame if header.startswith("__index_level_")]
    return from_frame(name, frame.drop(columns=unnamed), PurePath(name).stem)


def _bounded(name: str, stream: Any, packed: int = limits.BYTES) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(2**24):
        pieces.append(piece)
        size += len(piece)
        _check_bytes(name, size)
        _check_packing(name, size, packed)
    return b"".join(pieces)


def _check_packing(name: str, size: int, packed: int) -> None:
    """Stop early on a small file that would fill the memory."""
    if size > max(limits.PACKING * packed, 2**26):
        raise InputError(
            f"{name} unpacks to beyond the limit of {limits.PACKING} times its size. If it is a "
            "real extract, unpack it first."
        )


def _check_bytes(name: str, size: int, most: int | None = None) -> None:
    most = most or limits.BYTES
    if size > most:
        raise InputError(
            f"{name} is beyond the limit of {most / 2**30:g} GiB unpacked. Export one segment at "
            "a time, as CSV or Parquet, with only the columns that are needed."
        )
