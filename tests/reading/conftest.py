import textwrap

import pytest

from bayesreserve.reading import read_portfolio


@pytest.fixture
def write(tmp_path):
    """Save indented text as a file."""

    def write(text, name="claims.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def read(write):
    """Read a portfolio from the text of its files."""

    def read(data, transactions=None, exposure=None, **options):
        return read_portfolio(
            write(data),
            transactions and write(transactions, "transactions.csv"),
            exposure and write(exposure, "exposure.csv"),
            **options,
        )

    return read
