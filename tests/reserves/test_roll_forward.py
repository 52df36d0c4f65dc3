"""From one valuation to the next."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from aggregate.books import steady_book
from fixed_fits import DAILY_REPORT, INTENSITY, MEAN, OPEN, PAYMENTS, book, fixed

import bayesreserve as br

STEPS = ["Opening reserve", "Payments", "New accidents", "Re-estimation"]
MACK = br.load_model("mack").with_settings({"development": "quarter"})


def rolled(whole, then, now, model=MACK, prepare=lambda known: known):
    earlier, data = prepare(whole.as_of(then)), prepare(whole.as_of(now))
    reserves = model.fit(data).predict(200).rolled_from(model.fit(earlier).predict(200), data)
    return *reserves.movement.values(), {finding.name for finding in reserves.findings}


@pytest.fixture(scope="module")
def whole():
    return steady_book(growth=1)


@pytest.mark.parametrize(
    ("then", "now"),
    [("2016-12-31", "2017-03-31"), ("2017-06-30", "2017-09-30"), ("2016-09-30", "2017-03-31")],
)
def test_a_book_that_runs_as_expected_has_nothing_to_re_estimate(whole, then, now):
    movement, experience, _ = rolled(whole, then, now)
    rows = whole.transactions.join(whole.claims, on="claim_id")
    paid = rows[rows["date"].between(then, now, inclusive="right")]
    new = rows[rows["accident_date"].between(then, now, inclusive="right")]["paid"].sum()
    total = movement.loc["all"]
    np.testing.assert_allclose(movement[STEPS].sum(axis=1), movement["Closing reserve"], atol=1e-6)
    assert total["Payments"] == pytest.approx(-paid["paid"].sum())
    assert total["New accidents"] == pytest.approx(new, rel=0.015)
    assert abs(total["Re-estimation"]) < 0.015 * new
    on_old = paid.loc[paid["accident_date"] <= then, "paid"].sum()
    assert experience.loc["All payments", ["actual", "expected"]].tolist() == pytest.approx(
        [on_old, on_old]
    )


def test_a_triangle_leaves_out_the_origin_that_it_cannot_split(whole):
    as_triangle = lambda known: known.triangle(development="quarter")  # noqa: E731
    found = rolled(whole, "2017-06-30", "2017-09-30", br.load_model("mack"), as_triangle)
    movement, experience, names = found
    pd.testing.assert_frame_equal(movement, rolled(whole, "2017-06-30", "2017-09-30")[0])
    assert "2016" in experience.index and "2017" not in experience.index
    assert "new-accidents" in names and "restated" not in names


def test_a_quarter_of_a_yearly_method_has_no_percentiles(whole):
    _, experience, names = rolled(whole, "2016-12-31", "2017-03-31", br.load_model("mack"))
    assert "percentile" not in experience and "pro-rata" in names


def test_an_individual_model_splits_the_year_by_accident_date():
    """Since the end of September: a new claim, a late report, and 700 on an old claim."""
    base = book(extra=[("open0", "2021-11-12", 700, False)])
    added = pd.DataFrame(
        {
            "accident_date": ["2021-10-15", "2019-01-20"],
            "report_date": ["2021-11-01", "2021-11-09"],
        },
        ["new", "late"],
    ).astype("datetime64[s]")
    moves = {"claim_id": added.index, "date": added["report_date"], "paid": [50, 30]}
    rows = pd.concat([base.transactions, pd.DataFrame(moves | {"closed": False})])
    data = br.Portfolio(pd.concat([base.claims, added]), rows, valuation="2021-12-31")
    earlier = fixed(data.as_of("2021-09-30"), intensity=INTENSITY).predict(5000)
    reserves = fixed(data, intensity=INTENSITY).predict(5000).rolled_from(earlier, data)
    movement, experience = reserves.movement.values()

    unreported = (INTENSITY / 365.25 * (1 - DAILY_REPORT) ** np.arange(1, 93)).sum()
    expected = 50 + (1 + unreported) * PAYMENTS * MEAN
    assert movement.at["2021", "New accidents"] == pytest.approx(expected, rel=0.03)
    assert movement.loc["all", STEPS].sum() == pytest.approx(float(reserves.totals().mean()))
    assert movement.at["all", "Opening reserve"] == pytest.approx(float(earlier.totals().mean()))
    assert experience["actual"].tolist() == [730, 0, 0, 730, 700, 30, 1]
    quarter = earlier.payments.sel(period=3).sum(["part", "origin"])
    assert quarter.mean() > OPEN * 400
    assert experience.at["All payments", "percentile"] == pytest.approx(
        100 * (quarter < 730).mean()
    )


def test_a_changed_history_and_a_surprise_are_found(whole):
    data, earlier = whole.as_of("2017-03-31"), MACK.fit(whole.as_of("2016-12-31")).predict(200)
    earlier = replace(earlier, position=earlier.position - 1000)
    findings = MACK.fit(data).predict(200).rolled_from(earlier, data).findings
    assert {"restated", "experience"} <= {finding.name for finding in findings}


def test_results_that_do_not_follow_each_other_are_refused(whole):
    data = whole.as_of("2017-03-31")
    reserves, past = MACK.fit(data).predict(2), whole.as_of("2016-12-31")
    with pytest.raises(br.InputError, match="not before 2017-03-31"):
        reserves.rolled_from(reserves, data)
    with pytest.raises(br.InputError, match="not the data of this reserve"):
        reserves.rolled_from(MACK.fit(past).predict(2), past)
    with pytest.raises(br.InputError, match="grain and year_end"):
        reserves.rolled_from(MACK.with_settings({"year_end": 6}).fit(past).predict(2), data)
