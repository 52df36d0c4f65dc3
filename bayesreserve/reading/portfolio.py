"""The public way to read claims."""

from collections.abc import Mapping, Sequence
from os import PathLike

from bayesreserve.data.periods import DateLike
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.files.sources import Source
from bayesreserve.reading.extract import read_extract
from bayesreserve.reading.options import load_options


def read_portfolio(
    data: Source,
    transactions: Source | None = None,
    exposure: Source | None = None,
    *,
    valuation: DateLike | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    codes: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    covariates: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    settings: str | PathLike[str] | None = None,
    query: str | None = None,
    drop_invalid: bool = False,
) -> Portfolio:
    """Read claims as they were exported. Repairs and assumptions are in the result's `findings`.

    Parameters
    ----------
    data
        A list of claims, transactions that repeat their claim's columns, or loss runs: a file,
        a folder, a workbook (`book.xlsx#Sheet` for one sheet), a DataFrame or a SQLAlchemy URL.
    transactions, exposure
        Further tables, in the same forms. With a URL as `data`, each may be a query.
    valuation
        Keep only what was known at this date. By default, the date at which the data end.
    columns
        The header for a role, such as `{"accident_date": "DOL", "paid": "Loss+Expense"}`. A list
        serves where files differ, and "" says that no column has the role.
    codes
        What a status or a type of movement means, such as `{"Z": "closed", "11": "payment"}`.
    where
        Read only the rows with this value in a column, or with one of a list of values, such as
        `{"line": "Motor"}`. A claim that is left out takes its transactions with it.
    covariates
        Exactly these columns, in place of those that are found suitable.
    dayfirst, decimal, encoding
        For dates, amounts and text that could be read in two ways.
    settings
        A TOML file with any of the seven choices above, as `check --save-settings` writes it.
    query
        The SQL that selects `data`'s rows, where `data` is a URL.
    drop_invalid
        Leave out rows with a fault and report their amount, in place of refusing.

    Raises
    ------
    InputError
        With every fault, by file, row, column and value.

    Examples
    --------
    >>> br.read_portfolio("claims.csv", "transactions.csv", valuation="2024-12-31").covariates
    ['claim_type', 'region', 'lawyer', 'driver_age']
    """
    options = load_options(
        settings,
        columns=columns,
        codes=codes,
        where=where,
        covariates=covariates,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
    )
    return read_extract(
        data,
        transactions,
        exposure,
        valuation=valuation,
        query=query,
        drop_invalid=drop_invalid,
        options=options.for_claims(),
    ).portfolio
