"""Finding a table's header under its titles."""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from bayesreserve.files.table import spell, title_of

Recognise = Callable[[str], Hashable]  # from a header to its meaning, or to None
HEAD = 60  # rows in which the header is looked for
_FIGURE = re.compile(r"\W*\d[\d\W]*")


class Header(NamedTuple):
    names: list[Any]
    position: int  # of its last row
    familiar: int  # how many of the names are recognised
    title: str  # whatever stands above it


def find_header(rows: Sequence[Sequence[Any]], recognise: Recognise) -> Header:
    """The row with the most familiar names, joined to a neighbour where that makes more."""
    texts = [[spell(cell) for cell in row[:200]] for row in rows[:HEAD]]
    familiar = [_familiar(row, recognise) for row in texts]
    if max(familiar, default=0) < 2:
        position, count = _first_full(rows), 0
    else:
        position, count = familiar.index(max(familiar)), max(familiar)
    best = Header(list(rows[position]) if rows else [], position, count, title_of(rows[:position]))
    for upper in (position - 1, position):
        if 0 <= upper < len(texts) - 1 and _are_headings(texts[upper], texts[upper + 1]):
            names = _joined(rows[upper], rows[upper + 1], recognise)
            count = _familiar(names, recognise)
            # Years under "Paid" make no new role, but they do name the blank columns.
            fills = upper == position and count >= 2 and "" in texts[upper] and all(names)
            if count > max(best.familiar, 2) or (fills and not texts[upper + 1][0]):
                best = Header(names, upper + 1, count, title_of(rows[:upper]))
    return best


def _familiar(names: list[str], recognise: Recognise) -> int:
    names = [name for name in names[:200] if name]
    if any(_FIGURE.fullmatch(name) and not _is_year(name) for name in names):
        return 0
    count = len(set(map(recognise, names)) - {None})
    return count if count > 2 or not any(map(_is_year, names)) else 0


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


def _first_full(rows: Sequence[Sequence[Any]]) -> int:
    counts = [sum(bool(spell(cell)) for cell in row) for row in rows[:HEAD]]
    widest = max(counts, default=0)
    for position, count in enumerate(counts):
        # A triangle's corner may be blank; a title is one cell, or a label and its value.
        enough = count == widest or (count >= 2 and not spell(rows[position][0]))
        if count and count >= widest - 2 and (enough or count > 2):
            return position
    return 0


def _are_headings(upper: list[str], lower: list[str]) -> bool:
    """Whether two rows could be one header: words, and not a title's one cell."""
    figures = [cell for cell in (*upper, *lower) if _FIGURE.fullmatch(cell)]
    is_worded = all(map(_is_year, figures)) and any(lower)
    return is_worded and any(upper[1:]) and not any(cell.endswith(":") for cell in upper)


def _joined(upper: Sequence[Any], lower: Sequence[Any], recognise: Recognise) -> list[str]:
    """A heading over a group of columns stands in its first cell, and applies up to the next."""
    width = max(len(upper), len(lower))
    above, below = ([*map(spell, row), *[""] * (width - len(row))] for row in (upper, lower))
    names, group = [], ""
    for own, name in zip(above, below, strict=True):
        group = own or (group if name else "")
        both = f"{group} {name}".strip()
        stands_alone = name and below.count(name) == 1 and not recognise(both)
        names.append(name if stands_alone and not recognise(group) else both)
        if stands_alone and recognise(name):
            names[-1] = name
    return names
