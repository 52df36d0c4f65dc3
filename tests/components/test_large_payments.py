"""The spliced law and its posterior, against quadrature, SciPy and known parameters."""

from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import integrate, stats

import bayesreserve as br
from bayesreserve.components.large_payments import (
    SHARE,
    LargePayments,
    body_table,
    load,
    relative,
    split,
)
from bayesreserve.runoff.kernels import horizon_loop

PART = LargePayments()


def excesses(values, estimates=1):
    table = {"excess": ("payment", values), "weight": ("payment", np.ones(len(values)))}
    return xr.Dataset(table, attrs={"estimates": estimates})


def defaults(large):
    return {name: own.prior for name, own in PART.priors(large).items()}


@pytest.mark.parametrize("gap", [0.05, 0.8, 3.0, 9.0])
def test_the_capped_mean_is_one_and_the_whole_mean_is_the_load(gap):
    def quantile(chance):
        return float(relative(np.array(gap), np.array(chance), 0.7, 0.4))

    body = integrate.quad(quantile, 0, 1 - SHARE)[0]
    assert body + SHARE * (1 + gap) == pytest.approx(1, rel=1e-3)
    assert quantile(1 - SHARE - 1e-9) == pytest.approx(1 + gap, rel=1e-3)
    whole = body + integrate.quad(quantile, 1 - SHARE, 1 - 1e-14, limit=200)[0]
    assert whole == pytest.approx(load(np.array(gap), 0.7, 0.4), rel=1e-3)


def test_the_compiled_loop_draws_the_same_law():
    laws = SimpleNamespace(
        log_gap=np.log([2.0, 2.0]),
        exponent=0.5,
        log_unit=0.0,
        body=body_table(),
        large=np.array([[0.7, 0.4]]),
    )
    luck = np.linspace(-2, 4, 13)
    drawn = [horizon_loop._spliced.py_func(laws, 0, 1, np.log(16), own) for own in luck]
    # A mean of 16 units halves the gap. The loop takes the nearest row of the table.
    expected = relative(np.ones(13), stats.norm.cdf(luck), 0.7, 0.4)
    assert np.exp(drawn) == pytest.approx(expected, rel=0.03)


def test_many_payments_give_the_maximum_likelihood_tail():
    sample = stats.genpareto.rvs(0.55, scale=1.3, size=4000, random_state=0)
    large = excesses(sample)
    drawn = PART.exact(large, defaults(large), 4000, np.random.default_rng(0))
    xi, _, scale = stats.genpareto.fit(sample, floc=0)
    assert drawn["xi"].mean() == pytest.approx(xi, abs=0.01)
    assert drawn["scale"].mean() == pytest.approx(scale, rel=0.02)
    assert drawn["xi"].std() == pytest.approx((1 + xi) / np.sqrt(4000), rel=0.15)


@pytest.mark.parametrize(("estimates", "mean"), [(1, 3 / 8), (0, 9 / 15)])
def test_without_large_payments_the_tail_is_the_priors(estimates, mean):
    large = excesses(np.zeros(0), estimates)
    drawn = PART.exact(large, defaults(large), 20_000, np.random.default_rng(0))
    assert drawn["xi"].mean() == pytest.approx(mean, abs=0.005)


def test_the_pymc_model_has_scipys_density():
    sample = np.array([0.2, 1.0, 7.5])
    with pm.Model() as model:
        flat = {"scale": br.Prior("HalfNormal", sigma=1), "xi": br.Prior("Beta", alpha=1, beta=1)}
        PART.define(excesses(sample), flat)
    point = {"large::scale_log__": np.log(0.7), "large::xi_logodds__": 0.0}
    found = model.compile_logp(model.observed_RVs)(point)
    assert found == pytest.approx(stats.genpareto.logpdf(sample, 0.5, scale=0.7).sum())


def test_one_giant_payment_does_not_move_the_capped_ones():
    paid, ones = np.random.default_rng(0).lognormal(size=2000), np.ones(2000)
    kind, giant = np.arange(2000) % 2, np.where(paid == paid.max(), 1e6, paid)
    capped, _, large = split(paid, 1.5 * ones, ones, ones, kind)
    assert large.sizes["payment"] == pytest.approx(SHARE * 2000, abs=4)
    assert large["weight"].sum() == pytest.approx(SHARE * 2000, abs=4)
    assert split(giant, 1.5 * ones, ones, ones, kind)[0] == pytest.approx(capped)


def test_claims_whose_payments_vary_more_keep_their_share_of_the_money():
    """Both groups have a mean of one. Capped alone, the second would have 0.79 of the first's."""
    sigma, ones = np.repeat([0.5, 1.2], 200_000), np.ones(400_000)
    paid = np.random.default_rng(0).lognormal(-(sigma**2) / 2, sigma)
    outcome, gaps, _ = split(paid, 0.9 * ones, ones, ones, np.arange(len(ones)) % 2)
    steady, varied = outcome.reshape(2, -1).mean(axis=1)
    assert varied / steady == pytest.approx(1, abs=0.06)
    assert outcome.mean() == pytest.approx(np.minimum(paid, 0.9 * (1 + gaps[0])).mean(), rel=0.005)
