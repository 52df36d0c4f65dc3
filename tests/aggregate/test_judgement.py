"""Excluded ratios, selected factors and tails, in every method that takes them."""

from dataclasses import replace
from functools import cache

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from aggregate.books import DATA, names, run, sample, total, triangle

import bayesreserve as br
from bayesreserve.aggregate.odp import PoissonCells
from bayesreserve.aggregate.tail import fit_curve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

GENINS = sample("genins")
PREMIUM = np.linspace(6e6, 8e6, 10)
PRICED = GENINS.with_premium(PREMIUM)
CURVES = ["exponential", "inverse-power", "weibull"]
JUDGED = {"latest": 6, "exclude": [[2005, 12]], "factors": {24: 2.0, 108: 1.0}, "tail": 1.05}


def means(reserves):
    return reserves.summary().xs("total", level="part")["mean"].iloc[:-1].to_numpy()


def theirs(method, *steps):
    """chainladder-python's reserve by origin."""
    data = GENINS.to_chainladder()
    premium = data.latest_diagonal * 0
    premium.values = PREMIUM.reshape(premium.shape)
    for step in steps:
        data = step.fit_transform(data)
    return np.nan_to_num(method.fit(data, sample_weight=premium).ibnr_.values.ravel())


def at_the_maximum(name, data, **settings):
    """A Bayesian method whose posterior is the likelihood's peak, where it is the classical one."""
    model = br.load_model(name).with_settings(settings)
    cells = PoissonCells(data, model)
    share = cells.data["ladder_share"]
    level = cells.amounts.sum(axis=1) / (cells.known @ share)
    posterior = {
        "share": (("chain", "draw", "age"), [[share]]),
        "origin_effect": (("chain", "draw", "origin"), [[np.log(level / cells.data["typical"])]]),
    }
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)})
    return br.Fit(model=model, condensed=model.condense(data), seed=1, idata=idata)


@cache
def judged_ladder():
    return run("mack", GENINS, 2, **JUDGED)


@pytest.mark.parametrize("start", [None, 36])
@pytest.mark.parametrize("curve", CURVES)
def test_a_tail_curve_agrees_with_chainladder_python(curve, start):
    peer = cl.TailCurve(curve.replace("-", "_"), fit_period=(start, None))
    ours = run("mack", GENINS, 2, tail=curve, tail_from=start, exclude=[[2003, 48]])
    expected = theirs(cl.Chainladder(), cl.Development(drop=("2003", 48)), peer)
    np.testing.assert_allclose(means(ours), expected, rtol=1e-8)
    assert ours.tables["Tail curve"].at["slope", "value"] == pytest.approx(peer.slope_.iloc[0, 0])
    assert ("slow-tail" in names(ours)) == (curve == "inverse-power")


@pytest.mark.parametrize(
    ("curve", "factors"),
    [
        ("exponential", lambda k, noise: 1 + np.exp(0.5 - 0.5 * k + noise)),
        ("inverse-power", lambda k, noise: 1 + 2 * k**-2.5 * np.exp(noise)),
        ("weibull", lambda k, noise: 1 / (1 - np.exp(-0.4 * k * np.exp(noise / 5)))),
    ],
)
def test_a_curves_error_is_its_spread_over_repeated_triangles(curve, factors):
    rng = np.random.default_rng(0)
    noises = rng.normal(0, 0.2, (1000, 9))
    tails = [fit_curve(curve, factors(np.arange(1.0, 10), own), 100, 12) for own in noises]
    found = np.array([(tail.factor, tail.error) for tail in tails])
    assert found[:, 0].mean() - 1 == pytest.approx(
        factors(np.arange(10.0, 110), 0).prod() - 1, rel=0.03
    )
    assert np.sqrt((found[:, 1] ** 2).mean()) == pytest.approx(found[:, 0].std(), rel=0.1)


@pytest.mark.parametrize("name", ["mack", "bootstrap"])
def test_the_oldest_origin_is_the_curves_error_and_timing_alone(name):
    reserves = run(name, GENINS, 20_000, tail="exponential")
    curve, paid = reserves.tables["Tail curve"]["value"], GENINS.cumulative().iloc[0, -1]
    drawn = reserves.payments.sel(origin="2001", part="total")
    assert drawn.sum("period").mean() == pytest.approx(paid * (curve["factor"] - 1), rel=0.01)
    assert drawn.sum("period").std() == pytest.approx(paid * curve["standard error"], rel=0.04)
    first_year = paid * np.exp(curve["intercept"] + 10 * curve["slope"])
    assert drawn.sel(period=12).mean() == pytest.approx(first_year, rel=0.01)


