"""Delimited text in any usual encoding, under any usual separator."""

import codecs
import csv
import io
import re
from itertools import islice
from pathlib import PurePath

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayesreserve.errors import InputError
from bayesreserve.files.header import HEAD, find_header
from bayesreserve.files.log import FileLog
from bayesreserve.files.table import Table, check_size, make_table

SEPARATORS = ",;\t|~^ "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 2**18


def read_delimited(name: str, content: bytes, log: FileLog) -> Table:
    """`content` is UTF-8, from `as_utf8`."""
    if b"\r" in content:
        content = re.sub(b"\r\r+\n", b"\n", content).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.search(rb"\A\s*(%PDF|<[!?a-zA-Z]|\{|\[\s*\{)|[\x01-\x08]", content[:200]):
        raise InputError(f"{name} is not a table. Save it as CSV, an Excel workbook or Parquet.")
    if b"\x00" in content:  # as padding only: inside a value, it is damage
        content = re.sub(rb"\x00+(?=[\n,;\t|\"]|\Z)", b"", content).replace(b"\x00", b"?")
    sample = content[:_SAMPLE].decode(errors="ignore")
    if spans := _aligned_columns(sample, log):
        content = "\n".join(
            "\t".join(line[span] for span in spans) if "  " in line.strip() else line
            for line in content.decode().split("\n")
        ).encode()
        sample = content[:_SAMPLE].decode(errors="ignore")
    try:
        present = [separator for separator in SEPARATORS if separator in sample] or [","]
        separator = max(present, key=lambda separator: _fit(sample, separator, log))
        rows, ends = _first_rows(sample, separator)
        if not rows:
            return Table(name, pd.DataFrame())
        header, position, _, title = find_header(rows, log.recognise)
        skipped = ends[position]
        lines = content.count(b"\n") + (not content.endswith(b"\n")) - skipped
        check_size(name, lines, len(header))
        start = sum(len(line) + 1 for line in content[:_SAMPLE].split(b"\n")[:skipped])
        body = _regular(content, start, separator, len(header))
        long: list[int] = []
        if body is None or len(body) != lines:
            body, long = _ragged(name, content[start:], separator, len(header), skipped, log)
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be split into cells ({error}). Look for a quotation mark that is "
            "never closed."
        ) from None
    table = make_table(
        name,
        header,
        body.set_axis(body.index + skipped + 1),
        label=re.sub(r"(?i)(\.[a-z]\w{1,3})+$", "", PurePath(name).name),
        title=title,
        separator=separator,
    )
    problem = f"more cells than the header has; a value that holds {separator!r} needs quotes."
    log.fault(table, table.cells.index.intersection(long), None, problem)
    return table


def as_utf8(name: str, content: bytes, log: FileLog) -> bytes:
    return _decoded(name, content, log).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")


def _decoded(name: str, content: bytes, log: FileLog) -> bytes:
    encoding = log.options.encoding
    start = content[:400]
    if marked := [code for mark, code in _MARKS.items() if start.startswith(mark)]:
        encoding = marked[0]
    elif start.startswith(codecs.BOM_UTF8):
        encoding = None
    elif encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is None and content.isascii():
        return content
    try:
        return content.decode(encoding or "utf-8").encode()
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(
                f"{name} is not {encoding} text ({error}). Name its encoding with --encoding, or "
                "save it as UTF-8."
            ) from None
    encoding = _code_page(content)
    message = f"{name} is not UTF-8 and was read as {encoding}; if names look odd, use --encoding."
    log.add("encoding", "note", message)
    return content.decode(encoding, errors="replace").encode()


def _code_page(content: bytes) -> str:
    """Western text has its accents one or two at a time, too few for a detector to go on."""
    runs = re.findall(rb"[\x80-\xff]+", content[: 16 * _SAMPLE])
    if sum(len(run) > 2 for run in runs) <= len(runs) / 10:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content[:_SAMPLE].rpartition(b"\n")[0]).best()
    return best.encoding if best else "cp1252"


