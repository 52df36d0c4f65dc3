import warnings

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from aggregate.books import names, run, sample, total, triangle
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesreserve as br

GENINS = sample("genins")


@st.composite
def triangles(draw):
    """Noisy, with falls as well as rises, in any currency."""
    origins = ages = draw(st.integers(5, 12))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    decay = draw(st.floats(0.4, 0.9)) ** np.arange(ages)
    cells = 10.0 ** draw(st.integers(0, 8)) * np.exp(
        (rng.normal(0.5, draw(st.floats(0.05, 0.6)), (origins, ages)) * decay).cumsum(axis=1)
    )
    cells[np.add.outer(np.arange(origins), np.arange(ages)) >= origins] = np.nan
    return br.read_triangle(
        pd.DataFrame(cells, range(2000, 2000 + origins), range(ages)), cumulative=True
    )


def theirs(data, **development):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        developed = cl.Development(**development).fit_transform(data.to_chainladder())
        model = cl.MackChainladder().fit(developed)
    table = np.nan_to_num(model.summary_.values[0, 0])
    return table[:, 1], table[:, 3], float(model.total_mack_std_err_.iloc[0, 0])


def assert_agrees(reserves, expected):
    ours = reserves.summary().xs("total", level="part")
    size = 1e-9 * ours["sd"].max()
    np.testing.assert_allclose(ours["mean"].iloc[:-1], expected[0], rtol=1e-6, atol=size)
    np.testing.assert_allclose(ours["sd"], [*expected[1], expected[2]], rtol=1e-6, atol=size)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(triangles(), st.sampled_from(["mack", "log-linear"]))
def test_agrees_with_chainladder_python(data, rule):
    assert_agrees(run("mack", data, 2, last_sigma=rule), theirs(data, sigma_interpolation=rule))


def test_latest_and_excluded_ratios_agree_with_chainladder_python():
    rule = {"sigma_interpolation": "mack"}
    assert_agrees(run("mack", GENINS, latest=4), theirs(GENINS, n_periods=4, **rule))
    ours = run("mack", GENINS, exclude=[[2004, 12], ["2003", 36]])
    assert_agrees(ours, theirs(GENINS, drop=[("2004", 12), ("2003", 36)], **rule))


def test_selected_factor_and_tail_by_hand():
    data = triangle([[100, 200, 220], [100, 300], [50]])
    reserves = run("mack", data, **{"factors.12": 3.0, "tail": 1.05})
    means = reserves.summary().xs("total", level="part")["mean"]
    assert means.tolist()[:3] == pytest.approx([11, 300 * 1.155 - 300, 150 * 1.155 - 50])
    assert reserves.payments.sel(origin="1", period=12).mean() == pytest.approx(11)
    assert names(reserves) == ["selected-factors", "tail"]


def test_tail_error_of_mack_1999():
    """His mortgage guarantee example, as the manual of the R package ChainLadder prints it."""
    reserves = run("mack", sample("mortgage"), tail=1.05, tail_sigma=71, tail_error=0.02)
    errors = reserves.tables["Mack's errors"].loc["all"]
    assert errors[["ultimate", "standard error"]].tolist() == pytest.approx(
        [48_905_312.55, 4_053_667.67], abs=0.01
    )


def test_one_year_error_is_that_of_reserving_again():
    """With quarterly development, a year is four diagonals."""
    rng = np.random.default_rng(0)
    cells = 1000 * np.exp(rng.normal(0.1, 0.01, (6, 16)).cumsum(axis=1))
    elapsed = 4 * np.arange(6, 0, -1)[:, None]
    frame = pd.DataFrame(cells, range(2000, 2006), range(16)).mask(np.arange(16) >= elapsed)
    tables = run("mack", br.read_triangle(frame, cumulative=True)).tables
    links = tables["Development factors"]
    square = np.tile(frame.to_numpy(), (20_000, 1, 1))
    for k, (factor, sigma, error) in enumerate(
        links[["factor", "sigma", "standard error"]].values[:-1]
    ):
        true = rng.normal(factor, error, (len(square), 1))
        now = square[:, :, k]
        drawn = rng.normal(true * now, sigma * np.sqrt(now))
        seen = k + 1 < elapsed[:, 0] + 4
        step = np.where(np.isnan(square[:, :, k + 1]), drawn, square[:, :, k + 1])
        again = step[:, seen].sum(axis=1) / now[:, seen].sum(axis=1)
        square[:, :, k + 1] = np.where(seen, step, now * again[:, None])
    ultimates = np.c_[square[:, :, -1], square[:, :, -1].sum(axis=1)]
    one_year = tables["Mack's errors"]["one year error"]
    np.testing.assert_allclose(ultimates.std(axis=0), one_year, rtol=0.02, atol=1e-6)


def test_a_trapezoid_is_a_triangle_that_stops_developing():
    """chainladder-python gives no error for a trapezoid."""
    short = GENINS.cumulative().iloc[:, :7]
    padded = short.reindex(columns=GENINS.future.columns).ffill(axis=1).mask(GENINS.future)
    one, other = (run("mack", br.read_triangle(t, cumulative=True)) for t in (short, padded))
    pd.testing.assert_frame_equal(one.exact, other.exact)
    assert names(one) == ["trapezoid"]


def test_a_column_with_no_variation_has_no_error():
    data = triangle([[10, 20, 20, 20, 20], [10, 30, 30, 30], [20, 50, 50], [10, 25], [8]])
    errors = run("mack", data).summary()["sd"]
    assert errors.iloc[:4].tolist() == [0] * 4
    assert total(run("mack", data, last_sigma="log-linear"))["sd"] == errors.iloc[4] > 0


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"exclude": [["2010", 12]]}, "origin '2010' has no link ratio from 12"),
        ({"exclude": [["2001", 108]]}, "no paid factor from 108 to 120"),
        ({"factors": {"13": 2.0}}, "no development factor starts at 13"),
        ({"latest": 1}, "too small or too sparse"),
        ({"last_sigma": "max"}, "last_sigma"),
    ],
)
def test_judgement_that_does_not_fit_is_refused(setting, message):
    with pytest.raises(br.InputError, match=message):
        run("mack", GENINS, **setting)
