"""Generated books, written in random dialects, read back as they were."""

import contextlib
import random
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading.books import END, LAYOUTS, YEAR_ENDS, export, make_book

from bayesreserve.errors import InputError
from bayesreserve.reading import read_portfolio
from bayesreserve.reading.extract import read_extract

SEEDS = st.integers(0, 10**6)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=8)


def assert_same(portfolio, book, date):
    known = sorted((claim for claim in book if claim.report <= date), key=lambda c: c.number)
    table = portfolio.claims.join(portfolio.balances).sort_index()
    assert [
        (
            row.Index,
            row.accident_date.date(),
            row.report_date.date(),
            row.region,
            (row.open, round(row.paid * 100), round(row.case_reserve * 100)),
        )
        for row in table.itertuples()
    ] == [(c.number, c.accident, c.report, c.region, c.at(date)) for c in known]


@pytest.mark.parametrize("layout", LAYOUTS)
@seeded
@given(seed=SEEDS)
def test_any_dialect_gives_the_same_portfolio(layout, seed):
    book = make_book(seed)
    with tempfile.TemporaryDirectory() as folder:
        extract = read_extract(export(book, layout, seed, Path(folder)), valuation=END)
    for date in YEAR_ENDS:
        assert_same(extract.portfolio.as_of(date), book, date)
    paid = sum(claim.at(END)[1] for claim in book) / 100
    assert (extract.paid.read, extract.paid.used) == pytest.approx((paid, paid), abs=0.005)


def damage(content, rng):
    place, length = rng.randrange(len(content)), rng.choice([1, 1, 5, 200])
    insert = rng.choice([b"", b'"', b",", b";", b"\n", b"\0", b"-", b"9999", rng.randbytes(length)])
    rest = b"" if rng.random() < 0.15 else content[place + rng.choice([0, length]) :]
    return content[:place] + insert + rest


@pytest.mark.parametrize("layout", LAYOUTS)
@seeded
@given(seed=SEEDS, drop_invalid=st.booleans())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(layout, seed, drop_invalid):
    rng = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = export(make_book(seed, size=8), layout, seed, Path(folder))
        file = rng.choice(sorted(Path(folder).iterdir()))
        file.write_bytes(damage(file.read_bytes(), rng))
        with contextlib.suppress(InputError):
            paid = read_extract(path, drop_invalid=drop_invalid).paid
            assert paid.read == pytest.approx(paid.left_out + paid.used, abs=0.02)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_nothing_after_the_valuation_date_changes_what_is_known(layout, tmp_path):
    date, book = YEAR_ENDS[1], make_book(1)
    other = make_book(1)
    for claim in other:
        past = [move for move in claim.moves if move[0] <= date]
        claim.moves = past + [(d, 3 * p + 1, 2 * r) for d, p, r in claim.moves[len(past) :]]
        if claim.report > date:
            claim.region, claim.accident = claim.number, END  # free text, and reported early
    portfolios = []
    for name, claims in (("a", book), ("b", other)):
        (tmp_path / name).mkdir()
        portfolios.append(
            read_portfolio(export(claims, layout, 2, tmp_path / name), valuation=date)
        )
    first, second = portfolios
    assert first.fingerprint == second.fingerprint
    assert [f.name for f in first.findings] == [f.name for f in second.findings]
    assert (
        read_portfolio(next((tmp_path / "a").glob("*.xlsx"), tmp_path / "a"))
        .as_of(date)
        .fingerprint
        == first.fingerprint
    )
