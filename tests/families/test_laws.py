import jax
import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor.graph import FunctionGraph
from pytensor.link.jax.dispatch import jax_funcify
from scipy import integrate, stats

from bayesreserve.families import burr, gamma, gb2, gompertz, lognormal, pareto, payments, weibull


class PowerOfBetaPrime:
    """GB2(a, b, p, q) is b times a beta prime to the power 1/a."""

    def __init__(self, a, b, p, q):
        self.a, self.b, self.base = a, b, stats.betaprime(p, q)

    def logpdf(self, x):
        y = (x / self.b) ** self.a
        return self.base.logpdf(y) + np.log(self.a * y / x)

    def sf(self, x):
        return self.base.sf((x / self.b) ** self.a)

    def cdf(self, x):
        return self.base.cdf((x / self.b) ** self.a)

    def ppf(self, level):
        return self.b * self.base.ppf(level) ** (1 / self.a)


LAWS = {
    "lognormal": (lognormal, (2.0, 1.3), stats.lognorm(1.3, scale=np.exp(2))),
    "gamma": (gamma, (2.0, 1.5), stats.gamma(1 / 2.25, scale=np.exp(2) * 2.25)),
    "gamma-peaked": (gamma, (2.0, 0.5), stats.gamma(4, scale=np.exp(2) / 4)),
    "burr": (burr, (2.0, 0.5, 3.0), stats.burr12(2, 1.5, scale=np.exp(2) * 1.5**0.5)),
    "gb2": (gb2, (2.0, 0.5, 3.0, 1.2), PowerOfBetaPrime(2, np.exp(2) * 2.5**0.5, 0.6, 1.5)),
    "gb2-peaked": (gb2, (0.0, 0.1, 2.0, 1.0), PowerOfBetaPrime(10, 2**0.1, 0.1, 0.2)),
    "gb2-round": (gb2, (0.0, 4.0, 5.0, 5.0), PowerOfBetaPrime(0.25, 1, 20, 20)),
    "pareto": (pareto, (2.0, 0.4), stats.genpareto(0.4, scale=np.exp(2))),
    "weibull": (weibull, (2.0, 1.25), stats.weibull_min(0.8, scale=np.exp(2))),
    "exponential": (weibull, (2.0, 1.0), stats.expon(scale=np.exp(2))),
    "gompertz": (gompertz, (2.0, 0.5), stats.gompertz(2, scale=np.exp(2) / 0.5)),
}
each_law = pytest.mark.parametrize(("law", "parameters", "peer"), LAWS.values(), ids=LAWS)


def at(function, x, parameters):
    return function(pt.as_tensor(x), *(pt.as_tensor(np.float64(p)) for p in parameters)).eval()


@each_law
def test_density_integrates_to_one(law, parameters, peer):
    log_x = np.linspace(-60, 25, 40_001)
    density = np.exp(at(law.log_density, np.exp(log_x), parameters) + log_x)
    assert integrate.trapezoid(density, log_x) == pytest.approx(1, abs=1e-6)


@each_law
def test_density_and_survival_agree_with_scipy(law, parameters, peer):
    x = peer.ppf(np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999]))
    np.testing.assert_allclose(at(law.log_density, x, parameters), peer.logpdf(x), rtol=1e-8)
    np.testing.assert_allclose(np.exp(at(law.log_survival, x, parameters)), peer.sf(x), rtol=1e-4)


@each_law
def test_sampler_agrees_with_scipy(law, parameters, peer):
    rng = np.random.default_rng(0)
    draws = [law.draw(rng, *parameters) for _ in range(10_000)]
    assert stats.kstest(draws, peer.cdf).pvalue > 0.001


@pytest.mark.parametrize("name", ["lognormal", "gamma", "burr", "gb2"])
def test_a_spliced_payment_is_the_body_below_the_threshold_and_pareto_above(name):
    _, (mu, sigma, *_), body = LAWS[name]
    threshold, tail = body.ppf(0.8), stats.genpareto(0.3, scale=np.exp(1))
    code, shapes = payments.law_named(name).code, (3.0, 1.2, threshold, 1.0, 0.3)
    ones = np.ones(20_000)
    draws = payments.draw_each(np.random.default_rng(0), code, mu * ones, sigma * ones, shapes)

    def cdf(x):
        return np.where(x <= threshold, body.cdf(x), 0.8 + 0.2 * tail.cdf(x - threshold))

    assert stats.kstest(draws, cdf).pvalue > 0.001


@pytest.mark.parametrize("name", ["burr", "gb2", "gb2-peaked"])
def test_the_samplers_gradient_of_survival_agrees_with_scipy(name):
    law, (mu, *others), peer = LAWS[name]
    x, free = peer.ppf(np.array([0.1, 0.9])), pt.dscalar()
    graph = FunctionGraph([free], [law.log_survival(x, free, *others).sum()])
    survival = jax_funcify(graph)
    slope = jax.grad(lambda mu: survival(mu)[0])(mu)
    assert slope == pytest.approx(np.sum(x * np.exp(peer.logpdf(x)) / peer.sf(x)), rel=1e-3)
