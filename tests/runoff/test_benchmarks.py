"""Moving simulations towards a chain ladder and a tail factor, against hand calculations."""

from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.runoff.benchmarks import Benchmarks, adjustment
from bayesreserve.simulation import simulate

ENDS = np.array([12, 24, 36])
# Three accident years. Beyond the oldest one's age they pay 4, 3 and 3; within it, 90.
EXPECTED = np.array([[3.0, 1, 0], [20, 2, 1], [50, 20, 3]])


def adjusted(ladder=np.nan, expected=EXPECTED, **settings):
    known = xr.Dataset(attrs={"paid": 410.0, "incurred_chain_ladder": ladder})
    moved, findings = adjustment(Benchmarks(**settings), known, expected, ENDS)
    factors = moved.factors(100_000, np.random.default_rng(0))
    return (factors * expected).sum(axis=2), [finding.name for finding in findings]


def test_the_chain_ladders_weight_falls_with_the_share_in_the_tail():
    by_origin, findings = adjusted(150, incurred_chain_ladder=0.5)
    total = by_origin.sum(axis=1)
    assert total.mean() == pytest.approx(100 + 0.5 * (1 - 2 * 0.1) * 50, abs=0.1)
    assert total.std() == pytest.approx(50 * np.sqrt(0.4 * 0.6 / 5), rel=0.01)
    assert findings == ["combined"]


def test_a_young_book_takes_nothing_from_a_chain_ladder_without_a_tail():
    by_origin, findings = adjusted(150, EXPECTED[:, ::-1] + 20, incurred_chain_ladder=0.5)
    assert by_origin.sum(axis=1) == pytest.approx(280)
    assert not findings


@pytest.mark.parametrize("ladder", [-20, 45, 210])
def test_a_chain_ladder_far_from_the_model_is_a_warning_and_not_a_move(ladder):
    by_origin, findings = adjusted(ladder, incurred_chain_ladder=0.5)
    assert by_origin.sum(axis=1) == pytest.approx(100)
    assert findings == ["methods-disagree"]


def test_a_tail_factor_sets_what_is_paid_beyond_the_triangle():
    by_origin, _ = adjusted(tail=1.05)  # of 410 paid and 90 to come, so 25 in place of 10
    assert by_origin[0] == pytest.approx([10, 20 + 7.5, 70 + 7.5])


def test_a_tail_that_the_claims_cannot_carry_is_refused():
    with pytest.raises(br.InputError, match=r"own tail factor is 1\.0200"):
        adjusted(tail=1.5)


def test_estimates_that_began_late_give_no_chain_ladder():
    tables, model = simulate(400).known(), br.load_model("landmark")
    moves = tables["transactions"]
    late = moves.assign(incurred=moves["incurred"].where(moves["date"] > "2023-01-01"))
    assert "benchmarks" not in model.condense(br.read_portfolio(tables["claims"], late)).statistics

    known = br.read_portfolio(tables["claims"], moves, valuation="2024-12-31")
    incurred, paid = (known.triangle().cumulative(own) for own in ("incurred", "paid"))
    for before, age in pairwise(incurred):
        factor = incurred[age].sum() / incurred[before][incurred[age].notna()].sum()
        incurred[age] = incurred[age].fillna(incurred[before] * factor)
    to_date = paid.ffill(axis=1).iloc[:, -1].sum()
    expected = {"paid": to_date, "incurred_chain_ladder": incurred.iloc[:, -1].sum() - to_date}
    assert model.condense(known).statistics["benchmarks"].attrs == pytest.approx(expected)
