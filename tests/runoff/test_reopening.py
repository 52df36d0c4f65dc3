"""A closed claim reopens once, and must close before it reopens again."""

import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fixed_fits import OPEN, book, fixed

import bayesreserve as br
from bayesreserve.components.reports import Unreported
from bayesreserve.inference.fit import posterior_arrays
from bayesreserve.runoff.accumulator import Accumulator
from bayesreserve.runoff.development import Batch
from bayesreserve.runoff.driver import timeline_of


def test_in_the_event_model_every_closed_claim_can_fill_its_own_limit_only():
    """Every claim pays again, and at least their limit, so the total is certain."""
    claims = book(extra=[("b", "2019-04-01", 5, True)])
    settings = {"development.reopening.cuts": [12], "development.severity.limit": 600}
    fit = fixed(claims, settings, reopening__rate=[[0.0, 1.0]])
    fit.idata["posterior"]["severity.cell_mu"].values[:] = 25
    fit.condensed.statistics["reopening"]["edges"].values[-1] = 200  # nor does the wait run out
    closed = claims.balances.query("not open")
    assert closed["paid"].nunique() == len(claims.balances) - OPEN == 4
    totals = fit.predict(20).draws()["total"]
    assert totals.to_numpy() == pytest.approx((600 - claims.balances["paid"]).sum())


def test_in_landmark_a_claim_that_has_reopened_does_not_revive_again(tmp_path):
    saved = Path(__file__).parents[1] / "storage" / "results" / "format-1" / "landmark.nc.xz"
    (tmp_path / "result.nc").write_bytes(lzma.decompress(saved.read_bytes()))
    fit = br.load(tmp_path / "result.nc")
    statistics = dict(fit.condensed.statistics)
    statistics["revived"] = statistics["revived"].assign(closed=lambda own: own["closed"] & False)
    draws = {name: values[:2] for name, values in posterior_arrays(fit).items()}
    draws["revival.rate"] = np.full_like(draws["revival.rate"], 30.0)  # a landmark: a certainty
    nobody = Unreported(np.zeros(0, int), np.zeros(0), np.zeros(0))
    log = Accumulator(
        2, 2, timeline_of(fit), statistics["all_claims"]["open"].values, by_claim=True
    )
    fit.model.development.simulate(Batch(statistics, draws, nobody, log, np.random.default_rng(0)))
    runs, moves = log.runs(), pd.DataFrame(log.moves()._asdict())

    expected = np.sort(np.r_[statistics["open"]["claim"], statistics["closed"]["claim"]])
    for future in range(2):
        np.testing.assert_array_equal(np.sort(runs.claim[runs.simulation == future]), expected)
    times_open = moves.groupby(["run", "period"])["opens"].sum().groupby("run").cumsum()
    assert times_open.max() == 1
