from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from discrete_claims import arrivals, fit_at
from scipy import optimize, stats
from taylor_claims import model_of, simulate

import bayesreserve as br
from bayesreserve.catalogue import to_toml
from bayesreserve.ensembles.members import member_fit
from bayesreserve.ensembles.weighting import Smoothing, weights_of
from bayesreserve.reserves.reserves import label_payments

ROUGH = {"ratios": 0, "weights": 0}


def reserves_of(totals, case=np.nan):
    """Totals by draw and origin, of which a quarter is paid in the first year."""
    origins = [str(2010 + n) for n in range(totals.shape[1])]
    values = totals[:, None, :, None] * np.array([0.25, 0.75])
    payments = label_payments(values, parts=["total"], origins=origins, period_ends=[12, 24])
    position = pd.DataFrame({"paid": 1.0, "case_reserves": case, "chain_ladder": 1.0}, origins)
    return br.Reserves(payments=payments, valuation=None, position=position, seed=0)


def with_covariance(covariance, mean=100.0, seed=0, draws=400):
    """Draws whose sample mean and covariance are exactly these."""
    noise = np.random.default_rng(seed).standard_normal((draws, len(covariance)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(draws - 1)
    return mean + white @ np.linalg.cholesky(covariance).T


def test_independent_origins_get_weights_inverse_to_their_variance():
    variances = np.array([[1, 4, 9, 1], [4, 4, 1, 100], [2, 1, 3, 50.0]])
    each = {
        str(n): reserves_of(with_covariance(np.diag(v), seed=n)) for n, v in enumerate(variances)
    }
    found = br.blend_reserves(each, **ROUGH).tables["Weights"].to_numpy().T
    assert found == pytest.approx(1 / variances / (1 / variances).sum(axis=0))


def test_two_models_with_correlated_origins_have_the_closed_form():
    one, other = np.diag([1, 4, 9.0]) + 0.5, np.diag([6, 3, 2.0]) + 1
    each = {"one": with_covariance(one), "other": with_covariance(other, seed=1)}
    blend = br.blend_reserves({name: reserves_of(own) for name, own in each.items()}, **ROUGH)
    expected = np.linalg.solve(one + other, other.sum(axis=1))
    assert blend.tables["Weights"]["one"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("shared", [0.5, 30])
def test_smoothed_weights_minimise_the_papers_loss_and_none_is_negative(shared):
    one = np.diag([1, 9, 2, 8, 3.0]) + shared * np.outer(*[[0.1, 0.5, 1, 1, 2]] * 2)
    other = np.diag([6, 1, 7, 2, 9.0])
    ratios = np.array([[1, 1.3, np.nan, 1.2, 2], [1.1, 1, np.nan, 1.6, 1.4]])
    unit = (one.sum() + other.sum()) / 4

    def loss(w):
        blended = (w * ratios[0] + (1 - w) * ratios[1])[[0, 1, 3, 4]]
        rough = 0.5 * np.sum(np.diff(blended) ** 2) + 0.02 * 2 * np.sum(np.diff(w) ** 2)
        return w @ one @ w + (1 - w) @ other @ (1 - w) + unit * rough

    best = optimize.minimize(loss, np.full(5, 0.5), bounds=[(0, 1)] * 5, tol=1e-14).x
    totals = np.array([with_covariance(one), with_covariance(other, seed=1)])
    found = weights_of(totals, ratios, Smoothing(ratios=0.5, weights=0.02, order=1))
    assert found[0] == pytest.approx(best, abs=1e-4) and (best.min() == 0) == (shared == 30)


def test_a_model_blended_with_itself_is_unchanged():
    totals = np.random.default_rng(0).gamma(2, 10, (500, 4)) * [0, 1, 1, 1]
    one = reserves_of(totals, case=np.array([0, 10, 30, 20]))
    assert np.allclose(br.blend_reserves({"a": one, "b": one}).payments, one.payments)


def test_the_intervals_still_cover_where_an_average_of_independent_draws_does_not():
    rng = np.random.default_rng(0)

    def futures(count):  # origins share a shock, as under inflation
        return rng.gamma(9, [1, 2, 4, 8], (count, 4)) * rng.lognormal(0, 0.2, (count, 1))

    each, outcomes = [futures(10_000) for _ in range(3)], futures(20_000)
    blend = br.blend_reserves({str(n): reserves_of(own) for n, own in enumerate(each)})

    def coverage(draws):
        low, high = np.quantile(np.c_[draws, draws.sum(axis=1)], [0.05, 0.95], axis=0)
        actual = np.c_[outcomes, outcomes.sum(axis=1)]
        return np.mean((low < actual) & (actual < high), axis=0)

    assert coverage(blend.payments.sum(["part", "period"]).values) == pytest.approx(0.9, abs=0.015)
    assert coverage(np.mean(each, axis=0)).max() < 0.75


def test_each_origins_quantiles_are_the_weighted_sum_of_the_models():
    rng = np.random.default_rng(0)
    each = {"a": rng.gamma(400, 1, (2000, 3)), "b": rng.lognormal(6.5, 0.04, (2000, 3))}
    blend = br.blend_reserves({name: reserves_of(own) for name, own in each.items()})
    expected = sum(blend.tables["Weights"][n].values * np.sort(each[n], axis=0) for n in each)
    found = blend.payments.sum(["part", "period"]).to_numpy()
    assert np.sort(found, axis=0) == pytest.approx(expected)
    assert abs(stats.spearmanr(found).statistic[0, 1]) < 0.1
    assert [finding.name for finding in blend.findings] == ["models-disagree"]


def test_reserves_that_are_not_alike_are_refused():
    one = reserves_of(with_covariance(np.eye(3)))
    for other, message in (
        (reserves_of(with_covariance(np.eye(2))), "other origins"),
        (replace(one, position=one.position * 2), "other payments to date"),
        (reserves_of(with_covariance(np.eye(3), draws=50)), "another number of draws"),
        (one.with_discount(0.03), "other terms"),
        (replace(one, cessions=one.payments), "a treaty"),
    ):
        with pytest.raises(br.InputError, match=message):
            br.blend_reserves({"one": one, "other": other})
    with pytest.raises(br.InputError, match="two or more"):
        br.blend_reserves([one, one])


def test_taylor_blend_samples_the_arrivals_once_and_covers_and_saves(monkeypatch, tmp_path):
    calls = []

    def true_arrivals(model, condensed, priors, seed):
        calls.append(model.name)
        draws = {name: [own] * 400 for name, own in arrivals(condensed, 200).items()}
        draws["delay.noise"] = np.random.default_rng(0).random(400)
        flat = fit_at(model, condensed, draws).idata["posterior"].to_dataset()
        posterior = xr.concat([flat.isel(draw=slice(n, None, 4)) for n in range(4)], "chain")
        stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((4, 100), bool))})
        return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})

    monkeypatch.setattr(br.ClaimModel, "sample_arrivals", true_arrivals)
    claims, later = simulate("incurreds", 2000)
    firm = br.Prior("Gamma", mu=0.002, sigma=0.0001)
    members = [model_of(sizes, finalisation="aggregate") for sizes in ("paids", "incurreds")]
    model = br.load_model("taylor-blend").with_settings({"members": members})
    model = model.with_priors({"ratio.walk_sd": firm})
    fit = model.fit(claims)
    assert calls == ["taylor-paids-2008"]
    assert fit.idata["1_posterior"]["ratio::walk_sd"].mean() == pytest.approx(0.002, rel=0.05)
    with pytest.raises(br.InputError, match=r"No member .* has a prior ratio\.wlk"):
        model.with_priors({"ratio.wlk": firm}).priors(claims)

    reserves = fit.predict(400)
    low, high = reserves.draws()["total"].quantile([0.005, 0.995])
    assert low < later.sum() < high < 4 * low
    assert reserves.claims["mean"].sum() == pytest.approx(reserves.draws()["rbns"].mean())
    shared = fit.predict(400, terms=br.Terms(quota_shares=[{"share": 0.4}]))
    assert np.allclose(shared.totals("net"), 0.6 * reserves.totals())
    retention = round(claims.balances["paid"].quantile(0.9))
    covered = fit.predict(400, terms=br.Terms(layers=f"unlimited xs {retention}"))
    capped = fit.predict(400, terms=br.Terms(policy={"limit": retention}))
    assert np.allclose(covered.payments, reserves.payments)
    assert np.allclose(covered.amounts("net"), capped.payments)
    assert 0.05 < covered.totals("ceded").mean() / reserves.totals().mean() < 0.95
    weights, ceded = reserves.tables["Weights"], 0
    for place, member in enumerate(model.members):
        own = member_fit(fit, place, member).predict(400, terms=covered.terms)
        ceded += weights[member.name] @ own.cessions.sum(["part", "period"]).mean("draw").values
    assert covered.totals("ceded").mean() == pytest.approx(ceded)
    fit.save(tmp_path / "result.nc", reserves)
    assert np.allclose(br.load(tmp_path / "result.nc").predict(400).payments, reserves.payments)
    (tmp_path / "own.toml").write_text(to_toml(model))
    assert br.load_model(tmp_path / "own.toml") == model
