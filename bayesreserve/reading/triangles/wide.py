"""A table with one axis down the side and the other across the top."""

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.table import NOTHING, Table, as_text
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.cells import Cells, amounts_in, is_prior
from bayesreserve.reading.triangles.columns import (
    Axis,
    find_axes,
    finest_origin,
    not_a_triangle,
    told,
)
from bayesreserve.reading.triangles.footers import without_footer
from bayesreserve.reading.triangles.labels import (
    Labels,
    age_in,
    holds_periods,
    holds_recent_periods,
    month_named,
    says_prior,
    year_names,
)
from bayesreserve.reading.triangles.orientation import is_transposed
from bayesreserve.reading.triangles.vocabulary import LETTERS, name_of, without_scale


def across(headers: list[str]) -> dict[str, str]:
    """The headers that are ages or periods, each with its label: "Paid in 2019" has 2019."""
    if len(spans := [h for h in headers if re.fullmatch(r"\d{1,3} ?- ?\d{1,3}", h)]) > 1:
        ages = {header: re.findall(r"\d+", header) for header in spans}
        if ages[spans[0]][0] in ("0", "1") and int(ages[spans[0]][1]) > 2:  # not link ratios
            return {header: last for header, (_, last) in ages.items()}
    forms = Counter(re.sub(r"\d+", "0", header) for header in headers)
    found = {}
    for header in headers:
        names_year = name_of(header).has("fiscal", "end") and name_of(header).months == 12
        if header == headers[0] and names_year and not re.search(r"\d{4}|\d\W*$", header):
            continue  # a corner such as "Year ending 31 March"
        # Any words will do, if several headers share them.
        is_shared = forms[re.sub(r"\d+", "0", header)] > 2 and not header.startswith("column ")
        if (is_shared or not says_prior(header)) and (label := _label(header, is_shared)):
            found[header] = label
    # Among columns of payments, one of reserves at the latest date is no age.
    values = Counter(name_of(header).value for header in found)
    repeats = Counter(found.values())
    return {
        header: label
        for header, label in found.items()
        if values[value := name_of(header).value] > 1
        or (value in ("", "paid") and repeats[label] == 1)
        or len(values) == len(found)
    }


def is_wide(table: Table, log: Log) -> bool:
    labels = across(table.headers)
    named = [told(table, role, log) for role in ("origin", "development")]
    if len(labels) < 2 or all(named) or labels.keys() & {*named[0], *named[1]}:
        return False
    others = [header for header in table.headers if header not in labels]
    origins, developments = find_axes(table, others, log, develops=len(labels) < 3)
    varying = [axis for axis in developments if table.cells[axis[0]].nunique() > 1]
    if not origins or not varying:
        return True
    return len(labels) > 2 and not table.cells.duplicated(origins[0]).any()


def with_true_header(table: Table) -> Table:
    """Under a row that only says "Development", the ages stand in the first row of data."""
    first = list(as_text(table.cells.iloc[0].astype(object)))
    unnamed = sum(bool(re.fullmatch(r"column \d+", header)) for header in table.headers)
    labels = [label for label in first[1:] if label]
    if len(labels) < 2 or unnamed < len(labels) - 2 or not unnamed or re.search(r"\d", first[0]):
        return table
    if len(across(labels)) < max(len(labels) - 3, 2) or len(set(labels)) < len(labels):
        return table
    headers = [label or header for label, header in zip(first, table.headers, strict=True)]
    above = [header for header in table.headers if header not in headers]
    title = " ".join([table.title, *(h for h in above if not h.startswith("column "))])
    return replace(table, cells=table.cells.iloc[1:].set_axis(headers, axis=1), title=title)


def read_wide(table: Table, cumulative: bool | None, log: Log) -> Cells:
    labels = across(table.headers)
    name = next((header for header in labels if name_of(header).value), table.label)
    if _holds_origins(table, first := next(iter(labels))):
        labels = {header: str(k) for k, header in enumerate(labels) if k}
        table = replace(table, cells=table.cells.rename(columns={first: "origin"}))
    others = [header for header in table.headers if header not in labels]
    table, side = _side(table, others, log)
    others = [header for header in others if header not in side]
    prior = is_prior(as_text(table.cells[side[0]]), table.name, log)
    table = without_footer(replace(table, cells=table.cells[~prior]), side, list(labels), log)
    premium = told(table, "premium", log) or [h for h in others if name_of(h).value == "premium"]
    premium = premium if len(premium) == 1 and log.options.columns.get("premium") != ("",) else []
    others = [header for header in others if header not in premium]
    _check_headers(table, others, list(labels))

    read = amounts_in(table, [*labels, *premium], log)
    matrix = read[list(labels)].to_numpy()
    row, column = np.indices(matrix.shape).reshape(2, -1)
    down = replace(Labels.down(table, side), at=row)
    text = pd.Series(list(labels.values()), range(1, len(labels) + 1), dtype="str")
    top = Labels(
        f"{table.name}, among the headers", _unit(list(labels)), text, column, down.caption
    )
    amounts, names = pd.DataFrame({"paid": matrix.ravel()}), {"paid": name}
    if is_transposed(down, top, matrix, bool(cumulative), log):
        gathered = is_prior(pd.Series([*others, *labels]), table.name, log)[: len(others)]
        down, top, others = top, down, [*np.array(others)[~gathered].tolist(), *premium]
    elif premium:
        amounts["premium"], names["premium"] = read[premium[0]].to_numpy()[row], premium[0]
    return Cells(table, down, [top], amounts, names, row, others, is_wide=True)