def _aligned_columns(sample: str, log: FileLog) -> list[slice]:
    """Where each column lies, if the text is laid out with spaces as a terminal would show it."""
    lines = sample.split("\n")[:-1] or [sample]
    cells = [re.split(r" {2,}", line.strip()) for line in lines[:HEAD]]
    _, position, familiar, _ = find_header(cells, log.recognise)
    if not familiar or re.search(r"[,;\t|]", lines[position]):
        return []
    rows = [line for line in lines[position:] if "  " in line.strip()]
    inked = {place for line in rows for place, mark in enumerate(line[:4000]) if mark != " "}
    outline = "".join("x" if place in inked else " " for place in range(max(inked) + 1))
    starts = [0, *(gap.end() for gap in re.finditer(r"(?<=x) {2,}", outline))]
    if len(starts) != len(cells[position]):
        return []
    return [slice(*bounds) for bounds in zip(starts, [*starts[1:], None], strict=True)]


def _first_rows(sample: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    numbered = [(row, reader.line_num) for row in islice(reader, HEAD)]
    return [row for row, _ in numbered], [line for _, line in numbered]


def _fit(sample: str, separator: str, log: FileLog) -> tuple[bool, int, float]:
    """The right separator gives a familiar header, and rows that are as wide as it."""
    try:
        rows, _ = _first_rows(sample, separator)
    except csv.Error:
        return False, 0, 0
    _, position, familiar, _ = find_header(rows, log.recognise)
    widths = [len(row) for row in rows[position:] if row]
    if not widths or widths[0] < 2:
        return False, 0, 0
    agreeing = sum(1 < width <= widths[0] for width in widths) - position
    # Spaces are everywhere, and a comma may be a decimal one: others win a tie.
    return separator != " ", familiar, agreeing - 0.5 * (separator == ",")


def _regular(content: bytes, start: int, separator: str, width: int) -> pd.DataFrame | None:
    """The fast way, for a file in which every line is one full row."""
    names = [str(position) for position in range(width)]
    if separator == " " or f'{separator} "'.encode() in content[:_SAMPLE]:
        return None
    try:
        cells = pyarrow.csv.read_csv(
            pa.py_buffer(content)[start:],
            # In one block, the columns need not be copied to join their pieces.
            pyarrow.csv.ReadOptions(column_names=names, block_size=min(len(content) + 1, 2**30)),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except (pa.ArrowInvalid, IndexError):
        return None
    if not content.isascii() or content.find(b" ", start) > 0 or content.find(b"\t", start) > 0:
        cells = pa.table([pc.utf8_trim_whitespace(column) for column in cells.columns], names=names)
    return cells.combine_chunks().to_pandas()


def _ragged(
    name: str, content: bytes, separator: str, width: int, skipped: int, log: FileLog
) -> tuple[pd.DataFrame, list[int]]:
    """Rows by their first line, and the row numbers of those that are too long."""
    reader = csv.reader(io.StringIO(content.decode()), delimiter=separator, skipinitialspace=True)
    rows, long, short, line = {}, [], [], 0
    for row in reader:
        number = line + skipped + 1
        if reader.line_num > line + 1 and any(_holds_rows(c, separator, width) for c in row):
            raise InputError(
                f"{name}, row {number}: a quotation mark is not closed, and swallows the rows "
                "below it. Close it or remove it."
            )
        if len(row) > width and "".join(row[width:]).strip():
            long.append(number)
        elif 1 < len(row) < width:
            short.append(number)
        rows[line] = row if len(row) == width else (row + [""] * width)[:width]
        line = reader.line_num
    if short == [line + skipped] and not content.endswith(b"\n") and len(rows) > width:
        message = f"The last row of {name} stops short. Check that the file was not cut off."
        log.add("short-row", "warning", message)
    body = pd.DataFrame(list(rows.values()), list(rows), range(width), dtype="str")
    return pd.DataFrame({position: body[position].str.strip() for position in body}), long


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines runs on into what look like further rows."""
    figures = re.compile(rf"{re.escape(separator)}\W?\d")
    return any(
        line.count(separator) >= width - 1 and figures.search(line) for line in cell.split("\n")[1:]
    )
