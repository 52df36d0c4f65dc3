"""What every method must do. The Bayesian ones keep to one shape, so they compile once."""

import contextlib
import dataclasses
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from aggregate.books import DATA, names, paid_later, run, sample, steady_book, total, triangle
from scipy import stats

import bayesreserve as br
from bayesreserve.aggregate import bayesian, resampling
from bayesreserve.aggregate.capped import lognormal_below
from bayesreserve.aggregate.dcl import Book
from bayesreserve.aggregate.ladder import fit_ladder
from bayesreserve.aggregate.resampling import fitted_increments
from bayesreserve.data.triangle_grid import Grid

ON_TRIANGLES = ["mack", "bootstrap", "dcl", "munich", "pic"]
ON_PREMIUM = ["bornhuetter-ferguson", "cape-cod", "benktander"]
CLOSED = [*ON_TRIANGLES, "cape-cod", "benktander"]
BAYESIAN = ["odp", "lognormal", "csr", "bornhuetter-ferguson"]
SEASONS = (3, 2, 1, 1, 1, 1, 1, 1, 1, 1, 2, 4)
NOISY = steady_book(SEASONS, noise=0.1)
COMPILED = {"sampler.backend": "numba"}  # once, for all the triangles of a shape
QUICK = {"sampler.draws": 500, "sampler.chains": 2} | COMPILED


def model(name, premium=None, **settings):
    quick = QUICK if name in BAYESIAN else {}
    if name in ON_PREMIUM and premium is not None:
        settings["premium"] = premium
    return br.load_model(name).with_settings(quick | settings)


def premiums(valuation):
    """In step with the book's true ultimates, and earned only up to the date."""
    claims = NOISY.claims.join(NOISY.balances)
    claims = claims[claims["accident_date"] <= valuation]
    return claims["paid"].groupby(claims["accident_date"].dt.year.astype(str)).sum().to_dict()


def increments(seed=0):
    """Eight years of a well-behaved book, as a square to be spoiled."""
    rng = np.random.default_rng(seed)
    paid = rng.gamma(np.outer(np.linspace(50, 80, 8), 0.6 ** np.arange(8)), 20)
    return paid, rng.poisson(np.outer(np.full(8, 200), 0.2 ** np.arange(8))).astype(float)


def book(paid, counts):
    rng = np.random.default_rng(1)
    left = paid.sum(axis=1, keepdims=True) - paid.cumsum(axis=1)
    incurred = paid.cumsum(axis=1) + left * rng.uniform(0.7, 1, paid.shape)
    values = {"incurred": incurred, "reported_count": counts.cumsum(axis=1)}
    return triangle(paid.cumsum(axis=1), premium=np.abs(paid).sum(axis=1) / 0.7, **values)


@pytest.mark.parametrize("name", CLOSED + BAYESIAN)
def test_a_saved_fit_predicts_the_same_draws(name, tmp_path):
    known = NOISY.as_of("2017-06-30")
    judgement = {"exclude": [[2012, 6]], "factors.18": 1.3} if name == "mack" else {}
    fit = model(name, premiums("2017-06-30"), **judgement).fit(known, seed=3)
    reserves = fit.predict(300)
    fit.save(tmp_path / "result.nc", reserves)
    loaded = br.load(tmp_path / "result.nc")
    again = loaded.predict(300)
    xr.testing.assert_identical(again.payments, reserves.payments)
    pd.testing.assert_frame_equal(loaded.reserves.summary(), reserves.summary())
    assert again.findings == reserves.findings
    for title, table in reserves.tables.items():
        pd.testing.assert_frame_equal(loaded.reserves.tables[title], table)
    assert not fit.predict(300, seed=4).payments.equals(reserves.payments)


@pytest.mark.parametrize("valuation", ["2017-03-31", "2017-08-15", "2017-12-31"])
@pytest.mark.parametrize("name", CLOSED + BAYESIAN)
def test_later_years_hold_only_accidents_up_to_the_valuation_date(name, valuation):
    """Later accidents of 2017 would add from a half to several times the truth."""
    reserves = model(name, premiums(valuation)).fit(NOISY.as_of(valuation)).predict(1000)
    truth = paid_later(NOISY, valuation)
    found = reserves.draws().mean()
    assert found["total"] == pytest.approx(truth.sum(axis=None), rel=0.06)
    assert found["year_1"] == pytest.approx(truth[1].sum(), rel=0.06)
    assert found["year_2"] == pytest.approx(truth[2].sum(), rel=0.1)


