from functools import cache

import pytest

import bayesreserve as br
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.simulation import simulate


@cache
def book(layout="transactions", first="1900-01-01", last="2100-01-01"):
    """With estimates between these dates alone."""
    tables = simulate(400).known(layout)
    moves = tables[layout]
    date = moves["date" if layout == "transactions" else "valuation_date"]
    moves = moves.assign(incurred=moves["incurred"].where(date.between(first, last)))
    return br.read_portfolio(*([tables["claims"]] if layout == "transactions" else []), moves)


@pytest.mark.parametrize("layout", ["transactions", "snapshots"])
def test_estimates_that_begin_late_or_stop_are_noticed(layout):
    def is_noticed(**dates):
        return Ledger(book(layout, **dates)).warn_of_missing_estimates("")

    assert is_noticed(first="2023-01-01") and is_noticed(last="2021-12-31")
    assert not is_noticed()


@pytest.mark.parametrize(
    ("name", "consequence"),
    [
        ("historical", "payments alone"),
        ("larsen", "payments alone"),
        ("pigeon", "poor guide"),
        ("taylor-unified", "poor guide"),
        ("taylor-paids", None),
    ],
)
def test_each_model_that_reads_estimates_says_what_follows(name, consequence):
    findings = br.load_model(name).condense(book(first="2023-01-01")).findings
    said = [own.message for own in findings if own.name == "missing-estimates"]
    assert [consequence in message for message in said] == [True] * bool(consequence)
