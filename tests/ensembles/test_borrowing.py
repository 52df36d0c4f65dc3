"""Segments too small to fit, and segments of a triangle."""

import numpy as np
import pandas as pd
import pytest
from aggregate.books import DATA, names, sample, steady_book
from typer.testing import CliRunner

import bayesreserve as br
from bayesreserve.aggregate.mack import Mack
from bayesreserve.cli import app

GENINS = sample("genins").cumulative()


def means(reserves):
    return reserves.summary().xs("total", level="part")["mean"].iloc[:-1]


def long(cells, line, **more):
    rows = cells.stack().dropna().rename("paid").reset_index()
    return rows.assign(line=line, **more)


@pytest.fixture(scope="module")
def lines():
    """Liability began late, and pets, of two years, cannot show how its cells vary."""
    late = GENINS.iloc[3:] * np.linspace(0.4, 0.6, 10)
    return pd.concat(
        [long(GENINS, "motor"), long(late, "liability"), long(GENINS.iloc[-2:] / 100, "pets")]
    )


@pytest.fixture(scope="module")
def with_pets():
    book = steady_book(noise=0.3).as_of("2018-12-31")
    claims = book.claims.assign(line=["motor"] * (len(book.claims) - 1) + ["pets"])
    return br.Portfolio(claims, book.transactions, valuation=book.valuation)


def test_a_triangles_lines_are_fitted_as_if_each_were_read_alone(lines, tmp_path):
    triangle = br.read_triangle(lines, cumulative=True, by="Line")
    fit = br.Segments(model="mack", by="line").fit(triangle)
    fit.save(tmp_path / "result.nc")
    reserves = br.load(tmp_path / "result.nc").predict(2000)
    for line in ("motor", "liability"):
        alone = br.read_triangle(lines, cumulative=True, where={"line": line})
        expected = means(br.load_model("mack").fit(alone).predict(2))
        pd.testing.assert_series_equal(means(reserves.segments[line]), expected)
    added = pd.concat(map(means, reserves.segments.values()), axis=1).sum(axis=1)
    np.testing.assert_allclose(means(reserves), added.sort_index())
    assert names(reserves).count("small-segment") == 1
    assert list(triangle.as_of("2008-12-31").segments) == ["liability", "motor"]


def test_a_small_line_that_develops_as_the_book_gets_the_books_factors():
    rows = pd.concat([long(GENINS, "motor"), long(GENINS.iloc[-2:] / 100, "pets")])
    triangle = br.read_triangle(rows, cumulative=True, by="line")
    reserves = br.Segments(model="mack", by="line").fit(triangle).predict(20_000)
    whole, pets = br.load_model("mack").fit(triangle).predict(2), reserves.segments["pets"]
    np.testing.assert_allclose(means(pets), means(whole) * np.r_[np.zeros(8), 1, 1] / 101)
    # As one of 101 independent lines, it has 101 times the book's relative variance.
    book, drawn = whole.summary().loc[("2010", "total")], pets.payments.sel(origin="2010")
    assert drawn.sum("period").std() == pytest.approx(book["sd"] / 101**0.5, rel=0.15)


def test_a_small_lines_premium_sets_its_share_of_a_young_origin():
    pets = long(GENINS.iloc[-2:] / 100, "pets")
    pets["premium"] = np.where(pets["origin"] == "2010", 3.0, 1.0)
    rows = pd.concat([long(GENINS, "motor", premium=100.0), pets])
    triangle = br.read_triangle(rows, cumulative=True, by="line")
    reserves = br.Segments(model="mack", by="line").fit(triangle).predict(100)
    whole = br.load_model("mack").fit(triangle).predict(2)
    paid, reserve = whole.position["paid"].to_numpy()[-2:], means(whole).iloc[-1]
    usual = 3 / 103 * (paid.sum() / 101) / (paid @ [1 / 101, 3 / 103])
    developed = paid[-1] / (paid[-1] + reserve)
    share = developed / 101 + (1 - developed) * usual
    assert means(reserves.segments["pets"]).iloc[-1] == pytest.approx(share * reserve)


def test_a_segment_that_is_refused_only_in_fitting_borrows_too(with_pets, monkeypatch):
    plain = br.Segments(model="mack", by="line", borrow_below=2).fit(with_pets).predict(100)
    condense = Mack.condense

    def fit(self, data, seed):
        condense(self, data)
        return br.Model.fit(self, data, seed=seed)

    def lenient(self, data):
        return condense(self, data if len(data.claims) > 1 else with_pets)

    monkeypatch.setattr(Mack, "fit", fit)
    monkeypatch.setattr(Mack, "condense", lenient)
    late = br.Segments(model="mack", by="line").fit(with_pets).predict(100)
    pd.testing.assert_frame_equal(late.draws(), plain.draws())
    assert means(late.segments["pets"]).iloc[-1] > 0


def test_small_segments_of_a_claim_model_keep_their_claims_own_reserves():
    files = (DATA.parent / "transactions" / name for name in ("claims.csv", "transactions.csv"))
    book = br.read_portfolio(*files, valuation="2024-12-31")
    quick = {"sampler.chains": 2, "sampler.draws": 50, "sampler.tune": 100}
    model = br.load_model("historical").with_settings(quick | {"occurrence.grain": "year"})
    segments = br.Segments(model=model, by="lawyer", borrow_below=1000)
    fit = segments.fit(book)
    reserves = fit.predict(2000, terms=br.Terms(quota_shares={"share": 0.5}))
    assert len(reserves.claims) == book.balances["open"].sum()
    for name, own in reserves.segments.items():
        assert (book.claims.loc[own.claims.index, "lawyer"] == name).all()
        assert own.draws()["rbns"].mean() == pytest.approx(own.claims["mean"].sum(), rel=1e-5)
        np.testing.assert_allclose(own.totals("ceded"), own.totals() / 2)
    with pytest.raises(br.InputError, match="cannot price a layer"):
        fit.predict(100, terms=br.Terms(layers="50k xs 20k"))


def test_the_command_splits_a_triangle(lines, tmp_path):
    lines.to_csv(path := tmp_path / "lines.csv", index=False)
    call = f"run {path} --cumulative --by line --model mack --set tail=1.02 --draws 200"
    assert CliRunner().invoke(app, [*call.split(), "--out", str(tmp_path / "out")]).exit_code == 0
    found = pd.read_csv(tmp_path / "out" / "segments.csv")
    assert set(found["segment"]) == {"motor", "liability", "pets"}
    reserves = br.load(tmp_path / "out" / "result.nc").reserves
    ultimate = (reserves.position["paid"] + means(reserves)).sum()
    assert reserves.tables["Judgements"]["effect"].sum() == pytest.approx(ultimate * 0.02 / 1.02)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.rename(columns={"line": "class"}), "no such column"),
        (lambda rows: rows.replace("pets", "Total"), "count them twice"),
        (lambda rows: rows.replace("pets", ""), "some rows have no value"),
        (lambda rows: rows[rows["line"] == "motor"], "takes 1 values"),
    ],
)
def test_lines_that_cannot_be_told_apart_are_refused(lines, spoil, message):
    with pytest.raises(br.InputError, match=message):
        br.read_triangle(spoil(lines), cumulative=True, by="line")
