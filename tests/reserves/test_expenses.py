"""Claims handling expenses."""

import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from aggregate.books import DATA
from typer.testing import CliRunner

import bayesreserve as br
from bayesreserve.cli import app
from bayesreserve.report.booking import notes
from bayesreserve.reserves.reserves import label_payments

HISTORY = 'Year,Expenses,Paid,Incurred\n2023,50,800,"1,100.00"\n2024,70,1200,1700\n'
COSTS = {"per_report": 100, "per_open_year": 50, "per_closing": 20}
SAVED = Path(__file__).parents[1] / "storage" / "results" / "format-1"


def known(events=None, case=400.0, **terms):
    """Ten open claims and four to be reported. Eight close in a year, and six in the next."""
    events = events or {"closings": [8, 6]}
    paid = np.tile([[[400.0, 300.0]], [[200.0, 100.0]]], (2, 1, 1, 1))
    counts = xr.Dataset(
        {
            "reports": (("draw", "period"), [[3, 0], [5, 0]]),
            "events": (("draw", "event", "period"), [list(events.values())] * 2),
        },
        {"period": [12, 24], "event": list(events)},
    )
    return br.Reserves(
        payments=label_payments(paid, parts=["rbns", "ibnr"], origins=["a"], period_ends=[12, 24]),
        valuation=None,
        position=pd.DataFrame({"paid": [500.0], "case_reserves": [case]}, ["a"]),
        seed=0,
        counts=counts,
        claims=pd.DataFrame({"mean": np.full(10, 70.0)}),
        terms=br.Terms(**terms),
    )


def test_paid_to_paid_and_kittel_by_hand(tmp_path):
    (tmp_path / "history.csv").write_text(HISTORY)
    table = known(expenses=[str(tmp_path / "history.csv"), "7%"], discount="10%").expenses()
    assert table["rate"].to_dict() == pytest.approx(
        {"Selected ratio": 0.07, "Paid-to-paid": 120 / 2000, "Kittel": 120 / 2400}
    )
    # Half the case reserves of 400, and all the IBNR of 600.
    assert table["provision"].tolist() == pytest.approx([56, 48, 40])
    worth = 0.6 / 1.1**0.5 + 0.4 / 1.1**1.5
    assert table.at["Kittel", "discounted"] == pytest.approx(40 * worth)


def test_without_case_reserves_the_reported_claims_or_else_nothing_is_opened():
    reserves = known(case=np.nan, expenses={"ratio": 0.1, "opening_share": "40%"})
    assert reserves.expenses()["provision"].item() == pytest.approx(0.1 * (0.6 * 700 + 300))
    unsplit = reserves.payments.sum("part").expand_dims(part=["total"], axis=1)
    reserves = replace(reserves, payments=unsplit)
    assert reserves.expenses()["provision"].item() == pytest.approx(100)
    assert "upper bound" in notes(reserves)["Claims handling expenses"]


@pytest.mark.parametrize(
    ("events", "years_open", "closings"),
    [
        ({"closings": [8, 6]}, [8, 3], [8, 6]),
        ({"settle unpaid": [2, 1], "pay and settle": [6, 5], "pay": [9, 9]}, [8, 3], [8, 6]),
        ({"closings": [8, 8], "revivals": [5, 0]}, [9, 4], [8, 8]),
    ],
)
def test_unit_costs_by_hand(events, years_open, closings):
    table = known(events, expenses=COSTS | {"inflation": "4%"}, discount=0.04).expenses()
    spent = 100 * np.array([4, 0]) + 50 * np.array(years_open) + 20 * np.array(closings)
    assert table["volume"].iloc[:3].tolist() == [4, sum(years_open), sum(closings)]
    assert table.at["By counts", "provision"] == pytest.approx(spent @ 1.04 ** np.array([0.5, 1.5]))
    assert table.at["By counts", "discounted"] == pytest.approx(spent.sum())


@pytest.mark.parametrize("name", ["landmark", "antonio-plat", "pigeon", "larsen", "taylor-paids"])
def test_each_kind_of_claim_model_closes_what_is_open_or_reported(name, tmp_path):
    (tmp_path / "result.nc").write_bytes(lzma.decompress((SAVED / f"{name}.nc.xz").read_bytes()))
    reserves = br.load(tmp_path / "result.nc").reserves
    volume = replace(reserves, terms=br.Terms(expenses=COSTS)).expenses()["volume"]
    claims = len(reserves.claims) + float(reserves.counts["ibnr"].sum("origin").mean())
    assert claims - 1 <= volume["By counts: closings"] < 1.3 * claims


def test_the_command_writes_them_and_the_result_keeps_the_history(tmp_path):
    (tmp_path / "history.csv").write_text(HISTORY)
    (tmp_path / "terms.toml").write_text('[expenses]\nhistory = "history.csv"')
    call = ["run", str(DATA / "pigeon"), "--cumulative", "--model", "mack", "--draws", "100"]
    options = ["--terms", str(tmp_path / "terms.toml"), "--out", str(out := tmp_path / "out")]
    assert "5.00%" in CliRunner().invoke(app, call + options).output
    (tmp_path / "history.csv").unlink()
    reserves = br.load(out / "result.nc").reserves
    expected = 0.05 * (15_261_478 - reserves.position["case_reserves"].sum() / 2)
    assert reserves.expenses().at["Kittel", "provision"] == pytest.approx(expected)
    written = pd.read_csv(out / "expenses.csv", index_col=0)
    sheet = pd.read_excel(
        out / "tables.xlsx", "Claims handling expenses", header=2, engine="calamine"
    )
    for found in (written["provision"], sheet["Provision"]):
        assert found.iloc[-1] == pytest.approx(expected)
    assert f"{expected:,.0f}" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("expenses", "message"),
    [
        (6, "not a share"),
        ({}, "give a ratio"),
        (["per_claim=3"], "no such setting"),
        ({"ratio": 0.1, "inflation": 0.03}, "for unit costs"),
        ({"history": pd.DataFrame({"year": [1], "ulae": [2]})}, "needs year, expenses"),
        ({"history": [{"year": 1, "expenses": 900, "paid": 12}]}, "check the units"),
        ({"history": [{"year": 1, "expenses": 1, "paid": 12}] * 2}, "listed twice"),
        (["per_report=100"], "need a model that projects reports"),
    ],
)
def test_faulty_expenses_are_refused(expenses, message):
    fit = br.load_model("mack").fit(br.read_triangle(DATA / "pigeon", cumulative=True))
    with pytest.raises(br.InputError, match=message):
        fit.predict(2, terms=br.Terms(expenses=expenses))
