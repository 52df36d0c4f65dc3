"""States and rows against histories worked by hand."""

import numpy as np
import pandas as pd
import pytest
from small_claims import portfolio, three_claims

import bayesreserve as br
from bayesreserve.components.landmark import entries
from bayesreserve.components.landmark.rows import rows_of
from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.errors import InputError
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.simulation import simulate

LANDMARK = br.load_model("landmark").development


def panel_of(claims):
    return Ledger(claims).landmarks


def read(made, layout="transactions"):
    tables = made.known(layout)
    first = tables.pop("snapshots" if layout == "snapshots" else "claims")
    return br.read_portfolio(first, valuation=made.valuation, **tables)


def test_a_state_is_what_was_known_at_its_landmark():
    panel = panel_of(three_claims())
    assert (panel.grid.spacing, panel.grid.stride) == (1, 3)
    # A at the ends of April 2020 and June 2021, and B at the end of 2021.
    states = panel.states(np.array([0, 0, 1]), panel.grid.last - np.array([20, 6, 0]))
    assert states["paid"].tolist() == [150, 470, 800]
    assert states["payments"].tolist() == [1, 3, 1]
    assert states["recent"].tolist() == [150, 0, 0]
    assert states["latest"].tolist() == [150, 20, 1000]
    assert states["incurred"].tolist() == [500, 900, 2500]
    assert states["first_estimate"].tolist() == [500, 500, 3000]
    assert states["reopened"].tolist() == [False, True, False]
    assert states["age"].to_numpy() * 365.25 == pytest.approx([102, 528, 579], abs=1)


def test_no_state_sees_past_its_landmark():
    claims = read(simulate(400, years=7))
    cut = claims.as_of("2022-12-31")
    now, then = panel_of(claims), panel_of(cut)
    claim = np.arange(len(then.report))
    earlier = now.states(
        claims.claims.index.get_indexer(cut.claims.index), np.full(len(claim), now.grid.last - 24)
    )
    pd.testing.assert_frame_equal(earlier, then.states(claim, np.full(len(claim), then.grid.last)))


def test_revivals_are_counted_with_the_time_that_closed_claims_were_watched():
    # A closed in September, paid 4 months later and reopened after 9; C has been closed for 8.
    found = entries.revivals(panel_of(three_claims()), years=3)
    assert found.edges.tolist() == [0, 1, 2, 4, 8, 9]
    assert found.number.tolist() == [0, 0, 1, 0, 1]
    assert found.exposure.tolist() == [2, 2, 4, 8, 1]
    assert found.past[["paid", "closed"]].to_numpy().tolist() == [[20, True], [0, False]]


def test_each_closing_counts_once_however_many_landmarks_see_it():
    dates = dict.fromkeys("ABC", ("2015-01-05", "2015-01-10"))
    closings = [("A", "2015-03-15", 10, True), ("B", "2017-06-02", 20, True)]
    rows = rows_of(panel_of(portfolio(dates, [*closings, ("C", "2019-02-20", 40, True)])), 999, [])
    closing = rows[rows["closes"]]
    assert closing["weight"].sum() == pytest.approx(3)
    assert closing.groupby("claim").size().tolist() == [2, 29, 49]  # month ends open
    assert closing.groupby("claim")["paid"].unique().tolist() == [[10], [20], [40]]
    assert not rows.loc[~rows["closes"], "paid"].any()


def test_a_sample_of_the_rows_keeps_their_sums():
    panel = panel_of(read(simulate(1500)))
    whole, sample = (rows_of(panel, most, []) for most in (10**6, 4000))
    assert len(sample) == pytest.approx(4000, rel=0.02)
    assert len(whole) > 3 * len(sample)
    for column in ("paid", "closes"):
        expected = whole["weight"] @ whole[column]
        assert sample["weight"] @ sample[column] == pytest.approx(expected, rel=0.05)


def test_a_covariate_is_learnt_as_it_stood():
    made = simulate(400, years=6)
    runs = made.known("snapshots")["snapshots"]
    grown = runs["paid_to_date"] > 2000
    runs["size"] = np.where(grown, "large", "small")
    claims = br.read_portfolio(runs, valuation=made.valuation)
    statistics = LANDMARK.model_copy(update={"covariates": ("size",)}).condense(Ledger(claims))
    panel = panel_of(claims)
    rows = rows_of(panel, LANDMARK.rows, [])
    column = statistics["columns"]["name"].to_numpy().tolist().index("size = large")
    large = statistics["states"]["values"].to_numpy()[statistics["rows"]["state"], column] > 0
    paid = panel.at("paid", rows["claim"].to_numpy(), rows["landmark"].to_numpy())
    assert large.any()
    assert np.array_equal(large, paid > 2000)


def test_a_change_in_inflation_dies_away_and_shocks_keep_the_mean():
    paths = calendar.paths(past=4, persistence=0.5)
    latest = paths["path"].sel(effect="rate in year 0", anniversary=[-2, -1, 0, 1, 2, 50])
    assert latest.to_numpy() == pytest.approx([-1, -1, 0, 0.5, 0.75, 1])
    assert paths["path"].sel(effect="trend", anniversary=[-4, 4, 50]).to_numpy().tolist() == [
        -4,
        4,
        4,
    ]
    shocks = calendar.shocks(paths, "walk", np.full(40_000, 0.2), np.random.default_rng(0))
    assert shocks[:, 4 + 9].std() == pytest.approx(0.6, rel=0.02)
    assert np.exp(shocks[:, 4 + 9]).mean() == pytest.approx(1, abs=0.015)


def test_too_little_history_and_unknown_covariates_are_refused():
    with pytest.raises(InputError, match="too few to learn from"):
        LANDMARK.condense(Ledger(three_claims()))
    with pytest.raises(InputError, match=r"names colour.*choose from claim_type"):
        LANDMARK.model_copy(update={"covariates": ("colour",)}).condense(
            Ledger(read(simulate(100)))
        )


@pytest.mark.parametrize("layout", ["transactions", "claims", "snapshots"])
@pytest.mark.parametrize(("years", "valuation"), [(1, "2024-08-17"), (3, "2024-06-30")])
def test_short_histories_condense_in_every_layout(layout, years, valuation):
    claims = read(simulate(300, years=years, valuation=valuation), layout)
    statistics = LANDMARK.condense(Ledger(claims))
    assert statistics["open"].sizes["open_item"] == claims.balances["open"].sum()
    assert statistics["rows"].attrs["step"] < 1
    assert np.isfinite(statistics["states"].to_dataarray()).all()
    assert (statistics["amount"]["shape"] > 0).all()


def test_estimates_that_begin_late_are_left_out():
    tables = simulate(400).known()
    moves = tables["transactions"]
    late = moves.assign(incurred=moves["incurred"].where(moves["date"] > "2023-01-01"))
    for given, used in ((moves, True), (late, False)):
        findings = []
        statistics = LANDMARK.condense(Ledger(br.read_portfolio(tables["claims"], given), findings))
        assert ("case_estimate" in statistics["columns"]["driver"]) == used
        assert ("missing-estimates" in [finding.name for finding in findings]) != used
