"""Each scenario has the feature that it is named for."""

import numpy as np
import pandas as pd
import pytest

from bayesreserve.errors import InputError
from bayesreserve.simulation import simulate
from bayesreserve.simulation.scenarios import SCENARIOS, draw_changes

VALUATION = np.datetime64("2024-12-31")


def book_of(scenario):
    made = simulate(12_000, scenario=scenario)
    claims, rows = made.claims.set_index("claim_id"), made.transactions.groupby("claim_id")
    return claims.assign(
        cost=rows["paid"].sum(),
        estimate=rows["incurred"].first(),
        years=(claims["close_date"] - claims["report_date"]).dt.days / 365.25,
    )


@pytest.fixture(scope="module")
def books():
    return {name: book_of(name) for name in SCENARIOS}


def changes_of(name):
    return draw_changes(SCENARIOS[name], 0, VALUATION)


def test_long_tailed_money_is_paid_later(books):
    motor, long = (
        np.average(books[n]["years"], weights=books[n]["cost"]) for n in ("motor", "long-tail")
    )
    assert long > 1.5 * motor


def test_a_few_claims_make_a_heavy_tailed_or_liability_book(books):
    top = {name: own["cost"].nlargest(12).sum() / own["cost"].sum() for name, own in books.items()}
    assert min(top["heavy-tail"], top["liability"]) > top["long-tail"]


@pytest.mark.parametrize("name", ["inflation", "speed", "strength"])
def test_claims_that_closed_before_a_change_are_untouched(books, name):
    plain, changed = books["long-tail"], books[name]
    assert (plain["accident_date"] == changed["accident_date"]).all()
    early = plain["close_date"] < pd.Timestamp(changes_of(name).start) - pd.DateOffset(years=3)
    assert changed.loc[early, "cost"].sum() == pytest.approx(
        plain.loc[early, "cost"].sum(), rel=0.01
    )


@pytest.mark.parametrize(
    ("name", "column", "power"), [("speed", "years", -1), ("strength", "estimate", 1)]
)
def test_a_change_scales_the_claims_reported_after_it(books, name, column, power):
    plain, change = books["long-tail"], changes_of(name)
    late = (plain["report_date"] > change.start) & (plain["years"] > 0.5)
    ratio = (books[name][column] / plain[column])[late].median()
    assert ratio == pytest.approx(getattr(change, name) ** power, rel=0.03)


def test_foresight_changes_the_estimates_and_not_the_payments(books):
    blind, seeing = books["inflation"], books["foreseen-inflation"]
    assert seeing["cost"].sum() == pytest.approx(blind["cost"].sum())
    slow = (blind["years"] > 3) & (blind["close_date"] < changes_of("inflation").start)
    assert (seeing["estimate"] / blind["estimate"])[slow].median() > 1.05


def test_an_unknown_scenario_lists_the_known_ones():
    with pytest.raises(InputError, match="Choose from motor, long-tail"):
        simulate(100, scenario="marine")
