"""The tape's densities and gradients, against PyTensor's own."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from approximate import evaluator
from scipy import stats
from storage.results.pin import claims

import bayesreserve as br
from bayesreserve.inference.sampler import Sampler, compile_model
from bayesreserve.inference.tape.density import Density, initial_values
from bayesreserve.inference.tape.graph import UnsupportedError, follow
from bayesreserve.inference.tape.player import value_and_gradient
from bayesreserve.inference.tape.recorder import Recorder, Varying

AT = np.array([0.3, -1.2, 2.5, 0.7, -0.1, 1.1])
DENSE = np.sin(np.arange(24.0)).reshape(4, 6)


def square(x):
    return x.reshape((2, 3)).T @ x.reshape((2, 3)) + np.eye(3)


FORMULAS = {
    "arithmetic": lambda x: (x + 2) * x[::-1] / (3 - x) - x**2 + pt.reciprocal(x) - x * 0,
    "powers": lambda x: pt.abs(x) ** x[0] + x**3 + pt.sqrt(pt.exp(x)) + 2**x,
    "logs": lambda x: pt.log(x + 2) + pt.log1p(x**2) + pt.expm1(x) + pt.log1mexp(-pt.abs(x)),
    "logistic": lambda x: pt.sigmoid(9 * x) + pt.softplus(400 * x) + pt.tanh(x),
    "gamma": lambda x: pt.gammaln(x) + pt.gammaln(30 * pt.abs(x)),
    "normal": lambda x: pt.erf(x) + 2 * pt.erfc(x) + pt.erfcx(x) + 1e3 * pt.erfcx(25 + x),
    "limits": lambda x: (
        pt.maximum(x, 0.5) * pt.minimum(x, x[3] / 2) + pt.clip(x, 0, 1) * pt.sign(x)
    ),
    "choices": lambda x: pt.where((x > 0) & ~(x >= 1) | pt.eq(x, 2.5), x**2, pt.neq(x, -0.1) * x),
    "fixed choices": lambda x: pt.where(AT < 0, x, 4) * pt.all(x <= 3) * pt.any(x < -1),
    "gaps": lambda x: pt.isnan(pt.log(x)) * x + 2 * pt.isinf(1 / (x - 2.5)) * x,
    "products": lambda x: pt.dot(DENSE, x) * pt.dot(x, np.eye(6, 4)) + pt.dot(x, x),
    "matrices": lambda x: DENSE[:, :3] @ square(x) @ DENSE[:3],
    "sums": lambda x: square(x).sum(0) + square(x).prod(1) + x.max() - x.min() + x[:0].sum(),
    "running": lambda x: pt.cumsum(x) + pt.cumprod(x.reshape((2, 3)), axis=1).ravel(),
    "shares": lambda x: pt.special.softmax(square(x), axis=0) + pt.special.log_softmax(x)[:3],
    "moves": lambda x: pt.concatenate([x[[0, 0, 4]], [1.0], pt.stack([x[1], 2]), x[AT > 1]]),
    "filling": lambda x: pt.full((2, x.shape[0]), x) * pt.ones_like(x) + pt.diag(square(x)).sum(),
    "writing": lambda x: (
        x[1:3].set(x[4:]) * x[[5, 0, 5]].inc(x[:3]) + x[::2].inc(x[1]) + pt.zeros(6)[2].set(x[0])
    ),
    "solving": lambda x: pt.linalg.solve_triangular(
        pt.linalg.cholesky(square(x)), x.reshape((3, 2)), lower=True
    ),
    "stacks": lambda x: pt.linalg.solve_triangular(
        pt.linalg.cholesky(square(x)).T, x.reshape((2, 3)), lower=False, b_ndim=1
    ),
}


def on_tape(formula):
    x = pt.vector(shape=(len(AT),))
    entries = formula(x).ravel()
    total = pt.sum(entries * pt.cos(pt.arange(entries.size) + 1.0))
    recorder = Recorder(len(AT))
    tape, [slot] = recorder.tape(follow(recorder, [total], {x: Varying(np.arange(len(AT)))}))
    return x, total, value_and_gradient(*tape[:3], tape.workspace(), AT, int(slot))


@pytest.mark.parametrize("name", FORMULAS)
def test_values_and_gradients_are_pytensors(name):
    x, total, (value, gradient) = on_tape(FORMULAS[name])
    with np.errstate(all="ignore"):
        expected = pytensor.function([x], [total, pt.grad(total, x)])(AT)
    assert value == pytest.approx(expected[0], rel=1e-10)
    assert gradient == pytest.approx(expected[1], rel=1e-7)


def test_a_branch_that_is_not_taken_does_not_spoil_the_gradient():
    *_, (_, gradient) = on_tape(lambda x: pt.where(x > 0, pt.sqrt(x), 0))
    assert gradient == pytest.approx((AT > 0) * np.cos(np.arange(1, 7)) / 2 / np.sqrt(abs(AT)))


@pytest.mark.parametrize("formula", [pt.sin, lambda x: x[x.argmax()], lambda x: x.astype(int)])
def test_what_a_tape_cannot_hold_is_refused(formula):
    with pytest.raises(UnsupportedError):
        on_tape(formula)


@pytest.mark.parametrize("name", ["antonio-plat", "pigeon", "csr"])
def test_a_whole_model_has_pymcs_density(name):
    model, rng = br.load_model(name).build(claims()), np.random.default_rng(0)
    terms, centre = evaluator(model, [term.sum() for term in model.logp(sum=False)])
    assert np.concatenate([own.ravel() for own in initial_values(model, {})]) == pytest.approx(
        centre
    )
    at, step = centre + rng.normal(0, 0.1, len(centre)), rng.normal(0, 1e-6, len(centre))
    value, gradient = Density(model).with_gradient()(at)
    assert value == pytest.approx(sum(terms(at)), rel=1e-10)
    assert 2 * gradient @ step == pytest.approx(sum(terms(at + step)) - sum(terms(at - step)), 1e-5)


def test_a_parameter_out_of_bounds_has_no_density():
    with pm.Model() as model:
        pm.Poisson("count", pm.Normal("rate"), observed=2)
    density = Density(model).with_gradient()
    assert density(np.array([-1.0]))[0] == -np.inf
    assert density(np.ones(1))[0] == pytest.approx(
        stats.norm.logpdf(1) + stats.poisson.logpmf(2, 1)
    )


@pytest.mark.parametrize("same", [lambda x: x, lambda x: pt.tan(pt.arctan(x))], ids=["tape", "jax"])
def test_a_conjugate_posterior_is_sampled_with_its_labels(same):
    with pm.Model(coords={"kind": ["a", "b"]}) as model:
        rate = pm.Gamma("rate", 2, 1, dims="kind")
        pm.Deterministic("total", rate.sum())
        pm.Poisson("count", same(rate), observed=[3, 18])
    posterior = Sampler(tune=200).sample(compile_model(model, "jax"), 1)["posterior"]
    drawn = posterior["rate"].sel(kind="b").to_numpy().ravel()
    assert stats.kstest(drawn[::4], stats.gamma(20, scale=0.5).cdf).pvalue > 0.001
    assert np.allclose(posterior["total"], posterior["rate"].sum("kind"))
