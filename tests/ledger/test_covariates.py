"""Recoded covariates and unseen levels, in every model that takes covariates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.components.larsen.parts import matrix_of
from bayesreserve.components.regression import curves
from bayesreserve.components.regression.formula import design
from bayesreserve.ledger.covariates import POOLED, covariates_of
from bayesreserve.simulation import simulate

MODELS = {
    "landmark": {"development.covariates": ["kind"]},
    "larsen": {"development.covariates": ["kind"]},
    "taylor-paids": {"development.covariates": ["kind"]},
    "antonio-plat": {"development.severity.covariates": "kind"},
}


@pytest.fixture(scope="module")
def runs():
    table = simulate(900, years=6).known("snapshots")["snapshots"]
    table = table.filter(regex="^(claim_id|status|paid.*|incurred|.*_date)$")
    number = pd.factorize(table["claim_id"])[0]
    return table.assign(kind=np.array(["a", "a", "a", "b"])[number % 4], number=number)


def read(runs):
    return br.read_portfolio(runs.drop(columns="number"))


def latest(runs):
    return runs["valuation_date"] == runs["valuation_date"].max()


def found(runs):
    findings = []
    recorded = covariates_of(read(runs), None, findings)
    return recorded.latest(), {finding.name: finding for finding in findings}


@pytest.mark.parametrize(
    "codes", [{"a": "x", "b": "y"}, {"a": "b", "b": "a"}, {"a": "b", "b": "b"}, {"b": "b"}]
)
def test_a_mass_recode_is_named_and_left_out(runs, codes):
    """Renamed, swapped, merged, or gone blank."""
    values, findings = found(
        runs.assign(kind=runs["kind"].mask(latest(runs), runs["kind"].map(codes)))
    )
    assert "kind" not in values and findings["recoded-covariate"].severity == "warning"
    assert f"{pd.Timestamp(runs['valuation_date'].max()):%Y-%m-%d}" in str(
        findings["recoded-covariate"]
    )


def test_an_old_recode_is_noted_and_the_new_codes_are_used(runs):
    since = runs["valuation_date"] >= np.sort(runs["valuation_date"].unique())[-9:][0]
    values, findings = found(runs.assign(kind=runs["kind"].mask(since, runs["kind"] + "2")))
    assert set(values["kind"]) == {"a2", "b2"} and findings["recoded-covariate"].severity == "note"


def test_changes_that_every_run_has_are_no_recode(runs):
    flips = np.random.default_rng(0).random(len(runs)) < 0.3
    values, findings = found(runs.assign(kind=np.where(flips, "a", "b")))
    assert set(values["kind"]) == {"a", "b"} and not findings


@pytest.mark.parametrize("name", MODELS)
def test_after_a_mass_recode_a_model_is_the_one_without_that_covariate(runs, name):
    recoded = read(runs.assign(kind=runs["kind"].mask(latest(runs), runs["kind"] + "2")))
    model = br.load_model(name).with_settings(MODELS[name])
    without = model.with_settings({key: type(own)() for key, own in MODELS[name].items()})
    condensed, plain = model.condense(recoded), without.condense(recoded)
    assert "recoded-covariate" in [finding.name for finding in condensed.findings]
    for group, statistics in plain.statistics.items():
        xr.testing.assert_allclose(condensed.statistics[group], statistics)


@pytest.fixture(scope="module")
def with_new_level(runs):
    """Claims first listed in the latest run have a code that no earlier one had."""
    new = latest(runs) & ~runs["claim_id"].isin(runs["claim_id"][~latest(runs)])
    return read(runs.assign(kind=runs["kind"].mask(new & (runs["status"] == "open"), "new")))


def condensed_with_new_level(name, claims):
    condensed = br.load_model(name).with_settings(MODELS[name]).condense(claims)
    (finding,) = (own for own in condensed.findings if own.name == "unseen-level")
    is_new = (claims.claims["kind"] == "new").to_numpy()
    assert finding.message.startswith(f"{is_new.sum()} open claims have a kind")
    return condensed.statistics, is_new


def test_landmark_values_an_unseen_level_as_its_average_row(with_new_level):
    statistics, is_new = condensed_with_new_level("landmark", with_new_level)
    values = statistics["states"]["values"].values[
        :, statistics["columns"]["driver"] == "covariate kind"
    ]
    rows, today = statistics["rows"], statistics["open"]
    average = np.average(values[rows["state"]], axis=0, weights=rows["weight"])
    assert values.shape[1] == 2
    assert abs(values[today["state"][is_new[today["claim"]]]] - average).max() < 1e-6


def test_larsen_values_an_unseen_level_as_its_average_row(with_new_level):
    statistics, is_new = condensed_with_new_level("larsen", with_new_level)
    part = statistics["rise"]
    basis = part["basis"].values[:, part["term"].str.startswith("kind: ")]
    average = np.average(matrix_of(part["levels"].values, basis), axis=0, weights=part["count"])
    own = matrix_of(statistics["claims"]["levels"].values, basis)
    assert abs(own[is_new] - average).max() < 1e-9 < 0.2 < abs(own[~is_new] - average).max()


def test_taylor_values_an_unseen_level_as_its_average_row(with_new_level):
    statistics, is_new = condensed_with_new_level("taylor-paids", with_new_level)
    today = statistics["states"]["measures"].sel(column="covariate kind").values
    own = curves.matrix_of(statistics["open_size"], {"covariate kind": today}, len(today))[:, 1:]
    is_new = is_new[with_new_level.balances["open"]]
    assert abs(own[is_new]).max() < 1e-6 < 0.2 < abs(own[~is_new]).max()  # the columns are centred


def test_antonio_plat_values_an_unseen_level_as_its_average_claim(with_new_level):
    statistics, is_new = condensed_with_new_level("antonio-plat", with_new_level)
    own = statistics["severity"]["design"].values[statistics["severity"]["claim_group"]]
    assert own.shape[1] == 1 and abs(own[is_new] - own[~is_new].mean()).max() < 1e-9


def test_in_a_formula_a_pooled_level_is_averaged_within_each_interaction():
    claims = pd.DataFrame({"kind": pd.Categorical([*"aaab", POOLED]), "x": [1.0, 0, 0, 1, 1]})
    made = design("kind:x", claims, [])
    rows = made.matrix[made.group]
    np.testing.assert_allclose(rows[4], 0.75 * rows[0] + 0.25 * rows[3])


def test_a_level_that_only_open_claims_have_is_unseen_however_old_they_are():
    tables = simulate(400, years=6).known("transactions")
    claims = br.read_portfolio(tables["claims"], tables["transactions"])
    listed = claims.claims[["accident_date", "report_date"]]
    listed["kind"] = np.where(claims.balances["open"], "recoded", "old")
    recoded, findings = br.Portfolio(listed, claims.transactions, valuation=claims.valuation), []
    assert set(covariates_of(recoded, None, findings).latest()["kind"]) == {"old", POOLED}
    assert [(own.name, own.severity) for own in findings] == [("unseen-level", "warning")]