def _holds_origins(table: Table, header: str) -> bool:
    """R calls a matrix's first column V1 or X1, even where it counts the origins."""
    steps = np.diff(as_numbers(table.cells[header]))
    return header in ("V1", "X1") and len(steps) > 1 and bool((steps == 1).all())


@lru_cache(maxsize=4096)
def _label(header: str, is_shared: bool) -> str | None:
    text = re.sub(r"\(\s*\W?\s*\)", "", without_scale(header)).strip() or header
    if age_in(text) is not None or _is_period(text):
        return text
    name = name_of(text)
    if name.has("derived") or text.endswith("'") or re.search("[+%<>#]", text):
        return None
    if not is_shared and any(not month_named(word) for word in name.unknown):
        return None
    dates = re.sub(r"[^\W\d_]+", lambda word: word[0] * _is_of_a_date(word[0]), text)
    dates = re.sub(r"^X(?=\d)", "", dates).strip(" _.-:()[]")
    if (is_shared or re.search(r"\d{4}|\d[-./]\d", dates)) and _is_period(dates):
        return dates
    numbers = re.findall(r"\d+", text)
    return numbers[0] if is_shared and len(numbers) == 1 and len(numbers[0]) < 4 else None


def _is_of_a_date(word: str) -> bool:
    name = name_of(word)
    is_unit = word.lower() in LETTERS or (name.is_time and name.months in (1, 3, 6))
    return is_unit or name.has("fiscal") or bool(month_named(word))


def _is_period(text: str) -> bool:
    if not re.search(r"\d", text):
        return False
    return holds_periods([text]) or year_names(pd.Series([text], dtype=object)) is not None


def _unit(headers: list[str]) -> str:
    """A name for the axis across the top, with the length of time that its headers state."""
    names = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
    return names.get(name_of(headers[-1]).months or 0, "label")


def _side(table: Table, others: list[str], log: Log) -> tuple[Table, Axis]:
    """The columns that label the rows."""
    origins, developments = find_axes(table, others, log, develops=False)
    if origins:
        return table, finest_origin(table, origins)
    before = table.headers[: table.headers.index(next(h for h in table.headers if h not in others))]
    if developments and developments[0][0] in before:
        return table, developments[0]
    if not before:
        if len(table.cells) < 3 or others:
            raise InputError(
                f"{table.name} is not a triangle: no column before the ages labels the rows. Put "
                "the origins in the first column."
            )
        numbers = pd.Series(range(1, len(table.cells) + 1), table.cells.index, name="origin")
        return replace(table, cells=pd.concat([numbers, table.cells], axis=1)), ["origin"]
    text = {header: as_text(table.cells[header]) for header in before}
    if not (figured := [header for header in before if text[header].str.contains(r"\d").any()]):
        raise not_a_triangle(table, "origin")
    varied = [header for header in figured if text[header].nunique() > 1]
    dated = [header for header in varied if holds_recent_periods(text[header].head(3))]
    return table, (dated or varied or figured)[:1]


def _check_headers(table: Table, others: list[str], labels: list[str]) -> None:
    """To leave out an age because its header is damaged would change the answer."""
    if repeated := [header for header in others if header.rstrip("'") in labels]:
        raise InputError(
            f"{table.name} has the column {repeated[0][:-1]!r} twice. Give one triangle to a sheet."
        )
    first = table.headers.index(labels[0])
    for header in others:
        name, text = name_of(header), as_text(table.cells[header])
        is_named = name.value or name.has("derived", "count", "recovery") or says_prior(header)
        is_damaged = re.search(r"\d|^#|^-?inf", header.lower()) or header.lower() in NOTHING
        is_serial = table.headers.index(header) < first - 1  # row numbers, left of the origins
        if is_damaged and not is_named and not is_serial and text.str.contains(r"\d").any():
            raise InputError(
                f"{table.name}: the column {header!r} has figures, but its header is not an age "
                "such as 12 or a date. Head it with its age or a name, or remove it."
            )