def test_the_effects_by_hand():
    data = triangle([[100, 200, 220], [100, 300], [50]])
    settings = {"exclude": [[2, 12]], "factors": {24: 1.2}, "tail": 1.05, "last_sigma": 0}
    table = run("mack", data, **settings).tables["Judgements"]
    assert table.to_dict("list") == {
        "judgement": [
            "Link ratio of 2 from 12 months left out",
            "Factor from 24 months selected as 1.2",
            "Tail of 1.05, selected",
        ],
        "effect": pytest.approx([50 * (2 - 2.5) * 1.1, (300 + 100) * 0.1, (220 + 480) * 0.05]),
    }
    assert "Judgements" not in run("mack", data).tables


def test_a_judgement_that_the_method_cannot_do_without_has_no_effect():
    data = triangle([[0, 5, 6, 6], [0, 10, 13], [0, 8], [3]])
    for name in ("mack", "bootstrap"):
        reserves = run(name, data, 4000, factors={12: 4})
        assert reserves.tables["Judgements"]["effect"].isna().all()
        assert means(reserves)[-1] == pytest.approx(12 * 19 / 15 - 3, rel=0.03)


@pytest.mark.parametrize("name", ["bootstrap", "odp"])
def test_the_poisson_methods_follow_the_judged_chain_ladder(name):
    if name == "odp":
        reserves = at_the_maximum(name, GENINS, **JUDGED).predict(10_000)
    else:
        reserves = run(name, GENINS, 10_000, **JUDGED)
    assert means(reserves).sum() == pytest.approx(means(judged_ladder()).sum(), rel=0.02)
    for title in ("Judgements", "Effects of the judgements by origin"):
        pd.testing.assert_frame_equal(reserves.tables[title], judged_ladder().tables[title], atol=1)
    assert "far-from-chain-ladder" not in names(reserves)


def test_bornhuetter_ferguson_takes_its_tail_on_the_expected_ultimate():
    tight = {"ultimate": br.Prior("Gamma", mu=1, sigma=1e-5)}
    settings = {"loss_ratio": 0.8, "exclude": [[2003, 48]], "tail": "weibull", "priors": tight}
    reserves = at_the_maximum("bornhuetter-ferguson", PRICED, **settings).predict(10_000)
    steps = cl.Development(drop=("2003", 48)), cl.TailCurve("weibull")
    expected = theirs(cl.BornhuetterFerguson(apriori=0.8), *steps)
    classical = reserves.tables["Expected losses"]["classical reserve"]
    np.testing.assert_allclose(classical.iloc[:-1], expected, rtol=1e-6)
    np.testing.assert_allclose(means(reserves), expected, rtol=0.02)
    assert reserves.tables["Judgements"]["effect"].sum() == pytest.approx(
        expected.sum() - theirs(cl.CapeCod()).sum(), rel=1e-4
    )


def test_an_excluded_outlier_leaves_the_bootstraps_scale():
    cells = GENINS.cumulative().to_numpy().copy()
    cells[2, 3:] *= 4
    spoilt = triangle(cells)
    clean, kept, left_out = (
        run("bootstrap", data, 2, **own).tables["Dispersion"].at["scale", "value"]
        for data, own in [(GENINS, {}), (spoilt, {}), (spoilt, {"exclude": [[3, 36]]})]
    )
    assert kept > 4 * clean and left_out < 1.5 * clean


def test_the_double_chain_ladder_follows_selected_factors():
    """Where reports are as fitted, the thesis's variant is the paid chain ladder."""
    counts = np.outer(np.arange(5, 15), 100 * 0.1 ** np.arange(10))
    data = triangle(GENINS.incremental().to_numpy(), cumulative=False, reported_count=counts)
    settings = JUDGED | {"exclude": [[5, 12]]}
    reserves = run("dcl", data, 4000, variant="thesis", **settings)
    np.testing.assert_allclose(means(reserves), means(judged_ladder()))
    exact, drawn = reserves.summary().loc["all", "mean"], reserves.draws().mean()
    assert drawn["total"] == pytest.approx(exact["total"], rel=0.02)
    assert drawn["ibnr"] / drawn["total"] == pytest.approx(exact["ibnr"] / exact["total"], rel=0.03)


@pytest.mark.parametrize("name", ["munich", "pic"])
def test_paid_and_incurred_methods_take_a_tail_on_their_ultimate(name):
    data = sample("usaa")
    plain, tailed = run(name, data, 2), run(name, data, 4000, tail=1.03)
    ultimate = means(plain) + plain.position["paid"].to_numpy()
    np.testing.assert_allclose(means(tailed), means(plain) + 0.03 * ultimate)
    assert tailed.totals().mean() == pytest.approx(total(tailed)["mean"], rel=0.01)