@pytest.mark.parametrize("valuation", ["2016-01-31", "2016-06-30", "2016-09-15"])
@pytest.mark.parametrize("development", ["year", "quarter", "month"])
def test_a_part_period_is_exact_where_the_pattern_is(valuation, development):
    steady = steady_book(SEASONS)
    reserves = run("mack", steady.as_of(valuation), 2, development=development)
    truth = paid_later(steady, valuation)
    paid = reserves.payments.sel(draw=0, part="total").to_pandas()
    years = paid.T.groupby(-(-paid.columns // 12)).sum().T
    np.testing.assert_allclose(years, truth.reindex_like(years).fillna(0), atol=0.01)


def nil_origin(paid, counts):
    paid[5] = counts[5] = 0


def negative_cells(paid, counts):
    paid[1, 3], paid[2, 4], paid[3, 2] = -100, -20, 0


def negative_column(paid, counts):
    paid[:, 6] *= -1


def still_columns(paid, counts):
    paid[:, 5:] = 0


@pytest.mark.parametrize("spoil", [nil_origin, negative_cells, negative_column, still_columns])
@pytest.mark.parametrize("name", CLOSED + BAYESIAN)
def test_awkward_cells_leave_a_sound_reserve(name, spoil):
    paid, counts = increments()
    spoil(paid, counts)
    data = book(paid, counts)
    reserves = model(name).fit(data).predict(1000)
    # Incurred here is made from the true future, so the methods that read it aim at that.
    truth, ladder = paid[data.grid.future].sum(), reserves.position["chain_ladder"].sum()
    expected = truth if name in ("munich", "pic") else ladder
    assert total(reserves)["q50"] == pytest.approx(expected, rel=0.3)
    if spoil is nil_origin:
        assert not reserves.payments.sel(origin="6").any()
        assert "nil-origin" in names(reserves) or name in ON_PREMIUM


@pytest.mark.parametrize("name", CLOSED + BAYESIAN)
def test_the_currency_changes_nothing(name):
    """Rounding sends two chains apart, so one posterior is shown to fit both, and serves both."""
    paid, counts = increments()
    chosen, books = model(name), [book(paid * unit, counts) for unit in (1, 1e6)]
    fit = chosen.fit(books[0])
    scaled = dataclasses.replace(fit, condensed=chosen.condense(books[1]))
    np.testing.assert_allclose(
        scaled.predict(100).payments / 1e6, fit.predict(100).payments, rtol=1e-5, atol=1e-6
    )
    if name in ("odp", "lognormal", "csr"):
        rises = []
        for built in map(chosen.build, books):
            density = built.compile_logp(mode="FAST_COMPILE")
            start = {key: np.zeros(shape) for key, shape in built.eval_rv_shapes().items()}
            start = {variable.name: start[variable.name] for variable in built.value_vars}
            rises.append(density({key: x + 0.1 for key, x in start.items()}) - density(start))
        assert rises[0] == pytest.approx(rises[1])


@pytest.mark.parametrize("name", CLOSED + BAYESIAN)
def test_missing_early_diagonals_are_not_taken_as_nil(name):
    whole = book(*increments())
    early = np.add.outer(np.arange(8), np.arange(8)) < 2
    cells = {value: whole.cumulative(value).mask(early).to_numpy() for value in whole.values}
    late = triangle(cells.pop("paid"), premium=whole.premium, **cells)
    found, expected = (total(model(name).fit(data).predict(1000))["q50"] for data in (late, whole))
    assert found == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("name", "data"), [("mack", "genins"), ("munich", "mcl"), ("munich", "usaa"), ("pic", "usaa")]
)
def test_draws_have_the_moments_of_the_formulas(name, data):
    reserves = run(name, sample(data), 20_000)
    exact, drawn = total(reserves), reserves.draws()["total"]
    assert drawn.mean() == pytest.approx(exact["mean"], abs=4 * drawn.std() / 20_000**0.5)
    assert drawn.std() == pytest.approx(exact["sd"], rel=0.03)


def test_closed_forms_do_not_import_pymc():
    code = f"""
import sys, bayesreserve as br
for name in {ON_TRIANGLES}:
    folder, cumulative = ("motor", False) if name == "dcl" else ("pigeon", True)
    data = br.read_triangle({str(DATA)!r} + "/" + folder, cumulative=cumulative)
    br.load_model(name).fit(data).predict(10).summary()
print(sorted({{"pymc", "pytensor", "nutpie", "jax"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize(("name", "gain"), [("bootstrap", 10), ("dcl", 2)])
def test_a_divisor_near_nil_does_not_blow_up_a_bootstrap(name, gain, monkeypatch):
    """Redrawing gains less in dcl, whose gamma divisors never cross nil."""
    paid, counts = increments()
    paid[:, 0] = [1, 9, 2, 1, 6, 1, 3, 4]
    reserves = run(name, book(paid, counts), 4000)
    monkeypatch.setattr(resampling, "LEAST_DIVISOR", -np.inf)
    naive = run(name, book(paid, counts), 4000)
    drawn, ladder = reserves.draws()["total"], reserves.position["chain_ladder"].sum()
    assert naive.draws()["total"].std() > gain * drawn.std()
    assert drawn.mean() == pytest.approx(ladder, rel=0.25)
    assert "unstable-resamples" in names(reserves)


def test_the_thesis_variant_is_the_chain_ladder_on_fitted_counts():
    """Theorem 1 of Martínez-Miranda, Nielsen and Verrall (2012)."""
    motor = br.read_triangle(DATA / "motor", cumulative=False)
    method = Book(motor, False, fit_ladder(motor))
    fit = method.solve(method.paid.cumulative, method.counts.cumulative)
    fitted = fitted_increments(method.counts)
    reserves = run("dcl", motor, variant="thesis")
    by_origin = method.expected(fit, fitted, fitted).sum(axis=(0, 2))
    np.testing.assert_allclose(by_origin, reserves.position["chain_ladder"], atol=1e-6)
    assert reserves.draws()["total"].mean() == pytest.approx(total(reserves)["mean"], rel=0.02)


def test_double_chain_ladder_recovers_a_known_split():
    claims, reporting, delay = np.arange(5, 11) * 100, [0.8, 0.2, 0, 0, 0, 0], [0.5, 0.3, 0.2]
    counts = np.outer(claims, reporting)
    paid = 7 * np.array([np.convolve(row, delay)[:6] for row in counts])
    data = triangle(paid, cumulative=False, reported_count=counts)
    means = run("dcl", data).summary().loc["6", "mean"]
    assert [means["rbns"], means["ibnr"]] == pytest.approx([800 * 7 * 0.5, 200 * 7])


def test_bornhuetter_ferguson_runs_from_the_classical_method_to_the_chain_ladder():
    data = book(*increments())
    ladder = run("mack", data)
    unpaid = 1 - 1 / ladder.tables["Development factors"]["to ultimate"].to_numpy()[::-1]
    classical = 0.9 * data.premium.to_numpy() @ unpaid
    for sigma, expected in [(1e-4, classical), (10, total(ladder)["mean"])]:
        chosen = model("bornhuetter-ferguson", loss_ratio=0.9)
        chosen = chosen.with_priors({"ultimate": br.Prior("Gamma", mu=1, sigma=sigma)})
        reserves = chosen.fit(data).predict()
        assert total(reserves)["mean"] == pytest.approx(expected, rel=0.03)
    table = reserves.tables["Expected losses"]
    assert table.at["all", "classical reserve"] == pytest.approx(classical)


def test_bornhuetter_ferguson_reserves_for_an_origin_with_nothing_paid():
    paid, _ = increments()
    premium = paid.sum(axis=1) / 0.7
    paid[-1] = 0
    chosen = model("bornhuetter-ferguson", loss_ratio=0.7)
    reserves = chosen.fit(triangle(paid, cumulative=False, premium=premium)).predict(1000)
    assert 0 < reserves.summary().at[("8", "total"), "mean"] < 0.7 * premium[-1]
    with pytest.raises(br.InputError, match="no premium"):
        chosen.fit(triangle(paid, cumulative=False))
    with pytest.raises(br.InputError, match="payments but no premium in 3"):
        chosen.with_settings({"premium.3": 0}).fit(
            triangle(paid, cumulative=False, premium=premium)
        )


def test_a_capped_cell_is_a_truncated_lognormal():
    mu, sigma, top = 1.0, 2.5, 40.0
    drawn = lognormal_below(np.random.default_rng(0), np.full(100_000, mu), np.array(sigma), top)
    exact = stats.truncnorm(-np.inf, (np.log(top) - mu) / sigma, mu, sigma)
    assert drawn.max() <= top and stats.kstest(np.log(drawn), exact.cdf).pvalue > 0.001


@pytest.mark.parametrize("name", ["lognormal", "csr"])
def test_the_mean_on_a_lumpy_triangle_is_stable_and_warned_of(name):
    paid, counts = increments()
    assert "cap" not in names(model(name).fit(book(paid, counts)))
    lumpy = book(paid * np.random.default_rng(0).gamma(0.35, 1 / 0.35, paid.shape) + 1, counts)
    fits = [br.load_model(name).with_settings(COMPILED).fit(lumpy, seed=seed) for seed in (1, 2)]
    first, second = (fit.predict().totals().to_numpy() for fit in fits)
    assert first.mean() == pytest.approx(second.mean(), rel=0.1)
    uncapped = dataclasses.replace(fits[0], model=model(name, cap=0)).predict().totals().to_numpy()
    assert uncapped.mean() > 1.1 * first.mean() and "cap" in names(fits[0])


def test_a_shape_is_compiled_once_and_keeps_no_other_data(monkeypatch):
    first, second = book(*increments(1)), NOISY.as_of("2017-12-31")
    before = model("odp").fit(first, seed=1)
    monkeypatch.setattr(bayesian, "compile_model", None)
    other = model("odp").fit(second, seed=1)
    assert other.idata["posterior"]["origin"].values[0] == "2010"
    after = model("odp").fit(first, seed=1)
    xr.testing.assert_equal(before.idata["posterior"], after.idata["posterior"])


@pytest.mark.parametrize("name", ["odp", "lognormal", "csr"])
def test_build_gives_a_plain_model(name):
    import pymc as pm

    built = model(name).build(book(*increments()))
    drawn = pm.draw(built.observed_RVs[0], 3, random_seed=1, mode="FAST_COMPILE")
    assert drawn.shape == (3, 36)
    assert {variable.name for variable in built.free_RVs} == set(
        model(name).priors(book(*increments())).index
    )


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("munich", [[1, 2, 3], [1, 3], [2]], "needs incurred"),
        ("dcl", [[1, 2, 3], [1, 3], [2]], "needs reported_count"),
        ("mack", [[1], [2]], "one development period"),
        ("mack", [[1, 2, 3], [1, np.nan], [2]], "amount to date of 2 is not known"),
        ("mack", [[0, 2, 3], [0, 3], [2]], "no paid factor from 12 to 24"),
        ("odp", [[0, 2, 3], [0, 3], [2]], "earlier origins add up to zero"),
        *[(name, [[1, 2], [1]], "too small") for name in ("mack", "bootstrap", *BAYESIAN)],
    ],
)
def test_what_cannot_be_projected_is_refused(name, rows, message):
    with pytest.raises(br.InputError, match=message):
        model(name).fit(triangle(rows))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", CLOSED + BAYESIAN)
def test_a_wild_triangle_gets_an_answer_or_a_reason(name):
    """Sparse, signed, holed and oddly shaped. The Bayesian methods stop short of sampling."""
    answered = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        grid = Grid(int(rng.integers(1, 8)), 1, 12, rng.choice([12, 3]), rng.choice([12, 5.5, 24]))
        grid = dataclasses.replace(grid, developments=max(grid.elapsed[0] - seed % 3, 1))
        signs = rng.choice([1, 0, -1], (3, *grid.shape), p=[0.75, 0.15, 0.1])
        cells = (rng.poisson(20, signs.shape) * signs).cumsum(axis=-1).astype(float)
        cells[:, rng.random(grid.shape) < 0.03] = np.nan
        data = br.Triangle(
            dict(zip(["paid", "incurred", "reported_count"], cells, strict=True)),
            cumulative=True,
            origins=list("abcdefg"[: grid.origins]),
            grid=grid,
            premium=np.full(grid.origins, 100),
        )
        with contextlib.suppress(br.InputError):
            if name in CLOSED:
                assert model(name).fit(data).predict(10).summary().notna().all(axis=None)
            else:
                assert all(np.isfinite(x).all() for x in model(name).prepare(data).data.values())
            answered += 1
    assert answered >= 10
