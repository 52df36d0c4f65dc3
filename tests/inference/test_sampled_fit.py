"""The workflow on a triangle that NUTS really samples."""

import re
from dataclasses import replace
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.cli import main

PAID = Path(__file__).parents[2] / "data" / "triangles" / "motor" / "paid.csv"
TRIANGLE = br.read_triangle(PAID, cumulative=False)
SAMPLER = {"backend": "jax", "mass_matrix": "low_rank", "chains": 2, "draws": 5000}
MODEL = br.load_model("lognormal").with_settings({"sampler": SAMPLER, "cap": 0})  # as `exact_mean`
# Well above what the cells say, so that its weight moves the reserve by more than the noise.
SIGMA = br.Prior("TruncatedNormal", mu=0.5, sigma=0.06, lower=0)


@pytest.fixture(scope="module")
def fit():
    return MODEL.with_priors({"sigma": SIGMA}).fit(TRIANGLE, seed=1)


def exact_mean(prior_sd):
    """Least squares given sigma, since the effects' priors are all but flat; then quadrature."""
    logs = np.log(TRIANGLE.incremental().to_numpy()).ravel()
    design = np.c_[np.repeat(np.eye(10), 10, axis=0), np.tile(np.eye(10)[:, 1:], (10, 1))]
    past, future = design[np.isfinite(logs)], design[np.isnan(logs)]
    effects, squares = np.linalg.lstsq(past, logs[np.isfinite(logs)])[:2]
    leverage = (future @ np.linalg.inv(past.T @ past) * future).sum(axis=1)
    sigma = np.linspace(0.1, 0.8, 500)
    weight = sigma ** (19 - 55) * np.exp(-squares / 2 / sigma**2)
    weight *= stats.norm.pdf(sigma, 0.5, prior_sd)
    means = np.exp(future @ effects + sigma[:, None] ** 2 * (1 + leverage) / 2).sum(axis=1)
    return weight @ means / weight.sum()


def test_power_scaling_agrees_with_a_refit_from_the_command(fit, tmp_path, capsys):
    """Squaring a normal prior divides its deviation by the root of two."""
    fit.save(tmp_path / "result.nc")
    (tmp_path / "priors.toml").write_text(
        "format = 1\n[alternatives.squared]\nsigma = "
        f"{{ distribution = 'TruncatedNormal', mu = 0.5, sigma = {0.06 / 2**0.5}, lower = 0 }}"
    )
    words = [tmp_path / "result.nc", "--alternatives", tmp_path / "priors.toml", "--out", tmp_path]
    with pytest.raises(SystemExit, match="0"):
        main(["sensitivity", *map(str, words), "--draws", "40000"])
    table = pd.read_csv(tmp_path / "sensitivity.csv", index_col=[0, 1])
    scaled, refit = table.loc["sigma", "stronger"], table.loc["squared", "refit"]
    for name in ("mean", "q75", "q99.5"):
        # Both are measured from the same fit, so their errors may add up in full.
        error = scaled[f"{name}_error"] + refit[f"{name}_error"]
        assert abs(scaled[name] - refit[name]) < 3 * error
    exact = exact_mean(0.06 / 2**0.5) - exact_mean(0.06)
    for found in (scaled, refit):
        assert abs(found["mean"] - exact) < 3 * found["mean_error"] < exact / 2
    assert "squared" in capsys.readouterr().out
    assert "could not be" not in (tmp_path / "sensitivity.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:Estimated shape")
def test_arviz_works_on_the_groups(fit):
    idata = fit.with_groups(draws=1000).idata
    posterior, paid = idata["posterior"], TRIANGLE.incremental().stack().dropna()
    assert posterior["origin"].values.tolist() == list(TRIANGLE.origins)
    np.testing.assert_allclose(idata["observed_data"]["paid"], paid)

    # The first age is the fullest, so its effect is held at nil.
    first = posterior["origin_effect"][..., 0] + np.log(paid.xs(12, level=1)).mean()
    density = stats.lognorm.logpdf(paid.iloc[0], posterior["sigma"], scale=np.exp(first))
    np.testing.assert_allclose(idata["log_likelihood"]["paid"][..., 0], density)
    scores = (np.log(idata["posterior_predictive"]["paid"][..., 0]) - first) / posterior["sigma"]
    assert stats.kstest(scores.values.ravel(), "norm").pvalue > 0.001
    assert float(idata["prior"]["origin_effect"].std()) == pytest.approx(10, rel=0.03)
    assert idata["prior_predictive"]["paid"].shape == (2, 500, 55)

    ours = br.compare({"one": fit, "same": fit})
    assert ours.at["one", "elpd"] == pytest.approx(arviz_stats.loo(idata).elpd, abs=1.5)
    assert arviz_stats.psense(idata, var_names=["sigma"])["sigma"] > 0.05


def test_what_cannot_be_done_is_refused(fit):
    mack = br.load_model("mack").fit(TRIANGLE)
    other_data = replace(fit, condensed=replace(fit.condensed, fingerprint="other"))
    for call, message in [
        (lambda: fit.with_groups("priors"), "no group 'priors'"),
        (lambda: mack.with_groups(), "no priors or posterior"),
        (lambda: br.prior_sensitivity(mack), "no priors or posterior"),
        (lambda: br.plots.ranks(mack), "no priors or posterior"),
        (lambda: br.compare([fit]), "two fits"),
        (lambda: br.compare([fit, fit]), "same name"),
        (lambda: br.compare({"a": fit, "b": other_data}), "different data"),
        (lambda: br.compare([fit, replace(fit, model=br.load_model("odp"))]), "different models"),
        (lambda: br.compare({"a": fit, "b": fit}, "severity"), "one of paid"),
    ]:
        with pytest.raises(br.InputError, match=message):
            call()


def test_the_cells_of_a_diagonal_add_up_to_what_was_paid(fit):
    check = fit.checks()["Paid, by calendar period"]
    assert check.at[0, "actual"] == np.nansum(np.fliplr(TRIANGLE.incremental()).diagonal())
    assert check.at[0, "q05"] < check.at[0, "actual"] < check.at[0, "q95"]


def test_a_bad_fit_turns_the_verdict(fit, tmp_path):
    def verdict(fit):
        br.write_report(fit, tmp_path / "page.html", fit.predict(1000))
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert "could not be" not in page
        return re.search(r'id="verdict" class="verdict (\w+)">\s*<h2>([^:<]*)', page).groups()

    assert verdict(fit)[0] != "failure"
    hasty = MODEL.with_settings({"sampler.draws": 20, "sampler.tune": 10}).fit(TRIANGLE)
    assert verdict(hasty) == ("failure", "Do not use these figures")
    with pytest.raises(br.InputError, match="sampler failed in hasty"):
        br.compare({"good": fit, "hasty": hasty})


def test_a_report_overwrites_nothing_but_a_page(fit, tmp_path):
    (tmp_path / "report.html").write_text("my notes")
    with pytest.raises(br.InputError, match="would be overwritten"):
        br.write_report(fit, tmp_path / "report.html")
