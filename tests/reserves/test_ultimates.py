"""The exhibit by origin and the triangles behind it."""

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from aggregate.books import steady_book
from fixed_fits import INTENSITY, book, fixed
from report.results import individual

import bayesreserve as br
from bayesreserve.data.history import history_of
from bayesreserve.data.position import position
from bayesreserve.reserves.reserves import label_payments

MACK = br.load_model("mack")


@pytest.fixture(scope="module")
def by_hand():
    """Two years of four claims. A is settled, reopens and is settled again."""
    dates = {"A": ("2022-03-01", "2022-04-01"), "B": ("2022-05-01", "2022-06-01")}
    dates |= {"C": ("2022-11-01", "2023-02-01"), "D": ("2023-03-01", "2023-03-15")}
    claims = pd.DataFrame(dates, ["accident_date", "report_date"]).T.astype("datetime64[s]")
    rows = [
        ("A", "2022-05-02", 100, 100, True),
        ("A", "2023-01-09", 0, 150, False),
        ("A", "2023-06-02", 20, 120, True),
        ("B", "2022-07-03", 100, 300, False),
        ("B", "2023-07-03", 150, 400, False),
        ("C", "2023-03-04", 30, 80, False),
        ("D", "2023-04-05", 300, 1000, False),
    ]
    moves = pd.DataFrame(rows, columns=["claim_id", "date", "paid", "incurred", "closed"])
    years = {
        "period_start": ["2022-01-01", "2023-01-01"],
        "period_end": ["2022-12-31", "2023-12-31"],
    }
    exposure = pd.DataFrame(years).astype("datetime64[s]").assign(exposure=[1000.0, 1200.0])
    moves["date"] = moves["date"].astype("datetime64[s]")
    return br.Portfolio(claims, moves, valuation="2023-12-31", exposure=exposure)


@pytest.fixture(scope="module")
def reserves(by_hand):
    paid = np.tile([[0], [300]], (2, 1, 1, 1))
    payments = label_payments(paid, parts=["total"], origins=["2022", "2023"], period_ends=[12])
    standing = position(by_hand)
    history = history_of(by_hand, standing.index)
    return br.Reserves(
        payments=payments, valuation=by_hand.valuation, position=standing, seed=0, history=history
    )


def test_the_exhibit_is_that_of_a_hand_calculation(reserves):
    """Paid doubles, from 200 to 400; incurred goes from 400 to 600, and claims from 2 to 3."""
    expected = {
        "paid": [400, 300, 700],
        "case_reserves": [200, 700, 900],
        "incurred": [600, 1000, 1600],
        "reserve": [0, 300, 300],
        "ultimate": [400, 600, 1000],
        "ibnr": [-200, -400, -600],
        "reported_count": [3, 1, 4],
        "ultimate_count": [3, 1.5, 4.5],
        "average_cost": [400 / 3, 400, 1000 / 4.5],
        "frequency": [3 / 1000, 1.5 / 1200, 4.5 / 2200],
        "loss_ratio": [0.4, 0.5, 1000 / 2200],
        "paid_chain_ladder_ultimate": [400, 600, 1000],
        "incurred_chain_ladder_reserve": [200, 1200, 1400],
        "incurred_chain_ladder_ultimate": [600, 1500, 2100],
    }
    table = reserves.ultimates()
    assert table.index.tolist() == ["2022", "2023", "all"]
    np.testing.assert_allclose(table[list(expected)], pd.DataFrame(expected), atol=1e-9)
    assert table[["ibner", "pure_ibnr"]].isna().all(axis=None)


def test_the_diagnostics_are_those_of_a_hand_calculation(reserves):
    tables, nan = reserves.triangles(), np.nan
    np.testing.assert_allclose(tables["Closure rates"], [[1 / 2, 1 / 3], [0, nan]])
    np.testing.assert_allclose(tables["Paid over incurred"], [[1 / 2, 2 / 3], [0.3, nan]])
    np.testing.assert_allclose(tables["Average case reserve"], [[200, 100], [700, nan]])


def test_a_claim_model_splits_the_booked_ibnr_and_gives_intervals():
    total = individual().ultimates().loc["all"]
    expected = {"ibnr": 9600, "ibner": 6000, "pure_ibnr": 3600, "ultimate": 209_600}
    expected |= {"ultimate_q05": 170_000 + 0.55 * 39_600, "ultimate_q95": 170_000 + 1.45 * 39_600}
    assert total[list(expected)].to_dict() == pytest.approx(expected)


def test_a_claim_model_counts_its_own_unreported_claims():
    claims = book()
    fit = fixed(claims, intensity=INTENSITY)
    history = history_of(claims, fit.condensed.position.index)
    reserves = br.Fit(**vars(fit) | {"history": history}).predict(200)
    unreported = float(reserves.counts["ibnr"].sum("origin").mean())
    assert unreported > 1
    assert reserves.ultimates().at["all", "ultimate_count"] == pytest.approx(14 + unreported)


def test_the_averages_and_the_incurred_ladder_are_chainladder_pythons():
    peer = cl.load_sample("mcl")
    ours = MACK.fit(br.read_triangle(peer, cumulative=True)).predict(2)
    settings = {
        "Weighted, all": {},
        "Weighted, last 5": {"n_periods": 5},
        "Weighted, last 3": {"n_periods": 3},
        "Simple, all": {"average": "simple"},
    }
    for value in ("paid", "incurred"):
        table = ours.triangles()[f"{value.capitalize()} link ratios"]
        for row, own in settings.items():
            found = cl.Development(**own).fit(peer[value]).ldf_.values.ravel()
            np.testing.assert_allclose(table.loc[row], found)
        ratios = np.sort(peer[value].link_ratio.values[0, 0, :6, 0])
        assert table.at["Without high and low", "12-24"] == pytest.approx(ratios[1:-1].mean())
    ultimate = cl.Chainladder().fit(peer["incurred"]).ultimate_.values.ravel()
    np.testing.assert_allclose(ours.ultimates()["incurred_chain_ladder_ultimate"][:-1], ultimate)


def test_the_chain_ladder_implies_its_own_pattern_and_its_tail():
    peer = cl.load_sample("mcl")["paid"]
    reserves = (
        MACK.with_settings({"tail": 1.05})
        .fit(br.read_triangle(peer, cumulative=True))
        .predict(4000)
    )
    pattern = reserves.triangles()["Implied payment pattern"]
    to_ultimate = np.r_[cl.Development().fit(peer).cdf_.values.ravel(), 1]
    np.testing.assert_allclose(pattern["chain_ladder_share_paid"], 1 / to_ultimate)
    np.testing.assert_allclose(pattern["model_share_paid"], 1 / to_ultimate / 1.05, rtol=0.01)


@pytest.mark.parametrize(
    "settings", [{"year_end": 6}, {"grain": "quarter"}, {"development": "quarter"}]
)
def test_the_triangles_have_the_models_own_periods_and_are_saved(settings, tmp_path):
    known, model = steady_book(growth=1).as_of("2017-03-31"), MACK.with_settings(settings)
    fit = model.fit(known)
    fit.save(tmp_path / "result.nc", fit.predict(2))
    loaded, paid = br.load(tmp_path / "result.nc"), model.tabulate(known)[0].cumulative()
    for own in (loaded.reserves, loaded.predict(2)):
        np.testing.assert_allclose(own.triangles()["Paid triangle"], paid)
        assert own.ultimates().at["all", "reported_count"] == len(known.claims)
