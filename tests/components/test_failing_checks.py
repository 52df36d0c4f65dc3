"""Each check of a fit passes a sound one and fails a broken one."""

import numpy as np
import pytest
import xarray as xr
from discrete_claims import QUICK, arrivals, fit_at_point, simulate, true_timing
from fixed_fits import book, fixed

import bayesreserve as br
from bayesreserve.components.pigeon.checks import closed_claims
from bayesreserve.components.report_checks import check_reports
from bayesreserve.components.severity_checks import check_total
from bayesreserve.inference.fit import posterior_arrays


def names(findings):
    return {finding.name for finding in findings}


@pytest.fixture(scope="module")
def claims():
    """Reports take 150 days on average, and each claim pays once, a lognormal amount."""
    return simulate(2000, lambda rng, report: ({report: rng.lognormal(6, 1)}, {}))[0]


@pytest.fixture(scope="module")
def model():
    return br.load_model("pigeon-paid-2014").with_settings(QUICK)


@pytest.mark.parametrize(
    ("days", "found"), [(150, set()), (600, {"delay-fit"}), (6000, {"delay-fit", "delay-tail"})]
)
def test_a_delay_law_that_is_too_slow(claims, model, days, found):
    condensed = model.condense(claims)
    reports = condensed.statistics["reports"]
    chance = -np.diff(np.exp(-reports["lag_edges"].to_numpy() / days))
    point = arrivals(condensed, 200) | {"delay.chance": chance}
    assert names(check_reports(reports, {n: own[None] for n, own in point.items()})[1]) == found


@pytest.mark.parametrize(("location", "found"), [(6, set()), (7, {"payment-fit"})])
def test_a_vector_that_misses_what_closed_claims_cost(claims, model, location, found):
    law = {"vector.location": [location, 0], "vector.scale": np.eye(2)}
    fit = fit_at_point(model, claims, law | true_timing())
    assert names(closed_claims(fit.condensed.statistics, posterior_arrays(fit))[1]) == found


@pytest.mark.parametrize("mean", [100, 125])
def test_a_severity_that_misses_the_total_paid(mean):
    statistics = xr.Dataset({"cell_payments": ("cell", [1000])}, attrs={"total": 100_000})
    again = np.random.default_rng(0).exponential(mean, (200, 1000))
    messages = [finding.message for finding in check_total(statistics, again, "gamma")[1]]
    assert ["25% more" in message for message in messages] == [True] * (mean == 125)


def test_hazards_under_which_claims_never_close():
    sound = fixed(book())
    assert "unsettled" not in names(sound.predict(100).findings)
    broken = fixed(book(), hazards__rate=posterior_arrays(sound)["hazards.rate"][0] / 1000)
    assert "unsettled" in names(broken.predict(100).findings)
