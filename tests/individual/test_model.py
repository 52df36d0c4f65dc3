import known_claims as known
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from approximate import likelihoods
from small_claims import portfolio, three_claims

import bayesreserve as br
from bayesreserve.simulation import simulate

MODEL = br.load_model("antonio-plat")


@pytest.fixture(scope="module")
def claims():
    return known.known_claims(claims_a_year=40).as_of(known.VALUATION)


@pytest.mark.filterwarnings("ignore")
def test_pymc_samples_the_built_model(claims):
    settings = {"occurrence.grain": "year", "development.bands": [5000]}
    with MODEL.with_settings(settings).build(claims) as model:
        prior = pm.sample_prior_predictive(5, random_seed=1)
        step = pm.NUTS(max_treedepth=2, compile_kwargs={"mode": "JAX"})
        trace = pm.sample(5, tune=5, chains=1, step=step, random_seed=1, progressbar=False)
        replicated = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    assert type(model) is pm.Model
    parts = {variable.name.split("::")[0] for variable in model.free_RVs}
    assert parts >= {"occurrence", "delay", "hazards", "reopening", "severity", "mix", "calendar"}
    for variable in model.observed_RVs:
        shape = trace["observed_data"][variable.name].shape
        for draws in (prior["prior_predictive"], replicated["posterior_predictive"]):
            assert draws[variable.name].shape == (1, 5, *shape)
            assert np.isfinite(draws[variable.name]).all()


@pytest.mark.parametrize("layout", ["transactions", "claims", "snapshots"])
def test_nothing_after_the_valuation_date_changes_what_the_model_sees(layout):
    """The fit and the projection see the condensed statistics and the seed, and nothing else."""
    made, valuation = simulate(500, years=6), pd.Timestamp("2022-12-31")
    later = made.known(layout)
    stamps = {"claims": "report_date", "transactions": "date", "snapshots": "valuation_date"}
    then = {
        name: later[name][later[name][stamps[name]] <= valuation] for name in later.keys() & stamps
    }
    if "claims" in then:
        listed = then["claims"]
        hidden = listed.columns.intersection(["close_date", "paid", "incurred", "status"])
        listed.loc[~(listed["close_date"] <= valuation), hidden] = None

    def condensed(tables):
        first = tables["snapshots" if layout == "snapshots" else "claims"]
        data = br.read_portfolio(
            first, tables.get("transactions"), later["exposure"], valuation=valuation
        )
        return MODEL.with_settings({"development.severity.covariates": "claim_type"}).condense(data)

    blind, sighted = condensed(then), condensed(later)
    assert blind.statistics.keys() == sighted.statistics.keys()
    for name, statistics in blind.statistics.items():
        xr.testing.assert_identical(statistics, sighted.statistics[name])
    pd.testing.assert_frame_equal(blind.position, sighted.position)


def test_the_currency_does_not_matter(claims):
    rows = claims.transactions
    rows[["paid", "incurred"]] *= 1024
    scaled = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    (small, ones), (large, others) = (likelihoods(MODEL.build(each)) for each in (claims, scaled))
    np.testing.assert_allclose(np.diff(ones), np.diff(others), rtol=0.01)
    shift = large[0]["severity.cell_mu"] - small[0]["severity.cell_mu"]
    np.testing.assert_allclose(shift, np.log(1024), atol=0.001)


def test_with_a_price_index_the_bands_are_in_todays_money_too(claims, tmp_path):
    """Inflating every amount, and giving the index, leaves each claim in its band."""
    rows, dates = claims.transactions, pd.date_range("2000-01-01", claims.valuation)
    prices = pd.Series(1.3 ** ((dates - claims.valuation).days / 365.25), dates, name="index")
    prices.rename_axis("date").to_csv(tmp_path / "index.csv")
    rows[["paid", "incurred"]] *= prices[rows["date"]].to_numpy()[:, None]
    inflated = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    plain = MODEL.with_settings({"development.bands": [2345, 12345]})
    severity = {"index": str(tmp_path / "index.csv"), "inflation": 0.3}
    indexed = plain.with_settings({"development.severity": severity})
    real, deflated, nominal = (
        model.condense(data).statistics["severity"]["claim_band"]
        for model, data in ((plain, claims), (indexed, inflated), (plain, inflated))
    )
    assert (deflated == real).all() and (nominal != real).mean() > 0.2


def test_real_bands_take_the_trend_out_and_keep_standard_estimates_together(claims):
    def bands(data, real):
        model = MODEL.with_settings({"development.real_bands": real})
        return model.condense(data).statistics["severity"]["claim_band"].to_numpy()

    assert (bands(claims, True) == bands(claims, False)).all()  # there are two amounts
    rows, rng = claims.transactions, np.random.default_rng(0)
    years = (rows["date"] - claims.valuation).dt.days / 365.25
    rows["incurred"] = 1000 * 1.3**years * rng.lognormal(0, 0.3, len(rows))
    inflated = br.Portfolio(claims.claims, rows, valuation=claims.valuation)
    time = claims.claims["report_date"].astype(int)
    real, nominal = (np.corrcoef(bands(inflated, own), time)[0, 1] for own in (True, False))
    assert abs(real) < 0.15 and nominal > 0.6


def test_a_prior_is_overridden_by_name(claims):
    model = MODEL.with_priors({"severity.sigma": br.Prior("HalfNormal", sigma=0.5)})
    table = model.priors(claims)
    assert table.loc["severity.sigma", "distribution"] == "HalfNormal(sigma=0.5)"
    assert table.index[table["source"] == "user"].tolist() == ["severity.sigma"]
    built = model.build(claims)
    assert pm.logp(built["severity::sigma"], 0.0).eval() == pytest.approx(np.log(8 / np.pi) / 2)
    named = {variable.name.replace("::", ".") for variable in built.free_RVs}
    assert {name for name in named if not name.endswith("_raw")} == set(table.index)


def test_a_prior_off_its_support_is_refused(claims):
    with pytest.raises(br.InputError, match=r"severity\.sigma lies above zero"):
        MODEL.with_priors({"severity.sigma": br.Prior("Normal", mu=1, sigma=1)}).build(claims)


def test_three_claims_are_enough_to_build():
    assert np.isfinite(likelihoods(MODEL.build(three_claims()))[1]).all()


def test_data_that_cannot_be_modelled_are_refused_with_a_remedy(claims):
    with pytest.raises(br.InputError, match="needs individual claims"):
        MODEL.fit(claims.triangle())
    rows = [("A", "2021-02-01", 5, False), ("A", "2021-02-09", 7, False)]
    with pytest.raises(br.InputError, match="No claim is seen to settle"):
        MODEL.fit(portfolio({"A": ("2021-01-01", "2021-01-02")}, rows))
    with pytest.raises(br.InputError, match="future inflation"):
        MODEL.with_settings({"development.severity.index": "prices.csv"})
