import numpy as np
import pandas as pd
import pytest
from report.results import bare, individual

from bayesreserve.report import parts
from bayesreserve.reserves.reserves import Reserves, label_payments
from bayesreserve.summaries import tables


def test_by_origin_matches_the_figures_worked_by_hand():
    table = tables.by_origin(individual())
    assert list(table.index) == ["2022", "2023", "2024", "all"]
    assert table.loc["all"].to_dict() == pytest.approx(
        {
            "Paid": 170_000,
            "Case reserves": 30_000,
            "RBNS": 36_000,
            "IBNR": 3_600,
            "Total": 39_600,
            "75%": 39_600 * 1.25,
            "99.5%": 39_600 * 1.495,
            "Chain ladder": 44_000,
        }
    )
    assert table["IBNR"].tolist() == pytest.approx([600, 1_200, 1_800, 3_600])


def test_by_origin_leaves_out_what_is_not_known():
    assert list(tables.by_origin(bare())) == ["Paid", "Total", "75%", "99.5%"]


def test_a_column_with_a_gap_has_no_total():
    position = individual().position.assign(chain_ladder=[7.0, np.nan, 9.0])
    column = tables.by_origin(individual(position=position))["Chain ladder"]
    assert column.isna().tolist() == [False, True, False, True]


def test_position_is_matched_by_origin_and_not_by_row():
    table = tables.by_origin(individual(position=individual().position[::-1]))
    assert table["Paid"].tolist() == [90_000, 60_000, 20_000, 170_000]


@pytest.mark.parametrize(
    ("amounts", "texts"),
    [
        ([1_234_567.8, -0.2, np.nan], ["1,234,568", "0", "-"]),
        ([12.3456, -1.5], ["12.35", "-1.50"]),
        ([0.012344, 0], ["0.01234", "0.00000"]),
        ([9.87e13], ["98,700,000,000,000"]),
        ([0, np.nan], ["0", "-"]),
    ],
)
def test_amounts_keep_four_figures_in_any_unit(amounts, texts):
    assert tables.amounts_as_text(pd.DataFrame({"x": amounts}))["x"].tolist() == texts


def test_quarters_are_merged_into_years_before_percentiles_are_taken():
    reserves = individual()
    years, quarters = tables.by_year(reserves), tables.by_quarter(reserves)
    assert years["mean"].to_dict() == pytest.approx(
        {"Dec 2025": 26_400, "Dec 2026": 6_600, "Dec 2027": 6_600}
    )
    assert years["q95"].iloc[0] == pytest.approx(26_400 * 1.45)
    assert list(quarters.index) == ["Mar 2025", "Jun 2025", "Sep 2025", "Dec 2025"]
    assert tables.by_quarter(bare()).empty


def test_a_thin_tail_is_one_row_and_no_money_is_lost():
    means = 0.5 ** np.arange(40)
    payments = label_payments(
        np.broadcast_to(means, (2, 1, 1, 40)),
        parts=["total"],
        origins=["1"],
        period_ends=12 * np.arange(1, 41),
    )
    table = tables.by_year(Reserves(payments=payments, valuation=None, position=None, seed=0))
    assert list(table.index) == ["12", "24", "36", "48", "60", "72", "84", "Later"]
    assert table["mean"].sum() == pytest.approx(2)


def test_counts():
    reserves = individual()
    assert tables.unreported_claims(reserves)["mean"].tolist() == [1, 3, 11, 15]
    events = tables.events_by_year(reserves)
    assert events["reports"].tolist() == [14, 1, 0]
    assert events["payment"].tolist() == [12, 3, 3]


def test_largest_claims_come_first():
    assert list(tables.largest_claims(individual(), 2).index) == ["C", "B"]


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([1.0012, 1.0], ["1.001", "1.000"]),
        ([2.5e6, 0.0312, 0.0], ["2,500,000", "0.031", "0"]),
        ([14.7, 1.0123, 1.0041], ["14.700", "1.012", "1.004"]),
        ([1200, 3], ["1,200", "3"]),
        ([np.inf, np.nan, 1.5], ["inf", "-", "1.500"]),
        (pd.array([1, None], dtype="Int64"), ["1", "-"]),
        ([True, False], ["yes", "no"]),
        (pd.to_datetime(["2024-12-31", None]), ["2024-12-31", "-"]),
        (["text", 0.123456, None], ["text", "0.1235", "-"]),
    ],
)
def test_any_column_becomes_text(values, cells):
    assert parts.table(pd.DataFrame({"x": values})).blocks[0][0].cells == cells


def test_billions_by_origin_stay_in_one_table():
    table = parts.table(tables.by_origin(individual(scale=1e6)))
    assert len(table.blocks) == 1
    assert table.scale < 1


def test_a_wide_table_is_split_without_losing_a_column():
    table = parts.table(pd.DataFrame(np.full((2, 40), 1e6), ["a", "b"]))
    assert len(table.blocks) > 1
    assert [c.title for block in table.blocks for c in block] == [str(n) for n in range(40)]
