"""Why a reserve moved. That of case reserves is tested beside the landmark model's fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from aggregate.books import steady_book
from fixed_fits import INTENSITY, MEAN, book, fixed

import bayesreserve as br
from bayesreserve.reserves.roll_forward import CAUSES


def saved(fit, draws, **options):
    return replace(fit, reserves=fit.predict(draws, **options))


def test_each_cause_is_that_of_a_hand_calculation():
    """Since the end of September: a late report, 700 on one claim and 400 on an overridden one."""
    base = book(extra=[("open0", "2021-11-12", 700, False), ("open1", "2021-12-01", 400, False)])
    dates = {"accident_date": ["2019-01-20"], "report_date": ["2021-11-09"]}
    late = pd.DataFrame(dates, ["late"]).astype("datetime64[s]")
    paid = {"claim_id": late.index, "date": late["report_date"], "paid": 30, "closed": False}
    rows = pd.concat([base.transactions, pd.DataFrame(paid)])
    data = br.Portfolio(pd.concat([base.claims, late]), rows, valuation="2021-12-31")
    then = fixed(data.as_of("2021-09-30"), intensity=INTENSITY)
    earlier = saved(then, 2000, terms=br.Terms(overrides={"open1": 5000, "open2": 9000}))
    terms = br.Terms(overrides={"open1": 4600, "open2": 20_000, "open3": 0})
    now = fixed(data, intensity=INTENSITY).predict(2000, terms=terms).rolled_from(earlier, data)

    causes, movers = now.movement["Why it moved"], now.movement["Claims that moved most"]
    before = earlier.reserves.payments.mean("draw")
    expected = float(before.sel(part="rbns", period=3).sum())
    assert causes.at["all", "Payments against expected"] == pytest.approx(1100 - expected)
    unreported = now.payments.mean("draw").sel(part="ibnr", origin="2019").sum()
    surprise = unreported - before.sel(part="ibnr", origin="2019").sum()
    cost = 30 + now.claims.at["late", "mean"]
    assert causes.at["2019", "Late reports"] == pytest.approx(cost + float(surprise))
    released = now.claims.at["open3", "without_override"]
    assert causes.at["all", "Changed judgements"] == pytest.approx(11_000 - released)
    whole = now.movement["Movement since 2021-09-30"]["Re-estimation"]
    np.testing.assert_allclose(causes.drop(columns="Re-estimation").sum(axis=1), whole, atol=1e-4)
    assert "movement" in [finding.name for finding in now.findings]

    assert movers.iloc[0].tolist() == pytest.approx(["2019", "overridden", 9000, 0, 20_000, 11_000])
    assert movers.at["late", "Change in ultimate"] == pytest.approx(cost)
    assert "open1" not in movers.index


def test_what_a_new_exclusion_does_to_the_other_claims_is_a_changed_judgement(monkeypatch):
    """Payments are halved in a fit without the claim, and nothing else changes the parameters."""
    data = book()

    def fit(model, claims, seed):
        size = MEAN if "open0" in claims.claims.index else MEAN / 2
        cells = fixed(claims).idata["posterior"]["severity.cell_mu"].shape[2:]
        made = fixed(claims, intensity=INTENSITY, severity__cell_mu=np.full(cells, np.log(size)))
        return replace(made, seed=seed)

    earlier = saved(fit(None, data.as_of("2021-09-30"), 0), 500)
    monkeypatch.setattr(type(earlier.model), "fit", fit)
    plain = earlier.model.fit(data, seed=0).predict(500)
    excluding = br.fit_excluding(earlier.model, data, claims=["open0"])
    judged = excluding.predict(500, terms=br.Terms(overrides={"open0": 0}))
    same, changed = (own.rolled_from(earlier, data).movement[CAUSES] for own in (plain, judged))
    effect = (judged.ultimates() - plain.ultimates())["reserve"].drop(["2021", "all"])
    assert effect.sum() < 0 and not same["Changed judgements"].any()
    np.testing.assert_allclose(changed.loc[effect.index, "Changed judgements"], effect, atol=1e-3)


def test_a_new_tail_is_a_changed_judgement():
    whole = steady_book(growth=1)
    mack = br.load_model("mack").with_settings({"development": "quarter"})
    earlier, data = saved(mack.fit(whole.as_of("2016-12-31")), 50), whole.as_of("2017-03-31")
    plain = mack.fit(data).predict(50)
    tailed = mack.with_settings({"tail": 1.05}).fit(data).predict(50)
    same, changed = (
        own.rolled_from(earlier, data).movement["Why it moved"] for own in (plain, tailed)
    )
    assert not same["Changed judgements"].any()
    ultimate = plain.ultimates()["ultimate"].drop(["2017", "all"])
    np.testing.assert_allclose(changed["Changed judgements"][:-1], 0.05 * ultimate, rtol=1e-6)


def test_a_model_that_cannot_predict_on_newer_data_says_so():
    data = book()
    with pytest.raises(br.InputError, match="cannot predict on newer data"):
        br.load_model("mack").fit(steady_book(growth=1).as_of("2016-12-31")).predict(data=data)
