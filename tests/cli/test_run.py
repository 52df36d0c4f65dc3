"""The main job, once through the real sampler, on claims whose parameters are known."""

import contextlib
import io

import known_claims as known
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from approximate import assert_recovers

import bayesreserve as br
from bayesreserve.cli import main

FILES = {"summary.csv", "draws.csv", "claims.csv", "cashflows.csv", "result.nc", "report.html"}
FILES |= {"tables.xlsx", "ultimates.csv"}


def command(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):  # noqa: SIM117
        with pytest.raises(SystemExit) as stop:
            main([*map(str, words)])
    return stop.value.code, out.getvalue(), err.getvalue()


@pytest.fixture(scope="module")
def whole():
    return known.known_claims(claims_a_year=400)


@pytest.fixture(scope="module")
def data(whole, tmp_path_factory):
    """The arguments that name the files, which run to the end of the run-off."""
    folder, rows = tmp_path_factory.mktemp("data"), whole.transactions
    revised = rows["closed"] & (rows["date"] > rows.groupby("claim_id")["date"].transform("min"))
    rows["incurred"] = rows["incurred"].mask(revised, rows.groupby("claim_id")["paid"].cumsum())
    rows["status"] = np.where(rows.pop("closed"), "closed", "open")
    rows["claim_id"] = "=" + rows["claim_id"].astype(str)
    rows.to_csv(folder / "transactions.csv", index=False)
    whole.claims.rename(index="={}".format).to_csv(folder / "claims.csv")
    files = folder / "claims.csv", "--transactions", folder / "transactions.csv"
    return (*files, "--valuation", "2019-12-31")


@pytest.fixture(scope="module")
def result(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    settings = ["development.bands=[5000]", "occurrence.grain=quarter", "sampler.chains=2"]
    options = [word for setting in settings for word in ("--set", setting)]
    status, table, log = command(
        "run", *data, "--model", "antonio-plat", *options, "--draws", 2000, "--out", out
    )
    assert status == 0, log
    return out, table, log


def test_the_files_are_those_promised_and_agree(result):
    out, table, log = result
    assert {path.name for path in out.iterdir()} == FILES
    summary, draws = pd.read_csv(out / "summary.csv"), pd.read_csv(out / "draws.csv")
    assert ",".join(summary) == "origin,part,mean,sd,q05,q25,q50,q75,q95,q99.5"
    assert list(draws)[:6] == ["draw", "total", "rbns", "ibnr", "year_1", "year_2"]
    np.testing.assert_allclose(draws.filter(like="year_").sum(axis=1), draws["total"])
    np.testing.assert_allclose(draws["rbns"] + draws["ibnr"], draws["total"])
    mean = summary.query("origin == 'all' and part == 'total'")["mean"].item()
    assert mean == pytest.approx(draws["total"].mean())
    assert mean == pytest.approx(pd.read_csv(out / "cashflows.csv")["mean"].sum())
    assert f"{mean:,.0f}" in table and "Chain ladder" in table
    assert "Sampling the posterior" in log and "Sampling" not in table


def test_the_forecast_holds_what_was_then_paid(result, whole):
    rows, draws = whole.transactions, pd.read_csv(result[0] / "draws.csv")
    later = rows[rows["date"] > known.VALUATION]
    unreported = (
        whole.claims["report_date"].to_numpy()[later["claim_id"].cat.codes] > known.VALUATION
    )
    outcomes = {"rbns": later["paid"][~unreported].sum(), "ibnr": later["paid"][unreported].sum()}
    for part, outcome in outcomes.items():
        assert 0.005 < (draws[part] < outcome).mean() < 0.995
        assert draws[part].std() < 0.4 * outcome


def test_the_joint_posterior_finds_the_parameters(result):
    posterior = br.load(result[0] / "result.nc").idata["posterior"]
    assert_recovers(posterior["delay::mu"].values.ravel(), np.log(120), within=0.15)
    effects = posterior["hazards::effect"].values.reshape(-1, 3)
    assert_recovers(effects, known.LARGE_EFFECT, within=0.2)


def test_a_saved_result_predicts_the_same_draws_without_the_data(result):
    fit = br.load(result[0] / "result.nc")
    again = fit.predict(2000)
    xr.testing.assert_equal(again.payments, fit.reserves.payments)
    xr.testing.assert_equal(again.counts, fit.reserves.counts)
    pd.testing.assert_frame_equal(again.claims, fit.reserves.claims)
    assert again.findings == fit.reserves.findings
    assert 0 < again.variance_split()["parameter"] < again.draws()["total"].var()


def test_a_claim_number_is_never_a_formula(result, whole):
    claims = pd.read_csv(result[0] / "claims.csv")
    assert len(claims) == whole.as_of(known.VALUATION).balances["open"].sum()
    assert claims["claim_id"].str.startswith("'=").all()


def test_failed_diagnostics_write_results_and_exit_with_3(data, tmp_path):
    short = ["--set", "sampler={draws=10, tune=10, backend='jax'}", "--draws", 100]
    status, _, log = command("run", *data, "--model", "odp", *short, "--out", tmp_path)
    assert status == 3
    assert "failure [effective-sample]" in log
    assert (tmp_path / "summary.csv").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "chainladder"], "one of antonio-plat"),
        (["--draws", 0], "Draws must be"),
        (["--seed", -1], "seed must be"),
        (["--set", "delay"], "NAME=VALUE"),
        (["--set", "delay.famly=weibull"], "delay.famly: no such setting; choose from family"),
        (["--set", "delay.family=normal"], "'weibull'"),
        (
            ["--set", "priors.delay.rate={distribution='HalfNormal', sigma=1}"],
            "no prior delay.rate",
        ),
    ],
)
def test_a_wrong_call_exits_with_2(data, tmp_path, options, message):
    status, _, log = command("run", *data, "--model", "antonio-plat", *options, "--out", tmp_path)
    assert status == 2
    assert message in log


def test_the_users_own_claims_file_is_never_overwritten(data):
    before = data[0].read_bytes()
    status, _, log = command("run", *data, "--model", "mack", "--out", data[0].parent)
    assert status == 2 and "is not an earlier result" in log
    assert data[0].read_bytes() == before


@pytest.mark.parametrize("step", ["bayesreserve.report.page.render", "pathlib.Path.replace"])
def test_an_interrupted_run_leaves_the_earlier_result_whole(data, tmp_path, monkeypatch, step):
    words = "run", *data, "--model", "mack", "--draws", 100, "--out", tmp_path
    assert command(*words)[0] == 0
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    replace, stopped = type(tmp_path).replace, []

    def interrupt(*arguments):
        if step.endswith("replace") and (stopped or arguments[1] != tmp_path / "result.nc"):
            return replace(*arguments)
        stopped.append(True)
        raise KeyboardInterrupt

    monkeypatch.setattr(step, interrupt)
    assert command(*words, "--seed", 5)[0] == 130
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_models_lists_them_and_prints_a_file_that_loads(tmp_path):
    assert "antonio-plat" in command("models")[1]
    (tmp_path / "antonio-plat.toml").write_text(command("models", "antonio-plat")[1])
    assert br.load_model(tmp_path / "antonio-plat.toml") == br.load_model("antonio-plat")


def test_the_report_shows_the_evidence_and_can_be_made_again(result, tmp_path):
    page = (result[0] / "report.html").read_text(encoding="utf-8")
    for section in ("data", "fit", "sampler", "priors"):
        assert f'<section id="{section}">' in page
    assert "Rows of transactions" in page and "Kaplan-Meier" in page
    assert "could not be" not in page
    assert command("report", result[0], "--out", tmp_path)[0] == 0
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page
