import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_claims import three_claims

import bayesreserve as br
from bayesreserve.aggregate.mack import Mack
from bayesreserve.catalogue import to_toml
from bayesreserve.cli import main
from bayesreserve.ensembles.blend import Blend, _mixed
from bayesreserve.reserves.reserves import label_payments
from bayesreserve.simulation import simulate
from bayesreserve.studies.hindsight import hindsight, past_dates


@pytest.fixture(scope="module")
def made():
    return simulate(1500, years=8)


@pytest.fixture(scope="module")
def whole(made):
    tables = made.known()
    return br.read_portfolio(tables["claims"], tables["transactions"], valuation=made.valuation)


def test_hindsight_by_hand():
    whole = three_claims()
    outcome = hindsight(whole, whole.as_of("2020-12-31"), 1)
    assert outcome.paid.to_dict() == {1: {"2020": -180}}
    assert outcome.claims.to_dict("index") == {"B": {"case_reserve": 2000, "cost": 1500}}
    assert outcome.unit == 1450


def test_the_outcome_is_what_the_files_show_and_the_forecast_is_the_models(made, whole):
    result = br.backtest(["mack"], whole, valuations=["2021-12-31"], years=2, draws=500, seed=3)
    scores = result.scores.set_index(["origin", "year"])
    rows = made.transactions.merge(made.claims[["claim_id", "accident_date"]])
    rows = rows[(rows["accident_date"].dt.year <= 2021) & rows["date"].dt.year.isin([2022, 2023])]
    paid = {
        ("all", "all"): rows["paid"],
        ("all", "2"): rows.loc[rows["date"].dt.year == 2023, "paid"],
        ("2020", "all"): rows.loc[rows["accident_date"].dt.year == 2020, "paid"],
    }
    for cell, payments in paid.items():
        assert scores.loc[cell, "actual"] == pytest.approx(payments.sum())
    draws = br.load_model("mack").fit(whole.as_of("2021-12-31"), seed=3).predict(500).draws()
    assert scores.loc[("all", "all"), "mean"] == pytest.approx((draws.year_1 + draws.year_2).mean())
    assert "too little history" in result.verdict()


def test_default_dates_leave_history_before_and_the_horizon_after(whole):
    assert [date.year for date in past_dates(whole, 2)] == [2019, 2020, 2021, 2022]
    with pytest.raises(br.InputError, match="too little history"):
        past_dates(whole, 6)
    with pytest.raises(br.InputError, match="before the 2 years"):
        br.backtest(["mack"], whole, valuations=["2023-12-31"])


def test_one_failure_loses_nothing_else(whole):
    class Fragile(Mack):
        def condense(self, data):
            if data.valuation.year == 2021:
                raise ZeroDivisionError("no luck")
            return super().condense(data)

    result = br.backtest(["bootstrap", Fragile(name="fragile")], whole, draws=200)
    assert result.scores.groupby("model")["valuation"].nunique().to_dict() == {
        "bootstrap": 4,
        "fragile": 3,
    }
    assert result.summary()["dates"].tolist() == [3, 3]
    assert "fragile at 2021-12-31 failed: no luck" in [
        finding.message for finding in result.findings
    ]


def test_a_blend_is_a_mixture_that_saves_and_loads(whole, tmp_path):
    heavy = br.load_model("mack").with_settings({"name": "heavy", "tail": 1.5})
    blend = Blend(members=[{"weight": 3, "model": "bootstrap"}, {"weight": 1, "model": heavy}])
    (tmp_path / "blend.toml").write_text(to_toml(blend))
    assert br.load_model(tmp_path / "blend.toml") == blend

    fit = blend.fit(whole)
    reserves = fit.predict(4000)
    own = [
        member.model.fit(whole).predict(n).draws()["total"]
        for member, n in zip(blend.members, (3000, 1000), strict=True)
    ]
    np.testing.assert_allclose(np.sort(reserves.draws()["total"]), np.sort(np.concatenate(own)))
    fit.save(tmp_path / "result.nc")
    xr.testing.assert_equal(
        br.load(tmp_path / "result.nc").predict(4000).payments, reserves.payments
    )


def test_members_are_merged_to_the_periods_and_parts_that_they_share():
    fine = label_payments(
        np.ones((1, 2, 1, 4)), parts=["rbns", "ibnr"], origins=["x"], period_ends=[6, 12, 18, 24]
    )
    coarse = label_payments(
        np.full((1, 1, 1, 1), 9), parts=["total"], origins=["x"], period_ends=[12]
    )
    mixed = _mixed([fine, coarse], [len(fine), len(coarse)], np.arange(len(fine) + len(coarse)))
    assert mixed["period"].values.tolist() == [12, 18, 24]
    assert sorted(mixed.sel(part="total", origin="x").values.tolist()) == [[4, 2, 2], [9, 0, 0]]


def test_the_command_writes_a_blend_that_run_takes(made, tmp_path, capsys):
    made.write(tmp_path)
    data = [str(tmp_path / "claims.csv"), "--transactions", str(tmp_path / "transactions.csv")]
    calls = [
        ["backtest", *data, "--model", "mack", "--model", "bootstrap"],
        ["run", *data, "--model", str(tmp_path / "out" / "blend.toml")],
    ]
    for call in calls:
        with pytest.raises(SystemExit) as stop:
            main([*call, "--draws", "300", "--out", str(tmp_path / "out")])
        assert stop.value.code == 0
    assert "better than" in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "out" / "backtest.csv")["model"]) == {"mack", "bootstrap"}
    page = (tmp_path / "out" / "backtest.html").read_text(encoding="utf-8")
    assert "better than" in page and page.count("<img") == 1
    assert len(pd.read_csv(tmp_path / "out" / "draws.csv")) == 300