@pytest.mark.parametrize("name", ["munich", "pic"])
def test_an_excluded_ratio_no_longer_counts_in_either_triangle(name):
    """The first link of the oldest origin is spoilt, in a way that keeps paid over incurred."""
    data = sample("usaa")
    cells = {value: data.cumulative(value).to_numpy().copy() for value in ("paid", "incurred")}
    clean = triangle(cells["paid"], incurred=cells["incurred"])
    for own in cells.values():
        own[0, 0] *= 0.5
    spoilt = triangle(cells["paid"], incurred=cells["incurred"])

    def gap(**settings):
        one, other = (means(run(name, own, 2, **settings))[-1] for own in (spoilt, clean))
        return abs(one - other)

    assert gap(exclude=[[1, 12]]) < 0.15 * gap()


@pytest.mark.parametrize(
    ("name", "settings", "peer"),
    [
        ("cape-cod", {}, cl.CapeCod()),
        ("cape-cod", {"decay": 0.75}, cl.CapeCod(decay=0.75)),
        ("cape-cod", {"decay": 0.9, "trend": 0.04}, cl.CapeCod(decay=0.9, trend=0.04)),
        ("benktander", {"loss_ratio": 0.8}, cl.Benktander(apriori=0.8, n_iters=2)),
        ("benktander", {"loss_ratio": 0.7, "iterations": 1}, cl.BornhuetterFerguson(apriori=0.7)),
    ],
)
def test_methods_on_premium_agree_with_chainladder_python(name, settings, peer):
    reserves = run(name, PRICED, 4000, latest=5, tail="exponential", **settings)
    expected = theirs(peer, cl.Development(n_periods=5), cl.TailCurve())
    np.testing.assert_allclose(
        means(reserves), expected, rtol=1e-4 if "trend" in settings else 1e-8
    )
    assert reserves.totals().mean() == pytest.approx(expected.sum(), rel=0.015)


def test_many_iterations_give_the_chain_ladder_and_its_bootstrap_error():
    reserves = run("benktander", PRICED, 10_000, iterations=400)
    np.testing.assert_allclose(means(reserves), reserves.position["chain_ladder"], atol=1)
    assert total(reserves)["sd"] == pytest.approx(2_945_646, rel=0.04)


def test_cape_cod_on_incurred_by_hand():
    paid = [[50, 100, 140], [60, 110], [40]]
    incurred = [[100, 140, 154], [100, 160], [120]]
    data = triangle(paid, premium=[200, 220, 330], incurred=incurred)
    loss_ratio = (154 + 160 + 120) / (200 + 220 / 1.1 + 330 / 1.65)
    expected = [14, 50 + loss_ratio * 20, 80 + loss_ratio * 130]
    assert means(run("cape-cod", data, basis="incurred")) == pytest.approx(expected)


def test_a_saved_result_keeps_its_judgements(tmp_path):
    fit = br.load_model("cape-cod").with_settings(JUDGED | {"tail": "weibull"}).fit(PRICED)
    replace(fit, reserves=(reserves := fit.predict(100))).save(tmp_path / "result.nc")
    loaded = br.load(tmp_path / "result.nc")
    for again in (loaded.reserves, loaded.predict(100)):
        pd.testing.assert_frame_equal(again.tables["Judgements"], reserves.tables["Judgements"])
    (tmp_path / "model.toml").write_text(br.to_toml(fit.model))
    assert br.load_model(tmp_path / "model.toml") == fit.model


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("csr", {"factors": {12: 2}}, "factors: this method does not project with average link"),
        ("lognormal", {"latest": 3}, "latest: this method"),
        ("pic", {"factors": {12: 2}}, "factors: this method"),
        ("dcl", {"tail": 1.1}, "count that twice"),
        ("odp", {"exclude": [[1, 108]]}, "No link ratio is left from 108"),
        ("mack", {"tail": "sherman"}, "one of exponential, inverse-power, weibull"),
        ("mack", {"tail_from": 24}, "it is for a curve"),
        ("mack", {"tail": "weibull", "tail_from": 96}, "needs three factors above 1"),
        ("mack", {"tail": "exponential", "tail_from": 84, "factors": {108: 2}}, "do not fall"),
        ("cape-cod", {}, "no premium"),
    ],
)
def test_a_judgement_without_a_meaning_is_refused(name, settings, message):
    with pytest.raises(br.InputError, match=message):
        run(name, br.read_triangle(DATA / "motor", cumulative=False), **settings)
