"""Each method against printed figures, or against a calculation that shares no code with it."""

import chainladder as cl
import numpy as np
import pytest
from aggregate.books import DATA, run, sample, total
from scipy import stats

import bayesreserve as br

PIGEON = br.read_triangle(DATA / "pigeon", cumulative=True)
MOTOR = br.read_triangle(DATA / "motor", cumulative=False)


def liability(kind, valuation="2004-12-31"):
    path = DATA / f"antonio-plat-{kind}.csv"
    return br.read_triangle(path, cumulative=False, valuation=valuation)


@pytest.mark.parametrize(
    ("name", "reserve", "error", "log_linear"),
    [
        ("genins", 18_680_856, 2_447_095, 2_441_364),  # Mack (1993)
        ("raa", 52_135, 26_909, 26_881),  # Mack (1994)
    ],
)
def test_mack(name, reserve, error, log_linear):
    found = total(run("mack", sample(name)))
    assert [found["mean"], found["sd"]] == pytest.approx([reserve, error], abs=0.5)
    found = total(run("mack", sample(name), last_sigma="log-linear"))
    assert found["sd"] == pytest.approx(log_linear, abs=0.5)


def test_one_year_error_of_merz_and_wuthrich():
    errors = run("mack", sample("mw2008")).tables["Mack's errors"].loc["all"]
    found = errors[["reserve", "standard error", "one year error"]].tolist()
    assert found == pytest.approx([2_237_826, 108_401, 81_081], abs=0.5)


def test_analytic_error_of_england_and_verrall():
    reserves = run("bootstrap", sample("genins"), draws=20_000)
    analytic = reserves.tables["Analytic errors"].loc["all"]
    assert analytic["prediction error"] == pytest.approx(2_945_646, abs=0.5)
    assert reserves.tables["Dispersion"].at["scale", "value"] == pytest.approx(52_601.36, abs=0.01)
    assert total(reserves)["sd"] == pytest.approx(analytic["prediction error"], rel=0.04)


def test_munich_of_quarg_and_mack():
    ultimates = run("munich", sample("mcl"), last_sigma=0.1).tables["Ultimates"].loc["all"]
    found = ultimates[["ultimate paid", "ultimate incurred"]].tolist()
    assert found == pytest.approx([32_371, 32_688], abs=0.5)


def test_paid_incurred_chain():
    """From a separate calculation with the paper's precision matrix, which we do not form."""
    found = total(run("pic", sample("usaa")))
    assert [found["mean"], found["sd"]] == pytest.approx([1_604_986, 111_519], abs=0.5)


def test_double_chain_ladder():
    """The algorithm of the authors' R package gives these."""
    reserves = run("dcl", MOTOR)
    means = reserves.summary().loc["all", "mean"]
    assert [means["rbns"], means["ibnr"]] == pytest.approx([3_031_355, 296_558], abs=0.5)
    assert reserves.position["chain_ladder"].sum() == pytest.approx(3_315_779, abs=0.5)


def test_table_6_of_pigeon_antonio_and_denuit():
    reserves = run("mack", PIGEON)
    paid, case, ladder = reserves.position.sum()
    assert (paid, paid + case, round(ladder)) == (20_149_870, 37_824_482, 15_261_478)
    assert round(total(run("mack", PIGEON, basis="incurred"))["mean"]) == 20_337_149
    assert round(total(run("munich", PIGEON))["mean"]) == 22_293_102
    assert round(total(run("munich", PIGEON, last_sigma="mack"))["mean"]) == 22_610_290
    assert round(total(run("munich", PIGEON, basis="paid"))["mean"]) == 14_165_603
    assert total(run("bootstrap", PIGEON, draws=20_000))["sd"] == pytest.approx(2_014_391, rel=0.04)


@pytest.mark.parametrize(
    ("kind", "ladder", "realised"), [("material", 2867.98, 1861), ("injury", 9571.92, 7923)]
)
def test_the_triangles_of_antonio_and_plat(kind, ladder, realised):
    known = liability(kind)
    assert total(run("mack", known))["mean"] == pytest.approx(ladder, abs=0.005)
    later = liability(kind, None).incremental()[known.future]
    assert later.sum().sum() == pytest.approx(realised, rel=0.001)


def test_bayesian_odp_of_antonio_and_plat():
    found = total(run("odp", liability("injury"), draws=40_000))
    assert [found["mean"], found["q50"]] == pytest.approx([9_639, 9_478], rel=0.02)


def test_bayesian_lognormal_of_antonio_and_plat():
    found = total(run("lognormal", liability("injury"), draws=40_000))
    assert [found["mean"], found["q50"]] == pytest.approx([10_277, 10_040], rel=0.02)
    reserves = run("lognormal", liability("material"), draws=40_000)
    assert total(reserves)["q50"] == pytest.approx(3_645, rel=0.04)
    uncapped = run("lognormal", liability("material"), draws=40_000, cap=0)
    assert "heavy-tail" in [finding.name for finding in uncapped.findings]


def test_lognormal_cell_is_student_t_as_in_least_squares():
    triangle = liability("injury")
    logs = np.log(triangle.incremental().to_numpy())
    row, column = np.nonzero(np.isfinite(logs))
    design = np.c_[np.eye(8)[row], np.eye(8)[column][:, 1:]]
    fitted, squares, *_ = np.linalg.lstsq(design, logs[row, column])
    cell = np.eye(15)[7] + np.eye(15)[8]
    scale = np.sqrt(squares[0] / 21 * (1 + cell @ np.linalg.solve(design.T @ design, cell)))
    paid = run("lognormal", triangle, draws=40_000).payments.sel(origin="2004", period=12)
    exact = stats.t(21, cell @ fitted, scale)
    assert stats.kstest(np.log(paid.values.ravel()), exact.cdf).statistic < 0.03


def test_changing_settlement_rate_of_meyers():
    """His illustrative insurer: commercial auto, group 353. Its name is in the sample."""
    data = cl.load_sample("clrd").loc["Celina Mut Grp", "comauto"]
    triangle = br.read_triangle(data[["CumPaidLoss", "EarnedPremNet"]], cumulative=True)
    reserves = run("csr", triangle, draws=20_000)
    ultimate = reserves.position["paid"].sum() + reserves.draws()["total"]
    assert ultimate.mean() == pytest.approx(37_597, rel=0.01)
    assert ultimate.std() == pytest.approx(2_401, rel=0.1)
    assert (ultimate < 40_000).mean() == pytest.approx(0.8626, abs=0.03)
