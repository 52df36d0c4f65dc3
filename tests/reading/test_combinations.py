"""A book in any combination of layouts reads back the same figures, or is refused."""

import datetime as dt
import random

import pytest
from reading.exports import END, Export, simulate_book

from bayesreserve.errors import InputError
from bayesreserve.reading import read_portfolio


def compare(seed, folder):
    """Raises InputError for a refusal, and AssertionError for a wrong figure."""
    rng = random.Random(seed)
    book = simulate_book(rng)
    export = Export(book, rng)
    portfolio = read_portfolio(export.write(folder), valuation=END)
    for date in (END, dt.date(2021, 12, 31))[: 1 + export.has_history]:
        table = portfolio.as_of(date).balances
        read = {
            claim: (is_open, round(paid * 100), round(held * 100) if held == held else None)
            for claim, is_open, paid, held in table.itertuples()
        }
        right = {
            claim.number: (
                claim.close is None or claim.close > date,
                claim.total("net", date),
                claim.held(date) if export.has_reserves else None,
            )
            for claim in book
            if claim.report <= date
        }
        assert read == right, (seed, date, export.choices)


@pytest.mark.parametrize("batch", range(4))
def test_never_other_figures(batch, tmp_path):
    seeds, refusals = range(15 * batch, 15 * batch + 15), []
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        try:
            compare(seed, folder)
        except InputError as refusal:
            refusals.append(f"{seed}: {refusal}")
    assert len(refusals) <= 0.1 * len(seeds), refusals  # refusing everything would be no reader
