"""Amounts in thousands or millions, as a header or a title says."""

import numpy as np

from bayesreserve.files.table import Table
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.cells import Cells
from bayesreserve.reading.triangles.vocabulary import name_of, scale_of

_NAMES = {1000: "thousands", 1_000_000: "millions"}


def stated_scale(table: Table, name: str) -> int | None:
    return scale_of(name) or scale_of(table.title) or scale_of(table.label)


def scale_in(cells: Cells, role: str) -> int | None:
    """A wide table may state its unit in the corner, or in each of its ages."""
    scale = stated_scale(cells.table, cells.names[role])
    if scale or not cells.is_wide or role != "paid":
        return scale
    headers = [h for h in cells.table.headers if h not in (*cells.unused, *cells.names.values())]
    return scale_of(" | ".join(headers))


def say_unit(scale: int | None, log: Log) -> None:
    if scale:
        message = f"The file gives its amounts in {_NAMES[scale]}, so the results are in them too."
        log.add("units", "warning", message)


def factor(
    name: str, scale: int | None, size: float, paid_scale: int | None, paid: float, log: Log
) -> float:
    """What brings a value to the unit of paid. Where only one states its unit, sizes decide."""
    if scale == paid_scale or name_of(name).has("exposure", "count", "number"):
        return 1.0
    ratio = (scale or 1) / (paid_scale or 1)
    is_doubtful = not (scale and paid_scale)
    if (
        is_doubtful
        and size > 0 < paid
        and abs(np.log(size / paid)) < abs(np.log(ratio * size / paid))
    ):
        return 1.0
    message = f"{name!r} is in another unit than paid, so it is multiplied by {ratio:,g}."
    log.add("units", "warning", message)
    return ratio
