"""How many lines of business a book can be split into."""

from collections.abc import Collection

from bayesreserve.errors import InputError
from bayesreserve.findings import some

MOST_SEGMENTS = 20


def check_segment_count(by: str, names: Collection[str]) -> None:
    if not 2 <= len(names) <= MOST_SEGMENTS:
        raise InputError(
            f"{by} takes {len(names):,} values ({some(names)}), and there can be from 2 to "
            f"{MOST_SEGMENTS} segments. Choose another column, or group its values."
        )
