import numpy as np
import pandas as pd
from small_claims import portfolio, three_claims

import bayesreserve as br
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.open_claims import paid_after_closing
from bayesreserve.ledger.spells import CLOSED
from bayesreserve.simulation import simulate


def test_a_reopened_claim_is_one_long_claim():
    periods = Ledger(three_claims(), grain="quarter").periods
    assert periods.changes("paid").values.tolist() == [
        [0, -7, 150, 150],
        [0, -5, 450, 300],
        [0, -3, 470, 20],
        [1, -5, 1000, 1000],
        [1, -3, 800, -200],
    ]
    assert periods.claims["open"].tolist() == [True, True, False]


def with_late_fee(fee):
    rows = [("A", "2019-03-01", 100, True), ("A", "2021-03-05", fee, True)]
    rows += [("B", "2021-04-09", 60, True)]
    return Ledger(portfolio(dict.fromkeys("AB", ("2019-01-02",) * 2), rows), grain="year")


def test_a_payment_on_a_closed_claim_does_not_move_its_closing():
    claims = with_late_fee(40).periods.claims
    assert claims["closing"].tolist() == claims["closed_since"].tolist() == [-2, 0]


def test_what_closed_claims_pay_is_reported():
    (finding,) = paid_after_closing(with_late_fee(40))
    assert (finding.name, finding.severity) == ("closed-claims", "warning")
    assert "40.0%" in finding.message
    assert "recovered 10 since, 20.0%" in paid_after_closing(with_late_fee(-10))[0].message


def test_every_shape_tells_the_same_history():
    tables = simulate(400, years=5).known()
    claims = br.read_portfolio(tables["claims"], tables["transactions"], valuation="2024-12-31")
    ledger, every = Ledger(claims, grain="year"), np.arange(len(claims.claims))
    periods, panel, spells = ledger.periods, ledger.landmarks, ledger.history.spells
    for back in range(3):
        then = claims.as_of(f"{2024 - back}-12-31").balances
        claim = claims.claims.index.get_indexer(then.index)
        row = periods.row_at(claim, np.full(len(claim), -back))
        landmark = panel.grid.last - back * 12 // panel.grid.spacing
        for column, expected in (("paid", then["paid"]), ("closed", ~then["open"])):
            by_period = np.where(row >= 0, periods.levels[column].to_numpy()[row], 0)
            np.testing.assert_allclose(by_period, expected, atol=1e-6)
            np.testing.assert_allclose(panel.at(column, claim, landmark), expected, atol=1e-6)
    closings = spells[(spells["state"] != CLOSED) & spells["event"].between(0, 1)]
    last = closings.groupby("claim")["stop"].max().reindex(every)
    closed = ~claims.balances["open"].to_numpy()
    year = (claims.valuation + pd.to_timedelta(np.ceil(last[closed] * 365.25), "D")).dt.year
    assert (periods.claims["closing"][closed] == year - 2024).all()


def test_a_period_is_no_shorter_than_the_gap_between_loss_runs():
    runs = ["2020-08-31", "2021-01-03", "2021-04-30", "2021-08-31", "2021-12-31"]
    rows = [("A", run, 10, False) for run in runs] + [("old", runs[0], 500, True)]
    listed = {"A": ("2020-07-01", "2020-07-02"), "old": ("2015-01-01", "2015-01-02")}
    findings = []
    periods = Ledger(
        portfolio(listed, rows, layout="snapshots", loss_runs=runs), findings, grain="month"
    ).periods
    assert periods.months == 4
    assert periods.changes("paid").query("claim == 1")["period"].tolist() == [-4, -3, -2, -1, 0]
    assert periods.claims["whole"].tolist() == [False, True]
    assert "period" in [finding.name for finding in findings]
